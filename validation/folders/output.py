"""The output folder, for which all commands follow one rule.

- One run at a time uses it, and it belongs to one command.
- A run writes drafts in a hidden subfolder. When it publishes the first, the earlier run's files are removed.
  So a run that fails before that leaves the earlier results whole, and two runs are never mixed.
- Only files that the folder's record lists are removed, and only if they are unchanged. One that was changed
  is renamed. Any other file is left alone, and a run that would replace one is refused.

Saved work, such as `cache` and a gate's baseline, is no part of a run's results, and stays.
"""

import errno
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count, takewhile
from pathlib import Path

from rosim.support.errors import InputError, rename_in_errors, warn
from rosim.support.files import explain_write_errors, refuse_overwriting, replacing
from rosim.support.names import utf8_path
from validation.execution.watched_files import hash_content
from validation.folders.own_files import identify_file
from validation.folders.record import (
    ANY_CONTENT,
    PROFILE_PATTERN,
    RECORD_FILE,
    REPORT_FILES,
    FolderRecord,
    is_output_folder,
    read_record,
    read_stored_record,
)

LOCK_FILE = ".lock"
UNFINISHED_WORK = ".rosim-unfinished"
"""The saved work of a batch, until it has ended."""
PARTIAL_NAME = re.compile(r"\.[0-9a-f]{32}\.partial")
"""The name of a file or folder that is still being written."""

_FILE_ENDINGS = re.compile(r"\.(nc4?|csv|bufr|html|json|txt|pdf|png|h5|hdf5?|zip|tar|tgz|gz|bz2|xz)$", re.I)
# How a file system says that it has no locks. Lustre and NFS can be mounted like this.
# 524 is Linux's ENOTSUPP, which Python has no name for.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, 524)


class Output:
    """The output folder of one run. See `open_output`."""

    def __init__(self, folder: Path, earlier: FolderRecord, hidden_folder: Path) -> None:
        self.folder = folder
        self.draft = hidden_folder / "draft"
        """Where the run writes its results. `publish` moves them into `folder`."""
        self.scratch = hidden_folder / "scratch"
        """For files that are needed only during the run."""
        self.earlier_files = set(earlier.digests)
        """The files of the earlier run, until they are removed."""
        self._record = earlier

    def refuse_taken_names(self, names: Iterable[str | Path]) -> None:
        """Raise InputError if a result of any such name would replace what is not this folder's own."""
        subfolders: set[Path] = set()
        for name in map(Path, names):
            subfolders.update(name.parents[:-1])
            path = self.folder / name
            with explain_write_errors(path):
                is_free = not (path.is_symlink() or path.exists()) or name.as_posix() in self._record.digests
            # Release 0.2.0 may have left reports and profiles that nothing lists, as when it was killed.
            own_kind = "profile" if name.match(PROFILE_PATTERN) else "report"
            if not (is_free or identify_file(path) == own_kind):
                raise InputError(
                    f"{path}: this is no result of an earlier run here, and would be overwritten. Move it"
                    " away, or name another folder"
                )
        for subfolder in subfolders:
            if is_output_folder(self.folder / subfolder):
                raise InputError(f"{self.folder / subfolder}: this holds the results of another run")

    def add(self, file: Path, name: Path) -> Path:
        """Move a finished file to its place within the folder, and give its path there."""
        self.refuse_taken_names([name])
        self._remove_earlier_files()
        with replacing(self.folder / name) as temporary:
            self._record.append(self.folder, name.as_posix(), hash_content(file))
            shutil.move(file, temporary)
        return self.folder / name

    def publish(self) -> None:
        """Move all drafts into the folder. The report comes last, since it shows that the run is complete."""
        names = [path.relative_to(self.draft) for path in self.draft.rglob("*") if path.is_file()]
        self.refuse_taken_names(names)
        for name in sorted(names, key=lambda name: (name.name in REPORT_FILES, name)):
            self.add(self.draft / name, name)

    def _remove_earlier_files(self) -> None:
        if not self.earlier_files:
            return
        for name in sorted(self.earlier_files, key=lambda name: (name not in REPORT_FILES, name)):
            path, digest = self.folder / name, self._record.digests[name]
            with explain_write_errors(path), suppress(FileNotFoundError):
                if digest == ANY_CONTENT or digest == hash_content(path):
                    path.unlink()
                    _remove_empty_folders(self.folder / parent for parent in Path(name).parents[:-1])
                else:
                    _set_aside(path)
        self.earlier_files, self._record = set(), FolderRecord(self._record.command)
        self._record.write(self.folder)


@contextmanager
def open_output(
    folder: str | Path | None, command: str, inputs: Iterable[Path] = (), names: Iterable[str | Path] = ()
) -> Iterator[Output]:
    """Take a folder for one run of a command, or a temporary one. If the block succeeds, publish its drafts.

    `inputs` are the files that the run reads. `names` are those of its results beside the report, as far as
    they are known: if one is taken, the run is then refused before its work, and not after it.
    """
    with ExitStack() as stack:
        if folder is None:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="rosim-"))
        folder, names = Path(folder), [*REPORT_FILES, *names]
        _refuse_part_of_another_output(folder)
        new_folders = list(takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
        was_unused = not (folder / RECORD_FILE).exists() and not (folder / LOCK_FILE).exists()
        if new_folders and _FILE_ENDINGS.search(folder.name):
            warn(f"{folder}: this will be a folder, although its name is like that of a file")
        stack.enter_context(lock_folder(folder))
        if was_unused:
            stack.callback(_leave_no_trace, folder, new_folders)
        earlier = read_record(folder)
        if earlier.command not in ("", command) and (earlier.digests or (folder / "cache").is_dir()):
            raise InputError(
                f"{folder}: this holds the results of 'rosim {earlier.command}'. Name another folder"
            )
        refuse_overwriting((folder / name for name in (*names, *earlier.digests)), inputs)
        hidden_folder = stack.enter_context(_make_hidden_folder(folder))
        output = Output(folder, FolderRecord(command, earlier.digests), hidden_folder)
        output.refuse_taken_names(names)
        FolderRecord(command, earlier.digests).write(folder)
        with rename_in_errors(output.draft, folder):
            yield output
            output.publish()


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Create a folder, and keep other runs out. The system lifts the lock however this process ends."""
    import filelock  # Imported late, because workers and commands that write one file take no lock.

    # The fallback is a marker file. That would outlive a killed run, and could keep it from resuming.
    lock = filelock.FileLock(folder / LOCK_FILE, timeout=0, fallback_to_soft=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{folder}: another run is using this folder") from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
        warn(f"{folder}: this file system has no locks. Make sure that no other run uses this folder")
    try:
        yield
    finally:
        lock.release()


def _refuse_part_of_another_output(folder: Path) -> None:
    """Refuse a subfolder in which a batch has put some of its profiles."""
    place = folder.resolve()
    for parent in place.parents:
        start = f"{place.relative_to(parent).as_posix()}/"
        if (record := read_stored_record(parent)) and any(
            name.startswith(start) and (parent / name).exists() for name in record.digests
        ):
            raise InputError(f"{folder}: this holds a part of the results in {parent}. Name another folder")


@contextmanager
def _make_hidden_folder(folder: Path) -> Iterator[Path]:
    """Make the folder for drafts, after deleting what a killed run left half written."""
    for path in (*folder.glob(".*.partial"), *folder.glob("cache/*/.*.partial")):
        if PARTIAL_NAME.fullmatch(path.name):
            shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink()
    hidden = folder / f".{uuid.uuid4().hex}.partial"
    with explain_write_errors(folder):
        (hidden / "scratch").mkdir(parents=True)
    try:
        with utf8_path(hidden) as path:
            yield path
    finally:
        shutil.rmtree(hidden, ignore_errors=True)


def _leave_no_trace(folder: Path, new_folders: list[Path]) -> None:
    """Undo the taking of a folder, if the run has put nothing there."""
    record = read_stored_record(folder)
    if not (record and (record.digests or (folder / "cache").is_dir())):
        for name in (RECORD_FILE, LOCK_FILE):
            with suppress(OSError):
                (folder / name).unlink()
        _remove_empty_folders(new_folders)


def _remove_empty_folders(folders: Iterable[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def _set_aside(path: Path) -> None:
    choices = (path.with_name(f"{path.name}.kept{number if number > 1 else ''}") for number in count(1))
    kept = path.rename(next(choice for choice in choices if not choice.exists()))
    warn(f"{path}: this is not as the last run wrote it, so it is kept as {kept.name}")
