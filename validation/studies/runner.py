"""Gives the jobs of a plan to the engine, and finds their results again."""

from typing import NamedTuple

from rosim.support.errors import InputError
from validation.execution.cache import Result
from validation.execution.engine import Engine
from validation.execution.job import Failure
from validation.studies.jobs import StudyJob
from validation.studies.plan import Plan


class SavedJob(NamedTuple):
    """The part of a job that finds its result, and puts it in its place."""

    key: str
    positions: tuple[tuple[int, ...], ...]
    is_floor: bool

    def load(self, engine: Engine) -> Result:
        result = engine.cache.load(self.key)
        if result is None:
            raise InputError(f"{engine.cache.folder}: saved work was deleted during the run. Run again")
        return result


def run_missing_jobs(engine: Engine, plan: Plan, label: str = "Events") -> list[list[SavedJob]]:
    """Run and save the plan's jobs that are missing or have failed, and give the jobs of each event.

    All jobs are built before the first runs, so that an event with impossible settings is refused at once.
    """
    jobs_by_event: list[list[SavedJob]] = [[] for _ in range(plan.event_count)]
    missing: dict[str, int] = {}  # Of jobs with the same key, only one is run.
    count = 0
    for event, jobs in enumerate(jobs_by_event):
        for job in plan.build_event_jobs(event):
            prepared = engine.prepare(job)
            jobs.append(SavedJob(prepared.key, job.positions, job.is_floor))
            if engine.load(prepared) is None:
                missing.setdefault(prepared.key, count)
            count += 1
    engine.jobs_reused += count - len(missing)

    def save_failure(job: StudyJob, result: Result | Failure) -> None:
        if isinstance(result, Failure):
            engine.cache.save(engine.compute_key(job), job.build_failed_result(result.reason))

    numbers = set(missing.values())
    missing_jobs = (job for number, job in enumerate(plan.build_jobs()) if number in numbers)
    engine.map(missing_jobs, len(missing), label, save_failure)
    return jobs_by_event


def describe_work(engine: Engine) -> dict[str, int]:
    """Give the entry `work` of summary.json."""
    return {"events_traced": engine.shared_saved, "jobs_reused": engine.jobs_reused}
