"""A user's own atmosphere or ionosphere: values over height, latitude and longitude, in a netCDF file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.interpolate import NdBSpline, make_interp_spline

from rosim.earth.constants import MEAN_RADIUS
from rosim.formats.parsing import netcdf, plausibility, units
from rosim.formats.parsing.variables import MEANINGS
from rosim.support.arrays import Array
from rosim.support.errors import InputError, warn

_AXES = ("latitude", "longitude", "height")
_SHORT_AXIS_NAMES = {"lat": "latitude", "lon": "longitude", "alt": "height", "altitude": "height"}
_REPEATED_MERIDIANS = 8
_EDGE_RATIO = (
    1.5  # Longitudes end at a step this many times the steps beside it. One missing meridian gives 2.
)
_HOLE_RATIO = 5.0  # A step this many times the steps on both sides lies between two areas. A choice.
_HEIGHT_RANGE_M = (-20e3, 40e6)  # From below any ground up to the geostationary orbit.


@dataclass(frozen=True)
class Grid:
    """Variables in SI units, shaped (latitude, longitude, height). The axes ascend; angles are degrees."""

    latitude: Array
    longitude: Array
    height: Array
    variables: dict[str, Array]

    @property
    def spacing_m(self) -> float:
        """The smallest horizontal step, measured as on the equator."""
        step_deg = min(np.diff(self.latitude).min(), np.diff(self.longitude).min())
        return float(MEAN_RADIUS * np.radians(step_deg))

    def _wrap_longitude(self, longitude_deg: Array) -> Array:
        """Add or subtract whole turns, to come as close as possible to the grid's middle."""
        middle = (self.longitude[0] + self.longitude[-1]) / 2
        return np.asarray((longitude_deg - middle + 180) % 360 - 180 + middle)

    def covers(self, latitude: Array, longitude: Array) -> Array:
        """Tell which places, given in radians, are inside the grid."""
        north, east = np.degrees(latitude), self._wrap_longitude(np.degrees(longitude))
        return np.asarray(_is_on_axis(self.latitude, north) & _is_on_axis(self.longitude, east))

    def columns(self, values: Array, latitude: Array, longitude: Array) -> Array:
        """Interpolate vertical columns bicubically at places in radians, shaped (height, *places).

        Outside the grid, the values are those of the nearest edge.
        """
        north = np.clip(np.degrees(latitude), *self.latitude[[0, -1]])
        east = np.clip(self._wrap_longitude(np.degrees(longitude)), *self.longitude[[0, -1]])
        by_latitude = make_interp_spline(self.latitude, values, min(3, len(self.latitude) - 1))
        by_both = make_interp_spline(self.longitude, by_latitude.c, min(3, len(self.longitude) - 1), axis=1)
        coefficients = np.ascontiguousarray(by_both.c.swapaxes(0, 1))
        spline = NdBSpline((by_latitude.t, by_both.t), coefficients, (by_latitude.k, by_both.k))
        return np.moveaxis(np.asarray(spline(np.stack([north, east], axis=-1))), -1, 0)


def _is_on_axis(axis: Array, values: Array) -> Array:
    """Mark the values that lie within an ascending axis, and not in a hole of it."""
    inside, steps = (axis[0] <= values) & (values <= axis[-1]), np.diff(axis)
    for hole in 1 + np.flatnonzero(steps[1:-1] > _HOLE_RATIO * np.maximum(steps[:-2], steps[2:])):
        inside &= (values <= axis[hole]) | (values >= axis[hole + 1])
    return np.asarray(inside)


def read_grid(path: Path) -> Grid:
    """Read and check a grid. A variable that states no unit is taken to be in SI units."""
    with netcdf.open_file(path) as file:
        data = _sort_axes(netcdf.read_dataset(file).squeeze(drop=True))
        latitude, longitude, height = (_convert_to_si(data, axis) for axis in _AXES)
        if np.abs(latitude).max() > 90.001:
            raise InputError("'latitude' has values outside -90 to 90 degrees")
        if np.abs(longitude).max() > 720:
            raise InputError("'longitude' has values outside -720 to 720 degrees")
        plausibility.check_heights("height", height, _HEIGHT_RANGE_M)
        if np.ptp(height) < 5e3 or len(height) < 4:
            raise InputError(
                f"'height' has {len(height)} levels over {np.ptp(height):g} m. If in km, give it units"
            )
        if "geopotential" in str(data["height"].attrs.get("standard_name")):
            raise InputError("'height' is geopotential height, but a grid needs geometric height")
        variables = {name: _read_field(data, name) for name in plausibility.RANGES if name in data}
        if variables.keys() - {"electron_density"}:
            plausibility.check_atmosphere_heights(height)
        if impossible := plausibility.find_impossible_value(height, variables):
            raise InputError(impossible[1])
        if "electron_density" in variables:
            _check_peak_density(variables["electron_density"].max(), data["electron_density"])
        longitude, columns = order_longitudes(longitude)
    variables = {name: values[:, columns] for name, values in variables.items()}
    return close_around_globe(Grid(latitude, longitude, height, variables))


def _sort_axes(data: xr.Dataset) -> xr.Dataset:
    """Give the axes their full names, and make them ascend."""
    data = data.rename(
        {short: full for short, full in _SHORT_AXIS_NAMES.items() if short in data.dims and full not in data}
    )
    for axis in _AXES:
        if axis not in data.indexes or not data.indexes[axis].is_unique or data[axis].isnull().any():
            raise InputError(f"a grid needs the coordinate '{axis}', with two or more distinct values")
    return data.sortby(list(_AXES))


def _convert_to_si(data: xr.Dataset, name: str) -> Array:
    variable, unit = data[name].transpose(*_AXES, missing_dims="ignore"), MEANINGS[name][0]
    values = np.asarray(variable.values, float)
    return units.convert(values, netcdf.stated_unit(variable.attrs) or unit, unit, name)


def _read_field(data: xr.Dataset, name: str) -> Array:
    if set(data[name].dims) != set(_AXES):
        raise InputError(f"'{name}' should have the dimensions {_AXES}, not {data[name].dims}")
    values, (low, high) = _convert_to_si(data, name), plausibility.RANGES[name]
    if not np.all((values >= low) & (values <= high)):
        raise InputError(f"'{name}' has values that are missing, or outside {low:g} to {high:g} in SI units")
    return values


def _check_peak_density(peak_m3: float, variable: xr.DataArray) -> None:
    """Catch a density in cm-3 that was read as m-3. With a stated unit, it may be meant."""
    if 0 < peak_m3 < plausibility.LOWEST_PEAK_DENSITY_M3:
        message = f"the largest electron density is only {peak_m3:g} m-3. If it is in cm-3, give it that unit"
        if not netcdf.stated_unit(variable.attrs):
            raise InputError(message)
        warn(message)


def order_longitudes(longitude: Array, middle_of_globe: float = 0.0) -> tuple[Array, Array]:
    """Return a file's longitudes from west to east, without a jump at 0° or 180°, and their indices.

    A meridian that is given twice, as 0° and 360°, is kept once. A global grid is cut open opposite
    `middle_of_globe`.
    """
    index = np.unique(np.round(longitude, 4) % 360, return_index=True)[1]
    index = index[np.diff(np.round(longitude[index], 4) % 360, prepend=-1) > 1e-6]
    if len(index) < 2:
        raise InputError("'longitude' needs two or more different meridians")
    middle = _find_middle_of_area(longitude[index])
    middle = middle_of_globe if middle is None else middle
    turned = longitude[index] - 360 * np.floor((longitude[index] - middle + 180) / 360)
    order = np.argsort(turned)
    return turned[order], index[order]


def _find_middle_of_area(longitude: Array) -> float | None:
    """Return the longitude opposite the widest step between the meridians, or None for a global grid."""
    around = np.sort(longitude % 360)
    steps = np.diff(around, append=around[0] + 360)
    widest = int(steps.argmax())
    if steps[widest] < _EDGE_RATIO * steps.take([widest - 1, widest + 1], mode="wrap").max():
        return None
    return float((around[widest] + steps[widest] / 2) % 360 - 180)


def close_around_globe(grid: Grid) -> Grid:
    """Repeat some meridians at both ends of a global grid, so that the interpolation has no seam."""
    longitude, count = grid.longitude, len(grid.longitude)
    if _find_middle_of_area(longitude) is not None:
        return grid
    turns, index = np.divmod(np.arange(-_REPEATED_MERIDIANS, count + _REPEATED_MERIDIANS), count)
    variables = {name: values[:, index] for name, values in grid.variables.items()}
    return Grid(grid.latitude, longitude[index] + 360 * turns, grid.height, variables)
