"""However a study or a batch is stopped, it resumes and gives the same results."""

import errno
import fcntl
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import rosim
from tests.validation.execution.small_study import JOB_COUNT, assert_same, count_saved
from validation import retrieve_files, run_study
from validation.experiments.batch.jobs import ProfileJob
from validation.folders.output import lock_folder

pytestmark = pytest.mark.usefixtures("blank_figures")

ROSIM = str(Path(sys.executable).with_name("rosim"))


def start_command(name, source, folder):
    """Start the command with two workers, and wait until it has saved a job."""
    process = subprocess.Popen(
        [ROSIM, name, source, "-o", folder, "--workers", "2"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    while count_saved(folder) < 3:
        assert process.poll() is None
        time.sleep(0.005)
    return process


def assert_resumes(study, folder, alone):
    assert not (folder / "results.nc").exists()
    resumed = run_study(study, folder, workers=1)
    assert 0 < resumed.summary["work"]["jobs_reused"] < JOB_COUNT
    assert_same(resumed, alone)


@pytest.mark.slow
def test_a_study_resumes_after_its_main_process_is_killed(study, alone, tmp_path):
    process = start_command("study", study, tmp_path)
    assert len(psutil.Process(process.pid).children()) >= 2
    process.kill()
    process.communicate(timeout=10)  # It returns when the workers, which share the pipe, have ended too.
    assert_resumes(study, tmp_path, alone)


@pytest.mark.slow
def test_ctrl_c_says_that_the_study_resumes_and_it_does(study, alone, tmp_path):
    process = start_command("study", study, tmp_path)
    os.killpg(process.pid, signal.SIGINT)
    (message,) = process.communicate()[1].splitlines()
    assert process.returncode == 130
    assert "the same command resumes" in message
    assert_resumes(study, tmp_path, alone)


@pytest.mark.slow
def test_a_batch_resumes_after_its_main_process_is_killed(tmp_path, monkeypatch):
    def process(job, context, real=ProfileJob.process):
        retrieved.append(job.number)
        return real(job, context)

    (tmp_path / "in").mkdir()
    for number in range(20):
        shutil.copy(Path(__file__).parents[2] / "stored/1/event.nc", tmp_path / f"in/{number}.nc")
    with start_command("retrieve", tmp_path / "in", tmp_path / "out") as command:
        command.kill()
    saved, retrieved = count_saved(tmp_path / "out"), []
    monkeypatch.setattr(ProfileJob, "process", process)
    batch = retrieve_files(tmp_path / "in", tmp_path / "out", workers=1)
    assert 0 < len(retrieved) == 20 - saved
    assert [each.source for each in batch.profiles] == [Path(each).name for each in batch.table.input]
    assert not [path for path in (tmp_path / "out").iterdir() if path.is_dir()]


def test_a_full_disk_is_said_and_loses_nothing(study, alone, tmp_path, monkeypatch):
    def save(file, real=np.savez, **arrays):
        if count_saved(tmp_path) >= 10:
            file.write(b"PK")
            raise OSError(errno.ENOSPC, "No space left on device")
        real(file, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", save)
        with pytest.raises(rosim.InputError, match="No space left"):
            run_study(study, tmp_path, workers=1)
    next(tmp_path.glob("cache/*/*.npz")).write_bytes(b"")  # As after a power cut.
    assert_resumes(study, tmp_path, alone)


def test_a_larger_study_holds_the_smaller_and_traces_only_what_is_new(run_here, alone):
    def run(overrides):
        results = run_here(overrides)
        return results.data.dry_temperature.load(), results.summary["work"]["events_traced"]

    assert run({"events": 1})[1] == 2  # The rays of the event, and those of its twin without waves.
    first, traced = run({})
    assert traced == 2
    assert first.equals(alone.data.dry_temperature.isel(event=slice(2)))
    for change in ({"retrievals.hocke1997.smoothing_km": 3}, {"scenario.receiver.snr": [200]}):
        changed, traced = run(change)
        assert traced == 0
        assert not changed.equals(first)
    assert run({"scenario.ionosphere.peak_height_km": 350})[1] == 4


def test_two_runs_cannot_share_a_folder(study, tmp_path):
    with lock_folder(tmp_path), pytest.raises(rosim.InputError, match="another run is using"):
        run_study(study, tmp_path)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_a_file_system_without_locks_gives_a_warning(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(rosim.RosimWarning, match="has no locks"), lock_folder(tmp_path):
        pass
