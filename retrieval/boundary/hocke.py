"""The paper's upper boundary: its weight, its choice of the initial height, and no optimization at all."""

from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from retrieval.boundary.departure import Departure
from retrieval.boundary.optimization import Optimization
from retrieval.settings import RetrievalSettings
from rosim.support.arrays import Array

# The paper's values: σ_signal/α_m, the height above which it optimizes, and the range of initial heights.
_SIGNAL_FRACTION = 0.2
_HOCKE_BOTTOM_M = 40e3
_INITIAL_RANGE_M = (45e3, 60e3)
# The initial height is where the weight, averaged over 3 km, falls to this.
_INITIAL_WEIGHT, _WEIGHT_MEAN_M = 0.4, 3e3


def hocke_weight(measured: Array, background: Array) -> Array:
    """Compute the paper's weight of the measured bending angle against the background.

    C = 1/(1 + |σ_noise/σ_signal|), with σ_noise = α − α_m and σ_signal = 0.2 α_m.

    Parameters
    ----------
    measured, background : numpy.ndarray
        The bending angles α and α_m at the same impact heights, in rad.

    Returns
    -------
    numpy.ndarray
        The weight C, from 0 to 1.

    References
    ----------
    Hocke (1997), Eqs. 18 to 20.

    Examples
    --------
    >>> import numpy as np, retrieval
    >>> retrieval.hocke_weight(np.array([10e-6, 12e-6]), np.array([10e-6, 10e-6])).round(3)
    array([1. , 0.5])
    """
    return np.asarray(1 / (1 + np.abs((measured - background) / (_SIGNAL_FRACTION * background))))


def initial_height_from_weight(impact_height: Array, weight: Array) -> float:
    """Choose the initial height as the lowest at which the weight, averaged over 3 km, falls below 0.4.

    Parameters
    ----------
    impact_height : numpy.ndarray
        In m, ascending in even steps.
    weight : numpy.ndarray
        The result of `hocke_weight` at those heights.

    Returns
    -------
    float
        The initial height in m, between 45 and 60 km.

    References
    ----------
    Hocke (1997) gives that range, and chooses the height from the weight.

    Examples
    --------
    >>> import numpy as np, retrieval
    >>> height = np.arange(30e3, 80e3, 100.0)
    >>> round(retrieval.initial_height_from_weight(height, 0.4 - (height - 52e3) / 100e3), -3)
    52000.0
    """
    mean = uniform_filter1d(weight, round(_WEIGHT_MEAN_M / (impact_height[1] - impact_height[0])) | 1)
    low = impact_height[(mean < _INITIAL_WEIGHT) & (impact_height >= _INITIAL_RANGE_M[0])]
    return float(low.min(initial=_INITIAL_RANGE_M[1]))


def hocke_optimized(
    impact_height: Array, measured: Array, background: Array, initial_height_m: float
) -> Array:
    """Compute the bending angle that the paper inverts.

    It is the measurement below 40 km, α_m + C (α − α_m) from there to the initial height, and the
    background α_m above that.

    Parameters
    ----------
    impact_height : numpy.ndarray
        In m.
    measured, background : numpy.ndarray
        The bending angles α and α_m at those heights, in rad.
    initial_height_m : float
        The initial height, in m.

    Returns
    -------
    numpy.ndarray
        The optimized bending angle in rad.

    References
    ----------
    Hocke (1997), Eqs. 13 and 21.

    Examples
    --------
    >>> import numpy as np, retrieval
    >>> height, background = np.array([30e3, 50e3, 70e3]), np.full(3, 10e-6)
    >>> optimized = retrieval.hocke_optimized(height, 1.2 * background, background, 60e3)
    >>> (optimized / background).round(3)
    array([1.2, 1.1, 1. ])
    """
    kept = _weigh_by_height(impact_height, measured, background) * (measured - background)
    return np.asarray(background + np.where(impact_height <= initial_height_m, kept, 0.0))


def _weigh_by_height(impact_height: Array, measured: Array, background: Array) -> Array:
    return np.where(impact_height >= _HOCKE_BOTTOM_M, hocke_weight(measured, background), 1.0)


class NoOptimization(Optimization):
    """The measurement as it is, up to an initial height that the paper's weight gives."""

    couples_levels = False

    @staticmethod
    def choose_initial_height(departure: Departure, settings: RetrievalSettings) -> float:
        height, measured = departure.bending.rays.impact_height, departure.bending.corrected.bending
        weight = hocke_weight(measured, departure.background_bending[: len(height)])
        return initial_height_from_weight(height, weight)

    def gain(self, departure: Array) -> Array:
        return departure


class HockeOptimization(NoOptimization):
    """Eqs. 18 to 21."""

    def optimize(self) -> Array:
        return hocke_optimized(self.measured_height, self.measured, self.model, self.initial_height_m)

    @cached_property
    def _weight(self) -> Array:
        return _weigh_by_height(self.measured_height, self.measured, self.model)

    def gain(self, departure: Array) -> Array:
        return np.asarray(self._weight * departure)

    def response(self, change: Array) -> Array:
        """The weight C falls as the departure grows, so that of a small further change only C² is kept."""
        return self.gain(self.gain(change))
