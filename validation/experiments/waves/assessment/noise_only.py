"""Noise-only simulations: what the retrieval gives for an event like the observed one, but without waves.

Together they give the null distribution for the test of significance. `phase_simulations` makes them for an
occultation with phase, and `bending_simulations` for one with only bending angles.
"""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

import rosim
from rosim.earth.constants import MEAN_RADIUS
from rosim.support.arrays import Array
from rosim.support.errors import InputError
from validation.execution.progress import show_progress
from validation.execution.workers import Workers
from validation.studies.events import derive_seed

_SIMULATIONS_PER_BATCH = 20  # Ray tracing is slow, so a batch is traced once and differs only in its noise.


class NoiseOnlySimulator(ABC):
    """Simulates and retrieves events that have the geometry and the noise of one occultation."""

    @abstractmethod
    def simulate_batch(self, seed: int, count: int) -> Array:
        """Trace one event, and retrieve its dry temperature with `count` different draws of the noise."""

    @property
    @abstractmethod
    def method(self) -> str:
        """How the simulations are made, for the report."""

    @property
    @abstractmethod
    def limitations(self) -> str:
        """What they leave out or must assume, for the report."""

    def simulate(self, count: int, seed: int, workers: Workers) -> Array:
        """Retrieve the dry temperature of `count` noise-only simulations, as (simulation, HEIGHT_M)."""
        batches = np.array_split(np.arange(count), math.ceil(count / _SIMULATIONS_PER_BATCH))
        jobs = [(derive_seed(seed, index), len(batch)) for index, batch in enumerate(batches)]
        temperatures = {}
        with show_progress("Noise-only simulations", len(jobs)) as advance:
            for job, result in workers.run(_run_batch, jobs, len(jobs), self):
                if result is None:
                    raise InputError("a worker process crashed during the noise-only simulations")
                temperatures[job] = result
                advance()
        return np.concatenate([temperatures[job] for job in jobs])


def simulate_without_noise(
    seed: int, event: Mapping[str, Any], ionosphere: Mapping[str, Any]
) -> rosim.Simulation:
    """Simulate an event in MSIS with a random large-scale departure, and with an ideal receiver."""
    scenario = {
        "seed": seed,
        "event": event,
        "atmosphere": {"random_departure": {}},
        "ionosphere": ionosphere,
        "receiver": {"kind": "ideal"},
    }
    with warnings.catch_warnings(action="ignore", category=rosim.RosimWarning):
        return rosim.simulate(rosim.load_scenario(scenario))


def find_impact_heights(simulation: rosim.Simulation) -> Array:
    """Return the impact height of each (carrier, sample) of a simulation."""
    tangent_height = simulation.rays["tangent_height"].values
    refractivity = np.interp(tangent_height, simulation.truth["height"], simulation.truth["refractivity"])
    return np.asarray(tangent_height + 1e-6 * MEAN_RADIUS * refractivity)


def interpolate_amplitude(levels: Array, impact_height: Array, amplitude: Array) -> Array:
    """Interpolate one carrier's signal amplitude from its samples to these impact heights."""
    upward = np.argsort(impact_height)
    upward = upward[np.isfinite(impact_height + amplitude)[upward]]
    return np.asarray(np.interp(levels, impact_height[upward], amplitude[upward]))


def _run_batch(job: tuple[int, int], simulator: NoiseOnlySimulator) -> Array:
    seed, count = job
    return simulator.simulate_batch(seed, count)
