"""Hands the events of a batch to workers, and puts each profile in its place as soon as it is finished."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rosim.support.errors import InputError
from rosim.support.limits import EVENTS, check_limit
from validation.execution.progress import show_progress
from validation.execution.workers import Workers
from validation.experiments.batch import jobs
from validation.experiments.batch.differences import DifferenceStatistics
from validation.experiments.batch.jobs import EventJob, FileJob, RetrievedEvent, SeveralEvents, Target, Task
from validation.experiments.batch.settings import list_event_profiles, name_event_profile, name_profiles
from validation.folders.file_access import open_files
from validation.folders.file_search import FoundFile
from validation.folders.output import Output

_MIN_JOBS_FOR_WORKERS = 30  # Fewer events are done before a worker process has started.
_NOT_RETRIEVED = "not retrieved, because there was no room for an earlier profile"


class Batch:
    """The retrieval of some files.

    With the format "netcdf", the profiles go into the output folder. With "bufr", they stay in its scratch
    folder, to be joined into `bufr_file`. With None, they are kept in memory.
    """

    def __init__(
        self,
        files: Sequence[FoundFile],
        task: Task,
        output: Output,
        format: str | None,
        bufr_file: Path | None = None,
    ) -> None:
        self.statistics = DifferenceStatistics()
        self._files, self._task, self._output = files, task, output
        self._format, self._bufr_file = format, bufr_file
        self._names = name_profiles(files)
        self._results: dict[tuple[int, int], RetrievedEvent] = {}
        self._event_counts: dict[int, int] = {}
        """Of the files that hold several events, by the file's number."""
        self._disk_is_full = False

    def run(self, workers: int | None) -> list[RetrievedEvent]:
        """Retrieve all events, and return them in the order of the files and of the events in each.

        Workers open the files first, so that a file that crashes the netCDF library costs only itself. Then
        this process hands out the events of those files that hold several, a few at a time.
        """
        if self._format == "netcdf":
            self._output.refuse_taken_names(self._names)
        total = len(self._files)
        with _start_workers(workers, total) as pool, show_progress("Retrieving", total) as advance:
            for job, result in pool.run(jobs.run_file_job, self._list_file_jobs(), total, self._task):
                job.file.delete_copy()
                if isinstance(result, SeveralEvents):
                    self._event_counts[job.number] = result.number
                else:
                    self._keep(job.number, None, result or jobs.record_crash(job.file.path, None))
                advance()

        total = sum(self._event_counts.values())
        check_limit(len(self._results) + total, EVENTS, "events")
        if self._format == "netcdf":
            self._output.refuse_taken_names(list_event_profiles(self._files, self._names, self._event_counts))
        with _start_workers(workers, total) as pool, show_progress("Retrieving", total) as advance:
            for each, retrieved in pool.run(jobs.run_event_job, self._list_event_jobs(), total, self._task):
                path, index = each.event.path, each.event.index
                self._keep(each.number, index, retrieved or jobs.record_crash(path, index))
                advance()

        begun = {number for number, _ in self._results}
        for number, file in enumerate(self._files):
            if number not in begun:
                self._keep(
                    number, None, jobs.record_failure(file.path, None, f"{file.path}: {_NOT_RETRIEVED}")
                )
        return [self._results[key] for key in sorted(self._results)]

    def _list_file_jobs(self) -> Iterator[FileJob]:
        for number, file in open_files(dict(enumerate(self._files)), self._output.scratch):
            if self._disk_is_full:
                file.delete_copy()
                return
            yield FileJob(number, file, self._choose_target(number, None))

    def _list_event_jobs(self) -> Iterator[EventJob]:
        files = {number: self._files[number] for number in sorted(self._event_counts)}
        for number, file in open_files({} if self._disk_is_full else files, self._output.scratch):
            index = 0
            try:
                for event in file.iterate_events():
                    if self._disk_is_full:
                        raise InputError(f"{file.path}: {_NOT_RETRIEVED}")
                    yield EventJob(number, event, self._choose_target(number, index))
                    index += 1
            except InputError as error:
                self._keep(
                    number, index, jobs.record_failure(file.path, index, f"{error}, from event {index} on")
                )
            file.delete_copy()

    def _name_profile(self, number: int, index: int | None) -> Path:
        name = self._names[number]
        return name if index is None else name_event_profile(name, index, self._event_counts[number])

    def _choose_target(self, number: int, index: int | None) -> Target | None:
        if self._format is None:
            return None
        draft = self._output.scratch / f"{number}-{index}"
        return Target(
            draft, self._bufr_file or self._output.folder / self._name_profile(number, index), self._format
        )

    def _keep(self, number: int, index: int | None, result: RetrievedEvent) -> None:
        if self._format == "netcdf" and isinstance(draft := result.profile, Path):
            try:
                path = self._output.add(draft, self._name_profile(number, index))
                result = result._replace(profile=path.absolute())
            except InputError as error:
                draft.unlink(missing_ok=True)
                result = jobs.record_lost_profile(self._files[number].path, index, error)
        self._disk_is_full |= result.found_disk_full
        if result.difference is not None and result.row.status == "good":
            self.statistics.add(result.difference)
        self._results[number, index or 0] = result._replace(difference=None)


def _start_workers(workers: int | None, job_count: int) -> Workers:
    return Workers(1 if workers is None and job_count < _MIN_JOBS_FOR_WORKERS else workers)
