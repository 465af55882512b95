"""Notices when a file changes on disk during a run, even if the change is undone again.

Code cannot be run from a copy, since it finds other files by its own path, and a large input file would
take too long to copy. So we note each file's status just before we hash it, and compare that status after
each job. The status includes the time of the last change (ctime), which every write moves forward and no
program can set back.
"""

import hashlib
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from rosim.support.errors import InputError

_SECOND_NS = 10**9
# Two writes within one step of a file system's clock get the same time.
_CLOCK_STEP_NS = 20_000_000
_COARSE_CLOCK_STEP_NS = 2 * _SECOND_NS


class CodeChangedError(InputError):
    """Code or a large input file is not what it was when the run began, so results must not be saved."""

    @classmethod
    def for_file(cls, path: Path, advice: str = "Run the same command again") -> Self:
        return cls(
            f"{path}: this file changed during the run. The run was stopped, so that results of two"
            f" versions are not mixed. {advice}"
        )


class FileStatus(NamedTuple):
    """What the file system records about a file, and what changes when it is written or replaced."""

    inode: int
    size: int
    modified_ns: int
    changed_ns: int


def read_status(path: Path, follow_links: bool = True) -> FileStatus:
    status = path.stat(follow_symlinks=follow_links)
    return FileStatus(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def hash_content(path: Path) -> str:
    """Compute the SHA-256 of a file, in hexadecimal. The file is read piece by piece."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class WatchedFile:
    """The hash of a file's content, with what is needed to prove that the file has not changed since."""

    path: Path
    content_hash: str
    status: FileStatus
    link_statuses: Mapping[Path, FileStatus]
    """The symbolic links on the way to the file, which could be pointed somewhere else."""

    @classmethod
    def from_path(cls, path: Path) -> Self:
        links = [part for part in (path, *path.parents) if part.is_symlink()]
        link_statuses = {link: read_status(link, follow_links=False) for link in links}
        status = read_status(path)
        _wait_for_next_clock_step(status.changed_ns)
        return cls(path, hash_content(path), status, link_statuses)

    def check_unchanged(self, advice: str = "Run the same command again") -> None:
        """Raise CodeChangedError if the file was written since it was hashed."""
        if self.has_changed():
            raise CodeChangedError.for_file(self.path, advice)

    def has_changed(self) -> bool:
        try:
            return read_status(self.path) != self.status or any(
                read_status(link, follow_links=False) != status for link, status in self.link_statuses.items()
            )
        except OSError:
            return True


# Each file as this process last hashed it.
_last_hashed: dict[Path, WatchedFile] = {}


def watch_file(path: Path) -> WatchedFile:
    """Begin to watch a file. A process hashes a file again only if it has changed."""
    if path not in _last_hashed or _last_hashed[path].has_changed():
        _last_hashed[path] = WatchedFile.from_path(path)
    return _last_hashed[path]


def watch_same_file(path: Path, original: WatchedFile) -> WatchedFile:
    """On a worker of a cluster, watch the file that stands for one on the user's machine."""
    with suppress(OSError):
        file = watch_file(path)
        if file.content_hash == original.content_hash:
            return file
    raise CodeChangedError(
        f"{original.path}: on a worker this file is missing, or differs from what it was here when the run"
        " began. Large input files, and files of your retrieval that are named by an absolute path, are not"
        " sent to a cluster. Each worker needs them at the same path, with the same content"
    )


def watch_files(paths: Iterable[Path]) -> dict[Path, WatchedFile]:
    """Begin to watch these files. The result is in the order of their paths."""
    return {path: watch_file(path) for path in sorted(set(paths))}


def _wait_for_next_clock_step(changed_ns: int) -> None:
    """Wait until another write would get a later time than the one at `changed_ns`."""
    step_ns = _CLOCK_STEP_NS if changed_ns % _SECOND_NS else _COARSE_CLOCK_STEP_NS
    age_ns = time.time_ns() - changed_ns
    if 0 <= age_ns < step_ns:
        time.sleep((step_ns - age_ns) / _SECOND_NS)
