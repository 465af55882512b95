"""Digests of bytes, files and settings, from which the cache's keys are built."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from rosim.support.settings import Settings
from validation.execution.watched_files import watch_file

Value = TypeVar("Value")
PathChange = Callable[[Path], Path]

_PLAIN_TYPES = frozenset({float, int, bool, str})


def compute_digest(*parts: str | bytes) -> str:
    """Compute 32 hexadecimal digits that identify these parts, in this order."""
    # Each part is hashed separately, so that ("ab", "c") differs from ("a", "bc").
    hashes = [
        hashlib.sha256(part.encode(errors="surrogatepass") if isinstance(part, str) else part).digest()
        for part in parts
    ]
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:32]


def digest_settings(settings: Settings, without: set[str] | None = None) -> str:
    """Compute the digest of settings. A file among them counts by its name and content, not its folder."""
    with_digests = replace_paths(settings, lambda path: Path(digest_file(path)))
    return compute_digest(with_digests.model_dump_json(exclude=without))


def digest_file(path: Path) -> str:
    """Compute the digest of a file's name and content."""
    return compute_digest(path.name, watch_file(path).content_hash)


def replace_paths(value: Value, change: PathChange) -> Value:
    """Copy nested settings, with `change` applied to each path in them."""
    result: Any = value
    if isinstance(value, Path):
        result = change(value)
    elif isinstance(value, tuple):
        result = tuple(replace_paths(item, change) for item in value)
    elif isinstance(value, Settings):
        # Most settings are plain values, and a study's plan comes here many times for each event.
        nested = ((key, old) for key, old in value if old is not None and type(old) not in _PLAIN_TYPES)
        changed = {key: new for key, old in nested if (new := replace_paths(old, change)) != old}
        result = value.model_copy(update=changed) if changed else value
    return cast(Value, result)


def find_paths(value: Settings | Path) -> set[Path]:
    """Find all paths in nested settings."""
    found: set[Path] = set()

    def collect(path: Path) -> Path:
        found.add(path)
        return path

    replace_paths(value, collect)
    return found
