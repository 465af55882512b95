"""Units: every reader converts what it knows, and refuses what is unknown or not physical."""

import shutil
import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from rosim import InputError, RosimWarning, read_occultation, read_profile
from rosim.formats.media.grid import read_grid
from rosim.formats.media.sounding import read_sounding
from rosim.formats.parsing.units import convert

HEIGHT_M = np.arange(0.0, 41e3, 5e3)
PRESSURE_PA = 101325 * np.exp(-HEIGHT_M / 7e3)

# The unit to convert to: {a stated unit: what 10 of that unit are}
TEN_OF = {
    "Pa": {
        "millibars": 1e3,
        "mb": 1e3,
        "HPA": 1e3,
        "hectopascals": 1e3,
        "bar": 1e6,
        **dict.fromkeys(["N m-2", "N/m^2", "kg.m-1.s-2", "Pascals", "newton per meter2"], 10),
        "atm": 1013250,
    },
    "m-3": {
        **dict.fromkeys(["cm**-3", "1/cm3", "el/cm3", "cm⁻³", "electrons cm^-3", "#/cm^3", "per cm3"], 1e7),
        "m^-3": 10,
        "el/m3": 10,
        "1e11 m-3": 1e12,
        "10^6 m-3": 1e7,
        "10**5/cm**3": 1e12,
        "1/cc": 1e7,
    },
    "K": {
        **dict.fromkeys(["degC", "C", "°C", "degrees_Celsius", "℃"], 283.15),
        **dict.fromkeys(["Kelvin", "degrees Kelvin", "degree_Kelvin", "deg K", "°K", "kelvins"], 10),
        "0.1 K": 1,
        "degrees Fahrenheit": 260.927778,
        "degF": 260.927778,
    },
    "m": {"km": 1e4, "Metres": 10, "ft": 3.048, "mm": 0.01, "km above sea level": 1e4, "Feet": 3.048},
    "kg kg-1": {"g kg**-1": 0.01, "kg/kg": 10},
    "degrees_north": {"degree_N": 10, "radians": 572.957795},
    "s": {"seconds since 2000-01-01": 10, "ms": 0.01},
}
REFUSED = {
    "Pa": ["K", "furlongs", "hPa?", "m", "100", "((", "0 Pa", "1/Pa", "lg(re 1 Pa)", "unknown"],
    "m-3": ["TECU", "m-2", "log10(m-3)", "kg m-3"],
    "m": [
        "m2 s-2",
        "cycles",
        "rad",
        "level",
        "degree m",
        "percent km",
        "9**9**9 m",
        "m**9**9",
        "__class__",
        "nan",
    ],
    "K": ["degrees", "rad K", "dB K", "K2", "degC m/m2"],
    "kg kg-1": ["ppmv", "mol/mol", "%"],
    "V/V": ["dB", "dB-Hz"],
    "Hz": ["rad/s"],
    "rad": ["percent"],
}


@pytest.mark.parametrize("unit", TEN_OF)
def test_spellings_of_units(unit):
    for stated, expected in TEN_OF[unit].items():
        assert convert(np.array(10.0), stated, unit, "x") == pytest.approx(expected), stated


@pytest.mark.parametrize("unit", REFUSED)
def test_an_unknown_or_unsuitable_unit_is_refused(unit):
    for stated in REFUSED[unit]:
        with pytest.raises(InputError, match=f"'x' has the unit .* cannot be converted to {unit}"):
            convert(np.array(10.0), stated, unit, "x")


def test_the_producers_files_are_read_without_the_unit_library(shared):
    program = """
import pathlib, sys, rosim
from rosim.formats.media.sounding import read_sounding
data = pathlib.Path(sys.argv[1])
for path in [*data.glob("transcoded/phase/*"), *data.glob("cosmic*")]: rosim.read_occultation(path)
for path in [*data.glob("*/profile/*"), *data.glob("*/atmPrf*"), *data.glob("cosmic*")]:
    rosim.read_profile(path)
for path in [*data.glob("awkward/*"), *data.glob("wyoming*"), *data.glob("LIN*")]:
    read_sounding(path, 0.0, 0.0)
assert rosim.formats.parsing.units._load_registry.cache_info().misses == 0
"""
    subprocess.run([sys.executable, "-c", program, shared / "data"], check=True)


def read_written_grid(folder, height=(HEIGHT_M, "m"), **columns):
    """Each column is its values and their unit, or None for no unit."""

    def variable(values, unit):
        return xr.DataArray(values, dims="height", attrs={"units": unit} if unit else {})

    grid = xr.Dataset(
        {name: variable(*column) for name, column in columns.items()}, {"height": variable(*height)}
    )
    grid.expand_dims(lat=[0.0, 5.0], lon=[0.0, 5.0]).to_netcdf(folder / "grid.nc")
    return read_grid(folder / "grid.nc")


def test_a_grid_is_converted_to_si(tmp_path):
    grid = read_written_grid(
        tmp_path,
        height=(HEIGHT_M / 1e3, "kilometres"),
        pressure=(PRESSURE_PA / 100, "millibars"),
        temperature=(0 * HEIGHT_M - 23.15, "degC"),
        electron_density=(0 * HEIGHT_M + 1e6, "cm**-3"),
    )
    assert_allclose(grid.height, HEIGHT_M)
    for name, expected in {"pressure": PRESSURE_PA, "temperature": 250, "electron_density": 1e12}.items():
        assert_allclose(grid.variables[name][1, 1], expected)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"pressure": (PRESSURE_PA, "pascal seconds")}, "'pressure' has the unit 'pascal seconds'"),
        ({"pressure": (PRESSURE_PA / 100, None)}, "a pressure of 1013.25 Pa is impossible at 0 km"),
        ({"pressure": (PRESSURE_PA[::-1], "Pa")}, "is impossible at 0 km"),
        ({"refractivity": (PRESSURE_PA * 3e-9, "1")}, "a refractivity of .* is impossible"),
        ({"temperature": (0 * HEIGHT_M + 250, "degC")}, "Is it kelvin, labelled as Celsius"),
        ({"electron_density": (0 * HEIGHT_M + 1e6, None)}, "If it is in cm-3, give it that unit"),
        ({"height": (HEIGHT_M, "hPa")}, "'height' has the unit 'hPa'"),
    ],
)
def test_a_grid_in_a_wrong_unit_is_refused(tmp_path, columns, cause):
    with pytest.raises(InputError, match=rf"grid\.nc: .*{cause}"):
        read_written_grid(tmp_path, **{"temperature": (0 * HEIGHT_M + 250, "K")} | columns)


def test_a_nearly_empty_ionosphere_gets_a_warning(tmp_path):
    with pytest.warns(RosimWarning, match="largest electron density is only 1e"):
        read_written_grid(tmp_path, electron_density=(0 * HEIGHT_M + 1e6, "m-3"))


def test_a_table_may_spell_its_units_out(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text(
        "height_feet,temperature (°F),pressure_millibars,pressure_error\n0,59,1000,1\n1e4,32,700,1"
    )
    sounding = read_sounding(path, 0.0, 0.0)
    assert_allclose(sounding.height, [0, 3048])
    assert_allclose(sounding.columns["temperature"], [288.15, 273.15])
    assert_allclose(sounding.columns["pressure"], [1e5, 7e4])
    path.write_text(path.read_text().replace("pressure_millibars", "pressure [milibars]"))
    with pytest.raises(InputError, match=r"the column 'pressure \[milibars\]' needs a known unit"):
        read_sounding(path, 0.0, 0.0)
    path.write_text("height_m,temperature_c,pressure_milibars\n0,15,1000\n3000,0,700")
    with pytest.warns(RosimWarning, match="the column 'pressure_milibars' is not used"):
        read_sounding(path, 0.0, 0.0)


def restate(path, name, unit, change=lambda values: values):
    with netCDF4.Dataset(path, "a") as file:
        file.set_auto_mask(False)
        file[name][...], file[name].units = change(file[name][...]), unit


def test_a_gruan_file_in_other_units(shared, tmp_path):
    path = shutil.copyfile(next((shared / "data").glob("LIN-RS*")), tmp_path / "sonde.nc")
    expected = read_sounding(path, 0.0, 0.0).columns["temperature"]
    restate(path, "temp", "degree_Celsius", lambda kelvin: kelvin - 273.15)
    assert_allclose(read_sounding(path, 0.0, 0.0).columns["temperature"], expected, atol=1e-4)
    restate(path, "rh", "1", lambda fraction: 100 * fraction)
    with pytest.raises(InputError, match="most values of 'rh' are outside"):
        read_sounding(path, 0.0, 0.0)


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("reference/event.nc", "excess_phase"),
        ("data/cosmic1_20090107_ropp.nc", "phase_L1"),
        ("data/transcoded/phase/atmPhs_*", "exL1"),
        ("data/transcoded/phase/gnssro_*_0001.0001_*", "excess_phase"),
    ],
)
def test_phase_is_converted_from_its_stated_unit(shared, tmp_path, pattern, name):
    path = shutil.copyfile(next(shared.glob(pattern)), tmp_path / "event.nc")
    expected = read_occultation(path)["excess_phase"]
    restate(path, name, "mm", lambda metres: metres * 1e3)
    assert_allclose(read_occultation(path)["excess_phase"], expected, rtol=1e-12)
    restate(path, name, "cycles")
    with pytest.raises(InputError, match=f"'{name}' has the unit 'cycles'"):
        read_occultation(path)


def test_an_atmprf_in_kelvin_is_not_taken_for_celsius(shared, tmp_path):
    path = shutil.copyfile(next(shared.glob("data/transcoded/profile/atmPrf*")), tmp_path / "profile.nc")
    expected = read_profile(path)["dry_temperature"]
    restate(path, "Temp", "K", lambda celsius: celsius + 273.15)
    assert_allclose(read_profile(path)["dry_temperature"], expected, atol=1e-3)
    restate(path, "Temp", "C")
    with pytest.raises(InputError, match="Is it kelvin, labelled as Celsius"):
        read_profile(path)


def test_a_profile_in_our_layout_may_have_other_units(tmp_path):
    def read(height_attributes, temperature_attributes):
        temperature = ("height", 0 * HEIGHT_M - 23.15, temperature_attributes)
        height = ("height", HEIGHT_M / 1e3, height_attributes)
        xr.Dataset({"dry_temperature": temperature, "height": height}).to_netcdf(tmp_path / "profile.nc")
        return read_profile(tmp_path / "profile.nc")

    profile = read({"units": "km"}, {"units": "degC"})
    assert profile["dry_temperature"].sel(height=5000) == pytest.approx(250)
    assert (profile["height"].units, profile["dry_temperature"].units) == ("m", "K")
    with pytest.raises(InputError, match="Are they kilometres"):
        read({}, {"units": "degC"})
    with pytest.raises(InputError, match=r"a temperature of -23\.15 K is impossible"):
        read({"units": "km"}, {})
