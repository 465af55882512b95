"""A three-dimensional atmosphere from a gridded file. MSIS continues it above its top."""

from typing import Literal

import numpy as np

from rosim.earth.air import log_pressure_ratio, vapour_fraction
from rosim.earth.climatology import TOP_M
from rosim.earth.ellipsoid import gravity
from rosim.earth.time import as_datetime64
from rosim.formats.media.era5 import is_era5, read_era5
from rosim.formats.media.grid import Grid, read_grid
from rosim.media.atmosphere import reanalysis
from rosim.media.atmosphere.base import REACH_M, AtmosphereModel
from rosim.media.atmosphere.continuation import (
    choose_knots,
    columns_from_refractivity,
    continue_with_climatology,
    interpolate_humidity,
)
from rosim.media.atmosphere.state import Columns
from rosim.media.region import HorizontalNodes, Region
from rosim.support.arrays import Array
from rosim.support.errors import InputError, prefix_errors
from rosim.support.settings import InputFile, UtcTime


class GridAtmosphere(AtmosphereModel):
    """ERA5, or your own atmosphere over `height`, `latitude` and `longitude`, in a netCDF file."""

    kind: Literal["grid"] = "grid"
    path: InputFile
    """The file: ERA5 on pressure or model levels, as downloaded. Or your own grid of `temperature`,
    `pressure` and optionally `specific_humidity`, or else of `refractivity`.
    """
    time: UtcTime | None = None
    """ERA5 only: use the file's time that is nearest to this one. The default is the event's time."""
    surface_path: InputFile | None = None
    """ERA5 model levels only: a second file with `z` and `lnsp`, if they are not in the first."""

    def _columns(self, region: Region) -> Columns:
        climatology = self._climatology(region, region.one_node())
        if is_era5(self.path):
            return self._columns_from_era5(region, climatology)
        if self.time or self.surface_path:
            raise InputError(f"{self.path}: this is not ERA5, so it takes no `time` and no `surface_path`")
        grid = read_grid(self.path)
        with prefix_errors(self.path):
            nodes = region.one_node() if self.horizontally_uniform else region.nodes_for_grid(grid, REACH_M)
            if {"temperature", "pressure"} <= grid.variables.keys():
                return _columns_from_state(grid, nodes, climatology)
            if "refractivity" not in grid.variables:
                raise InputError("there is neither 'temperature' with 'pressure', nor 'refractivity'")
            refractivity = np.exp(_at_nodes(grid, np.log(grid.variables["refractivity"]), nodes))
            return columns_from_refractivity(grid.height, refractivity, nodes, climatology)

    def _columns_from_era5(self, region: Region, climatology: Columns) -> Columns:
        time = as_datetime64(self.time) if self.time else region.time
        grid = read_era5(self.path, time, *reanalysis.list_needed_places(region), self.surface_path)
        with prefix_errors(self.path):
            region.check_inside(grid)
        nodes = region.one_node() if self.horizontally_uniform else reanalysis.choose_nodes(region, grid)
        return reanalysis.build_columns(grid, nodes, climatology)


def _at_nodes(grid: Grid, values: Array, nodes: HorizontalNodes) -> Array:
    """Interpolate values horizontally, from the file's grid to the nodes."""
    return grid.columns(values, nodes.latitude, nodes.longitude)


def _columns_from_state(grid: Grid, nodes: HorizontalNodes, climatology: Columns) -> Columns:
    """Make columns from the file's temperature, pressure and humidity."""
    levels, variables = grid.height, grid.variables
    temperature = _at_nodes(grid, variables["temperature"], nodes)
    pressure = np.exp(_at_nodes(grid, np.log(variables["pressure"]), nodes))
    humidity = _at_nodes(grid, variables.get("specific_humidity", 0 * variables["pressure"]), nodes)

    knots = choose_knots(levels)
    temperature = continue_with_climatology(levels, temperature, climatology.temperature)
    pressure = continue_with_climatology(levels, pressure, climatology.pressure)
    humidity = interpolate_humidity(levels, humidity, knots)

    # Above the file's top, the pressure must be in hydrostatic balance with the continued temperature.
    top = int(np.searchsorted(knots, min(levels[-1], TOP_M)))
    log_ratio = log_pressure_ratio(knots, temperature, gravity(nodes.latitude, knots[:, None, None]))
    pressure[top:] = pressure[top] * np.exp(log_ratio[top:] - log_ratio[top])
    return Columns(knots, nodes, temperature, pressure, vapour_fraction(humidity), max(levels[0], 0.0))
