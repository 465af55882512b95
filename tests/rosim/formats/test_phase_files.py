"""Phase in every format: one real COSMIC-1 event, read, written and damaged."""

import gzip
import shutil
import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rosim
from rosim import InputError, RosimWarning, read_occultation
from rosim.earth.time import rotate_axes, rotation_angle
from rosim.formats import FORMATS, write_occultation
from rosim.formats.datasets.occultation import Geometry
from rosim.support.arrays import norm

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TRANSCODED = {
    "atmPhs_*": "cdaac",
    "conPhs_*": "cdaac",
    "calibratedPhase_*_2013.3520_*": "aws",
    "calibratedPhase_*_0001.0001_*": "aws",
    "gnssro_*_2013.3520_*": "aws",
    "gnssro_*_0001.0001_*": "aws",
}
NANOSECOND = np.timedelta64(1, "ns")


@pytest.fixture(scope="module")
def ropp_file(shared):
    return shared / "data/cosmic1_20090107_ropp.nc"


@pytest.fixture(scope="module")
def real(ropp_file):
    return read_occultation(ropp_file)


@pytest.fixture
def ropp_copy(ropp_file, tmp_path):
    return shutil.copyfile(ropp_file, tmp_path / "copy.nc")


@pytest.fixture(scope="module")
def small_files(real, tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for name in FORMATS:
        write_occultation(real.isel(time=slice(None, None, 50)), folder / name, name)
    return folder


def sample(shared, pattern):
    (path,) = (shared / "data/transcoded/phase").glob(pattern)
    return path


def link_length(occultation):
    return norm(occultation["transmitter_position"].values - occultation["receiver_position"].values)


def test_the_real_event_lies_where_its_header_says(real, ropp_file):
    site = Geometry.from_occultation(real).site
    with netCDF4.Dataset(ropp_file) as file:
        header = [float(file[name][0]) for name in ("lat", "lon", "azimuth")]
        assert_array_equal(real["excess_phase"][1], file["phase_L2"][0])
        assert site.radius_of_curvature == pytest.approx(float(file["roc"][0]), abs=200)
    assert_allclose(np.degrees([site.latitude, site.longitude, site.azimuth]), header, atol=0.5)
    assert real["carrier_frequency"].values.tolist() == [1575.42e6, 1227.60e6]
    assert abs(real["time"][0] - np.datetime64("2009-01-07T00:41:58.506")) < np.timedelta64(1, "ms")


@pytest.mark.parametrize(("pattern", "family"), TRANSCODED.items())
def test_each_transcoded_file_holds_the_same_event(shared, real, pattern, family):
    other = read_occultation(sample(shared, pattern))
    assert other.attrs["source_format"] == family
    assert np.abs(other["time"].values - real["time"].values).max() <= NANOSECOND
    assert_array_equal(other["carrier_frequency"], real["carrier_frequency"])
    assert_array_equal(other["excess_phase"], real["excess_phase"])
    assert_allclose(other["snr"], real["snr"], atol=1e-3)
    # The wrong axes for the transmitter would change this length by tens of metres.
    assert_allclose(link_length(other), link_length(real), rtol=0, atol=1e-3)
    # Mean sidereal time on UTC turns an inertial file's event by some 0.6 km, in longitude only.
    shift = other["receiver_position"].values - real["receiver_position"].values
    assert norm(shift).max() < 700
    assert np.abs(shift[:, 2]).max() < 3


def test_the_format_is_told_by_content_gzipped_or_not(shared, tmp_path):
    for pattern in ("conPhs_*", "gnssro_*_0001.0001_*"):
        path = sample(shared, pattern)
        (tmp_path / "notes.txt").write_bytes(gzip.compress(path.read_bytes(), 1))
        xr.testing.assert_identical(read_occultation(tmp_path / "notes.txt"), read_occultation(path))


@pytest.mark.parametrize("name", FORMATS)
def test_what_is_written_reads_back_with_its_gaps_and_carriers(real, tmp_path, name):
    event = real.copy(deep=True)
    event["carrier_frequency"][:] = [1602e6 - 7 * 562.5e3, 1246e6 - 7 * 437.5e3]
    event["excess_phase"][1, 3000:] = event["snr"][1, 3000:] = np.nan
    write_occultation(event, tmp_path / "event.nc", name)
    back = read_occultation(tmp_path / "event.nc")
    assert back.attrs["source_format"] == name
    assert np.abs(back["time"].values - event["time"].values).max() <= NANOSECOND
    for key, tolerance in {"excess_phase": 0, "carrier_frequency": 0, "snr": 1e-3}.items():
        assert_allclose(back[key], event[key], rtol=0, atol=tolerance)
    for key in ("receiver_position", "transmitter_position"):
        assert_allclose(back[key], event[key], rtol=0, atol=1e-6)


def test_a_written_ropp_file_has_the_original_s_layout_and_velocities(real, ropp_file, tmp_path):
    write_occultation(real, tmp_path / "event.nc", "ropp")
    with netCDF4.Dataset(tmp_path / "event.nc") as ours, netCDF4.Dataset(ropp_file) as theirs:
        for name, variable in ours.variables.items():
            assert (variable.dimensions, variable.shape) == (theirs[name].dimensions, theirs[name].shape)
        assert_allclose(ours["v_leo"][:], theirs["v_leo"][:], rtol=0, atol=2e-3)
        first_sample = [float(f["start_time"][0] + f["dtime"][0, 0]) for f in (ours, theirs)]
        assert first_sample[0] == pytest.approx(first_sample[1], abs=1e-3)  # The calendar's resolution.


@pytest.mark.parametrize(("name", "pattern"), [("cdaac", "atmPhs_*"), ("aws", "calibrated*_2013.3520_*")])
def test_written_files_have_the_samples_variables_and_gps_time(shared, real, tmp_path, name, pattern):
    write_occultation(real, tmp_path / "event.nc", name)
    with netCDF4.Dataset(tmp_path / "event.nc") as ours, netCDF4.Dataset(sample(shared, pattern)) as theirs:
        for key, variable in ours.variables.items():
            assert variable.dimensions == theirs[key].dimensions
        first_sample = [
            float(f.startTime if name == "cdaac" else f["startTime"][...]) + float(f["time"][0])
            for f in (ours, theirs)
        ]
    assert first_sample[0] == pytest.approx(first_sample[1], abs=1e-6)


def test_inertial_positions_labelled_as_earth_fixed_are_found_out(real, ropp_copy):
    geometry = Geometry.from_occultation(real)
    with netCDF4.Dataset(ropp_copy, "a") as file:
        for name in ("r_leo", "r_gns"):
            file[name][0] = rotate_axes(file[name][0].T, -rotation_angle(geometry.epoch, geometry.seconds)).T
    with pytest.warns(RosimWarning, match="move as inertial ones do"):
        read = read_occultation(ropp_copy)
    assert_allclose(read["receiver_position"], real["receiver_position"], rtol=0, atol=0.01)


def test_earth_fixed_positions_labelled_as_inertial_are_found_out(real, ropp_copy):
    with netCDF4.Dataset(ropp_copy, "a") as file:
        file["r_leo"].reference_frame = "ECI"
    with pytest.warns(RosimWarning, match="move as Earth-fixed ones do"):
        assert_array_equal(read_occultation(ropp_copy)["receiver_position"], real["receiver_position"])


def test_a_header_far_from_the_orbits_gets_a_warning(ropp_copy):
    with netCDF4.Dataset(ropp_copy, "a") as file:
        file["lon"][0] -= 40
    with pytest.warns(RosimWarning, match="the header puts the event at longitude"):
        read_occultation(ropp_copy)


def test_fill_values_become_nan_and_steps_back_in_time_are_left_out(real, ropp_copy):
    with netCDF4.Dataset(ropp_copy, "a") as file:
        file.set_auto_mask(False)
        file["phase_L2"][0, 100:110] = -99999000.0
        file["phase_L1"][0, 200] = -99999999.9
        file["dtime"][0, 4000:4003] -= 1.0
    read = read_occultation(ropp_copy)
    assert np.isnan(read["excess_phase"]).sum("time").values.tolist() == [1, 10]
    assert_array_equal(read["time"], np.delete(real["time"].values, [4000, 4001, 4002]))


def test_a_simulation_keeps_its_truth_apart_from_the_occultation(tmp_path):
    event = {"time": "2010-03-21T12:00:00Z", "latitude_deg": 10, "longitude_deg": 20, "sampling_hz": 5}
    simulation = rosim.simulate(rosim.load_scenario({"event": event, "seed": 2**62 + 1}))
    simulation.save(tmp_path / "own.nc")
    xr.testing.assert_equal(rosim.read_truth(tmp_path / "own.nc"), simulation.truth)
    assert set(read_occultation(tmp_path / "own.nc").variables) == set(simulation.occultation.variables)
    with netCDF4.Dataset(tmp_path / "own.nc") as file:
        assert rosim.Scenario.model_validate_json(file.settings) == simulation.scenario
    simulation.save(tmp_path / "foreign.nc", "ropp")
    assert rosim.read_truth(tmp_path / "foreign.nc") is None


def test_a_failed_write_leaves_nothing_behind(real, tmp_path):
    with pytest.raises(InputError, match=r"one\.nc: the CDAAC format holds two carriers, not 1"):
        write_occultation(real.isel(signal=[0]), tmp_path / "one.nc", "cdaac")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b"height_km,refractivity\n", "this is not a netCDF file, nor BUFR"),
        (gzip.compress(b"CDF\x01" * 1000)[:-12], "the gzip file is truncated or damaged"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "the netCDF file is truncated or damaged"),
    ],
    ids=["empty", "text", "gzip", "hdf"],
)
def test_a_file_that_is_no_netcdf_gets_one_line(tmp_path, content, cause):
    (tmp_path / "bad.nc").write_bytes(content)
    with pytest.raises(InputError) as raised:
        read_occultation(tmp_path / "bad.nc")
    assert str(raised.value) == f"{tmp_path / 'bad.nc'}: {cause}"


def test_netcdf_of_another_kind_says_what_it_is(shared, tmp_path):
    with pytest.raises(InputError, match="holds no occultation"):
        read_occultation(next((shared / "data").glob("LIN-RS*")))
    with pytest.raises(InputError, match="holds bending angles, and no phase"):
        read_occultation(next((shared / "data/transcoded/profile").glob("atmPrf*")), use="phase")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.assign_attrs(rosim_format_version=2), "needs a newer rosim"),
        (lambda data: data.assign(carrier_frequency=data["carrier_frequency"] / 1e6), "not in Hz"),
        (lambda data: data.assign(receiver_position=data["receiver_position"] / 1e3), "not in orbit"),
        (lambda data: data.drop_vars("transmitter_position"), "it has no transmitter_position"),
        (lambda data: data.assign_coords(time=np.arange(data.sizes["time"])), "'time' needs CF units"),
    ],
)
def test_an_own_file_with_a_fault_is_refused(real, tmp_path, change, cause):
    change(real).to_netcdf(tmp_path / "event.nc")
    with pytest.raises(InputError, match=cause):
        read_occultation(tmp_path / "event.nc")


def test_a_huge_variable_is_refused_before_it_is_read(tmp_path):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        file.createDimension("time", 10**10)
        file.createVariable("exL1", "f8", ("time",), chunksizes=(1000,))
    with pytest.raises(InputError, match="10,000,000,000 values in 'exL1': the limit is"):
        read_occultation(tmp_path / "huge.nc")


@pytest.mark.parametrize("name", FORMATS)
@given(kept=st.floats(0.001, 0.98))
def test_a_truncated_file_is_an_error_and_never_zeros(small_files, name, kept):
    content = (small_files / name).read_bytes()
    (small_files / "cut").write_bytes(content[: int(kept * len(content))])
    with pytest.raises(InputError, match="cut: the netCDF file is truncated or damaged"):
        read_occultation(small_files / "cut")


@pytest.mark.parametrize("name", FORMATS)
@given(data=st.data(), value=st.sampled_from([None, np.nan, np.inf, 0.0, -999.0, 1e18, -1.0]))
def test_a_missing_or_absurd_variable_gives_a_result_or_a_clear_error(small_files, name, data, value):
    path = shutil.copyfile(small_files / name, small_files / "spoilt")
    with netCDF4.Dataset(path, "a") as file:
        key = data.draw(st.sampled_from([k for k, v in file.variables.items() if v.dtype.kind != "S"]))
        if value is None:
            file.renameVariable(key, "other")
        else:
            file[key][...] = value if file[key].dtype.kind == "f" else -1
    try:
        with warnings.catch_warnings(action="ignore", category=RosimWarning):
            occultation = read_occultation(path)
    except InputError as error:
        message = str(error)
    else:
        assert np.isfinite(link_length(occultation)).all()
        return
    assert message.startswith(f"{path}: ")
    assert "\n" not in message
