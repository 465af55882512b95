"""The noise that an event's bending angles show in one layer, and new noise with the same spectrum."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft
from scipy.stats import invwishart

from retrieval.bending.profile import STEP_M
from retrieval.numerics.noise_spectrum import NoiseLayer
from rosim.support.arrays import Array

LEVEL_COUNT = 4096
"""Noise is drawn at this many impact heights, STEP_M apart, from the ground up."""
NOISE_FLOOR_RAD = 1e-10
"""It keeps the spectrum positive definite for one carrier, or without noise."""

_BAND_EDGES_PER_M = (0.5e-4, 2e-4, 4e-4, 8e-4, 16e-4)  # Vertical wavelengths from 20 km down to 625 m.


@dataclass(frozen=True)
class MeasuredNoise:
    """The spectrum of the noise in one or more channels, in a few bands of wavenumbers."""

    cross_spectrum: Array
    """In rad², as (band, channel, channel)."""
    degrees_of_freedom: Array
    """Of the estimate in each band."""

    @classmethod
    def from_layer(cls, layer: NoiseLayer) -> Self:
        spectrum, degrees_of_freedom = layer.estimate_bands([STEP_M * edge for edge in _BAND_EDGES_PER_M])
        return cls(spectrum + NOISE_FLOOR_RAD**2 * np.eye(spectrum.shape[-1]), degrees_of_freedom)

    def draw_amplitudes(self, random: np.random.Generator) -> Array:
        """Draw a spectrum that is consistent with the estimate, and return the Cholesky factor of each band.

        The estimate rests on at most 30 km of data. If it happened to be low, using it as it is would raise
        the rate of false alarms. So each simulation gets its own spectrum, from an inverse Wishart
        distribution.
        """
        channels = self.cross_spectrum.shape[-1]
        spectra = [
            invwishart.rvs(freedom + channels - 1, spectrum * freedom, random_state=random)
            for spectrum, freedom in zip(self.cross_spectrum, self.degrees_of_freedom, strict=True)
        ]
        return np.linalg.cholesky(np.reshape(spectra, self.cross_spectrum.shape))


def shape_noise(white: Array, amplitudes: Array) -> Array:
    """Give white noise, as (channel, LEVEL_COUNT), the amplitudes of the bands. Shorter waves are removed."""
    wavenumber = fft.rfftfreq(LEVEL_COUNT, STEP_M)
    centres = np.convolve(_BAND_EDGES_PER_M, [0.5, 0.5], "valid")
    by_wavenumber = np.apply_along_axis(lambda band: np.interp(wavenumber, centres, band), 0, amplitudes)
    by_wavenumber[wavenumber >= _BAND_EDGES_PER_M[-1]] = 0
    return np.asarray(fft.irfft(np.einsum("fij,jf->if", by_wavenumber, fft.rfft(white))))
