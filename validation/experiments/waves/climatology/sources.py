"""The events of a climatology: from files, from memory, or from a study that is yet to be simulated."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from rosim.formats.occultations.bufr.messages import is_bufr
from rosim.formats.occultations.events import StoredEvent, count_events, iterate_events
from rosim.formats.parsing import netcdf
from rosim.scenario import Scenario
from rosim.simulation import Simulation
from rosim.support.archives import is_archive
from rosim.support.errors import InputError, prefix_errors
from rosim.support.files import read_bytes
from rosim.support.settings import load, validate
from validation.folders.file_access import LocalFile, open_files
from validation.folders.file_search import FoundFile, LeftOut, Search, find_files
from validation.studies.events import Events, is_scenario_key
from validation.studies.plan import resolve_paths
from validation.studies.settings import Study

Source = FoundFile | xr.Dataset | Simulation | Scenario

_KEYS_OF_EVENTS = {"title", "seed", "events", "year", "constellation", "scenario", "draw", "cases"}


class EventInMemory(NamedTuple):
    occultation: xr.Dataset
    truth: xr.Dataset | None


Event = StoredEvent | EventInMemory | Scenario


def is_study(source: object) -> bool:
    """Tell whether the source describes events that must be simulated first."""
    if isinstance(source, Path):
        return source.suffix.lower() == ".toml"
    return isinstance(source, Mapping) and not isinstance(source, xr.Dataset)


def asks_for_climatology(given: Sequence[object], event: int | None) -> bool:
    """Tell whether there are several sources or events to use, a study, a folder or an archive."""
    first = given[0]
    if len(given) > 1 or is_study(first):
        return True
    if not isinstance(first, Path):
        return False
    try:
        if first.is_dir() or event is not None:
            return first.is_dir()
        return is_archive(first) or next(iterate_events(first)).index is not None
    except InputError:  # Reading it as one occultation gives the same error.
        return False


def load_study(
    source: Path | Mapping[str, Any], overrides: Mapping[str, Any]
) -> tuple[Study, list[Scenario]]:
    """Read a study and build the scenarios of its events, which take its cases in turn."""
    if isinstance(source, Mapping):
        study = validate(Study, source, overrides)
        return study, _build_scenarios(study, Path())
    with prefix_errors(source):
        try:
            study = load(Study, source, overrides)
        except InputError as error:
            try:
                load(Scenario, source)
            except InputError:
                raise error from None
            raise InputError(
                "this is the scenario of one event, and not a netCDF file or a study. Simulate it first"
            ) from None
        return study, _build_scenarios(study, source.parent)


def _build_scenarios(study: Study, folder: Path) -> list[Scenario]:
    if unused := sorted(study.model_fields_set - _KEYS_OF_EVENTS):
        raise InputError(
            f"{unused[0]}: a wave climatology takes only the events from a study. Choose the retrieval with"
            " --preset and --set"
        )
    for name, case in study.cases.items():
        if others := [key for key in case if not is_scenario_key(key)]:
            raise InputError(f"cases.{name}: {others[0]} is no setting of the scenario")
    events = Events(study, folder)
    cases = [resolve_paths(case, folder) for case in study.cases.values()] or [{}]
    return [events.build_scenario(index, cases[index % len(cases)]) for index in range(len(events))]


def list_sources(given: Sequence[Any], output_folder: Path | None) -> tuple[list[Source], list[LeftOut]]:
    """Replace each folder or archive by its files, and list each file once. Also give what is left out."""
    if studies := [each for each in given if is_study(each)]:
        name = studies[0] if isinstance(studies[0], Path) else "a study"
        raise InputError(f"{name}: give a study alone, without other sources")
    if all(isinstance(each, Path) for each in given):
        search = find_files(given, output_folder)
        return list(search.files), search.left_out
    search = Search(output_folder)
    sources: list[Source] = []
    for each in given:
        sources += search.add(each) if isinstance(each, Path) else [each]
    return sources, search.left_out


def count_known_events(source: Source) -> int:
    """Count a source's events without opening a netCDF file or an archive. A file in those counts as one."""
    if not isinstance(source, FoundFile) or source.archive or source.problem:
        return 1
    try:
        return count_events(source.path) if is_bufr(source.path) else 1
    except InputError:
        return 1


def iterate_sources(
    sources: Mapping[int, Source], scratch: Path, whole_netcdf: bool
) -> Iterator[tuple[int, Iterator[Event]]]:
    """Give the events of each source. They must be used up before the next source is asked for.

    A damaged file can crash the netCDF library, so a worker must be the first to open it. With
    `whole_netcdf`, a netCDF file is therefore given as one event, even if it holds several.
    """
    for index, source in sources.items():
        if isinstance(source, Scenario):
            yield index, iter([source])
        elif isinstance(source, Simulation):
            yield index, iter([EventInMemory(source.occultation, source.truth[["dry_temperature"]])])
        elif isinstance(source, xr.Dataset):
            yield index, iter([EventInMemory(source, None)])
    files = {index: source for index, source in sources.items() if isinstance(source, FoundFile)}
    for index, file in open_files(files, scratch):
        yield index, _iterate_unopened(file) if whole_netcdf else file.iterate_events()
        file.delete_copy()


def _iterate_unopened(file: LocalFile) -> Iterator[StoredEvent]:
    with file.reading() as path:
        content = b"" if is_bufr(path) else read_bytes(path)
    yield from [StoredEvent(file.path, content)] if netcdf.is_netcdf(content) else file.iterate_events()
