"""The error covariance and the averaging kernel of the dry temperature, from the linearized retrieval.

Every step after the bending angle is linear for small changes. Passing a change of each single level through
these steps gives their Jacobians, and all else is products of matrices.
"""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import fft
from scipy.linalg import toeplitz

from retrieval.bending.profile import STEP_M, BendingProfile
from retrieval.boundary.adaptive.atmosphere import WAVES
from retrieval.boundary.adaptive.estimator import AdaptiveEstimator
from retrieval.boundary.adaptive.measurement import NOISE
from retrieval.boundary.adaptive.parts import add_covariances
from retrieval.boundary.noise import ASYMMETRY_CORRELATION_M
from retrieval.errors.adaptive_errors import estimate_local_errors, propagate_errors
from retrieval.errors.linearization import Inversion, LinearizedAtmosphere
from retrieval.errors.sources import ErrorSources
from retrieval.numerics.layers import MIDDLES_M
from retrieval.numerics.smoothing import smooth_like_doppler
from rosim.formats.parsing.variables import variable_attributes
from rosim.support.arrays import Array

_SPACING_M = 100.0
# The atmosphere above a low initial height still bends the rays below it, so the kernel must reach this high.
_LOWEST_TOP_M = 80e3
# The integrals are followed this far above the highest height.
_MARGIN_M = 30e3
_SPECTRUM_LEVELS = 8192
# The source of each of the LocalErrors, and an estimate of its correlation length.
_LOCAL_SOURCES = (
    (NOISE, 150.0),
    (WAVES, 1e3),
    (WAVES, 200.0),
    ("limits of the data", ASYMMETRY_CORRELATION_M),
)


def characterize_temperature(inversion: Inversion, profile_height: Array) -> xr.Dataset:
    """Compute the variables that `retrieval.characterize` describes."""
    bending, boundary, tangent_height, settings = inversion
    levels = boundary.measured_levels
    top = max(profile_height[-1], _LOWEST_TOP_M)
    height = _SPACING_M * np.arange(np.ceil(profile_height[0] / _SPACING_M), top // _SPACING_M + 1)
    used = slice(np.searchsorted(boundary.impact_height, max(top, boundary.initial_height_m) + _MARGIN_M))
    whole = LinearizedAtmosphere.from_boundary(boundary, bending.location.radius, tangent_height)
    atmosphere = whole.select(used)
    to_height = _build_interpolation(atmosphere.tangent_height, height)

    # Each Jacobian is shaped (height, level of the bending angle).
    unit = np.eye(len(atmosphere.tangent_height))
    by_optimized = to_height @ atmosphere.invert(unit)[1].T
    by_measured = by_optimized @ boundary.propagate(unit[:levels, :levels], 0 * unit[:levels]).T
    to_kelvin = to_height * atmosphere.temperature
    if boundary.adaptive:
        parts, background_share = _list_adaptive_covariances(
            inversion, boundary.adaptive, whole, by_optimized, to_kelvin
        )
    else:
        parts, background_share = _list_fixed_covariances(inversion, by_optimized, by_measured, to_kelvin)
    covariance = np.sum(list(parts.values()), axis=0)

    if settings.optimization == "hocke":
        # The weight C falls as the departure grows, so that of a small further change only C² is kept.
        squared = replace(boundary, gain=lambda departure: boundary.gain(boundary.gain(departure)))
        by_measured = by_optimized @ squared.propagate(unit[:levels, :levels], 0 * unit[:levels]).T
    kernel = by_measured @ _compute_measured_response(bending, atmosphere, height)[:, :levels].T

    square = ("height", "other_height")
    variables = {
        "covariance": (square, (covariance + covariance.T) / 2),
        "averaging_kernel": (square, kernel),
        "dry_temperature_uncertainty": (("height",), np.sqrt(np.diag(covariance))),
        "uncertainty_by_source": (
            ("source", "height"),
            np.sqrt(np.abs([np.diag(each) for each in parts.values()])),
        ),
        "vertical_resolution": (
            ("height",),
            _SPACING_M / np.where(np.diag(kernel) > 0, np.diag(kernel), np.nan),
        ),
        "background_share": (("height",), background_share),
        "height": (("height",), height),
        "other_height": (("other_height",), height),
        "source": (("source",), np.array(list(parts))),
    }
    return xr.Dataset({name: (*each, variable_attributes(name)) for name, each in variables.items()})


def _list_adaptive_covariances(
    inversion: Inversion,
    estimator: AdaptiveEstimator,
    atmosphere: LinearizedAtmosphere,
    by_optimized: Array,
    to_kelvin: Array,
) -> tuple[dict[str, Array], Array]:
    """Return the temperature's covariance by source, and the share of the background's error that is kept."""
    count = by_optimized.shape[1]
    layers = np.eye(len(MIDDLES_M))[estimator.fitted]
    jacobian = by_optimized @ replace(estimator.measured, level_count=count).interpolate(layers).T
    parts = propagate_errors(estimator, jacobian)
    local = (to_kelvin @ each[:count] for each in estimate_local_errors(inversion, estimator, atmosphere))
    for (source, length_m), sigma in zip(_LOCAL_SOURCES, local, strict=True):
        parts[source] = parts.get(source, 0.0) + _build_covariance(sigma, length_m, _SPACING_M)

    background = add_covariances(estimator.errors.atmosphere, estimator.fitted)
    kept, own = (
        np.sum(each @ background * each, axis=1)
        for each in (jacobian - estimator.respond(jacobian), jacobian)
    )
    return parts, np.sqrt(kept / own)


def _list_fixed_covariances(
    inversion: Inversion, by_optimized: Array, by_measured: Array, to_kelvin: Array
) -> tuple[dict[str, Array], Array]:
    """The same for the optimizations whose errors are settings."""
    bending, boundary, _, settings = inversion
    sources, levels = ErrorSources.from_retrieval(bending, boundary, settings), boundary.measured_levels
    unit = np.eye(by_optimized.shape[1])
    by_background = by_optimized @ boundary.propagate(0 * unit[:, :levels], unit).T
    background = _build_covariance(
        sources.background[: len(unit)], settings.background_correlation_km * 1e3, STEP_M
    )
    limits_k = to_kelvin @ sources.limits_of_data[: len(unit)]
    parts = {
        name: by_measured @ covariance @ by_measured.T
        for name, covariance in _list_measurement_covariances(sources, levels).items()
    } | {
        "background": by_background @ background @ by_background.T,
        "limits of the data": _build_covariance(limits_k, ASYMMETRY_CORRELATION_M, _SPACING_M),
    }
    own_variance = np.sum(by_optimized @ background * by_optimized, axis=1)
    return parts, np.sqrt(np.diag(parts["background"]) / own_variance)


def _list_measurement_covariances(sources: ErrorSources, levels: int) -> dict[str, Array]:
    """Return the covariance of each error of the measured bending angle."""
    autocovariance = fft.irfft(sources.noise.power_spectrum(fft.rfftfreq(_SPECTRUM_LEVELS)))
    return {
        "noise": toeplitz(autocovariance[:levels]),
        "bias": np.full((levels, levels), sources.bias**2),
        "horizontal gradients": _build_covariance(
            sources.asymmetry[:levels], ASYMMETRY_CORRELATION_M, STEP_M
        ),
        "extrapolation": np.outer(sources.extrapolation[:levels], sources.extrapolation[:levels]),
    }


def _compute_measured_response(
    bending: BendingProfile, atmosphere: LinearizedAtmosphere, height: Array
) -> Array:
    """Return the change of the measured bending angle for 1 K at each height, as (height, level)."""
    # Beyond the first and the last height, the temperature does not change.
    padded = np.concatenate([height[:1] - _SPACING_M, height, height[-1:] + _SPACING_M])
    peaks = _build_interpolation(padded, atmosphere.tangent_height)[:, 1:-1].T
    response = atmosphere.compute_bending_change(peaks)[:, : len(bending.rays.impact_height)]
    width_m = np.broadcast_to(bending.limits.filter_width_m, bending.rays.impact_height.shape)
    if not width_m.any():
        return response
    return np.array([smooth_like_doppler(row, STEP_M, width_m[: len(row)]) for row in response])


def _build_covariance(sigma: Array, length_m: float, step_m: float) -> Array:
    """Return the covariance of errors whose correlation falls exponentially with distance."""
    return np.asarray(np.outer(sigma, sigma) * toeplitz(np.exp(-np.arange(len(sigma)) * step_m / length_m)))


def _build_interpolation(nodes: Array, at: Array) -> Array:
    """Return the matrix that interpolates linearly from the nodes, as (at, node)."""
    position = np.interp(at, nodes, np.arange(len(nodes)))
    return np.asarray(np.maximum(1 - np.abs(position[:, None] - np.arange(len(nodes))), 0.0))
