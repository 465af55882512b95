"""Finds the occultation files among the files and folders that a user names."""

from collections.abc import Sequence
from pathlib import Path

from rosim.support.errors import InputError
from rosim.support.limits import EVENTS, check_limit
from validation.engine.folder_record import REPORT_FILES

_OUTPUT_PATTERNS = (*REPORT_FILES, "*.profile*.nc", "results.nc", "events.csv", "cache/?/*.npz")


def find_files(inputs: Sequence[Path], output_folder: Path | None) -> dict[Path, Path]:
    """Map each file to its path within the folder in which it was found."""
    files, seen = {}, set()
    for given in inputs:
        is_folder = given.is_dir()
        for path in _search_folder(given, output_folder) if is_folder else [given]:
            if (resolved := path.resolve()) not in seen:
                seen.add(resolved)
                files[path] = path.relative_to(given) if is_folder else Path(path.name)
                check_limit(len(files), EVENTS, "files")
    if not files:
        raise InputError(f"{', '.join(map(str, inputs)) or 'FILE'}: there are no files to retrieve")
    return files


def _search_folder(folder: Path, output_folder: Path | None) -> list[Path]:
    """List all files but the hidden ones, and those that an earlier run wrote to the output folder."""

    def is_hidden(path: Path) -> bool:
        return any(part.startswith(".") for part in path.relative_to(folder).parts)

    def is_earlier_output(path: Path) -> bool:
        if output_folder is None or not any(map(path.match, _OUTPUT_PATTERNS)):
            return False
        return path.resolve().is_relative_to(output_folder.resolve())

    files = (path for path in folder.rglob("*") if not is_hidden(path) and path.is_file())
    return sorted(path for path in files if not is_earlier_output(path))
