"""Two-line element sets, with or without a line of names."""

import re
from collections.abc import Iterator

from sgp4.io import compute_checksum

from rosim.support.errors import InputError, prefix_errors

_LINE_LENGTH = 69
_CATALOGUE_NUMBER = r"[A-HJ-NP-Z]\d{4}| *\d+"  # From 100,000 on, it begins with a letter other than I or O.
_ANGLE = r" *\d*\.\d{4}"
_WITH_EXPONENT = r"[ +-]\d{5}[ +-]\d"

# For each line: (name, first column, last column, pattern). Columns count from 1, as in the format's
# definition. The sgp4 library checks none of this, and the checksum counts a letter or a blank as zero.
_FIELDS = {
    1: (
        ("catalogue number", 3, 7, _CATALOGUE_NUMBER),
        ("classification", 8, 8, r"[A-Z ]"),
        ("international designator", 10, 17, r".*"),
        ("epoch", 19, 32, r"\d\d *\d+\.\d{8}"),
        ("first derivative of the mean motion", 34, 43, r"[ 0+-]\.\d{8}"),
        ("second derivative of the mean motion", 45, 52, _WITH_EXPONENT),
        ("drag term", 54, 61, _WITH_EXPONENT),
        ("ephemeris type", 63, 63, r"[ \d]"),
        ("element set number", 65, 68, r" *\d*"),
    ),
    2: (
        ("catalogue number", 3, 7, _CATALOGUE_NUMBER),
        ("inclination", 9, 16, _ANGLE),
        ("ascending node", 18, 25, _ANGLE),
        ("eccentricity", 27, 33, r" *\d+"),
        ("argument of perigee", 35, 42, _ANGLE),
        ("mean anomaly", 44, 51, _ANGLE),
        ("mean motion", 53, 63, r" *\d*\.\d{8}"),
        ("revolution number", 64, 68, r" *\d*"),
    ),
}
_LIMITS = {
    "inclination": (0, 180),
    "ascending node": (0, 360),
    "argument of perigee": (0, 360),
    "mean anomaly": (0, 360),
    "mean motion": (1e-8, 18),  # Revolutions a day. A faster orbit would be below the ground.
}


def check_lines(first: str, second: str) -> None:
    """Refuse an element set unless its layout, checksums and every field are valid."""
    for number, line in enumerate((first, second), start=1):
        if len(line) != _LINE_LENGTH or not line.isascii() or not line.startswith(f"{number} "):
            raise InputError(
                f"line {number} of an element set starts with '{number} ' and has {_LINE_LENGTH} characters"
            )
        _check_fields(number, line)
        if line[-1] != str(compute_checksum(line)):
            raise InputError(f"line {number} of this element set fails its checksum")
    if first[62] == "4":
        raise InputError("the ephemeris type is 4: these elements are for SGP4-XP, and not for SGP4")
    if first[2:7] != second[2:7]:
        raise InputError("the two lines are of different satellites")


def _check_fields(number: int, line: str) -> None:
    previous_column = 1
    for name, first_column, last_column, pattern in _FIELDS[number]:
        if line[previous_column : first_column - 1].strip(" "):
            raise InputError(f"line {number} of this element set needs a space before the {name}")
        text, previous_column = line[first_column - 1 : last_column], last_column
        if not re.fullmatch(pattern, text) or not _is_in_range(name, text):
            advice = ". Zero is written ' 00000-0'" if pattern == _WITH_EXPONENT and not text.strip() else ""
            raise InputError(
                f"the {name}, in columns {first_column}-{last_column} of line {number} of this element set,"
                f" is not valid: '{text}'{advice}"
            )


def _is_in_range(name: str, text: str) -> bool:
    if name == "epoch":
        return float(text[2:]) < 367  # The day of the year.
    return name not in _LIMITS or _LIMITS[name][0] <= float(text) <= _LIMITS[name][1]


def _is_element_line(line: str) -> bool:
    """Tell a line of elements, even a damaged one, from a name."""
    return bool(re.match(r"[12] [ \w]\s*\d+|[12] .{60}", line))


def holds_lines(text: str) -> bool:
    """Tell whether a line of the text begins like the first line of an element set."""
    return bool(re.search(r"(?m)^\s*1 [ \w]{4}\d[A-Z ] ", text))


def iterate_satellites(text: str) -> Iterator[tuple[str, str, tuple[str, str]]]:
    """Yield the catalogue number, the name if there is one, and the two lines of each satellite."""
    lines = (line.strip() for line in text.split("\n"))
    remaining = ((number, line) for number, line in enumerate(lines, 1) if line and line[0] != "#")
    name = ""
    for number, line in remaining:
        if not _is_element_line(line):
            name = line.removeprefix("0 ")
            continue
        _, second = next(remaining, (0, ""))
        with prefix_errors(f"line {number}"):
            check_lines(line, second)
        yield line[2:7].strip(), name, (line, second)
        name = ""
