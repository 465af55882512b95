"""Soundings of the neutral atmosphere: plain tables, the University of Wyoming's files and GRUAN netCDF."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rosim.earth.ellipsoid import geometric_height
from rosim.earth.geoid import geoid_undulation
from rosim.formats.media import wyoming
from rosim.formats.parsing import netcdf, plausibility
from rosim.formats.parsing.plausibility import RANGES
from rosim.formats.parsing.table import Quantity, Table, read_table
from rosim.formats.parsing.units import N_UNITS
from rosim.support.arrays import Array
from rosim.support.errors import InputError, prefix_errors
from rosim.support.files import read_bytes, read_text

_HEIGHT_RANGE_M = (-5e3, 1000e3)
_LEAST_COMPLETE = 0.9  # GRUAN's satellite heights are used if they cover this much of the ascent.
QUANTITIES = {
    "height": Quantity("(?:geometric )?(?:height|altitude)|alt|z", "m", _HEIGHT_RANGE_M),
    "geopotential_height": Quantity("geopotential(?: height)?|hght|gph", "m", _HEIGHT_RANGE_M),
    "temperature": Quantity("(?:air )?temperature|temp|t", "K", RANGES["temperature"]),
    "pressure": Quantity("(?:air )?pressure|press?|p", "Pa", RANGES["pressure"]),
    "refractivity": Quantity("refractivity|refrac|n", N_UNITS, RANGES["refractivity"], needs_unit=False),
    "relative_humidity": Quantity("relative humidity|relh|rh", "1", (-0.05, 1.5)),
    "specific_humidity": Quantity("specific humidity|q", "kg kg-1", RANGES["specific_humidity"]),
    "latitude": Quantity("latitude|lat", "degrees_north", (-90, 90), needs_unit=False),
    "longitude": Quantity("longitude|lon", "degrees_east", (-360, 360), needs_unit=False),
}
_GRUAN_NAMES = {
    "temperature": "temp",
    "pressure": "press",
    "relative_humidity": "rh",
    "latitude": "lat",
    "longitude": "lon",
}


@dataclass(frozen=True)
class Sounding:
    """Columns in SI units, with NaN where missing, against strictly ascending heights above the ellipsoid."""

    height: Array
    columns: dict[str, Array]

    def has(self, name: str) -> bool:
        """Tell whether this quantity is known at two levels or more."""
        return name in self.columns and np.isfinite(self.columns[name]).sum() >= 2

    def levels(self, name: str) -> tuple[Array, Array]:
        """Return the heights and values where this quantity is known."""
        if not self.has(name):
            raise InputError(f"there is no column of {name.replace('_', ' ')} with two values or more")
        known = np.isfinite(self.columns[name])
        return self.height[known], self.columns[name][known]


def read_sounding(path: Path, latitude: float, longitude: float) -> Sounding:
    """Read a sounding. The event's place, in radians, serves if the file does not state its own.

    A radiosonde's heights are above sea level, and are put on the ellipsoid. Those of a plain table are
    taken as they are.
    """
    with prefix_errors(path):
        is_netcdf = netcdf.is_netcdf(read_bytes(path))
        table, is_above_sea_level = _read_gruan(path) if is_netcdf else _read_text_sounding(read_text(path))
        columns = dict(table.columns)
        latitudes, longitudes = (columns.pop(name, np.empty(0)) for name in ("latitude", "longitude"))
        height = _pop_geometric_height(columns, np.radians(latitudes), latitude)
        if is_above_sea_level:
            height = height + _find_undulation(latitudes, longitudes, event=(latitude, longitude))
        if len(np.unique(height[np.isfinite(height)])) < 2:
            raise InputError("a profile needs two heights or more")
        plausibility.check_height_span(height)
        plausibility.check_atmosphere_heights(height)
        if impossible := plausibility.find_impossible_value(height, columns):
            row, cause = impossible
            raise InputError(f"{'record' if is_netcdf else 'line'} {table.line_numbers[row]}: {cause}")
        return _sort_by_height(height, columns)


def _read_text_sounding(text: str) -> tuple[Table, bool]:
    """Read a table, and tell whether its heights are above sea level."""
    if wyoming.holds_listing(text):
        return wyoming.read_listing(text, QUANTITIES), True
    table = read_table(text, QUANTITIES)
    # Wyoming's CSV is known by its geopotential heights, beside columns for the sonde's position.
    names = table.columns.keys()
    return table, {"geopotential_height", "latitude", "longitude"} <= names and "height" not in names


def _read_gruan(path: Path) -> tuple[Table, bool]:
    """Read a GRUAN file, and tell whether its heights are above sea level.

    It is read by its attributes, because units and the kind of height differ between sondes.
    """
    with netcdf.open_file(path) as file:
        if not {"alt", "temp"} <= file.variables.keys():
            raise InputError("this is not a GRUAN sounding: it has no variables 'alt' and 'temp'")
        columns = {
            key: _read_gruan_variable(file, name, QUANTITIES[key])
            for key, name in _GRUAN_NAMES.items()
            if name in file.variables
        }
        is_on_ellipsoid = "alt_wgs84" in file.variables and (
            np.isfinite(netcdf.read_variable(file, "alt_wgs84")).sum()
            >= _LEAST_COMPLETE * np.isfinite(netcdf.read_variable(file, "alt")).sum()
        )
        name = "alt_wgs84" if is_on_ellipsoid else "alt"
        meaning = " ".join(str(getattr(file[name], key, "")) for key in ("standard_name", "long_name"))
        key = "geopotential_height" if "geopot" in meaning.lower() else "height"
        columns[key] = _read_gruan_variable(file, name, QUANTITIES[key])
        plausibility.check_heights(name, columns[key], _HEIGHT_RANGE_M)
    return Table(columns, np.arange(len(columns["temperature"]))), not is_on_ellipsoid


def _read_gruan_variable(file: netcdf.File, name: str, quantity: Quantity) -> Array:
    if quantity.needs_unit and not netcdf.stated_unit(file[name].__dict__):
        raise InputError(f"the variable '{name}' has no units")
    values, (low, high) = netcdf.read_variable(file, name, quantity.unit), quantity.limits
    if np.isfinite(values).any() and not low <= np.nanmedian(values) <= high:
        raise InputError(
            f"most values of '{name}' are outside {low:g} to {high:g} in SI units. Is the unit right?"
        )
    return values


def _find_undulation(latitudes_deg: Array, longitudes_deg: Array, event: tuple[float, float]) -> float:
    """Return the height of the geoid where the sonde starts, or at the event if that is not stated."""
    start = [degrees[np.isfinite(degrees)][:1] for degrees in (latitudes_deg, longitudes_deg)]
    place = np.radians(start).ravel() if all(each.size for each in start) else event
    return float(geoid_undulation(*place))


def _pop_geometric_height(columns: dict[str, Array], latitudes: Array, default_latitude: float) -> Array:
    """Take the heights out of `columns`, and return the geometric height. The latitudes are in radians."""
    height, geopotential_height = columns.pop("height", None), columns.pop("geopotential_height", None)
    if height is not None:
        return height
    if geopotential_height is None:
        raise InputError("there is no column of height, such as 'height_km'")
    latitude = float(np.nanmedian(latitudes)) if np.isfinite(latitudes).any() else default_latitude
    return geometric_height(latitude, geopotential_height)


def _sort_by_height(height: Array, columns: dict[str, Array]) -> Sounding:
    """Sort by height, and average the values at a height that is given more than once."""
    known = np.isfinite(height)
    levels, level = np.unique(height[known], return_inverse=True)

    def mean(values: Array) -> Array:
        count = np.bincount(level, np.isfinite(values))
        return np.asarray(np.bincount(level, np.nan_to_num(values)) / np.where(count, count, np.nan))

    return Sounding(levels, {name: mean(values[known]) for name, values in columns.items()})
