"""Noise-only simulations for an occultation that has only bending angles.

There are no orbits, so each simulation is an event at the same time and place, in MSIS with a random
large-scale departure. Its bending angle is taken at the observed levels, and noise is added to that.

Such data often end at 60 km, so the noise must be measured lower down, where real waves add to it. The layer
is also thin. Removing its trend takes away a large part of the long wavelengths, which the estimate of the
spectrum makes up for.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import fft

import retrieval
from retrieval.bending.profile import STEP_M
from retrieval.numerics.windows import tukey_window
from rosim.formats.datasets.bending import make_bending_occultation
from rosim.support.arrays import Array
from rosim.support.errors import InputError
from rosim.support.seeds import random_stream
from validation.experiments.waves.assessment.carrier_noise import (
    BAND_EDGES_PER_M,
    LEVEL_COUNT,
    spread_over_wavenumbers,
)
from validation.experiments.waves.assessment.noise_only import (
    NoiseOnlySimulator,
    find_impact_heights,
    interpolate_amplitude,
    simulate_without_noise,
)
from validation.metrics.waves.amplitude import HEIGHT_M
from validation.retrievers import Retriever
from validation.studies.comparison import interpolate_to_heights

# The noise is measured over the highest 30 km of data between these impact heights.
_NOISE_LIMITS_M, _THICKEST_LAYER_M, _THINNEST_LAYER_M = (42e3, 85e3), 30e3, 12e3
_LEVELS = STEP_M * np.arange(LEVEL_COUNT)


@dataclass(frozen=True)
class CorrectedAngleNoise:
    """The noise in one occultation's bending angle, after the ionospheric correction."""

    power: Array
    """In rad², for each band of wavenumbers."""
    degrees_of_freedom: Array
    layer_m: tuple[float, float]
    """The impact heights between which it was measured."""

    @classmethod
    def from_profile(cls, profile: xr.Dataset) -> Self:
        """Measure the noise in the highest part of a profile's bending angle."""
        height = profile["impact_height"].values
        top = min(height[-1], _NOISE_LIMITS_M[1])
        used = (height >= max(top - _THICKEST_LAYER_M, _NOISE_LIMITS_M[0])) & (height <= top)
        if used.sum() * STEP_M < _THINNEST_LAYER_M:
            raise InputError(
                f"the noise cannot be measured, since the data end at {height[-1] / 1e3:.0f} km. They must"
                f" reach {(_NOISE_LIMITS_M[0] + _THINNEST_LAYER_M) / 1e3:.0f} km"
            )
        angle, background = (
            profile[name].values[used] for name in ("bending_angle", "background_bending_angle")
        )
        # The trend is a constant, and the background times a parabola.
        parabola = np.vander(np.linspace(-1, 1, len(angle)), 3)
        trend = np.linalg.qr(np.column_stack([np.ones_like(angle), background[:, None] * parabola]))[0]
        without_trend = np.eye(len(angle)) - trend @ trend.T
        # Each row turns the angles into one Fourier coefficient of their tapered departure from the trend.
        transform = fft.rfft(tukey_window(len(angle), 0.25)[:, None] * without_trend, axis=0)
        wavenumber = fft.rfftfreq(len(angle), STEP_M)
        power, freedom = [], []
        for low, high in pairwise(BAND_EDGES_PER_M):
            band = transform[(wavenumber >= low) & (wavenumber < high)]
            rows = np.vstack([band.real, band.imag])
            covariance = rows @ rows.T  # Of the coefficients, for white noise of variance 1.
            power.append(np.sum((rows @ angle) ** 2) / np.trace(covariance))
            freedom.append(np.trace(covariance) ** 2 / np.sum(covariance**2))
        return cls(np.array(power), np.array(freedom), (height[used][0], top))

    def draw(self, random: np.random.Generator) -> Array:
        """Draw bending errors in rad at LEVEL_COUNT levels, with a spectrum that fits the estimate."""
        freedom = self.degrees_of_freedom
        amplitude = np.sqrt(self.power * freedom / random.chisquare(freedom))
        white = fft.rfft(random.standard_normal(LEVEL_COUNT))
        return np.asarray(fft.irfft(white * spread_over_wavenumbers(amplitude)))


@dataclass(frozen=True)
class BendingSimulator(NoiseOnlySimulator):
    """Simulates bending angles at the levels of one occultation, with noise like its own."""

    event: dict[str, Any]
    """The time, place and direction, as in a scenario."""
    levels: Array
    """The impact heights at which the occultation has an angle."""
    noise: CorrectedAngleNoise
    retriever: Retriever

    @classmethod
    def from_profile(cls, occultation: xr.Dataset, unsmoothed: xr.Dataset, retriever: Retriever) -> Self:
        """`unsmoothed` is the occultation's profile, without any filter of ours on its bending angle."""
        keys = ("time", "latitude_deg", "longitude_deg", "azimuth_deg")
        event = {key: occultation.attrs[key] for key in keys if key in occultation.attrs}
        levels = occultation["impact_parameter"].values - occultation.attrs["radius_of_curvature_m"]
        bottom, top = unsmoothed["impact_height"].values[[0, -1]]
        levels = levels[(levels > bottom - STEP_M) & (levels < top + STEP_M)]
        noise = CorrectedAngleNoise.from_profile(unsmoothed)
        # A retrieval that adapted to each simulation would damp the noisier ones, and lower the threshold.
        return cls(event, levels, noise, retriever.with_choices_from(retriever(occultation)))

    def simulate_batch(self, seed: int, count: int) -> Array:
        random = random_stream(seed, "replay")
        simulation = simulate_without_noise(seed, self.event, {"kind": "none"})
        profile = retrieval.retrieve(simulation.occultation, ionospheric_correction="none")
        angle = interpolate_to_heights(profile, "bending_angle", self.levels)
        # A clock error gives a larger bending error where defocusing slows the ray's descent.
        amplitude = interpolate_amplitude(
            self.levels, find_impact_heights(simulation)[0], simulation.rays["amplitude"].values[0]
        )
        impact_parameter = self.levels + profile.attrs["radius_of_curvature_m"]
        temperatures = []
        for _ in range(count):
            error = np.interp(self.levels, _LEVELS, self.noise.draw(random)) / amplitude
            noisy = make_bending_occultation(impact_parameter, angle + error, **profile.attrs)
            temperatures.append(interpolate_to_heights(self.retriever(noisy), "dry_temperature", HEIGHT_M))
        return np.array(temperatures)

    @property
    def _layer(self) -> str:
        return f"{self.noise.layer_m[0] / 1e3:.0f}–{self.noise.layer_m[1] / 1e3:.0f} km"

    @property
    def method(self) -> str:
        return (
            "The file has bending angles and no orbits, so each simulation is an event at the same time and"
            " place, whose bending angle is taken at the file's levels. The neutral atmosphere is MSIS with"
            " random large-scale departures. Each simulation has random noise with the spectrum that the"
            f" event's corrected bending angle shows at {self._layer}."
        )

    @property
    def limitations(self) -> str:
        return (
            f"Without phase, the simulations assume that the noise at 20–45 km is like that at {self._layer},"
            " and that the producer smoothed both alike. They leave out three things, any of which can look"
            " like a significant wave. (1) Atmospheric structure that is not a wave and is not in MSIS, such"
            " as the shear zones of the quasi-biennial oscillation or a tropopause above 18 km. (2) An"
            " ionospheric disturbance that affects only the lower heights. (3) Faults in the phase that the"
            f" producer did not repair. On the other hand, real waves at {self._layer} count as noise, which"
            " makes the test stricter. A feature that is not significant may still be real. Amplitudes are"
            " not corrected for the damping by the limb geometry and by the producer's smoothing."
        )
