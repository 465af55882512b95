"""Profiles of electron density: CDAAC's ionPrf files, and plain tables."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rosim.formats.occultations.cdaac import read_rejection
from rosim.formats.parsing import netcdf, plausibility
from rosim.formats.parsing.plausibility import LOWEST_PEAK_DENSITY_M3, RANGES
from rosim.formats.parsing.table import Quantity, read_table
from rosim.support.arrays import Array
from rosim.support.errors import InputError, prefix_errors, warn
from rosim.support.files import read_bytes, read_text

RETRIEVED_BOTTOM_M = (75e3, 95e3)
"""A retrieved profile is faded in between these heights. Below them it holds only the inversion's errors."""

_HIGHEST_DENSITY_M3 = RANGES["electron_density"][1]
_HEIGHT_RANGE_M = (-5e3, 40e6)
_JUDGED_ABOVE_M = 150e3  # Lower down, an Abel inversion often gives negative densities.
# Negative densities, as fractions of the peak. The figures are for COSMIC-1's 716 ionPrf of 1 January 2015.
_NEGATIVE_WARNED = 0.1  # One in six is beyond this.
_NEGATIVE_REFUSED = 0.3  # One in twenty is.
_LARGEST_SWINGS = 8.0  # All rises and falls, added up, in peaks. One layer gives 2, and 95% stay below 6.
_WIDEST_IONPRF_STEP_M = 20e3  # Their levels are at most 5.4 km apart.
_MOST_MISSING = 0.1  # As a fraction of the rows. None of those files lacks any.
_LARGEST_PEAK_RATIO = 1.1  # Of the header's peak to the levels'. In those files it is at most 1.
_QUANTITIES = {
    "height": Quantity("(?:geometric )?(?:height|altitude)|(?:msl )?alt|[hz]", "m", _HEIGHT_RANGE_M),
    "electron_density": Quantity(
        "(?:electron )?density|elec dens|n ?e", "m-3", (-_HIGHEST_DENSITY_M3, _HIGHEST_DENSITY_M3)
    ),
}


@dataclass(frozen=True)
class DensityProfile:
    """Electrons per m³, which may be negative, against a strictly ascending height in metres."""

    height: Array
    density: Array
    is_retrieved: bool
    """Whether it comes from an occultation, and so has the errors of an Abel inversion."""


def read_density_profile(path: Path) -> DensityProfile:
    """Read a profile. Rows with a missing value are left out, and values at the same height are averaged."""
    with prefix_errors(path):
        is_ionprf = netcdf.is_netcdf(read_bytes(path))
        height, density = _read_ionprf(path) if is_ionprf else _read_text_table(path)
        known = np.isfinite(height) & np.isfinite(density)
        levels, level = np.unique(height[known], return_inverse=True)
        if len(levels) < 4:
            raise InputError("a profile of electron density needs four heights or more")
        density = np.bincount(level, density[known]) / np.bincount(level)
        plausibility.check_ionosphere_heights(levels)
        if not LOWEST_PEAK_DENSITY_M3 <= density.max() <= _HIGHEST_DENSITY_M3:
            raise InputError(f"the largest electron density is {density.max():g} m-3. Is the unit right?")
        profile = DensityProfile(levels, density, is_ionprf)
        for doubt in _check_shape(profile) + _list_gaps(profile, known):
            warn(f"{path}: {doubt}")
        return profile


def _check_shape(profile: DensityProfile) -> list[str]:
    """Refuse a profile that swings far below zero, and return the doubts about any other."""
    peak = profile.density[profile.height >= profile.is_retrieved * RETRIEVED_BOTTOM_M[1]].max(initial=0.0)
    if peak < LOWEST_PEAK_DENSITY_M3:
        raise InputError(f"there are almost no electrons above {RETRIEVED_BOTTOM_M[1] / 1e3:g} km")
    judged = profile.height > _JUDGED_ABOVE_M
    height, density, doubts = profile.height[judged], profile.density[judged], []
    if (lowest := density.min(initial=0.0)) < -_NEGATIVE_WARNED * peak:
        fault = (
            f"the electron density falls to {lowest:.2g} m-3 at {height[density.argmin()] / 1e3:.0f} km,"
            f" against a peak of {peak:.2g} m-3"
        )
        if lowest < -_NEGATIVE_REFUSED * peak:
            raise InputError(f"{fault}. No ionosphere is like this: choose another profile")
        doubts.append(f"{fault}. Negative densities are taken as zero")
    if profile.is_retrieved and (swings := np.abs(np.diff(density)).sum() / peak) > _LARGEST_SWINGS:
        doubts.append(
            f"the electron density swings up and down by {swings:.0f} times its peak in all, where one layer"
            " gives 2. The profile may be spoiled by noise or irregularities"
        )
    return doubts


def _list_gaps(profile: DensityProfile, is_known: Array) -> list[str]:
    """Describe what is missing. `is_known` marks the file's rows that have both values."""
    gaps, height = [], profile.height[profile.height >= RETRIEVED_BOTTOM_M[0]]
    if (missing := np.count_nonzero(~is_known)) > _MOST_MISSING * len(is_known):
        gaps.append(
            f"{missing} of its {len(is_known)} levels have no value, and the ionosphere there is a guess"
        )
    if profile.is_retrieved and np.diff(height).max(initial=0.0) > _WIDEST_IONPRF_STEP_M:
        bottom, top = height[np.diff(height).argmax() :][:2] / 1e3
        gaps.append(
            f"there is no level between {bottom:.0f} and {top:.0f} km, so the density is interpolated"
        )
    return gaps


def _read_ionprf(path: Path) -> tuple[Array, Array]:
    with netcdf.open_file(path) as file:
        if not {"MSL_alt", "ELEC_dens"} <= file.variables.keys():
            raise InputError("this is not an ionPrf file: it has no variables 'MSL_alt' and 'ELEC_dens'")
        height = netcdf.read_variable(file, "MSL_alt", "m", default_unit="km", fill=-999)
        density = netcdf.read_variable(file, "ELEC_dens", "m-3", default_unit="cm-3", fill=-999)
        if height.ndim != 1 or density.shape != height.shape:
            raise InputError("'ELEC_dens' does not lie along 'MSL_alt'")
        plausibility.check_heights("MSL_alt", height, _HEIGHT_RANGE_M)
        if rejection := read_rejection(file):
            warn(f"{path}: this profile was rejected by the producer: {rejection}")
        stated_peak = 1e6 * netcdf.read_attribute(file, "edmax", np.nan)
        if stated_peak > _LARGEST_PEAK_RATIO * (peak := np.fmax.reduce(density, initial=0.0)) > 0:
            warn(f"{path}: its header gives a peak of {stated_peak:.2g} m-3, its levels of {peak:.2g} m-3")
    return height, density


def _read_text_table(path: Path) -> tuple[Array, Array]:
    columns = read_table(read_text(path), _QUANTITIES, example="height_km,electron_density_m3").columns
    return columns["height"], columns["electron_density"]
