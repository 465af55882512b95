"""The files that a user's command or settings name. They are used in place, so they are watched."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from validation.execution.digests import PathChange, compute_digest
from validation.execution.watched_files import WatchedFile, watch_files, watch_same_file
from validation.retrievers.imports import find_imported_files


@dataclass(frozen=True)
class NamedFiles:
    """Those of some words that are names of files, and the neighbours that a Python script imports."""

    watched: dict[Path, WatchedFile]
    """By the path on the user's machine."""
    relative: frozenset[Path]
    """Those with a relative name. They are sent to a cluster; the others must exist on its workers."""

    @classmethod
    def from_words(cls, words: Iterable[str], folder: Path) -> Self:
        """Begin to watch the files among these words. Relative names start from `folder`."""
        paths: set[Path] = set()
        relative: set[Path] = set()
        for word in words:
            path = folder / word
            if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a word that is too long.)
                continue
            files = {path}
            if path.suffix == ".py":
                files |= find_imported_files([path], [str(path.resolve().parent)])
            paths |= files
            if not Path(word).is_absolute():
                relative |= files
        return cls(watch_files(paths), frozenset(relative))

    @property
    def digest(self) -> str:
        return compute_digest(*(path.name + file.content_hash for path, file in self.watched.items()))

    def check_unchanged(self) -> None:
        """Raise CodeChangedError if any file was written since it was hashed."""
        for file in self.watched.values():
            file.check_unchanged(
                "Run the same command again. If your retrieval writes this file, delete it first"
            )

    def relocate(self, locate: PathChange) -> Self:
        """Watch the files on a worker of a cluster, where they must have the same content."""
        watched = {
            path: watch_same_file(locate(path) if path in self.relative else path, original)
            for path, original in self.watched.items()
        }
        return replace(self, watched=watched)
