"""Decide whether a retrieval is worse than the baseline, for each metric, group of cases and layer.

There are two ways to compare:

- Case by case. One case that is worse by more than the tolerance makes the layer worse, whatever the other
  cases do. This is for the noise-free cases, the real occultations, and groups that are too small to test.
- As a group. With noise or an ionosphere, any change of a retrieval makes some cases a little worse by
  chance. So the group's typical error must change by more than the tolerance, and the change must be
  significant in a paired test. A large increase in the rms error of a single case still counts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from rosim.support.arrays import Array
from validation.experiments.regress.baseline import (
    EDGES_M,
    HEIGHT_M,
    LAYERS,
    NOISE_FREE,
    NOISY,
    REAL,
    Case,
    Group,
    Metric,
)
from validation.experiments.regress.measure import clip_error
from validation.experiments.regress.settings import Tolerances
from validation.metrics.significance import signed_rank_test
from validation.metrics.statistics import mean, mean_by_layer, median, paired_t_test

WORSE = "worse"
BETTER = "better"
UNCHANGED = "unchanged"
FRACTION_RETRIEVED = "share_retrieved"
REAL_CHANGE = "change_k"
SIGNED_METRICS = ("bias_k", "wave_kept")
"""A group's value of these is the median over its cases. For the other metrics it is the geometric mean."""

_ERROR_METRICS: tuple[Metric, ...] = ("bias_k", "rms_k", "refractivity_percent", "oscillation_k", "wave_kept")
_MIN_CASES_FOR_GROUP_TEST = 5
_GROSS_ERROR_K = 5.0
_IDEAL_VALUES = {"wave_kept": 1.0, "within_sigma": 0.683}
_SIGMA_GROWTH = 1.2  # A σ that covers too much is a fault only if it has grown by this factor.
_SMALLEST_STORED = 1e-4
_WHOLE_GROUP = "most of the group"
_FAILED, _FLAGGED, _GOOD = range(3)


class MetricVerdict(NamedTuple):
    """Whether one metric is worse, better or unchanged, for one group of cases in one layer."""

    metric: str
    group: str
    layer: str
    verdict: str
    before: float
    after: float
    """`before` and `after` are of the first of `cases`, or of the group if it was tested as a whole."""
    cases: tuple[str, ...]
    """The names of the cases that changed, the largest change in proportion first."""


@dataclass(frozen=True)
class MetricValues:
    """One metric for one group of cases, in the baseline and now. Both arrays are (case, layer)."""

    metric: str
    group: str
    case_names: Array
    before: Array
    after: Array

    def keep_only(self, kept: Array) -> Self:
        """Return a copy with NaN wherever `kept` is false."""
        before, after = np.where(kept, self.before, np.nan), np.where(kept, self.after, np.nan)
        return replace(self, before=before, after=after)

    def compare_cases(self, worsening: Array, tolerance: float) -> Iterator[MetricVerdict]:
        """Compare case by case, in each layer that has values. `worsening` is (case, layer)."""
        for layer in range(len(LAYERS)):
            if np.isfinite(worsening[:, layer]).any():
                yield self.compare_cases_in_layer(layer, worsening[:, layer], tolerance)

    def compare_cases_in_layer(self, layer: int, worsening: Array, tolerance: float) -> MetricVerdict:
        """Compare case by case in one layer. A negative `worsening` is an improvement."""
        change = np.nan_to_num(worsening)
        if change.max() > tolerance:
            verdict, size = WORSE, change
        elif change.min() < -tolerance:
            verdict, size = BETTER, -change
        else:
            verdict, size = UNCHANGED, np.abs(worsening)
        # In proportion, since a ruined case changes by whole kelvins with any change of the retrieval.
        proportion = compute_proportion(self.metric, self.before[:, layer], self.after[:, layer], tolerance)
        order = np.lexsort((-size, -np.where(size > tolerance, np.nan_to_num(proportion), -1.0)))
        names = tuple(str(self.case_names[case]) for case in order if size[case] > tolerance)
        before, after = float(self.before[order[0], layer]), float(self.after[order[0], layer])
        return MetricVerdict(self.metric, self.group, LAYERS[layer], verdict, before, after, names)


def compute_proportion(metric: str, before: ArrayLike, after: ArrayLike, tolerance: float) -> Array:
    """Compute the change as a multiple of the smaller of the two errors, plus the tolerance."""
    old, new = (np.asarray(value) - _IDEAL_VALUES.get(metric, 0.0) for value in (before, after))
    return np.asarray(np.abs(new - old) / (np.minimum(np.abs(old), np.abs(new)) + tolerance))


def average_cases(metric: str, values: Array) -> Array:
    """Compute a group's typical value of a metric, which one ruined case cannot decide."""
    if metric in SIGNED_METRICS:
        return median(values)
    return np.asarray(np.exp(mean(np.log(np.maximum(values, _SMALLEST_STORED)))))


def list_groups(cases: Sequence[Case]) -> list[Group]:
    """List the groups that have cases, in their usual order."""
    return [group for group in get_args(Group) if any(case.group == group for case in cases)]


def stack_metric(cases: Sequence[Case], metric: Metric, group: str) -> Array:
    """Collect one metric of a group's cases, as (case, layer), with NaN where it is missing."""
    missing = (None,) * len(LAYERS)
    return np.array(
        [case.outcome.figures.get(metric, missing) for case in cases if case.group == group], float
    )


@dataclass(frozen=True)
class BaselineComparison:
    """The same cases, with the results of the baseline and with those of the retrieval under test."""

    before: Sequence[Case]
    after: Sequence[Case]
    tolerances: Tolerances

    def list_verdicts(self) -> list[MetricVerdict]:
        """Compare all metrics. The first verdict is on the fraction of cases that were retrieved."""
        verdicts = [self._compare_success()]
        for group in list_groups(self.before):
            verdicts += self._compare_group(group)
        return verdicts

    def _list_names(self, group: str) -> Array:
        return np.array([case.name for case in self.before if case.group == group])

    def _collect(self, metric: Metric, group: str) -> MetricValues:
        before, after = stack_metric(self.before, metric, group), stack_metric(self.after, metric, group)
        return MetricValues(metric, group, self._list_names(group), before, after)

    def _compare_success(self) -> MetricVerdict:
        """Find the cases that moved between failed, flagged and good."""
        before = np.array([_rank_success(case) for case in self.before])
        after = np.array([_rank_success(case) for case in self.after])
        if (after < before).any():
            verdict, changed = WORSE, after < before
        else:
            changed = after > before
            verdict = BETTER if changed.any() else UNCHANGED
        cases = compress(self.after, changed)
        names = tuple(f"{case.name} ({case.outcome.trouble or 'good'})" for case in cases)
        good_before, good_after = float(np.mean(before == _GOOD)), float(np.mean(after == _GOOD))
        return MetricVerdict(FRACTION_RETRIEVED, "all", "all", verdict, good_before, good_after, names)

    def _compare_group(self, group: str) -> Iterator[MetricVerdict]:
        """Compare the heights that one group of cases covers, and then its errors."""
        coverage = self._collect("covered_km", group)
        before, after = np.nan_to_num(coverage.before), np.nan_to_num(coverage.after)
        is_covered = after > 0
        # A case that failed altogether is reported once, by `_compare_success`, and not again in each layer.
        after = np.where(after.any(axis=1, keepdims=True), after, before)
        coverage = replace(coverage, before=before, after=after)
        yield from coverage.compare_cases(before - after, self.tolerances.covered_km)
        if group == REAL:
            yield from self._compare_real_profiles()
            return
        # Where a profile now covers more of a layer, its errors belong to other heights than before. They
        # cannot be compared with the usual tolerances.
        has_grown = after - before > self.tolerances.covered_km
        if group != NOISY:
            yield from self._find_gross_errors(group, has_grown)
        else:
            yield from self._compare_uncertainty(~has_grown)
        for lost in ("refractivity_percent", "within_sigma"):
            yield from self._find_lost_variable(lost, group, ~has_grown & is_covered)
        for metric in _ERROR_METRICS:
            yield from self._compare_errors(metric, group, ~has_grown)

    def _compare_real_profiles(self) -> Iterator[MetricVerdict]:
        """Count any change of a real profile as worse, since it has no truth."""
        missing = (None,) * len(HEIGHT_M)
        before, after = (
            np.array([case.outcome.temperature or missing for case in cases if case.group == REAL], float)
            for cases in (self.before, self.after)
        )
        change = np.sqrt(mean_by_layer(HEIGHT_M, clip_error(after - before) ** 2, EDGES_M))
        values = MetricValues(REAL_CHANGE, REAL, self._list_names(REAL), 0 * change, change)
        return values.compare_cases(change, self.tolerances.real_k)

    def _find_gross_errors(self, group: str, has_grown: Array) -> list[MetricVerdict]:
        """Find layers whose newly covered heights have temperatures that are plainly wrong."""
        values = self._collect("rms_k", group)
        excess = np.where(has_grown, values.after - 3 * values.before, np.nan)
        return [row for row in values.compare_cases(excess, _GROSS_ERROR_K) if row.verdict == WORSE]

    def _compare_uncertainty(self, comparable: Array) -> Iterator[MetricVerdict]:
        """Find the layers in which the stated σ of the noisy cases holds worse than before, or better."""
        values, sigma = self._collect("within_sigma", NOISY), self._collect("sigma_k", NOISY)
        values = values.keep_only(comparable & np.isfinite(values.before + values.after))
        has_grown = median(sigma.after / np.maximum(sigma.before, _SMALLEST_STORED)) > _SIGMA_GROWTH
        ideal = _IDEAL_VALUES["within_sigma"]
        for layer in np.flatnonzero(np.isfinite(values.before).any(axis=0)):
            before, after = values.before[:, layer], values.after[:, layer]
            old, new = float(mean(before)), float(mean(after))
            change = abs(new - ideal) - abs(old - ideal)
            verdict = UNCHANGED
            is_small_group = np.isfinite(before).sum() < _MIN_CASES_FOR_GROUP_TEST
            if abs(change) > self.tolerances.within_sigma and (
                is_small_group or self._differs_from_zero(after - before)
            ):
                # Smaller errors under the same σ raise the coverage too, and must not fail a check.
                is_harmless = new > ideal and not has_grown[layer]
                verdict = BETTER if change < 0 else UNCHANGED if is_harmless else WORSE
            names = () if verdict == UNCHANGED else (_WHOLE_GROUP,)
            yield MetricVerdict("within_sigma", NOISY, LAYERS[layer], verdict, old, new, names)

    def _find_lost_variable(self, metric: Metric, group: str, comparable: Array) -> list[MetricVerdict]:
        """Find layers that still have a temperature, but no longer a refractivity or an uncertainty."""
        values = self._collect(metric, group)
        is_lost = comparable & np.isfinite(values.before) & np.isnan(values.after)
        return [row for row in values.compare_cases(1.0 * is_lost, 0.5) if row.verdict == WORSE]

    def _compare_errors(self, metric: Metric, group: str, comparable: Array) -> Iterator[MetricVerdict]:
        """Compare one metric in each layer: case by case, or as a group if the group has noise or an
        ionosphere and enough cases.
        """
        values = self._collect(metric, group)
        known = comparable & np.isfinite(values.before + values.after)
        values = values.keep_only(known)
        ideal = _IDEAL_VALUES.get(metric, 0.0)
        worsening = np.abs(values.after - ideal) - np.abs(values.before - ideal)
        for by_case in values.compare_cases(worsening, getattr(self.tolerances, metric)):
            layer = LAYERS.index(by_case.layer)
            if group == NOISE_FREE or known[:, layer].sum() < _MIN_CASES_FOR_GROUP_TEST:
                yield by_case
                continue
            as_group = self._test_as_group(values, layer, by_case)
            if metric == "rms_k" and as_group.verdict != WORSE:
                yield self._find_outliers(values, layer) or as_group
            else:
                yield as_group

    def _differs_from_zero(self, differences: Array) -> bool:
        """Test by ranks, which outliers do not defeat, and by Student's test, which needs fewer cases."""
        p_value = np.fmin(signed_rank_test(differences[:, None])[0], paired_t_test(differences))
        return bool(p_value < self.tolerances.significance)

    def _test_as_group(self, values: MetricValues, layer: int, by_case: MetricVerdict) -> MetricVerdict:
        """Apply the paired test to one layer. `by_case` supplies the names of the changed cases."""
        ideal, tolerance = _IDEAL_VALUES.get(values.metric, 0.0), getattr(self.tolerances, values.metric)
        before, after = values.before[:, layer] - ideal, values.after[:, layer] - ideal
        old, new = (float(average_cases(values.metric, each)) for each in (before, after))
        if values.metric in SIGNED_METRICS:
            # Noise alone gives a group some bias. So the larger of the two biases must be significant too.
            larger = after if abs(new) > abs(old) else before
            is_significant = self._differs_from_zero(after - before) and self._differs_from_zero(larger)
        else:
            # Ratios are tested, so that the cases with the largest errors do not dominate.
            is_significant = self._differs_from_zero(np.log((after + tolerance) / (before + tolerance)))
        change = abs(new) - abs(old)
        if not is_significant or abs(change) <= tolerance:
            verdict = UNCHANGED
        else:
            verdict = WORSE if change > 0 else BETTER
        names = by_case.cases
        if verdict != by_case.verdict:
            names = () if verdict == UNCHANGED else (_WHOLE_GROUP,)
        return by_case._replace(verdict=verdict, before=old + ideal, after=new + ideal, cases=names)

    def _find_outliers(self, values: MetricValues, layer: int) -> MetricVerdict | None:
        """Find single cases with a much larger error, which the test of the whole group would miss."""
        before, after = values.before[:, layer], values.after[:, layer]
        allowance = np.maximum(before / 2, 3 * median(before) if values.group == NOISY else 0.0)
        row = values.compare_cases_in_layer(layer, after - before - allowance, self.tolerances.single_event_k)
        return row if row.verdict == WORSE else None


def _rank_success(case: Case) -> int:
    if not case.outcome.figures:
        return _FAILED
    return _FLAGGED if case.outcome.trouble else _GOOD
