"""ERA5 as the truth: the real samples, and made-up files in each layout that people download."""

import tracemalloc
import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from rosim import InputError, RosimWarning
from rosim.earth import air, ellipsoid
from rosim.earth.geoid import geoid_undulation
from rosim.formats.media.era5 import read_era5
from rosim.formats.media.model_levels import compute_model_levels
from rosim.scenario import build_medium
from tests.rosim import cases

MEXICO = {"time": "2018-03-27T13:00:00Z", "latitude_deg": 18.5, "longitude_deg": -99, "azimuth_deg": 90}
BRAZIL = {"time": "2019-11-17T21:00:00Z", "latitude_deg": -3.65, "longitude_deg": -38.75, "azimuth_deg": 90}
NOON = np.datetime64("2010-03-21T12:00:00")
LEVELS_HPA = np.array([1, 3, 10, 30, 100, 200, 300, 500, 700, 850, 1000])


@pytest.fixture(scope="module")
def pressure_file(shared):
    return shared / "data/reanalysis/era5_pressure_levels_20180327.nc"


@pytest.fixture(scope="module")
def model_file(shared):
    return shared / "data/reanalysis/era5_model_levels_20191117.nc"


@pytest.fixture(scope="module")
def mexico(pressure_file):
    return cases.medium(MEXICO, atmosphere={"kind": "grid", "path": pressure_file})


def read(path, latitude=10, longitude=0, time=NOON, **more):
    offsets = np.array([-5.0, 0, 5])
    return read_era5(path, time, np.radians(latitude + offsets), np.radians(longitude + offsets), **more)


def made_up_temperature(latitude, longitude, hour):
    return 240 + 0.2 * latitude + 10 * np.sin(np.radians(3 * longitude + 20)) + hour


def made_up(longitude, latitude=range(90, -91, -3), hours=(6, 12, 18)):
    """Isothermal columns in the old layout."""
    times = NOON + (np.array(hours) - 12) * np.timedelta64(1, "h")
    data = xr.Dataset(coords={"time": times, "latitude": list(latitude), "longitude": list(longitude)})
    data = data.assign_coords(level=("level", LEVELS_HPA, {"units": "millibars"}))
    data["t"] = made_up_temperature(data.latitude, data.longitude, data.time.dt.hour) + 0 * data.level
    data["z"] = data.t * 287.05 * np.log(1013 / data.level)
    data["q"] = 0 * data.t
    for name, unit in {"t": "K", "z": "m**2 s**-2", "q": "kg kg**-1"}.items():
        data[name].attrs = {"units": unit}
    return data.transpose("time", "level", "latitude", "longitude")


def save(data, tmp_path, name="era5.nc", **options):
    data.drop_encoding().to_netcdf(tmp_path / name, **options)
    return tmp_path / name


def test_the_truth_meets_the_pressure_levels_at_their_heights_above_the_geoid(mexico, pressure_file):
    data = xr.load_dataset(pressure_file).isel(time=0).sel(latitude=18.5, longitude=slice(-103, -95))
    latitude, longitude = np.radians(np.broadcast_arrays(18.5, data.longitude.values))
    height = ellipsoid.geometric_height(latitude, data.z.values / 9.80665)
    point = height + geoid_undulation(latitude, longitude), *mexico.region.local(latitude, longitude)
    assert_allclose(mexico.atmosphere.temperature(*point), data.t, atol=0.3)
    pressure = mexico.atmosphere.pressure(*point)
    # Down to 650 hPa, above the mountains. Leaving out the geoid would give 0.1% to 0.3%.
    assert np.abs(pressure / 100 / data.level.values[:, None] - 1)[:24].max() < 4e-4
    vapour = air.vapour_fraction(data.q.values) * pressure
    expected = air.compute_refractivity(pressure, data.t.values, vapour)
    assert_allclose(mexico.atmosphere.refractivity(*point), expected, rtol=0.01)


def test_the_truth_is_hydrostatic_and_joins_msis_without_a_kink(mexico):
    height = np.arange(15e3, 100e3, 20.0)
    temperature, pressure = mexico.atmosphere.temperature(height), mexico.atmosphere.pressure(height)
    gravity = ellipsoid.gravity(np.radians(18.5), height)
    balanced = -gravity / 287.046 / np.gradient(np.log(pressure), height, edge_order=2)
    assert_allclose(balanced, temperature, atol=0.05)
    curvature = np.abs(np.diff(temperature, 2)) / 0.02**2  # K/km². A kink of 1 K/km would give about 7.
    assert curvature[height[1:-1] > 46e3].max() < 2
    msis = cases.medium(MEXICO).atmosphere.temperature(height)
    assert_allclose(temperature[height > 69e3], msis[height > 69e3], atol=0.02)


def test_the_model_levels_have_their_published_heights_in_the_standard_atmosphere():
    """The geometric heights are those of ECMWF's table of the levels. The atmosphere is that of ICAO."""
    published = {137: 10.00, 130: 205.44, 120: 798.72, 110: 2081.09, 100: 4341.73, 90: 7214.09, 80: 10130.98}
    published |= {70: 13104.70, 60: 16322.83, 50: 19889.88, 40: 24413.50, 30: 30584.71, 20: 39850.56}
    height = np.linspace(0, 80e3, 8001)
    temperature = np.interp(
        height / 1e3,
        [0, 11, 20, 32, 47, 51, 71, 80],
        [288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 196.65],
    )
    log_pressure = np.log(101325) + air.log_pressure_ratio(height, temperature, np.array(9.80665))
    surface = np.array(101325.0), np.array(0.0)
    pressure, _ = compute_model_levels(np.full(137, 250.0), np.zeros(137), *surface)
    on_levels = np.interp(-np.log(pressure), -log_pressure, temperature)
    found = compute_model_levels(on_levels, np.zeros(137), *surface)[1] / 9.80665
    geometric = found * 6371229 / (6371229 - found)
    assert_allclose(
        [geometric[137 - level] for level in published], list(published.values()), rtol=1e-4, atol=0.1
    )
    # A wrong digit in any one coefficient would make the thickness of the layers jump.
    assert np.abs(np.diff(np.log(np.diff(found[:-1])), 2)).max() < 0.02


def test_the_truth_meets_the_model_levels_and_warns_of_the_small_area(model_file):
    scenario = cases.scenario(BRAZIL, atmosphere={"kind": "grid", "path": model_file})
    with pytest.warns(RosimWarning, match="the rays leave the file's area 196 km from"):
        built = build_medium(scenario, scenario.event.geometry())
    data = xr.load_dataset(model_file).isel(time=0).sel(latitude=-3.65, longitude=321.25, method="nearest")
    surface = np.exp(data.lnsp.values[0]), data.z.values[0]
    pressure, _ = compute_model_levels(data.t.values[::-1], data.q.values[::-1], *surface)
    height = np.arange(-200, 90e3, 5.0)
    at_levels = np.interp(-np.log(pressure), -np.log(built.atmosphere.pressure(height)), height)
    assert_allclose(built.atmosphere.temperature(at_levels), data.t.values[::-1], atol=0.3)
    ground = surface[1] / 9.78 + geoid_undulation(*np.radians([-3.65, -38.75]))
    assert at_levels[0] == pytest.approx(ground + 10.5, abs=1)


def test_the_surface_may_be_in_a_second_file(model_file, tmp_path):
    data = xr.load_dataset(model_file).rename(time="valid_time", level="model_level")
    upper = save(data[["t", "q"]], tmp_path)
    surface = save(data[["z", "lnsp"]].isel(model_level=[0]), tmp_path, "surface.nc")
    where = -3.65, -38.75, data.valid_time.values[0]
    with pytest.raises(InputError, match=r"era5\.nc: model levels need 'z' and 'lnsp'"):
        read(upper, *where)
    for name, values in read(upper, *where, surface_path=surface).variables.items():
        assert_allclose(values, read(model_file, *where).variables[name])
    with pytest.raises(InputError, match="all levels down to 137"):
        read(save(data.isel(model_level=slice(100)), tmp_path), *where)


def test_relative_humidity_gives_the_files_own_specific_humidity(pressure_file, tmp_path):
    data = xr.load_dataset(pressure_file)
    where = 18.5, -99, data.time.values[0]
    from_relative, given = (
        read(path, *where).variables["specific_humidity"][..., :20]
        for path in (save(data.drop_vars("q"), tmp_path), pressure_file)
    )
    # Saturation over water alone would be wrong by 50% and more at the coldest of these levels.
    assert np.median(np.abs(from_relative / given - 1)[..., 10:], axis=(0, 1)).max() < 0.04


def _with_expver(data):
    both = data.expand_dims(expver=[1, 5], axis=1)
    return both.where((both.expver == 1) == (both.time < NOON))


def _new_layout(data):
    data = data.rename(time="valid_time", level="pressure_level").isel(pressure_level=slice(None, None, -1))
    return data.assign_coords(number=0, expver=("valid_time", ["0001"] * 3)).astype("f4")


@pytest.mark.parametrize(
    "layout", [lambda data: data, _with_expver, _new_layout, lambda data: data.transpose()]
)
@pytest.mark.parametrize(
    ("longitudes", "place"),
    [
        (range(0, 360, 3), -1),
        (range(-180, 180, 3), 179),
        (range(-180, 181, 3), -179),
        (range(-30, 30, 3), 359),
        ([*range(330, 360, 3), *range(0, 30, 3)], 1),
        ([*range(-180, -150, 3), *range(150, 180, 3)], 180),
    ],
)
def test_each_layout_gives_the_same_values_across_both_seams(layout, longitudes, place, tmp_path):
    grid = read(save(layout(made_up(longitudes, range(30, -10, -3))), tmp_path), longitude=place)
    longitude = place + np.linspace(-5, 5, 11)
    found = grid.columns(grid.variables["temperature"], np.radians(np.full(11, 11)), np.radians(longitude))
    assert_allclose(found[3], made_up_temperature(11, longitude, 12), atol=0.002)
    assert len(grid.longitude) < 14


def test_rays_may_cross_the_pole(tmp_path):
    data = made_up(range(0, 360, 3))
    data["t"] = 0 * data.t + 250 + 20 * np.cos(np.radians(data.latitude)) * np.cos(np.radians(data.longitude))
    data["z"] = data.t * 287.05 * np.log(1013 / data.level)
    event = {"time": "2010-03-21T12:00:00Z", "latitude_deg": 88, "azimuth_deg": 5}
    scenario = cases.scenario(event, atmosphere={"kind": "grid", "path": save(data, tmp_path)})
    with warnings.catch_warnings(action="error"):
        built = build_medium(scenario, scenario.event.geometry())
    along = np.linspace(-1500e3, 1500e3, 31)
    latitude, longitude = built.region.geographic(along, 0 * along)
    expected = 250 + 20 * np.cos(latitude) * np.cos(longitude)
    assert_allclose(built.atmosphere.temperature(20e3 + 0 * along, along), expected, atol=0.02)


def test_the_nearest_time_is_used_and_a_far_one_is_refused(tmp_path):
    path = save(made_up(range(-30, 30, 3)), tmp_path)
    with pytest.warns(RosimWarning, match="its time 2010-03-21T18:00:00Z is used, which is 2.0 hours from"):
        later = read(path, time=NOON + np.timedelta64(4, "h"))
    assert_allclose(later.variables["temperature"] - read(path).variables["temperature"], 6)
    event, atmosphere = {"time": "2011-03-21T12:00:00Z"}, {"kind": "grid", "path": path}
    with pytest.raises(InputError, match=r"era5\.nc: .* set atmosphere\.time = 2010-03-21T18:00:00Z"):
        cases.medium(event, atmosphere=atmosphere)
    built = cases.medium(event, atmosphere=atmosphere | {"time": "2010-03-21T06:00:00Z"})
    assert built.atmosphere.temperature(20e3) == pytest.approx(made_up_temperature(25, 10, 6), abs=0.02)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.drop_vars("z"), r"'z' \(geopotential\) is missing"),
        (lambda data: data.assign(z=data.z / 9.81), "'z' does not fit the pressure"),
        (
            lambda data: data.assign(t=data.t.where(data.level != 500)),
            "temperature has values that are missing",
        ),
        (lambda data: data.isel(level=0, drop=True), "there are no levels"),
        (lambda data: data.isel(latitude=[20]), "'latitude' needs two or more"),
        (lambda data: data.expand_dims(number=[0, 1]), "several values along 'number'"),
        (lambda data: data.sel(longitude=slice(-30, -5)), "is outside the grid"),
    ],
)
def test_an_unusable_file_is_refused_with_its_cause(damage, message, tmp_path):
    atmosphere = {"kind": "grid", "path": save(damage(made_up(range(-30, 30, 3))), tmp_path)}
    with pytest.raises(InputError, match=rf"era5\.nc: .*{message}"):
        cases.medium({"time": "2010-03-21T12:00:00Z"}, atmosphere=atmosphere)


def test_a_truncated_download_is_refused(pressure_file, tmp_path):
    (tmp_path / "cut.nc").write_bytes(pressure_file.read_bytes()[:-500])
    with pytest.raises(InputError, match=r"cut\.nc: the netCDF file is truncated"):
        cases.medium(MEXICO, atmosphere={"kind": "grid", "path": tmp_path / "cut.nc"})


def test_only_the_needed_part_of_a_large_file_is_read(tmp_path):
    """The file has 3 GB of values. Only those near the event are written, so it takes little room."""
    latitude, longitude = np.linspace(90, -90, 721), np.arange(1440) / 4
    part = made_up(longitude[:80], latitude[280:360], hours=[12])
    axes = {"time": np.arange(24), "level": LEVELS_HPA, "latitude": latitude, "longitude": longitude}
    with netCDF4.Dataset(tmp_path / "large.nc", "w") as file:
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f4", name)[:] = values
        file["time"].units, file["level"].units = "hours since 2010-03-21", "hPa"
        for name in "tzq":
            variable = file.createVariable(name, "f4", tuple(axes), chunksizes=(1, 1, 90, 90))
            variable[12, :, 280:360, :80] = part[name].values[0]
    tracemalloc.start()
    grid = read(tmp_path / "large.nc", 10, 10)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 5e6
    found = grid.columns(grid.variables["temperature"], *np.radians([[10.1], [10.1]]))
    assert_allclose(found, made_up_temperature(10.1, 10.1, 12), atol=1e-3)
