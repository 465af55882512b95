"""The statistics of the error at the wavelengths of gravity waves: what is spurious, and what is lost."""

from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike

from rosim.support.arrays import Array
from validation.metrics import oscillation
from validation.metrics.sample import Sample, Statistic, Statistics
from validation.metrics.statistics import RunningMean, mean, median, rms

OSCILLATION_LAYER_M = (35e3, 50e3)
AMPLITUDE_LAYER_M = (20e3, 45e3)
"""Where the share of the true waves' amplitude that is kept is measured: above the tropopause."""

_ONSET_FROM_M = 20e3
_EVENTS_FOR_FILTER_LEAK = 20  # Enough for a typical value, and each takes a polynomial fit.
_WEAKEST_WAVES_K = 0.2  # Rms. The band-pass lets up to 0.1 K of a waveless MSIS profile through.
_FEWEST_WITH_WAVES = 1 / 3  # Of the profiles. The amplitude that fewer keep says nothing about the study.

_SPURIOUS = "spurious oscillation at vertical wavelengths of 2–10 km"
_LOST = "part of the true waves of 2–10 km that is lost or distorted"
_ENERGY_BIAS = "retrieved minus true potential energy at vertical wavelengths of 2–10 km"
# The units and the long name of each statistic.
_PROFILES = {
    "oscillation_rms": ("K", f"rms over 5 km of the {_SPURIOUS}"),
    "oscillation_peak": ("K", f"mean peak within 5 km of the {_SPURIOUS}"),
    "oscillation_floor": ("K", f"numerical floor of the {_SPURIOUS}"),
    "false_potential_energy": ("J kg-1", f"potential energy of the {_SPURIOUS}"),
    "lost_wave_rms": ("K", f"rms over 5 km of the {_LOST}"),
    "true_wave_rms": ("K", "rms over 5 km of the true temperature at vertical wavelengths of 2–10 km"),
    "true_potential_energy": ("J kg-1", "true potential energy at vertical wavelengths of 2–10 km"),
    "potential_energy_bias": ("J kg-1", _ENERGY_BIAS),
}
_NUMBERS = {
    "oscillation_layer_rms": ("K", f"rms of the {_SPURIOUS}, at 35–50 km"),
    "oscillation_layer_median": ("K", f"median over the profiles of the rms {_SPURIOUS}, at 35–50 km"),
    "oscillation_layer_floor": ("K", f"numerical floor of the {_SPURIOUS}, at 35–50 km"),
    "oscillation_layer_energy": ("J kg-1", f"potential energy of the {_SPURIOUS}, at 35–50 km"),
    "oscillation_wavelength": ("m", "dominant wavelength of the spurious oscillation at 35–50 km"),
    "oscillation_onset": ("m", "lowest height at which oscillation_rms exceeds onset_k"),
    "lost_wave_layer_rms": ("K", f"rms of the {_LOST}, at 35–50 km"),
    "true_wave_layer_rms": ("K", "rms of the true waves of 2–10 km, at 35–50 km"),
    "true_layer_energy": ("J kg-1", "true potential energy at vertical wavelengths of 2–10 km, at 35–50 km"),
    "potential_energy_layer_bias": ("J kg-1", f"{_ENERGY_BIAS}, at 35–50 km"),
    "potential_energy_layer_median_bias": ("J kg-1", f"median of the {_ENERGY_BIAS}, at 35–50 km"),
    "wave_amplitude_kept": ("1", "median ratio of the rms of the retrieved to the true waves, at 20–45 km"),
    "wave_correlation": ("1", "median correlation of the retrieved with the true waves, at 20–45 km"),
    "fraction_without_twin": ("1", "fraction of the profiles whose lost waves were estimated by regression"),
}


def compute_wave_errors(sample: Sample) -> Statistics:
    """Describe the spurious oscillations, the lost waves, and the error of the waves' energy."""
    height = sample.height
    layer = (height >= OSCILLATION_LAYER_M[0]) & (height <= OSCILLATION_LAYER_M[1])
    means: dict[str, RunningMean] = defaultdict(RunningMean)
    collected = defaultdict(list)
    for part in sample.split():
        by_height, by_profile = _measure_profiles(part, layer)
        for name, values in by_height.items():
            means[name].add(values)
        for name, values in by_profile.items():
            collected[name].append(values)
    profiles = {name: each.value for name, each in means.items()}
    found = {name: np.concatenate(parts) for name, parts in collected.items()}

    floor = _compute_numerical_floor(sample)
    profiles["oscillation_floor"] = floor**2
    for name in ("oscillation_rms", "oscillation_floor", "lost_wave_rms", "true_wave_rms"):
        profiles[name] = np.sqrt(oscillation.running_mean(height, profiles[name]))

    if np.isfinite(found["kept"]).sum() < _FEWEST_WITH_WAVES * np.isfinite(found["is_regression"]).sum():
        found["kept"] = found["correlation"] = np.nan * found["kept"]
    spurious, both_axes = found["spurious"], (0, 1)
    numbers: dict[str, ArrayLike] = {
        "oscillation_layer_rms": rms(spurious, (0, 1, 2)),
        "oscillation_layer_median": median(rms(spurious, -1), both_axes),
        "oscillation_layer_floor": rms(floor[layer]),
        "oscillation_layer_energy": mean(found["false_energy"], both_axes),
        "oscillation_wavelength": (
            oscillation.dominant_wavelength(height[layer], spurious) if layer.sum() > 2 else np.nan
        ),
        "oscillation_onset": oscillation.find_onset_height(
            height, profiles["oscillation_rms"], sample.study.onset_k, _ONSET_FROM_M
        ),
        "lost_wave_layer_rms": rms(found["lost"], both_axes),
        "true_wave_layer_rms": rms(found["true"], both_axes),
        "true_layer_energy": mean(found["true_energy"], both_axes),
        "potential_energy_layer_bias": mean(found["energy_bias"], both_axes),
        "potential_energy_layer_median_bias": median(found["energy_bias"], both_axes),
        "wave_amplitude_kept": median(found["kept"], both_axes),
        "wave_correlation": median(found["correlation"], both_axes),
        "fraction_without_twin": mean(found["is_regression"], both_axes),
    }
    return {name: Statistic(("height",), profiles[name], *_PROFILES[name]) for name in _PROFILES} | {
        name: Statistic((), numbers[name], *_NUMBERS[name]) for name in _NUMBERS
    }


def _measure_profiles(part: Sample, layer: Array) -> tuple[dict[str, Array], dict[str, Array]]:
    """Give what is to be averaged at each height (squares, for an rms), and each profile's own values."""
    height, true_temperature = part.height, part.read("true_dry_temperature")
    error = part.read("dry_temperature_error")
    split = oscillation.split_wave_error(
        height, error, true_temperature, part.read("waveless_temperature_error")
    )
    spurious, lost, true = split.spurious, split.lost, split.true
    per_variance = oscillation.energy_per_variance(
        height, oscillation.estimate_background(height, true_temperature)
    )
    false_energy, true_energy, retrieved_energy = (
        oscillation.running_mean(height, per_variance * wave**2)
        for wave in (spurious, true, true + lost + spurious)
    )
    by_height = {
        "oscillation_rms": spurious**2,
        "oscillation_peak": oscillation.running_peak(height, spurious),
        "false_potential_energy": false_energy,
        "lost_wave_rms": lost**2,
        "true_wave_rms": true**2,
        "true_potential_energy": true_energy,
        "potential_energy_bias": retrieved_energy - true_energy,
    }
    aloft = (height >= AMPLITUDE_LAYER_M[0]) & (height <= AMPLITUDE_LAYER_M[1])
    true_aloft, kept_aloft = true[..., aloft], (true + lost)[..., aloft]
    true_rms, kept_rms = rms(true_aloft, -1), rms(kept_aloft, -1)
    # A regression takes some of the spurious part for waves, which matters if that part is the stronger one.
    weakest = np.maximum(_WEAKEST_WAVES_K, split.is_regression * rms(spurious[..., aloft], -1))
    true_rms = np.where(true_rms > weakest, true_rms, np.nan)
    by_profile = {
        "spurious": spurious[..., layer],
        "lost": rms(lost[..., layer], -1),
        "true": rms(true[..., layer], -1),
        "false_energy": mean(false_energy[..., layer], -1),
        "true_energy": mean(true_energy[..., layer], -1),
        "energy_bias": mean(by_height["potential_energy_bias"][..., layer], -1),
        "kept": kept_rms / true_rms,
        "correlation": mean(true_aloft * kept_aloft, -1) / (true_rms * np.maximum(kept_rms, 1e-9)),
        "is_regression": np.where(np.isfinite(spurious).any(axis=-1), split.is_regression, np.nan),
    }
    return by_height, by_profile


def _compute_numerical_floor(sample: Sample) -> Array:
    """Compute the rms oscillation that numerical errors alone cause at each height, or NaN if unknown.

    It has two parts: the error of the ray tracer, and what the band-pass filter leaks from a smooth error.
    """
    height = sample.height
    if "numerical_error" not in sample.data:
        return np.full(len(height), np.nan)
    tracer = oscillation.band_pass(height, sample.read("numerical_error")[:, 0])
    first = next(sample.split())
    error, waveless = (
        first.read(name)[:_EVENTS_FOR_FILTER_LEAK, 0]
        for name in ("dry_temperature_error", "waveless_temperature_error")
    )
    leak = oscillation.estimate_trend_leakage(height, np.where(np.isfinite(waveless), waveless, error))
    return np.asarray(np.sqrt(mean(tracer**2) + np.nan_to_num(mean(leak**2))))
