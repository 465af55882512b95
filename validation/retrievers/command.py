"""Any program as the retrieval under test. It reads an occultation file and writes a profile file."""

import itertools
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import xarray as xr

from rosim.formats import check_format, read_profile, write_occultation
from rosim.support.errors import InputError
from validation.execution.digests import PathChange, compute_digest
from validation.execution.processes import GuardedProcess
from validation.retrievers.base import RetrievalError, Retriever, TimeLimitError
from validation.retrievers.named_files import NamedFiles


@dataclass(frozen=True, eq=False)
class CommandRetriever(Retriever):
    """A command line with `{input}` and `{output}` in it, which is run without a shell."""

    words: tuple[str, ...]
    format: str
    """The format of the program's input file."""
    time_limit_s: float
    folder: Path
    """The program's working folder."""
    named_files: NamedFiles
    """The files on the command line."""
    program_on_path: NamedFiles
    """The program, if PATH was searched for it. A worker of a cluster may have its own build of it."""

    @classmethod
    def from_command_line(cls, line: str, format: str, time_limit_s: float) -> Self:
        check_format(format)
        try:
            words = split_command_line(line, is_windows=os.name == "nt")
        except ValueError as error:
            raise InputError(f"--command: {error}") from None
        if not ("{input}" in line and "{output}" in line):
            raise InputError("--command: it must have both {input} and {output} in it")
        program = shutil.which(words[0])
        if not program:
            raise InputError(f"--command: there is no program '{words[0]}' that can be run")
        folder = Path.cwd()
        on_path = NamedFiles.from_words([] if program == words[0] else [program], folder)
        return cls(words, format, time_limit_s, folder, _find_named_files(words, folder), on_path)

    def __call__(self, occultation: xr.Dataset) -> xr.Dataset:
        # On Windows, a process that the program left behind can keep the files from being deleted.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            input_path, output_path = Path(folder, "occultation.nc"), Path(folder, "profile.nc")
            write_occultation(occultation, input_path, self.format)
            words = [
                word.replace("{input}", str(input_path)).replace("{output}", str(output_path))
                for word in self.words
            ]
            try:
                self._run(words, Path(folder, "log"))
            except RetrievalError:
                self._check_unchanged()  # An edit may be why it failed.
                raise
            self._check_unchanged()
            if not output_path.exists():
                raise RetrievalError("the program wrote no output")
            try:
                return read_profile(output_path)
            except InputError as error:
                raise RetrievalError(str(error).replace(str(output_path), "its output")) from None

    def _check_unchanged(self) -> None:
        self.named_files.check_unchanged()
        self.program_on_path.check_unchanged()

    def _run(self, words: list[str], log_path: Path) -> None:
        """Run the program, and raise RetrievalError with its last line of output if it fails."""
        with log_path.open("wb") as log:
            try:
                child = GuardedProcess(
                    words, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            except OSError as error:
                raise RetrievalError(f"the program cannot be run: {error.strerror}") from None
            try:
                status = child.process.wait(self.time_limit_s)
            except subprocess.TimeoutExpired:
                raise TimeLimitError(f"no result within {self.time_limit_s:g} s") from None
            finally:
                child.stop()
        if status:
            last_line = log_path.read_bytes()[-2000:].decode(errors="replace").strip().rpartition("\n")[2]
            raise RetrievalError(f"the program ended with status {status}: {last_line[:200]}".rstrip(": "))

    @property
    def description(self) -> str:
        return shlex.join(self.words)

    @cached_property
    def digest(self) -> str:
        return compute_digest(
            self.description, self.format, self.named_files.digest, self.program_on_path.digest
        )

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """Put each setting's value where the command line has its `{key}`."""
        if not settings:
            return self
        words = self.words
        for key, value in settings.items():
            placeholder = "{" + key + "}"
            if not any(placeholder in word for word in words):
                raise InputError(f"--command: to be given the setting '{key}', it needs {placeholder} in it")
            words = tuple(word.replace(placeholder, str(value)) for word in words)
        return replace(self, words=words, named_files=_find_named_files(words, self.folder))

    @property
    def code_files(self) -> set[Path]:
        return set(self.named_files.relative)

    def relocate_code(self, locate: PathChange) -> Self:
        folder = locate(self.folder)
        folder.mkdir(parents=True, exist_ok=True)
        nothing = NamedFiles.from_words([], folder)
        return replace(
            self, folder=folder, named_files=self.named_files.relocate(locate), program_on_path=nothing
        )


def split_command_line(line: str, is_windows: bool) -> tuple[str, ...]:
    """Split a line into words as a shell would. On Windows, a backslash is part of a path, and no escape."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if is_windows:
        words.escape = ""
    return tuple(words)


def _find_named_files(words: Sequence[str], folder: Path) -> NamedFiles:
    """Find the files on a command line, also in `--option=FILE`, `sh -c '...'` and `python -m MODULE`."""
    candidates = list(words)
    for previous, word in itertools.pairwise(words):
        without_outputs = re.sub(r">+\s*\S+", "", word)
        candidates += re.split(r"""[\s=,;&|<'"]+""", without_outputs)
        if previous == "-m":
            top = word.partition(".")[0]
            candidates += [
                f"{top}.py",
                *(str(path.relative_to(folder)) for path in _list_package(folder, top)),
            ]
    return NamedFiles.from_words(set(candidates), folder)


def _list_package(folder: Path, name: str) -> list[Path]:
    return list((folder / name).rglob("*.py")) if name.isidentifier() else []
