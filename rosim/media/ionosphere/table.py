"""A spherically symmetric ionosphere from one profile of electron density."""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d

from rosim.formats.media.electron_density import RETRIEVED_BOTTOM_M, read_density_profile
from rosim.media.ionosphere.base import IonosphereModel
from rosim.media.ionosphere.density import ElectronDensity
from rosim.media.region import Region
from rosim.support.arrays import FWHM_PER_SIGMA, Array, smooth_step
from rosim.support.errors import warn
from rosim.support.settings import InputFile

_DEFAULT_SMOOTHING_M = 5e3
_HIGHEST_M = 3000e3
_FADE_BELOW_M = 12e3
_TOPSIDE_M = 1000e3
"""How far the profile is continued above its top."""
_LARGEST_SCALE_HEIGHT_M = 500e3


class TableIonosphere(IonosphereModel):
    """One profile from a file: a CDAAC ionPrf, or a table of height and electron density."""

    kind: Literal["table"] = "table"
    path: InputFile
    """The file. Negative densities are taken as zero. Above its top the density falls off exponentially."""
    smoothing_km: float | None = Field(None, ge=0.2, le=100)
    """Full width at half maximum of the Gaussian that smooths the profile. The default is 5 km, or for a
    table with closer rows their spacing.
    """

    def _electron_density(self, region: Region) -> ElectronDensity:
        profile = read_density_profile(self.path)
        levels, density = profile.height, np.maximum(profile.density, 0.0)
        if profile.is_retrieved:
            density = density * smooth_step(levels, *RETRIEVED_BOTTOM_M)
        if density[0] > 0.2 * density.max() or density[-1] > 0.8 * density.max():
            warn(
                f"{self.path}: the profile covers only {levels[0] / 1e3:.0f} to {levels[-1] / 1e3:.0f} km,"
                " and ends where the density is still high. Beyond its ends the ionosphere is a guess"
            )
        spacing_m = np.inf if profile.is_retrieved else max(np.diff(levels).min(), 200.0)
        width_m = self.smoothing_km * 1e3 if self.smoothing_km else min(spacing_m, _DEFAULT_SMOOTHING_M)

        step_m = min(width_m, _DEFAULT_SMOOTHING_M) / 4
        height = np.arange(levels[0] - 3 * _FADE_BELOW_M, min(levels[-1] + _TOPSIDE_M, _HIGHEST_M), step_m)
        continued = _continue_profile(levels, density, height)
        smooth = gaussian_filter1d(continued, width_m / FWHM_PER_SIGMA / step_m, mode="nearest", truncate=6)
        # Near the top the filter runs out of values and flattens the profile, so that part is left out.
        kept = height < height[-1] - 3 * width_m
        return ElectronDensity.from_table(height[kept], region.one_node(), smooth[kept, None, None])


def _continue_profile(levels: Array, density: Array, height: Array) -> Array:
    """Interpolate without overshoot, fade out below the lowest level, and fall off above the highest.

    An occultation's profile ends at the orbit, but the ray to the transmitter goes on through the topside.
    """
    near_top = (levels >= min(levels[-1] - 0.2 * (levels[-1] - levels[density.argmax()]), levels[-2])) & (
        density > 0
    )
    slope = np.polyfit(levels[near_top], np.log(density[near_top]), 1)[0] if near_top.sum() > 1 else 0.0
    slope = min(slope, -1 / _LARGEST_SCALE_HEIGHT_M)
    nearest = np.clip(height, levels[0], levels[-1])
    beyond = height - nearest
    log_factor = slope * np.maximum(beyond, 0.0) - (np.minimum(beyond, 0.0) / _FADE_BELOW_M) ** 4
    return np.asarray(np.maximum(PchipInterpolator(levels, density)(nearest), 0.0) * np.exp(log_factor))
