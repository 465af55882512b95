"""Decide whether a batch's output is a file or a folder, and choose a name for each profile."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from rosim.formats.parsing.endings import find_named_format
from rosim.support.errors import InputError
from rosim.support.names import escape_bytes
from validation.folders.file_search import FoundFile

_INPUT_ENDINGS = (".gz", ".nc4", ".nc", "_nc", ".bufr", "_bufr")  # Removed from a file's name in this order.


def choose_output_format(inputs: Sequence[Path], output: Path) -> str | None:
    """Give the format of the one file that `output` names, or None if it names a folder."""
    format = None if output.is_dir() else find_named_format(output)
    if format is None and output.is_file():
        raise InputError(
            f"{output}: this is a file. Name a folder, or a file that ends in .nc, .csv or .bufr"
        )
    if format in ("netcdf", "csv") and (len(inputs) != 1 or inputs[0].is_dir()):
        raise InputError(f"{output}: several inputs, or a folder of them, need a folder for their profiles")
    return format


def name_profiles(files: Sequence[FoundFile]) -> list[Path]:
    """Name each file's profile within the output folder, which repeats the layout of the input."""
    names, times_used = [], Counter[str]()
    for file in files:
        stem = escape_bytes(file.relative)
        for ending in _INPUT_ENDINGS:
            stem = stem.removesuffix(ending)
        times_used[stem.lower()] += 1  # Some file systems take no notice of capitals.
        count = times_used[stem.lower()]
        names.append(Path(f"{stem}.profile{count if count > 1 else ''}.nc"))
    return names


def name_event_profile(name: Path, index: int, count: int) -> Path:
    """Name the profile of one of a file's `count` events, so that the names sort in the file's order."""
    stem, _, ending = name.name.rpartition(".profile")
    return name.with_name(f"{stem}.event{index:0{len(str(count - 1))}d}.profile{ending}")


def list_event_profiles(
    files: Sequence[FoundFile], names: Sequence[Path], counts: Mapping[int, int]
) -> Iterator[Path]:
    """Name the profiles of the files with several events. Refuse a name that another file's profile has."""
    taken = set(names)
    for number, count in counts.items():
        for index in range(count):
            if (name := name_event_profile(names[number], index, count)) in taken:
                raise InputError(
                    f"{name}: event {index} of {files[number].path} would overwrite it. Rename that file"
                )
            yield name
