"""The regression gate: planted faults, its outputs, and our own presets against their committed figures."""

import json
import os
import re
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import retrieval
import rosim
import validation
from validation.experiments.regress.baseline import Baseline, Case, read_baseline
from validation.experiments.regress.results import BaselineCheck, RecordedBaseline
from validation.experiments.regress.run import check_baseline, record_baseline
from validation.experiments.regress.settings import Tolerances
from validation.retrievers import BuiltInRetriever

pytestmark = pytest.mark.usefixtures("blank_figures")

COMMITTED = Path(__file__).parent / "baselines"


@pytest.fixture(scope="module")
def standard(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gate")
    record_baseline(folder, workers=1)
    return folder


class InThisProcess(BuiltInRetriever):
    """Runs a faulty retrieval in this process, which saves the second that a new one takes to start."""

    def __call__(self, occultation):
        return self.overrides["fault"](occultation)

    def with_settings(self, settings):
        return self


def check_with(folder, fault):
    return check_baseline(folder, retrieval=InThisProcess("default", {"fault": fault}, None), workers=1)


def constant_gravity(occultation):
    profile = retrieval.retrieve(occultation)
    height, density = profile.height.values, profile.density.values
    load = np.append(np.cumsum(((density[1:] + density[:-1]) / 2 * np.diff(height))[::-1])[::-1], 0)
    return profile.assign(
        dry_temperature=(profile.dry_pressure[-1].item() + 9.807 * load) / profile.density / 287.046
    )


def late_time_tags(occultation):
    phase, seconds = occultation.excess_phase.values, np.arange(occultation.sizes["time"])
    return retrieval.retrieve(
        occultation.assign(excess_phase=occultation.excess_phase + np.gradient(phase, seconds, axis=1) / 2)
    )


def heights_off(occultation):
    profile = retrieval.retrieve(occultation)
    return profile.assign_coords(height=profile.height + 20)


def biased(occultation):
    profile = retrieval.retrieve(occultation)
    return profile.assign(
        dry_temperature=profile.dry_temperature + 0.05 * ((profile.height >= 30e3) & (profile.height < 35e3))
    )


def rounded(occultation):
    profile = retrieval.retrieve(occultation.assign(excess_phase=occultation.excess_phase.round(8)))
    return profile.assign(dry_temperature=profile.dry_temperature.astype(np.float32).round(3))


def with_settings(**settings):
    return lambda occultation: retrieval.retrieve(occultation, **settings)


FAULTS = {
    "constant gravity": (constant_gravity, "bias_k", "noise-free", "20–25 km"),
    "no oblateness correction": (
        with_settings(oblateness_correction=False),
        "bias_k",
        "noise-free",
        "10–15 km",
    ),
    "carriers combined at equal time": (
        with_settings(ionospheric_correction="phase"),
        "rms_k",
        "ionosphere",
        "30–35 km",
    ),
    "time tags off by half a sample": (late_time_tags, "refractivity_percent", "noise-free", "20–25 km"),
    "heights off by 20 m": (heights_off, "bias_k", "noise-free", "5–10 km"),
    "twice the smoothing": (with_settings(smoothing_km=3), "wave_kept", "noise-free", "20–25 km"),
}


def worse(check):
    return {(row.metric, row.group, row.layer) for row in check.verdicts if row.verdict == "worse"}


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_caught_with_its_heights(standard, name):
    fault, *expected = FAULTS[name]
    check = check_with(standard, fault)
    assert not check.passed
    assert tuple(expected) in worse(check)
    assert check.stage == {"constant gravity": "hydrostatic", "heights off by 20 m": "inversion"}.get(
        name, "bending"
    )


def with_sigma_times(factor):
    def scaled(occultation):
        profile = retrieval.retrieve(occultation)
        return profile.assign(dry_temperature_uncertainty=factor * profile.dry_temperature_uncertainty)

    return scaled


def refractivity_scaled(occultation):
    profile = retrieval.retrieve(occultation)
    return profile.assign(refractivity=1.002 * profile.refractivity)


@pytest.mark.parametrize(
    ("fault", "stage"),
    [
        (with_settings(optimization="hocke", initial_height_km=50), "inversion"),
        (with_settings(initial_height_km=40), "inversion"),
        (refractivity_scaled, "inversion"),
        (lambda occultation: constant_gravity(occultation)[["dry_temperature"]], None),
    ],
)
def test_the_stage_of_a_fault_is_named_if_it_can_be_seen(standard, fault, stage):
    check = check_with(standard, fault)
    assert (check.passed, check.summary["stage"]) == (False, stage)


@pytest.mark.parametrize("factor", [0.5, 3, np.nan])
def test_an_uncertainty_that_stops_holding_fails(standard, factor):
    check = check_with(standard, with_sigma_times(factor))
    assert {metric for metric, _, _ in worse(check)} == {"within_sigma"}
    assert check.stage is None


def build_baseline(*errors):
    cases = [
        Case(
            name=f"case {index}",
            group="noise-free",
            file=f"0-{32 * '0'}.nc",
            outcome={"figures": {"rms_k": [error] * 12, "covered_km": [3.4] + [5] * 11}},
        )
        for index, error in enumerate(errors)
    ]
    return Baseline(retrieval="made up", cases=cases)


def test_the_table_leads_with_the_largest_change_in_proportion_and_names_the_covered_heights():
    check = BaselineCheck(build_baseline(286, 0.01), build_baseline(288, 0.5), Tolerances())
    assert check.changes.iloc[0].tolist()[3:] == ["1.6–60 km", "0.01", "0.5", "case 1; case 0"]


def test_recording_warns_of_absurd_errors():
    assert re.match(
        "Warning: .* 286 K at 0–5 km in case 0", RecordedBaseline(build_baseline(286, 1)).findings[0]
    )
    assert RecordedBaseline(build_baseline(20, 1)).findings[0].startswith("Recorded")


def test_a_small_bias_is_caught_in_its_layer_alone(standard):
    check = check_with(standard, biased)
    assert {layer for metric, _, layer in worse(check) if metric != "oscillation_k"} == {"30–35 km"}
    assert ["worse", "bias (K)", "noise-free", "30–35 km"] in check.changes.iloc[:, :4].to_numpy().tolist()


def test_one_event_in_twenty_dropped_is_caught(standard):
    count = iter(range(1000))

    def dropping(occultation):
        profile = retrieval.retrieve(occultation)
        return profile * np.nan if next(count) % 20 == 7 else profile

    check = check_with(standard, dropping)
    assert worse(check) == {("share_retrieved", "all", "all")}
    assert len(check.verdicts[0].cases) == 3


def test_a_fault_in_one_case_of_a_group_is_caught(standard):
    def wrong_for_galileo(occultation):
        profile = retrieval.retrieve(occultation)
        return profile.assign(
            dry_temperature=profile.dry_temperature + 0.3 * (1176.45e6 in occultation.carrier_frequency)
        )

    rows = [row for row in check_with(standard, wrong_for_galileo).verdicts if row.verdict == "worse"]
    assert {row.cases for row in rows} == {("Galileo",)}


def test_rounding_alone_changes_nothing(standard):
    assert {row.verdict for row in check_with(standard, rounded).verdicts} == {"unchanged"}


@pytest.mark.parametrize("preset", ["default", "hocke1997"])
def test_our_presets_hold_their_committed_figures(standard, tmp_path, preset):
    """After an intended change, run this with ROSIM_ACCEPT=1 and commit the new figures."""
    folder = shutil.copytree(standard, tmp_path / "gate")
    check_baseline(folder, preset=preset, accept=True, workers=1)
    if os.environ.get("ROSIM_ACCEPT"):
        shutil.copy(folder / "baseline.json", COMMITTED / f"{preset}.json")
    before, after = (read_baseline(path) for path in (COMMITTED / f"{preset}.json", folder / "baseline.json"))
    assert [case.name for case in before.cases] == [case.name for case in after.cases]
    check = BaselineCheck(before, after, Tolerances())
    assert check.passed, check.changes.to_string()


@pytest.fixture(scope="module")
def recorded(tmp_path_factory, real_event):
    folder = tmp_path_factory.mktemp("small")
    (folder / "suite.toml").write_text(
        'events = 4\n[scenario]\nreceiver.kind = "ideal"\nwaves = [{amplitude_k = 1,'
        " vertical_wavelength_km = 2}]\n"
        "atmosphere = {horizontally_uniform = true, random_departure.percent = 0}"
    )
    record_baseline(
        folder / "gate", settings={"smoothing_km": 2}, suite=folder / "suite.toml", real=real_event, workers=1
    )
    return folder


@pytest.fixture
def small(recorded, rosim_command):
    shutil.copytree(recorded, ".", dirs_exist_ok=True)
    return lambda line: rosim_command(f"regress {line} --workers 1")


def test_unchanged_passes_and_a_baseline_is_never_overwritten_unasked(small):
    before = Path("gate/baseline.json").read_bytes()
    assert small("check gate")[0] == 0
    assert {row["verdict"] for row in json.loads(Path("gate/summary.json").read_text())["figures"]} == {
        "unchanged"
    }
    assert small("record gate --suite suite.toml")[0] == 2
    assert Path("gate/baseline.json").read_bytes() == before
    Path("gate/inputs/notes.txt").write_text("mine")
    assert small("record gate --suite suite.toml --overwrite")[0] == 0
    assert len(list(Path("gate/inputs").iterdir())) == 4 + 1


def test_better_passes_says_how_to_accept_and_is_then_the_baseline(small):
    better = "check gate --set smoothing_km=1.5 --tolerance real_k=5 --tolerance bias_k=0.1"
    status, output, _ = small(better)
    assert status == 0
    assert "better" in output
    assert "--accept" in output
    assert small(f"{better} --accept")[0] == 0
    assert small("check gate --set smoothing_km=2 -o out")[0] == 1
    failures = ElementTree.parse("out/junit.xml").findall(".//failure/..")
    assert {"noise-free.wave_kept", "real.change_k"} <= {each.get("classname") for each in failures}
    assert "| worse | wave amplitude kept | noise-free |" in Path("out/report.md").read_text()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("raise ValueError('a|b <i>\\x07')", "ValueError: a|b <i>"),
        ("import os; os._exit(3)", "ended with status 3"),
        ("import time; time.sleep(600)", "it hung"),
        ("return None", "not an xarray.Dataset"),
        ("return occultation", "no numbers called 'height'"),
    ],
)
def test_a_function_that_breaks_is_worse(small, body, message):
    Path("retrieval.py").write_text(f"def retrieve(occultation):\n    {body}\n")
    status, output, _ = small(
        f"check gate --retrieval retrieval:retrieve --time-limit {0.3 if 'sleep' in body else 60}"
    )
    assert status == 1
    assert message in output
    assert "<i>" not in Path("gate/report.md").read_text().replace("\\<", "")
    assert ElementTree.parse("gate/junit.xml").find(".//failure") is not None


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("sys.exit('no; $(luck)')", "status 1: no; $(luck)"),
        ("time.sleep(600)", "it hung"),
        ("pass", "wrote no output"),
    ],
)
def test_a_program_that_breaks_is_worse(small, program, message):
    Path("program.py").write_text(f"import sys, time\n{program}")
    limit = 0.3 if "sleep" in program else 60
    status, output, _ = small(
        f"check gate --command '{sys.executable} program.py {{input}} {{output}}' --time-limit {limit}"
    )
    assert status == 1
    assert message in output


def test_from_a_test_with_a_function_that_covers_less(small):
    validation.assert_no_regression("gate", lambda data: retrieval.retrieve(data, smoothing_km=2), workers=1)
    with pytest.raises(AssertionError, match=r"height covered \(km\); noise-free; 0–10 km"):
        validation.assert_no_regression(
            "gate",
            lambda data: retrieval.retrieve(data, smoothing_km=2).sel(height=slice(8e3, None)),
            workers=1,
        )


def test_lost_refractivity_and_gross_errors_in_newly_covered_heights_are_worse(small):
    def careless(occultation):
        profile = retrieval.retrieve(occultation, smoothing_km=2).drop_dims("impact")
        profile = profile.reindex(height=np.arange(0, 60e3, 50.0), fill_value=350.0)
        return profile.assign(refractivity=profile.refractivity.where(profile.height < 50e3))

    found = worse(check_with(Path("gate"), careless))
    assert {("refractivity_percent", "noise-free", "55–60 km"), ("rms_k", "noise-free", "0–5 km")} <= found


def test_a_baseline_runs_no_code_and_a_changed_input_is_refused(small):
    content = json.loads(Path("gate/baseline.json").read_text())
    Path("gate/baseline.json").write_text(json.dumps(content | {"retrieval": "os:abort", "preset": None}))
    assert "never runs code" in small("check gate")[2]
    with next(Path("gate/inputs").iterdir()).open("ab") as file:
        file.write(b"x")
    with pytest.raises(rosim.InputError, match="has changed since it was recorded"):
        validation.assert_no_regression("gate", preset="default")


def test_an_input_that_changes_during_a_check_is_refused(small):
    *_, second_last, last = sorted(Path("gate/inputs").iterdir())

    def replace_an_input(occultation):
        shutil.copy(second_last, last)
        return retrieval.retrieve(occultation)

    with pytest.raises(rosim.InputError, match=f"{last.name}: this input has changed"):
        check_with("gate", replace_an_input)


def test_without_a_folder_the_errors_are_returned_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("suite.toml").write_text(
        'events = 1\n[scenario]\nreceiver.kind = "ideal"\n'
        "atmosphere = {horizontally_uniform = true, random_departure.percent = 0}"
    )
    recorded = record_baseline(
        retrieval=InThisProcess("default", {"fault": biased}, None), suite="suite.toml"
    )
    assert [path.name for path in tmp_path.iterdir()] == ["suite.toml"]
    bias = recorded.metrics.bias_k.sel(case="event 0", layer=["25–30 km", "30–35 km"])
    assert bias.values == pytest.approx([0, 0.05], abs=0.01)
    assert recorded.summary["cases"] == 1
