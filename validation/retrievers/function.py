"""A user's Python function as the retrieval under test.

The function runs in a process of its own (see `child`), so a crash or a hang costs only one occultation.
That process is kept for the next occultation. With each result it reports the hashes of the user's
files that it has loaded, and these must be the hashes that went into the cache key.
"""

import atexit
import importlib.util
import inspect
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import cloudpickle
import xarray as xr

from rosim.support.errors import InputError
from validation.execution.digests import PathChange, compute_digest
from validation.execution.processes import GuardedProcess
from validation.execution.watched_files import CodeChangedError, hash_content
from validation.retrievers.base import RetrievalError, Retriever, TimeLimitError, describe_retrieval
from validation.retrievers.imports import find_imported_files, list_module_files
from validation.retrievers.named_files import NamedFiles

_IMPORT_LIMIT_S = 120.0
_MAX_CHILDREN = 8  # Each takes 0.3 GB. A study with more functions than this restarts them for each event.


@dataclass(frozen=True, eq=False)
class FunctionRetriever(Retriever):
    """A function from an occultation Dataset to a profile Dataset. Settings are its keyword arguments."""

    name: str
    pickled: bytes | None
    """The function itself, unless `name` is `module:function`."""
    folder: Path
    """The function's working folder."""
    search_path: tuple[str, ...]
    """Folders that are added to its `sys.path`."""
    source_hashes: dict[Path, str]
    """The hash of each file of the user's that it may import."""
    time_limit_s: float
    named_files: NamedFiles
    """The files that its settings name."""
    settings: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_function(cls, function: str | Callable[..., xr.Dataset], time_limit_s: float) -> Self:
        """Load the function once, to see that it can be loaded and to find its source files."""
        if isinstance(function, str):
            module, _, attribute = function.partition(":")
            if not (module and attribute):
                raise InputError(f"--retrieval: write it as MODULE:FUNCTION, not '{function}'")
            name, pickled = function, None
        else:
            inner = getattr(function, "func", function)  # The function inside a functools.partial.
            module = getattr(inspect.getmodule(inner), "__name__", "")
            name, pickled = getattr(function, "__name__", "function"), cloudpickle.dumps(function)
        folder, search_path = Path.cwd(), tuple(sys.path)
        sources = _find_nearby_sources(module.removesuffix(".py"), folder)
        # A new process, since an earlier one may hold code that has been edited since.
        child = _ChildProcess(folder)
        try:
            child_search_path = child.load(name, pickled, search_path, sources)
        except RetrievalError as error:
            child.stop()
            raise InputError(f"--retrieval {name}: {error}") from None
        sources |= find_imported_files(child.loaded_hashes, child_search_path)
        hashes = {path: hash_content(path) for path in sources} | child.loaded_hashes
        no_files = NamedFiles.from_words([], folder)
        retriever = cls(
            name, pickled, folder, search_path, dict(sorted(hashes.items())), time_limit_s, no_files
        )
        _keep_child(retriever._child_key, child)
        return retriever

    def __call__(self, occultation: xr.Dataset) -> xr.Dataset:
        child = _children.get(self._child_key)
        if child is None or not child.is_alive:
            child = self._start_child()
        try:
            profile: xr.Dataset = child.ask((occultation, self.settings), self.time_limit_s)
        except RetrievalError:
            self._check_unchanged(child)  # An edit may be why it failed.
            raise
        self._check_unchanged(child)
        return profile

    def _start_child(self) -> "_ChildProcess":
        child = _ChildProcess(self.folder)
        _keep_child(self._child_key, child)
        try:
            child.load(self.name, self.pickled, self.search_path, self.source_hashes)
        except RetrievalError:
            child.stop()
            self._check_unchanged(child)
            raise
        # By content alone, since a worker of a cluster may have a module in another place.
        for path, content_hash in child.loaded_hashes.items():
            if content_hash not in self.source_hashes.values():
                child.stop()
                raise CodeChangedError.for_file(
                    path, "Run the same command again. The workers of a cluster need the same version of it"
                )
        return child

    def _check_unchanged(self, child: "_ChildProcess") -> None:
        """Raise CodeChangedError unless the child has loaded the very code that `digest` stands for."""
        for path, content_hash in child.loaded_hashes.items():
            if self.source_hashes.get(path, content_hash) != content_hash:
                child.stop()
                raise CodeChangedError.for_file(path)
        self.named_files.check_unchanged()

    @cached_property
    def _code_digest(self) -> str:
        sources = [path.name + content_hash for path, content_hash in self.source_hashes.items()]
        return compute_digest(self.name, self.pickled or b"", *sources)

    @property
    def _child_key(self) -> tuple[Path, str]:
        return self.folder, self._code_digest

    @property
    def description(self) -> str:
        return describe_retrieval(self.name, self.settings)

    @cached_property
    def digest(self) -> str:
        return compute_digest(self._code_digest, repr(self.settings), self.named_files.digest)

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        settings = self.settings | dict(settings)
        words = [str(value) for value in settings.values() if isinstance(value, str | Path)]
        return replace(self, settings=settings, named_files=NamedFiles.from_words(words, self.folder))

    @property
    def code_files(self) -> set[Path]:
        in_folder = {path for path in self.source_hashes if path.is_relative_to(self.folder)}
        return in_folder | self.named_files.relative

    def relocate_code(self, locate: PathChange) -> Self:
        folder, sent = locate(self.folder), self.code_files
        folder.mkdir(parents=True, exist_ok=True)
        hashes = {locate(path) if path in sent else path: value for path, value in self.source_hashes.items()}
        named_files = self.named_files.relocate(locate)
        return replace(self, folder=folder, search_path=(), source_hashes=hashes, named_files=named_files)


def _find_nearby_sources(module: str, folder: Path) -> set[Path]:
    """Find the working folder's modules and packages, and the package that the function comes from."""
    top = module.partition(".")[0]
    packages = [path.parent for path in folder.glob("*/__init__.py")]
    if top:
        packages.append(folder / top)
    found = {*folder.glob("*.py"), folder / f"{module}.py"}
    found |= {path for package in packages for path in package.rglob("*.py")}
    try:
        spec = importlib.util.find_spec(top) if top.isidentifier() else None
    except ValueError:  # A script or a notebook, whose functions are pickled whole.
        spec = None
    if spec and spec.has_location:
        found |= list_module_files(spec)
    return {path for path in found if path.is_file()}


class _ChildProcess:
    """A process that runs the script `child`."""

    def __init__(self, folder: Path) -> None:
        self.loaded_hashes: dict[Path, str] = {}
        self._guarded = GuardedProcess(
            [sys.executable, "-P", str(Path(__file__).with_name("child.py"))],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._process = self._guarded.process

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        self._guarded.stop()

    def load(
        self, name: str, pickled: bytes | None, search_path: tuple[str, ...], sources: Iterable[Path]
    ) -> list[str]:
        """Have the function loaded. Gives the process's `sys.path`."""
        return list(self.ask((name, pickled, search_path, set(map(str, sources))), _IMPORT_LIMIT_S))

    def ask(self, request: object, time_limit_s: float) -> Any:
        """Send a request and wait for its result. Any failure is a RetrievalError."""
        with ThreadPoolExecutor(1) as thread:  # Reading from a pipe has no time limit of its own.
            pending = None
            try:
                pending = thread.submit(self._exchange, request)
                result, error, hashes = pending.result(time_limit_s)
            except TimeoutError:
                raise TimeLimitError(f"no result within {time_limit_s:g} s") from None
            except (EOFError, OSError, pickle.UnpicklingError):
                raise RetrievalError(f"its process ended with status {self._process.wait()}") from None
            finally:
                if pending is None or not pending.done():
                    self.stop()
        self.loaded_hashes = {Path(file): content_hash for file, content_hash in hashes.items()}
        if error:
            raise RetrievalError(error)
        return result

    def _exchange(self, request: object) -> Any:
        assert self._process.stdin
        assert self._process.stdout
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


# The running children of this process, oldest first. A retriever cannot hold one, since it is pickled.
_children: dict[tuple[Path, str], _ChildProcess] = {}


def _keep_child(key: tuple[Path, str], child: _ChildProcess) -> None:
    if key in _children:
        _children.pop(key).stop()
    if len(_children) >= _MAX_CHILDREN:
        oldest = next(iter(_children))
        _children.pop(oldest).stop()
    _children[key] = child


@atexit.register
def _stop_children() -> None:
    for child in _children.values():
        child.stop()
