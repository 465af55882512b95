"""The record of an output folder: which command wrote to it, and which files.

It is a hidden file with a JSON value on each line: a header, and then the name and SHA-256 of each file.
Releases up to 0.2.0 kept no record, so for their folders it is reconstructed from summary.json.
"""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from rosim.formats.parsing.netcdf import FORMAT_VERSIONS, check_version
from rosim.support.errors import prefix_errors
from rosim.support.files import write_text
from validation.folders.own_files import identify_file

RECORD_FILE = ".rosim-files"
REPORT_FILES = ("report.html", "summary.json")
RESULT_FILES = ("results.nc", "events.csv")
GATE_FILES = ("report.md", "junit.xml")
PROFILE_PATTERN = "*.profile*.nc"
ANY_CONTENT = "*"
"""In place of a digest: the file is rosim's, whatever it holds. An empty digest says that it may not be."""

# A key of summary.json that tells the command, and the files that it wrote beside its report up to 0.2.0.
_EARLIER_LAYOUTS = {
    "files": ("retrieve", ()),
    "claims": ("reproduce", ()),
    "differences": ("compare", ()),
    "within_1_k_up_to_km": ("demo", ("event.nc", "profile.nc")),
    "troubled": ("regress", ()),
    "passed": ("regress", ()),
    "features": ("waves", ()),
    "used": ("waves", RESULT_FILES),
    "over": ("scan", RESULT_FILES),
    "study": ("study", RESULT_FILES),
}


@dataclass
class FolderRecord:
    """The command that a folder belongs to, and the digest of each file by its path within the folder."""

    command: str = ""
    digests: dict[str, str] = field(default_factory=dict)

    def write(self, folder: Path) -> None:
        header = {"rosim_format": "folder", "rosim_format_version": FORMAT_VERSIONS["folder"]}
        lines = [header | {"command": self.command}, *self.digests.items()]
        write_text(folder / RECORD_FILE, "\n".join(map(json.dumps, lines)))

    def append(self, folder: Path, name: str, digest: str) -> None:
        """Add one file to the record, on the disk too."""
        with (folder / RECORD_FILE).open("a", encoding="utf-8", newline="\n") as file:
            file.write("\n" + json.dumps([name, digest]))
        self.digests[name] = digest


def is_output_folder(folder: Path) -> bool:
    """Tell whether a command of any release wrote its results to this folder."""
    return (folder / RECORD_FILE).is_file() or identify_file(folder / "summary.json") == "summary"


def read_record(folder: Path) -> FolderRecord:
    """Read or reconstruct a folder's record, with those of its files that still exist."""
    record = read_stored_record(folder) or _reconstruct_record(folder)
    digests = {name: digest for name, digest in record.digests.items() if (folder / name).is_file()}
    return FolderRecord(record.command, digests)


def read_stored_record(folder: Path) -> FolderRecord | None:
    """Read the record's file, if there is one. A line that was cut short is passed over."""
    record = None
    with suppress(OSError), (folder / RECORD_FILE).open("rb") as file:
        for line in file:
            match _parse_json(line):
                case {"command": str(command)} as header:
                    with prefix_errors(folder / RECORD_FILE):
                        check_version(header)
                    record = FolderRecord(command)
                case [str(name), str(digest)] if record and _stays_inside(PurePath(name)):
                    record.digests[name] = digest
    return record


def _parse_json(content: bytes) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        return None


def _stays_inside(path: PurePath) -> bool:
    return not path.anchor and ".." not in path.parts


def _reconstruct_record(folder: Path) -> FolderRecord:
    digests = {name: ANY_CONTENT for name in REPORT_FILES if identify_file(folder / name)}
    summary = _parse_json((folder / "summary.json").read_bytes()) if "summary.json" in digests else None
    if (folder / "cache").is_dir() and identify_file(folder / "results.nc"):
        digests |= dict.fromkeys(RESULT_FILES, "")  # The run may have been killed before its report.
    layouts = (layout for key, layout in _EARLIER_LAYOUTS.items() if key in (summary or ()))
    command, others = next(layouts, ("", ()))
    for name in others:
        if not name.endswith(".nc") or identify_file(folder / name):
            digests[name] = ANY_CONTENT
    if command == "regress":  # A check's reports may be there beside those of a later recording.
        digests |= {name: ANY_CONTENT for name in GATE_FILES if identify_file(folder / name)}
    if summary and command == "retrieve":
        digests |= _find_earlier_profiles(folder, [row.get("output") for row in summary["files"]])
    return FolderRecord(command, digests)


def _find_earlier_profiles(folder: Path, outputs: list[str | None]) -> dict[str, str]:
    """Find a batch's profiles. One that its summary does not list gets no digest, and so is never deleted."""
    # The summary's paths begin with the folder as it was named then.
    all_parts = (PurePath(output).parts for output in outputs if output)
    listed = {parts[start:] for parts in all_parts for start in range(len(parts))}
    digests = {}
    for path in folder.rglob(PROFILE_PATTERN):
        name = path.relative_to(folder)
        is_nested = any(is_output_folder(folder / parent) for parent in name.parents[:-1])
        if not is_nested and identify_file(path) == "profile":
            digests[name.as_posix()] = ANY_CONTENT if name.parts in listed else ""
    return digests
