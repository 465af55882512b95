"""Makes the files that a search found readable, one at a time. An archive is read in its own order."""

import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rosim.formats.occultations.events import StoredEvent, iterate_events, select_event
from rosim.support.archives import iterate_members
from rosim.support.errors import InputError, rename_in_errors
from rosim.support.unpacking import extract_member
from validation.folders.file_search import FoundFile


class LocalFile(NamedTuple):
    """A file that any process of this machine can read."""

    path: Path
    """How messages name it."""
    copy: Path | None = None
    """For the member of an archive, its unpacked copy."""
    problem: str = ""

    @contextmanager
    def reading(self) -> Iterator[Path]:
        """Give the path to read from, or raise the file's problem. Errors in the block name the file."""
        if self.problem:
            raise InputError(self.problem)
        with rename_in_errors(self.copy or self.path, self.path):
            yield self.copy or self.path

    def iterate_events(self, only: int | None = None) -> Iterator[StoredEvent]:
        """Go through all events, or give only the one with this index."""
        with self.reading() as path:
            events = iterate_events(path) if only is None else [select_event(path, only)]
            yield from (replace(event, path=self.path) for event in events)

    def delete_copy(self) -> None:
        if self.copy:
            self.copy.unlink(missing_ok=True)


def open_files(files: Mapping[int, FoundFile], scratch: Path) -> Iterator[tuple[int, LocalFile]]:
    """Give each file with its key. A member is unpacked into `scratch`, and the caller deletes that copy."""
    archives: dict[Path, dict[int, int]] = defaultdict(dict)
    for key, file in files.items():
        if file.archive and not file.problem:
            archives[file.archive][file.number] = key
        else:
            yield key, LocalFile(file.path, problem=file.problem)
    for archive, keys in archives.items():
        with suppress(InputError):  # The search has reported all damage that was there then.
            for number, member in enumerate(iterate_members(archive)):
                if number in keys and files[keys[number]].path == archive / member.name:
                    copy, problem = scratch / uuid.uuid4().hex, ""
                    try:
                        extract_member(archive, member, copy)
                    except InputError as error:
                        problem = str(error)
                    yield keys.pop(number), LocalFile(archive / member.name, copy, problem)
                if not keys:
                    break
        for key in keys.values():
            path = files[key].path
            yield key, LocalFile(path, problem=f"{path}: its archive changed during the run")
