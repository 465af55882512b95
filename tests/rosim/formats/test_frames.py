"""Reference frames that a file does not state: J2000 or true of date, and the AWS transmitter's axes."""

import shutil

import erfa
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rosim import InputError, RosimWarning, read_occultation
from rosim.earth import ellipsoid
from rosim.earth.time import SECOND, julian_date, rotate_axes
from rosim.formats import write_occultation
from rosim.formats.datasets.occultation import Geometry
from rosim.support.arrays import norm

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

AWS_FROM_HIGH_RATE, AWS_FROM_LOW_RATE = "calibratedPhase_*_2013.3520_*", "calibratedPhase_*_0001.0001_*"


@pytest.fixture(scope="module")
def real(shared):
    return read_occultation(shared / "data/cosmic1_20090107_ropp.nc")


def copy_sample(shared, pattern, folder):
    (path,) = (shared / "data/transcoded/phase").glob(pattern)
    return shutil.copyfile(path, folder / "copy.nc")


def link_length(occultation):
    return norm(occultation["transmitter_position"].values - occultation["receiver_position"].values)


def to_inertial(occultation, name, frame):
    """By the IAU 1976/1980 theory, which the reader does not use."""
    geometry = Geometry.from_occultation(occultation)
    day, fraction = julian_date(geometry.epoch)
    of_date = rotate_axes(occultation[name].values, -erfa.gst94(day, fraction + geometry.seconds / 86400))
    return of_date @ erfa.pnm80(day, fraction) if frame == "J2000" else of_date


def write_inertial_ropp(real, path, year, frame):
    """Write the real event as if it had happened in another year, and return it."""
    event = real.isel(time=slice(None, None, 10))
    event = event.assign_coords(time=event["time"] + (year - 2009) * 365 * 86400 * SECOND)
    write_occultation(event, path, "ropp")
    with netCDF4.Dataset(path, "a") as file:
        for key, name in (("r_leo", "receiver_position"), ("r_gns", "transmitter_position")):
            file[key][0] = to_inertial(event, name, frame).T
            file[key].reference_frame = "ECI"
    return event


@pytest.mark.parametrize("year", [1995, 2009, 2025])
@pytest.mark.parametrize(("frame", "tolerance_m"), [("J2000", 2), ("true of date", 600)])
def test_the_header_tells_the_inertial_frames_apart(real, tmp_path, year, frame, tolerance_m):
    event = write_inertial_ropp(real, tmp_path / "event.nc", year, frame)
    error = read_occultation(tmp_path / "event.nc")["receiver_position"] - event["receiver_position"]
    # Mean sidereal time turns positions of date a little about the pole. The pole itself must be right.
    assert norm(error.values).max() < tolerance_m
    assert np.abs(error[:, 2]).max() < 2


def test_j2000_is_found_from_the_real_header(shared, real, tmp_path):
    path = shutil.copyfile(shared / "data/cosmic1_20090107_ropp.nc", tmp_path / "copy.nc")
    with netCDF4.Dataset(path, "a") as file:
        for key, name in (("r_leo", "receiver_position"), ("r_gns", "transmitter_position")):
            file[key][0] = to_inertial(real, name, "J2000").T
            file[key].reference_frame = "ECI"
    assert_allclose(read_occultation(path)["receiver_position"], real["receiver_position"], rtol=0, atol=2)


@pytest.mark.parametrize(("frame", "tolerance_m"), [("J2000", 2), ("true of date", 600)])
def test_a_header_s_place_may_lie_further_along_the_ray(real, tmp_path, frame, tolerance_m):
    event = write_inertial_ropp(real, tmp_path / "event.nc", 2025, frame)
    site = Geometry.from_occultation(event).site
    place = ellipsoid.to_cartesian(site.latitude, site.longitude)
    further = place + 60e3 * ellipsoid.heading(site.latitude, site.longitude, site.azimuth)
    with netCDF4.Dataset(tmp_path / "event.nc", "a") as file:
        file["lat"][0], file["lon"][0] = np.degrees(ellipsoid.to_geodetic(further)[:2])
    error = read_occultation(tmp_path / "event.nc")["receiver_position"] - event["receiver_position"]
    assert norm(error.values).max() < tolerance_m


@pytest.mark.parametrize("longitude", [-99999000.0, 131.0])
def test_an_inertial_frame_that_cannot_be_told_gets_a_warning(real, tmp_path, longitude):
    write_inertial_ropp(real, tmp_path / "event.nc", 2025, "J2000")
    with netCDF4.Dataset(tmp_path / "event.nc", "a") as file:
        file["lon"][0] = longitude
    with pytest.warns(RosimWarning, match=r"true of date or J2000.* about \d\d km"):
        read_occultation(tmp_path / "event.nc")


def test_a_cdaac_file_that_states_its_place_may_be_in_j2000(shared, real, tmp_path):
    path = copy_sample(shared, "atmPhs_*", tmp_path)
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts({"lat": -35.05191, "lon": 129.40498})
        for key, name in (("Leo", "receiver_position"), ("Gps", "transmitter_position")):
            for axis, metres in zip("xyz", to_inertial(real, name, "J2000").T, strict=True):
                file[axis + key][:] = metres / 1e3
    assert_allclose(read_occultation(path)["receiver_position"], real["receiver_position"], rtol=0, atol=2)


@pytest.mark.parametrize(
    ("pattern", "false_source"), [(AWS_FROM_HIGH_RATE, "conPhs"), (AWS_FROM_LOW_RATE, "atmPhs")]
)
def test_the_orbit_tells_the_aws_transmitter_s_axes(shared, real, tmp_path, pattern, false_source):
    path = copy_sample(shared, pattern, tmp_path)
    with netCDF4.Dataset(path, "a") as file:
        file.processing_center_path = false_source
        for name in ("snr", "excessPhase"):  # Remove the other trace of the source.
            file[name][:, 1] = file[name][:, 0]
    assert_allclose(link_length(read_occultation(path)), link_length(real), rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("pattern", "axes"), [(AWS_FROM_HIGH_RATE, "reception"), (AWS_FROM_LOW_RATE, "transmission")]
)
def test_a_guess_of_the_aws_transmitter_s_axes_gets_a_warning(shared, real, tmp_path, pattern, axes):
    path = copy_sample(shared, pattern, tmp_path)
    with netCDF4.Dataset(path, "a") as file:
        file["positionGNSS"][1000:] = np.ma.masked  # 20 s of the orbit are too few.
    with pytest.warns(RosimWarning, match=f"Those of the {axes} time are assumed"):
        assert_allclose(link_length(read_occultation(path)), link_length(real)[:1000], rtol=0, atol=1e-3)


def test_an_orbit_that_fits_neither_axes_gets_a_warning(shared, tmp_path):
    path = copy_sample(shared, AWS_FROM_HIGH_RATE, tmp_path)
    with netCDF4.Dataset(path, "a") as file:
        file["positionGNSS"][:, 2] += 1e-5 * file["time"][:] ** 2
    with pytest.warns(RosimWarning, match="does not show in which axes"):
        read_occultation(path)


def test_a_wrong_time_stamp_does_not_hide_the_axes(shared, real, tmp_path):
    path = copy_sample(shared, AWS_FROM_LOW_RATE, tmp_path)
    with netCDF4.Dataset(path, "a") as file:
        file["time"][2800] += 600
    assert_allclose(
        link_length(read_occultation(path)), np.delete(link_length(real), 2800), rtol=0, atol=1e-3
    )


def test_an_atmphs_without_its_start_time_is_dated_by_its_gps_calendar(shared, tmp_path):
    path = copy_sample(shared, "atmPhs_*", tmp_path)
    complete = read_occultation(path)
    with netCDF4.Dataset(path, "a") as file:
        file.delncattr("startTime")
    for name in ("time", "receiver_position"):
        assert_array_equal(read_occultation(path)[name], complete[name])
    with netCDF4.Dataset(path, "a") as file:
        file.delncattr("minute")
    with pytest.raises(InputError, match="'startTime' is missing, and so are the attributes year"):
        read_occultation(path)
