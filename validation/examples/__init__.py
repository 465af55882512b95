"""The commented scenarios and studies that `rosim init` writes.

The first line of each TOML file describes it. Files named NAME_*.* are copied together with NAME.toml.
"""

from pathlib import Path

from rosim.support.errors import InputError
from rosim.support.files import replacing

BENCHMARK = "benchmark"
"""The example whose events are fixed, so that scores on it can be compared."""
_FOLDER = Path(__file__).parent


def list_examples() -> dict[str, str]:
    """Return the description of each example by its name, with the scenarios before the studies."""
    descriptions = {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(_FOLDER.glob("*.toml"))
    }
    return dict(sorted(descriptions.items(), key=lambda item: item[1].startswith("Study")))


def example_path(name: str) -> Path:
    """Return the path of an example's TOML file."""
    if name.removesuffix(".toml") not in list_examples():
        from rosim.support.settings import suggest  # Imported late, because pydantic is slow to import.

        raise InputError(f"there is no example '{name}'. {suggest(name, list_examples())}")
    return (_FOLDER / name).with_suffix(".toml")


def write_example(name: str, output: Path | None) -> list[Path]:
    """Copy an example and the files that it needs, and return their paths. No user's file is overwritten."""
    source = example_path(name)
    target = output or Path()
    if target.is_dir():
        target /= source.name
    originals = {target: source}
    originals |= {target.with_name(path.name): path for path in _FOLDER.glob(f"{source.stem}_*.*")}
    for path, original in originals.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != original.read_bytes()):
            raise InputError(f"{path}: this exists already. Move it away, or name another file with -o")
    for path, original in originals.items():
        with replacing(path) as temporary:
            temporary.write_bytes(original.read_bytes())
    return list(originals)
