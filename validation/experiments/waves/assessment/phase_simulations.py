"""Noise-only simulations for an occultation that has phase.

Each simulation has the orbits and the carriers of the observed event. Its neutral atmosphere is MSIS with a
random large-scale departure. Its ionosphere is a Chapman layer with a random horizontal gradient, which
gives the same L1 − L2 bending difference as the observed ionosphere. Noise with the observed spectrum is
added to the phase.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from retrieval.bending.profile import STEP_M
from rosim.support.arrays import Array
from rosim.support.seeds import random_stream
from validation.experiments.waves.assessment.carrier_noise import CarrierNoise
from validation.experiments.waves.assessment.measured_noise import (
    LEVEL_COUNT,
)
from validation.experiments.waves.assessment.noise_only import (
    NoiseOnlySimulator,
    find_impact_heights,
    interpolate_amplitude,
    simulate_without_noise,
)

_TRIAL_DENSITY_M3 = 1e12
_HIGHEST_DENSITY_M3 = 1e13
_LARGEST_GRADIENT_PERCENT = 30
_LIMITATIONS = (
    "The noise-only simulations leave out four things, any of which can look like a significant wave."
    " (1) Atmospheric structure that is not a wave and is not in MSIS, such as the shear zones of the"
    " quasi-biennial oscillation or a tropopause above 18 km."
    " (2) An ionospheric disturbance that is thinner than a few kilometres, which they spread out."
    " (3) Ionospheric errors that are common to both carriers at 20–45 km but absent at 55–85 km."
    " (4) Errors that remain after the repair of a cycle slip or a gap."
    " On the other hand, real waves at 55–85 km count as noise, which makes the test stricter."
    " A feature that is not significant may still be real."
    " Amplitudes are not corrected for the damping by the limb geometry and by the retrieval's smoothing."
)


class _NoiseFreeEvent(NamedTuple):
    """A simulated occultation, with the impact height and signal amplitude of each (carrier, sample)."""

    occultation: xr.Dataset
    impact_height: Array
    amplitude: Array


@dataclass(frozen=True)
class PhaseSimulator(NoiseOnlySimulator):
    """Simulates phase with the orbits, the ionosphere and the noise of one occultation."""

    orbit_file: Path
    noise: CarrierNoise
    peak_density_m3: float

    @classmethod
    def from_occultation(cls, occultation: xr.Dataset, orbit_file: Path) -> Self:
        """Match the noise and the ionosphere of an occultation. `orbit_file` holds the same occultation."""
        noise = CarrierNoise.from_occultation(occultation)
        # The L1 − L2 bending difference is proportional to the electron density, so one trial is enough.
        trial = cls(orbit_file, noise, _TRIAL_DENSITY_M3)
        trial_event = trial._simulate_noise_free(seed=0, gradient_percent=0.0)
        trial_difference = CarrierNoise.from_occultation(trial_event.occultation).mean_difference_rad
        ratio = noise.mean_difference_rad / trial_difference if trial_difference else 0.0
        density = float(np.clip(ratio * _TRIAL_DENSITY_M3, 0, _HIGHEST_DENSITY_M3))
        return replace(trial, peak_density_m3=density)

    def draw_occultations(self, seed: int, count: int) -> Iterator[xr.Dataset]:
        random = random_stream(seed, "replay")
        gradient_percent = random.uniform(-_LARGEST_GRADIENT_PERCENT, _LARGEST_GRADIENT_PERCENT)
        noise_free, impact_height, amplitude = self._simulate_noise_free(seed, gradient_percent)

        levels = STEP_M * (np.arange(LEVEL_COUNT) + 0.5)
        amplitude_at_levels = interpolate_amplitude(levels, impact_height[0], amplitude[0])

        for _ in range(count):
            # To first order, the phase error is the bending error integrated downward over impact parameter.
            error_at_levels = -STEP_M * np.cumsum(self.noise.draw(random, amplitude_at_levels), axis=1)
            phase_error = [
                CubicSpline(levels, error)(height)
                for error, height in zip(error_at_levels, impact_height, strict=True)
            ]
            yield noise_free.assign(excess_phase=noise_free["excess_phase"] + np.array(phase_error))

    @property
    def method(self) -> str:
        return (
            "The simulations have the event's own orbits. The neutral atmosphere is MSIS with random"
            " large-scale departures. The ionosphere is a Chapman layer with a peak density of"
            f" {self.peak_density_m3:.2g} m⁻³, which gives the same L1 − L2 bending difference as the event."
            " Each simulation has random bending-angle noise with the cross-spectrum that the event's two"
            " carriers show at 55–85 km. Below 50 km, the noise in the L1 − L2 difference follows the"
            " strength that the event shows at each height."
        )

    @property
    def limitations(self) -> str:
        return _LIMITATIONS

    def _simulate_noise_free(self, seed: int, gradient_percent: float) -> _NoiseFreeEvent:
        ionosphere = {"peak_density_m3": self.peak_density_m3, "gradient": {"percent": gradient_percent}}
        simulation = simulate_without_noise(seed, {"orbits_from": self.orbit_file}, ionosphere)
        carriers = simulation.occultation["carrier_frequency"].values.tolist()
        used = [carriers.index(frequency) for frequency in self.noise.carrier_frequencies]
        return _NoiseFreeEvent(
            simulation.occultation.isel(signal=used),
            find_impact_heights(simulation)[used],
            simulation.rays["amplitude"].values[used],
        )
