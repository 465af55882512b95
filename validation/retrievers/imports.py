"""Finds the Python files of the user's that a retrieval may import, without running any of them."""

import ast
import warnings
from collections.abc import Iterable, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from validation.retrievers.child import is_user_file


def find_imported_files(files: Iterable[Path], search_path: Sequence[str]) -> set[Path]:
    """Find the modules in `search_path` that these files import, directly or through each other.

    Imports inside functions count too. A package counts with all its files. Installed libraries and
    rosim itself are left out.
    """
    PathFinder.invalidate_caches()
    found: set[Path] = set()
    seen_names: set[str] = set()
    unread = list(files)
    while unread:
        names = _read_imported_names(unread.pop()) - seen_names
        seen_names |= names
        for name in names:
            module_files = list_module_files(PathFinder.find_spec(name, list(search_path)), only_user=True)
            unread += module_files - found
            found |= module_files
    return found


def list_module_files(spec: ModuleSpec | None, only_user: bool = False) -> set[Path]:
    """List the file of a module, or all Python files of a package."""
    if spec is None:
        return set()
    places = [*(spec.submodule_search_locations or ()), *([spec.origin] if spec.has_location else [])]
    files: set[Path] = set()
    for place in filter(None, places):
        if is_user_file(place) or not only_user:
            files |= {Path(place).absolute(), *Path(place).absolute().rglob("*.py")}
    return {path for path in files if path.is_file()}


def _read_imported_names(path: Path) -> set[str]:
    """Read the top-level names in all of a file's absolute imports."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):  # A compiled module, or a file that Python could not import.
        return set()
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and node.level == 0:
            names.append(node.module)
    return {name.partition(".")[0] for name in names}
