"""The study that the engine's tests run."""

import xarray as xr

STUDY = """
seed = 3
events = 8
floor_events = 1
scenario.ionosphere = { kind = "chapman" }
scenario.atmosphere = { kind = "table", path = "air.csv", smoothing_km = 2 }
draw.ionosphere.peak_density_m3 = { loguniform = [1e11, 2e12] }
retrievals.hocke1997 = {}
"""
JOB_COUNT = 9
AIR = "height_km,temperature_k\n0,288\n11,217\n20,217\n32,229\n"
COLDER_AIR = AIR.replace("217", "210")


def write_study(folder):
    (folder / "air.csv").write_text(AIR)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def assert_same(results, expected):
    xr.testing.assert_identical(results.data, expected.data)
    xr.testing.assert_identical(results.statistics, expected.statistics)
    assert results.events.equals(expected.events)


def count_saved(folder):
    return len(list(folder.glob("*/?/*.npz")))
