"""Which places a grid of one's own covers, however its longitudes are numbered."""

import numpy as np
import pytest
import xarray as xr

from rosim import InputError
from rosim.formats.media.grid import read_grid
from rosim.formats.media.sounding import read_sounding
from tests.rosim import cases

HEIGHT_M = np.arange(0.0, 101e3, 5e3)


def temperature(longitude_deg):
    return 250 + 20 * np.sin(np.radians(longitude_deg) + 1)


def write_grid(folder, longitude, height=HEIGHT_M):
    grid = xr.Dataset(coords={"lat": np.arange(-80.0, 81, 20), "lon": longitude, "height": height})
    zero = 0.0 * grid.lat * grid.lon * grid.height
    grid["temperature"], grid["electron_density"] = zero + temperature(grid.lon), zero + 1e11
    grid["pressure"] = zero + np.maximum(1e5 * np.exp(-np.abs(grid.height) / 7e3), 1e-9)
    grid.to_netcdf(folder / "grid.nc")
    return folder / "grid.nc"


@pytest.mark.parametrize(
    ("longitude", "inside", "outside"),
    [
        (np.r_[340:360:2, 0:21:2], [-19, -1, 359, 1, 19], [21, 90, 180, 339]),
        (np.r_[0:21:2, 340:361:2], [-19, -1, 1, 19], [21, 180, 339]),
        (np.r_[160:181:2, -180:-159:2], [161, 179, -179, 199], [0, 159, 201]),
        (np.r_[200:159:-2], [161, -179], [0, 201]),
        (np.r_[0:21:2, 150:171:2], [1, 161], [90, 270]),
        (np.r_[0:21:2, 30:51:2], [25], [60]),
        (np.r_[0:21:2, 32:51:2], [19, 33], [25]),
        (np.r_[0:351:5], [1, 349], [355]),
        (np.r_[0:360:5], [-1, 1, 179, 181], []),
        (np.r_[-180:181:5], [-1, 1, 179, 181], []),
        (np.r_[0:100:2, 100:360:10], [-1, 1, 181], []),
        (np.arange(-0.1, 360, 5).astype("f4"), [-1, 1, 181], []),
    ],
)
def test_a_grid_covers_its_area_and_no_more(tmp_path, longitude, inside, outside):
    grid = read_grid(write_grid(tmp_path, longitude))
    east = np.radians([*inside, *outside])
    assert grid.covers(0 * east, east).tolist() == [True] * len(inside) + [False] * len(outside)
    found = grid.columns(grid.variables["temperature"], 0 * east, east)[0, : len(inside)]
    np.testing.assert_allclose(found, temperature(np.array(inside)), atol=1e-3)


@pytest.mark.parametrize("medium", ["atmosphere", "ionosphere"])
def test_an_event_beside_a_grid_across_greenwich_is_refused(tmp_path, medium):
    path = write_grid(tmp_path, np.r_[340:360:2, 0:21:2])
    place = {"time": "2010-03-21T12:00:00Z", "latitude_deg": 0, "longitude_deg": 90}
    with pytest.raises(InputError, match=r"longitude 90\.00, is outside the grid"):
        cases.medium(event=place, **{medium: {"kind": "grid", "path": path}})


@pytest.mark.parametrize("medium", ["atmosphere", "ionosphere"])
@pytest.mark.parametrize(
    ("height", "cause"),
    [
        (np.r_[-1e9, HEIGHT_M], r"'height' has a value of -1e\+06 km"),
        (HEIGHT_M + 6371e3, "lowest height is 6371"),
    ],
)
def test_impossible_heights_are_refused(tmp_path, medium, height, cause):
    with pytest.raises(InputError, match=cause):
        cases.medium(**{medium: {"kind": "grid", "path": write_grid(tmp_path, np.r_[0:360:30], height)}})


def test_a_sounding_must_begin_within_the_atmosphere(tmp_path):
    def read(bottom_km):
        (tmp_path / "a.csv").write_text(f"height_km,temperature_k\n{bottom_km},600\n300,900\n")
        return read_sounding(tmp_path / "a.csv", 0.0, 0.0)

    assert read(149).height[0] == 149e3
    with pytest.raises(InputError, match="lowest height is 151 km, above the neutral atmosphere"):
        read(151)
