"""The format that the name of a file to be written asks for."""

from pathlib import Path

_ENDINGS = {
    "netcdf": (".nc", ".nc4", ".nc3", ".cdf", ".netcdf", ".netcdf4"),
    "csv": (".csv",),
    "bufr": (".bufr", ".bufr4", ".bfr"),
}


def find_named_format(path: Path) -> str | None:
    """Give "netcdf", "csv" or "bufr", or None for another name. The name may also end in .gz."""
    name = path.name.lower().removesuffix(".gz")
    return next((format for format, endings in _ENDINGS.items() if name.endswith(endings)), None)
