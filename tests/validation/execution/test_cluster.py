"""Studies, climatologies and batches on a Dask cluster."""

import errno
import itertools
import os
from pathlib import Path

import dask
import pytest
from distributed import LocalCluster

import rosim
from tests.archives import pack
from tests.validation.execution.small_study import assert_same
from validation import assess_waves, retrieve_files, run_study
from validation.execution import input_files, sent_files
from validation.execution.workers import Workers

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("blank_figures")]

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": None}


@pytest.fixture(scope="module")
def scheduler():
    # With no failure allowed, Dask blames all jobs of a worker at its first death.
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=2, **LOCAL) as cluster,
    ):
        yield cluster.scheduler_address


@pytest.fixture
def empty_cluster():
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **LOCAL) as cluster:
        yield cluster


@pytest.mark.parametrize("max_copied_bytes", [0, 1000])
def test_dask_gives_the_same_with_large_and_small_files(
    study, alone, tmp_path, scheduler, monkeypatch, max_copied_bytes
):
    for module in (input_files, sent_files):
        monkeypatch.setattr(module, "MAX_COPIED_BYTES", max_copied_bytes)
    assert_same(run_study(study, tmp_path, scheduler=scheduler), alone)


def test_a_wave_climatology_gets_its_events_and_their_files_from_the_client(tmp_path, scheduler):
    table = tmp_path / "table.csv"
    table.write_text("height_km,temperature_k\n0,288\n12,215\n25,220\n48,270\n80,200\n")
    study = {"events": 2, "scenario": {"atmosphere": {"kind": "table", "path": table}}}
    found, expected = (
        assess_waves(study, overrides={"background_profile": table}, **where)
        for where in ({"scheduler": scheduler}, {"workers": 1})
    )
    assert found.summary["used"] == 2
    assert found.data.identical(expected.data)


def test_a_batch_sends_its_events_and_files_and_gets_the_same_profiles(tmp_path, scheduler):
    table = tmp_path / "table.csv"
    table.write_text("height_km,temperature_k\n0,288\n12,215\n25,220\n48,270\n80,200\n")
    event = (Path(__file__).parents[2] / "stored/1/event.nc").read_bytes()
    archive = pack(tmp_path / "day.tar", {"a.nc": event, "b.nc": event, "cut.nc": event[:5000]})
    found, expected = (
        retrieve_files(archive, tmp_path / name, overrides={"background_profile": table}, **{name: value})
        for name, value in {"scheduler": scheduler, "workers": 1}.items()
    )
    assert found.table.drop(columns="output").equals(expected.table.drop(columns="output"))
    assert found.summary["failed"] == 1
    for ours, theirs in zip(found.table.output[:2], expected.table.output, strict=False):
        assert Path(ours).read_bytes() == Path(theirs).read_bytes()


def test_workers_get_the_users_code_from_the_client(study, tmp_path, scheduler, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("def retrieve(occultation):\n    raise OSError(__file__)\n")
    overrides = {"events": 1, "floor_events": 0}
    results = run_study(study, overrides=overrides, retrievals={"mine": "mine:retrieve"}, scheduler=scheduler)
    where = Path(results.events.reason[1].removeprefix("OSError: "))
    assert where.name == "mine.py"
    assert not where.is_relative_to(tmp_path)


def test_a_large_file_is_never_sent(study, monkeypatch):
    monkeypatch.setattr(sent_files, "MAX_COPIED_BYTES", 10)
    with pytest.raises(rosim.InputError, match=r"study\.toml: this file is too large to send"):
        sent_files.SentFiles.from_paths([study])


def test_a_jobs_own_oserror_is_not_taken_for_a_lost_cluster(scheduler):
    def work(job):
        raise OSError(errno.EIO, "the job's own")

    with Workers(scheduler=scheduler) as workers, pytest.raises(OSError, match="the job's own"):
        list(workers.run(work, [0], 1))


def test_jobs_are_taken_only_as_they_are_needed(scheduler):
    jobs = itertools.count()
    with Workers(scheduler=scheduler) as workers:
        assert len(list(itertools.islice(workers.run(abs, jobs, 10**9), 10))) == 10
    assert next(jobs) <= 13


@pytest.mark.filterwarnings("ignore:.*has no workers")  # While Dask replaces the dead one.
def test_only_the_job_that_kills_its_worker_is_lost(scheduler):
    with Workers(scheduler=scheduler) as workers:
        found = dict(workers.run(lambda job: os._exit(1) if job == 0 else -job, range(5), 5))
    assert found == {0: None, 1: -1, 2: -2, 3: -3, 4: -4}


def test_waiting_for_workers_is_said_once(empty_cluster):
    def jobs():
        empty_cluster.scale(1)
        yield -1

    with (
        Workers(scheduler=empty_cluster.scheduler_address) as workers,
        pytest.warns(rosim.RosimWarning, match="has no workers. Waiting") as caught,
    ):
        assert list(workers.run(abs, jobs(), 1)) == [(-1, 1)]
    assert [each.category for each in caught].count(rosim.RosimWarning) == 1


@pytest.mark.filterwarnings("ignore:.*has no workers")
def test_a_lost_cluster_is_said(empty_cluster):
    def jobs():
        yield 1
        empty_cluster.close()

    with (
        Workers(scheduler=empty_cluster.scheduler_address) as workers,
        pytest.raises(rosim.InputError, match="was lost"),
    ):
        list(workers.run(abs, jobs(), 1))
