"""The carriers of each navigation system, for files that round or omit their frequencies."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from rosim.earth.constants import CARRIERS_HZ
from rosim.support.arrays import Array

_GPS_PAIRS = (("L1", "L2"), ("L1", "L5"))
# By the RINEX letter of the navigation system, with the most usual pair first. All GLONASS channels have the
# same ratio of frequencies, which is all that the ionospheric correction depends on.
_PAIRS = {
    "G": _GPS_PAIRS,
    "J": _GPS_PAIRS,
    "R": (("G1", "G2"),),
    "E": (("E1", "E5a"), ("E1", "E5b")),
    "C": (("B1I", "B3"), ("B1C", "B2a"), ("B1I", "E5b"), ("B1I", "B2a"), ("B1C", "B3")),  # B2I is at E5b.
}
_ORBIT_RADII_M = {"G": 26_560e3, "C": 27_906e3, "E": 29_600e3}  # Nominal, of the medium orbits.
_FITTED_ABOVE_M = 25e3  # Lower down, producers extrapolate the second carrier.
_FEWEST_LEVELS = 10


def find_frequencies(transmitter: str, impact_height: Array, carriers: Array, corrected: Array) -> Array:
    """Return the frequencies in Hz of two carriers whose angles are `carriers`, shaped (2, level).

    A system may transmit several pairs. The pair is chosen whose combination (Hocke 1997, Eq. 3) comes
    nearest to the producer's `corrected` angle.
    """
    names = _PAIRS.get(transmitter[:1]) or [pair for pairs in _PAIRS.values() for pair in pairs]
    pairs = np.array([[CARRIERS_HZ[name] for name in pair] for pair in names])
    known = np.isfinite(carriers.sum(axis=0) + corrected) & (impact_height > _FITTED_ABOVE_M)
    if known.sum() < _FEWEST_LEVELS:
        return np.asarray(pairs[0])
    first, second = carriers[:, known]
    factor = pairs[:, 1] ** 2 / (pairs[:, 0] ** 2 - pairs[:, 1] ** 2)
    misfit = first + factor[:, None] * (first - second) - corrected[known]
    # The median ignores noise, which the producer's smoothing has changed.
    return np.asarray(pairs[np.argmin(np.abs(np.median(misfit, axis=1)))])


def is_glonass(frequency: Array) -> bool:
    """Tell whether a carrier lies in the band G1, which only GLONASS uses."""
    return bool((np.abs(frequency - CARRIERS_HZ["G1"]) < 8e6).any())


def identify_transmitter(
    labels: Mapping[Any, Any], frequency: Array, position: Array
) -> tuple[str, int | None]:
    """Return the letter of the transmitter's system, and its number. An unknown system is guessed."""
    if named := re.fullmatch(r"([A-Z])(\d*)", str(labels.get("transmitter", ""))):
        return named[1], int(named[2]) if named[2] else None
    return _guess_system_letter(frequency, float(np.linalg.norm(position))), None


def _guess_system_letter(frequency: Array, orbit_radius_m: float) -> str:
    """Return the RINEX letter of the navigation system, or nothing if it cannot be told.

    GPS, Galileo and BeiDou share some carriers. The radius of the transmitter's orbit then decides.
    """
    if is_glonass(frequency):
        return "R"
    letters = [
        letter
        for letter in _ORBIT_RADII_M
        if set(frequency) <= {CARRIERS_HZ[name] for pair in _PAIRS[letter] for name in pair}
    ]
    if len(letters) != 1 and np.isnan(orbit_radius_m):
        return ""
    return min(letters or _ORBIT_RADII_M, key=lambda letter: abs(_ORBIT_RADII_M[letter] - orbit_radius_m))
