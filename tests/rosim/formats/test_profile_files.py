"""Finished profiles of the processing centres, on one height scale."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from rosim import InputError, RosimWarning, read_occultation, read_profile
from rosim.formats import write_profile
from rosim.formats.parsing import netcdf

TOLERANCES = {
    "height": 0.01,
    "refractivity": 1e-4,
    "dry_temperature": 1e-3,
    "dry_pressure": 0.02,
    "impact_height": 0.5,
    "bending_angle": 1e-8,
}


@pytest.fixture(scope="module")
def original(shared):
    return read_profile(shared / "data/cosmic1_20090107_ropp.nc")


def test_heights_above_the_geoid_are_put_on_the_ellipsoid(shared, original):
    with netCDF4.Dataset(shared / "data/cosmic1_20090107_ropp.nc") as file:
        assert_allclose(original["height"] - file["alt_refrac"][0], -30, atol=0.5)
        radius = float(file["roc"][0])
    # Only on the ellipsoid is the impact parameter n r. On the geoid it would be 30 m off.
    index = 1 + 1e-6 * original["refractivity"].values
    assert_allclose(
        original["impact_parameter"], index * (radius + original["height"].values), rtol=0, atol=1
    )


@pytest.mark.parametrize("label", ["2013.3520", "0001.0001"])
@pytest.mark.parametrize("family", ["atmPrf", "refractivityRetrieval", "gnssro"])
def test_each_transcoded_file_holds_the_same_profile(shared, original, family, label):
    (path,) = (shared / "data/transcoded/profile").glob(f"{family}*{label}*")
    profile = read_profile(path)
    assert np.all(np.diff(profile["height"]) > 0)
    for name, tolerance in TOLERANCES.items():
        assert_allclose(profile[name], original[name], rtol=0, atol=tolerance, err_msg=name)


def test_a_phase_file_is_not_taken_for_a_profile(shared):
    with pytest.raises(InputError, match="holds phase, and no profile: retrieve it first"):
        read_profile(shared / "reference/event.nc")


def copy_sample(shared, pattern, folder):
    return shutil.copyfile(next((shared / "data").glob(pattern)), folder / "copy.nc")


@pytest.mark.parametrize(
    ("family", "time"),
    # The event starts at 00:41:59 UTC, and is at its place 45.7 s later. AWS keeps only the start.
    [("atmPrf", "00:42:44"), ("refractivityRetrieval", "00:41:59"), ("gnssro", "00:41:59")],
)
def test_a_profile_keeps_its_time_and_place(shared, original, family, time):
    profile = read_profile(next((shared / "data/transcoded/profile").glob(f"{family}*")))
    assert (original.attrs["time"], profile.attrs["time"]) == ("2009-01-07T00:42:44Z", f"2009-01-07T{time}Z")
    for each in (original, profile):
        assert (each.latitude_deg, each.longitude_deg) == pytest.approx((-35.05191, 129.40498))
        assert each.quality == "good"
    for name in ("latitude", "longitude"):
        assert_allclose(profile[name], original[name], rtol=0, atol=1e-3)


def test_two_original_atmprf_files_are_different_events(shared):
    first, second = map(read_profile, sorted((shared / "data/bending").glob("atmPrf*")))
    # The calendar says 03:02:40 on the GPS scale, which was 14 s ahead. The offset is 56.1 s.
    assert first.attrs["time"] == "2007-10-01T03:03:22Z"
    assert second.attrs["time"].startswith("2007-10-01T03:3")
    assert (first.latitude_deg, first.longitude_deg) == pytest.approx((-21.872085, 26.242643))


def test_the_producer_s_rejection_is_kept(shared, tmp_path):
    with netCDF4.Dataset(path := copy_sample(shared, "bending/atmPrf*", tmp_path), "a") as file:
        file.setncatts({"bad": "1", "errstr": "L2 is too noisy"})
    assert read_profile(path).quality == "rejected by the producer: L2 is too noisy"
    with netCDF4.Dataset(path := copy_sample(shared, "cosmic1*", tmp_path), "a") as file:
        file["pcd"][0] += 1
    assert read_profile(path).quality == "rejected by the producer: non-nominal quality (pcd = 131)"
    with netCDF4.Dataset(path := copy_sample(shared, "transcoded/profile/gnssro*", tmp_path), "a") as file:
        file["post_Abel/quality"][:] = 0
    assert read_profile(path).quality == "rejected by the producer: quality is 0 at 1124 of 1124 levels"


def test_phase_that_the_producer_rejected_gets_a_warning(shared, tmp_path):
    with netCDF4.Dataset(path := copy_sample(shared, "transcoded/phase/conPhs*", tmp_path), "a") as file:
        file.bad = "1"
    with pytest.warns(RosimWarning, match="rejected by the producer"):
        read_occultation(path)


@pytest.mark.parametrize(
    ("headings", "rows"),
    [
        *(("dry_temperature_k", ("220", cell, "230")) for cell in ("inf", "-Infinity", "1e999")),
        ("dry_pressure_hpa,refractivity", ("265,92", "55,0", "12,4")),
    ],
)
def test_an_infinite_temperature_in_a_csv_is_missing(headings, rows, tmp_path):
    path = tmp_path / "profile.csv"
    path.write_text(f"height_km,{headings}\n10,{rows[0]}\n20,{rows[1]}\n30,{rows[2]}\n")
    assert np.isnan(read_profile(path)["dry_temperature"].values).tolist() == [False, True, False]


def test_csv_keeps_the_time_and_place(original, tmp_path):
    write_profile(original, tmp_path / "profile.csv")
    profile = read_profile(tmp_path / "profile.csv")
    assert profile.attrs == original.attrs
    for name in ("dry_temperature", "latitude", "longitude"):
        assert_allclose(profile[name], original[name], rtol=1e-9)


def test_a_profile_is_written_as_xarray_would_write_it(original, tmp_path):
    profile = original.assign_attrs(count=3, note="µrad", empty="")
    write_profile(profile, tmp_path / "direct.nc")
    netcdf.write_group(tmp_path / "xarray.nc", profile)
    direct, expected = (
        xr.load_dataset(tmp_path / name, decode_cf=False) for name in ("direct.nc", "xarray.nc")
    )
    assert direct.identical(expected)


def test_a_wetprf_has_a_physical_temperature_and_no_dry_one(shared, tmp_path):
    path = copy_sample(shared, "profiles/wetPrf*", tmp_path)
    write_profile(read_profile(path), tmp_path / "profile.csv")
    for profile in (read_profile(path), read_profile(tmp_path / "profile.csv")):
        assert profile.dry_temperature.isnull().all()
        assert "dry_pressure" not in profile
        low = profile.sel(height=slice(1.9e3, 5e3))
        assert low.temperature[0] == pytest.approx(273, abs=1)
        # Smith and Weintraub's formula comes near the measured refractivity. The vapour adds up to 10%.
        vapour = low.pressure * low.specific_humidity / (0.622 + 0.378 * low.specific_humidity)
        expected = 0.776 * low.pressure / low.temperature + 3730 * vapour / low.temperature**2
        assert_allclose(low.refractivity, expected, rtol=1e-2)
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        assert read_profile(path).refractivity[100] == file["Ref_obs"][100] != file["Ref"][100]


@pytest.mark.parametrize(
    "renamed",
    [{"Ref_obs": "x"}, {"Ref_obs": "Bend_ang"}, {"Ref_obs": "x", "Vp": "y"}, {"Ref_obs": "x", "Ref": "ref"}],
)
def test_an_unknown_cdaac_product_is_refused(shared, tmp_path, renamed):
    with netCDF4.Dataset(path := copy_sample(shared, "profiles/wetPrf*", tmp_path), "a") as file:
        for old, new in renamed.items():
            file.renameVariable(old, new)
    with pytest.raises(InputError, match="neither atmPrf nor wetPrf"):
        read_profile(path)
    with pytest.raises(InputError, match="no phase or bending angles"):
        read_occultation(path)
