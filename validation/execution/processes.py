"""Makes sure that no process of ours outlives the study, and that Ctrl-C reaches only the main process.

A process that is killed with `kill -9` cannot stop its children. A thread in the child cannot do it
either, since compiled code keeps Python's other threads from running. So each child is put into a
process group of its own, together with a *guard*: a tiny shell that waits on a pipe from the parent.
However the parent ends, the system closes that pipe, and the guard kills the whole group.
Windows has no process groups, and gets no guard.
"""

import os
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from validation.execution.start_up import collect_garbage_rarely

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The environment of each child. Sums on several threads differ in the last digits."""

_IS_POSIX = os.name == "posix"
_GUARD_COMMAND = ("/bin/sh", "-c", "read line; kill -s KILL 0")


def _start_guard(pipe: int, process_group: int | None) -> "subprocess.Popen[bytes]":
    quiet = subprocess.DEVNULL
    return subprocess.Popen(
        _GUARD_COMMAND, stdin=pipe, stdout=quiet, stderr=quiet, process_group=process_group
    )


class GuardedProcess:
    """A child process that ends, with all that it started, on `stop` or when this process ends."""

    def __init__(self, command: Sequence[str], **popen_options: Any) -> None:
        self._guard = _start_guard(subprocess.PIPE, process_group=0) if _IS_POSIX else None
        try:
            group = self._guard.pid if self._guard else None
            self.process: subprocess.Popen[bytes] = subprocess.Popen(
                command, process_group=group, env=os.environ | ONE_THREAD, **popen_options
            )
        except BaseException:
            self._kill_group()
            raise

    def stop(self) -> None:
        self._kill_group()
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            # Otherwise Python would try to send what is left in the pipe's buffer, and print an error.
            with suppress(OSError):
                self.process.stdin.close()

    def _kill_group(self) -> None:
        if self._guard and self._guard.returncode is None:
            with suppress(ProcessLookupError, PermissionError):  # The group has ended already.
                os.killpg(self._guard.pid, signal.SIGKILL)
            self._guard.communicate()


def prepare_worker(parent_pipe: Connection | None) -> None:
    """Make a new worker ignore Ctrl-C, and end when the other end of `parent_pipe` is closed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_rarely()
    if parent_pipe is not None:
        os.setpgid(0, 0)
        _start_guard(parent_pipe.fileno(), process_group=None)


@contextmanager
def defer_interrupt() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends. Processes and threads that start in it never receive it."""
    received: list[int] = []
    # Only the main thread may set a handler, and only it is interrupted.
    in_main_thread = threading.current_thread() is threading.main_thread()
    old_handler = signal.getsignal(signal.SIGINT) if in_main_thread else None
    if old_handler is not None:
        signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    # Unlike a handler, the mask is inherited. It protects a worker until `prepare_worker` has run.
    old_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if _IS_POSIX else None
    try:
        yield
    finally:
        if old_mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, old_mask)
        if old_handler is not None:
            signal.signal(signal.SIGINT, old_handler)
        if received:
            signal.raise_signal(signal.SIGINT)


def raise_hidden_interrupt(error: BaseException) -> None:
    """Raise KeyboardInterrupt if that is what caused this error. Compiled code can wrap it in another."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        cause = cause.__cause__ or cause.__context__
