"""The statistics of a study's errors against the truth. `ensemble.STATISTICS` registers them."""

from typing import NamedTuple

import numpy as np

from rosim.support.arrays import Array
from validation.metrics.sample import Sample, Statistic, Statistics
from validation.metrics.statistics import (
    CONFIDENCE,
    RunningMean,
    correlation,
    height_within,
    mean,
    mean_by_layer,
    mean_interval,
    median,
    moments,
)
from validation.studies.comparison import QUANTITIES
from validation.studies.stages import HYDROSTATIC, STAGES


class Grouping(NamedTuple):
    """A division of the events into groups, by the value of one variable of results.nc."""

    variable: str
    edges: tuple[float, ...]
    labels: tuple[str, ...]


GROUPINGS = {
    "latitude_band": Grouping(
        "latitude_deg", (-60, -30, 30, 60), ("90°S–60°S", "60°S–30°S", "30°S–30°N", "30°N–60°N", "60°N–90°N")
    ),
    "local_time": Grouping("local_time_h", (6, 12, 18), ("0–6 h", "6–12 h", "12–18 h", "18–24 h")),
}
LAYER_EDGES_M = np.arange(5e3, 50_001, 5e3)
COVERAGE_EDGES_M = np.arange(5e3, 45_001, 10e3)
GROSS_LAYER_M = (10e3, 35e3)
"""Where a gross error marks a profile as ruined. Higher up, noise alone can reach 10 K."""
_WITHIN_1_K_FROM_M = 10e3  # Lower down, water vapour and multipath set the error.
_COVERED_FRACTION = 0.9  # Of a layer. Errors of different parts of a layer cannot be compared.
_CORRELATION_STEP_M = 1e3
_MOMENT_NAMES = {"bias": "mean", "std": "standard deviation", "rms": "rms"}


def build_moment_statistics(prefix: str, errors: Array, units: str, what: str) -> Statistics:
    """Compute the profiles `<prefix>_bias`, `_std` and `_rms`, each with `_low` and `_high`."""
    result: Statistics = {}
    for moment, estimate in moments(errors).items():
        result |= build_interval_statistics(
            f"{prefix}_{moment}", ("height",), np.array(estimate), units, f"{_MOMENT_NAMES[moment]} of {what}"
        )
    return result


def build_interval_statistics(
    name: str, dimensions: tuple[str, ...], estimate: Array, units: str, what: str
) -> Statistics:
    """Build `name`, `name_low` and `name_high` from a value and the ends of its confidence interval."""
    value, low, high = estimate
    interval = f"end of the {CONFIDENCE:.0%} confidence interval of the {what}"
    return {
        name: Statistic(dimensions, value, units, what),
        f"{name}_low": Statistic(dimensions, low, units, f"lower {interval}"),
        f"{name}_high": Statistic(dimensions, high, units, f"upper {interval}"),
    }


def compute_layer_rms(height: Array, errors: Array) -> Array:
    """Compute the rms in each layer of errors that are shaped (event, noise draw, height)."""
    return np.asarray(np.sqrt(mean(mean_by_layer(height, errors**2, LAYER_EDGES_M), (0, 1))))


def select_correlation_levels(height: Array, step_m: float) -> Array:
    """Select the indices of about one height per kilometre, which keeps the correlation matrix small."""
    return np.flatnonzero(height % _CORRELATION_STEP_M < step_m)


def compute_moments(sample: Sample) -> Statistics:
    """Compute the bias, standard deviation, rms and median size of the error of each retrieved quantity."""
    result: Statistics = {}
    for name in QUANTITIES:
        units, kind = ("K", "error") if name == "dry_temperature" else ("1", "relative error")
        what = f"the {kind} of {name.replace('_', ' ')}"
        error = sample.read(f"{name}_error")
        result |= build_moment_statistics(name, error, units, what)
        size = median(np.abs(error), (0, 1))
        result[f"{name}_median"] = Statistic(("height",), size, units, f"median absolute value of {what}")
    return result


def count_profiles(sample: Sample) -> Statistics:
    """Count the profiles that have a temperature error at each height."""
    count = np.isfinite(sample.read("dry_temperature_error")).sum(axis=(0, 1))
    return {"count": Statistic(("height",), count, "1", "number of profiles with a temperature error")}


def compute_coverage(sample: Sample) -> Statistics:
    """Compute how often the error lies within the stated uncertainty. A correct one gives 0.68."""
    within_by_height, within_by_layer, far_by_layer = RunningMean(), RunningMean(), RunningMean()
    for part in sample.split():
        error, sigma = part.read("dry_temperature_error"), part.read("dry_temperature_uncertainty")
        is_within, is_far = (
            np.where(np.isfinite(error + sigma), condition, np.nan)
            for condition in (np.abs(error) < sigma, np.abs(error) > 3 * sigma)
        )
        within_by_height.add(is_within)
        within_by_layer.add(mean_by_layer(sample.height, is_within, COVERAGE_EDGES_M))
        far_by_layer.add(mean_by_layer(sample.height, is_far, COVERAGE_EDGES_M))
    within = "fraction of the temperature errors that lie within the stated one-sigma uncertainty"
    far = "fraction of the temperature errors that exceed three times the stated uncertainty"
    return {
        "within_uncertainty": Statistic(("height",), within_by_height.value, "1", within),
        "layer_within_uncertainty": Statistic(("coverage_layer",), within_by_layer.value, "1", within),
        "layer_beyond_three_sigma": Statistic(("coverage_layer",), far_by_layer.value, "1", far),
    }


def find_height_within_1_k(sample: Sample) -> Statistics:
    """Find the height up to which the rms temperature error stays under 1 K."""
    square = RunningMean()
    for part in sample.split():
        square.add(part.read("dry_temperature_error") ** 2)
    top = height_within(sample.height, np.sqrt(square.value), 1.0, _WITHIN_1_K_FROM_M)
    what = "height up to which the rms temperature error stays under 1 K, starting from 10 km"
    return {"height_within_1_k": Statistic((), top, "m", what)}


def compute_layer_errors(sample: Sample) -> Statistics:
    """Compute the rms, mean and median temperature error in each layer, and how often it is gross."""
    height, error, by_layer = sample.height, sample.read("dry_temperature_error"), ("layer",)
    square = mean_by_layer(height, error**2, LAYER_EDGES_M)
    is_gross = np.where(np.isfinite(square), square > sample.study.gross_error_k**2, np.nan)
    is_checked = (LAYER_EDGES_M[:-1] >= GROSS_LAYER_M[0]) & (LAYER_EDGES_M[1:] <= GROSS_LAYER_M[1])
    has_gross = np.fmax.reduce(is_gross[..., is_checked], axis=-1)
    bias = np.array(mean_interval(mean(mean_by_layer(height, error, LAYER_EDGES_M), 1)))
    whole = _average_covered_layers(height, error**2)
    each, gross = "each profile's rms temperature error", "fraction of the profiles with a gross error"
    return build_interval_statistics("layer_bias", by_layer, bias, "K", "mean temperature error") | {
        "layer_rms": Statistic(by_layer, np.sqrt(mean(square, (0, 1))), "K", "rms temperature error"),
        "layer_median": Statistic(by_layer, median(np.sqrt(square), (0, 1)), "K", f"median of {each}"),
        "layer_gross_fraction": Statistic(by_layer, mean(is_gross, (0, 1)), "1", gross),
        "gross_fraction": Statistic((), mean(has_gross, (0, 1)), "1", f"{gross} in any layer at 10–35 km"),
        "event_layer_rms": Statistic(
            ("event", "layer"),
            np.sqrt(mean(whole, 1)),
            "K",
            "rms temperature error, where the layer is covered",
        ),
    }


def _average_covered_layers(height: Array, values: Array) -> Array:
    """Average over each layer. The result is NaN where a profile covers only a part of the layer."""
    is_covered = mean_by_layer(height, np.isfinite(values), LAYER_EDGES_M) >= _COVERED_FRACTION
    return np.where(is_covered, mean_by_layer(height, values, LAYER_EDGES_M), np.nan)


def compute_stage_errors(sample: Sample) -> Statistics:
    """Compute the temperature error that the retrieval has made by the end of each of its stages."""
    final = sample.read("dry_temperature") - sample.read("true_dry_temperature")
    sizes = []
    for stage in STAGES:
        error = final if stage == HYDROSTATIC else sample.read(f"error_after_{stage}") + 0 * final
        sizes.append(median(np.sqrt(_average_covered_layers(sample.height, error**2)), (0, 1)))
    what = "median of each profile's rms error of dry temperature, if all later stages were exact"
    return {"stage_layer_median": Statistic(("stage", "layer"), sizes, "K", what)}


def compute_correlation(sample: Sample) -> Statistics:
    """Compute the correlation of the temperature errors between heights."""
    levels = select_correlation_levels(sample.height, sample.study.step_m)
    errors = sample.read("dry_temperature_error")[..., levels].reshape(-1, len(levels))
    what = "correlation of the temperature errors at two heights"
    return {"correlation": Statistic(("one_height", "other_height"), correlation(errors), "1", what)}


def compute_group_errors(sample: Sample) -> Statistics:
    """Compute the moments of the temperature error in each band of latitude and of local time."""
    error = sample.read("dry_temperature_error")
    result: Statistics = {}
    for name, grouping in GROUPINGS.items():
        words, group_count = name.replace("_", " "), len(grouping.labels)
        event_group = np.digitize(sample.read(grouping.variable)[:, 0], grouping.edges)
        groups = [
            build_moment_statistics(
                name, error[event_group == number], "K", f"the temperature error, by {words}"
            )
            for number in range(group_count)
        ]
        for key, first in groups[0].items():
            values = np.array([group[key].values for group in groups])
            result[key] = first._replace(dimensions=(name, "height"), values=values)
        counts = np.bincount(event_group, minlength=group_count)
        result[f"{name}_events"] = Statistic((name,), counts, "1", f"number of events, by {words}")
    return result
