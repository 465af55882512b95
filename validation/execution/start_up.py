"""A setting that speeds up a process that is rosim's own: a command, or a local worker."""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def collect_garbage_rarely() -> None:
    """Keep Python from searching the libraries' objects for garbage as they are imported, and at the end.

    That takes a sixth of a short command's time, and an event leaves few objects that refer to each other.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
