"""Runs the jobs of a climatology that are not in the engine's cache yet, and saves each one as it ends.

A job's key is the digest of the source code, the retrieval, and the event's own bytes or settings. The worker
gets those same bytes, so a file that changes during the run cannot leave a wrong result in the cache.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from rosim.formats.occultations.events import StoredEvent
from rosim.scenario import Scenario
from rosim.support.errors import InputError
from rosim.support.limits import EVENTS, check_limit
from validation.execution.digests import compute_digest, find_paths, replace_paths
from validation.execution.progress import show_progress
from validation.execution.sent_files import SentFiles
from validation.execution.source_code import read_source_code
from validation.execution.watched_files import CodeChangedError
from validation.experiments.waves.climatology.jobs import Job, Measurement, Task, run_job
from validation.experiments.waves.climatology.sources import (
    Event,
    Source,
    count_known_events,
    iterate_sources,
)
from validation.retrievers import BuiltInRetriever
from validation.studies.jobs import Run
from validation.studies.runner import Engine

Position = tuple[int, int]
"""The index of a source, and of an event in it."""


def find_named_files(sources: Sequence[Source], retriever: BuiltInRetriever) -> set[Path]:
    """Find the files that the settings of the retrieval and of the scenarios name."""
    return retriever.files.union(*(find_paths(each) for each in sources if isinstance(each, Scenario)))


def measure_events(
    engine: Engine, sources: Sequence[Source], retriever: BuiltInRetriever, scratch: Path
) -> dict[Position, Measurement]:
    """Measure every event of the sources, in their order. One that fails does not stop the others."""
    runner = _Runner(engine, retriever, find_named_files(sources, retriever))
    events = iterate_sources(dict(enumerate(sources)), scratch, whole_netcdf=True)
    runner.run(events, sum(map(count_known_events, sources)))

    # The workers have now opened each netCDF file, and have counted the events of those that hold several.
    counts = {index: each.row["events"] for (index, _), each in runner.found.items() if "events" in each.row}
    files = {index: sources[index] for index in counts}
    runner.run(iterate_sources(files, scratch, whole_netcdf=False), sum(counts.values()))
    return dict(sorted(runner.found.items()))


class _Runner:
    def __init__(self, engine: Engine, retriever: BuiltInRetriever, named_files: set[Path]) -> None:
        self.found: dict[Position, Measurement] = {}
        self._engine = engine
        self._copies = {path: engine.input_files.locate(path) for path in sorted(named_files)}
        large = engine.input_files.large
        small = [copy for path, copy in self._copies.items() if path not in large]
        self._task = Task(
            retriever.with_paths(self._copies.__getitem__),
            read_source_code().digest,
            SentFiles.from_paths(small) if engine.workers.is_cluster else None,
            list(large.values()),
        )

    def run(self, events_by_source: Iterable[tuple[int, Iterator[Event]]], total: int) -> None:
        if not total:
            return
        check_limit(len(self.found) + total, EVENTS, "events")
        engine = self._engine
        with show_progress("Profiles", total) as advance:
            jobs = self._list_missing_jobs(events_by_source, advance)
            for job, outputs in engine.workers.run(run_job, jobs, total, self._task):
                read_source_code().check_unchanged()
                engine.input_files.check_unchanged(self._copies)
                measurement, rays = outputs or (Measurement.for_failure("it crashed the process"), None)
                if rays:
                    engine.cache.save(job.rays_key, rays)
                    engine.events_traced += 1
                # A failure may have been the machine's fault, so it is not saved, and is tried again.
                if measurement.row.get("status") == "failed":
                    for path, copy in self._copies.items():
                        measurement.row["reason"] = measurement.row["reason"].replace(str(copy), str(path))
                else:
                    engine.cache.save(job.key, measurement.to_arrays())
                self.found[job.position] = measurement
                advance()

    def _list_missing_jobs(
        self, events_by_source: Iterable[tuple[int, Iterator[Event]]], advance: Callable[[], None]
    ) -> Iterator[Job]:
        """Read the events one by one, so that few are in memory at any time."""
        for source, events in events_by_source:
            number = 0
            try:
                for event in events:
                    job = self._build_job((source, number), event)
                    number += 1
                    if saved := self._engine.cache.load(job.key):
                        self.found[job.position] = Measurement.from_arrays(saved)
                        self._engine.jobs_reused += 1
                        advance()
                    else:
                        yield job._replace(
                            saved_rays=self._engine.cache.load(job.rays_key) if job.rays_key else None
                        )
            except CodeChangedError:
                raise
            except InputError as error:
                ending = f", from event {number} on" if number else ""
                self.found[source, number] = Measurement.for_failure(f"{error}{ending}")
                advance()

    def _build_job(self, position: Position, event: Event) -> Job:
        retriever, rays_key = self._task.retriever, ""
        parts: list[str | bytes]
        if isinstance(event, Scenario):
            event = replace_paths(event, self._copies.__getitem__)
            run = Run(event, retriever)
            parts, rays_key = [run.key], run.rays_key
        elif isinstance(event, StoredEvent):
            parts = [
                event.content if isinstance(event.content, bytes) else event.content.content,
                str(event.subset),
            ]
        else:
            parts = [pickle.dumps(event)]
        return Job(
            position,
            compute_digest("waves", self._task.code_digest, retriever.digest, *parts),
            event,
            rays_key,
        )
