"""Find the files that a batch reads, and choose a name for each profile."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rosim.support.errors import InputError
from rosim.support.files import refuse_overwriting
from validation.engine.file_search import find_files
from validation.engine.folder_record import REPORT_FILES

_PROFILE_SUFFIXES = (".nc", ".csv")
_INPUT_ENDINGS = (".gz", ".nc4", ".nc", "_nc", ".bufr", "_bufr")  # Removed from a file's name in this order.


class FileJob(NamedTuple):
    """One occultation file, and the file for its profile (None keeps the profile in memory)."""

    input: Path
    output: Path | None


def names_one_profile(inputs: Sequence[Path], output: Path) -> bool:
    """Tell whether `output` is the file for the profile of a single input, and not a folder."""
    return len(inputs) == 1 and not inputs[0].is_dir() and output.suffix.lower() in _PROFILE_SUFFIXES


def plan_jobs(inputs: Sequence[Path], folder: Path | None) -> list[FileJob]:
    """List each file once. Folders are searched to any depth, and their layout is repeated in `folder`."""
    if folder is not None and (folder.suffix.lower() in _PROFILE_SUFFIXES or folder.is_file()):
        raise InputError(f"{folder}: several inputs, or a folder of them, need a folder for their profiles")
    files = find_files(inputs, folder)
    if folder is None:
        return [FileJob(path, None) for path in files]

    outputs, times_used = [], Counter[Path]()
    for relative in files.values():
        stem = relative.name
        for ending in _INPUT_ENDINGS:
            stem = stem.removesuffix(ending)
        times_used[relative.parent / stem] += 1
        count = times_used[relative.parent / stem]
        outputs.append(folder / relative.parent / f"{stem}.profile{count if count > 1 else ''}.nc")
    refuse_overwriting([*outputs, *(folder / name for name in REPORT_FILES)], files)
    return [FileJob(path, output) for path, output in zip(files, outputs, strict=True)]


def name_event_output(job: FileJob, index: int, count: int) -> Path | None:
    """Name the profile of one of a file's `count` events, so that the names sort in the file's order."""
    if job.output is None:
        return None
    stem, _, ending = job.output.name.rpartition(".profile")
    return job.output.with_name(f"{stem}.event{index:0{len(str(count - 1))}d}.profile{ending}")


def refuse_clashing_names(jobs: Sequence[FileJob], counts: Mapping[FileJob, int]) -> None:
    """Refuse to write an event's profile over an input, or over the profile of another file."""
    taken = {path.absolute() for job in jobs for path in job if path is not None}
    for job, count in counts.items():
        for index in range(count):
            if (output := name_event_output(job, index, count)) and output.absolute() in taken:
                raise InputError(
                    f"{output}: event {index} of {job.input} would overwrite it. Rename that file"
                )
