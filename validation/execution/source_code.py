"""The digest of rosim's own source code, and the check that this is the code that really runs."""

import sys
import time
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from rosim.support.lazy import FIRST_IMPORT_NS
from validation.execution.digests import compute_digest
from validation.execution.watched_files import CodeChangedError, WatchedFile, watch_files

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("rosim", "retrieval", "validation")
_SOURCE_SUFFIXES = (".py", ".npz")  # Code, and tables such as the geoid.
_RAY_CODE = (_ROOT / "rosim", _ROOT / "validation" / "studies" / "traced_event.py")
_NUMERICAL_LIBRARIES = ("numba", "numpy", "ppigrf", "pyerfa", "PyIRI", "pymsis", "scipy", "sgp4")
_ADVICE = "Run the same command again. In a notebook or on a Dask worker, restart Python first"


@dataclass(frozen=True)
class SourceCode:
    """rosim's source files as this process first saw them, and the versions of its numerical libraries."""

    files: list[WatchedFile]
    library_versions: list[str]

    @cached_property
    def digest(self) -> str:
        """The digest of all three packages."""
        return self._compute_digest(self.files)

    @cached_property
    def rays_digest(self) -> str:
        """The digest of the code that traces rays. An edit to the retrieval leaves it as it is."""
        return self._compute_digest(
            [file for file in self.files if any(map(file.path.is_relative_to, _RAY_CODE))]
        )

    def _compute_digest(self, files: list[WatchedFile]) -> str:
        return compute_digest(*(file.content_hash for file in files), *self.library_versions)

    def check_same_as(self, clients_digest: str) -> None:
        """On a worker, raise CodeChangedError unless this is the code of the process that sent the job."""
        if self.digest != clients_digest:
            raise CodeChangedError(
                "a worker has another version of rosim, or of one of its numerical libraries. Either it was"
                " changed during the run, or the cluster needs the same installation as this machine"
            )

    def check_unchanged(self) -> None:
        """Raise CodeChangedError if any source file was written since it was hashed."""
        for file in self.files:
            file.check_unchanged(_ADVICE)


@cache
def read_source_code() -> SourceCode:
    """Hash the source, once in each process. Raise CodeChangedError if Python may hold an older version."""
    paths = [path for package in _PACKAGES for path in (_ROOT / package).rglob("*")]
    # An editor's lock file can be a broken link whose name ends in .py.
    files = watch_files(path for path in paths if path.suffix in _SOURCE_SUFFIXES and path.is_file())
    imported = {
        getattr(module, "__file__", None)
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in _PACKAGES
    }
    for path, file in files.items():
        # A time in the future comes from a wrong clock, and tells nothing.
        if str(path) in imported and FIRST_IMPORT_NS < file.status.changed_ns <= time.time_ns():
            raise CodeChangedError.for_file(path, _ADVICE)
    return SourceCode(list(files.values()), [_find_version(name) for name in _NUMERICAL_LIBRARIES])


def _find_version(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:  # It belongs to an extra.
        return ""
