"""A model's or a sonde's profile for one event, from a table, a sounding, a grid or ERA5."""

from datetime import datetime
from pathlib import Path

import numpy as np

from retrieval.bending.profile import EventLocation
from rosim.earth.ellipsoid import geometric_height
from rosim.earth.geoid import geoid_undulation
from rosim.earth.time import as_datetime64
from rosim.formats.media.era5 import is_era5, read_era5
from rosim.formats.media.grid import Grid, read_grid
from rosim.formats.media.sounding import Sounding, read_sounding
from rosim.formats.parsing import netcdf
from rosim.support.arrays import Array
from rosim.support.errors import InputError, warn
from rosim.support.unpacking import read_unpacked_starts

LEAST_HUMIDITY = 1e-7
"""Drier air counts as this, in kg/kg, so that the logarithm exists. It is worth 0.001 K."""


class TangentPoints:
    """A profile's places up to some height, in radians. Where it has none, the event's place stands in."""

    def __init__(
        self, height: Array, latitude: Array, longitude: Array, location: EventLocation, top_m: float
    ) -> None:
        kept = height <= max(top_m, height[0])
        known = np.isfinite(latitude + longitude)[kept]
        self.location, self.height = location, height[kept]
        self.latitude = np.where(known, latitude[kept], location.latitude)
        self.longitude = np.unwrap(np.where(known, longitude[kept], location.longitude))

    def interpolate(self, height: Array) -> tuple[Array, Array]:
        return np.interp(height, self.height, self.latitude), np.interp(height, self.height, self.longitude)


def read_model_file(
    path: Path, points: TangentPoints, time: datetime | None, surface_path: Path | None, key_prefix: str
) -> Sounding:
    """Read any of the formats. A grid is read along the tangent points.

    `time` and `surface_path` are for ERA5. Messages name their settings with `key_prefix`.
    """
    is_grid, location = _holds_grid(path), points.location
    if is_grid and is_era5(path):
        wanted = as_datetime64(time) if time else location.time
        grid = read_era5(path, wanted, points.latitude, points.longitude, surface_path, key_prefix)
    elif time or surface_path:
        raise InputError(
            f"{path}: this is not ERA5, so it takes no {key_prefix}time and no {key_prefix}surface_path"
        )
    elif is_grid:
        grid = read_grid(path)
    else:
        return read_sounding(path, location.latitude, location.longitude)
    _check_coverage(path, grid, points)
    return _sample_grid(grid, points)


def _holds_grid(path: Path) -> bool:
    """Tell a grid from a sounding. A GRUAN sounding is netCDF too, but has no dimension of latitude."""
    starts = read_unpacked_starts(path)
    if not any(map(netcdf.is_netcdf, starts)):
        return any(start.startswith(b"GRIB") for start in starts)  # `is_era5` says what to do with GRIB.
    with netcdf.open_large_file(path) as file:
        return bool(file.dimensions.keys() & {"latitude", "lat"}) or "temp" not in file.variables


def _check_coverage(path: Path, grid: Grid, points: TangentPoints) -> None:
    inside = grid.covers(points.latitude, points.longitude)
    if not inside.any():
        north, east = np.degrees([points.latitude[0], points.longitude[0]])
        raise InputError(
            f"{path}: the event, at latitude {north:.1f}° and longitude {east:.1f}°, is outside it"
        )
    if not inside.all():
        warn(f"{path}: some tangent points are outside it. For them, the values at its edge are used")


def _sample_grid(grid: Grid, points: TangentPoints) -> Sounding:
    """Interpolate each level of a grid to the place where the tangent point passes through it."""
    latitude, longitude = points.interpolate(grid.height)

    def sample(values: Array) -> Array:
        return np.diagonal(grid.columns(values, latitude, longitude))

    variables, height, columns = grid.variables, grid.height, {}
    if "temperature" in variables:
        columns["temperature"] = sample(variables["temperature"])
    for name in {"pressure", "refractivity", "specific_humidity"} & variables.keys():
        if variables[name].any():  # ERA5 without humidity is read as all zero.
            columns[name] = np.exp(sample(np.log(np.maximum(variables[name], LEAST_HUMIDITY))))
    if "geopotential_height" in variables:
        above_geoid = geometric_height(latitude, sample(variables["geopotential_height"]))
        height = above_geoid + geoid_undulation(latitude, longitude)
    return Sounding(height, columns)
