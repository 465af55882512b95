"""Limits, flags and the confidence in each level: read from every format, and kept in every round trip."""

import shutil

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

import retrieval
from rosim import InputError, read_occultation, read_profile, write_profile
from rosim.formats import write_occultation
from tests.helpers import along, difference, simulated

SAMPLES = {
    "ropp": "cosmic1_*",
    "atmPrf": "transcoded/profile/atmPrf*0001.0001*",
    "aws 1.1": "transcoded/profile/refractivityRetrieval*0001.0001*",
    "aws 2.0": "transcoded/profile/gnssro*0001.0001*",
}
# The altitude, the confidence with its value for a good level, and the measurements.
NAMES = {
    "ropp": ("alt_refrac", {"bangle_qual": 100, "refrac_qual": 100}, "bangle bangle_L1 bangle_L2 refrac"),
    "atmPrf": ("MSL_alt", {"Bend_ang_conf": 100}, "Bend_ang Bend_ang1 Bend_ang2 Ref"),
    "aws 1.1": ("altitude", {"quality": 1}, "bendingAngle rawBendingAngle refractivity"),
    "aws 2.0": (
        "post_Abel/altitude",
        {"post_Abel/quality": 1},
        "pre_Abel/bending_angle pre_Abel/raw_bending_angle post_Abel/refractivity",
    ),
}


def spoil(shared, folder, format, low_km, high_km):
    """Copy a sample, make its levels between two altitudes 3% wrong, and give them no confidence."""
    path = shutil.copyfile(next((shared / "data").glob(SAMPLES[format])), folder / "copy.nc")
    altitude, confidences, measurements = NAMES[format]
    with netCDF4.Dataset(path, "a") as file:
        file.set_auto_mask(False)
        km = file[altitude][...] / (1 if format == "atmPrf" else 1e3)
        is_bad = (km > low_km) & (km < high_km)
        for name, good in confidences.items():
            file[name][...] = good * ~is_bad
        for name in measurements.split():
            # AWS stores its rays from the top down.
            factor = 1 + 0.03 * (is_bad[::-1] if "aws" in format and "ngle" in name else is_bad)
            file[name][...] = (file[name][...].T * factor.T).T
    return path


def retrieve(path, **settings):
    return retrieval.retrieve(read_occultation(path, use="bending"), **settings)


@pytest.mark.parametrize("format", SAMPLES)
def test_levels_without_confidence_cost_only_themselves(shared, tmp_path, format):
    path = spoil(shared, tmp_path, format, 0, 0)
    whole, producers = retrieve(path), read_profile(path)
    assert (whole.quality, whole.repairs, "trusted_above_km" in producers.attrs) == ("good", "", False)
    path = spoil(shared, tmp_path, format, 24, 24.5)
    found, is_bad = retrieve(path), (producers.altitude > 24e3) & (producers.altitude < 24.5e3)
    assert (found.quality, found.repairs[:38]) == ("good", "bending angle without confidence at 24")
    # With those levels, the error is 1.5 K.
    assert np.abs(difference(found, whole, 10, 30)).max() < 0.5
    assert read_profile(path).quality == "good"
    assert read_profile(path).dry_temperature.equals(producers.dry_temperature.where(~is_bad))
    assert retrieve(spoil(shared, tmp_path, format, 20, 23)).quality.startswith(
        "gap: no bending angles at 20"
    )


@pytest.mark.parametrize("format", SAMPLES)
def test_a_bottom_without_confidence_sets_the_limit(shared, tmp_path, format):
    path = spoil(shared, tmp_path, format, -1, 9)
    for profile in (retrieve(path), read_profile(path)):
        assert profile.quality == "good"
        assert 8.96 < profile.trusted_above_km < 9.2  # The geoid is 30 m below the ellipsoid.
        assert np.isfinite(along(profile, "refractivity", 3, 9)).all()
    assert along(retrieve(path), "dry_temperature_uncertainty", 3, 8.9).min() > 0.03 * 250
    assert retrieve(spoil(shared, tmp_path, format, -1, 32)).quality.startswith("too uncertain")
    path = spoil(shared, tmp_path, format, -1, 200)
    assert "good" not in (retrieve(path).quality, read_profile(path).quality)


def test_a_duct_that_aws_states_sets_the_limit(shared, tmp_path):
    with netCDF4.Dataset(path := spoil(shared, tmp_path, "aws 1.1", 0, 0), "a") as file:
        file["superRefractionImpactHeight"][...] = 5e3
    producers = read_profile(path)
    expected_km = np.interp(5e3, producers.impact_height, producers.height) / 1e3
    for profile in (retrieve(path), producers):
        assert 0 <= profile.trusted_above_km - expected_km < 0.2


@pytest.fixture(scope="module")
def occultation():
    return simulated(event__wmo_satellite_id=750).occultation


@pytest.fixture(scope="module")
def profile(occultation):
    return retrieval.retrieve(occultation)


@pytest.mark.parametrize("ending", ["nc", "bufr", "csv"])
def test_a_profile_keeps_its_limit_and_its_flag(profile, tmp_path, ending, request):
    if ending == "bufr":
        request.getfixturevalue("eccodes")
    path, readers = tmp_path / f"profile.{ending}", [read_profile, retrieve][: 1 if ending == "csv" else 2]
    write_profile(profile.assign_attrs(trusted_above_km=8.9), path)
    for read in readers:
        assert (read(path).quality, read(path).wmo_satellite_id, read(path).transmitter) == ("good", 750, "G")
        assert 8.9 <= read(path).trusted_above_km < 9.01
    write_profile(profile, path)
    for read in readers:
        assert read(path).attrs.get("trusted_above_km", 0) < read(path).height[0] / 1e3 + 0.01
    write_profile(profile.assign_attrs(quality="too noisy"), path)
    assert "good" not in [read(path).quality for read in readers]


def test_a_second_retrieval_keeps_the_first_one_s_repairs(profile):
    assert retrieval.retrieve(profile.assign_attrs(repairs="slip at 12 km")).repairs == "slip at 12 km"


def test_csv_keeps_the_uncertainty(profile, tmp_path):
    write_profile(profile, tmp_path / "profile.csv")
    for name in ("dry_temperature_uncertainty", "refractivity_uncertainty"):
        assert_allclose(read_profile(tmp_path / "profile.csv")[name], profile[name], rtol=1e-9)


def test_bufr_keeps_the_confidence_in_each_level(shared, tmp_path, eccodes):
    event = read_occultation(shared / "data/bending/kompsat5_20180415.bufr", event=2)
    assert event.bending_angle_confidence[:3].values.tolist() == [0.16, 0.19, 0.27]
    event["bending_angle_confidence"][100] = 0
    write_profile(retrieval.retrieve(event), tmp_path / "profile.bufr")
    back = read_occultation(tmp_path / "profile.bufr")
    assert back.bending_angle_confidence[0] == 0.16
    without = back.impact_parameter[back.bending_angle_confidence == 0]
    assert event.impact_parameter[99] < without.min() <= without.max() < event.impact_parameter[101]
    assert read_profile(tmp_path / "profile.bufr").refractivity.sel(height=slice(40e3)).isnull().sum() == len(
        without
    )
    with pytest.raises(InputError, match="must lie between 0 and 1"):
        retrieval.retrieve(
            event.assign(bending_angle_confidence=100 * event.bending_angle_confidence.variable)
        )


@pytest.mark.filterwarnings("ignore:this occultation was rejected")
@pytest.mark.parametrize("format", ["rosim", "ropp", "cdaac", "aws"])
def test_phase_keeps_its_flag_and_its_satellites(occultation, tmp_path, format):
    write_occultation(
        occultation.assign_attrs(quality="bad clock", transmitter="G17"), tmp_path / "a.nc", format
    )
    found = retrieval.retrieve(read_occultation(tmp_path / "a.nc"))
    assert found.quality.startswith("rejected by the producer")
    assert (found.wmo_satellite_id, found.transmitter) == (750, "G17")


@pytest.mark.parametrize(("flags", "is_good"), [(0b10000010, True), (0b10010010, False), (0xFFFF, True)])
def test_ropp_s_flags(shared, tmp_path, flags, is_good):
    with netCDF4.Dataset(path := spoil(shared, tmp_path, "ropp", 0, 0), "a") as file:
        file["pcd"][0] = flags
    assert (read_profile(path).quality == "good") == is_good


@pytest.mark.parametrize("names", [["Bend_ang"], ["Bend_ang", "Impact_parm", "MSL_alt", "Ref"]])
def test_filled_levels_of_an_atmprf_are_listed_as_repairs(shared, tmp_path, names):
    path = shutil.copyfile(next((shared / "data/bending").glob("atmPrf*")), tmp_path / "copy.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.set_auto_mask(False)
        expected_km = file["Impact_parm"][609] - file.rfict
        for name in names:
            file[name][600:610] = -999
            file[name][:5] = -999
    assert retrieve(path).repairs == f"missing bending angle at {expected_km:.1f} km"
    with netCDF4.Dataset(path, "a") as file:
        file["Bend_ang"][10:500:10] = -999
    assert retrieve(path).repairs.split("; ")[20].startswith("missing bending angle at 30 more places")


@pytest.mark.parametrize("moisture", [None, "humidity_profile", "first_guess"])
def test_an_empty_profile_has_the_variables_of_any_other(profile, tmp_path, moisture):
    rows = "".join(f"{km},{max(288 - 6.5 * km, 217)},{np.exp(-km / 2):.6f}\n" for km in range(41))
    (tmp_path / "sonde.csv").write_text(f"height_km,temperature_k,q (g/kg)\n{rows}")
    settings = {moisture: tmp_path / "sonde.csv"} if moisture else {}
    settings |= {"moisture": "variational"} if moisture == "first_guess" else {}
    event = profile[["impact_parameter", "bending_angle"]]
    whole, empty = (retrieval.retrieve(each, **settings) for each in (event, event.isel(impact=slice(3))))
    assert empty.dry_temperature_uncertainty.isnull().all()
    inputs = ("first_guess", "background_temperature")
    assert {name for name in whole.variables if not name.startswith(inputs)} == set(empty.variables)
