"""The stored inputs of a regression gate: one occultation file for each case, named after its content."""

import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

import rosim
from rosim.formats import write_occultation
from rosim.formats.datasets.occultation import extract_measurements
from rosim.formats.occultations.events import StoredEvent, iterate_events, label_event
from rosim.scenario import Scenario
from rosim.support.errors import InputError, prefix_errors
from rosim.support.files import read_bytes, replacing
from rosim.support.names import escape_bytes
from validation.execution.cache import Result
from validation.execution.digests import compute_digest
from validation.execution.engine import Engine
from validation.execution.job import Failure, Job, JobContext
from validation.experiments.regress.baseline import REAL, Case
from validation.experiments.regress.suite import choose_group
from validation.studies.waveless import has_waves

INPUTS_FOLDER = "inputs"
NamedSource = tuple[str, Scenario | StoredEvent]
"""The name of a case, and the scenario or the real occultation that it is made from."""

_TRUTH_VARIABLES = ["temperature", "dry_temperature", "pressure", "refractivity"]


def list_real_sources(paths: Sequence[Path]) -> list[NamedSource]:
    """Make a case of each event in these files."""
    return [
        (label_event(Path(escape_bytes(path.name)), event.index), event)
        for path in paths
        for event in iterate_events(path)
    ]


def store_inputs(sources: Sequence[NamedSource], inputs: Path, engine: Engine) -> list[Case]:
    """Simulate or convert each source, store it in the folder `inputs`, and return the cases in order."""
    cases = {}

    def keep(job: _InputJob, result: Result | Failure) -> None:
        if isinstance(result, Failure):
            with prefix_errors(job.name):
                raise InputError(result.reason)
        file = f"{job.index:03}-{compute_digest(result['content'])}.nc"
        with replacing(inputs / file) as temporary:
            temporary.write_bytes(result["content"])
        if isinstance(source := job.source, StoredEvent):
            cases[job.index] = Case(name=job.name, group=REAL, file=file)
        else:
            cases[job.index] = Case(
                name=job.name, group=choose_group(source), file=file, has_waves=has_waves(source)
            )

    engine.map(
        (_InputJob(index, *each) for index, each in enumerate(sources)), len(sources), "Simulating", keep
    )
    return [cases[index] for index in sorted(cases)]


@dataclass(frozen=True)
class _InputJob(Job):
    """Makes a case's file in rosim's format. A simulated case has its truth in a netCDF group."""

    index: int
    name: str
    source: Scenario | StoredEvent

    def run(self, context: JobContext) -> Result:
        with (
            tempfile.TemporaryDirectory() as folder,
            warnings.catch_warnings(action="ignore", category=rosim.RosimWarning),
        ):
            path = Path(folder) / "case.nc"
            if isinstance(self.source, StoredEvent):
                write_occultation(extract_measurements(self.source.read_occultation()), path)
            else:
                simulation = rosim.simulate(self.source)
                occultation = simulation.occultation.assign_attrs(settings=self.source.model_dump_json())
                write_occultation(occultation, path, groups={"truth": simulation.truth[_TRUTH_VARIABLES]})
            return {"content": path.read_bytes()}


def read_verified_bytes(path: Path) -> bytes:
    """Read a stored input, and refuse it if its content does not match the digest in its name."""
    content = read_bytes(path)
    if compute_digest(content) not in path.name:
        raise InputError(f"{path}: this input has changed since it was recorded")
    return content


def read_input(path: Path) -> tuple[xr.Dataset, xr.Dataset | None]:
    """Read the measurements of a stored input, and its truth if it has one."""
    # Both come from a copy of the verified bytes, since the stored file could change at any moment.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.name
        copy.write_bytes(read_verified_bytes(path))
        return extract_measurements(rosim.read_occultation(copy)), rosim.read_truth(copy)
