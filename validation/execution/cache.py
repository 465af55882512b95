"""Saved work: one .npz file for each key. The package's docstring explains the keys."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rosim.support.files import replacing

Result = dict[str, Any]
"""Values by name: arrays, numbers, and what else JSON can hold. Values that are bytes are not saved."""

_OTHER_VALUES = ".json"


@dataclass(frozen=True)
class WorkCache:
    """Saves and loads results by key. A file is either complete or absent."""

    folder: Path

    def load(self, key: str) -> Result | None:
        """Load the result with this key, or give None if it is missing or damaged."""
        try:
            with self._build_path(key).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                arrays = dict(saved)
            return dict(json.loads(arrays.pop(_OTHER_VALUES).tobytes())) | arrays
        except (OSError, ValueError, EOFError, TypeError, KeyError, zipfile.BadZipFile):
            return None

    def save(self, key: str, result: Result) -> None:
        # In NumPy 2.2, times that come from a worker have empty metadata, which savez would warn of.
        arrays: dict[str, Any] = {
            name: each.view(each.dtype.str) if each.dtype.kind == "M" else each
            for name, each in result.items()
            if isinstance(each, np.ndarray)
        }
        others = {name: each for name, each in result.items() if not isinstance(each, np.ndarray | bytes)}
        text = json.dumps(others, default=np.generic.item)  # NumPy's numbers become Python's.
        arrays[_OTHER_VALUES] = np.frombuffer(text.encode(), np.uint8)
        with replacing(self._build_path(key)) as temporary, temporary.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)

    def _build_path(self, key: str) -> Path:
        return self.folder / key[:1] / f"{key}.npz"
