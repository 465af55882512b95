"""The probability of detecting a wave, from the response to it and from noisy events without waves.

A wave is detected if its retrieved amplitude exceeds a threshold, which the events without waves exceed at
the false-alarm rate. Weak waves add linearly to the noise. So no event has to be simulated with both: the
response is added to the complex amplitude of each noisy event, at many phases.
"""

import numpy as np
import pandas as pd
import xarray as xr

from rosim.support.arrays import Array
from validation.metrics import oscillation
from validation.metrics.statistics import mean
from validation.metrics.waves.amplitude import BOTTOM_M, detection_threshold, measure_wave_amplitude

REQUIRED_PROBABILITY = 0.9
"""The smallest detectable amplitude is the one that is detected with this probability."""

_PHASES = np.exp(2j * np.pi * np.arange(16) / 16)
_AMPLITUDES_IN_THRESHOLDS = np.linspace(0, 4, 81)


def compute_detectability(
    without_waves: xr.Dataset, kept: xr.DataArray, amplitude_k: float, false_alarm_rate: float
) -> xr.Dataset:
    """Compute the threshold, the smallest detectable amplitude, and how well a wave of `amplitude_k` is seen.

    `without_waves` has the profiles of a study. `kept` is the fraction of a wave's amplitude that is
    retrieved, over `retrieval`, `vertical_wavelength_km`, `level` and any other dimensions.
    """
    noise_dimensions = ("retrieval", "vertical_wavelength_km", "level")
    kept = kept.transpose(*noise_dimensions, ...)
    height, levels = without_waves["height"].values, kept["level"].values
    wavelengths_m = 1e3 * kept["vertical_wavelength_km"].values
    threshold, needed_amplitude, noise_variance, median_variance = (
        np.empty(kept.shape[:3]) for _ in range(4)
    )
    probability = np.empty(kept.shape)
    for retrieval in range(kept.sizes["retrieval"]):
        profiles = without_waves["dry_temperature"].isel(retrieval=retrieval)
        temperature = profiles.values.reshape(-1, len(height)).astype(float)
        # As (profile, wavelength, level).
        noise = measure_wave_amplitude(height, temperature, levels, wavelengths_m).swapaxes(1, 2)
        threshold[retrieval] = detection_threshold(np.abs(noise), false_alarm_rate)
        band = oscillation.band_pass(height, np.where(height >= BOTTOM_M, temperature, np.nan))
        noise_variance[retrieval] = np.interp(levels, height, oscillation.running_mean(height, mean(band**2)))
        medians = pd.DataFrame(oscillation.running_mean(height, band**2)).median()
        median_variance[retrieval] = np.interp(levels, height, medians)
        for wavelength, level in np.ndindex(noise.shape[1:]):
            index = retrieval, wavelength, level
            amplitudes, curve = _compute_detection_curve(noise[:, wavelength, level], threshold[index])
            probability[index] = np.interp(amplitude_k * kept.values[index], amplitudes, curve)
            needed_amplitude[index] = np.interp(
                REQUIRED_PROBABILITY, np.maximum.accumulate(curve), amplitudes
            )
    result = xr.Dataset(
        {"threshold_k": (noise_dimensions, threshold), "probability_of_detection": (kept.dims, probability)},
        kept.coords,
    )
    result["smallest_amplitude_k"] = xr.DataArray(needed_amplitude, dims=noise_dimensions) / kept
    # Damping lowers the potential energy, and noise raises it.
    wave_variance = amplitude_k**2 / 2
    result["energy_bias"] = kept**2 - 1 + xr.DataArray(noise_variance, dims=noise_dimensions) / wave_variance
    result["median_noise_share"] = xr.DataArray(median_variance, dims=noise_dimensions) / wave_variance
    return result


def _compute_detection_curve(noise: Array, threshold: float) -> tuple[Array, Array]:
    """Return retrieved amplitudes, and the probability that each, plus the noise, exceeds the threshold."""
    noise = noise[np.isfinite(noise)]
    if not (len(noise) and threshold > 0):
        return np.full(1, np.nan), np.full(1, np.nan)
    amplitudes = threshold * _AMPLITUDES_IN_THRESHOLDS
    curve = [np.mean(np.abs(noise[:, None] + amplitude * _PHASES) > threshold) for amplitude in amplitudes]
    return amplitudes, np.array(curve)
