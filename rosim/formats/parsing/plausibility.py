"""Checks that values are physical. They catch a unit that is wrong or missing.

Pressure in hPa that is read as Pa looks possible when taken alone, but not at its height. The limits are
wide, so that any atmosphere of the Earth passes.
"""

from collections.abc import Mapping

import numpy as np

from rosim.support.arrays import Array
from rosim.support.errors import InputError

RANGES = {
    "temperature": (90.0, 2500.0),
    "pressure": (1e-12, 150e3),
    "specific_humidity": (0.0, 0.06),
    "refractivity": (1e-20, 700.0),
    "electron_density": (0.0, 1e14),
}
"""The lowest and highest value at any height, in SI units and N-units."""
LOWEST_PEAK_DENSITY_M3 = 1e8
"""At any time and place, the densest layer of the ionosphere has far more electrons than this."""

_SEA_LEVEL_VALUES = {"pressure": 1e5, "refractivity": 300.0}
_SCALE_HEIGHT_M = 7e3
_THERMOSPHERE_M = 90e3  # Above this, the atmosphere varies too much to check.
_HIGHEST_TEMPERATURE_K = 400.0  # Below the thermosphere.
_SMALLEST_HEIGHT_SPAN_M = 500.0
_HIGHEST_BOTTOM_M = 150e3  # No retrieval uses a higher ray.
_HEIGHT_QUESTION = "Is the unit right, and do the heights count from the ground?"
_IONOSPHERE_M = (80e3, 1000e3)  # The peak of the ionosphere always lies between these heights.
_SEA_LEVEL_BENDING_RAD = 0.028
_BENDING_CHECKED_BELOW_M = 30e3  # Higher up, the ionosphere may bend a carrier more than the air does.
_BENDING_FACTOR = 10.0


def check_carrier_frequencies(frequency: Array) -> None:
    """Refuse frequencies that look like MHz or GHz."""
    if not frequency.size or not np.all((frequency > 1e8) & (frequency < 1e11)):
        raise InputError(f"the carrier frequencies {frequency.tolist()} are not in Hz")


def check_bending_angles(name: str, impact_height: Array, angles: Array) -> None:
    """Refuse angles that are far from the atmosphere's at every level, as degrees or milliradians are."""
    ratio = angles / (_SEA_LEVEL_BENDING_RAD * np.exp(-impact_height / _SCALE_HEIGHT_M))
    checked = np.isfinite(ratio) & (impact_height < _BENDING_CHECKED_BELOW_M)
    if checked.any() and not ((ratio > 1 / _BENDING_FACTOR) & (ratio < _BENDING_FACTOR))[checked].any():
        first = tuple(np.argwhere(checked)[0])
        raise InputError(
            f"'{name}': a bending angle of {angles[first]:g} rad is impossible at an impact height of"
            f" {impact_height[first[-1]] / 1e3:g} km. Are the units right?"
        )


def check_atmosphere_heights(height: Array) -> None:
    """Refuse heights that all lie above the neutral atmosphere."""
    if (lowest := np.nanmin(height)) > _HIGHEST_BOTTOM_M:
        raise InputError(
            f"the lowest height is {lowest / 1e3:g} km, above the neutral atmosphere. {_HEIGHT_QUESTION}"
        )


def check_ionosphere_heights(height: Array) -> None:
    """Refuse ascending heights that all lie below the ionosphere, or all above its peak."""
    if height[-1] < _IONOSPHERE_M[0]:
        raise InputError(f"the greatest height is {height[-1]:g} m, below the ionosphere. Is the unit right?")
    if height[0] > _IONOSPHERE_M[1]:
        raise InputError(
            f"the lowest height is {height[0] / 1e3:g} km, above the ionosphere's peak. {_HEIGHT_QUESTION}"
        )


def check_heights(name: str, height: Array, limits: tuple[float, float]) -> None:
    """Refuse a height outside the limits, such as a fill value that its file does not declare."""
    for wrong in height[(height < limits[0]) | (height > limits[1])][:1]:
        low, high = (limit / 1e3 for limit in limits)
        raise InputError(f"'{name}' has a value of {wrong / 1e3:g} km, outside {low:g} to {high:g} km")


def check_height_span(height: Array) -> None:
    """Refuse heights that look like kilometres."""
    span = np.ptp(height[np.isfinite(height)])
    if span < _SMALLEST_HEIGHT_SPAN_M:
        raise InputError(f"the heights span only {span:g} m. Are they kilometres, labelled as metres?")


def is_impossible(name: str, values: Array, height: Array) -> Array:
    """Mark the values of temperature, pressure or refractivity that do not occur at their height."""
    if name == "temperature":
        wrong = (values > _HIGHEST_TEMPERATURE_K) | (values < RANGES[name][0])
    else:
        typical = _SEA_LEVEL_VALUES[name] * np.exp(-np.minimum(height, _THERMOSPHERE_M) / _SCALE_HEIGHT_M)
        allowed_factor = np.exp(1 + np.minimum(np.abs(height), _THERMOSPHERE_M) / 40e3)
        wrong = (values < typical / allowed_factor) | (values > typical * allowed_factor)
    return np.asarray(wrong & (height < _THERMOSPHERE_M))


def find_impossible_value(height: Array, variables: Mapping[str, Array]) -> tuple[int, str] | None:
    """Return the first level with an impossible value, and a message. Height is the last axis."""
    for name in ("pressure", "refractivity", "temperature"):
        if name not in variables:
            continue
        for index in np.argwhere(is_impossible(name, variables[name], height))[:1]:
            level = int(index[-1])
            return level, describe_impossible_value(name, variables[name][tuple(index)], height[level])
    return None


def describe_impossible_value(name: str, value: float, height: float) -> str:
    """Say what is impossible, and what the likely cause is."""
    unit = {"temperature": "K", "pressure": "Pa", "refractivity": "N-units"}[name]
    too_hot = name == "temperature" and value > _HIGHEST_TEMPERATURE_K
    question = "Is it kelvin, labelled as Celsius?" if too_hot else "Are the units right?"
    return f"a {name} of {value:g} {unit} is impossible at {height / 1e3:g} km. {question}"
