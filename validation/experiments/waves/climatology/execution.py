"""Gives the events of a climatology to the engine, and collects what is measured of them."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rosim.scenario import Scenario
from rosim.support.limits import EVENTS, check_limit
from validation.execution.cache import Result
from validation.execution.digests import find_paths
from validation.execution.engine import Engine
from validation.execution.job import Failure
from validation.experiments.waves.climatology.jobs import FileJob, Measurement, MemoryJob
from validation.experiments.waves.climatology.sources import Source
from validation.folders.event_jobs import FileEvents
from validation.folders.file_search import FoundFile
from validation.retrievers import BuiltInRetriever

Position = tuple[int, int]
"""The index of a source, and of an event in it."""


def find_named_files(sources: Sequence[Source], retriever: BuiltInRetriever) -> set[Path]:
    """Find the files that the settings of the retrieval and of the scenarios name."""
    return retriever.files.union(*(find_paths(each) for each in sources if isinstance(each, Scenario)))


def measure_events(
    engine: Engine, sources: Sequence[Source], retriever: BuiltInRetriever, scratch: Path
) -> dict[Position, Measurement]:
    """Measure every event of the sources, in their order. One that fails does not stop the others."""
    check_limit(len(sources), EVENTS, "events")
    found: dict[Position, Measurement] = {}

    def keep(number: int, index: int | None, result: Result | Failure) -> None:
        found[number, index or 0] = Measurement.from_result(result)

    files = {number: each for number, each in enumerate(sources) if isinstance(each, FoundFile)}
    jobs = (
        MemoryJob.from_source(number, each, retriever)
        for number, each in enumerate(sources)
        if not isinstance(each, FoundFile)
    )
    engine.map(jobs, len(sources) - len(files), "Profiles", lambda job, result: keep(job.number, 0, result))
    events = FileEvents(engine, files, scratch, "Profiles", partial(FileJob, retriever=retriever), keep)
    events.run_files()
    events.run_remaining_events()
    return dict(sorted(found.items()))
