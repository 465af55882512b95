"""Unpacks compressed files and the members of archives to the disk, for readers that need a whole file."""

import mmap
import tempfile
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from rosim.support.archives import Member, is_archive, iterate_members
from rosim.support.errors import InputError, prefix_errors
from rosim.support.files import explain_write_errors, read_pieces
from rosim.support.limits import FILE_BYTES, UNPACKED_BYTES, check_limit

_KEPT_FILES = 4  # A truth and a first guess, each with a second file for the surface.


def extract_member(archive: Path, member: Member, target: Path) -> None:
    """Write a member's content to `target`."""
    with prefix_errors(archive / member.name):
        check_limit(member.size, FILE_BYTES, "bytes")
        with explain_write_errors(f"a copy in {target.parent}"), target.open("wb") as file:
            file.writelines(member.read_pieces())
        if is_archive(target):
            raise InputError("this is an archive in an archive. Unpack the outer one")


def read_unpacked_starts(path: Path) -> list[bytes]:
    """Give the first bytes of a file that may be gzipped, or of each file in an archive."""
    if is_archive(path):
        return [bytes(content[:8]) for content in map_unpacked(path).values()]
    return [next(read_pieces(path), b"")[:8]]


def map_unpacked(path: Path) -> dict[Path, memoryview]:
    """Give the content of a gzipped file, or of each file in an archive, however large it is.

    The content lies in temporary files that have no name, so even a killed process leaves nothing behind.
    A process unpacks a file again only if it has changed.
    """
    status = path.stat()
    with prefix_errors(path):
        return _map_version(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(_KEPT_FILES)
def _map_version(path: Path, _version: tuple[int, ...]) -> dict[Path, memoryview]:
    if not is_archive(path):
        return {Path(path.name): _map_pieces(read_pieces(path))}
    members = (member for member in iterate_members(path) if member.size and not member.is_hidden)
    return {member.name: _map_pieces(member.read_pieces()) for member in members}


def _map_pieces(pieces: Iterable[bytes]) -> memoryview:
    with explain_write_errors(f"a copy in {tempfile.gettempdir()}"), tempfile.TemporaryFile() as file:
        for piece in pieces:
            file.write(piece)
            check_limit(file.tell(), UNPACKED_BYTES, "bytes or more when unpacked")
        file.flush()
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if file.tell() else b"")
