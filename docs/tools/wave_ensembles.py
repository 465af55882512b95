"""The simulated ensembles on which the wave climatology and the test of one occultation are measured."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import rosim
from retrieval import retrieve
from rosim.formats import write_occultation
from rosim.formats.datasets.bending import make_bending_occultation
from validation.studies.events import Events
from validation.studies.settings import Study

FOLDER = Path(__file__).parents[2] / "out/docs/wave-ensembles"

_LONG = {"horizontal_wavelengths_km": [3000, 6000]}
_CALM = {"ionosphere": {"kind": "layers", "preset": "day-low"}, "event": {"mission": "cosmic1"}}
_TYPICAL = {"conditions": "typical", "event": {"mission": "cosmic1"}}
# The study's seed, the number of events and the scenario. The method was developed with the seeds 10 to 13.
ENSEMBLES: dict[str, tuple[int, int, dict[str, Any]]] = {
    "calm-none": (20, 500, _CALM),
    "calm-waves": (21, 400, _CALM | {"wave_field": _LONG | {"potential_energy_j_kg": 2, "growth_km": 25}}),
    "typical-none": (22, 1000, _TYPICAL | {"waves": []}),
    "typical-waves": (23, 600, _TYPICAL | {"wave_field": _LONG}),
}


def simulate_event(name: str, index: int, changes: dict[str, Any]) -> rosim.Simulation:
    """Simulate one event of an ensemble, anywhere on the globe in the years 2009 to 2019."""
    seed, _, scenario = ENSEMBLES[name]
    study = Study(seed=seed, year=2009 + index % 11, scenario=scenario)
    with warnings.catch_warnings(action="ignore", category=rosim.RosimWarning):
        return rosim.simulate(Events(study, Path()).build_scenario(index, changes))


def list_files(name: str) -> list[Path]:
    """List an ensemble's files. Those that are missing are simulated first."""
    paths = [FOLDER / name / f"{index:04}.nc" for index in range(ENSEMBLES[name][1])]
    for index, path in enumerate(paths):
        if not path.exists():
            simulation = simulate_event(name, index, {})
            write_occultation(simulation.occultation, path, "rosim", {"truth": simulation.truth})
    return paths


def as_published(occultation: xr.Dataset) -> xr.Dataset:
    """Keep only the corrected bending angle, smoothed over 3 km, every 200 m up to 60 km."""
    profile = retrieve(occultation, smoothing_km=3, difference_smoothing_km=6)
    kept = profile.isel(impact=np.flatnonzero(profile["impact_height"].values <= 60e3)[::4])
    return make_bending_occultation(
        kept["impact_parameter"].values, kept["bending_angle"].values, **kept.attrs
    )
