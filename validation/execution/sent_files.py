"""Sends small input files and the user's code to the workers of a cluster, which need not share our disk."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

from rosim.support.errors import InputError
from rosim.support.files import replacing
from validation.execution.digests import compute_digest
from validation.execution.input_files import MAX_COPIED_BYTES


@dataclass(frozen=True)
class SentFiles:
    """The content of files, which a worker writes into a temporary folder in the same layout."""

    contents: dict[Path, bytes]
    digest: str

    @classmethod
    def from_paths(cls, paths: Iterable[Path]) -> Self:
        sizes = {path: path.stat().st_size for path in sorted(paths)}
        for path, size in sizes.items():
            if size > MAX_COPIED_BYTES:
                raise InputError(
                    f"{path}: this file is too large to send to a cluster. Name it by an absolute path, at"
                    " which each worker has it too"
                )
        contents = {path: path.read_bytes() for path in sizes}
        return cls(contents, compute_digest(*map(str, contents), *contents.values()))

    def locate(self, path: Path) -> Path:
        """Give the place on this worker of a file or folder of the client."""
        path = Path(os.path.normpath(path))
        return _make_worker_folder() / self.digest / path.relative_to(path.anchor)

    def write(self) -> None:
        """Write the files on this worker, unless an earlier job has."""
        for path, content in self.contents.items():
            if not self.locate(path).exists():
                with replacing(self.locate(path)) as temporary:
                    temporary.write_bytes(content)
                    temporary.chmod(0o700)  # It may be the user's program.


@cache
def _make_worker_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="rosim-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder).resolve()
