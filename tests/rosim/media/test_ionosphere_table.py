"""An ionosphere from a CDAAC ionPrf file or a table."""

import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from rosim import InputError, RosimWarning
from rosim.formats.media.electron_density import read_density_profile
from rosim.scenario import build_medium
from tests.rosim import cases


def table(tmp_path, height_km, density, heading="electron_density_m3"):
    path = cases.write_table(tmp_path / "ne.csv", **{"height_km": height_km, heading: density})
    return {"kind": "table", "path": path}


def test_a_chapman_layer_that_ends_at_the_orbit_gives_the_phase_of_the_whole_layer(tmp_path):
    height_km = np.arange(800.0, 90, -5)
    ionosphere = table(tmp_path, height_km, cases.chapman(height_km * 1e3) / 1e6, "Ne (el/cm3)")
    tabulated, formula = cases.simulate(ionosphere=ionosphere), cases.simulate(ionosphere=cases.CHAPMAN)
    # The ionosphere's own phase is 50 to 150 m, of which the part above the table is 0.2 m.
    assert np.nanmax(np.abs(cases.phase_difference(tabulated, formula))) < 0.02


def test_an_ionprf_is_followed_in_the_ionosphere_and_dropped_below_it(shared):
    path = next((shared / "data").glob("ionPrf_*"))
    with netCDF4.Dataset(path) as file:
        height, density = file["MSL_alt"][:].data * 1e3, file["ELEC_dens"][:].data * 1e6
    found = cases.medium(ionosphere={"kind": "table", "path": path}).ionosphere.density
    assert_allclose(found(height[height > 150e3]), density[height > 150e3], rtol=0.04, atol=1e9)
    assert density[height < 60e3].min() > 1e10 > 1e6 > found(height[height < 60e3]).max()
    assert 0.3 * density[-1] < found(height[-1] + 100e3) < 0.95 * density[-1]


def test_negative_densities_are_zero_and_a_thin_layer_is_kept(tmp_path):
    height_km = np.concatenate([np.arange(60, 100, 5), np.arange(100, 110, 0.25), np.arange(110, 900, 20)])
    layer = 2e11 * np.exp(-(((height_km - 105) / 1.5) ** 2))
    ionosphere = table(tmp_path, height_km, cases.chapman(height_km * 1e3) + layer - 3e10)
    found = cases.medium(ionosphere=ionosphere).ionosphere.density
    assert found(105e3) == pytest.approx(1.7e11, rel=0.02)
    gap = found(np.arange(112e3, 148e3, 100))
    assert 0 <= gap.min() <= gap.max() < 1e6
    assert cases.simulate(ionosphere=ionosphere).rays.attrs["phase_error_m"] < 1e-4


def test_a_wrong_unit_is_refused_and_half_a_profile_gives_a_warning(tmp_path):
    height_km = np.arange(100.0, 320, 10)
    density = cases.chapman(height_km * 1e3)
    with pytest.raises(InputError, match=r"ne\.csv: the largest electron density is 2e\+06 m-3"):
        cases.medium(ionosphere=table(tmp_path, height_km, density / 1e6))
    with pytest.raises(InputError, match="needs a known unit in its name, such as m-3 or cm-3"):
        cases.medium(ionosphere=table(tmp_path, height_km, density, "electron_density"))
    scenario = cases.scenario(ionosphere=table(tmp_path, height_km, density))
    with pytest.warns(RosimWarning, match="covers only 100 to 310 km"):
        build_medium(scenario, scenario.event.geometry())


ALTITUDE_KM = np.arange(2.0, 800, 2)
LAYER_CM3 = cases.chapman(ALTITUDE_KM * 1e3) / 1e6


def read_ionprf(tmp_path, altitude=ALTITUDE_KM, density=LAYER_CM3, **attributes):
    xr.Dataset({"ELEC_dens": ("MSL_alt", density)}, {"MSL_alt": altitude}, attributes).to_netcdf(
        tmp_path / "i"
    )
    return read_density_profile(tmp_path / "i")


def with_dip(fraction, at_km=160):
    return np.where(at_km == ALTITUDE_KM, -fraction * LAYER_CM3.max(), LAYER_CM3)


def with_holes(is_missing):
    return np.where(is_missing, -999, LAYER_CM3)


def with_ripples(count):
    """Each adds 0.4 peaks to the rises and falls, which are 2 peaks without them."""
    return LAYER_CM3 + 0.2 * LAYER_CM3.max() * np.isin(ALTITUDE_KM, 796 - 4 * np.arange(count))


@pytest.mark.parametrize(
    ("harmless", "doubtful", "cause"),
    [
        ({"density": with_dip(0.09)}, {"density": with_dip(0.11)}, "falls to -2.2e.11 m-3 at 160 km"),
        ({"density": with_dip(1, at_km=148)}, {"density": with_dip(0.29, at_km=152)}, "taken as zero"),
        ({"density": with_ripples(14)}, {"density": with_ripples(16)}, "swings up and down by 8 times"),
        (
            {"density": with_holes(ALTITUDE_KM % 22 == 0)},
            {"density": with_holes(ALTITUDE_KM % 18 == 0)},
            "44 of its 399 levels have no value",
        ),
        (
            {"density": with_holes(abs(ALTITUDE_KM - 300) < 9)},
            {"density": with_holes(abs(ALTITUDE_KM - 301) < 10)},
            "no level between 290 and 312 km",
        ),
        ({"edmax": 2.1e6}, {"edmax": 2.3e6}, "header gives a peak of 2.3e.12 m-3"),
        ({"bad": "0"}, {"bad": "1"}, "rejected by the producer"),
    ],
)
def test_a_doubtful_ionprf_gives_a_warning(tmp_path, harmless, doubtful, cause):
    with warnings.catch_warnings(action="error", category=RosimWarning):
        read_ionprf(tmp_path, **harmless)
    with pytest.warns(RosimWarning, match=cause):
        read_ionprf(tmp_path, **doubtful)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"density": with_dip(0.31)}, "No ionosphere is like this"),
        ({"density": 8e6 * np.sin(ALTITUDE_KM / 20)}, "falls to -8e.12 m-3"),
        ({"density": 1e6 * (ALTITUDE_KM < 50)}, "almost no electrons above 95 km"),
        ({"altitude": np.r_[-1e9, ALTITUDE_KM[1:]]}, "'MSL_alt' has a value of -1e.09 km"),
        ({"altitude": ALTITUDE_KM + 1000}, "the lowest height is 1002 km"),
    ],
)
def test_a_broken_ionprf_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_ionprf(tmp_path, **change)


def test_a_table_far_above_the_ionosphere_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"ne\.csv: the lowest height is 4000 km"):
        cases.medium(ionosphere=table(tmp_path, np.arange(4000.0, 8000, 1000), np.full(4, 1e11)))
