"""What a job costs a Dask scheduler and the study's own process, which limits the number of workers."""

import tempfile
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

from distributed import Client, LocalCluster

from benchmarks.commands import STUDY
from benchmarks.timing import Row
from validation.studies import runner
from validation.studies.job_execution import execute_job
from validation.studies.planning import build_plan

_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": None}
_JOBS, _REAL_JOBS = 1000, 40
_first_result: list[Any] = []


def _repeat_first_result(*arguments: Any) -> Any:
    """Answer at once with a real result, so that two workers send as much as many would."""
    if not _first_result:
        _first_result.append(execute_job(*arguments))
    return _first_result[0]


def _run_jobs(count: int, address: str) -> None:
    plan = build_plan(tomllib.loads(STUDY), {"events": count, "floor_events": 0}, {})
    with tempfile.TemporaryDirectory() as folder, runner.open_engine(Path(folder), None, address) as engine:
        engine.run_missing_jobs(plan)


def measure_rows() -> Iterator[Row]:
    """Run standard events on a cluster on this machine, and yield the CPU time for one job."""
    with LocalCluster(n_workers=2, threads_per_worker=1, **_LOOPBACK) as cluster, Client(cluster) as client:

        def time_jobs(count: int) -> list[float]:
            """Return the time per job of the workers, the scheduler and the study's own process."""

            def read_clocks() -> tuple[float, float, float]:
                # The scheduler is a thread of this process.
                scheduler = client.run_on_scheduler(time.thread_time)
                return sum(client.run(time.process_time).values()), scheduler, time.process_time() - scheduler

            before = read_clocks()
            _run_jobs(count, cluster.scheduler_address)
            return [(end - start) / count for start, end in zip(before, read_clocks(), strict=True)]

        time_jobs(_REAL_JOBS)  # The workers import rosim.
        worker = time_jobs(_REAL_JOBS)[0]
        with patch.object(runner, "execute_job", _repeat_first_result):
            time_jobs(_REAL_JOBS)
            _, scheduler, study = time_jobs(_JOBS)
    # So the ratio is the number of workers that each can keep busy.
    baseline = "a worker's time for a standard event"
    yield Row("A job on a Dask cluster, in the scheduler", scheduler, "", baseline, worker)
    yield Row("A job on a Dask cluster, in the study's own process", study, "", baseline, worker)
