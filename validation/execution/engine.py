"""The engine: runs the jobs that are not in the cache yet, and saves each one as it ends."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Generic, TypeVar

from rosim.support.errors import warn
from validation.execution.cache import Result, WorkCache
from validation.execution.digests import compute_digest
from validation.execution.input_files import InputFiles
from validation.execution.job import Failure, Job, JobContext, explain_failure
from validation.execution.progress import show_progress
from validation.execution.sent_files import SentFiles
from validation.execution.source_code import select_source_code
from validation.execution.watched_files import WatchedFile, watch_same_file
from validation.execution.workers import Workers

AnyJob = TypeVar("AnyJob", bound=Job)

_CRASH = Failure("it crashed its worker process", is_crash=True)


@dataclass(frozen=True)
class PreparedJob(Generic[AnyJob]):
    """A job whose input files can no longer change unnoticed, with its key."""

    job: AnyJob
    """Its input files are copies, except for the large ones."""
    key: str
    context: JobContext
    large_files: list[WatchedFile]
    code_digest: str
    """Of the code that the worker must have. Empty if any will do."""


@dataclass
class Engine:
    """The cache, the input files and the workers of one run. See `open_engine`."""

    cache: WorkCache
    input_files: InputFiles
    workers: Workers
    jobs_reused: int = 0
    """How many jobs were found finished in the cache."""
    shared_saved: int = 0
    """How many intermediate results had to be computed."""
    _to_send: set[Path] = field(default_factory=set)

    def map(
        self, jobs: Iterable[AnyJob], total: int, label: str, keep: Callable[[AnyJob, Result | Failure], None]
    ) -> None:
        """Call `keep` with each job and its result, in the order in which they end.

        Jobs are taken only as workers become free, so that few are in memory. `total` is their number, and
        `label` names the progress bar. An exception in `keep` ends the run.
        """
        if not total:
            return
        with show_progress(label, total) as advance:

            def list_missing() -> Iterator[PreparedJob[AnyJob]]:
                for prepared in map(self.prepare, jobs):
                    if (saved := self.load(prepared)) is not None:
                        self.jobs_reused += 1
                        keep(prepared.job, saved)
                        advance()
                        continue
                    shared = {key: self.cache.load(key) for key in prepared.job.shared_keys}
                    prepared.context.shared = {key: each for key, each in shared.items() if each is not None}
                    yield prepared

            # A cluster is sent its files once, and again only when a job needs a further one.
            for _, missing in groupby(list_missing(), lambda _: len(self._to_send)):
                sent_files = SentFiles.from_paths(self._to_send) if self.workers.is_cluster else None
                for prepared, outputs in self.workers.run(_run_job, missing, total, sent_files):
                    result, shared = outputs or (_CRASH, {})
                    keep(prepared.job, result)
                    for key, each in shared.items():
                        self.cache.save(key, each)
                    self.shared_saved += len(shared)
                    if prepared.key and not isinstance(result, Failure):
                        self.cache.save(prepared.key, result)
                    advance()

    def prepare(self, job: AnyJob) -> PreparedJob[AnyJob]:
        """Copy or watch a job's input files, and compute its key."""
        # In order, so that the same files are copied in each run.
        places = {path: self.input_files.locate(path) for path in sorted(job.files)}
        job = job.with_paths(places.__getitem__)
        key = self.compute_key(job)
        large_files = [self.input_files.large[path] for path, place in places.items() if place == path]
        for file in large_files:
            file.check_unchanged()  # This proves that the key is that of the watched content.
        user_paths = {place: path for path, place in places.items() if place != path}
        if self.workers.is_cluster:
            self._to_send.update(user_paths, job.code_files)
        code = job.code.digest if key or self.workers.is_cluster else ""
        return PreparedJob(job, key, JobContext(user_paths=user_paths), large_files, code)

    @staticmethod
    def compute_key(job: Job) -> str:
        """Compute the key of a job that reads the copies of its input files. It is empty without a digest."""
        kind, digest = type(job), job.digest
        return digest and compute_digest(job.code.digest, kind.__module__, kind.__qualname__, digest)

    def load(self, prepared: PreparedJob[AnyJob]) -> Result | None:
        """Load a job's result, if one is saved that will do."""
        saved = self.cache.load(prepared.key) if prepared.key else None
        return saved if saved is not None and prepared.job.can_reuse(saved) else None


@contextmanager
def open_engine(
    folder: Path | None,
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    subfolder: str = "cache",
    least_jobs: int = 2,
) -> Iterator[Engine]:
    """Give an engine that saves its work within a folder from `open_output`, or in a temporary one.

    The other arguments are those of `Workers`. Leaving the block stops the workers.
    """
    select_source_code.cache_clear()  # So that each run checks once for edits, as a notebook can reload them.
    with ExitStack() as stack:
        cache = (folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))) / subfolder
        input_files = InputFiles(cache / "input-copies")
        input_files.delete_copies()
        stack.callback(input_files.delete_copies)
        pool = stack.enter_context(Workers(workers, scheduler, least_jobs))
        yield Engine(WorkCache(cache), input_files, pool)
        for path in input_files.find_edited():
            warn(
                f"{path}: this file changed during the run. All results are for the file as it was at"
                " the start. Run the same command again to use the new content"
            )


def _run_job(
    prepared: PreparedJob[Job], sent_files: SentFiles | None
) -> tuple[Result | Failure, dict[str, Result]]:
    """On a worker, run a job. Give its result and the intermediate results that it added."""
    job, context, large_files = prepared.job, prepared.context, prepared.large_files
    code = job.code if prepared.code_digest else None
    if code:
        code.check_same_as(prepared.code_digest)
    if sent_files:
        sent_files.write()
        large_files = [watch_same_file(file.path, file) for file in large_files]
        places = {copy: sent_files.locate(copy) for copy in context.user_paths}
        job = job.with_paths(lambda path: places.get(path, path))
        user_paths = {places[copy]: path for copy, path in context.user_paths.items()}
        context = JobContext(dict(context.shared), user_paths, sent_files.locate)
    known = set(context.shared)
    result: Result | Failure
    try:
        result = job.run(context)
    except Exception as error:
        result = Failure(context.name_user_paths(explain_failure(error)))
    if code:
        code.check_unchanged()
    for file in large_files:
        file.check_unchanged()
    return result, {key: each for key, each in context.shared.items() if key not in known}
