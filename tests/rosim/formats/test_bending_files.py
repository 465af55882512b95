"""Occultations that hold bending angles: from netCDF files, from profiles and built by hand."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from rosim import InputError, RosimWarning, read_occultation, read_occultations, read_profile, write_profile
from rosim.formats import write_occultation
from rosim.formats.datasets.bending import holds_bending
from rosim.formats.datasets.occultation import extract_measurements
from rosim.formats.occultations.events import count_events

STORED = Path(__file__).parents[2] / "stored/1"
RADIUS = 6_380_000.0


@pytest.fixture(scope="module")
def ropp(shared):
    return shared / "data/cosmic1_20090107_ropp.nc"


@pytest.fixture(scope="module")
def original(ropp):
    return read_occultation(ropp, use="bending")


def build_by_hand(**attributes):
    height = np.arange(50e3, 2e3, -1e3)
    place = {"time": "2010-03-21T13:00:00+01:00", "latitude_deg": 10, "longitude_deg": 200}
    return xr.Dataset(
        {
            "impact_parameter": ("level", (RADIUS + height) / 1e3, {"units": "km"}),
            "bending_angle": ("level", 0.03 * np.exp(-height / 6.7e3)),
            "refractivity": ("level", np.ones(len(height))),
        },
        attrs=place | {"radius_of_curvature_m": RADIUS, "secret": 1} | attributes,
    )


def test_ropp_gives_phase_unless_its_angles_are_asked_for(ropp, original):
    assert not holds_bending(read_occultation(ropp))
    assert holds_bending(original)
    with netCDF4.Dataset(ropp) as file:
        assert_array_equal(original.bending_angle, file["bangle"][0])
        assert np.abs(original.bending_angle - file["bangle_opt"][0]).max() > 1e-6
        assert_array_equal(original.carrier_bending_angle[1], file["bangle_L2"][0])
    assert (original.receiver, original.transmitter, original.setting) == ("C001", "G02", 1)
    with pytest.raises(InputError, match="holds phase, and no bending angles"):
        read_occultation(STORED / "event.nc", use="bending")
    with pytest.raises(InputError, match="use: choose 'phase' or 'bending'"):
        read_occultation(ropp, use="angles")


@pytest.mark.parametrize("label", ["2013.3520", "0001.0001"])
@pytest.mark.parametrize("family", ["atmPrf", "refractivityRetrieval", "gnssro"])
def test_each_transcoded_file_holds_the_same_angles(shared, original, family, label):
    event = read_occultation(next((shared / "data/transcoded/profile").glob(f"{family}*{label}*")))
    assert ("carrier_bending_angle" in event) == (label == "0001.0001")
    tolerances = {"impact_parameter": 0.5, "tangent_latitude": 1e-3, "tangent_longitude": 1e-3}
    for name in event.variables:
        assert_allclose(event[name], original[name], rtol=0, atol=tolerances.get(name, 1e-8), err_msg=name)
    for name, tolerance in {
        "azimuth_deg": 0.2,
        "radius_of_curvature_m": 0.01,
        "geoid_undulation_m": 0.01,
    }.items():
        assert event.attrs[name] == pytest.approx(original.attrs[name], abs=tolerance)
    assert (event.transmitter, event.setting) == ("G02", 1)


def test_an_impact_height_that_counts_from_the_ellipsoid(shared, original, tmp_path):
    path = shutil.copyfile(next((shared / "data/transcoded/profile").glob("atmPrf*0001*")), tmp_path / "a.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.set_auto_mask(False)
        file["Impact_height"][:] += file.rgeoid
    assert_allclose(read_occultation(path).impact_parameter, original.impact_parameter, rtol=0, atol=0.05)


def test_an_original_atmprf_whose_impact_parameter_turns_back(shared, tmp_path):
    path = shutil.copyfile(next((shared / "data/bending").glob("atmPrf*")), tmp_path / "a.nc")
    whole = read_occultation(path)
    with netCDF4.Dataset(path, "a") as file:
        file.set_auto_mask(False)
        assert_array_equal(whole.bending_angle, file["Bend_ang"][::-1])
        for name in ("Impact_parm", "Bend_ang"):
            file[name][4000:4100] = file[name][4000:4100][::-1]
        file["Impact_parm"][-1] = file["Impact_parm"][-2]
    assert_array_equal(read_occultation(path).bending_angle, whole.bending_angle[1:])
    assert np.all(np.diff(whole.impact_parameter) > 0)


def write_ropp_events(source, path, latitudes, without=(), format="NETCDF3_CLASSIC"):
    """Repeat the event at other latitudes. Each is padded, as events of unequal length are."""
    with netCDF4.Dataset(source) as old, netCDF4.Dataset(path, "w", format=format) as new:
        old.set_auto_mask(False)
        for name, dimension in old.dimensions.items():
            new.createDimension(
                name, None if dimension.isunlimited() else len(dimension) + 5 * ("lev" in name)
            )
        kept = {name: each for name, each in old.variables.items() if not set(without) & {*each.dimensions}}
        for name, variable in kept.items():
            new.createVariable(name, variable.dtype, variable.dimensions).setncatts(variable.__dict__)
        for name, variable in kept.items():
            values = np.repeat(variable[...], len(latitudes), axis=0)
            if "lev" in variable.dimensions[-1]:
                values = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, 5)], constant_values=-99999000)
            new[name][...] = values
        new["lat"][:] = latitudes
    return path


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_ropp_file_with_several_events(ropp, original, tmp_path, format):
    path = write_ropp_events(ropp, tmp_path / "day.nc", [10, -999, 30], ["dim_lev1a"], format)
    assert count_events(path) == 3
    with pytest.warns(RosimWarning, match="day.nc: event 1: bending angles need the event's latitude_deg"):
        events = list(read_occultations(path))
    assert [(event.event, event.latitude_deg) for event in events] == [(0, 10), (2, 30)]
    assert events[1].equals(original)
    assert read_profile(path, event=2).equals(read_profile(ropp))
    with pytest.raises(InputError, match=r"day.nc: this file holds 3 events"):
        read_occultation(path)


def test_several_events_with_phase(ropp, tmp_path):
    path = write_ropp_events(ropp, tmp_path / "day.nc", [-35.05] * 2)
    with netCDF4.Dataset(path, "a") as file:
        file["phase_L1"][0] = -99999000
    assert holds_bending(read_occultation(path, event=0))
    assert read_occultation(path, event=1).equals(read_occultation(ropp))


def test_a_profile_of_ours_gives_only_its_measurements():
    profile = read_profile(STORED / "profile.nc")
    event = extract_measurements(profile.assign_attrs(quality="noisy"))
    assert not {"refractivity", "dry_temperature", "optimized_bending_angle", "height"} & set(event.variables)
    assert_array_equal(event.bending_angle, profile.bending_angle)
    assert event.quality == "rejected by the producer: noisy"
    assert read_occultation(STORED / "profile.nc").equals(event)


def test_a_dataset_built_by_hand_is_sorted_converted_and_stored(tmp_path):
    event = extract_measurements(build_by_hand())
    assert set(event.variables) == {"impact_parameter", "bending_angle"}
    assert_allclose(event.impact_parameter - RADIUS, np.arange(3e3, 51e3, 1e3))
    assert np.all(np.diff(event.bending_angle) < 0)
    assert (event.time, event.longitude_deg, "secret" in event.attrs) == ("2010-03-21T12:00:00Z", -160, False)
    with pytest.raises(InputError, match="only in the format rosim"):
        write_occultation(event, tmp_path / "event.nc", "cdaac")


def test_rosim_s_format_stores_all_of_it(original, tmp_path):
    empty = extract_measurements(build_by_hand(quality="rejected by the producer: bad", latitude_deg=None))
    assert empty.sizes["impact"] == 0
    for event in (original, empty):
        write_occultation(event, tmp_path / "event.nc")
        assert read_occultation(tmp_path / "event.nc").identical(event.assign_attrs(source_format="rosim"))
    with pytest.raises(InputError, match="holds bending angles, and no profile: retrieve it first"):
        read_profile(tmp_path / "event.nc")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.assign(bending_angle=data.bending_angle * 1e3), "impossible at an impact height"),
        (lambda data: data.assign(bending_angle=data.bending_angle * 1e6), "impossible at an impact height"),
        (lambda data: data.assign(bending_angle=np.degrees(data.bending_angle)), "Are the units right"),
        (lambda data: data.assign(bending_angle=-data.bending_angle), "Are the units right"),
        (lambda data: data.assign(impact_parameter=("level", data.impact_parameter.values)), "in metres"),
        (lambda data: data.drop_vars("impact_parameter"), "no impact_parameter"),
        (lambda data: data.expand_dims(event=2), "not one occultation"),
        (lambda data: data.assign_attrs(radius_of_curvature_m=6380), "not the Earth's"),
        (lambda data: data.assign_attrs(time="Tuesday"), "'time' should be like"),
        (lambda data: data.assign_attrs(latitude_deg=100), "need the event's latitude_deg"),
        (
            lambda data: data.assign(carrier_bending_angle=data.bending_angle.expand_dims(signal=2)),
            "needs 'carrier_f",
        ),
    ],
)
def test_wrong_input_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        extract_measurements(change(build_by_hand()))


def test_a_producer_s_altitude_is_kept_also_in_csv(ropp, tmp_path):
    profile = read_profile(ropp)
    with netCDF4.Dataset(ropp) as file:
        assert_array_equal(profile.altitude, file["alt_refrac"][0])
        assert profile.geoid_undulation_m == file["undulation"][0]
    write_profile(profile, tmp_path / "profile.csv")
    for name in ("height", "altitude"):
        assert_allclose(read_profile(tmp_path / "profile.csv")[name], profile[name], rtol=1e-9)


def test_a_plain_table_may_call_its_height_altitude(tmp_path):
    table = "altitude_km,dry_temperature_k\n10,220\n20,216\n"
    (tmp_path / "a.csv").write_text(table)
    assert read_profile(tmp_path / "a.csv").height.values.tolist() == [10e3, 20e3]
    (tmp_path / "a.csv").write_text("# geoid_undulation_m: -30\n" + table)
    assert read_profile(tmp_path / "a.csv").height.values.tolist() == [9970, 19970]


def test_without_an_undulation_egm96_places_the_profile(ropp, tmp_path):
    with netCDF4.Dataset(path := shutil.copyfile(ropp, tmp_path / "a.nc"), "a") as file:
        file["undulation"][0] = -99999000
    assert_allclose(read_profile(path).height, read_profile(ropp).height, rtol=0, atol=1.5)
