"""`rosim waves` and `assess_waves` on many occultations."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import retrieval
import rosim
import validation
from rosim.formats.datasets.bending import make_bending_occultation
from tests.helpers import simulated
from tests.rosim.formats.test_bending_files import write_ropp_events
from validation.examples import example_path
from validation.execution.cache import WorkCache
from validation.experiments.waves.climatology.report import build_report
from validation.experiments.waves.climatology.settings import ClimatologySettings
from validation.metrics.wave_climatology.energy import SPECTRUM_CYCLES_PER_M
from validation.metrics.wave_climatology.means import SPECTRA, compute_climatology

pytestmark = pytest.mark.usefixtures("blank_figures")


@pytest.fixture(scope="module")
def event():
    return simulated(waves=[{"amplitude_k": 2, "vertical_wavelength_km": 5}], receiver={}, ionosphere={})


@pytest.fixture(scope="module")
def recordings(event):
    return [event.remeasured(seed=seed) for seed in range(6)]


@pytest.fixture(scope="module")
def climatology(recordings):
    return validation.assess_waves(recordings, workers=1)


@pytest.fixture
def folder(recordings, tmp_path):
    for number, each in enumerate(recordings):
        rosim.formats.write_occultation(each, tmp_path / f"in/{number}.nc")
    return tmp_path / "in"


def test_the_retrieved_energy_is_that_of_find_waves_and_the_mean_is_the_plain_one(climatology, recordings):
    data = climatology.data
    expected = validation.find_waves(retrieval.retrieve(recordings[2]))["potential_energy"]
    np.testing.assert_allclose(data.potential_energy[2], expected.sel(height=data.height), rtol=1e-5)
    np.testing.assert_allclose(
        climatology.statistics.mean_corrected_potential_energy,
        data.corrected_potential_energy.mean("event"),
        rtol=1e-5,
    )
    assert "true_potential_energy" not in data
    assert repr(climatology) == "<WaveClimatology of 6 events: 6 used>"
    assert "horizontal filter is not undone" in climatology._repr_html_()
    assert "corrected" in [line.get_label() for line in climatology.plot(Figure().subplots()).lines]


def test_a_truth_is_shown_and_changes_nothing(event):
    with_truth = validation.assess_waves([event, event], workers=1).data
    without = validation.assess_waves([event.occultation, event], workers=1).data
    assert with_truth.drop_vars("true_potential_energy").identical(without)


def test_a_bad_file_costs_only_itself_and_few_profiles_get_no_maps(rosim_command, folder, climatology):
    (folder / "notes.txt").write_text("no occultation")
    (folder / "cut.nc").write_bytes((folder / "0.nc").read_bytes()[:5000])
    status, output, errors = rosim_command("waves in -o out --workers 2")
    assert status == 1
    assert "in/cut.nc: the netCDF file is truncated" in errors
    assert "in/notes.txt: this is not a netCDF file" in errors
    assert "too few profiles for a climatology (6)" in output
    assert "5 of the profiles have the time and place of an earlier one" in output
    data = xr.load_dataset("out/results.nc")
    assert data.status.values.tolist() == [0] * 6 + [2, 2]
    np.testing.assert_allclose(
        data.corrected_potential_energy[:6], climatology.data.corrected_potential_energy, atol=1e-3
    )
    page = Path("out/report.html").read_text()
    assert re.findall("<h2>(.*)</h2>", page)[:2] == ["The mean of all profiles", "Vertical spectrum"]
    assert len(json.loads(Path("out/summary.json").read_text())["findings"]) <= 5


def test_an_interrupted_run_resumes_and_sees_what_has_changed(folder, monkeypatch):
    def save_three(cache, key, arrays, real=WorkCache.save):
        if len(list(cache.folder.glob("?/*.npz"))) == 3:
            raise KeyboardInterrupt
        real(cache, key, arrays)

    def run(**options):  # The output lies among the input, and must not be taken for it.
        return validation.assess_waves(folder, folder / "out", workers=1, **options)

    with monkeypatch.context() as patch:
        patch.setattr(WorkCache, "save", save_three)
        with pytest.raises(KeyboardInterrupt):
            run()
    first = run()
    assert (first.summary["work"]["jobs_reused"], len(first.events)) == (3, 6)
    shutil.copy(folder / "0.nc", folder / "1.nc")
    energy = run().data.potential_energy.values
    np.testing.assert_array_equal(energy, first.data.potential_energy.values[[0, 0, 2, 3, 4, 5]])
    assert run(overrides={"smoothing_km": 2}).summary["work"]["jobs_reused"] == 1  # The copy.


def test_a_ruined_profile_is_left_out_and_keeps_its_values(event, recordings, climatology):
    ruined = event.remeasured({"allan_deviation": 4e-11})
    found = validation.assess_waves([*recordings, ruined], workers=1)
    top = found.data.sel(height=43e3).isel(event=-1)
    assert np.isnan(top.corrected_potential_energy)
    assert abs(top.unscreened_corrected_potential_energy) > 0
    assert found.summary["layers"][-1] == climatology.summary["layers"][-1]


def test_one_profile_that_decides_a_mean_is_named(recordings, climatology):
    def add_wave(amplitude_k):
        wave = {
            "amplitude_k": amplitude_k,
            "vertical_wavelength_km": 8,
            "height_km": 30,
            "vertical_envelope_km": 30,
        }
        return validation.assess_waves([*recordings, simulated(waves=[wave], receiver={})], workers=1)

    found = add_wave(7)
    assert re.search("one profile decides .* without event 6 ", found.findings[1])
    lowest, without = found.summary["layers"][0], climatology.summary["layers"][0]
    assert lowest["retrieved"] > 1.5 * without["retrieved"]
    assert lowest["retrieved_median"] == pytest.approx(without["retrieved"], rel=0.05)
    assert "decides" not in add_wave(3).findings[1]


def test_a_layer_above_the_trusted_height_is_marked(climatology):
    top_km = climatology.summary["trusted_up_to_km"]
    assert f"only up to {top_km:g} km" in climatology.findings[0]
    layers = re.findall(r"at \d+–(\d+) km \((.*?)\)", climatology.findings[2])
    assert ["trusted" in remarks for _, remarks in layers] == [int(km) > top_km for km, _ in layers]
    assert "trusted" in layers[-1][1]


def test_without_the_carriers_difference_nothing_high_up_is_trusted(event):
    quiet = event.remeasured({"kind": "ideal", "snr": [20_000]})
    profile = retrieval.retrieve(quiet)
    angles = make_bending_occultation(
        profile.impact_parameter.values, profile.bending_angle.values, **profile.attrs
    )
    with_phase, without = (validation.assess_waves([each] * 3, workers=1).summary for each in (quiet, angles))
    assert with_phase["trusted_up_to_km"] > 33
    assert without["trusted_up_to_km"] == 28


def test_a_filter_that_is_too_wide_is_said(event):
    slow = simulated(event__sampling_hz=1)
    found = validation.assess_waves([event, slow], overrides={"smoothing_km": 4}, workers=1)
    assert found.events["status"].tolist() == ["good", "flagged"]
    assert found.events["reason"][1].startswith("too smooth")
    assert any("in 1 profile the filter is too wide" in each.lower() for each in found.findings)


def test_neighbours_remove_a_wave_that_all_profiles_have(recordings, climatology):
    far = simulated(event__latitude_deg=30, receiver={}, ionosphere={})
    found = validation.assess_waves([*recordings, far], background="neighbours", workers=1)
    assert found.events["neighbours"].tolist() == [5] * 6 + [0]
    assert found.summary["used"] == 6
    assert abs(found.summary["layers"][0]["corrected"]) < 0.01 * climatology.summary["layers"][0]["corrected"]
    none = validation.assess_waves(recordings[:2], background="neighbours", workers=1)
    assert none.findings[0].startswith("Warning: no profile can be used")


@pytest.mark.usefixtures("eccodes")
def test_real_files_with_several_events(rosim_command, shared, real_event):
    write_ropp_events(real_event, Path("two.nc"), [-35, -35])
    status, output, _ = rosim_command(f"waves {shared}/data/bending two.nc -o out --workers 1")
    assert status == 0
    assert "The producer's smoothing is unknown" in output
    events, summary = pd.read_csv("out/events.csv"), json.loads(Path("out/summary.json").read_text())
    assert events.groupby("input", sort=False).size().tolist() == [1, 1, 1, 11, 1, 2]
    assert events["reason"].str.contains("rejected by the producer").sum() == 3
    assert 0.5 < summary["layers"][0]["corrected"] < 3
    # The event with phase has strong turbulence above 50 km, and far less below.
    assert events["used_up_to_km"].iloc[-1] < 30
    assert (
        len(validation.assess_waves(shared / "data/bending/kompsat5_20180415.bufr", workers=1).events) == 11
    )


def test_the_example_takes_its_cases_in_turn_and_another_retrieval_reuses_its_rays(tmp_path):
    def run(**settings):
        overrides = {"events": 6, "scenario.receiver.kind": "ideal"} | settings
        return validation.assess_waves(
            example_path("wave-climatology"), tmp_path, overrides=overrides, workers=1
        )

    lowest = run().data.sel(height=slice(20e3, 30e3)).mean("height")
    np.testing.assert_allclose(lowest.latitude_deg, range(-75, 76, 30), atol=0.1)
    np.testing.assert_allclose(lowest.corrected_potential_energy, lowest.true_potential_energy, 0.03, 0.005)
    assert lowest.true_potential_energy[-1] < 0.02
    assert run(smoothing_km=2).summary["work"] == {"events_traced": 0, "jobs_reused": 0}


def test_sections_and_maps_put_each_profile_in_its_place_and_season(climatology, tmp_path):
    random, count = np.random.default_rng(0), 1200
    latitude, longitude = random.integers(-90, 90, count) + 0.5, random.integers(0, 360, count) + 0.5
    is_july = np.arange(count) % 2 == 1
    time = np.where(is_july, np.datetime64("2010-07-01", "ns"), np.datetime64("2010-12-31", "ns"))
    data = climatology.data.isel(event=np.zeros(count, int)).assign_coords(
        event=np.arange(count),
        latitude_deg=("event", latitude),
        longitude_deg=("event", longitude),
        time=("event", time),
    )
    data["corrected_potential_energy"][:] = (1 + is_july * (latitude > 30) * (abs(longitude - 240) < 60))[
        :, None
    ]
    spectra = np.ones((count, 2, len(SPECTRUM_CYCLES_PER_M)))
    statistics = compute_climatology(data, {name: spectra for name in SPECTRA if "true" not in name})

    energy = statistics.map_corrected_potential_energy.isel(layer=0)
    expected = 1 + (energy.season == "JJA") * (energy.map_latitude > 30) * (energy.map_longitude < -60)
    assert abs(energy - expected).sel(season=["DJF", "JJA"]).max() == 0
    counts = statistics.zonal_count.isel(height=0).sum("latitude")
    assert counts.values.tolist() == [1200, 600, 0, 600, 0]

    events = climatology.events.iloc[[0] * count].assign(event=np.arange(count))
    report = build_report(data, statistics, events, ClimatologySettings(), "default")
    maps = next(each["figure"] for each in report._blocks if each.get("caption", "").startswith("Maps"))
    assert [axes.get_title() for axes in maps.axes[:9:3]] == ["All seasons", "DJF", "JJA"]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (["a.nc", "b.nc"], {"event": 0}, "one event of a single file"),
        (["a.nc", "b.nc"], {"background": "zonal"}, "background: "),
        (["a.nc", "b.nc"], {"neighbour_window_h": 3}, "only with the background 'neighbours'"),
        (["a.nc", "b.nc"], {"background": "neighbours", "neighbour_radius_km": 0}, "neighbour_radius_km"),
        (["a.nc", "b.nc"], {"overrides": {"moisture": "variational"}}, "needs first_guess"),
        (["a.nc", "b.nc"], {}, "no event can be used. The first of 2: a.nc: no such file"),
        (["a.nc", "b.toml"], {}, "give a study alone"),
        ("a.nc", {"background": "neighbours"}, "one occultation has no neighbours"),
        ({"vary": {"smoothing_km": [1]}}, {}, "vary: a wave climatology takes only the events"),
        ({"cases": {"a": {"smoothing_km": 1}}}, {}, "cases.a: smoothing_km is no setting of the scenario"),
        (example_path("event"), {}, "the scenario of one event"),
    ],
)
def test_bad_input_is_refused(source, options, message):
    with pytest.raises(rosim.InputError, match=message):
        validation.assess_waves(source, workers=1, **options)
