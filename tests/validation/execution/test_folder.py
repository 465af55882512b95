"""The one rule for the output folder, by itself and in each command."""

import json
import shutil
from pathlib import Path

import pytest

import rosim
from validation.folders.output import lock_folder, open_output
from validation.folders.record import RECORD_FILE, read_record

pytestmark = pytest.mark.usefixtures("blank_figures")

STORED = Path(__file__).parents[2] / "stored"
COMMANDS = {
    "retrieve": "retrieve event.nc -o out",
    "compare": "compare event.nc profile.nc -o out",
    "demo": "demo -o out",
    "scan": "scan event.nc --over smoothing_km=1,2 -o out --workers 1",
    "study": "study study.toml -o out --workers 1",
    "waves": "waves real.nc --replays 19 -o out --workers 1",
    "waves of many": "waves real.nc event.nc -o out --workers 1",
    "regress": "regress check gate -o out --workers 1",
}


@pytest.fixture
def run(rosim_command, real_event):
    shutil.copytree(STORED / "1", ".", dirs_exist_ok=True)
    shutil.copy(real_event, "real.nc")
    Path("study.toml").write_text("events = 1\nfloor_events = 0")
    return rosim_command


def list_files(folder):
    paths = (path for path in Path(folder).rglob("*") if path.is_file() and path.name[0] != ".")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def write(folder, files, command="study"):
    with open_output(folder, command) as output:
        for name, text in files.items():
            (output.draft / name).parent.mkdir(parents=True, exist_ok=True)
            (output.draft / name).write_text(text)


def test_a_run_replaces_the_last_whatever_its_files_are_called(tmp_path):
    (tmp_path / "notes.png").write_text("mine")
    write(tmp_path, {"a.png": "1", "figures/b.png": "1"})
    write(tmp_path, {"c.png": "2"})
    assert list_files(tmp_path) == {"notes.png": b"mine", "c.png": b"2"}
    assert not (tmp_path / "figures").exists()


def test_a_run_that_fails_leaves_the_last_whole(tmp_path):
    write(tmp_path, {"a": "1", "b": "1"})
    with pytest.raises(OSError, match="exists"):
        write(tmp_path, {"a": "2", "a/b": "2"})
    assert list_files(tmp_path) == {"a": b"1", "b": b"1"}


def test_a_file_of_the_user_is_not_overwritten(tmp_path):
    write(tmp_path, {"a": "1"})
    (tmp_path / "b").write_text("mine")
    with pytest.raises(rosim.InputError, match="b: this is no result of an earlier run"):
        write(tmp_path, {"a": "2", "b": "2"})
    assert list_files(tmp_path) == {"a": b"1", "b": b"mine"}


def test_a_result_that_the_user_changed_is_kept(tmp_path):
    write(tmp_path, {"a": "1"})
    for edit in "xy":
        (tmp_path / "a").write_text(edit)
        with pytest.warns(rosim.RosimWarning, match="kept as a.kept"):
            write(tmp_path, {"a": "2"})
    assert list_files(tmp_path) == {"a": b"2", "a.kept": b"x", "a.kept2": b"y"}


def test_a_folder_whose_results_were_deleted_is_free(tmp_path):
    write(tmp_path, {"a": "1"})
    (tmp_path / "a").unlink()
    write(tmp_path, {"b": "2"}, "waves")
    assert read_record(tmp_path).command == "waves"


def test_the_folders_of_two_runs_may_be_nested_but_not_overlap(tmp_path):
    write(tmp_path, {"day/a": "1"})
    write(tmp_path / "other", {"a": "2"})
    with pytest.raises(rosim.InputError, match="a part of the results"):
        write(tmp_path / "day", {"b": "2"})
    with pytest.raises(rosim.InputError, match="results of another run"):
        write(tmp_path, {"other/b": "3"})
    assert list_files(tmp_path) == {"day/a": b"1", "other/a": b"2"}


def test_what_a_killed_run_left_is_cleared(tmp_path):
    write(tmp_path, {"a": "1"})
    (tmp_path / f".{32 * 'a'}.partial/draft").mkdir(parents=True)
    with (tmp_path / RECORD_FILE).open("a") as file:
        file.write('\n["b", "12')
    write(tmp_path, {"c": "2"})
    assert {path.name for path in tmp_path.iterdir()} - {".lock"} == {RECORD_FILE, "c"}


def test_a_record_cannot_reach_outside_its_folder(tmp_path):
    write(tmp_path / "out", {"a": "1"})
    (tmp_path / "mine").write_text("mine")
    with (tmp_path / "out" / RECORD_FILE).open("a") as file:
        file.writelines(f"\n{json.dumps([name, '*'])}" for name in ("../mine", str(tmp_path / "mine")))
    write(tmp_path / "out", {"a": "2"})
    assert (tmp_path / "mine").exists()


def test_a_stored_record_is_read_and_a_newer_one_refused(tmp_path):
    folder = shutil.copytree(STORED / "3/folder", tmp_path / "out")
    write(folder, {"b": "2"}, "compare")
    assert list_files(folder) == {"b": b"2"}
    (folder / RECORD_FILE).write_text('{"rosim_format": "folder", "rosim_format_version": 9, "command": "x"}')
    with pytest.raises(rosim.InputError, match="needs a newer rosim"):
        write(folder, {})


def test_a_folder_with_the_name_of_a_file_is_remarked_on(tmp_path):
    with pytest.warns(rosim.RosimWarning, match="will be a folder"):
        write(tmp_path / "all.zip", {"a": "1"})


@pytest.mark.parametrize("line", [*COMMANDS.values(), "reproduce hocke1997 -o out", "regress record out"])
def test_each_command_respects_the_lock_other_results_and_the_user_s_files(run, line):
    with lock_folder(Path("out")):
        assert "another run is using this folder" in run(line)[2]
    Path("out/report.html").write_text("mine")
    assert "out/report.html: this is no result" in run(line)[2]
    Path("out/report.html").unlink()
    write("out", {"report.html": "1"}, "other")
    assert run(line) == (2, "", "rosim: out: this holds the results of 'rosim other'. Name another folder\n")
    assert list_files("out") == {"report.html": b"1"}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_runs_again_in_its_folder_also_without_a_record(run, name):
    status = run(COMMANDS[name])[0]
    assert status < 2
    Path("out/notes.txt").write_text("mine")
    files, record = list_files("out").keys(), read_record(Path("out"))
    Path("out", RECORD_FILE).unlink()
    reconstructed = read_record(Path("out"))
    assert (reconstructed.command, reconstructed.digests.keys()) == (name.split()[0], record.digests.keys())
    assert run(COMMANDS[name])[0] == status
    assert list_files("out").keys() == files


def test_a_stored_study_is_kept_from_waves_and_replaced_by_a_study(run):
    before = list_files("study")
    assert "results of 'rosim study'" in run("waves real.nc -o study")[2]
    assert list_files("study") == before
    assert run("study study.toml -o study --workers 1")[0] == 0
    assert {name for name in list_files("study") if "/" not in name} == {*before, "report.html"}


def test_a_new_baseline_keeps_no_reports_of_the_old(run):
    run("regress check gate --accept --workers 1")
    assert Path("gate/junit.xml").exists()
    assert run("regress record gate --suite study.toml --overwrite --workers 1")[0] == 0
    assert {name for name in list_files("gate") if "/" not in name} == {
        "baseline.json",
        "report.html",
        "summary.json",
    }


def test_the_reports_of_a_check_by_an_earlier_release_do_not_block_the_next(run):
    run(COMMANDS["regress"])
    for name in (RECORD_FILE, "summary.json"):
        Path("out", name).unlink()
    assert run(COMMANDS["regress"])[2] == ""
    assert Path("out/summary.json").exists()


def test_results_that_the_user_copied_are_not_taken_for_an_earlier_run(run):
    Path("out").mkdir()
    for name in ("study/results.nc", "study/events.csv", "event.nc"):
        shutil.copy(name, "out")
    shutil.copy("profile.nc", "out/best.profile.nc")
    before = list_files("out")
    assert run("demo -o out")[0] == run("study study.toml -o out")[0] == 2
    assert run("retrieve real.nc -o out")[0] == 0
    assert before.items() <= list_files("out").items()


def test_profiles_that_an_earlier_release_had_mixed_are_set_aside(run):
    run("retrieve event.nc -o out")
    Path("out", RECORD_FILE).unlink()
    shutil.copy("profile.nc", "out/stale.profile.nc")
    Path("out/mine.profile.nc").write_text("mine")
    assert "stale.profile.nc.kept" in run("retrieve real.nc -o out")[2]
    assert {name for name in list_files("out") if "profile" in name} == {
        "real.profile.nc",
        "mine.profile.nc",
        "stale.profile.nc.kept",
    }
