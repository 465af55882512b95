"""Decode messages with ecCodes in a process of its own, because some damaged ones make that library abort.

That process runs this file as a script, which imports nothing of rosim and so starts quickly. It answers one
request after another, and ends when its input closes.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

Answer = list[dict[str, Any]] | str
"""For each subset, all the values of each key, with NaN where missing. Or else what went wrong."""

_LOCK = threading.Lock()


def request_decoding(content: bytes, subsets: int, keys: Sequence[str]) -> Answer:
    """Have a message decoded. The process starts when it is first needed, and again after a crash."""
    with _LOCK:
        process = _start_process(os.getpid())
        assert process.stdin
        assert process.stdout
        try:
            pickle.dump((content, subsets, keys), process.stdin)
            process.stdin.flush()
            answer: Answer = pickle.load(process.stdout)
        except BaseException as error:  # After Ctrl-C too, or the next request would get this one's answer.
            _start_process.cache_clear()
            _stop_process(process, os.getpid())
            if isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                return "it makes the library crash"
            raise
        return answer


@cache
def _start_process(owner: int) -> subprocess.Popen[bytes]:
    """Start the process. `owner` is our process id, so that a forked copy of this program starts its own."""
    process = subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    atexit.register(_stop_process, process, owner)
    return process


def _stop_process(process: subprocess.Popen[bytes], owner: int) -> None:
    if owner == os.getpid():
        with suppress(OSError), process:  # Leaving this block closes the pipes.
            process.kill()


def _decode(eccodes: Any, content: bytes, subsets: int, keys: Sequence[str]) -> list[dict[str, Any]]:
    handle = eccodes.codes_new_from_message(content)
    try:
        eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
        eccodes.codes_set(handle, "unpack", 1)
        if subsets == 1:
            return [{key: _get_values(eccodes, handle, key) for key in keys}]
        decoded = []
        for number in range(1, subsets + 1):
            eccodes.codes_set(handle, "extractSubset", number)
            eccodes.codes_set(handle, "doExtractSubsets", 1)
            decoded += _decode(eccodes, eccodes.codes_get_message(handle), 1, keys)
        return decoded
    finally:
        eccodes.codes_release(handle)


def _get_values(eccodes: Any, handle: int, key: str) -> Any:
    values = eccodes.codes_get_double_array(handle, key) if eccodes.codes_is_defined(handle, key) else []
    is_missing = np.isin(values, (eccodes.CODES_MISSING_DOUBLE, eccodes.CODES_MISSING_LONG))
    return np.where(is_missing, np.nan, values)


def _serve() -> None:
    # The answers get a stream of their own, which nothing that the library prints can disturb.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    import eccodes

    while True:
        try:
            answer: Answer = _decode(eccodes, *pickle.load(sys.stdin.buffer))
        except EOFError:
            return
        except eccodes.CodesInternalError as error:
            answer = str(error)
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
