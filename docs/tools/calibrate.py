"""Fit IONOSPHERIC_ASYMMETRY_RAD of retrieval/boundary/constants.py, and test it on other events.

Run `python -m docs.tools.calibrate`. It needs the extra `iri`, and takes about two minutes on one core.
The receiver is ideal, so that the ionosphere is the largest error.
"""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import retrieval
import rosim
from docs.tools.uncertainty import MISSIONS
from retrieval.boundary import constants
from rosim.simulation import Simulation
from rosim.support.arrays import Array
from validation.studies.comparison import interpolate_to_heights
from validation.studies.events import Events
from validation.studies.settings import Study

_HEIGHT_M = np.arange(20e3, 45e3, 250.0)
_FITTED_ON, _TESTED_ON = (108, 150), (2008, 200)  # Each is a study's seed and its number of events.
_TRIED_RAD = np.arange(0, 200) * 1e-9


def simulate_iri(seed: int, count: int) -> Iterator[Simulation]:
    """Simulate events anywhere on Earth, under IRI at a solar flux of 200."""
    scenario = {"ionosphere": {"kind": "iri", "f107_sfu": 200}, "receiver": {"kind": "ideal"}}
    events = Events(Study(seed=seed, year=2014, scenario=scenario), Path())
    for index in range(count):
        yield rosim.simulate(events.build_scenario(index, {"event.mission": MISSIONS[index % len(MISSIONS)]}))


def measure_errors(events: Iterable[Simulation]) -> Array:
    """Return the good profiles' errors, their variances without the constant, and those per rad² of it."""
    rows, adopted = [], constants.IONOSPHERIC_ASYMMETRY_RAD
    for event in events:
        variances = []
        for value in (0.0, adopted):
            constants.IONOSPHERIC_ASYMMETRY_RAD = value
            profile = retrieval.retrieve(event.occultation)
            variances.append(interpolate_to_heights(profile, "dry_temperature_uncertainty", _HEIGHT_M) ** 2)
        found, true = (
            interpolate_to_heights(each, "dry_temperature", _HEIGHT_M) for each in (profile, event.truth)
        )
        if profile.quality == "good":
            rows.append([found - true, variances[0], (variances[1] - variances[0]) / adopted**2])
    return np.moveaxis(np.array(rows), 1, 0)


def main() -> None:
    warnings.simplefilter("ignore", rosim.RosimWarning)
    error, without, per_square = measure_errors(simulate_iri(*_FITTED_ON))
    variances = (without + each**2 * per_square for each in _TRIED_RAD)
    best = _TRIED_RAD[np.argmin([np.mean(np.log(each) + error**2 / each) for each in variances])]
    print(f"The most likely value, from {len(error)} good profiles: {best:.2g} rad")
    error, without, per_square = measure_errors(simulate_iri(*_TESTED_ON))
    for value in (0.0, best):
        ratio = np.abs(error) / np.sqrt(without + value**2 * per_square)
        print(
            f"With {value:.2g} rad, in {len(error)} other profiles at 20–45 km:"
            f" {np.mean(ratio < 1):.1%} within σ, {np.mean(ratio > 3):.1%} beyond 3σ"
        )


if __name__ == "__main__":
    main()
