"""Reading a whole file, and writing a file so that it is either complete or absent."""

import codecs
import errno
import gzip
import os
import re
import tempfile
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rosim.support.archives import GZIP_START, PIECE_BYTES, is_archive, iterate_members
from rosim.support.errors import InputError, prefix_errors, rename_in_errors
from rosim.support.limits import FILE_BYTES, TEXT_FILE_BYTES, check_limit
from rosim.support.names import escape_bytes, utf8_path

START_BYTES = 1 << 17
"""So much of a file tells what it is. The global attributes of rosim's netCDF files end within 30 kB."""

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE_BYTES = 1 << 22  # More than the netCDF library holds back for a profile or an occultation.
_SPECIAL_SPACES = re.compile("[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]")
# The soft hyphen, zero-width spaces and joiners, marks of writing direction, and the byte-order mark.
_INVISIBLE_CHARACTERS = re.compile("[\xad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]")


class DamagedGzipError(InputError):
    """A gzip file cannot be unpacked to its end."""


class DiskFullError(InputError):
    """A file cannot be written, because the disk is full or a quota is reached."""


def read_pieces(path: Path) -> Iterator[bytes]:
    """Go through the content of a file of any size in pieces, unpacked if it is gzipped."""
    try:
        with prefix_errors(path):
            _require_file(path)
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_START) else file
            yield from iter(lambda: source.read1(PIECE_BYTES), b"")
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise DamagedGzipError(f"{path}: the gzip file is truncated or damaged") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_bytes(path: Path, limit: int = FILE_BYTES) -> bytes:
    """Return the content of a file, unpacked if it is gzipped or alone in an archive, up to `limit` bytes."""
    with prefix_errors(path):
        try:
            _require_file(path)
            check_limit(path.stat().st_size, limit, "bytes")
            if is_archive(path):
                content = _read_only_member(path, limit)
            elif (content := path.read_bytes()).startswith(GZIP_START):
                with gzip.open(path) as packed:
                    # A small file can unpack to any size, so measure it piece by piece first.
                    while packed.read(1 << 20):
                        check_limit(packed.tell(), limit, "bytes or more when unpacked")
                content = gzip.decompress(content)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError("the gzip file is truncated or damaged") from None
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        if not content:
            raise InputError("the file is empty")
        return content


def _require_file(path: Path) -> None:
    if path.is_file():
        return
    if path.exists():
        raise InputError(f"this is {'a folder' if path.is_dir() else 'a pipe or a device'}, not a file")
    raise InputError(
        f"this link points to {path.readlink()}, where there is no file"
        if path.is_symlink()
        else "no such file"
    )


def _read_only_member(path: Path, limit: int) -> bytes:
    content = None
    for member in (each for each in iterate_members(path) if not each.is_hidden):
        if content is not None:
            raise InputError("this archive holds several files, and one is needed here. Unpack it")
        check_limit(member.size, limit, "bytes when unpacked")
        content = b"".join(member.read_pieces())
    return content or b""


def is_packed(path: Path) -> bool:
    """Tell whether a file is gzipped, or is an archive."""
    return read_start(path).startswith(GZIP_START) or is_archive(path)


def read_start(path: Path) -> bytes:
    """Return the first few bytes of a file, which tell its format."""
    try:
        with path.open("rb") as file:
            return file.read(8)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_text(path: Path) -> str:
    """Read text in UTF-8, UTF-16, UTF-32 or the Western Windows code page, with any line ends."""
    content = read_bytes(path, TEXT_FILE_BYTES)
    try:
        text = content.decode(_detect_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def remove_special_spaces(text: str) -> str:
    """Replace no-break and other Unicode spaces by plain ones, and drop invisible characters.

    Text that is pasted from a web page or a PDF often has them.
    """
    return _INVISIBLE_CHARACTERS.sub("", _SPECIAL_SPACES.sub(" ", text))


def _detect_encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a byte-order mark, UTF-16 shows itself by a zero byte in each Latin letter.
    for encoding, halves in (("utf-16-le", content[1:200:2]), ("utf-16-be", content[:200:2])):
        if halves.count(0) > 0.8 * len(halves):
            return encoding
    return "utf-8"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path to write to. That file replaces `path` only if the block succeeds."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.partial")
    with explain_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with utf8_path(path.parent) as folder:
                yield folder / temporary.name
            temporary.replace(path)
        except OSError as error:
            raise _find_lack_of_room(temporary) or error from None
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def packing(path: Path) -> Iterator[Path]:
    """Give `path` to write to. If it ends in .gz, give a temporary path, and gzip that file to it."""
    if path.suffix.lower() != ".gz":
        yield path
        return
    with replacing(path) as packed, tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "plain")
        with rename_in_errors(plain, path):
            yield plain
        # Without a name and a time in the header, equal runs give equal files.
        with packed.open("wb") as file, gzip.GzipFile("", "wb", fileobj=file, mtime=0) as target:
            target.writelines(read_pieces(plain))


@contextmanager
def explain_write_errors(path: Path | str) -> Iterator[None]:
    """Turn an OSError into an InputError that names the file that was to be written."""
    try:
        yield
    except OSError as error:
        kind = DiskFullError if error.errno in _NO_ROOM else InputError
        raise kind(f"{path}: cannot be written: {error.strerror or error}") from None


def _find_lack_of_room(temporary: Path) -> OSError | None:
    """Try to write more to a file that failed, since netCDF calls a full disk "Permission denied"."""
    try:
        with temporary.open("ab") as file:
            file.write(os.urandom(_PROBE_BYTES))
    except OSError as error:
        return error if error.errno in _NO_ROOM else None
    finally:
        with suppress(OSError):  # The library may keep the file open, and then deleting it frees nothing.
            os.truncate(temporary, 0)
    return None


def write_text(path: Path, text: str) -> None:
    """Write text in UTF-8, with the same line ends on any system, so that the file is complete or absent."""
    with replacing(path) as temporary:
        temporary.write_text(escape_bytes(text), encoding="utf-8", newline="\n")


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise an InputError if an output is also an input, under the same name or through a link."""

    def identity(path: Path) -> tuple[int, int]:
        status = path.stat()
        return status.st_dev, status.st_ino

    existing = {}
    for path in outputs:
        with suppress(OSError):
            existing[identity(path)] = path
    for path in inputs if existing else ():
        with suppress(OSError):
            if output := existing.get(identity(path)):
                raise InputError(f"{output}: this is also an input, and would be overwritten")
