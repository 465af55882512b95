"""Saved work, in the folder `cache`: one .npz file for each set of rays and for each finished job.

A file's name is its *key*: a digest of everything that decides its content. So a study finds all work
that is still valid, whichever earlier run did it. Work that is out of date has another key and is never
looked at, so nothing needs to be invalidated. The module `jobs` computes three keys:

- `Run.rays_key`: the scenario without its receiver, the files that it names, and the code that traces
  rays. Another receiver or retrieval therefore reuses the rays.
- `Run.key`: the rays key, the receiver, the noise draw, the retrieval with its settings and its code,
  the errors of a drawn first guess, and the keys of the runs that this run depends on.
- `Job.key`: the keys of its runs, the heights, the variables, the kind of truth, and all of rosim's
  source code.

This is only right if the work is made from exactly the bytes that went into the key, whatever the user
edits while a study runs. Each kind of file has its own guarantee:

- Small input files are copied once. The key and the workers both use the copy (`input_files`).
- A user's Python function runs in a process that reports the hash of each source that it compiles.
  These hashes must be the ones in the key (`retrievers.function`).
- Large input files, a user's program and rosim's own source are checked for changes after each job
  (`watched_files`, `source_code`).

If a check fails, the job is not saved and the study stops with a `CodeChangedError`.
"""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rosim.support.arrays import Array
from rosim.support.files import replacing

Arrays = dict[str, Array]


@dataclass(frozen=True)
class WorkCache:
    """Saves and loads named arrays by key. A file is either complete or absent."""

    folder: Path

    def load(self, key: str) -> Arrays | None:
        """Load the arrays with this key, or give None if they are missing or damaged."""
        try:
            with self._build_path(key).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                return dict(saved)
        except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
            return None

    def save(self, key: str, arrays: Arrays) -> None:
        # In NumPy 2.2, times that come from a worker have empty metadata, which savez would warn of.
        arrays = arrays | {
            name: each.view(each.dtype.str) for name, each in arrays.items() if each.dtype.kind == "M"
        }
        with replacing(self._build_path(key)) as temporary, temporary.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)

    def _build_path(self, key: str) -> Path:
        return self.folder / key[:1] / f"{key}.npz"
