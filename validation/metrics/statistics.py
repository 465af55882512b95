"""Statistics over events, which are the first axis of each array. Missing values are NaN, and are skipped."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from rosim.support.arrays import Array

CONFIDENCE = 0.95
_VALUES_AT_ONCE = 500_000


class Estimate(NamedTuple):
    """A value with the two ends of its confidence interval."""

    value: Array
    low: Array
    high: Array


class RunningMean:
    """The mean of finite values over events and noise draws, which are added a few events at a time."""

    def __init__(self) -> None:
        self._total: Any = 0.0
        self._count: Any = 0

    def add(self, values: Array) -> None:
        """Add values that are shaped (event, noise draw, ...)."""
        known = np.isfinite(values)
        self._total += np.where(known, values, 0.0).sum(axis=(0, 1))
        self._count += known.sum(axis=(0, 1))

    @property
    def value(self) -> Array:
        return np.asarray(self._total / np.where(self._count, self._count, np.nan))


def mean(values: Array, axis: int | tuple[int, ...] = 0) -> Array:
    """Average the finite values. Where there are none, give NaN without a warning."""
    known = np.isfinite(values)
    count = known.sum(axis=axis)
    return np.asarray(np.where(known, values, 0.0).sum(axis=axis) / np.where(count, count, np.nan))


def rms(values: Array, axis: int | tuple[int, ...] = 0) -> Array:
    """Compute the root mean square of the finite values."""
    return np.asarray(np.sqrt(mean(np.square(values), axis)))


def median(values: Array, axis: int | tuple[int, ...] = 0) -> Array:
    """Compute the median of the finite values. Where there are none, give NaN without a warning."""
    axes = np.atleast_1d(axis)
    moved = np.moveaxis(values, axes, range(len(axes)))
    ordered = np.sort(
        moved.reshape(np.prod(moved.shape[: len(axes)]), *moved.shape[len(axes) :]), axis=0
    )  # NaN sorts last.
    if not len(ordered):
        return np.full(ordered.shape[1:], np.nan)
    count = (~np.isnan(ordered)).sum(axis=0, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, index, 0)[0] for index in ((count - 1) // 2, count // 2))
    return np.asarray((lower + upper) / 2)


def mean_by_layer(height: Array, values: Array, edges_m: Array) -> Array:
    """Average over the heights of each layer. The layers become the last axis.

    A layer that the heights only touch is NaN.
    """
    layers = ((height >= bottom) & (height < top) for bottom, top in pairwise(edges_m))
    return np.stack([mean(values[..., inside & (inside.sum() > 1)], -1) for inside in layers], axis=-1)


def mean_interval(values: Array) -> Estimate:
    """Estimate the mean, with Student's confidence interval."""
    centre, standard_error, degrees_of_freedom = _mean_and_standard_error(values)
    half_width = _student_quantile(degrees_of_freedom) * standard_error
    return Estimate(centre, centre - half_width, centre + half_width)


def moments(errors: Array) -> dict[str, Estimate]:
    """Estimate the bias, standard deviation and rms of errors that are shaped (event, noise draw, ...).

    The noise draws of one event have the same atmosphere, so they are not independent. For the confidence
    intervals they count as one sample.
    """
    if errors.ndim > 2 and errors.shape[-1] > 1 and errors.size > _VALUES_AT_ONCE:
        # In halves, because the steps below need several copies of their input.
        lower, upper = map(moments, np.array_split(errors, 2, axis=-1))
        return {name: Estimate(*np.concatenate([lower[name], upper[name]], axis=-1)) for name in lower}
    bias = mean_interval(mean(errors, 1))
    count = np.isfinite(errors).sum(axis=(0, 1))
    bessel_correction = count / np.where(count > 1, count - 1, np.nan)
    return {
        "bias": bias,
        "std": _root_mean_interval(mean((errors - bias.value) ** 2, 1) * bessel_correction),
        "rms": _root_mean_interval(mean(errors**2, 1)),
    }


def paired_t_test(differences: Array) -> Array:
    """Compute the two-sided p-value of Student's test that paired differences have a mean of zero."""
    centre, standard_error, degrees_of_freedom = _mean_and_standard_error(differences)
    return np.asarray(2 * stdtr(degrees_of_freedom, -np.abs(centre) / np.maximum(standard_error, 1e-150)))


def correlation(errors: Array) -> Array:
    """Compute the correlation between each two heights, from the events that have both (three at least)."""
    known = np.isfinite(errors).astype(float)
    anomaly = np.nan_to_num(errors - mean(errors))
    sum_of_squares = (anomaly**2).T @ known
    scale = np.sqrt(sum_of_squares * sum_of_squares.T)
    is_defined = (scale > 0) & (known.T @ known > 2)
    return np.asarray(anomaly.T @ anomaly / np.where(is_defined, scale, np.nan))


def height_within(height: Array, values: Array, limit: float, from_m: float) -> float:
    """Find the height up to which all values above `from_m` are known and under the limit.

    The result is NaN if the value at `from_m` is already missing or too large.
    """
    start = int(np.searchsorted(height, from_m))
    fails = np.append(~(values[start:] < limit), True)
    return np.nan if fails[0] else float(height[start + np.argmax(fails) - 1])


def _mean_and_standard_error(values: Array) -> tuple[Array, Array, Array]:
    """Return the mean, its standard error and the degrees of freedom."""
    centre, count = mean(values), np.isfinite(values).sum(axis=0)
    degrees_of_freedom = np.where(count > 1, count - 1, np.nan)
    return centre, np.sqrt(mean((values - centre) ** 2) / degrees_of_freedom), degrees_of_freedom


def _student_quantile(degrees_of_freedom: Array) -> Array:
    # The quantile is slow to compute, and most heights have the same number of events.
    distinct, index = np.unique(degrees_of_freedom, return_inverse=True)
    return np.asarray(stdtrit(distinct, (1 + CONFIDENCE) / 2)[index])


def _root_mean_interval(squares: Array) -> Estimate:
    """Estimate the root of the mean of squares, with an interval that is symmetric in the logarithm.

    Its width comes from the scatter of the squares themselves, so the errors need not be Gaussian.
    """
    centre, _, high = mean_interval(squares)
    relative_half_width = (high - centre) / np.where(centre > 0, centre, 1.0)
    factor = np.exp(np.minimum(relative_half_width, 50) / 2)  # The cap prevents an overflow.
    return Estimate(np.sqrt(centre), np.sqrt(centre) / factor, np.sqrt(centre) * factor)
