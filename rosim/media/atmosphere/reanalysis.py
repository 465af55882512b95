"""From the levels of a reanalysis, whose heights differ from place to place, to columns on fixed heights.

The temperature passes through the file's values, and the pressure is then integrated from it. Interpolating
both separately would break hydrostatic balance, which a study would count as an error of the retrieval.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly

from rosim.earth.air import log_pressure_ratio, vapour_fraction, virtual_temperature
from rosim.earth.climatology import BOTTOM_M, TOP_M
from rosim.earth.constants import DRY_AIR_GAS_CONSTANT, STANDARD_GRAVITY
from rosim.earth.ellipsoid import geometric_height, gravity
from rosim.earth.geoid import geoid_undulation
from rosim.formats.media.grid import Grid
from rosim.media.atmosphere.base import REACH_M
from rosim.media.atmosphere.continuation import DRYING_DISTANCE_M
from rosim.media.atmosphere.state import Columns
from rosim.media.region import HorizontalNodes, Region
from rosim.support.arrays import Array, smooth_step
from rosim.support.errors import warn

_FINEST_SPACING_M, _WIDEST_SPACING_M = 14e3, 100e3
_WARNING_REACH_M = 640e3
"""This far from its tangent point a ray is 32 km higher, and has gathered all but 0.3% of its bending."""
_SLOPE_TRANSITION_M = 3e3
"""Above the top level, the file's own temperature gradient changes into that of MSIS over this distance."""
_BLEND_M = 20e3
"""Above the top level, the temperature joins MSIS over this distance."""
_LAPSE_RATE_K_M = 6.5e-3
_THIN_LAYER_M = 700.0
"""`_match_thickness` hardly corrects layers thinner than this, where the file's rounding would add noise."""
_HUMIDITY_FLOOR = 1e-6
_ABOVE_MOUNTAINS_M = 5e3


def list_needed_places(region: Region) -> tuple[Array, Array]:
    """List latitudes and longitudes, in radians, that span the rays' path through the neutral atmosphere."""
    nodes = _narrow_to_atmosphere(region).nodes(REACH_M + _WIDEST_SPACING_M, 50e3, max_nodes_each_side=20)
    return nodes.latitude.ravel(), nodes.longitude.ravel()


def choose_nodes(region: Region, grid: Grid) -> HorizontalNodes:
    """Choose nodes twice as fine as the file's grid, and warn if the rays leave the grid."""
    spacing_m = float(np.clip(grid.spacing_m / 2, _FINEST_SPACING_M, _WIDEST_SPACING_M))
    nodes = _narrow_to_atmosphere(region).nodes(REACH_M, spacing_m, max_nodes_each_side=10)
    reached = np.abs(nodes.across) <= region.neutral_half_width_m
    outside = ~grid.covers(nodes.latitude, nodes.longitude)[:, reached].all(axis=1)
    if (distance_m := np.abs(nodes.along[outside]).min(initial=np.inf)) < _WARNING_REACH_M:
        warn(
            f"the rays leave the file's area {distance_m / 1e3:.0f} km from the event's place;"
            " beyond its edge, the values at the edge are used"
        )
    return nodes


def _narrow_to_atmosphere(region: Region) -> Region:
    """Narrow the region to the width that the rays cover inside the neutral atmosphere."""
    return replace(region, half_width_m=region.neutral_half_width_m + 2 * _FINEST_SPACING_M)


def build_columns(grid: Grid, nodes: HorizontalNodes, climatology: Columns) -> Columns:
    """Make columns from the grid of `read_era5`. `climatology` has one column, and continues them upward."""

    def at_nodes(values: Array) -> Array:
        return grid.columns(values, nodes.latitude, nodes.longitude)

    def above_ellipsoid(geopotential_height: Array) -> Array:
        undulation = geoid_undulation(nodes.latitude, nodes.longitude)
        return np.asarray(geometric_height(nodes.latitude, geopotential_height) + undulation)

    variables = grid.variables
    geopotential_height = at_nodes(variables["geopotential_height"])
    log_pressure = at_nodes(np.log(variables["pressure"]))
    levels = above_ellipsoid(geopotential_height)
    # Pressure levels do not show where the ground is, so it is put at sea level.
    surface = above_ellipsoid(
        at_nodes(variables.get("surface_height", np.zeros((*variables["pressure"].shape[:2], 1))))
    )
    middle = (slice(None), len(nodes.along) // 2, len(nodes.across) // 2)
    knots = _choose_knots(levels[middle])

    # Each column's levels are mapped to the same mean heights, so that one spline serves all columns.
    position = _interpolate_each_column(knots[:, None, None], levels, grid.height[:, None, None])
    log_humidity = PchipInterpolator(
        grid.height, at_nodes(np.log(variables["specific_humidity"] + _HUMIDITY_FLOOR))
    )
    spline = CubicSpline(grid.height, at_nodes(variables["temperature"]), bc_type="natural")
    temperature = _evaluate_each_column(spline, position)
    temperature += _match_thickness(spline, log_humidity, geopotential_height, log_pressure, position)

    above_top = np.maximum(knots[:, None, None] - levels[-1], 0.0)
    top_slope = spline(grid.height[-1], 1) * (grid.height[-1] - grid.height[-2]) / (levels[-1] - levels[-2])
    temperature = _join_climatology(temperature, top_slope, levels[-1], above_top, climatology)
    temperature += _LAPSE_RATE_K_M * np.maximum(levels[0] - knots[:, None, None], 0.0)
    vapour = _to_vapour_fraction(_evaluate_each_column(log_humidity, position))
    vapour *= 1 - smooth_step(above_top, 0.0, DRYING_DISTANCE_M)

    log_ratio = log_pressure_ratio(
        knots, virtual_temperature(temperature, vapour), gravity(nodes.latitude, knots[:, None, None])
    )
    mismatch = log_pressure - _interpolate_each_column(levels, knots[:, None, None], log_ratio)
    # Low levels may lie under mountains, where ERA5's heights do not fit its temperatures.
    offset = mismatch[grid.height >= min(_ABOVE_MOUNTAINS_M, grid.height[-1])].mean(axis=0)
    ground_m = max(float(surface[middle][0]), 0.0)
    return Columns(knots, nodes, temperature, np.exp(log_ratio + offset), vapour, ground_m)


def _choose_knots(levels: Array) -> Array:
    """Choose heights with three or more to each of the file's layers, but 40 to 250 m apart below 100 km."""
    height = np.arange(BOTTOM_M, TOP_M + 1, 10.0)
    step = np.interp(height, levels[1:], np.diff(levels) / 3).clip(40, 250)
    step += np.interp(height, [100e3, 130e3], [0, 750])
    count = np.cumsum(10 / step)
    return np.asarray(np.interp(np.linspace(count[0], count[-1], round(count[-1])), count, height))


def _interpolate_each_column(wanted: Array, known: Array, values: Array) -> Array:
    """Interpolate linearly along the first axis, for each column. Beyond the ends it is constant."""
    shape = np.broadcast_shapes(wanted.shape[1:], known.shape[1:])
    columns = (
        np.broadcast_to(each, (len(each), *shape)).reshape(len(each), -1).T
        for each in (wanted, known, values)
    )
    return np.array([np.interp(*column) for column in zip(*columns, strict=True)]).T.reshape(-1, *shape)


def _find_layers(levels: Array, position: Array) -> Array:
    """Find the index of the level below each position."""
    return np.asarray(np.clip(np.searchsorted(levels, position) - 1, 0, len(levels) - 2))


def _evaluate_each_column(spline: PPoly, position: Array) -> Array:
    """Evaluate the spline of each column at that column's own positions."""
    layer = _find_layers(spline.x, position)
    offset, result = position - spline.x[layer], np.zeros(position.shape)
    for coefficients in spline.c:
        result = result * offset + np.take_along_axis(coefficients, layer, axis=0)
    return result


def _to_vapour_fraction(log_humidity: Array) -> Array:
    return vapour_fraction(np.maximum(np.exp(log_humidity) - _HUMIDITY_FLOOR, 0.0))


def _match_thickness(
    temperature: PPoly, log_humidity: PPoly, geopotential_height: Array, log_pressure: Array, position: Array
) -> Array:
    """Compute the change of temperature between the levels that gives each layer the file's thickness.

    The thickness gives a layer's mean temperature, which a spline through levels that are kilometres apart
    can miss by a kelvin. The change is a smooth bump in each layer, and is zero on the levels.
    """
    levels, depth = temperature.x, np.diff(temperature.x)
    samples = levels[:-1] + depth * (np.arange(8)[:, None] + 0.5) / 8
    virtual = virtual_temperature(temperature(samples), _to_vapour_fraction(log_humidity(samples)))
    wanted = np.diff(geopotential_height, axis=0) / -np.diff(log_pressure, axis=0)
    shortfall = wanted * STANDARD_GRAVITY / DRY_AIR_GAS_CONSTANT - 1 / np.mean(1 / virtual, axis=0)
    shortfall /= 1 + (_THIN_LAYER_M / depth[:, None, None]) ** 4
    layer = _find_layers(levels, position)
    bump = 2 * np.sin(np.pi * (position - levels[layer]) / depth[layer]) ** 2  # Its mean is 1.
    return np.asarray(bump * np.take_along_axis(shortfall, layer, axis=0))


def _join_climatology(
    temperature: Array, top_slope: Array, top_m: Array, above_top: Array, climatology: Columns
) -> Array:
    """Continue the temperature above the top: with its own slope, then parallel to MSIS, then as MSIS."""
    msis = CubicSpline(climatology.height, climatology.temperature[:, 0, 0])
    fading_distance = _SLOPE_TRANSITION_M * np.tanh(above_top / _SLOPE_TRANSITION_M)
    departure = temperature - msis(top_m) + (top_slope - msis(top_m, 1)) * fading_distance
    return np.asarray(msis(top_m + above_top) + departure * (1 - smooth_step(above_top, 0.0, _BLEND_M)))
