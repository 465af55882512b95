"""The statistics of the physical temperature and the humidity, in a study that retrieves them."""

from itertools import pairwise

import numpy as np

from rosim.support.arrays import Array
from validation.metrics.errors import build_moment_statistics
from validation.metrics.sample import Sample, Statistic, Statistics
from validation.metrics.statistics import mean, mean_by_layer, rms
from validation.studies.profile_variables import MOIST_QUANTITIES

_LAYER_EDGES_M = np.array([0, 1.5e3, 4.5e3, 8e3, 12e3, 22e3, 30e3])
MOIST_LAYERS = [f"{bottom:g}–{top:g} km" for bottom, top in pairwise(_LAYER_EDGES_M / 1e3)]
# A simulated truth has no humidity under about 2e-7, and a relative error needs some.
_LEAST_SCORED_HUMIDITY = 1e-6


def compute_moist_errors(sample: Sample) -> Statistics:
    """Compute the errors of the retrieval and of its first guess, and how many lie within the stated sigma.

    Each profile's humidity error is divided by its true humidity, so that all events and heights count alike.
    """
    if "specific_humidity" not in sample.data:
        return {}
    true_humidity = sample.read("true_specific_humidity")
    divisors = {
        "temperature": (1.0, "K", "error"),
        "specific_humidity": (
            np.where(true_humidity > _LEAST_SCORED_HUMIDITY, true_humidity, np.nan),
            "1",
            "relative error",
        ),
    }
    result: Statistics = {}
    for name, (divisor, units, kind) in divisors.items():
        error, guess_error, sigma = (
            sample.read(variable) / divisor
            for variable in (f"{name}_error", f"first_guess_{name}_error", f"{name}_uncertainty")
        )
        what = f"the {kind} of {MOIST_QUANTITIES[name][1]}"
        result |= build_moment_statistics(name, error, units, what)
        result |= _describe_rms(
            sample, f"first_guess_{name}", guess_error, units, f"{what} in the first guess"
        )
        result |= _describe_rms(sample, f"{name}_uncertainty", sigma, units, f"the stated sigma of {what}")
        result[f"{name}_layer_rms"] = _describe_layer_rms(sample, error, units, what)
        is_within = np.where(np.isfinite(error + sigma), np.abs(error) < sigma, np.nan)
        what = f"fraction of the errors of {MOIST_QUANTITIES[name][1]} that lie within the stated sigma"
        result[f"{name}_within_uncertainty"] = Statistic(("height",), mean(is_within, (0, 1)), "1", what)
        by_layer = _average_layers(sample, is_within)
        result[f"{name}_layer_within_uncertainty"] = Statistic(("moist_layer",), by_layer, "1", what)
    return result


def _average_layers(sample: Sample, values: Array) -> Array:
    return mean(mean_by_layer(sample.height, values, _LAYER_EDGES_M), (0, 1))


def _describe_layer_rms(sample: Sample, values: Array, units: str, what: str) -> Statistic:
    return Statistic(("moist_layer",), np.sqrt(_average_layers(sample, values**2)), units, f"rms of {what}")


def _describe_rms(sample: Sample, prefix: str, values: Array, units: str, what: str) -> Statistics:
    return {
        f"{prefix}_rms": Statistic(("height",), rms(values, (0, 1)), units, f"rms of {what}"),
        f"{prefix}_layer_rms": _describe_layer_rms(sample, values, units, what),
    }
