"""What a worker does for a climatology: retrieve one event, and measure its waves and its noise."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from retrieval.errors.quality import GOOD
from retrieval.pipeline import run_stages
from rosim.formats.occultations import ropp
from rosim.formats.occultations.events import StoredEvent
from rosim.formats.parsing import netcdf
from rosim.scenario import Scenario
from rosim.support.errors import InputError
from validation.execution.cache import Arrays
from validation.execution.digests import replace_paths
from validation.execution.processes import raise_hidden_interrupt
from validation.execution.sent_files import SentFiles
from validation.execution.source_code import read_source_code
from validation.execution.watched_files import WatchedFile, watch_same_file
from validation.experiments.waves.climatology.sources import Event, EventInMemory
from validation.metrics.wave_climatology.background import TROPOPAUSE_HEIGHT_M, measure_tropopause
from validation.metrics.wave_climatology.energy import ProfileWaves
from validation.retrievers import BuiltInRetriever
from validation.studies.comparison import interpolate_to_heights
from validation.studies.traced_event import TracedEvent, trace_event

_LONGEST_LOST_M = 3e3  # If the filter removes longer waves than this, the correction is not reliable.


class Task(NamedTuple):
    """What all jobs have in common."""

    retriever: BuiltInRetriever
    code_digest: str
    """The digest of the source code that the worker must have."""
    sent_files: SentFiles | None
    """On a cluster, the small files that the settings name."""
    large_files: list[WatchedFile]


class Job(NamedTuple):
    position: tuple[int, int]
    """The index of the source, and of the event in it."""
    key: str
    event: Event
    rays_key: str = ""
    saved_rays: Arrays | None = None


class Measurement(NamedTuple):
    """What is saved of an event."""

    row: dict[str, Any]
    """Its columns of events.csv. For a netCDF file that holds several events, only `events`: their number."""
    waves: ProfileWaves | None = None

    @classmethod
    def for_failure(cls, reason: str) -> "Measurement":
        return cls({"status": "failed", "reason": reason})

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Measurement":
        waves = ProfileWaves(*(arrays[name] for name in ProfileWaves._fields)) if len(arrays) > 1 else None
        return cls(json.loads(str(arrays["row"])), waves)

    def to_arrays(self) -> Arrays:
        return {"row": np.array(json.dumps(self.row))} | (self.waves._asdict() if self.waves else {})


def run_job(job: Job, task: Task) -> tuple[Measurement, Arrays | None]:
    """Measure one event, or say why that failed. Also give its rays, if they had to be traced."""
    read_source_code().check_same_as(task.code_digest)
    event, retriever, new_rays = job.event, task.retriever, None
    large_files = [watch_same_file(file.path, file) for file in task.large_files]
    if sent := task.sent_files:
        sent.write()

        def locate(path: Path) -> Path:
            return sent.locate(path) if path in sent.contents else path

        retriever = retriever.with_paths(locate)
        event = replace_paths(event, locate) if isinstance(event, Scenario) else event
    try:
        if isinstance(event, Scenario):
            if (rays := job.saved_rays) is None:
                rays = new_rays = trace_event(event).rays
            traced = TracedEvent.from_rays(event, rays)
            event = EventInMemory(traced.record(event, 0), traced.truth)
        if isinstance(event, StoredEvent):
            measurement = _measure_stored(event, retriever)
        else:
            measurement = _measure(event.occultation, event.truth, retriever)
    except InputError as error:
        measurement = Measurement.for_failure(str(error))
    except Exception as error:  # A bug of ours, but no reason to lose the other events.
        raise_hidden_interrupt(error)
        measurement = Measurement.for_failure(f"unexpected {type(error).__name__}: {error}")
    read_source_code().check_unchanged()
    for file in large_files:
        file.check_unchanged()
    return measurement, new_rays


def _measure_stored(event: StoredEvent, retriever: BuiltInRetriever) -> Measurement:
    truth = None
    if isinstance(event.content, bytes):
        with netcdf.open_content(event.content) as file:
            if (count := ropp.count_events(file)) > 1:
                return Measurement({"events": count})
            if "truth" in file.groups:
                truth = netcdf.read_dataset(file, "truth")
    return _measure(event.read_occultation(), truth, retriever)


def _measure(occultation: xr.Dataset, truth: xr.Dataset | None, retriever: BuiltInRetriever) -> Measurement:
    profile, inversion = run_stages(occultation, retriever.preset, retriever.settings.given())
    found = profile.attrs
    reasons = [] if found["quality"] == GOOD else [found["quality"]]
    row = {name: float(found[name]) for name in ("latitude_deg", "longitude_deg") if name in found}
    row |= {name: found[name] for name in ("time", "bending_source") if name in found}
    waves = None
    try:
        if inversion:
            waves, undamped = ProfileWaves.from_retrieval(profile, inversion, truth)
            temperature = interpolate_to_heights(profile, "dry_temperature", TROPOPAUSE_HEIGHT_M)
            cold_point_m, rise_k_per_m = measure_tropopause(temperature, row["latitude_deg"])
            row |= {
                "noise_from_km": undamped.noise_layer_m[0] / 1e3,
                "noise_to_km": undamped.noise_layer_m[1] / 1e3,
                "noise_rms_urad": undamped.noise_rms_rad * 1e6,
                "difference_rms_urad": undamped.difference_rms_rad * 1e6,
                "shortest_restored_km": undamped.shortest_restored_m / 1e3,
                "cold_point_km": cold_point_m / 1e3,
                "gradient_rise_k_per_km": rise_k_per_m * 1e3,
            }
            if undamped.shortest_restored_m > _LONGEST_LOST_M:
                reasons.append(
                    f"too smooth: the filter removes waves shorter than {row['shortest_restored_km']:.1f} km,"
                    " because smoothing_km is too large or the samples are too slow"
                )
    except InputError as error:
        reasons.append(str(error))
    return Measurement(
        {"status": "flagged" if reasons else "good", "reason": "; ".join(reasons)} | row, waves
    )
