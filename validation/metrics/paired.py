"""Statistics that compare, event by event, the retrievals or cases of a study, or the sources of a budget."""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rosim.support.arrays import Array
from validation.metrics.errors import (
    LAYER_EDGES_M,
    build_interval_statistics,
    build_moment_statistics,
    compute_layer_rms,
)
from validation.metrics.sample import Sample, Statistic, Statistics
from validation.metrics.significance import (
    SIGNIFICANCE,
    count_events_needed,
    estimate_shift,
    signed_rank_test,
)
from validation.metrics.statistics import mean, mean_by_layer, mean_interval
from validation.studies import budget
from validation.studies.plan import CASE, RETRIEVAL, SOURCE

PAIR_SEPARATOR = " less "
"""Joins two names in the coordinate `pair`. It means "minus", and scripts select by this spelling."""
PAIR_PREFIXES = {RETRIEVAL: "", CASE: "case_"}
"""The dimensions that are compared in pairs, and what the names of their statistics begin with."""
SAME_WITHIN = 1.05
"""Errors whose ratio is under this count as the same, however significant the difference is."""
SMALLEST_SOUGHT_RATIO = 1.1
"""A study is large enough if it can tell errors apart that have this ratio."""

_NEGLIGIBLE_ERROR_K = 1e-3  # It is added to each error, so that rounding errors have no ratio.


class Comparison(NamedTuple):
    """The error of a second variant against that of a first, on the same events."""

    ratio: float
    """The typical ratio of the second error to the first. `low` and `high` are its confidence interval."""
    low: float
    high: float
    p_value: float
    events: int
    events_higher: int
    """In how many events the second error is the higher one."""
    events_needed: int
    """How many events it would take to show a ratio of this size, or of 1.1 if it is nearer to 1."""

    @property
    def differs(self) -> bool:
        """Whether the difference is significant, and large enough to matter."""
        return self.p_value < SIGNIFICANCE and not 1 / SAME_WITHIN < self.ratio < SAME_WITHIN

    @property
    def is_higher(self) -> bool:
        """Whether the second error `differs`, and is the higher one."""
        return self.differs and self.ratio > 1

    @property
    def is_lower(self) -> bool:
        """Whether the second error `differs`, and is the lower one."""
        return self.differs and self.ratio < 1

    @property
    def is_same(self) -> bool:
        """Whether the study shows that the errors differ by less than 10%."""
        return not self.differs and self.low > 1 / SMALLEST_SOUGHT_RATIO and self.high < SMALLEST_SOUGHT_RATIO


def compare_errors(first: Array, second: Array, pair_count: int = 1) -> list[Comparison]:
    """Compare two variants in each layer, from their errors in K as (event, layer).

    The p-values allow for the number of layers, and for the `pair_count` pairs that the caller compares.
    """
    log_ratios = np.log((second + _NEGLIGIBLE_ERROR_K) / (first + _NEGLIGIBLE_ERROR_K)).round(4)
    p_values = np.minimum(pair_count * signed_rank_test(log_ratios), 1.0)
    comparisons = []
    for values, p_value in zip(log_ratios.T, p_values, strict=True):
        known = values[np.isfinite(values)]
        shift = estimate_shift(known)
        sought = max(abs(float(shift.value)), math.log(SMALLEST_SOUGHT_RATIO))
        needed = count_events_needed(known, sought, SIGNIFICANCE / pair_count) if len(known) else 0
        ratio, low, high = map(math.exp, shift)
        comparisons.append(
            Comparison(ratio, low, high, float(p_value), len(known), int(sum(known > 0)), needed)
        )
    return comparisons


def label_pairs(names: list[str]) -> list[str]:
    """Name each pair of retrievals or cases, in the order of `compare_pairs`."""
    return [f"{second}{PAIR_SEPARATOR}{first}" for first, second in combinations(names, 2)]


def compare_pairs(dimension: str, sample: Sample) -> Statistics:
    """Compare the second with the first of each pair of retrievals or cases, wherever both have a value."""

    @lru_cache(maxsize=2)
    def read_error(index: int) -> Array:
        return sample.select(dimension, index).read("dry_temperature_error")

    pairs = list(combinations(range(sample.data.sizes[dimension]), 2))
    differences, rms_changes, comparisons = [], [], []
    for pair in pairs:
        first, second = map(read_error, pair)
        differences.append(mean_interval(mean(second - first, 1)))
        in_both = np.isfinite(first + second)
        first_square, second_square = (
            mean(mean_by_layer(sample.height, np.where(in_both, error**2, np.nan), LAYER_EDGES_M), 1)
            for error in (first, second)
        )
        rms_changes.append(np.sqrt(mean(second_square)) - np.sqrt(mean(first_square)))
        comparisons.append(compare_errors(np.sqrt(first_square), np.sqrt(second_square), len(pairs)))

    prefix, between = PAIR_PREFIXES[dimension], f"between two {dimension}s"
    by_height, by_layer = (f"{prefix}pair", "height"), (f"{prefix}pair", "layer")
    found = dict(zip(Comparison._fields, np.moveaxis(np.array(comparisons), -1, 0), strict=True))
    ratio = np.array([found["ratio"], found["low"], found["high"]])
    statistics = {
        **build_interval_statistics(
            "paired_mean",
            by_height,
            np.moveaxis(np.array(differences), 1, 0),
            "K",
            f"mean temperature difference {between}",
        ),
        **build_interval_statistics(
            "paired_ratio", by_layer, ratio, "1", f"typical ratio of an event's temperature error {between}"
        ),
        "paired_rms_change": Statistic(by_layer, rms_changes, "K", f"difference of the rms error {between}"),
        "paired_p_value": Statistic(
            by_layer,
            found["p_value"],
            "1",
            "p-value that both are equally good, by the signed-rank test, corrected for the layers and pairs",
        ),
        "paired_events_needed": Statistic(
            by_layer, found["events_needed"], "1", "number of events that would show a ratio of this size"
        ),
    }
    return {prefix + name: statistic for name, statistic in statistics.items()}


def compute_budget_residual(sample: Sample) -> Statistics:
    """Compute the error with all sources together, minus the sum of the errors from each source alone."""

    def read_error(source: str) -> Array:
        return sample.select(SOURCE, budget.SOURCES.index(source)).read("dry_temperature_error")

    residual = read_error(budget.ALL) - sum(map(read_error, budget.SINGLE_SOURCES))
    what = "the temperature error that the sum of the single sources does not explain"
    layer_rms = Statistic(("layer",), compute_layer_rms(sample.height, residual), "K", f"rms of {what}")
    return build_moment_statistics("unexplained", residual, "K", what) | {"unexplained_layer_rms": layer_rms}
