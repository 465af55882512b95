"""ERA5 as it is downloaded or stored: in a zip archive, or gzipped."""

import gzip
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import retrieval
import rosim
from rosim.formats.media.era5 import is_era5, read_era5
from rosim.formats.parsing import netcdf
from tests.archives import pack
from tests.helpers import simulated

MEXICO = {"time": "2018-03-27T13:00:00Z", "latitude_deg": 18.5, "longitude_deg": -99, "azimuth_deg": 90}


def as_bytes(data, tmp_path):
    data.drop_encoding().to_netcdf(tmp_path / "part.nc")
    return (tmp_path / "part.nc").read_bytes()


@pytest.fixture
def plain(shared):
    return shared / "data/reanalysis/era5_pressure_levels_20180327.nc"


@pytest.mark.filterwarnings("ignore::rosim.RosimWarning")
def test_it_gives_the_same_truth_and_first_guess(plain, tmp_path):
    rain = as_bytes(xr.Dataset({"tp": ("time", [0.0])}), tmp_path)
    zipped = pack(
        tmp_path / "download.zip", {"accum.nc": rain, "instant.nc": plain.read_bytes(), "README": b"x"}
    )
    gzipped = tmp_path / "era5.nc.gz"
    gzipped.write_bytes(gzip.compress(plain.read_bytes()))
    found = []
    for path in (plain, zipped, gzipped):
        event = simulated(
            event=MEXICO, atmosphere={"kind": "grid", "path": path, "horizontally_uniform": True}
        )
        profile = retrieval.retrieve(event.occultation, moisture="variational", first_guess=path)
        found.append((event.truth.temperature, profile.specific_humidity))
    assert all(each.equals(first) for pair in found[1:] for each, first in zip(pair, found[0], strict=True))


def test_the_surface_of_model_levels_may_be_in_the_same_archive(shared, tmp_path):
    path = shared / "data/reanalysis/era5_model_levels_20191117.nc"
    data = xr.load_dataset(path)
    parts = {"data_0.nc": data[["z", "lnsp"]].isel(level=[0]), "data_1.nc": data[["t", "q"]]}
    zipped = pack(tmp_path / "a.zip", {name: as_bytes(part, tmp_path) for name, part in parts.items()})
    where = data.time.values[0], np.radians([-3.65]), np.radians([-38.75])
    for name, values in read_era5(zipped, *where).variables.items():
        np.testing.assert_allclose(values, read_era5(path, *where).variables[name])


def test_what_cannot_be_used_is_named(plain, tmp_path):
    content = plain.read_bytes()
    for number, (contents, message) in enumerate(
        [
            ({"jan.nc": content, "feb.nc": content}, r"2 of its netCDF files \(jan.nc, feb.nc\)"),
            ({"data.grib": b"GRIB" + bytes(99)}, "this is GRIB"),
            ({"cut.nc": content[:-9000]}, "truncated or damaged"),
            ({"notes.txt": b"text"}, "not a netCDF file"),
        ]
    ):
        with pytest.raises(rosim.InputError, match=f"{number}.zip: .*{message}"):
            is_era5(pack(tmp_path / f"{number}.zip", contents))


def test_it_is_not_held_in_memory_and_is_unpacked_again_when_it_changes(tmp_path):
    for value in (1.0, 2.0):
        pack(
            tmp_path / "a.zip",
            {"a.nc": as_bytes(xr.Dataset({"t": ("x", np.full(3_000_000, value))}), tmp_path)},
        )
        tracemalloc.start()
        with netcdf.open_large_file(tmp_path / "a.zip") as file:
            found, peak = file["t"][-1], tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (found, peak < 2_000_000) == (value, True)
