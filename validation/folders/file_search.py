"""Finds the occultation files among the files, folders and archives that a user names.

Whatever is there is accounted for: it is a file to read, a file with a problem, or left out for a reason.
"""

import os
import re
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rosim.support.archives import CutArchiveError, Member, is_archive, iterate_members
from rosim.support.errors import InputError
from rosim.support.files import START_BYTES
from rosim.support.limits import EVENTS, check_limit
from rosim.support.names import escape_bytes
from validation.folders.output import LOCK_FILE, PARTIAL_NAME, UNFINISHED_WORK
from validation.folders.own_files import identify_content, identify_file
from validation.folders.record import RECORD_FILE, is_output_folder, read_record

HIDDEN, OWN_PROFILE, OWN_RESULT = "hidden", "a profile that rosim wrote", "a result that rosim wrote"

_ARCHIVE_ENDING = re.compile(r"(?<=.)\.(tar(\.(gz|bz2|xz))?|tgz|tbz2?|txz|zip)$", re.IGNORECASE)
_SAVED_WORK = re.compile(r"[0-9a-f]{32}\.npz")
_MEASUREMENTS = ("occultation", "bending")


class FoundFile(NamedTuple):
    """A file on the disk, or in an archive."""

    path: Path
    """A member's path is the archive's followed by its name, as if the archive were a folder."""
    relative: Path
    """Its path within the folder or archive that the user named."""
    archive: Path | None = None
    number: int = 0
    """Its place in the archive."""
    problem: str = ""
    """The message that says why it cannot be read, if that is already clear."""
    is_own_profile: bool = False

    @property
    def disk_path(self) -> Path:
        return self.archive or self.path


class LeftOut(NamedTuple):
    input: str
    reason: str


class Search:
    """What some files, folders and archives hold. `find_files` fills it."""

    def __init__(self, output: Path | None) -> None:
        self.files: list[FoundFile] = []
        self.left_out: list[LeftOut] = []
        earlier = [output, *(output / name for name in read_record(output).digests)] if output else []
        self._to_be_replaced = set(map(_resolve, earlier))
        self._seen: dict[Path, Path] = {}

    def add(self, given: Path) -> list[FoundFile]:
        """Add what the user named, and give its files. A named file is never left out as rosim's own."""
        start, accounted = len(self.files), len(self.left_out)
        if os.path.isdir(given):  # noqa: PTH112  # Path.is_dir raises for a name that is too long.
            self._add_folder(given)
        elif is_archive(given):
            self._add_archive(given, Path())
        else:
            self._add_file(given, Path(given.name), identify_file(given))
            return self.files[start:]
        found = sorted(self.files[start:], key=lambda file: file.path)
        # A folder of nothing but rosim's profiles was named for their sake. Among others, they repeat events.
        if not all(file.is_own_profile for file in found):
            self.left_out += [LeftOut(escape_bytes(f.path), OWN_PROFILE) for f in found if f.is_own_profile]
            found = [file for file in found if not file.is_own_profile]
        self.files[start:] = found
        if not found and len(self.left_out) == accounted:
            self._leave_out(given, "it holds no files")
        return found

    def _add_folder(self, top: Path) -> None:
        # Links come last, so that a file that can be reached in both ways has its own name.
        pending, links = deque([top]), deque[Path]()
        own_files: set[Path] = set()
        while pending or links:
            path = (pending or links).popleft()
            if not os.path.isdir(path):  # noqa: PTH112
                self._add_searched_file(path, path.relative_to(top), path in own_files)
            elif path != top and _resolve(path) in (_resolve(path.parent), *_resolve(path.parent).parents):
                self._leave_out(path, "a link to a folder that contains it")
            elif self._is_new(path):
                if is_output_folder(path):
                    own_files |= {path / name for name in read_record(path).digests}
                for child in self._list_folder(path, path.relative_to(top)):
                    (links if child.is_symlink() else pending).append(child)

    def _list_folder(self, folder: Path, relative: Path) -> list[Path]:
        try:
            children = sorted(folder.iterdir())
            for child in children[:1]:
                child.lstat()  # A folder may let its names be listed, and nothing more.
        except OSError as error:
            self._keep(FoundFile(folder, relative, problem=f"{folder}: cannot be read: {error.strerror}"))
            return []
        for child in children:
            is_ours = child.name in (LOCK_FILE, RECORD_FILE, UNFINISHED_WORK) or PARTIAL_NAME.fullmatch(
                child.name
            )
            if child.name.startswith(".") and not is_ours:
                self._leave_out(child, HIDDEN)
        return [child for child in children if not child.name.startswith(".")]

    def _add_searched_file(self, path: Path, relative: Path, is_recorded: bool) -> None:
        if _resolve(path) in self._to_be_replaced or _SAVED_WORK.fullmatch(path.name):
            return
        kind = identify_file(path)
        if (kind or is_recorded) and kind not in (*_MEASUREMENTS, "profile"):
            self._leave_out(path, OWN_RESULT)
        elif is_archive(path):
            self._add_archive(path, relative.with_name(_ARCHIVE_ENDING.sub("", relative.name)))
        else:
            self._add_file(path, relative, kind)

    def _add_file(self, path: Path, relative: Path, kind: str) -> None:
        if self._is_new(path):
            self._keep(FoundFile(path, relative, is_own_profile=kind == "profile"))

    def _add_archive(self, archive: Path, relative: Path) -> None:
        if not self._is_new(archive):
            return
        members: list[tuple[Member, str]] = []
        try:
            for member in iterate_members(archive):
                members.append((member._replace(open=bytes), _identify_member(member)))
        except InputError as error:
            problem = str(error)
            if isinstance(error, CutArchiveError) and members:
                problem += f". Whatever follows {members[-1][0].name} is lost"
            else:
                members = []
            self._keep(FoundFile(archive, relative / archive.name, problem=problem))
        kinds = {member.name: kind for member, kind in members if not member.link}
        for number, (member, kind) in enumerate(members):
            path = archive / member.name
            is_report = member.name.name == "report.html" and kinds.get(member.name.with_name("summary.json"))
            if member.is_hidden:
                self._leave_out(path, HIDDEN)
            elif member.link and member.link in kinds:
                self._leave_out(path, f"the same as {archive / member.link}")
            elif kind in ("summary", "results") or is_report:
                self._leave_out(path, OWN_RESULT)
            else:
                problem = f"{path}: this link points to no file in the archive" if member.link else ""
                self._keep(
                    FoundFile(path, relative / member.name, archive, number, problem, kind == "profile")
                )

    def _is_new(self, path: Path) -> bool:
        if first := self._seen.get(_resolve(path)):
            self._leave_out(path, "named twice" if first == path else f"the same as {first}")
        else:
            self._seen[_resolve(path)] = path
        return not first

    def _keep(self, file: FoundFile) -> None:
        self.files.append(file)
        check_limit(len(self.files), EVENTS, "files")

    def _leave_out(self, path: Path, reason: str) -> None:
        self.left_out.append(LeftOut(escape_bytes(path), escape_bytes(reason)))


def find_files(inputs: Sequence[Path], output: Path | None) -> Search:
    """Search folders and archives to any depth, and list each file once. There must be at least one.

    `output` is the file or folder of the results, whose earlier content is no input.
    """
    search = Search(output)
    for given in inputs:
        search.add(given)
    if not search.files:
        problem = f"{', '.join(map(str, inputs)) or 'FILE'}: there are no files to retrieve"
        raise InputError(". ".join([problem, *describe_left_out(search.left_out)]))
    return search


def describe_left_out(left_out: Sequence[LeftOut]) -> list[str]:
    """Say in one sentence what was left out, or in none if that is only hidden files."""
    if not (notable := [each for each in left_out if each.reason != HIDDEN]):
        return []
    first = next((each for each in notable if each.reason == OWN_PROFILE), notable[0])
    if len(notable) == 1:
        return [f"{first.input} was left out: {first.reason}"]
    return [f"{len(notable)} files were left out, such as {first.input}: {first.reason}"]


def _resolve(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises for a loop of links.


def _identify_member(member: Member) -> str:
    start = b""
    with suppress(InputError):  # It comes again when the member is read, or the rest of the archive.
        for piece in member.read_pieces():
            start += piece
            if len(start) >= START_BYTES:
                break
    return identify_content(start)
