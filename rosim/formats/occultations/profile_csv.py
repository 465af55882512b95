"""A profile as CSV: its attributes as comments, then a column for each variable along the heights."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rosim.formats.datasets.profile import build_profile
from rosim.formats.parsing import netcdf
from rosim.formats.parsing.table import Quantity, read_table
from rosim.formats.parsing.units import N_UNITS
from rosim.formats.parsing.variables import variable_attributes
from rosim.support.errors import InputError
from rosim.support.files import read_text, write_text

_SUFFIXES = {"m": "_m", "K": "_k", "Pa": "_pa", "kg m-3": "_kg_m3", "kg kg-1": "_kg_kg", N_UNITS: ""}
_COLUMNS = {
    "height": Quantity("height", "m", (-5e3, 1000e3)),
    "altitude": Quantity("altitude", "m", (-5e3, 1000e3)),
    "dry_temperature": Quantity("dry temperature", "K"),
    "dry_pressure": Quantity("dry pressure", "Pa"),
    "refractivity": Quantity("refractivity", N_UNITS, needs_unit=False),
    "latitude": Quantity("latitude", "degrees_north", (-90, 90), needs_unit=False),
    "longitude": Quantity("longitude", "degrees_east", (-360, 360), needs_unit=False),
}
# These are read only under the headings that rosim writes. In other tables they may mean anything.
_FURTHER_COLUMNS = (
    *("temperature", "pressure", "specific_humidity"),
    *(
        f"{name}_uncertainty"
        for name in ("refractivity", "dry_temperature", "temperature", "pressure", "specific_humidity")
    ),
)
_WHOLE_ATTRIBUTES = ("rosim_format_version", "wmo_satellite_id", "setting")
_NUMERIC_ATTRIBUTE_ENDINGS = ("_deg", "_m", "_km", "_urad")


def _name_column(name: str) -> str:
    return name + _SUFFIXES.get(variable_attributes(name).get("units", N_UNITS), "_deg")


def write_profile(profile: xr.Dataset, path: Path) -> None:
    """Write the variables that lie along the heights. The bending angles are left out."""
    names = ["height", *(str(name) for name, data in profile.data_vars.items() if data.dims == ("height",))]
    header = [_name_column(name) for name in names]
    comments = [f"# {key}: {' '.join(str(value).split())}" for key, value in profile.attrs.items()]
    table = np.column_stack([profile[name] for name in names])
    rows = [",".join(f"{value:.10g}" for value in row) for row in table]
    write_text(path, "\n".join([*comments, ",".join(header), *rows, ""]))


def read_profile(path: Path) -> xr.Dataset:
    """Read a table of height and dry temperature, or of height and refractivity."""
    text = read_text(path)
    attributes = _read_attributes(text)
    netcdf.check_version(attributes)
    further = {
        name: Quantity(name.replace("_", " "), variable_attributes(name)["units"], needs_unit=False)
        for name in _FURTHER_COLUMNS
        if re.search(rf"(?mi)^[^#\n]*\b{_name_column(name).replace('_', '[_ ]')}\b", text)
    }
    columns = read_table(text, _COLUMNS | further).columns
    if "height" not in columns and "altitude" in columns:
        undulation_m = attributes.get("geoid_undulation_m")
        if isinstance(undulation_m, float):
            columns["height"] = columns["altitude"] + undulation_m
        else:  # A plain table names no geoid, and may use either word for the height.
            columns["height"] = columns.pop("altitude")
    if "height" not in columns:
        raise InputError("there is no column of height, such as 'height_m'")
    return build_profile(columns.pop("height"), columns, None, attributes)


def _read_attributes(text: str) -> dict[str, Any]:
    """Read the comments of the form `# key: value`. A spreadsheet may have quoted and padded them."""
    attributes: dict[str, Any] = {}
    for line in text.split("\n")[:100]:
        key, separator, value = line.strip('# ,;"\t').partition(": ")
        if line.lstrip('" ').startswith("#") and separator and key.isidentifier():
            attributes[key] = _parse_attribute(key, value)
    return attributes


def _parse_attribute(key: str, value: str) -> Any:
    try:
        if key in _WHOLE_ATTRIBUTES:
            return int(value)
        return float(value) if key.endswith(_NUMERIC_ATTRIBUTE_ENDINGS) else value
    except ValueError:
        return value
