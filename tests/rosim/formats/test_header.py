"""A header whose values contradict each other flags its event. No producer's file is flagged so."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr

import retrieval
from rosim import read_occultation, read_occultations, read_profile

ATMPRF, ROPP = "bending/atmPrf*", "cosmic1_*"
AWS_1, AWS_2 = "transcoded/profile/refractivityRetrieval*0001.0001*", "transcoded/profile/gnssro*"


def shift(shared, folder, pattern, name, change):
    """Copy a sample, and add to one of its variables or attributes."""
    path = shutil.copyfile(next((shared / "data").glob(pattern)), folder / "copy.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.set_auto_mask(False)
        if name in file.ncattrs():
            file.setncattr(name, file.getncattr(name) + change)
        else:
            file[name][...] = file[name][...] + change
    return path


def test_the_producers_files_are_consistent(shared, eccodes):
    data = shared / "data"
    paths = [*data.glob("bending/*"), *data.glob("glonass/*"), *data.glob("transcoded/*/*"), *data.glob(ROPP)]
    qualities = [event.attrs.get("quality", "") for path in paths for event in read_occultations(path)]
    assert len(qualities) == 29
    assert not [quality for quality in qualities if "inconsistent" in quality]


@pytest.mark.parametrize(
    ("pattern", "name", "harmless", "wrong", "cause"),
    [
        (ATMPRF, "rfict", 0.14, 0.16, "radius of curvature is +159 m"),
        (ROPP, "roc", -140, -1000, "radius of curvature is -1000 m"),
        (AWS_1, "radiusOfCurvature", 70, 1000, "radius of curvature is +"),
        (AWS_2, "pre_Abel/radius_of_curvature", 70, 1000, "radius of curvature is +"),
        (ROPP, "azimuth", 180, 10, "radius of curvature"),
        (ROPP, "lat", 0.1, 1, "radius of curvature"),
        (ROPP, "r_coc", [0, 0, 290], [0, 0, 310], "centre of curvature is 310 m"),
        (ATMPRF, "curv", [0, 0, 0.1], [0, 0, 1], "centre of curvature"),
        (AWS_1, "centerOfCurvature", [0, 0, 100], [0, 0, 1000], "centre of curvature"),
        (ATMPRF, "lon", 5.5, 6.5, "km from its tangent points"),
        (ATMPRF, "Impact_parm", 0.14, 0.16, "impact parameters are 160 m"),
        (ATMPRF, "start_time", 590, 610, "'start_time' is +10 minutes"),
        (ROPP, "hour", 0, 1, "'start_time' is -60 minutes"),
        (AWS_1, "refTime", 200, -86400, "'refTime' is -1440 minutes"),
    ],
)
def test_a_contradiction_flags_the_event(shared, tmp_path, pattern, name, harmless, wrong, cause):
    for change in (harmless, wrong):
        path = shift(shared, tmp_path, pattern, name, np.array(change))
        for profile in (retrieval.retrieve(read_occultation(path, use="bending")), read_profile(path)):
            assert profile.quality.count(cause) == (change is wrong)
            assert profile.quality.startswith("inconsistent header: ") or change is harmless
            assert profile.dry_temperature.notnull().any()


@pytest.mark.parametrize(
    ("pattern", "name", "change", "cause"),
    [
        ("transcoded/phase/atmPhs*", "startTime", 3600, "'startTime' is +60 minutes"),
        ("transcoded/phase/calibrated*", "day", 1, "'startTime' is -1440 minutes"),
        ("transcoded/phase/calibrated*", "carrierFrequency", 26.58e6, "G02 has no carrier at 1602 MHz"),
        (AWS_1, "carrierFrequency", 26.58e6, "G02 has no carrier at 1602 MHz"),
    ],
)
def test_time_and_carriers_are_checked_too(shared, tmp_path, pattern, name, change, cause):
    assert (
        cause in retrieval.retrieve(read_occultation(shift(shared, tmp_path, pattern, name, change))).quality
    )


def test_a_wrong_undulation_flags_the_producer_s_profile_and_is_replaced_in_ours(shared, tmp_path):
    assert read_profile(shift(shared, tmp_path, ROPP, "undulation", 9)).quality == "good"
    path = shift(shared, tmp_path, ROPP, "undulation", 11)
    assert "undulation is -19 m, but -30 m" in read_profile(path).quality
    ours = retrieval.retrieve(read_occultation(path, use="bending"))
    assert (ours.quality, ours.repairs) == ("good", "geoid undulation of -19 m replaced by EGM96")


# At the equator, WGS-84 has the radii a (1 − e²) = 6,335,439 m northward, and a = 6,378,137 m eastward.
@pytest.mark.parametrize(
    ("radius", "azimuth", "is_flagged"),
    [
        (6_335_439, 0, False),
        (6_378_137, 0, True),
        (6_378_137, 90, False),
        (6_360e3, None, False),
        (6_379e3, None, True),
    ],
)
def test_the_radius_of_a_dataset_built_by_hand(radius, azimuth, is_flagged):
    height = np.arange(3e3, 60e3, 200)
    event = xr.Dataset(
        {
            "impact_parameter": ("level", radius + height),
            "bending_angle": ("level", 0.03 * np.exp(-height / 6.7e3)),
        },
        attrs={"time": "2010-03-21T12:00Z", "latitude_deg": 0, "longitude_deg": 0, "azimuth_deg": azimuth},
    )
    profile = retrieval.retrieve(event.assign_attrs(radius_of_curvature_m=radius))
    assert ("inconsistent header" in profile.quality) == is_flagged
