"""The script that runs a user's function in a process of its own. `function` starts it and talks to it.

It reads pickled requests from standard input. The first names the function; each later one holds an
occultation and settings. It answers each with (result, error message, hashes). The hashes are those
of the user's files that it has loaded, so the caller knows exactly which code made the result.

It imports none of rosim's packages, since a module of the user's may have one of their names.
"""

import hashlib
import importlib
import importlib.util
import os
import pickle
import sys
import sysconfig
from collections.abc import Callable, Collection
from functools import reduce
from importlib.machinery import EXTENSION_SUFFIXES, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_OUR_PACKAGES = ("retrieval", "rosim", "validation")
_OUR_FOLDERS = [Path(__file__).parents[2] / package for package in _OUR_PACKAGES]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_MAX_MESSAGE_LENGTH = 300


def is_user_file(file: str) -> bool:
    """Tell whether a file is neither part of an installed library nor of rosim."""
    path = Path(file).absolute()
    if "site-packages" in path.parts or "dist-packages" in path.parts:
        return False
    return not any(map(path.is_relative_to, (_STANDARD_LIBRARY, *_OUR_FOLDERS)))


def _record_imports(hashes: dict[str, str], known_files: Collection[str]) -> None:
    """Make Python compile each of the user's modules from bytes whose hash it has put into `hashes`.

    This also avoids cached bytecode, which is out of date after two edits within one second.
    """
    usual_get_code = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        path = Path(loader.path).absolute()
        if not (is_user_file(str(path)) or str(path) in known_files):
            return usual_get_code(loader, name)
        source = path.read_bytes()
        hashes[str(path)] = hashlib.sha256(source).hexdigest()
        return compile(source, loader.path, "exec", dont_inherit=True)

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]


def _record_extensions(hashes: dict[str, str], seen_files: set[str]) -> None:
    """Add the hashes of the user's compiled modules, such as Fortran or C, that were loaded since."""
    for module in list(sys.modules.values()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and file not in seen_files:
            seen_files.add(file)
            if file.endswith(tuple(EXTENSION_SUFFIXES)) and is_user_file(file):
                hashes[str(Path(file).absolute())] = hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _import_module(name: str) -> ModuleType:
    """Import a module by its name or its path. The working folder comes first."""
    path = Path(name.removesuffix(".py") + ".py").resolve()
    if not path.is_file():
        if Path(name.partition(".")[0], "__init__.py").is_file():
            sys.path.insert(0, str(Path.cwd()))
        return importlib.import_module(name)
    # Under another name if necessary, so that a user's retrieval.py can import our `retrieval`.
    alias = f"own_{path.stem}" if path.stem in _OUR_PACKAGES else path.stem
    spec = importlib.util.spec_from_file_location(alias, path)
    assert spec
    assert spec.loader
    module = sys.modules[alias] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))
    spec.loader.exec_module(module)
    return module


def _load_function(name: str, pickled: bytes | None, search_path: tuple[str, ...]) -> Any:
    sys.path += [*search_path, str(Path.cwd())]
    if pickled:
        return pickle.loads(pickled)
    module_name, _, attribute = name.partition(":")
    function = reduce(getattr, attribute.split("."), _import_module(module_name))
    if not callable(function):
        raise TypeError(f"'{attribute}' is not a function")
    return function


def _retrieve(function: Callable[..., Any], occultation: object, settings: dict[str, Any]) -> Any:
    profile = function(occultation, **settings)
    if not hasattr(profile, "data_vars"):
        raise TypeError(f"it returned {type(profile).__name__}, not an xarray.Dataset")
    return profile.load()


def _serve() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What the function prints must not get among the answers.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    function = None
    hashes: dict[str, str] = {}
    seen_files: set[str] = set()
    while requests.peek(1):
        request = pickle.load(requests)
        try:
            if function is None:
                name, pickled, search_path, known_files = request
                _record_imports(hashes, known_files)
                function = _load_function(name, pickled, search_path)
                result: Any = [str(entry) for entry in sys.path]
            else:
                result = _retrieve(function, *request)
            _record_extensions(hashes, seen_files)
            answer = pickle.dumps((result, "", hashes))
        except (Exception, SystemExit) as error:
            answer = pickle.dumps((None, f"{type(error).__name__}: {error}"[:_MAX_MESSAGE_LENGTH], hashes))
        answers.write(answer)
        answers.flush()


if __name__ == "__main__":
    _serve()
