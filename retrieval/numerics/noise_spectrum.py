"""The spectrum of the noise in a bending angle, from a layer in which the signal is only a smooth trend.

The trend is fitted and removed, and the rest is tapered and Fourier transformed. In a thin layer the fit also
takes a large part of the long wavelengths. So each power is divided by what the same steps leave of white
noise with a variance of 1. White noise of variance σ² then has the power σ² at all wavelengths.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from retrieval.numerics.windows import tukey_window
from rosim.support.arrays import Array

_TAPERED_FRACTION = 0.25  # Of the layer, at each end. A choice between leakage and degrees of freedom.
_LEAST_BACKGROUND = 1e-3  # As a fraction of that at the layer's bottom. It keeps the logarithm finite.


@dataclass(frozen=True)
class NoiseLayer:
    """Evenly spaced values, which are noise plus any combination of some smooth terms."""

    values: Array
    """Over the levels, or as (channel, level)."""
    trend: Sequence[Array] = ()
    """The terms, each over the levels."""

    @property
    def taper(self) -> Array:
        return tukey_window(self.values.shape[-1], _TAPERED_FRACTION)

    def estimate_power(self, size: int | None = None) -> Array:
        """Estimate the power at `rfftfreq(size)` cycles per level. By default `size` is that of the layer."""
        taken_by_fit = np.abs(fft.rfft(self._orthonormalize_trend() * self.taper, size)) ** 2
        white = np.sum(self.taper**2) - taken_by_fit.sum(axis=0)
        return np.asarray(np.abs(self._transform(self.values, size)) ** 2 / white)

    def estimate_bands(self, edges: Sequence[float]) -> tuple[Array, Array]:
        """Estimate the cross-spectrum between edges in cycles per level, as (band, channel, channel).

        Also return the degrees of freedom of each band.
        """
        count = self.values.shape[-1]
        transform, wavenumber = self._transform(np.eye(count)), fft.rfftfreq(count)
        spectra, degrees_of_freedom = [], []
        for low, high in pairwise(edges):
            band = transform[:, (wavenumber >= low) & (wavenumber < high)]
            weights = np.hstack([band.real, band.imag])
            coefficients = np.atleast_2d(self.values) @ weights
            white = weights.T @ weights  # The covariance of the coefficients, for white noise.
            spectra.append(coefficients @ coefficients.T / np.trace(white))
            degrees_of_freedom.append(np.trace(white) ** 2 / np.sum(white**2))
        return np.array(spectra), np.array(degrees_of_freedom)

    def _transform(self, values: Array, size: int | None = None) -> Array:
        trend = self._orthonormalize_trend()
        return np.asarray(fft.rfft((values - values @ trend.T @ trend) * self.taper, size))

    def _orthonormalize_trend(self) -> Array:
        return np.linalg.qr(np.reshape(self.trend, (-1, self.values.shape[-1])).T)[0].T


def list_neutral_terms(background: Array) -> list[Array]:
    """List the trend of a corrected bending angle: a constant, and the background times a parabola."""
    parabola = np.vander(np.linspace(-1, 1, len(background)), 3)
    # A background that was fitted to the event has taken up some of its noise, so it is smoothed first.
    logarithm = np.log(np.maximum(background / background[0], _LEAST_BACKGROUND))
    smooth = np.exp(parabola @ np.linalg.lstsq(parabola, logarithm)[0])
    return [np.ones_like(smooth), *(smooth * parabola.T)]


def list_carrier_terms(background: Array) -> list[Array]:
    """List the trend of one carrier's bending angle: the background, and a parabola for the ionosphere."""
    return [background / background.max(), *np.vander(np.linspace(-1, 1, len(background)), 3).T]
