"""The commands on single files, as a user runs them."""

import gzip
import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rosim
from tests.helpers import difference, rms
from validation.cli.arguments import parse_value_lists
from validation.examples import list_examples

SCENARIOS = [name for name, about in list_examples().items() if about.startswith("Scenario")]


def test_help_imports_nothing_heavy():
    code = "import sys; from validation.cli import main; main(['--help']); print('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.endswith(
        "False\n"
    )


def test_retrieving_one_file_imports_only_what_it_needs(tmp_path):
    event = Path(__file__).parents[2] / "stored/1/event.nc"
    # Where Dask is installed, xarray imports it, and it imports Jinja. Only a later import of Jinja is ours.
    code = (
        "import contextlib, sys\n"
        "with contextlib.suppress(ImportError): import dask\n"
        "sys.modules.pop('jinja2', None)\n"
        "from validation.cli import main; assert main() == 0; print(*sys.modules)"
    )
    line = [sys.executable, "-c", code, "retrieve", event, "-o", tmp_path / "profile.nc"]
    imported = set(subprocess.run(line, capture_output=True, text=True, check=True).stdout.split())
    assert "retrieval.pipeline" in imported
    assert not imported & {
        *("rosim.media", "rosim.orbits", "rosim.propagation", "rosim.scenario"),
        *("distributed", "eccodes", "jinja2", "matplotlib", "rich", "scipy.signal", "scipy.stats"),
    }


def test_demo_reports_what_its_files_show(rosim_command):
    assert rosim_command("demo -o out")[0] == 0
    error = difference(rosim.read_profile("out/profile.nc"), rosim.read_truth("out/event.nc"), 20, 29.9)
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["rms_error_k"][2]["default"] == pytest.approx(rms(error))
    assert rms(error) < 2
    top_km = int(summary["findings"][0].partition("from 5 to ")[2].split()[0])
    below = difference(rosim.read_profile("out/profile.nc"), rosim.read_truth("out/event.nc"), 5, top_km)
    assert abs(below).max() < 1.02  # The report looks at every 100 m.
    assert len(summary["findings"]) <= 5


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_example_scenario_is_simulated_and_retrieved(rosim_command, name):
    assert rosim_command(f"init {name}")[0] == 0
    if name == "grid":
        runpy.run_path("grid_make.py", run_name="__main__")
    quick = "--set event.top_km=70 --set propagation.tolerance_mm=0.1" * (name == "wave-optics")
    assert rosim_command(f"simulate {name}.toml -o event.nc --set receiver.kind=ideal {quick}")[0] == 0
    wave = "--set bending=wave --set smoothing_km=0.3" * (name == "wave-optics")
    assert rosim_command(f"retrieve event.nc -o profile.csv {wave}")[0] == 0
    assert rms(difference(rosim.read_profile("profile.csv"), rosim.read_truth("event.nc"), 12, 22)) < 2


def test_simulate_matches_the_reference_event(rosim_command, shared):
    assert rosim_command(f"simulate {shared}/reference/scenario.toml -o event.nc")[0] == 0
    ours, theirs = (
        xr.load_dataset(path).excess_phase.values for path in ("event.nc", shared / "reference/event.nc")
    )
    assert np.abs(ours - theirs - (ours - theirs).mean(axis=1, keepdims=True)).max() < 1e-4


def test_compare_lays_ours_beside_a_centres(rosim_command, real_event):
    assert rosim_command(f"retrieve {real_event} --preset hocke1997 -o ours.nc")[0] == 0
    assert rosim_command(f"compare {real_event} ours.nc -o out")[0] == 0
    row = next(
        each
        for each in json.loads(Path("out/summary.json").read_text())["differences"]
        if each["from_km"] == 10
    )
    expected = difference(rosim.read_profile("ours.nc"), rosim.read_profile(real_event), 10, 19.9)
    assert (row["mean_k"], row["rms_k"]) == pytest.approx((expected.mean(), rms(expected)))


def test_one_bad_file_does_not_stop_a_batch(rosim_command, real_event):
    for folder in ("in/a", "in/b"):
        Path(folder).mkdir(parents=True)
        shutil.copy(real_event, f"{folder}/event.nc")
    Path("in/a/event.nc.gz").write_bytes(gzip.compress(real_event.read_bytes()))
    Path("in/cut.nc").write_bytes(real_event.read_bytes()[:5000])
    for _ in range(2):  # The second time, it must not take its own profiles for input.
        status, _, errors = rosim_command("retrieve in -o in/out --workers 2")
        assert (status, errors) == (1, "rosim: in/cut.nc: the netCDF file is truncated or damaged\n")
    profiles = [rosim.read_profile(path) for path in Path("in/out").rglob("*.nc")]
    assert len(profiles) == 3
    assert all(each.dry_temperature.equals(profiles[0].dry_temperature) for each in profiles)


def test_a_flagged_profile_is_written_with_its_reasons(rosim_command):
    rosim_command("init event")
    rosim_command("""simulate event.toml -o event.nc --set 'event.carriers=["L1"]'""")
    status, output, _ = rosim_command("retrieve event.nc -o profile.nc")
    assert status == 0
    assert "missing carrier" in output
    assert "missing carrier" in rosim.read_profile("profile.nc").quality


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate nowhere.toml -o out", "nowhere.toml: no such file"),
        (
            "simulate event.toml -o out --set event.latitude=3",
            "event.toml: event: unknown key 'latitude'. Did you mean 'latitude_deg'?",
        ),
        ("simulate event.toml -o out --set seed", "--set takes KEY=VALUE"),
        ("simulate event.toml -o out --format grib", "unknown format 'grib'"),
        ("simulate event.toml -o event.toml", "also an input"),
        ("simulate event.toml -o event.toml/out", "cannot be written"),
        ("simulate event.toml", "--output"),
        ("retrieve event.toml -o out.nc", "event.toml: this is not a netCDF file"),
        ("retrieve event.toml -o out", "event.toml: this is not a netCDF file"),
        ("retrieve event.toml -o out.nc --preset best", "unknown preset 'best'"),
        ("retrieve event.toml other -o out.nc", "need a folder"),
        ("compare event.toml -o out", "event.toml"),
        ("scan event.toml --over initial_height_km=45,500 -o out", "initial_height_km: should be less"),
        ("scan event.toml --over height=45 -o out", "unknown key 'height'"),
        ("scan event.toml --over initial_height_km=45,45 -o out", "each value only once"),
        ("scan event.toml --over initial_height_km=30:120:1e-9 -o out", "the limit is"),
        ("scan event.toml --over initial_height_km=50:40:5 -o out", "do not lead from 50 to 40"),
        ("scan event.toml --over seed=1 -o out --retrieval nowhere:f", "No module named 'nowhere'"),
        ("scan event.toml --over seed=1 -o out --command 'nowhere {input} {output}'", "no program 'nowhere'"),
        ("study event.toml -o out", "unknown key 'event'"),
        ("study day-night.toml -o out --set events=10000000000", "events: should be less"),
        ("study day-night.toml -o out --workers 0", "--workers must lie"),
        ("study day-night.toml -o out --set retrievals.x.function=os:system", "cannot name code"),
        ("waves event.toml -o out", "not a netCDF file"),
        ("regress check out", "there is no baseline here"),
        ("reproduce hocke -o out", "Did you mean 'hocke1997'?"),
        ("init evnt", "Did you mean 'event'?"),
        ("init grid -o event.toml", "exists already"),
        ("simulat", "simulate"),
    ],
)
def test_bad_input_gets_status_2_a_message_and_no_output(rosim_command, line, message):
    rosim_command("init event")
    rosim_command("init day-night")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, errors = rosim_command(line)
    assert status == 2
    assert message in errors
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_lists_and_ranges():
    texts = ["a=40:50:5,70", "b=0.1:0.3:0.1", "c=none, hocke", "d=[40,60],[50,70]", "e=true,false", "a=80"]
    assert parse_value_lists(texts) == {
        "a": [40, 45, 50, 70, 80],
        "b": [0.1, 0.2, 0.3],
        "c": ["none", "hocke"],
        "d": [[40, 60], [50, 70]],
        "e": [True, False],
    }


@pytest.mark.parametrize(
    ("line", "function", "resumes"),
    [
        ("study s.toml -o out", "validation.run_study", True),
        ("scan s.toml --over seed=1 -o out", "validation.run_scan", True),
        ("reproduce hocke1997 -o out", "validation.experiments.reproduce.run.reproduce_paper", True),
        ("retrieve in -o out", "validation.retrieve_files", True),
        ("retrieve in -o out.bufr", "validation.retrieve_files", False),
        ("waves event.nc -o out", "validation.assess_waves", False),
        ("waves a.nc b.nc -o out", "validation.assess_waves", True),
        ("regress record out", "validation.record_baseline", False),
    ],
)
def test_ctrl_c_promises_to_resume_only_where_work_is_saved(
    rosim_command, monkeypatch, line, function, resumes
):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(function, interrupt)
    status, _, errors = rosim_command(line)
    assert status == 130
    assert errors.startswith("rosim: interrupted.")
    assert ("the same command resumes" in errors) == resumes
