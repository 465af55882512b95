"""The true profile: the state of the atmosphere along the moving tangent point.

This is what a perfect retrieval would find. The tangent point drifts horizontally during an event, so the
truth is not a vertical profile.
"""

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator

from rosim.earth import air, ellipsoid
from rosim.earth.constants import DRY_AIR_GAS_CONSTANT, DRY_COEFFICIENT
from rosim.formats.parsing.variables import build_dataset
from rosim.media.medium import Medium
from rosim.support.arrays import Array

_STEP_M = 50.0


def _tangent_path(medium: Medium, tangent_points: Array) -> tuple[Array, Array, Array]:
    """Interpolate the tangent points to evenly spaced heights. Return height, along and across."""
    latitude, longitude, level = ellipsoid.to_geodetic(tangent_points)
    ascending = np.append(True, level[1:] > np.maximum.accumulate(level)[:-1])
    path = np.column_stack(medium.region.local(latitude, longitude))[ascending]
    level = level[ascending]
    bottom, top = max(level[0], medium.atmosphere.ground_m), min(level[-1], medium.atmosphere.top_m)
    height = _STEP_M * np.arange(np.ceil(bottom / _STEP_M), np.floor(top / _STEP_M) + 1)
    along, across = PchipInterpolator(level, path)(height).T
    return height, along, across


def compute_truth(medium: Medium, tangent_points: Array) -> xr.Dataset:
    """Evaluate the medium along the tangent points of rays that ascend in impact parameter."""
    height, along, across = _tangent_path(medium, tangent_points)
    latitude, longitude = medium.region.geographic(along, across)

    refractivity = medium.atmosphere.refractivity(height, along, across)
    pressure = medium.atmosphere.pressure(height, along, across)
    temperature = medium.atmosphere.temperature(height, along, across)
    vapour = air.solve_for_vapour_pressure(refractivity, pressure, temperature)
    # In dry air this vapour pressure is only the interpolation error of the three splines, so set it to 0.
    fraction = np.where(vapour > 3e-7 * pressure, vapour / np.maximum(pressure, 1e-30), 0.0)
    # A dry retrieval converts all refractivity to density, so in moist air it finds too much weight.
    density = pressure / (DRY_AIR_GAS_CONSTANT * air.virtual_temperature(temperature, fraction))
    excess_density = np.where(fraction > 0, air.dry_density(refractivity) - density, 0.0)
    dry_pressure = pressure + air.integral_to_top(
        height, excess_density * ellipsoid.gravity(latitude, height)
    )
    return build_dataset(
        "height",
        height=height,
        temperature=temperature,
        dry_temperature=DRY_COEFFICIENT * dry_pressure / np.where(refractivity > 0, refractivity, np.nan),
        pressure=pressure,
        dry_pressure=dry_pressure,
        refractivity=refractivity,
        specific_humidity=air.specific_humidity(fraction),
        electron_density=np.where(
            height < medium.ionosphere.top_m, medium.ionosphere.density(height, along, across), 0.0
        ),
        latitude=np.degrees(latitude),
        longitude=np.degrees(longitude),
    )
