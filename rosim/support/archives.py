"""Goes through the files of a tar or zip archive once, from its start, in little memory.

A member's name is only ever a label: nothing is written to a path that the archive chooses.
"""

import gzip
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from rosim.support.errors import InputError, prefix_errors
from rosim.support.limits import EVENTS, UNPACKED_BYTES, check_limit

GZIP_START = b"\x1f\x8b"
PIECE_BYTES = 1 << 16

_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")  # The second is that of an empty archive.
_TAR_MARK = re.compile(rb".{257}ustar(\x0000|  \0)", re.DOTALL)
_LONGEST_HEADER_BYTES = 1 << 20  # tarfile reads a long name whole, whatever length the archive states.
_NOT_IN_NAMES = re.compile(r'[\x00-\x1f<>:"|?*]')  # Windows forbids these.


class CutArchiveError(InputError):
    """An archive cannot be read to its end. The members before that place are sound."""


class Member(NamedTuple):
    """One file of an archive."""

    name: Path
    """Its relative path, without any part that leads upward."""
    size: int
    open: Callable[[], Any]
    """Opens its content. That works only until the next member is asked for."""
    link: Path | None = None
    """For a link, the name of the member that it points to."""

    @property
    def is_hidden(self) -> bool:
        return any(part.startswith(".") for part in self.name.parts)

    def read_pieces(self) -> Iterator[bytes]:
        with _explain_errors(), self.open() as file:
            yield from iter(lambda: file.read(PIECE_BYTES), b"")


def is_archive(path: Path) -> bool:
    """Tell whether a file is a zip archive, or a tar archive that may be compressed."""
    with suppress(InputError), _explain_errors():
        if path.is_file():
            with _open_decompressed(path) as file:
                start = file.read(tarfile.BLOCKSIZE)
            if not (start.startswith(_ZIP_STARTS) or _TAR_MARK.match(start)):  # The oldest tar has no mark.
                tarfile.TarInfo.frombuf(start, "utf-8", "surrogateescape")
            return True
    return False


def iterate_members(path: Path) -> Iterator[Member]:
    """Go through all but the folders of an archive, in its order.

    A compressed tar archive has one checksum, at its end. So its members can be trusted only when the
    iteration has ended, by itself or with a CutArchiveError.
    """
    total_bytes = 0
    with _explain_errors(f"{path}: "), _open_decompressed(path) as file:
        is_zip = file.read(4).startswith(_ZIP_STARTS)
        file.seek(0)
        for count, member in enumerate(_iterate_zip(file) if is_zip else _iterate_tar(file), 1):
            total_bytes += member.size
            with prefix_errors(path):
                check_limit(count, EVENTS, "files or more")
                check_limit(total_bytes, UNPACKED_BYTES, "bytes or more when unpacked")
            yield member


def _open_decompressed(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        start = file.read(6)
    if start.startswith(GZIP_START):
        return cast(IO[bytes], gzip.open(path))
    # These two are imported late, because some builds of Python lack them.
    if re.match(rb"BZh[1-9]1A", start):
        import bz2

        return bz2.open(path)
    if start == b"\xfd7zXZ\0":
        import lzma

        return lzma.open(path)
    return path.open("rb")


@contextmanager
def _explain_errors(prefix: str = "") -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (EOFError, tarfile.TarError):
        raise CutArchiveError(f"{prefix}the archive is truncated or damaged") from None
    except (RuntimeError, ImportError):  # zipfile raises the first for both causes.
        raise InputError(f"{prefix}this is encrypted, or compressed by a method that Python lacks") from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{prefix}cannot be read: {error.strerror}") from None
        if isinstance(error, zipfile.BadZipFile):
            raise InputError(f"{prefix}the zip archive is truncated or damaged") from None
        if isinstance(error, OSError | ValueError | zlib.error) or type(error).__name__ == "LZMAError":
            raise InputError(
                f"{prefix}the compressed data are damaged, so nothing in them can be trusted"
            ) from None
        raise


def _iterate_zip(file: IO[bytes]) -> Iterator[Member]:
    with zipfile.ZipFile(file) as archive:
        for entry in archive.infolist():
            if not entry.filename.endswith(("/", "\\")):
                yield Member(_make_safe(entry.filename), entry.file_size, partial(archive.open, entry))


def _iterate_tar(file: IO[bytes]) -> Iterator[Member]:
    reader = _TarReader(file)
    with suppress(tarfile.ReadError), tarfile.open(mode="r:", fileobj=cast(IO[bytes], reader)) as archive:
        while entry := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]  # It would keep every header.
            name = _make_safe(entry.name)
            if entry.issym() or entry.islnk():
                start = f"{name.parent}/" if entry.issym() else ""
                yield Member(name, 0, _refuse_special_file, _make_safe(start + entry.linkname))
            elif entry.isreg():
                yield Member(name, entry.size, partial(archive.extractfile, entry))
            elif not entry.isdir():
                yield Member(name, 0, _refuse_special_file)
    # tarfile stops without a word at a header that is damaged or missing. A sound archive ends with zeros.
    is_whole = reader.last_read == bytes(tarfile.BLOCKSIZE)
    while piece := reader.read(PIECE_BYTES):  # This also reaches the checksum.
        is_whole &= not piece.strip(b"\0")
        if file.tell() > 2 * UNPACKED_BYTES:  # The headers and the padding count here too.
            raise ValueError
    if not is_whole:
        raise EOFError


class _TarReader:
    """A file that remembers what was last read from it, and refuses to read very much at once."""

    def __init__(self, file: IO[bytes]) -> None:
        self.last_read = b""
        self._file = file
        self._error: Exception | None = None
        self.seek, self.tell, self.seekable = file.seek, file.tell, file.seekable

    def read(self, size: int) -> bytes:
        self.last_read = b""
        if not 0 <= size <= _LONGEST_HEADER_BYTES:
            raise tarfile.ReadError
        if self._error:  # After a wrong checksum, gzip would go on as if the file were only cut short.
            raise self._error
        try:
            self.last_read = self._file.read(size)
        except Exception as error:
            self._error = error
            raise
        return self.last_read


def _refuse_special_file() -> None:
    raise InputError("this is a link, a pipe or a device, and not a file")


def _make_safe(name: str) -> Path:
    parts: list[str] = []
    for part in re.split(r"[/\\]", _NOT_IN_NAMES.sub("_", name)):
        if part == "..":
            del parts[-1:]
        elif part not in ("", "."):
            parts.append(part)
    return Path(*parts or ["unnamed"])
