"""Keeps an edit to an input file during a run from reaching the results.

A small file is copied once, and both the keys and the workers use the copy. A large file, such as a month
of a reanalysis, is used in place and watched like code: if it changes, the run stops.
"""

import shutil
from pathlib import Path

from rosim.support.errors import InputError
from rosim.support.files import replacing
from validation.execution.digests import compute_digest
from validation.execution.watched_files import WatchedFile, hash_content, watch_file

MAX_COPIED_BYTES = 100_000_000
"""The most that a run copies of all its input files together. A file that does not fit counts as large."""


class InputFiles:
    """The input files of a run. Each is copied or watched from the moment when it is first needed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._copies: dict[Path, Path] = {}
        self._copied_bytes = 0
        self.large: dict[Path, WatchedFile] = {}
        """The files that are used in place."""

    def locate(self, path: Path) -> Path:
        """Give the path that a job must read: that of the file's copy, or of a large file itself."""
        if path not in self._copies and path not in self.large:
            try:
                size = path.stat().st_size
                if self._copied_bytes + size > MAX_COPIED_BYTES:
                    self.large[path] = watch_file(path)
                else:
                    self._copies[path] = self._copy(path)
                    self._copied_bytes += size
            except OSError as error:
                raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        return self._copies.get(path, path)

    def find_edited(self) -> list[Path]:
        """Find the files that now differ from their copies."""
        return [path for path in self._copies if not self._matches_copy(path)]

    def delete_copies(self) -> None:
        """Delete all copies, also those that a killed run left."""
        self._copies.clear()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _copy(self, path: Path) -> Path:
        unnamed = self._folder / "newest"
        with path.open("rb") as original, replacing(unnamed) as temporary, temporary.open("wb") as file:
            shutil.copyfileobj(original, file)
        # Other content gets another path, so a worker that remembers a file by its path is never wrong.
        copy = self._folder / compute_digest(str(path), hash_content(unnamed)) / path.name
        with replacing(copy) as temporary:
            unnamed.rename(temporary)
        return copy

    def _matches_copy(self, path: Path) -> bool:
        try:
            return hash_content(path) == hash_content(self._copies[path])
        except OSError:
            return False
