"""Tests of paired differences that outliers do not defeat. Events are the first axis, and NaN is skipped.

Student's test divides by the standard deviation, which one ruined profile makes so large that nothing is
significant. Wilcoxon's signed-rank test uses only the order of the differences.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from rosim.support.arrays import Array
from validation.metrics.statistics import CONFIDENCE, Estimate

SIGNIFICANCE = round(1 - CONFIDENCE, 6)
POWER = 0.9
"""The probability with which a study of the advised size finds the difference."""

_MOST_EVENTS_ENUMERATED = 14  # Up to here, all 2ⁿ choices of signs are tried.
_NULL_DRAWS = 2**14
_MOST_EVENTS_AVERAGED_IN_PAIRS = 400  # More are represented by this many quantiles.
_RANK_TEST_EFFICIENCY = 3 / math.pi  # Against Student's test, for Gaussian differences.
_STD_PER_QUARTILE_RANGE = 0.7413  # Of a Gaussian.


def signed_rank_test(differences: Array) -> Array:
    """Compute two-sided p-values of Wilcoxon's signed-rank test, for differences shaped (event, test).

    The p-values allow for the number of tests: each test is compared with the largest of all of them under
    random changes of each event's sign. Unlike Bonferroni's correction, this loses nothing where the tests
    agree with each other, as those of neighbouring layers do. A test without any event gives NaN.
    """
    has_events = np.isfinite(differences).any(axis=0)
    ranks = np.column_stack([_sign_ranks(column) for column in differences.T])
    ranks = ranks[ranks.any(axis=1)]
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1.0)
    observed, count = np.abs(ranks.sum(axis=0)), len(ranks)
    if count <= _MOST_EVENTS_ENUMERATED:
        signs = 1 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)
        largest = np.abs(signs @ ranks).max(axis=1, keepdims=True)
        return np.where(has_events, np.mean(largest >= observed - 1e-9, axis=0), np.nan)
    # With many events, the sums of the ranks are Gaussian. The seed is fixed, so that p is reproducible.
    p_values = np.minimum(2 * ndtr(-observed) * has_events.sum(), 1.0)
    if has_events.sum() > 1:
        draws = np.random.default_rng(0).standard_normal((_NULL_DRAWS, min(ranks.shape)))
        largest = np.abs(draws @ np.linalg.qr(ranks, mode="r")).max(axis=1, keepdims=True)
        p_values = np.minimum(p_values, (1 + np.sum(largest >= observed, axis=0)) / (1 + _NULL_DRAWS))
    return np.where(has_events, p_values, np.nan)


def _sign_ranks(differences: Array) -> Array:
    """Rank the differences by size, and give each rank its sign. Zero and NaN get no rank."""
    differences = np.nan_to_num(differences)
    sizes = np.sort(np.abs(differences[differences != 0]))
    below, up_to = (np.searchsorted(sizes, np.abs(differences), side) for side in ("left", "right"))
    return np.asarray(np.sign(differences) * (below + up_to + 1) / 2)  # Ties share their mean rank.


def estimate_shift(differences: Array) -> Estimate:
    """Estimate the typical difference as the median of the means of all pairs (Hodges and Lehmann).

    Its confidence interval is that of the signed-rank test. It is infinite if there are too few events.
    """
    values = differences[np.isfinite(differences)]
    count = len(values)
    if not count:
        return Estimate(*np.full(3, np.nan))
    if count > _MOST_EVENTS_AVERAGED_IN_PAIRS:
        values = np.quantile(
            values, (np.arange(_MOST_EVENTS_AVERAGED_IN_PAIRS) + 0.5) / _MOST_EVENTS_AVERAGED_IN_PAIRS
        )
    means = np.add.outer(values, values)[np.triu_indices(len(values))] / 2
    tail = 0.5 - ndtri(1 - SIGNIFICANCE / 2) * math.sqrt((2 * count + 1) / (6 * count * (count + 1)))
    if count < count_fewest_events(SIGNIFICANCE):
        return Estimate(*np.array([np.median(means), -np.inf, np.inf]))
    return Estimate(*np.quantile(means, [0.5, max(tail, 0), 1 - max(tail, 0)]))


def count_fewest_events(significance: float) -> int:
    """Count the events that the signed-rank test needs to be significant, if all differ in one direction."""
    return math.floor(math.log2(2 / significance)) + 1


def count_events_needed(differences: Array, shift: float, significance: float = SIGNIFICANCE) -> int:
    """Estimate how many events would show a true shift of this size in nine studies of ten.

    The scatter is taken from the quartiles of the differences, so the answer is good to a factor of two.
    """
    lower, upper = np.nanquantile(differences, [0.25, 0.75], method="weibull")
    scatter = _STD_PER_QUARTILE_RANGE * (upper - lower)
    count = ((ndtri(1 - significance / 2) + ndtri(POWER)) * scatter / shift) ** 2 / _RANK_TEST_EFFICIENCY
    return int(np.ceil(count)) + count_fewest_events(significance)
