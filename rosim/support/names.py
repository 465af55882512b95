"""File names that are not UTF-8, as old archives and other systems have them.

Python keeps such a name's bytes as "surrogates", which no text file and few libraries accept.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_SURROGATES = re.compile("[\ud800-\udfff]")


def escape_bytes(text: object) -> str:
    """Write each byte that is not UTF-8 in hexadecimal, as in `caf%E9.nc`."""
    return _SURROGATES.sub(lambda match: f"%{ord(match[0]) & 0xFF:02X}", str(text))


@contextmanager
def utf8_path(path: Path) -> Iterator[Path]:
    """Give a path in UTF-8 that leads to this file or folder."""
    if not _SURROGATES.search(str(path.absolute())):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="rosim-") as folder:
        link = Path(folder, "link")
        link.symlink_to(path.absolute())
        yield link
