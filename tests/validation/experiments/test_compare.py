"""Comparing profiles, and the warnings when they should not be compared."""

import re
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import rosim
import validation
from validation.experiments.compare.report import build_report

pytestmark = pytest.mark.usefixtures("blank_figures")

HEIGHT = np.arange(8e3, 40e3, 200.0)
STORED = Path(__file__).parents[2] / "stored/1"


def make_profile(offset_k=0.0, factor=1.0, **attributes):
    variables = {
        "dry_temperature": ("height", 200 + 1e-3 * HEIGHT + offset_k),
        "refractivity": ("height", factor * 300 * np.exp(-HEIGHT / 7e3)),
    }
    event = {"time": "2010-03-21T12:00:00Z", "latitude_deg": 0.0, "longitude_deg": 179.9}
    return xr.Dataset(variables, {"height": HEIGHT}, event | attributes)


def test_known_differences_come_back_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    comparison = validation.compare_profiles({"a": make_profile(), "b": make_profile(-2, 1.01)})
    assert list(tmp_path.iterdir()) == []
    assert comparison.table.from_km.tolist() == [5, 10, 20, 30]
    np.testing.assert_allclose(
        comparison.table[["mean_k", "rms_k", "refractivity_rms_percent"]], [[-2, 2, 1]] * 4
    )
    advice, difference = comparison.findings
    assert advice.startswith("Do not use one profile in place of another")
    assert difference.startswith("b differs from a by 2.0 K rms at 10–30 km (mean −2.0 K, median size 2.0 K)")
    assert "Mean (K)" in comparison._repr_html_()
    assert np.nanmean(comparison.plot(Figure().subplots()).lines[1].get_xdata()) == pytest.approx(-2)


@pytest.mark.parametrize(
    ("attributes", "separation"),
    [
        ({"time": "2010-03-21T12:30:00"}, "30 min and 0 km"),
        ({"time": "2010-03-18T12:00:00Z"}, "3 days and 0 km"),
        ({"latitude_deg": "9.0"}, "0 min and 1001 km"),  # A CSV file gives its attributes as text.
        ({"latitude_deg": 9.0, "time": "unknown"}, "1001 km"),
        ({"time": "2010-03-21T13:02:00+01:00", "longitude_deg": -179.5}, None),
    ],
)
def test_different_events_are_the_first_finding(attributes, separation):
    comparison = validation.compare_profiles([make_profile(), make_profile(**attributes)])
    assert comparison.summary["different_events"] == (["profile 2"] if separation else [])
    assert comparison.findings[0].startswith("Warning: do not read" if separation else "Use any of them")
    assert (f"profile 2 and profile 1, {separation} apart" in comparison.findings[0]) == bool(separation)


def test_a_reference_without_time_and_place_does_not_hide_different_events():
    profiles = [make_profile().drop_attrs(), make_profile(), make_profile(latitude_deg=50)]
    comparison = validation.compare_profiles(profiles)
    assert comparison.summary["different_events"] == ["profile 3"]
    assert comparison.findings[-1].endswith("may not be the event of profile 1: profile 2.")


def test_a_track_across_the_date_line_is_one_place():
    longitude = np.where(HEIGHT < 20e3 - 100, 179.99, -179.99)
    track = make_profile().assign(latitude=("height", 0 * HEIGHT), longitude=("height", longitude))
    shifted = track.assign_coords(height=HEIGHT + 100)
    assert validation.compare_profiles([make_profile(), shifted]).summary["different_events"] == []


def test_a_simulated_event_and_its_profiles_are_one_event():
    comparison = validation.compare_profiles(
        [STORED / name for name in ("event.nc", "profile.nc", "profile.csv")]
    )
    assert [finding.split()[0] for finding in comparison.findings] == ["Use", "profile.nc"]


def test_a_flagged_profile_is_highlighted(tmp_path):
    comparison = validation.compare_profiles(
        {"a": make_profile(), "b": make_profile(quality="noisy")}, tmp_path
    )
    assert comparison.summary["flagged"] == {"b": "noisy"}
    page = (tmp_path / "report.html").read_text()
    assert '<li class="warning">Warning: do not rely on what is flagged: b (noisy).' in page


@pytest.mark.parametrize("single", [make_profile(), str(STORED / "profile.nc")], ids=["dataset", "path"])
def test_a_single_profile_is_accepted(single):
    comparison = validation.compare_profiles(single)
    assert "nothing is compared" in comparison.findings[0]
    assert comparison.table.empty


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        ([], "name the profiles"),
        ([make_profile(), 3], "profile 2: a profile is a path or an xarray.Dataset"),
        ({"km": make_profile().assign_coords(height=HEIGHT / 1e3)}, "km: a profile needs `height` in metres"),
        ([make_profile().expand_dims(event=2)], "Select one profile"),
    ],
)
def test_what_is_no_profile_is_refused(profiles, message):
    with pytest.raises(rosim.InputError, match=message):
        validation.compare_profiles(profiles)


def test_the_command_warns_of_two_real_events_and_of_a_rejected_one(rosim_command, shared):
    first, second = sorted(shared.glob("data/bending/atmPrf*"))
    Path("rejected.nc").write_bytes(second.read_bytes())
    with netCDF4.Dataset("rejected.nc", "a") as file:
        file.bad = "1"
    status, output, _ = rosim_command(f"compare {first} rejected.nc -o out")
    different, rejected, *_ = output.splitlines()
    assert status == 0
    # The names of the files give the times 03:02 and 03:31.
    assert re.match(r"- Warning: .* are different events: .*, (28|29|30) min", different)
    assert rejected.startswith("- Warning: do not rely on what is flagged: rejected.nc (rejected by the")


def test_one_real_event_in_every_format_gets_no_warning(real_event, shared):
    comparison = validation.compare_profiles([real_event, *shared.glob("data/transcoded/profile/*")])
    assert len(comparison.profiles) > 3
    advice, _ = comparison.findings
    assert advice.startswith("Use any of them")


def compare(profiles):
    """Give the findings and the figures' blocks of a comparison."""
    found = validation.compare_profiles(profiles)
    report = build_report(found.profiles, found.differences, found.table)
    return found.findings, [block for block in report._blocks if block["kind"] == "figure"]


def test_no_label_claims_more_height_than_the_profiles_share():
    partial = make_profile(2).sel(height=slice(14e3, 33e3))
    partial["dry_temperature"] = partial["dry_temperature"].where(abs(partial.height - 25e3) > 1e3)
    comparison = validation.compare_profiles([make_profile(), partial])
    assert comparison.table.heights.tolist() == ["14–20 km", "20–23.8 and 26.2–30 km", "30–33 km"]
    assert "rms at 14–23.8 and 26.2–30 km" in comparison.findings[1]
    assert "rms at 30–33 km" in comparison.findings[1]


def test_one_spike_neither_hides_the_agreement_nor_stretches_an_axis():
    spiked = make_profile(0.3 * np.sin(HEIGHT / 1e3) + 1500 * (HEIGHT == 30e3))
    (advice, difference), (figure,) = compare([make_profile(), spiked])
    assert "only at 8–29.8 km" in advice
    assert "median size 0.2" in difference
    assert max(np.abs(figure["figure"].axes[1].get_xlim())) < 2
    assert "as far as 1500 K" in figure["caption"]
    assert "cut off in 1 of the profiles" in figure["caption"]


@pytest.mark.parametrize(
    ("offset_k", "advice"),
    [
        (0.99, "Use any of them"),
        (1.01, "Do not use"),
        (2.0 * (HEIGHT > 13.1e3), "Use one profile in place of another only at 8–13 km"),
        (2.0 * (HEIGHT > 12.7e3), "Do not use"),
    ],
)
def test_profiles_agree_if_they_stay_within_1_k_for_5_km(offset_k, advice):
    assert (
        validation.compare_profiles([make_profile(), make_profile(offset_k)]).findings[0].startswith(advice)
    )


@pytest.mark.parametrize(("factor", "advice"), [(1.0039, "Use any of them"), (1.0041, "Do not use")])
def test_without_a_temperature_the_refractivity_decides(factor, advice):
    findings = validation.compare_profiles([make_profile(), make_profile(np.nan, factor)]).findings
    assert findings[0].startswith(advice)
    assert "in refractivity by 0." in findings[1]


def test_many_doubtful_profiles_give_few_findings_and_few_curves_in_a_panel():
    profiles = {f"p{k}": make_profile(k, quality="noisy", latitude_deg=10 * (k % 2)) for k in range(9)}
    findings, figures = compare(profiles | {"unknown": make_profile(3).drop_attrs()})
    assert len(findings) == 5
    assert re.search(r"p1 differs from p0 by 1.0 K .*; p8 differs by 8.0 K", findings[3])
    drawn = [figure["figure"].axes[0].get_legend_handles_labels()[1] for figure in figures]
    assert max(map(len, drawn)) == 5
    assert {name for names in drawn for name in names} == {*profiles, "unknown"}


def test_rounding_errors_are_not_magnified():
    _, (figure,) = compare([make_profile(), make_profile(1e-6 * np.sin(HEIGHT))])
    assert figure["figure"].axes[1].get_xlim() == (-0.01, 0.01)
