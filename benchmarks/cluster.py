"""What a job costs a Dask scheduler and the study's own process, which limits the number of workers."""

import time
import tomllib
from collections.abc import Iterator

from distributed import Client, LocalCluster

from benchmarks.commands import STUDY
from benchmarks.timing import Row
from rosim.support.settings import validate
from validation.execution.cache import Result
from validation.execution.engine import open_engine
from validation.execution.job import JobContext
from validation.studies.jobs import StudyJob
from validation.studies.plan import Plan
from validation.studies.runner import run_missing_jobs
from validation.studies.settings import Study

_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": None}
_JOBS, _REAL_JOBS = 1000, 40
_first_result: list[Result] = []


class _RepeatingJob(StudyJob):
    """Answers at once with a real result, so that two workers send as much as many would."""

    def run(self, context: JobContext) -> Result:
        if not _first_result:
            _first_result.extend([super().run(context), *context.shared.values()])
        context.shared = dict.fromkeys(self.shared_keys, _first_result[1])
        return _first_result[0]


class _RepeatingPlan(Plan):
    def build_event_jobs(self, event: int) -> Iterator[StudyJob]:
        for job in super().build_event_jobs(event):
            yield _RepeatingJob(job.positions, job.runs, job.height, job.against_physical, job.variables)


def _run_jobs(count: int, address: str, kind: type[Plan]) -> None:
    study = validate(Study, tomllib.loads(STUDY), {"events": count, "floor_events": 0})
    with open_engine(None, scheduler=address) as engine:
        run_missing_jobs(engine, kind.from_study(study))


def measure_rows() -> Iterator[Row]:
    """Run standard events on a cluster on this machine, and yield the CPU time for one job."""
    with LocalCluster(n_workers=2, threads_per_worker=1, **_LOOPBACK) as cluster, Client(cluster) as client:

        def time_jobs(count: int, kind: type[Plan] = Plan) -> list[float]:
            """Return the time per job of the workers, the scheduler and the study's own process."""

            def read_clocks() -> tuple[float, float, float]:
                # The scheduler is a thread of this process.
                scheduler = client.run_on_scheduler(time.thread_time)
                return sum(client.run(time.process_time).values()), scheduler, time.process_time() - scheduler

            before = read_clocks()
            _run_jobs(count, cluster.scheduler_address, kind)
            return [(end - start) / count for start, end in zip(before, read_clocks(), strict=True)]

        time_jobs(_REAL_JOBS)  # The workers import rosim.
        worker = time_jobs(_REAL_JOBS)[0]
        time_jobs(_REAL_JOBS, _RepeatingPlan)
        _, scheduler, study = time_jobs(_JOBS, _RepeatingPlan)
    # So the ratio is the number of workers that each can keep busy.
    baseline = "a worker's time for a standard event"
    yield Row("A job on a Dask cluster, in the scheduler", scheduler, "", baseline, worker)
    yield Row("A job on a Dask cluster, in the study's own process", study, "", baseline, worker)
