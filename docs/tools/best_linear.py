"""The best linear estimator of the bending angle, which knows the true statistics of an ensemble.

It is the regression of the true departure from MSIS on the measured one, in layers of 500 m. The result
goes through the usual inversion. It sees the truth, so it is a limit to compare with, and not a retrieval.

The statistics come from a finite ensemble. Tried on the events that they came from, the estimator is better
than the true limit. Tried on each event with that event left out, it is worse.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from retrieval.bending.profile import BendingProfile
from retrieval.boundary.background import choose_background
from retrieval.inversion.abel import bending_of
from retrieval.numerics.interpolation import mark_ascending
from retrieval.numerics.layers import MIDDLES_M, Layers
from retrieval.pipeline import UserStages, invert_bending
from retrieval.settings import resolve_settings
from rosim.support.arrays import Array
from validation.studies.comparison import interpolate_to_heights

_TOP_KM = 105
_USED = (MIDDLES_M > 20e3) & (MIDDLES_M < 80e3)
# Above this height, structure that is thinner than a layer is nearly all noise.
_FINE_STRUCTURE_TOP_M = 35e3


def compute_limits(events: Sequence[tuple[BendingProfile, xr.Dataset]], height: Array) -> dict[str, Array]:
    """Return the estimator's temperature errors at these heights, with and without each event's own truth."""
    measured, true = np.transpose([_compute_departures(*event) for event in events], (1, 0, 2))
    predictors = np.column_stack([np.ones(len(events)), measured[:, _USED]])
    basis = np.linalg.qr(predictors)[0]
    residual = true - basis @ (basis.T @ true)
    leverage = np.sum(basis**2, axis=1, keepdims=True)
    estimates = {
        "own event included": true - residual,
        "own event left out": true - residual / (1 - leverage),
    }
    return {
        kind: np.array([_invert(*event, each, height) for event, each in zip(events, values, strict=True)])
        for kind, values in estimates.items()
    }


def _compute_departures(bending: BendingProfile, truth: xr.Dataset) -> Array:
    """Return the measured and the true bending angle, as relative departures from MSIS in each layer."""
    height, radius, refractivity = (
        bending.rays.impact_height,
        bending.location.radius,
        truth["refractivity"].values,
    )
    impact = (1 + 1e-6 * refractivity) * (radius + truth["height"].values)
    kept = mark_ascending(impact)
    true = np.interp(
        radius + height, impact[kept], bending_of(impact[kept], np.log1p(1e-6 * refractivity[kept]))
    )
    msis = choose_background(bending, height, resolve_settings("default", {}))[1]
    return Layers.from_heights(height).average(np.array([bending.corrected.bending, true]) / msis - 1)


def _invert(bending: BendingProfile, truth: xr.Dataset, estimate: Array, height: Array) -> Array:
    """Return the temperature error that follows from an estimated departure."""

    def optimize(impact_height: Array, measured: Array, msis: Array) -> Array:
        layers, departure = Layers.from_heights(impact_height), measured / msis - 1
        means = layers.average(departure)
        fine = (departure - layers.interpolate(means)) * (impact_height < _FINE_STRUCTURE_TOP_M)
        return np.asarray(msis * (1 + layers.interpolate(np.where(MIDDLES_M > 20e3, estimate, means)) + fine))

    settings = resolve_settings("default", {"background_fit": False, "initial_height_km": _TOP_KM})
    profile = invert_bending(bending, settings, UserStages(optimization=optimize))[0]
    found, true = (interpolate_to_heights(each, "dry_temperature", height) for each in (profile, truth))
    return np.asarray(found - true)
