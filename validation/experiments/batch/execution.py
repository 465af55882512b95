"""Gives the events of a batch to the engine, and puts each profile in its place as soon as it is finished.

To resume, a batch keeps a second name (a hard link) for each profile, which takes no room. So the profile
survives when the next run removes the results of this one.
"""

import math
import shutil
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from rosim.formats.occultations.events import StoredEvent, label_event
from rosim.support.errors import InputError, rename_in_errors
from rosim.support.files import DiskFullError, replacing
from rosim.support.names import escape_bytes
from validation.execution.cache import Result
from validation.execution.engine import open_engine
from validation.execution.job import Failure
from validation.experiments.batch.differences import Difference, DifferenceStatistics
from validation.experiments.batch.jobs import ProfileJob, Target, Task
from validation.experiments.batch.settings import list_event_profiles, name_event_profile, name_profiles
from validation.folders.event_jobs import FileEvents
from validation.folders.file_search import FoundFile
from validation.folders.output import UNFINISHED_WORK, Output

_MIN_JOBS_FOR_WORKERS = 30  # Fewer events are done before a worker process has started.
_NOT_RETRIEVED = "not retrieved, because there was no room left to write"


class Row(NamedTuple):
    """One event in the table of the results."""

    input: str
    output: str | None
    status: str
    reason: str
    time: str | None = None
    latitude_deg: float = math.nan
    longitude_deg: float = math.nan
    trusted_above_km: float = math.nan
    event: int = 0
    refractivity_rms_percent: float = math.nan
    dry_temperature_rms_k: float = math.nan


class RetrievedEvent(NamedTuple):
    row: Row
    profile: xr.Dataset | Path | None = None
    """The profile, or the file that holds it."""


def tabulate_event(
    path: Path, index: int | None, output: Path | None, result: Result, statistics: DifferenceStatistics
) -> Row:
    """Give the row of a retrieved event, and add its difference from the producer to the statistics."""
    row = Row(
        escape_bytes(path), escape_bytes(output) if output else None, **result["columns"], event=index or 0
    )
    if "refractivity" not in result:
        return row
    difference = Difference(*(result[name] for name in Difference._fields))
    if row.status == "good":
        statistics.add(difference)
    refractivity, temperature = difference.compute_core_rms()
    return row._replace(refractivity_rms_percent=refractivity, dry_temperature_rms_k=temperature)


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
        self.disk_is_full = False
        self._files, self._task, self._output = files, task, output
        self._format, self._bufr_file = format, bufr_file
        self._names = name_profiles(files)
        self._results: dict[tuple[int, int], RetrievedEvent] = {}
        self._event_counts: dict[int, int] = {}
        self._scratch: Path | None = None
        self._saved_profiles = output.folder / UNFINISHED_WORK / "profiles" if format == "netcdf" else None

    def run(self, workers: int | None, scheduler: str | None) -> list[RetrievedEvent]:
        """Retrieve all events, and return them in the order of the files and of the events in each."""
        if self._format == "netcdf":
            self._output.refuse_taken_names(self._names)
        self._scratch = None if scheduler else self._output.scratch
        least_jobs = _MIN_JOBS_FOR_WORKERS if workers is None else 2
        with open_engine(
            self._output.folder, workers, scheduler, subfolder=UNFINISHED_WORK, least_jobs=least_jobs
        ) as engine:
            files, scratch = dict(enumerate(self._files)), self._output.scratch
            events = FileEvents(
                engine, files, scratch, "Retrieving", self._build_job, self._keep, self._task.event
            )
            counts = self._event_counts = events.counts if self._task.event is None else {}
            try:
                events.run_files()
                if self._format == "netcdf":
                    self._output.refuse_taken_names(list_event_profiles(self._files, self._names, counts))
                events.run_remaining_events()
            except DiskFullError:
                self.disk_is_full = True
                self._fail_remaining_events()
        return [self._results[key] for key in sorted(self._results)]

    def delete_saved_work(self, even_profiles: bool) -> None:
        """Delete what would let the batch resume. Without `even_profiles`, only if no profile is saved."""
        if self._saved_profiles and (even_profiles or not any(self._saved_profiles.glob("*"))):
            shutil.rmtree(self._saved_profiles.parent, ignore_errors=True)

    def _name_profile(self, number: int, index: int | None) -> Path:
        name, count = self._names[number], self._event_counts.get(number)
        return name if index is None or not count else name_event_profile(name, index, count)

    def _locate_profile(self, number: int, index: int | None) -> Path:
        return self._bufr_file or self._output.folder / self._name_profile(number, index)

    def _build_job(self, number: int, event: StoredEvent) -> ProfileJob:
        if self._format is None:
            return ProfileJob(number, event, self._task)
        path = self._locate_profile(number, event.index)
        return ProfileJob(
            number, event, self._task, Target(path, self._format, self._scratch, self._saved_profiles)
        )

    def _keep(self, number: int, index: int | None, result: Result | Failure) -> None:
        if isinstance(result, Failure):
            self._fail(number, index, result.reason)
            return
        try:
            profile = self._store_profile(number, index, result) if self._format else result["profile"]
        except InputError as error:
            self._fail(number, index, f"its profile is lost: {error}")
            if isinstance(error, DiskFullError):
                raise
            return
        output = self._locate_profile(number, index) if self._format else None
        row = tabulate_event(self._files[number].path, index, output, result, self.statistics)
        self._results[number, index or 0] = RetrievedEvent(row, profile)

    def _store_profile(self, number: int, index: int | None, result: Result) -> Path:
        if "lost" in result:
            raise (DiskFullError if result["disk_is_full"] else InputError)(result["lost"])
        draft = self._output.scratch / uuid.uuid4().hex
        saved = self._saved_profiles / result["sha256"] if self._saved_profiles else draft
        path = self._locate_profile(number, index)
        if "content" in result:  # Otherwise an earlier run has saved it.
            with rename_in_errors(saved, path), replacing(saved) as temporary:
                temporary.write_bytes(result["content"])
        if saved == draft:
            return draft.absolute()
        with rename_in_errors(draft, path), replacing(draft) as temporary:
            _link_or_copy(saved, temporary)
        return self._output.add(draft, self._name_profile(number, index)).absolute()

    def _fail(self, number: int, index: int | None, reason: str) -> None:
        path = self._files[number].path
        if not reason.startswith(str(path)):
            reason = f"{label_event(path, index)}: {reason}"
        row = Row(escape_bytes(path), None, "failed", escape_bytes(reason), event=index or 0)
        self._results[number, index or 0] = RetrievedEvent(row)

    def _fail_remaining_events(self) -> None:
        begun = {number for number, _ in self._results}
        for number in range(len(self._files)):
            if number not in begun:
                self._fail(number, None, _NOT_RETRIEVED)
                continue
            for index in range(self._event_counts.get(number, 0)):
                if (number, index) not in self._results:
                    self._fail(number, index, _NOT_RETRIEVED)


def _link_or_copy(source: Path, target: Path) -> None:
    """Give a file a second name. Copy it if the file system cannot, or if it is another result's file too."""
    with suppress(OSError):
        if source.stat().st_nlink == 1:
            target.hardlink_to(source)
            return
    shutil.copyfile(source, target)
