"""What a worker does: retrieve one event, compare it with its producer's profile, and write it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from retrieval.errors.quality import GOOD
from rosim.formats import write_profile
from rosim.formats.occultations.events import (
    Measurement,
    StoredEvent,
    count_events,
    iterate_events,
    label_event,
    select_event,
)
from rosim.support.errors import InputError, prefix_errors, rename_in_errors
from rosim.support.files import DiskFullError
from rosim.support.names import escape_bytes
from validation.experiments.batch.differences import Difference, compute_difference
from validation.folders.file_access import LocalFile
from validation.metrics.profile import find_unreliable_top_km
from validation.retrievers import Retriever


class Task(NamedTuple):
    """What is to be done with every file."""

    retriever: Retriever
    use: Measurement | None = None
    event: int | None = None
    """The one event of each file that is wanted. None stands for all."""
    keeps_profiles: bool = False
    """Whether profiles stay in memory even when they are written."""


class Target(NamedTuple):
    """Where a worker writes a profile."""

    path: Path
    final_path: Path
    """Where it will be in the end. The table and the messages name this."""
    format: str


class FileJob(NamedTuple):
    """A file, with its number in the batch. Without a target, the profile stays in memory."""

    number: int
    file: LocalFile
    target: Target | None


class EventJob(NamedTuple):
    """One event of the file with this number."""

    number: int
    event: StoredEvent
    target: Target | None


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
    difference: Difference | None = None
    """From the producer's profile, if the file holds one."""
    found_disk_full: bool = False


class SeveralEvents(NamedTuple):
    """A file turned out to hold several events. Each becomes a job of its own."""

    number: int


def run_file_job(job: FileJob, task: Task) -> RetrievedEvent | SeveralEvents:
    """Retrieve a file that holds one event, or count those of a file that holds several."""
    try:
        with job.file.reading() as path:
            event = next(iterate_events(path)) if task.event is None else select_event(path, task.event)
            if task.event is None and event.index is not None:
                return SeveralEvents(count_events(path))
    except Exception as error:
        return record_failure(job.file.path, task.event, _explain(error, str(job.file.path)))
    return run_event_job(EventJob(job.number, replace(event, path=job.file.path), job.target), task)


def run_event_job(job: EventJob, task: Task) -> RetrievedEvent:
    """Retrieve one event. If that fails, the result says why."""
    try:
        return retrieve_event(job, task)
    except Exception as error:
        return record_failure(job.event.path, job.event.index, _explain(error, job.event.label))


def record_failure(path: Path, index: int | None, reason: str) -> RetrievedEvent:
    return RetrievedEvent(Row(escape_bytes(path), None, "failed", escape_bytes(reason), event=index or 0))


def record_crash(path: Path, index: int | None) -> RetrievedEvent:
    return record_failure(path, index, f"{label_event(path, index)}: reading it crashed the process")


def record_lost_profile(path: Path, index: int | None, error: InputError) -> RetrievedEvent:
    failure = record_failure(path, index, f"{label_event(path, index)}: its profile is lost: {error}")
    return failure._replace(found_disk_full=isinstance(error, DiskFullError))


def retrieve_event(job: EventJob, task: Task) -> RetrievedEvent:
    """Retrieve one event, and write its profile if the job names a file for it."""
    _, event, target = job
    with prefix_errors(event.label):
        profile = task.retriever(event.read_occultation(task.use))
    profile.attrs["source"] = escape_bytes(label_event(Path(event.path.name), event.index))
    difference = _compare_with_producer(profile, event)
    quality = str(profile.attrs["quality"])
    row = Row(
        escape_bytes(event.path),
        None if target is None else escape_bytes(target.final_path),
        "good" if quality == GOOD else "flagged",
        "" if quality == GOOD else quality,
        profile.attrs.get("time"),
        profile.attrs.get("latitude_deg", math.nan),
        profile.attrs.get("longitude_deg", math.nan),
        find_unreliable_top_km(profile),
        event.index or 0,
        *(difference.compute_core_rms() if difference else ()),
    )
    if target is None:
        return RetrievedEvent(row, profile, difference)
    try:
        with rename_in_errors(target.path, target.final_path):
            write_profile(profile, target.path, target.format)
    except InputError as error:
        return record_lost_profile(event.path, event.index, error)
    return RetrievedEvent(row, profile if task.keeps_profiles else target.path.absolute(), difference)


def _compare_with_producer(profile: xr.Dataset, event: StoredEvent) -> Difference | None:
    try:
        return compute_difference(profile, event.read_profile())
    except InputError:  # Most files with phase hold no profile.
        return None


def _explain(error: Exception, label: str) -> str:
    if isinstance(error, InputError):
        return str(error)
    # A bug in rosim, but no reason to lose the other events.
    return f"{label}: unexpected {type(error).__name__}: {error}"
