"""The numbers from WMO's tables that a message of radio occultation uses."""

SEQUENCE = 310026
"""The descriptor 3 10 026, which stands for the whole layout of an event."""

SYSTEM_LETTERS = {401: "G", 402: "R", 403: "E", 404: "C", 405: "J"}
"""The RINEX letter of each navigation system in the code table 0 02 020."""

# The flag table 0 33 039 numbers its 16 bits from the top.
OFFLINE_BIT = 2
RISING_BIT = 3
NON_NOMINAL_BITS = {1: "quality", 4: "excess phase", 5: "bending angle", 6: "refractivity"}
"""The bits that reject an event, and what each says is non-nominal."""
WRITTEN_REJECTING_BITS = (1, 5, 6)
"""Readers differ in the bits that they test. GSI tests 5 or 6, and not 1."""

POSITION_KEYS = (
    "DistanceFromEarthCentreInDirectionOf0DegreesLongitude",
    "DistanceFromEarthCentreInDirection90DegreesEast",
    "DistanceFromEarthCentreInDirectionOfNorthPole",
)
"""ecCodes' names of x, y and z. Each serves for the receiver, the transmitter and the centre of curvature."""


def to_flags(*bits: int) -> int:
    """Return the value of the quality flags in which these bits are set."""
    return sum(1 << (16 - bit) for bit in bits)
