"""The optimizations that weigh measurement and background by errors which the settings give."""

from functools import cached_property

import numpy as np

from retrieval.bending.profile import STEP_M
from retrieval.boundary.optimization import Optimization
from rosim.support.arrays import Array
from rosim.support.compiled import kernel


class InverseVarianceOptimization(Optimization):
    """The weight σ_b²/(σ_b² + σ_o²) at each level, for the errors of background and measurement."""

    used_settings = Optimization.used_settings | {"noise_urad"}
    couples_levels = False

    @property
    def background_error(self) -> Array:
        return np.asarray(np.abs(self.model) * self.settings.background_error_percent / 100)

    def gain(self, departure: Array) -> Array:
        return np.asarray(departure * (1 / (1 + (self.assumed_noise_rad / self.background_error) ** 2)))


class CorrelatedOptimization(InverseVarianceOptimization):
    """(B⁻¹ + O⁻¹)⁻¹ O⁻¹, for errors whose correlation falls exponentially (Healy 2001).

    The inverse of such a covariance is tridiagonal, so the cost grows only as the number of levels.
    """

    used_settings = InverseVarianceOptimization.used_settings | {"noise_correlation_km"}
    couples_levels = True

    @cached_property
    def _inverses(self) -> tuple[Array, Array]:
        """O⁻¹, and B⁻¹ + O⁻¹."""
        noise_rad = np.full(self.measured_levels, self.assumed_noise_rad)
        noise = _invert_exponential(noise_rad, self.settings.noise_correlation_km)
        background = _invert_exponential(self.background_error, self.settings.background_correlation_km)
        return noise, noise + background

    def gain(self, departure: Array) -> Array:
        columns = np.ascontiguousarray(np.atleast_2d(departure).T)
        return _multiply_and_solve(*self._inverses, columns).T.reshape(departure.shape)


def _invert_exponential(sigma: Array, correlation_km: float) -> Array:
    """Return the inverse of an exponential covariance: its diagonal, and the diagonal below that."""
    correlation = np.exp(-STEP_M / (1e3 * correlation_km))
    diagonal = np.full(len(sigma), 1 + correlation**2)
    diagonal[[0, -1]] = 1.0
    below = np.append(-correlation / (sigma[1:] * sigma[:-1]), 0.0)
    return np.asarray(np.array([diagonal / sigma**2, below]) / (1 - correlation**2))


@kernel
def _multiply_and_solve(first: Array, second: Array, columns: Array) -> Array:
    """Return second⁻¹ first x for each column x, by Gaussian elimination. LAPACK takes one at a time."""
    count, width = columns.shape
    result, pivot = np.zeros_like(columns), second[0].copy()
    for i in range(count):
        # The entries beyond the matrix are zero, since the last one of each lower diagonal is.
        below, own, above = columns[i - 1], columns[i], columns[min(i + 1, count - 1)]
        a, b, c, ratio = first[1, i - 1], first[0, i], first[1, i], second[1, i - 1] / pivot[i - 1]
        pivot[i] -= ratio * second[1, i - 1]
        row, previous = result[i], result[i - 1]
        for j in range(width):
            row[j] = a * below[j] + b * own[j] + c * above[j] - ratio * previous[j]
    for i in range(count - 1, -1, -1):
        row, following, coupling, scale = result[i], result[(i + 1) % count], second[1, i], 1 / pivot[i]
        for j in range(width):
            row[j] = (row[j] - coupling * following[j]) * scale
    return result
