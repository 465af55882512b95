"""The link to ECMWF's library ecCodes, which is optional, and the layout of an event from its tables."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple, TextIO

from rosim.formats.occultations.bufr.codes import SEQUENCE
from rosim.support.errors import InputError

TABLE_VERSION = 13
"""The version of WMO's tables that is written. It is an old one, so that every decoder has it."""

LEVEL_COUNT = "extendedDelayedDescriptorReplicationFactor"
ROW_COUNT = "delayedDescriptorReplicationFactor"


class Element(NamedTuple):
    """How one value is packed: value = (bits + reference) / 10**scale. All bits set means missing."""

    key: str
    """Its name in ecCodes."""
    width: int
    scale: int
    reference: int


def import_eccodes() -> Any:
    """Return the module `eccodes`, or say how to install it."""
    try:
        import eccodes
    except (ImportError, RuntimeError):  # RuntimeError: the Python part is there, but not the library.
        raise InputError("BUFR needs the extra 'bufr'. Add it with: pip install eccodes") from None
    return eccodes


@contextmanager
def using_eccodes() -> Iterator[tuple[Any, ExitStack]]:
    """Give the module, and a stack on which to register the release of each handle.

    Meanwhile the library prints nothing, and its errors become InputErrors.
    """
    eccodes = import_eccodes()
    eccodes.codes_context_set_logging(_open_null_device())
    try:
        with ExitStack() as handles:
            yield eccodes, handles
    except eccodes.CodesInternalError as error:
        raise InputError(f"ecCodes cannot handle the BUFR message: {error}") from None
    finally:
        with suppress(Exception):  # A program may have no standard error.
            eccodes.codes_context_set_logging(sys.__stderr__)


def start_message(eccodes: Any, handles: ExitStack, levels: Sequence[int], rows: int) -> int:
    """Make a message in which all values are missing, and return its handle.

    `levels` counts the bending angles, the refractivities and the temperatures. Each level of bending
    angles has `rows` rows: one for each carrier, and one for the corrected angle.
    """
    handle: int = eccodes.codes_bufr_new_from_samples("BUFR4")
    handles.callback(eccodes.codes_release, handle)
    eccodes.codes_set(handle, "masterTablesVersionNumber", TABLE_VERSION)
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", list(levels))
    if levels[0]:
        eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", [rows] * levels[0])
    eccodes.codes_set(handle, "unexpandedDescriptors", SEQUENCE)
    return handle


@cache
def list_elements() -> tuple[Element, ...]:
    """List the elements of sequence 3 10 026 in their order, with each repeated part once."""
    with using_eccodes() as (eccodes, handles):
        handle = start_message(eccodes, handles, (1, 1, 1), 1)
        iterator = eccodes.codes_bufr_keys_iterator_new(handle)
        handles.callback(eccodes.codes_bufr_keys_iterator_delete, iterator)
        elements = []
        while eccodes.codes_bufr_keys_iterator_next(iterator):
            # The keys of the data are like #2#latitude. The others belong to the first sections.
            if (key := eccodes.codes_bufr_keys_iterator_get_name(iterator)).startswith("#"):
                packing = (eccodes.codes_get(handle, f"{key}->{name}") for name in Element._fields[1:])
                elements.append(Element(key.rpartition("#")[2], *packing))
    return tuple(elements)


@cache
def _open_null_device() -> TextIO:
    """Open a stream that discards what is written. It stays open as long as the process lives."""
    return os.fdopen(os.open(os.devnull, os.O_WRONLY), "w", closefd=False)
