"""Retrieving files from Python."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from matplotlib.figure import Figure

import retrieval
import rosim
import validation
from tests.browser import assert_it_shows
from validation.experiments.batch.differences import ALTITUDE_M, Difference, DifferenceStatistics


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_without_a_folder_the_profiles_are_returned_and_nothing_is_written(real_event):
    batch = validation.retrieve_files(
        ["<b>.nc", real_event], preset="hocke1997", overrides={"smoothing_km": 3}
    )
    direct = retrieval.retrieve(rosim.read_occultation(real_event), "hocke1997", smoothing_km=3)
    assert list(Path().iterdir()) == []
    assert batch.table.status.tolist() == ["failed", "good"]
    assert batch.profiles[0] is None
    assert batch.profiles[1].dry_temperature.equals(direct.dry_temperature)
    assert batch.table.time[1].startswith("2009-01-07")
    assert repr(batch) == "<RetrievedProfiles: 1 good, 0 flagged, 1 failed>"
    assert "&lt;b&gt;.nc: no such file" in batch._repr_html_()
    (line,) = batch.plot(Figure().subplots()).lines
    assert line.get_label() == f"1: {real_event.name}"


def test_with_a_folder_a_profile_is_read_when_it_is_used(real_event, monkeypatch):
    batch = validation.retrieve_files(str(real_event), "out")
    assert batch.summary == json.loads(Path("out/summary.json").read_text())
    written = Path(batch.table.output[0])
    rosim.read_profile(written).assign_attrs(note="edited later").to_netcdf(written)
    monkeypatch.chdir("out")
    assert [profile.note for profile in batch.profiles] == ["edited later"]


@pytest.mark.parametrize(("files", "message"), [("nowhere.nc", "nowhere.nc: no such file"), ([], "no files")])
def test_having_nothing_to_retrieve_is_an_error(files, message):
    with pytest.raises(rosim.InputError, match=message):
        validation.retrieve_files(files)


@pytest.mark.parametrize("above_bottom_km", [0, 4])
def test_the_trusted_height_is_shown_only_above_the_bottom(
    rosim_command, real_event, monkeypatch, above_bottom_km
):
    profile = retrieval.retrieve(rosim.read_occultation(real_event))
    trusted_km = float(profile.dry_temperature.dropna("height").height[0]) / 1e3 + above_bottom_km
    changed = profile.assign_attrs(trusted_above_km=trusted_km)
    monkeypatch.setattr("validation.retrievers.builtin.run_stages", lambda *_: (changed, None))
    line = rosim_command(f"retrieve {real_event} -o profile.nc")[1]
    batch = validation.retrieve_files(real_event)
    if above_bottom_km:
        assert f"only above {trusted_km:.1f} km" in line
        assert batch.table.trusted_above_km[0] == trusted_km
        assert "unreliable" in batch.findings[1]
    else:
        assert line == "Wrote profile.nc. Quality: good\n"
        assert np.isnan(batch.table.trusted_above_km[0])


@pytest.fixture
def kompsat(shared, eccodes):
    return shared / "data/bending/kompsat5_20180415.bufr"


def test_the_profiles_of_one_file_sort_in_its_order_and_damage_costs_one(rosim_command, kompsat):
    content = kompsat.read_bytes()
    Path("day.bufr").write_bytes(content[:20_000] + content[21_000:])  # Part of event 1 is lost.
    status, _, errors = rosim_command("retrieve day.bufr -o out --workers 2")
    assert (status, errors) == (1, "rosim: day.bufr: event 1: the BUFR message is truncated or damaged\n")
    profiles = [rosim.read_profile(path) for path in sorted(Path("out").glob("*.nc"))]
    events = [each for each in rosim.read_occultations(kompsat) if each.event != 1]
    assert [each.time for each in profiles] == [each.time for each in events]
    assert [each.quality.startswith("rejected by") for each in profiles] == [
        each.quality != "good" for each in events
    ]
    assert profiles[-1].dry_temperature.equals(retrieval.retrieve(events[-1]).dry_temperature)
    assert profiles[-1].source == "day.bufr: event 10"
    assert_it_shows(Path("out/report.html").absolute())


def test_one_output_file_needs_one_event(rosim_command, kompsat):
    status, _, errors = rosim_command(f"retrieve {kompsat} -o one.nc")
    assert (status, list(Path().iterdir())) == (2, [])
    assert "holds 11 events" in errors
    assert rosim_command(f"retrieve {kompsat} -o one.nc --event 2")[0] == 0
    assert rosim.read_profile("one.nc").transmitter == "G11"
    status, output, _ = rosim_command(f"compare {kompsat} one.nc --event 2 -o compared")
    assert (status, "in refractivity by" in output, "different events" in output) == (0, True, False)
    rows = json.loads(Path("compared/summary.json").read_text())["differences"]
    assert [row["refractivity_rms_percent"] < 0.1 for row in rows if row["from_km"] in (10, 20)] == [True] * 2


def test_a_setting_that_fits_no_event_of_the_file_is_one_error(kompsat):
    with pytest.raises(rosim.InputError, match="needs phase"):
        validation.retrieve_files(kompsat, "out", overrides={"bending": "wave"})


def test_an_event_s_profile_does_not_replace_that_of_another_file(kompsat, real_event):
    shutil.copy(kompsat, "day.bufr")
    shutil.copy(real_event, "day.event03.nc")
    with pytest.raises(rosim.InputError, match=r"event 3 of day.bufr would overwrite it"):
        validation.retrieve_files(["day.bufr", "day.event03.nc"], "out")


def test_many_profiles_go_into_one_bufr_file(kompsat, real_event):
    batch = validation.retrieve_files([kompsat, "missing.nc", real_event], "all.bufr")
    assert [path.name for path in Path().iterdir()] == ["all.bufr"]
    events = list(rosim.read_occultations("all.bufr"))
    assert [each.time for each in events] == batch.table.time.dropna().tolist()
    assert [each.setting for each in events] == [
        *(each.setting for each in rosim.read_occultations(kompsat)),
        1,
    ]
    assert (batch.profiles[11], batch.profiles[12].time) == (None, events[11].time)


@pytest.mark.parametrize("setting", [True, False])
def test_a_simulated_event_in_bufr_holds_its_true_refractivity(rosim_command, kompsat, setting):
    event = {"time": "2010-03-21T12:00:00Z", "latitude_deg": 5, "longitude_deg": 78}
    event["direction"] = "setting" if setting else "rising"
    lines = [f"{key} = {json.dumps(value)}" for key, value in event.items()]
    Path("event.toml").write_text("\n".join(["[event]", *lines]))
    assert rosim_command("simulate event.toml -o event --format bufr")[0] == 0
    truth, profile = rosim.simulate(rosim.load_scenario("event.toml")).truth, rosim.read_profile("event")
    assert rosim.read_occultation("event").setting == setting
    # South of India the geoid is 100 m below the ellipsoid. To ignore that would cost 1.5%.
    assert profile.geoid_undulation_m < -100
    ratio = profile.refractivity / truth.refractivity.interp(height=profile.height)
    assert abs(ratio.sel(height=slice(10e3, 25e3)) - 1).max() < 0.003


def test_the_report_finds_planted_differences_from_the_producer(real_event):
    """The "producer" is rosim itself, with its refractivity and temperature changed by known amounts."""
    own = retrieval.retrieve(retrieval.retrieve(rosim.read_occultation(real_event, use="bending")))
    exact = retrieval.retrieve(own)
    percents = [0.02, 0.03, 0.04, 0.05, 1.0, 50]
    for number, percent in enumerate(percents):
        theirs = own.drop_dims("height").merge(exact.drop_dims(["impact", "signal"]))
        theirs["refractivity"] = exact.refractivity / (1 + percent / 100)
        theirs["dry_temperature"] = exact.dry_temperature - number
        rosim.write_profile(
            theirs.assign_attrs(quality="bad" if percent == 50 else "good"), f"in/{number}.nc"
        )
    batch = validation.retrieve_files("in")
    producer = batch.summary["producer"]
    np.testing.assert_allclose(batch.table.refractivity_rms_percent, percents, atol=1e-6)
    assert (producer["events"], producer["flagged_and_left_out"]) == (5, 1)
    assert [Path(row["input"]).name for row in producer["outliers"]] == ["4.nc"]
    (row,) = (row for row in producer["by_altitude"] if row["altitude_km"] == 20)
    assert list(row.values()) == pytest.approx(
        [20, 5, np.mean(percents[:5]), np.std(percents[:5], ddof=1), 5, 2, np.std(range(5), ddof=1)], abs=1e-5
    )
    assert producer["dry_temperature_mean_k"] == pytest.approx(2, abs=1e-5)


def test_a_ropp_file_is_compared_at_its_own_altitudes(real_event):
    batch = validation.retrieve_files(real_event, use="bending")
    ours = batch.profiles[0]
    assert "doppler" not in ours
    with netCDF4.Dataset(real_event) as file:
        altitude, theirs = file["alt_refrac"][0], file["refrac"][0]
    inside = (altitude > 10e3) & (altitude < 30e3)
    expected = 100 * (np.interp(altitude, ours.altitude, ours.refractivity) / theirs - 1)[inside]
    assert batch.summary["producer"]["refractivity_mean_percent"] == pytest.approx(expected.mean(), abs=0.003)


def test_the_median_is_not_moved_by_an_outlier_and_is_right_to_half_a_percent():
    random, statistics = np.random.default_rng(0), DifferenceStatistics()
    values = random.normal(0.3, 0.2, (41, 2, len(ALTITUDE_M))) * np.array([[1], [-20]])
    values[0] = 1e5
    values[1:5, :, :20] = np.nan
    for each in values:
        statistics.add(Difference(*each))
    found = statistics.tabulate_quantiles().to_numpy()[:, 1:].T.reshape(2, 3, -1)
    expected = np.nanquantile(values, [0.16, 0.5, 0.84], axis=0).swapaxes(0, 1)
    assert (np.abs(found - expected) < np.expm1(0.005) * np.maximum(np.abs(expected), [[[0.2]], [[4]]])).all()
    assert statistics.find_share_beyond("refractivity", 5, (10e3, 30e3)) == pytest.approx(1 / 41)


def test_the_report_says_what_to_do_in_at_most_five_findings(kompsat, real_event):
    batch = validation.retrieve_files([kompsat, real_event, real_event, "missing.nc"], "out")
    assert len(batch.findings) == 5
    assert batch.findings[0].startswith("Use the 9 good profiles of 13 events in 3 files")
    assert "3 have the flag 'rejected by the producer'" in batch.findings[0]
    assert "outside the axes" in Path("out/report.html").read_text()


def test_the_report_has_no_empty_sections():
    validation.retrieve_files(Path(__file__).parents[2] / "stored/1/event.nc", "out")
    page = Path("out/report.html").read_text()
    assert (page.count("<h2>"), "<img" in page, "rms" in page) == (1, False, False)
