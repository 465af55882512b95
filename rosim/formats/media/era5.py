"""The ERA5 reanalysis in netCDF, on pressure levels or model levels, in the old and the new layout.

Such files have gigabytes, so only one time and the area around the wanted places are read.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from rosim.earth.air import saturation_vapour_pressure, specific_humidity
from rosim.earth.constants import STANDARD_GRAVITY
from rosim.formats.media.grid import Grid, close_around_globe, order_longitudes
from rosim.formats.media.model_levels import LEVEL_COUNT, compute_model_levels
from rosim.formats.parsing import netcdf, plausibility
from rosim.support.arrays import Array
from rosim.support.errors import InputError, warn
from rosim.support.unpacking import read_unpacked_starts

_AXIS_NAMES = {
    "time": ("valid_time", "time"),
    "level": ("pressure_level", "model_level", "level", "isobaricInhPa", "hybrid", "plev", "lev"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
}
_MEANINGS = {
    "t": "temperature",
    "z": "geopotential",
    "q": "specific humidity",
    "r": "relative humidity",
    "lnsp": "logarithm of surface pressure",
}
_MARGIN_POINTS = 4
"""The grid points that are read beyond the wanted places, so that the cut does not disturb the spline."""
_SILENT_OFFSET_H, _LARGEST_OFFSET_H = 0.5, 12.0


def is_era5(path: Path) -> bool:
    """Tell whether a netCDF file has levels as ERA5 has, and not heights."""
    if any(start.startswith(b"GRIB") for start in read_unpacked_starts(path)):
        raise InputError(f"{path}: this is GRIB. Download the data as netCDF")
    with netcdf.open_large_file(path) as file:
        has_heights = file.dimensions.keys() & {"height", "altitude", "alt"}
        return not has_heights and bool(file.variables.keys() & {*_AXIS_NAMES["level"], "t"})


def read_era5(
    path: Path,
    time: np.datetime64,
    latitude: Array,
    longitude: Array,
    surface_path: Path | None = None,
    key_prefix: str = "atmosphere.",
) -> Grid:
    """Read the time nearest to `time`, in an area that contains these places (in radians) if the file does.

    The grid has `temperature`, `specific_humidity`, `pressure` and `geopotential_height` above the geoid.
    Its third axis runs upward through the levels, and its `height` is their mean geopotential height. Model
    levels also give `surface_height`, the geopotential height of the ground. Messages name the settings
    `time` and `surface_path` with `key_prefix` before them.
    """
    places = np.degrees(latitude), np.degrees(longitude)
    with netcdf.open_large_file(path) as file:
        window = _Window.choose(file, time, *places)
        _report_time(path, window.time, time, key_prefix)
        if window.has_model_levels:
            if "lnsp" not in file.variables and sum(map(netcdf.is_netcdf, read_unpacked_starts(path))) > 1:
                surface_path = surface_path or path  # The surface is in another file of the same archive.
            variables = _read_model_levels(window, surface_path, places, key_prefix)
        else:
            variables = _read_pressure_levels(window)
        if "q" not in file.variables and (window.has_model_levels or "r" not in file.variables):
            warn(f"{path}: there is no specific humidity 'q', so the atmosphere is dry")
        _check_values(variables)
    height = variables["geopotential_height"].mean(axis=(0, 1))
    return close_around_globe(Grid(window.latitude, window.longitude, height, variables))


@dataclass(frozen=True)
class _Window:
    """The part of an open file that is read: one time, all levels, and some rows and columns."""

    file: netcdf.File
    names: dict[str, str]
    """The file's name for each of _AXIS_NAMES that it has."""
    time: np.datetime64
    time_index: int
    latitude: Array
    rows: Array
    """The index in the file of each latitude."""
    longitude: Array
    columns: Array

    @classmethod
    def choose(cls, file: netcdf.File, time: np.datetime64, latitude: Array, longitude: Array) -> "_Window":
        """Choose the nearest time, and the area around places in degrees."""
        names = {}
        for axis, choices in _AXIS_NAMES.items():
            if found := [name for name in choices if name in file.variables]:
                names[axis] = found[0]
            elif axis != "level":
                raise InputError(f"there is no coordinate '{choices[0]}', which ERA5 has")
        times = _read_times(file, names["time"])
        nearest = int(np.abs(times - time).argmin())
        all_latitudes, all_longitudes = (_read_axis(file, names[axis]) for axis in ("latitude", "longitude"))
        order = np.argsort(all_latitudes)
        rows = order[_enclose(all_latitudes[order], latitude)]
        longitudes, columns = _choose_columns(all_longitudes, longitude)
        return cls(file, names, times[nearest], nearest, all_latitudes[rows], rows, longitudes, columns)

    @property
    def has_model_levels(self) -> bool:
        if "level" not in self.names:
            raise InputError("there are no levels. Download ERA5 on pressure levels or on model levels")
        level = self.file[self.names["level"]]
        return netcdf.stated_unit(level.__dict__) in ("", "1") and "pressure" not in (
            f"{level.name} {getattr(level, 'long_name', '')}"
        )

    def read(self, name: str, unit: str | None = None) -> Array:
        """Read a variable, shaped (latitude, longitude, level) with the levels in the file's order."""
        if name not in self.file.variables:
            raise InputError(f"the variable '{name}' ({_MEANINGS[name]}) is missing. Add it to the download")
        # One read for each unbroken range of columns. There are two where the area crosses the file's edge.
        ordered = np.sort(self.columns)
        ranges = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
        values = np.concatenate([self._read_block(name, unit, each) for each in ranges], axis=1)
        return np.asarray(values[np.ix_(self.rows - self.rows.min(), np.searchsorted(ordered, self.columns))])

    def _read_block(self, name: str, unit: str | None, columns: Array) -> Array:
        dimension = {axis: self.file[coordinate].dimensions for axis, coordinate in self.names.items()}
        wanted = {
            dimension["latitude"]: slice(self.rows.min(), self.rows.max() + 1),
            dimension["longitude"]: slice(columns[0], columns[-1] + 1),
            dimension.get("level", ()): slice(None),
            ("expver",): slice(None),
        }
        part: list[Any] = []
        for each in self.file[name].dimensions:
            if (each,) in wanted:
                part.append(wanted[each,])
            elif (each,) == dimension["time"]:
                part.append(self.time_index)
            elif self.file.dimensions[each].size == 1:
                part.append(0)
            else:
                raise InputError(f"'{name}' has several values along '{each}'. Select one of them first")
        values = netcdf.read_variable(self.file, name, unit, part=tuple(part))
        kept = [(each,) for each in self.file[name].dimensions if (each,) in wanted]
        if dimension["latitude"] not in kept or dimension["longitude"] not in kept:
            raise InputError(f"'{name}' is not on a grid of latitude and longitude")
        if ("expver",) in kept:
            # Final and preliminary data are stored side by side, and each time has only one of the two.
            values = np.fmax.reduce(values, axis=kept.index(("expver",)))
            kept.remove(("expver",))
        values = np.moveaxis(
            values, [kept.index(dimension[axis]) for axis in ("latitude", "longitude")], [0, 1]
        )
        return values.reshape(*values.shape[:2], -1)


def _read_times(file: netcdf.File, name: str) -> Array:
    variable = file[name]
    try:
        dates = netCDF4.num2date(np.ravel(variable[...]), variable.units, only_use_cftime_datetimes=False)
    except (AttributeError, ValueError):
        raise InputError(f"'{name}' has no unit such as 'hours since 1900-01-01'") from None
    return np.array(dates, "datetime64[s]")


def _read_axis(file: netcdf.File, name: str) -> Array:
    values = netcdf.read_variable(file, name)
    if values.ndim != 1 or len(np.unique(values)) < max(len(values), 2) or np.isnan(values).any():
        raise InputError(f"'{name}' needs two or more distinct values. Download a regular grid of an area")
    return values


def _enclose(axis: Array, wanted: Array) -> slice:
    """Find the part of an ascending axis that encloses the wanted values, with a margin."""
    first, last = np.searchsorted(axis, [wanted.min(), wanted.max()])
    return slice(max(first - _MARGIN_POINTS, 0), last + _MARGIN_POINTS)


def _choose_columns(file_longitude: Array, wanted: Array) -> tuple[Array, Array]:
    """Return the longitudes that enclose the wanted ones, and their indices in the file."""
    longitude, index = order_longitudes(
        file_longitude, np.degrees(np.angle(np.exp(1j * np.radians(wanted)).mean()))
    )
    middle = (longitude[0] + longitude[-1]) / 2
    chosen = _enclose(longitude, (wanted - middle + 180) % 360 - 180 + middle)
    return longitude[chosen], index[chosen]


def _report_time(path: Path, found: np.datetime64, wanted: np.datetime64, key_prefix: str) -> None:
    offset_h = abs(float((found - wanted) / np.timedelta64(1, "h")))
    found_text, wanted_text = (np.datetime_as_string(time, "s", "UTC") for time in (found, wanted))
    if offset_h > _LARGEST_OFFSET_H:
        raise InputError(
            f"its nearest time to {wanted_text} is {found_text}, over {_LARGEST_OFFSET_H:g} hours away."
            f" To use that all the same, set {key_prefix}time = {found_text}"
        )
    if offset_h > _SILENT_OFFSET_H:
        warn(f"{path}: its time {found_text} is used, which is {offset_h:.1f} hours from {wanted_text}")


def _read_pressure_levels(window: _Window) -> dict[str, Array]:
    pressure = np.ravel(netcdf.read_variable(window.file, window.names["level"], "Pa", default_unit="hPa"))
    if len(pressure) < 4:
        raise InputError(f"there are only {len(pressure)} pressure levels. Download all 37")
    upward = np.argsort(-pressure)
    temperature = window.read("t", "K")[..., upward]
    pressure = np.broadcast_to(pressure[upward], temperature.shape)
    if "q" in window.file.variables:
        humidity = window.read("q", "kg kg-1")[..., upward]
    elif "r" in window.file.variables:
        vapour_pressure = window.read("r", "1")[..., upward] * _mixed_phase_saturation(temperature)
        humidity = specific_humidity(vapour_pressure / pressure)
    else:
        humidity = np.zeros_like(temperature)
    return {
        "temperature": temperature,
        "pressure": pressure,
        "specific_humidity": np.maximum(humidity, 0.0),
        "geopotential_height": window.read("z")[..., upward] / STANDARD_GRAVITY,
    }


def _mixed_phase_saturation(temperature: Array) -> Array:
    """The vapour pressure of ERA5's 100% relative humidity: over water above 0 °C, over ice below −23 °C."""
    over_ice = 611.21 * np.exp(22.587 * (temperature - 273.16) / (temperature + 0.7))
    water_share = np.clip((temperature - 250.16) / 23, 0, 1) ** 2
    return np.asarray(water_share * saturation_vapour_pressure(temperature) + (1 - water_share) * over_ice)


def _read_model_levels(
    window: _Window, surface_path: Path | None, places: tuple[Array, Array], key_prefix: str
) -> dict[str, Array]:
    numbers = np.ravel(netcdf.read_variable(window.file, window.names["level"]))
    upward = np.argsort(-numbers)
    if len(numbers) < 4 or not np.array_equal(numbers[upward], LEVEL_COUNT - np.arange(len(numbers))):
        raise InputError(
            f"the heights of model levels are summed from the ground, so all levels down to {LEVEL_COUNT} are"
            f" needed. There are {len(numbers)}, from {numbers.min():g} to {numbers.max():g}"
        )
    temperature = window.read("t", "K")[..., upward]
    humidity = np.zeros_like(temperature)
    if "q" in window.file.variables:
        humidity = np.maximum(window.read("q", "kg kg-1")[..., upward], 0.0)
    if surface_path:
        with netcdf.open_large_file(surface_path, "lnsp") as file:
            surface = _Window.choose(file, window.time, *places)
            axes = ("time", "latitude", "longitude")
            if not all(np.array_equal(getattr(surface, axis), getattr(window, axis)) for axis in axes):
                raise InputError("its times or its grid differ from those of the model levels")
            surface_pressure, surface_geopotential = _read_surface(surface)
    elif {"z", "lnsp"} <= window.file.variables.keys():
        surface_pressure, surface_geopotential = _read_surface(window)
    else:
        raise InputError(
            f"model levels need 'z' and 'lnsp'. Give a second file that has them as {key_prefix}surface_path"
        )
    pressure, geopotential = compute_model_levels(
        temperature, humidity, surface_pressure, surface_geopotential
    )
    return {
        "temperature": temperature,
        "pressure": pressure,
        "specific_humidity": humidity,
        "geopotential_height": geopotential / STANDARD_GRAVITY,
        "surface_height": surface_geopotential[..., None] / STANDARD_GRAVITY,
    }


def _read_surface(window: _Window) -> tuple[Array, Array]:
    """Read the pressure and the geopotential at the ground. ERA5 stores both as if they were on level 1."""
    log_pressure, geopotential = (np.fmin.reduce(window.read(name), axis=-1) for name in ("lnsp", "z"))
    if np.any((log_pressure < 10) | (log_pressure > 12)):
        raise InputError("'lnsp' is not the logarithm of a surface pressure in Pa")
    return np.exp(log_pressure), geopotential


def _check_values(variables: dict[str, Array]) -> None:
    for name in ("temperature", "specific_humidity", "pressure", "geopotential_height"):
        low, high = plausibility.RANGES.get(name, (-2e3, 120e3))
        if not np.all((variables[name] >= low) & (variables[name] <= high)):
            raise InputError(
                f"near the event, the {name.replace('_', ' ')} has values that are missing, or outside"
                f" {low:g} to {high:g} in SI units"
            )
    # Dry air at 150 to 330 K has a scale height of 4.4 to 9.7 km.
    thickness = np.diff(variables["geopotential_height"])
    scale_height = thickness / -np.diff(np.log(variables["pressure"]))
    if not np.all((scale_height > 3e3) & (scale_height < 12e3)):
        raise InputError("'z' does not fit the pressure of the levels. It should be geopotential, in m²/s²")
