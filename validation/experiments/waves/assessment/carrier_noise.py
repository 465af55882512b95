"""Measure the noise in the carriers' bending angles, and draw new noise with the same spectrum.

At 55–85 km the neutral atmosphere hardly bends the rays, so the fluctuations there are receiver noise and
small-scale ionospheric structure. The two are not separated: both count as noise here.

The noise is described in two channels: the difference of the carriers' bending angles, α₁ − α₂, and the
first carrier's bending angle, α₁. Their 2 × 2 cross-spectrum says how strong the noise of each carrier is,
and how much of it the carriers have in common.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from scipy import fft
from scipy.ndimage import gaussian_filter1d

import retrieval
from retrieval.bending.profile import STEP_M
from retrieval.numerics.noise_spectrum import NoiseLayer, list_carrier_terms
from rosim.support.arrays import Array, smooth_step
from rosim.support.errors import InputError
from validation.experiments.waves.assessment.measured_noise import (
    LEVEL_COUNT,
    NOISE_FLOOR_RAD,
    MeasuredNoise,
    shape_noise,
)
from validation.metrics.oscillation import estimate_background
from validation.metrics.statistics import rms

_NOISE_LAYER_M = (55e3, 85e3)
_WAVE_LAYER_M = (30e3, 50e3)
_THINNEST_NOISE_LAYER_M = 18e3
_LOWEST_DIFFERENCE_M = 17e3
# Turbulence in the E region has shorter wavelengths than that in the F region, so each has its own scale.
_LOCAL_BANDS_M = ((3.5e3, 10e3), (1.3e3, 3.5e3))
_SMOOTHING_KM = 0.7
_CHANCE_RATIO = 2.0  # The rms of the same noise can differ by this factor between two layers.


@dataclass(frozen=True)
class CarrierNoise:
    """The noise in the bending angles of one occultation."""

    carrier_frequencies: Array
    spectrum: MeasuredNoise
    local_scale: Array
    """The strength of α₁ − α₂ at each level over that at 55–85 km, as (long or short waves, level)."""
    mean_difference_rad: float
    """The mean of α₁ − α₂ at 55–85 km, which measures the strength of the ionosphere."""

    @classmethod
    def from_occultation(cls, occultation: xr.Dataset) -> Self:
        """Measure the noise at 55–85 km."""
        profile = retrieval.retrieve(occultation, "hocke1997", smoothing_km=_SMOOTHING_KM)
        height = profile["impact_height"].values
        in_layer = _is_inside(height, _NOISE_LAYER_M)
        if in_layer.sum() * STEP_M < _THINNEST_NOISE_LAYER_M:
            raise InputError("the noise cannot be measured, since the event has too few data at 55–85 km")
        bending = profile["carrier_bending_angle"].values
        difference = bending[0] - bending[-1]
        channels = np.nan_to_num([difference, bending[0]])[:, in_layer]
        trend = list_carrier_terms(profile["background_bending_angle"].values[in_layer])
        return cls(
            profile["carrier_frequency"].values,
            MeasuredNoise.from_layer(NoiseLayer(channels, trend)),
            _estimate_local_scale(height, difference),
            float(channels[0].mean()),
        )

    def draw(self, random: np.random.Generator, signal_amplitude: Array) -> Array:
        """Draw random bending-angle errors in rad, as (carrier, level)."""
        amplitudes = self.spectrum.draw_amplitudes(random)
        white = random.standard_normal((2, LEVEL_COUNT))
        # The first series makes all of α₁ − α₂. Only this part can be measured at the heights of the waves.
        is_long = fft.rfftfreq(LEVEL_COUNT, STEP_M) < 1 / _LOCAL_BANDS_M[0][0]
        white[0] = np.sum(self.local_scale * fft.irfft(fft.rfft(white[0]) * [is_long, ~is_long]), axis=0)
        # The second is common to both carriers. It is mostly clock noise, which gives larger bending errors
        # where the ray descends slowly, that is, where defocusing weakens the signal.
        white[1] /= signal_amplitude
        # But turbulence adds to it, since the carriers cross the irregularities on different paths.
        power = np.mean(amplitudes[:-1] ** 2, axis=0)
        turbulent_share = power[0, 0] / (power[0, 0] + power[1, 1])
        white[1] *= np.sqrt(1 + turbulent_share * np.maximum(self.local_scale[-1] ** 2 - 1, 0))
        difference, first = shape_noise(white, amplitudes)
        return np.array([first, first - difference])[: len(self.carrier_frequencies)]


def _is_inside(height: Array, layer_m: tuple[float, float]) -> Array:
    return np.asarray((height >= layer_m[0]) & (height <= layer_m[1]))


def _estimate_local_scale(height: Array, difference: Array) -> Array:
    """Compare the fluctuations of α₁ − α₂ around each level with those at 55–85 km.

    Turbulence comes in patches, so the noise is raised wherever the fluctuations are stronger. It is lowered
    only if they are weaker in the whole layer of the waves, and by more than chance can explain.
    """
    levels = STEP_M * np.arange(LEVEL_COUNT)
    difference = np.where(
        _is_inside(height, (_LOWEST_DIFFERENCE_M, _NOISE_LAYER_M[1] + 3e3)), difference, np.nan
    )
    scales = []
    for shortest_m, longest_m in _LOCAL_BANDS_M:
        fluctuation = estimate_background(
            height, difference - estimate_background(height, difference, longest_m), shortest_m
        )
        upper = rms(fluctuation[_is_inside(height, _NOISE_LAYER_M)]) + NOISE_FLOOR_RAD
        ratio = rms(fluctuation[_is_inside(height, _WAVE_LAYER_M)]) / upper
        if not ratio > 0:  # There is one carrier, or no noise.
            return np.ones((len(_LOCAL_BANDS_M), LEVEL_COUNT))
        known = np.isfinite(fluctuation)
        local = np.sqrt(gaussian_filter1d(fluctuation[known] ** 2, longest_m / 2 / STEP_M)) / upper
        scale = np.maximum(np.interp(levels, height[known], local), ratio if ratio < 1 / _CHANCE_RATIO else 1)
        scales.append(scale + (1 - scale) * smooth_step(levels, _WAVE_LAYER_M[1], _NOISE_LAYER_M[0]))
    return np.array(scales)
