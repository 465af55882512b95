"""Find the messages of radio occultation in a BUFR file, without decoding their data.

The file is read piece by piece, so it may have any size. What lies between messages, such as the headers of
the Global Telecommunication System, is skipped. After a damaged message, the search goes on inside it, so
that a wrong length does not swallow the next one.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from rosim.formats.occultations.bufr.codes import SEQUENCE
from rosim.support.errors import InputError
from rosim.support.files import DamagedGzipError, read_pieces
from rosim.support.limits import FILE_BYTES, check_limit

# A message begins with these letters, its length in three bytes, and its edition.
_START = re.compile(rb"BUFR...[\x02-\x04]", re.DOTALL)
_START_BYTES = 8
_END = b"7777"
_SEARCHED_BYTES = 1 << 16
# A message is an event if it has WMO's sequence, ECMWF's variant of it, or a bending angle by itself.
_EVENT_DESCRIPTORS = {SEQUENCE, 310226, 15037}
_FEWEST_BYTES_PER_EVENT = 50


@dataclass(frozen=True)
class Message:
    """One BUFR message, and what its first sections say."""

    content: bytes = field(repr=False)
    descriptors: tuple[int, ...] = ()
    """Empty if the message is too damaged to tell."""
    events: int = 1
    """How many subsets it has. Each is one event."""
    is_compressed: bool = False
    data: slice = field(default_factory=lambda: slice(0), hash=False)
    """Where the packed values lie in `content`."""
    damage: str = ""
    """Why it cannot be decoded, if that is already clear."""


def is_bufr(path: Path) -> bool:
    """Tell whether a BUFR message begins near the start of a file."""
    head = b""
    for piece in read_pieces(path):
        head += piece
        if _START.search(head) or len(head) >= _SEARCHED_BYTES:
            break
    return not head.startswith((b"CDF", b"\x89HDF")) and bool(_START.search(head))


def iterate_messages(path: Path) -> Iterator[Message]:
    """Go through the messages that hold events, and the damaged ones that may have held one."""
    others, has_events = 0, False
    for message in _split_file(path):
        if message.events and (_EVENT_DESCRIPTORS & set(message.descriptors) or not message.descriptors):
            has_events = True
            yield message
        else:
            others += 1
    if not has_events:
        raise InputError(
            f"none of its BUFR messages ({others}) is a radio occultation in WMO's sequence 3 10 026"
        )


def _split_file(path: Path) -> Iterator[Message]:
    pieces, buffer, skipped = read_pieces(path), bytearray(), 0

    def fill(size: int) -> bool:
        """Read until the buffer has this many bytes. Return False if the file ends first."""
        while len(buffer) < size and (piece := next(pieces, b"")):
            buffer.extend(piece)
        return len(buffer) >= size

    try:
        while fill(_START_BYTES):
            start = _START.search(buffer)
            unused = start.start() if start else len(buffer) - _START_BYTES + 1
            del buffer[:unused]
            skipped = 0 if start else skipped + unused
            check_limit(skipped, FILE_BYTES, "bytes without a message")
            if start:
                length = int.from_bytes(buffer[4:7])
                fill(length)
                message = _parse_sections(bytes(buffer[:length]), length)
                del buffer[: _START_BYTES if message.damage else length]
                yield message
    except DamagedGzipError:
        yield Message(b"", damage="the gzip file is truncated or damaged from here on")


def _parse_sections(content: bytes, length: int) -> Message:
    """Follow the lengths of sections 1 to 4, which must add up to that of the message."""

    def read_number(start: int, size: int = 1) -> int:
        return int.from_bytes(content[start : start + size])

    is_edition_4 = read_number(7) == 4
    has_section_2 = read_number(_START_BYTES + (9 if is_edition_4 else 7)) & 0x80
    section_3 = _START_BYTES + read_number(_START_BYTES, 3)
    section_3 += read_number(section_3, 3) if has_section_2 else 0
    section_4 = section_3 + read_number(section_3, 3)
    end = section_4 + read_number(section_4, 3)
    # A descriptor F XX YYY is packed in 2, 6 and 8 bits.
    packed = (read_number(start, 2) for start in range(section_3 + 7, min(section_4, len(content)) - 1, 2))
    adds_up = end + len(_END) == length
    descriptors = tuple(
        (each >> 14) * 100_000 + (each >> 8 & 63) * 1000 + (each & 255)
        for each in (packed if adds_up else ())
    )
    events, is_compressed = read_number(section_3 + 4, 2), bool(read_number(section_3 + 6) & 0x40)
    if not adds_up or content[end:] != _END:
        return Message(b"", descriptors, damage="the BUFR message is truncated or damaged")
    if not is_compressed and events * _FEWEST_BYTES_PER_EVENT > end - section_4:
        return Message(b"", descriptors, damage=f"the BUFR message is too short for its {events} subsets")
    return Message(content, descriptors, events, is_compressed, slice(section_4 + 4, end))
