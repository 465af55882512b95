"""The stored inputs of a regression gate: one occultation file for each case, named after its content."""

import tempfile
import warnings
from collections.abc import Sequence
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
from validation.execution.digests import compute_digest
from validation.execution.progress import show_progress
from validation.execution.workers import Workers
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


def store_inputs(sources: Sequence[NamedSource], inputs: Path, workers: Workers) -> list[Case]:
    """Simulate or convert each source, store it in the folder `inputs`, and return the cases in order."""
    cases = {}
    jobs = list(enumerate(sources))
    with show_progress("Simulating", len(jobs)) as advance:
        for (index, (name, source)), content in workers.run(_make_file_content, jobs, len(jobs)):
            if content is None:
                raise InputError(f"{name}: the worker process crashed on this case")
            file = f"{index:03}-{compute_digest(content)}.nc"
            with replacing(inputs / file) as temporary:
                temporary.write_bytes(content)
            if isinstance(source, StoredEvent):
                cases[index] = Case(name=name, group=REAL, file=file)
            else:
                cases[index] = Case(
                    name=name, group=choose_group(source), file=file, has_waves=has_waves(source)
                )
            advance()
    return [cases[index] for index in sorted(cases)]


def _make_file_content(job: tuple[int, NamedSource]) -> bytes:
    """Make a case's file in rosim's format. A simulated case has its truth in a netCDF group."""
    _, (name, source) = job
    with (
        prefix_errors(name),
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=rosim.RosimWarning),
    ):
        path = Path(folder) / "case.nc"
        if isinstance(source, StoredEvent):
            write_occultation(extract_measurements(source.read_occultation()), path)
        else:
            simulation = rosim.simulate(source)
            truth = simulation.truth[_TRUTH_VARIABLES]
            occultation = simulation.occultation.assign_attrs(settings=source.model_dump_json())
            write_occultation(occultation, path, groups={"truth": truth})
        return path.read_bytes()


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
