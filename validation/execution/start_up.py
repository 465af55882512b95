"""Settings that speed up a process that is rosim's own: a command, or a local worker."""

import atexit
import ctypes
import gc
import sys
from contextlib import suppress

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
# The numbers of two options in glibc's malloc.h, and the largest values that it would choose by itself.
_M_TRIM_THRESHOLD, _KEPT_FREE_BYTES = -1, 64 << 20
_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES = -3, 32 << 20


def tune_memory() -> None:
    """Spend less time on managing memory."""
    # Python would search the libraries' objects for garbage as they are imported, and again at the end.
    # An event leaves almost no objects that refer to each other, so the search is seldom needed.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # glibc would return each event's arrays to the system, and fetch them again page by page for the next.
    if sys.platform == "linux":
        with suppress(AttributeError):  # Another C library.
            set_option = ctypes.CDLL(None).mallopt
            set_option(_M_TRIM_THRESHOLD, _KEPT_FREE_BYTES)
            set_option(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
