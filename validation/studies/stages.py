"""The stage of a retrieval at which its error enters.

A retrieval that returns its bending angle and refractivity shows its intermediate results. Each is carried
on to a temperature here by exact steps, with a perfect upper boundary. The error of that temperature is the
error that the retrieval has made up to that stage.
"""

from typing import Final, Literal, NamedTuple, get_args

import numpy as np
import xarray as xr

from retrieval.inversion import abel
from retrieval.numerics.interpolation import mark_ascending
from rosim.earth import air, ellipsoid
from rosim.earth.constants import DRY_AIR_GAS_CONSTANT
from rosim.support.arrays import Array, find_longest_interval
from validation.studies.comparison import compute_true_values, interpolate_to_heights

Stage = Literal["bending", "inversion", "hydrostatic"]
STAGES: tuple[Stage, ...] = get_args(Stage)
BENDING: Final = "bending"
INVERSION: Final = "inversion"
HYDROSTATIC: Final = "hydrostatic"
STAGE_NAMES = {
    BENDING: "the bending angles",
    INVERSION: "the upper boundary or the Abel inversion",
    HYDROSTATIC: "the hydrostatic step",
}

# Bending angles above this impact height are mostly noise. How far to trust them is a choice of the upper
# boundary, so their errors count as those of the inversion.
_BENDING_TOP_M = 60e3
_HEIGHT_M = np.arange(0.0, 120_001.0, 100.0)


class StageState(NamedTuple):
    """The atmosphere that follows from one stage's result, if all later stages are exact."""

    refractivity: Array
    dry_temperature: Array


class StageReference:
    """One event's truth, prepared to carry any retrieval's intermediate results on to a temperature."""

    def __init__(self, truth: xr.Dataset, radius_of_curvature: float, latitude: float) -> None:
        self._truth = compute_true_values(truth, radius_of_curvature, _HEIGHT_M)
        self._has_true_bending = np.isfinite(
            np.interp(_BENDING_TOP_M, _HEIGHT_M, self._truth["bending_angle"])
        )
        self._radius = radius_of_curvature
        self._gravity = ellipsoid.gravity(latitude, _HEIGHT_M)

    def complete_stages(self, profile: xr.Dataset, height: Array) -> dict[Stage, StageState]:
        """Give the state after the bending and after the inversion at these heights in m.

        A state is NaN if the profile lacks that stage's result.
        """
        refractivities = {
            BENDING: self._invert_bending(interpolate_to_heights(profile, "bending_angle", _HEIGHT_M)),
            INVERSION: interpolate_to_heights(profile, "refractivity", _HEIGHT_M),
        }
        states: dict[Stage, StageState] = {}
        for stage in (BENDING, INVERSION):
            refractivity = refractivities[stage]
            log_refractivity = np.log(np.where(refractivity > 0, refractivity, np.nan))
            states[stage] = StageState(
                np.exp(np.interp(height, _HEIGHT_M, log_refractivity)),
                np.interp(height, _HEIGHT_M, self._integrate_temperature(refractivity)),
            )
        return states

    def _invert_bending(self, bending: Array) -> Array:
        """Compute the refractivity from these bending angles, with the true ones above them."""
        error = np.where(_HEIGHT_M <= _BENDING_TOP_M, bending - self._truth["bending_angle"], np.nan)
        known, true = np.isfinite(error), self._truth["refractivity"]
        if known.sum() < 2 or not self._has_true_bending:
            return np.full(len(_HEIGHT_M), np.nan)
        # The Abel integral is linear, so it is enough to invert the error.
        impact_height = _HEIGHT_M[: np.flatnonzero(known)[-1] + 10]
        error = np.interp(impact_height, _HEIGHT_M[known], error[known], right=0.0)
        log_index_error = abel.log_index_of(self._radius + impact_height, error)
        ray = (1 + 1e-6 * true) * (self._radius + _HEIGHT_M)
        change = np.interp(ray - self._radius, impact_height, log_index_error, right=0.0)
        log_index = np.log1p(1e-6 * true) + change
        tangent_height = ray * np.exp(-log_index) - self._radius
        used = np.flatnonzero(ray - self._radius >= _HEIGHT_M[known][0])
        if len(used) < 2:
            return np.full(len(_HEIGHT_M), np.nan)
        used = used[mark_ascending(tangent_height[used])]
        refractivity = 1e6 * np.expm1(log_index[used])
        # As a ratio to the truth, which is smooth enough to be interpolated linearly.
        ratio = refractivity / np.exp(np.interp(tangent_height[used], _HEIGHT_M, np.log(true)))
        return np.asarray(true * np.interp(_HEIGHT_M, tangent_height[used], ratio, np.nan, np.nan))

    def _integrate_temperature(self, refractivity: Array) -> Array:
        """Integrate the hydrostatic equation, from the true temperature at the top of the refractivity."""
        true = self._truth["dry_temperature"]
        temperature = np.full(len(_HEIGHT_M), np.nan)
        start, stop = find_longest_interval(np.isfinite(refractivity + true))
        if stop - start > 3:
            density, levels = air.dry_density(refractivity[start:stop]), slice(start, stop)
            pressure = DRY_AIR_GAS_CONSTANT * density[-1] * true[stop - 1]
            pressure += air.integral_to_top(_HEIGHT_M[levels], self._gravity[levels] * density)
            temperature[levels] = pressure / (DRY_AIR_GAS_CONSTANT * np.where(density > 0, density, np.nan))
        return temperature


def isolate_stage(
    stage: Stage,
    errors: dict[str, Array],
    dry_temperature: Array,
    states: dict[Stage, StageState],
    truth: dict[str, Array],
) -> dict[str, Array]:
    """Give the part of a profile's errors that this stage adds. The three parts add up to the errors.

    What cannot be traced to a later stage, because the profile lacks a result, stays with the bending.
    """
    before, after = states[BENDING], states[INVERSION]
    true_pressure = truth["refractivity"] * truth["dry_temperature"]  # Up to a constant factor.
    inversion = {
        "dry_temperature": after.dry_temperature - before.dry_temperature,
        "refractivity": (after.refractivity - before.refractivity) / truth["refractivity"],
        "dry_pressure": (np.prod(after, axis=0) - np.prod(before, axis=0)) / true_pressure,
    }
    hydrostatic = {
        "dry_temperature": dry_temperature - after.dry_temperature,
        "dry_pressure": errors["dry_pressure"] - (np.prod(after, axis=0) / true_pressure - 1),
    }
    parts = {}
    for name, error in errors.items():
        later = {
            INVERSION: np.nan_to_num(inversion.get(name, 0.0)) + 0 * error,
            HYDROSTATIC: np.nan_to_num(hydrostatic.get(name, 0.0)) + 0 * error,
        }
        parts[name] = error - sum(later.values()) if stage == BENDING else later[stage]
    return parts
