"""Runs the jobs of a plan that are not in the cache yet, and saves each one as it ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rosim.support.errors import InputError, warn
from validation.execution.cache import WorkCache
from validation.execution.input_files import InputFiles
from validation.execution.progress import show_progress
from validation.execution.sent_files import SentFiles
from validation.execution.source_code import read_source_code
from validation.execution.workers import Workers
from validation.studies.job_execution import JobResult, WorkerInputs, execute_job
from validation.studies.jobs import Job
from validation.studies.plan import Plan


class SavedJob(NamedTuple):
    """The part of a `Job` that finds its result, and puts it in its place."""

    key: str
    positions: tuple[tuple[int, ...], ...]
    is_floor: bool


@dataclass
class Engine:
    """The cache, the input files and the workers of one output folder. See `open_engine`."""

    cache: WorkCache
    input_files: InputFiles
    workers: Workers
    events_traced: int = 0
    """How many sets of rays were traced, because they were not in the cache."""
    jobs_reused: int = 0
    """How many jobs were found finished in the cache."""

    def run_missing_jobs(self, plan: Plan, label: str = "Events") -> list[list[SavedJob]]:
        """Run and save the plan's jobs that are missing or have failed. `label` names the progress bar.

        Gives the jobs of each event.
        """
        jobs_by_event: list[list[SavedJob]] = [[] for _ in range(plan.event_count)]
        missing_keys: set[str] = set()
        needed_files: set[Path] = set()
        for event, jobs in enumerate(jobs_by_event):
            for job in map(self._use_copies, plan.build_event_jobs(event)):
                jobs.append(SavedJob(job.key, job.positions, job.is_floor))
                saved = self._load(job.key)
                # A failure may have been the machine's fault, so it is tried again.
                if saved is None or saved.has_failure:
                    missing_keys.add(job.key)
                    if self.workers.is_cluster:
                        copies = {path for path in job.files if path not in self.input_files.large}
                        needed_files |= copies.union(*(run.retriever.code_files for run in job.runs))
        job_count = sum(map(len, jobs_by_event))
        self.jobs_reused += job_count - len(missing_keys)
        if not missing_keys:
            return jobs_by_event

        sent_files = SentFiles.from_paths(needed_files) if self.workers.is_cluster else None
        all_inputs = self._build_worker_inputs(plan, missing_keys)
        with show_progress(label, job_count, job_count - len(missing_keys)) as advance:
            for inputs, outputs in self.workers.run(execute_job, all_inputs, len(missing_keys), sent_files):
                self.input_files.check_unchanged(inputs.job.files)
                result, new_rays = outputs or (JobResult.for_failure(inputs.job, "it killed its worker"), {})
                for key, rays in new_rays.items():
                    self.cache.save(key, rays)
                self.cache.save(inputs.job.key, result.to_arrays())
                self.events_traced += len(new_rays)
                advance()
        # Each worker has checked its own code after each job. Ours still has to collect the results.
        read_source_code().check_unchanged()
        return jobs_by_event

    def load_result(self, job: SavedJob) -> JobResult:
        """Load the result of a job that `run_missing_jobs` gave."""
        result = self._load(job.key)
        if result is None:
            raise InputError(f"{self.cache.folder}: saved work was deleted during the run. Run again")
        return result

    def _use_copies(self, job: Job) -> Job:
        """Give the job as a worker must do it, with its key computed."""
        # In order, so that the same files are copied in each run.
        locations = {path: self.input_files.locate(path) for path in sorted(job.files)}
        job = job.with_paths(locations.__getitem__)
        _ = job.key  # Before the check, which then proves that the key is that of the watched content.
        self.input_files.check_unchanged(job.files)
        return job

    def _load(self, key: str) -> JobResult | None:
        arrays = self.cache.load(key)
        return JobResult.from_arrays(arrays) if arrays else None

    def _build_worker_inputs(self, plan: Plan, keys: set[str]) -> Iterator[WorkerInputs]:
        """Build the jobs with these keys one by one, so that few rays are in memory at any time."""
        remaining = set(keys)
        for planned in plan.build_jobs():
            job = self._use_copies(planned)
            if job.key not in remaining:
                continue
            remaining.remove(job.key)
            rays_keys = {run.rays_key for run in job.all_runs}
            saved_rays = {key: rays for key in rays_keys if (rays := self.cache.load(key))}
            large = self.input_files.large
            user_paths = {self.input_files.locate(path): path for path in planned.files if path not in large}
            large_files = [large[path] for path in planned.files if path in large]
            yield WorkerInputs(job, saved_rays, user_paths, large_files, read_source_code().digest)


@contextmanager
def open_engine(folder: Path, workers: int | None = None, scheduler: str | None = None) -> Iterator[Engine]:
    """Give the engine of a folder from `open_output`. Leaving the block stops the workers."""
    read_source_code().check_unchanged()
    with Workers(workers, scheduler) as pool:
        input_files = InputFiles(folder / "cache" / "input-copies")
        input_files.delete_copies()
        try:
            yield Engine(WorkCache(folder / "cache"), input_files, pool)
            for path in input_files.find_edited():
                warn(
                    f"{path}: this file changed during the run. All results are for the file as it was at"
                    " the start. Run the same command again to use the new content"
                )
        finally:
            input_files.delete_copies()
