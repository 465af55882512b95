"""A producer's confidence in each level, from 0 to 1, or NaN if it states none.

One rule serves all formats. Levels without confidence at the bottom of a profile keep their values, and set
the limit above which it can be trusted. Any other level without confidence is left out.
"""

import numpy as np
import xarray as xr

from rosim.formats.datasets.header import to_number
from rosim.support.arrays import Array

BENDING_CONFIDENCE = "bending_angle_confidence"


def from_percent(percent: Array) -> Array:
    """Convert a confidence in percent. A value outside 0 to 100 is a fill value."""
    return np.where((percent >= 0) & (percent <= 100), percent / 100, np.nan)


def find_trusted_bottom(levels: Array, confidence: Array) -> float:
    """Return the lowest level that has confidence, or -inf if no level below it lacks confidence.

    `levels` are heights of any kind, in any order, and NaN where a level has no value. The result is +inf if
    none has confidence.
    """
    known, lacking = np.isfinite(levels), confidence == 0
    lowest = float(levels[known & ~lacking].min(initial=np.inf))
    return lowest if (levels[known & lacking] < lowest).any() else -np.inf


def interpolate_confidence(wanted: Array, levels: Array, confidence: Array) -> Array:
    """Return the lower confidence of the two ascending levels around each wanted one."""
    below = np.searchsorted(levels, wanted + 1e-3, "right") - 1  # A millimetre allows for rounding.
    above = np.searchsorted(levels, wanted - 1e-3)
    return np.asarray(np.fmin(confidence.take(below, mode="clip"), confidence.take(above, mode="clip")))


def find_trusted_impact(profile: xr.Dataset, radius: float) -> float:
    """Convert a profile's `trusted_above_km` to an impact parameter, or to -inf if it is no limit."""
    if "trusted_above_km" not in profile.attrs or not {"height", "refractivity"} <= profile.variables.keys():
        return -np.inf
    limit_m = 1e3 * to_number(profile.attrs["trusted_above_km"])
    known = np.isfinite(profile.variables["refractivity"].values)
    height, refractivity = (profile.variables[name].values[known] for name in ("height", "refractivity"))
    if not limit_m > height.min(initial=np.inf) + 1:  # Without multipath or a duct, it is the lowest height.
        return -np.inf
    order = np.argsort(height)
    return float((radius + limit_m) * (1 + 1e-6 * np.interp(limit_m, height[order], refractivity[order])))
