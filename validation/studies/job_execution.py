"""What a worker does with a job: trace, record, retrieve and compare. It saves nothing itself."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import xarray as xr

from retrieval.errors.quality import GOOD
from retrieval.reuse import KeptStages
from rosim.support.arrays import Array
from rosim.support.errors import InputError
from validation.execution.cache import Arrays
from validation.execution.processes import raise_hidden_interrupt
from validation.execution.sent_files import SentFiles
from validation.execution.source_code import read_source_code
from validation.execution.watched_files import CodeChangedError, WatchedFile, watch_same_file
from validation.retrievers import RetrievalError, Retriever
from validation.studies.comparison import (
    QUANTITIES,
    check_profile,
    compare_moisture,
    compute_errors,
    compute_true_values,
    get_quality,
    interpolate_to_heights,
)
from validation.studies.first_guess import draw_first_guess, write_first_guess
from validation.studies.jobs import Job, Run
from validation.studies.stages import StageReference, isolate_stage
from validation.studies.traced_event import (
    FileEvent,
    TracedEvent,
    derive_recording_seed,
    describe_event,
    trace_event,
)
from validation.studies.waveless import is_waveless

# The attributes of a profile that become columns of events.csv.
_REPORTED_ATTRIBUTES = (
    "initial_height_km",
    "background_height_km",
    "noise_urad",
    "assumed_noise_urad",
    "moisture_cost",
)
# Of a job's profiles, and of its recordings.
_MOST_KEPT = 32

Kept = TypeVar("Kept")


@dataclass(frozen=True, eq=False)
class WorkerInputs:
    """A job, with all else that a worker needs for it."""

    job: Job
    """Its input files are copies, except for the large ones."""
    saved_rays: dict[str, Arrays]
    """The job's rays that were in the cache, by key."""
    user_paths: dict[Path, Path]
    """For each copy, the user's own file, which messages must name."""
    large_files: list[WatchedFile]
    """The input files that are used in place."""
    code_digest: str
    """The digest of the source code that the worker must have."""


class JobResult(NamedTuple):
    """What is saved of a job."""

    values: Array
    """The job's variables, as (run, variable, height)."""
    rows: list[dict[str, Any]]
    """For each run, its columns of events.csv: status, reason, time, place and so on."""

    @classmethod
    def for_failure(cls, job: Job, reason: str) -> Self:
        """Build the result of a job whose runs have all failed."""
        return cls(_allocate_values(job), [{"status": "failed", "reason": reason}] * len(job.runs))

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(arrays["values"], json.loads(str(arrays["rows"])))

    def to_arrays(self) -> Arrays:
        return {"values": self.values, "rows": np.array(json.dumps(self.rows))}

    @property
    def has_failure(self) -> bool:
        return any(row["status"] == "failed" for row in self.rows)


def execute_job(inputs: WorkerInputs, sent_files: SentFiles | None) -> tuple[JobResult, dict[str, Arrays]]:
    """Do all runs of a job. Gives its result, and the rays that had to be traced, by key.

    `sent_files` is given on a cluster. A run that fails is recorded as failed, and the others go on.
    """
    source_code = read_source_code()
    source_code.check_same_as(inputs.code_digest)
    if sent_files:
        inputs = _move_to_cluster_worker(inputs, sent_files)
    executor = _JobExecutor(inputs, sent_files)
    values = _allocate_values(inputs.job)
    rows = [executor.execute_run(run, out) for run, out in zip(inputs.job.runs, values, strict=True)]
    source_code.check_unchanged()
    for file in inputs.large_files:
        file.check_unchanged()
    return JobResult(values, rows), executor.new_rays


def _move_to_cluster_worker(inputs: WorkerInputs, sent_files: SentFiles) -> WorkerInputs:
    """Write the files that were sent, check the large ones, and give the inputs with this worker's paths."""
    sent_files.write()
    large_files = [watch_same_file(file.path, file) for file in inputs.large_files]
    job = inputs.job.with_paths(lambda path: sent_files.locate(path) if path in inputs.user_paths else path)
    user_paths = {sent_files.locate(copy): path for copy, path in inputs.user_paths.items()}
    return replace(inputs, job=job, user_paths=user_paths, large_files=large_files)


def _describe_profile(profile: xr.Dataset) -> dict[str, Any]:
    """Give what the retrieval chose and found, as columns of events.csv."""
    found = profile.attrs
    row: dict[str, Any] = {
        name: float(found[name]) for name in _REPORTED_ATTRIBUTES if isinstance(found.get(name), Real)
    }
    if found.get("bending_source", "phase") != "phase" and "impact_height" in profile:
        row |= {name: str(found.get(name, "")) for name in ("bending_source", "assumptions")}
        row["data_top_km"] = float(profile["impact_height"].max()) / 1e3
    return row


def _retrieve_event(
    retriever: Retriever, event: TracedEvent | FileEvent, run: Run, kept: KeptStages
) -> xr.Dataset:
    """Record the event and retrieve it, with a first guess drawn from its truth if the run has one."""
    if isinstance(event, FileEvent):
        return retriever.retrieve_recording(lambda: event.occultation, kept)
    assert not isinstance(run.source, Path)
    record = partial(event.record, run.source, run.noise_draw)
    if not run.first_guess:
        return retriever.retrieve_recording(record, kept)
    seed = derive_recording_seed(run.source, run.noise_draw)
    with write_first_guess(draw_first_guess(event.truth, run.first_guess, seed)) as path:
        return retriever.with_settings({"first_guess": path}).retrieve_recording(record, kept)


def _keep(store: dict[str, Kept], key: str, value: Kept) -> Kept:
    """Add a value unless its key is there, and drop the oldest of too many. Return the key's value."""
    if key not in store and len(store) >= _MOST_KEPT:
        del store[next(iter(store))]
    return store.setdefault(key, value)


def _allocate_values(job: Job) -> Any:
    return np.full((len(job.runs), len(job.variables), len(job.height)), np.nan, dtype=np.float32)


class _JobExecutor:
    """Does the runs of one job, and keeps the events and profiles that several runs need."""

    def __init__(self, inputs: WorkerInputs, sent_files: SentFiles | None) -> None:
        self.new_rays: dict[str, Arrays] = {}
        self._inputs = inputs
        self._sent_files = sent_files
        self._events: dict[str, TracedEvent | FileEvent] = {}
        self._truths: dict[str, Arrays] = {}
        self._stage_references: dict[str, StageReference] = {}
        self._retrievers: dict[str, Retriever] = {}
        self._stages: dict[str, KeptStages] = {}
        self._profiles: dict[str, xr.Dataset] = {}

    def execute_run(self, run: Run, out: Array) -> dict[str, Any]:
        """Write a run's values to `out`, as (variable, height), and give its row of events.csv."""
        row: dict[str, Any] = {}
        try:
            event = self._load_event(run)
            row = describe_event(event)
            values = self._compute_values(run)
            values["waveless_temperature_error"] = self._compute_waveless_error(run, values)
            profile = self._retrieve(run)
            row |= _describe_profile(profile)
            quality = get_quality(profile)
            if quality == GOOD and np.isnan(values["dry_temperature"]).all():
                raise RetrievalError("its result has no temperature at any height")
            out[:] = [values[name] for name in self._inputs.job.variables]
            status, reason = ("good", "") if quality == GOOD else ("flagged", quality)
        except CodeChangedError:
            raise
        except (InputError, RetrievalError) as error:
            status, reason = "failed", str(error)
        except Exception as error:  # A bug of ours, but no reason to lose the other events.
            raise_hidden_interrupt(error)
            status, reason = "failed", f"unexpected {type(error).__name__}: {error}"
        source = (run.choices_from or run).source  # Of a budget, the run with all errors.
        drawn = {} if isinstance(source, Path) else source.drawn()
        return row | drawn | {"status": status, "reason": self._name_user_paths(reason)}

    def _name_user_paths(self, message: str) -> str:
        for copy, path in self._inputs.user_paths.items():
            message = message.replace(str(copy), str(path))
        return message

    def _load_event(self, run: Run) -> TracedEvent | FileEvent:
        """Read the run's file, or use its saved rays, or trace them."""
        key = run.rays_key
        if key in self._events:
            return self._events[key]
        event: TracedEvent | FileEvent
        if isinstance(run.source, Path):
            event = FileEvent.from_file(run.source, run.file_event)
        elif key in self._inputs.saved_rays:
            event = TracedEvent.from_rays(run.source, self._inputs.saved_rays[key])
        else:
            event = trace_event(run.source)
            event.rays["warnings"] = np.array(self._name_user_paths(event.warnings))
            self.new_rays[key] = event.rays
        if event.geometry and event.truth is not None:
            site = event.geometry.site
            self._truths[key] = compute_true_values(
                event.truth, site.radius_of_curvature, self._inputs.job.height
            )
            self._stage_references[key] = StageReference(event.truth, site.radius_of_curvature, site.latitude)
        self._events[key] = event
        return event

    def _prepare_retriever(self, run: Run) -> Retriever:
        retriever = run.retriever
        if self._sent_files:
            if retriever.digest not in self._retrievers:
                self._retrievers[retriever.digest] = retriever.relocate_code(self._sent_files.locate)
            retriever = self._retrievers[retriever.digest]
        if run.choices_from:
            retriever = retriever.with_choices_from(self._retrieve(run.choices_from))
        return retriever

    def _retrieve(self, run: Run) -> xr.Dataset:
        if run.profile_key in self._profiles:
            return self._profiles[run.profile_key]
        retriever, event = self._prepare_retriever(run), self._load_event(run)
        if run.samples_from:
            other = self._load_event(run.samples_from)
            assert isinstance(event, TracedEvent)
            assert isinstance(other, TracedEvent)
            event = event.on_samples_of(other)
        profile = _retrieve_event(retriever, event, run, _keep(self._stages, run.recording_key, KeptStages()))
        check_profile(profile)
        return _keep(self._profiles, run.profile_key, profile)

    def _compute_waveless_error(self, run: Run, values: Arrays) -> Array:
        """Compute the temperature error that the run would have without waves. It is NaN if unknown."""
        job = self._inputs.job
        if is_waveless(run):
            return values["dry_temperature_error"]
        if run.twin:
            # A twin that fails is no fault of the run. The statistics then do without it.
            with suppress(InputError, RetrievalError):
                profile = self._retrieve(run.twin)
                truth = self._truths[run.twin.rays_key]
                return compute_errors(profile, truth, job.height, job.against_physical)["dry_temperature"]
        return np.full(len(job.height), np.nan)

    def _compute_values(self, run: Run) -> Arrays:
        """Compute the job's variables for a run. Without a truth, its errors are NaN."""
        job, profile = self._inputs.job, self._retrieve(run)
        values = {name: interpolate_to_heights(profile, name, job.height) for name in job.variables}
        if truth := self._truths.get(run.rays_key):
            values["true_dry_temperature"] = truth["dry_temperature"]
            errors = compute_errors(profile, truth, job.height, job.against_physical)
            states = self._stage_references[run.rays_key].complete_stages(profile, job.height)
            for stage, state in states.items():
                values[f"error_after_{stage}"] = state.dry_temperature - truth["dry_temperature"]
            if run.stage:
                errors = isolate_stage(run.stage, errors, values["dry_temperature"], states, truth)
            if "specific_humidity" in values and (whole_truth := self._load_event(run).truth) is not None:
                values |= compare_moisture(profile, whole_truth, job.height)
            subtracted = self._compute_values(run.minus) if run.minus else {}
            for name in QUANTITIES:
                values[f"{name}_error"] = errors[name] - subtracted.get(f"{name}_error", 0.0)
            for name in {"temperature_error", "specific_humidity_error"} & subtracted.keys():
                values[name] = values[name] - subtracted[name]
        return values
