"""The events that a file holds. BUFR files, ROPP files and archives may hold several."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from rosim.formats.occultations import aws, cdaac, native, ropp
from rosim.formats.occultations.bufr import reading
from rosim.formats.occultations.bufr.decoding import decode_event
from rosim.formats.occultations.bufr.library import import_eccodes
from rosim.formats.occultations.bufr.messages import Message, is_bufr, iterate_messages
from rosim.formats.parsing import netcdf
from rosim.support.archives import is_archive, iterate_members
from rosim.support.errors import InputError, prefix_errors, rename_in_errors
from rosim.support.files import read_bytes
from rosim.support.unpacking import extract_member

FORMATS = {"rosim": native, "ropp": ropp, "cdaac": cdaac, "aws": aws}
_FORMAT_NAMES = "rosim, ROPP, CDAAC or AWS"

Measurement = Literal["phase", "bending"]


@dataclass(frozen=True)
class StoredEvent:
    """One event of a file, not yet decoded. It holds its own bytes, so it can be sent to a worker."""

    path: Path
    content: bytes | Message = field(repr=False)
    """A netCDF file with this event alone, or a BUFR message."""
    index: int | None = None
    """Its place in the file, counted from 0. None if it is the only event."""
    subset: int = 0
    """Its place in the BUFR message."""
    problem: str = ""
    """Why it cannot be read, if it stands for a member of an archive that holds no events."""

    @property
    def label(self) -> str:
        """How messages name the event."""
        return label_event(self.path, self.index)

    def read_occultation(self, use: Measurement | None = None) -> xr.Dataset:
        """Read the phase or the bending angles. By default the phase, if there is any."""
        check_measurement(use)
        self._raise_problem()
        if isinstance(self.content, Message):
            with prefix_errors(self.label):
                if use == "phase":
                    raise InputError("BUFR holds bending angles, and no phase")
                return reading.read_bending(decode_event(self.content, self.subset))
        with prefix_errors(self.label), netcdf.open_content(self.content) as file:
            for name, module in FORMATS.items():
                if use != "bending" and module.holds_phase(file):
                    occultation: xr.Dataset = module.read_phase(file)
                elif use != "phase" and module.holds_bending(file):
                    occultation = module.read_bending(file)
                else:
                    continue
                return occultation.assign_attrs(source_format=name)
            raise InputError(_explain_missing_occultation(file))

    def read_profile(self) -> xr.Dataset:
        """Read the finished profile."""
        self._raise_problem()
        if isinstance(self.content, Message):
            with prefix_errors(self.label):
                return reading.read_profile(decode_event(self.content, self.subset))
        with prefix_errors(self.label), netcdf.open_content(self.content) as file:
            for module in FORMATS.values():
                if module.holds_profile(file):
                    profile: xr.Dataset = module.read_profile(file)
                    return profile
            if any(module.holds_phase(file) for module in FORMATS.values()):
                raise InputError("this file holds phase, and no profile: retrieve it first")
            if any(module.holds_bending(file) for module in FORMATS.values()):
                raise InputError("this file holds bending angles, and no profile: retrieve it first")
            raise InputError(f"this netCDF file holds no profile in the layout of {_FORMAT_NAMES}")

    def _raise_problem(self) -> None:
        if self.problem:
            raise InputError(f"{self.label}: {self.problem}")


def label_event(path: Path, index: int | None) -> str:
    """Name an event for a message."""
    return str(path) if index is None else f"{path}: event {index}"


def check_measurement(use: str | None) -> None:
    """Refuse an unknown choice of what to read."""
    if use not in (None, "phase", "bending"):
        raise InputError(f"use: choose 'phase' or 'bending', not '{use}'")


def count_events(path: Path) -> int:
    """Count a file's events without decoding them."""
    if is_archive(path):
        return sum(1 for _ in iterate_events(path))
    if is_bufr(path):
        with prefix_errors(path):
            return sum(message.events for message in iterate_messages(path))
    with netcdf.open_file(path) as file:
        return ropp.count_events(file)


def iterate_events(path: Path, start: int = 0) -> Iterator[StoredEvent]:
    """Go through a file's events, from the one with the index `start`."""
    if is_archive(path):
        return islice(_number_events(_iterate_archive_events(path)), start, None)
    if is_bufr(path):
        return islice(_number_events(_iterate_bufr_events(path)), start, None)
    return _iterate_netcdf_events(path, start)


def _number_events(events: Iterator[StoredEvent]) -> Iterator[StoredEvent]:
    first_two = list(islice(events, 2))
    for index, event in enumerate(chain(first_two, events)):
        yield replace(event, index=index if len(first_two) > 1 else None)


def _iterate_archive_events(path: Path) -> Iterator[StoredEvent]:
    # This first pass also reaches the checksum, before anything is used.
    if not sum(not member.is_hidden for member in iterate_members(path)):
        raise InputError(f"{path}: this archive holds no files")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "member")
        for member in (each for each in iterate_members(path) if not each.is_hidden):
            try:
                extract_member(path, member, copy)
                with rename_in_errors(copy, member.name):
                    yield from (replace(event, path=path) for event in iterate_events(copy))
            except InputError as error:
                yield StoredEvent(path, b"", problem=str(error))


def _iterate_bufr_events(path: Path) -> Iterator[StoredEvent]:
    with prefix_errors(path):
        import_eccodes()  # Without it, the file is refused as a whole, and not event by event.
        for message in iterate_messages(path):
            yield from (StoredEvent(path, message, None, subset) for subset in range(message.events))


def _iterate_netcdf_events(path: Path, start: int) -> Iterator[StoredEvent]:
    content = read_bytes(path)
    if not netcdf.is_netcdf(content):
        raise InputError(f"{path}: this is not a netCDF file, nor BUFR")
    with prefix_errors(path), netcdf.open_content(content) as file:
        count = ropp.count_events(file)
        for index in range(start, count if count > 1 else 0):
            yield StoredEvent(path, ropp.extract_event(file, index), index)
    if count == 1 and start == 0:
        yield StoredEvent(path, content)


def select_event(path: Path, index: int | None) -> StoredEvent:
    """Return one event of a file. Without an index, the file must hold only one."""
    if index is not None and (isinstance(index, bool) or not isinstance(index, int | np.integer)):
        raise InputError(f"event: it must be a whole number, not {index!r}")
    start = int(index or 0)
    for event in islice(iterate_events(path, start), 1) if start >= 0 else ():
        if index is not None or event.index is None:
            return event
    count = count_events(path)
    choices = "only event 0" if count == 1 else f"{count} events, numbered from 0 to {count - 1}"
    if index is not None:
        raise InputError(f"{path}: there is no event {index}: this file holds {choices}")
    raise InputError(f"{path}: this file holds {choices}. Choose one with --event N, or event=N in Python")


def _explain_missing_occultation(file: netcdf.File) -> str:
    if any(module.holds_bending(file) for module in FORMATS.values()):
        return "this file holds bending angles, and no phase"
    if any(module.holds_phase(file) for module in FORMATS.values()):
        return "this file holds phase, and no bending angles"
    if any(module.holds_profile(file) for module in FORMATS.values()):
        return "this file holds a finished profile, and no phase or bending angles"
    return f"this netCDF file holds no occultation in the layout of {_FORMAT_NAMES}"
