"""The residual ionospheric error with IRI, beside published values. It takes some three minutes.

The error of an event is its corrected bending angle, without the κ term, minus that of the same event without
an ionosphere. It is averaged over impact heights of 40 to 80 km. The receiver is ideal.
"""

from typing import Any

import numpy as np
import pandas as pd

import retrieval
import rosim
import validation
from rosim.support.arrays import Array

_IMPACT_HEIGHT_M = np.arange(40e3, 80.1e3, 1e3)
_SOLAR_FLUXES_SFU = (70, 140, 210)
_GLOBAL, _LOW_LATITUDE = "All places and times, spherical", "By day at low latitudes, three-dimensional"
_PUBLISHED = {
    _GLOBAL: "mean −0.013, standard deviation 0.022 (Angling et al. 2018)",
    _LOW_LATITUDE: "mean −0.03 to −0.05 at most (Liu et al. 2015)",
}


def compare_residual_errors(events_per_flux: int = 40, seed: int = 0) -> pd.DataFrame:
    """Give a table of the error's mean and standard deviation in µrad, by solar flux and for all fluxes.

    Angling et al. used spherical profiles of another climatology, and Liu et al. traced rays in three
    dimensions. Each of the two ensembles here follows one of them in that respect.
    """
    random, rows = np.random.default_rng(seed), []
    for ensemble, published in _PUBLISHED.items():
        errors = {
            str(flux): [_measure_error(ensemble, flux, random) for _ in range(events_per_flux)]
            for flux in _SOLAR_FLUXES_SFU
        }
        errors["all three"] = [error for at_one_flux in errors.values() for error in at_one_flux]
        rows += [
            {
                "Events": ensemble,
                "F10.7": flux,
                "Mean, µrad": np.mean(values),
                "Its standard error": np.std(values, ddof=1) / np.sqrt(len(values)),
                "Standard deviation, µrad": np.std(values, ddof=1),
                "Published, µrad": published if flux == "all three" else "",
            }
            for flux, values in errors.items()
        ]
    return pd.DataFrame(rows).round(4)


def _measure_error(ensemble: str, flux_sfu: float, random: np.random.Generator) -> float:
    """Draw one event of an ensemble, and measure its error in µrad. By day means 9 to 15 h local time."""
    largest_sine, local_hours = (1.0, (0, 24)) if ensemble == _GLOBAL else (0.5, (9, 15))
    longitude_deg = random.uniform(-180, 180)
    hours = 24 * random.integers(1, 365) + random.uniform(*local_hours) - longitude_deg / 15
    event = {
        "time": f"{np.datetime64('2010-01-01T00:00:00') + np.timedelta64(round(3600 * hours), 's')}Z",
        "latitude_deg": np.degrees(np.arcsin(random.uniform(-largest_sine, largest_sine))),
        "longitude_deg": longitude_deg,
        "azimuth_deg": random.uniform(0, 360),
    }
    iri = {"kind": "iri", "f107_sfu": flux_sfu, "spherical": ensemble == _GLOBAL}
    return 1e6 * float(np.mean(_retrieve_bending(event, iri) - _retrieve_bending(event, {"kind": "none"})))


def _retrieve_bending(event: dict[str, Any], ionosphere: dict[str, Any]) -> Array:
    """Simulate an event, and retrieve its corrected bending angle at _IMPACT_HEIGHT_M."""
    tables = {"atmosphere": {"horizontally_uniform": True}, "receiver": {"kind": "ideal"}}
    simulation = rosim.simulate(rosim.load_scenario({"event": event, "ionosphere": ionosphere} | tables))
    profile = retrieval.retrieve(simulation.occultation, ionospheric_correction="bending")
    return np.interp(_IMPACT_HEIGHT_M, profile["impact_height"], profile["bending_angle"])


def measure_temperature_errors(events: int = 24) -> pd.DataFrame:
    """Give each event's largest temperature error at 5–30 km in K, from IRI by day at a flux of 200.

    The receiver is ideal. `hocke1997` starts from 55 km, as for the paper's claim in `rosim reproduce`.
    """
    study = {
        "events": events,
        "floor_events": 0,
        "scenario": {
            "event": {"local_time_h": 14},
            "atmosphere": {"horizontally_uniform": True, "random_departure": {"percent": 0}},
            "receiver": {"kind": "ideal"},
        },
        "cases": {"iri": {"ionosphere": {"kind": "iri", "f107_sfu": 200}}, "none": {}},
        "retrievals": {"hocke1997": {"initial_height_km": 55}, "default": {}},
    }
    error = validation.run_study(study).data["dry_temperature_error"].sel(height=slice(5e3, 30e3))
    return pd.DataFrame(abs(error.sel(case="iri") - error.sel(case="none")).max("height").to_pandas())


if __name__ == "__main__":
    largest = measure_temperature_errors()
    print(largest.agg(["median", "max"]).round(2), "Over 0.24 K:", (largest > 0.24).sum(), sep="\n")
    print(compare_residual_errors().to_string(index=False))
