"""What the commands print."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from rosim.support.names import escape_bytes


def print_findings(findings: Iterable[str], folder: Path) -> None:
    """Print the findings as a list, and where the report is."""
    for finding in findings:
        print(escape_bytes(f"- {finding}"))
    print(escape_bytes(f"Report: {folder / 'report.html'}"))


def print_error(message: str) -> None:
    """Print a message on standard error."""
    print(escape_bytes(f"rosim: {message}"), file=sys.stderr)


@contextmanager
def resumable() -> Iterator[None]:
    """Mark work that is saved as it goes, so that the message after Ctrl-C says how to continue."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("The finished work is saved, and the same command resumes from there.")
        raise


@cache
def announce_compiling() -> None:
    """Explain the wait if numba starts to compile, which it does on the first run after installing."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        has_spoken = False

        def on_start(self, _: object) -> None:
            if not self.has_spoken:
                message = "Compiling the numerical kernels. This takes up to half a minute, and only once."
                print(message, file=sys.stderr)
            self.has_spoken = True

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())
