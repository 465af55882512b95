"""A job: one item of work, with all that a worker needs for it. Also how a job fails."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from rosim.support.errors import InputError
from validation.execution.cache import Result
from validation.execution.digests import PathChange
from validation.execution.processes import raise_hidden_interrupt
from validation.execution.source_code import SourceCode, select_source_code
from validation.execution.watched_files import CodeChangedError


class JobError(Exception):
    """A job cannot be done, for the reason that the message gives."""


class Failure(NamedTuple):
    """Stands for the result of a job that raised an exception, or crashed its worker. It is never saved."""

    reason: str
    is_crash: bool = False


@dataclass
class JobContext:
    """What the engine gives a job on its worker."""

    shared: dict[str, Result] = field(default_factory=dict)
    """What was saved under the job's `shared_keys`. What the job adds here is saved too."""
    user_paths: dict[Path, Path] = field(default_factory=dict)
    """For each copy of an input file, the user's own file."""
    locate_code: PathChange | None = None
    """On a cluster, where this worker has put each of the job's `code_files`."""

    def name_user_paths(self, message: str) -> str:
        """Replace the paths of copies in a message by those that the user knows."""
        for copy, path in self.user_paths.items():
            message = message.replace(str(copy), str(path))
        return message


class Job(ABC):
    """One item of work. It must be picklable, and needs only `run`. With a `digest`, its result is saved."""

    @abstractmethod
    def run(self, context: JobContext) -> Result:
        """Do the work. An exception makes this job a `Failure`, and the others go on."""

    @property
    def digest(self) -> str:
        """The digest of all that decides the result, except rosim's code. Empty if it is not to be saved."""
        return ""

    @property
    def code(self) -> SourceCode:
        """The part of rosim that can change the result: the job's own module, and all that it imports."""
        return select_source_code(type(self).__module__)

    @property
    def shared_keys(self) -> Iterable[str]:
        """The keys of intermediate results that other jobs may have saved, such as an event's rays."""
        return ()

    def can_reuse(self, saved: Result) -> bool:
        """Tell whether a saved result will do. If not, the job is run again."""
        return True

    def with_paths(self, change: PathChange) -> Self:
        """Give the job with `change` applied to the path of each input file that it reads."""
        return self

    @property
    def files(self) -> set[Path]:
        """The input files that `with_paths` reaches."""
        found: dict[Path, Path] = {}
        self.with_paths(lambda path: found.setdefault(path, path))
        return set(found)

    @property
    def code_files(self) -> set[Path]:
        """The user's code, which the workers of a cluster must be sent."""
        return set()


def explain_failure(error: Exception) -> str:
    """Say why an item failed. An error that must stop the whole run is raised again."""
    if isinstance(error, CodeChangedError):
        raise error
    if isinstance(error, InputError | JobError):
        return str(error)
    raise_hidden_interrupt(error)
    return f"unexpected {type(error).__name__}: {error}"  # A bug, but no reason to lose the other items.
