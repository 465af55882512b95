"""A horizontally uniform atmosphere from a table or a radiosonde sounding. MSIS continues it upward."""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from rosim.earth.air import log_pressure_ratio, vapour_fraction
from rosim.earth.climatology import BOTTOM_M, HEIGHTS_M, TOP_M
from rosim.earth.ellipsoid import gravity
from rosim.formats.media.sounding import Sounding, read_sounding
from rosim.media.atmosphere.base import AtmosphereModel
from rosim.media.atmosphere.continuation import (
    DRYING_DISTANCE_M,
    KNOT_SPACING_M,
    columns_from_refractivity,
    interpolate_humidity,
    interpolate_monotonic,
)
from rosim.media.atmosphere.departures import with_relative_humidity
from rosim.media.atmosphere.state import Columns
from rosim.media.region import Region
from rosim.support.arrays import FWHM_PER_SIGMA, Array, smooth_step
from rosim.support.errors import prefix_errors
from rosim.support.settings import InputFile


class TableAtmosphere(AtmosphereModel):
    """One profile from a file: a table of refractivity or temperature, a Wyoming CSV or a GRUAN netCDF."""

    kind: Literal["table", "sounding"] = "table"
    path: InputFile
    """The file. If it has refractivity, that is used without smoothing. If not, its temperature and
    humidity are used.
    """
    smoothing_km: float = Field(0.1, ge=0.02, le=5)
    """Full width at half maximum of the Gaussian that smooths temperature and humidity."""
    blend_km: float = Field(10.0, ge=1, le=50)
    """The temperature joins MSIS over this distance above the top of the file."""

    def _columns(self, region: Region) -> Columns:
        sounding = read_sounding(self.path, region.site.latitude, region.site.longitude)
        climatology = self._climatology(region, region.one_node())
        with prefix_errors(self.path):
            if sounding.has("refractivity"):
                height, refractivity = sounding.levels("refractivity")
                return columns_from_refractivity(
                    height, refractivity[:, None, None], climatology.nodes, climatology
                )
            return self._from_temperature(sounding, climatology)

    def _from_temperature(self, sounding: Sounding, climatology: Columns) -> Columns:
        """Smooth the sounding's temperature and humidity, and compute the hydrostatic pressure."""
        levels, _ = sounding.levels("temperature")
        step = min(self.smoothing_km * 1e3 / 4, KNOT_SPACING_M)
        height = np.linspace(BOTTOM_M, TOP_M, round((TOP_M - BOTTOM_M) / step) + 1)
        # Smoothing needs evenly spaced heights. Above the sounding, only some of them are kept as knots.
        near_sounding = height < levels[-1] + 4e3 * self.smoothing_km + DRYING_DISTANCE_M
        on_coarse_grid = np.arange(len(height))[::-1] % round(KNOT_SPACING_M / step) == 0
        is_knot = near_sounding | on_coarse_grid

        def smooth(values: Array) -> Array:
            sigma = self.smoothing_km * 1e3 / FWHM_PER_SIGMA / step
            return np.asarray(
                gaussian_filter1d(values, sigma, mode="nearest", truncate=6)[is_knot, None, None]
            )

        def smooth_humidity(name: str) -> Array:
            humidity_levels, values = sounding.levels(name)
            return smooth(interpolate_humidity(humidity_levels, values, height))

        temperature = smooth(self._blend_into_msis(sounding, climatology, height))
        ground_m = max(float(levels[0]), 0.0)
        columns = _dry_columns(height[is_knot], temperature, ground_m, sounding, climatology)
        if sounding.has("specific_humidity"):
            return columns.with_temperature_and_humidity(
                temperature, vapour_fraction(smooth_humidity("specific_humidity"))
            )
        if sounding.has("relative_humidity"):
            return with_relative_humidity(columns, smooth_humidity("relative_humidity"))
        return columns

    def _blend_into_msis(self, sounding: Sounding, climatology: Columns, height: Array) -> Array:
        """Give the temperature at all heights.

        Beyond both ends of the sounding it runs parallel to MSIS. Above the top it also approaches MSIS.
        """
        levels, measured = sounding.levels("temperature")
        msis = CubicSpline(HEIGHTS_M, climatology.temperature[:, 0, 0])
        change_beyond_ends = msis(height) - msis(np.clip(height, levels[0], levels[-1]))
        continued = interpolate_monotonic(levels, measured, height) + change_beyond_ends
        msis_weight = smooth_step(height, levels[-1], levels[-1] + self.blend_km * 1e3)
        return np.asarray((1 - msis_weight) * continued + msis_weight * msis(height))


def _dry_columns(
    height: Array, temperature: Array, ground_m: float, sounding: Sounding, climatology: Columns
) -> Columns:
    """Compute the hydrostatic pressure, starting from the lowest pressure of the sounding or else of MSIS."""
    if sounding.has("pressure"):
        levels, known_pressure = sounding.levels("pressure")
    else:
        levels, known_pressure = HEIGHTS_M, climatology.pressure
    start_m = max(ground_m, levels[0])
    nodes = climatology.nodes
    log_ratio = log_pressure_ratio(height, temperature, gravity(nodes.latitude, height[:, None, None]))
    log_start_pressure = np.interp(start_m, levels, np.log(known_pressure.ravel()))
    offset = log_start_pressure - np.interp(start_m, height, log_ratio.ravel())
    return Columns(height, nodes, temperature, np.exp(log_ratio + offset), 0 * temperature, ground_m)
