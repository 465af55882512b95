"""Test which features of a temperature profile are too strong to be noise.

The score at a height and wavelength is the wave amplitude divided by the rms amplitude of the noise-only
simulations there. A profile has hundreds of scores, so some are high by chance. Each score is therefore
compared with the *highest* score of each simulation. The false-alarm rate then applies to the whole profile,
and not to each height and wavelength separately.

The event has no part in the rms that its amplitude is divided by. So each simulation is divided by the rms of
the others, or its scores would be lower than those of an event without waves.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter

from rosim.support.arrays import Array
from validation.metrics.statistics import rms
from validation.metrics.waves.amplitude import (
    HEIGHT_M,
    LEVELS_M,
    WAVELENGTHS_M,
    detection_threshold,
    measure_wave_amplitude,
)

_PEAK_NEIGHBOURHOOD = (9, 5)  # A peak is the largest amplitude within this many levels and wavelengths.
_MAX_FEATURES = 12


@dataclass(frozen=True)
class SignificanceTest:
    """The wave amplitudes of a profile, compared with those of the noise-only simulations."""

    amplitude_k: Array
    """As (level, wavelength)."""
    noise_rms_k: Array
    """The rms amplitude of the simulations, as (level, wavelength)."""
    highest_noise_scores: Array
    """One for each simulation."""
    critical_score: float
    """A higher score is significant."""

    @classmethod
    def from_temperatures(cls, observed: Array, noise_only: Array, false_alarm_rate: float) -> Self:
        """Compare a temperature profile on HEIGHT_M with simulated ones, given as (simulation, height)."""
        temperatures = np.vstack([observed, noise_only])
        amplitudes = np.abs(measure_wave_amplitude(HEIGHT_M, temperatures, LEVELS_M, WAVELENGTHS_M))
        amplitude, noise_amplitudes = amplitudes[0], amplitudes[1:]
        noise_rms = np.where(np.isfinite(amplitude), rms(noise_amplitudes), np.nan)
        scores = np.where(np.isfinite(amplitude), noise_amplitudes / _rms_of_others(noise_amplitudes), np.nan)
        highest = np.nan_to_num(scores).max(axis=(1, 2))
        return cls(amplitude, noise_rms, highest, float(detection_threshold(highest, false_alarm_rate)))

    @property
    def threshold_k(self) -> Array:
        """The amplitude above which a wave is significant, as (level, wavelength)."""
        return self.critical_score * self.noise_rms_k

    def list_features(self) -> pd.DataFrame:
        """Tabulate the peaks of the amplitude: the significant ones first, and then by amplitude."""
        amplitude = np.nan_to_num(self.amplitude_k)
        score = np.nan_to_num(self.amplitude_k / self.noise_rms_k)
        is_feature = (amplitude == maximum_filter(amplitude, _PEAK_NEIGHBOURHOOD)) & (amplitude > 0)
        # The noise changes with height, so a profile can be significant somewhere but at none of its peaks.
        if score.max() > self.critical_score >= score[is_feature].max(initial=0):
            is_feature |= score == score.max()
        level, wavelength = np.nonzero(is_feature)
        simulations_as_high = (self.highest_noise_scores[:, None] >= score[is_feature]).sum(axis=0)
        table = pd.DataFrame(
            {
                "height_km": LEVELS_M[level] / 1e3,
                "wavelength_km": WAVELENGTHS_M[wavelength] / 1e3,
                "amplitude_k": amplitude[is_feature],
                "threshold_k": self.threshold_k[is_feature],
                "p": (1 + simulations_as_high) / (len(self.highest_noise_scores) + 1),
                "above_null": score[is_feature] > self.critical_score,
            }
        )
        ordered = table.sort_values(["above_null", "amplitude_k"], ascending=False, ignore_index=True)
        return ordered.head(_MAX_FEATURES)


def _rms_of_others(amplitudes: Array) -> Array:
    """Give for each simulation the rms of all the others, or its own amplitude if there is no other."""
    squares = np.nan_to_num(amplitudes) ** 2
    others = np.isfinite(amplitudes).sum(axis=0) - 1
    return np.where(others > 0, np.sqrt((squares.sum(axis=0) - squares) / np.maximum(others, 1)), amplitudes)
