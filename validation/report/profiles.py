"""Figures of single profiles. Each function draws on the axes that it is given, with height upward."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.ndimage import uniform_filter1d

from retrieval import combine
from rosim.earth.constants import SPEED_OF_LIGHT
from rosim.support.arrays import Array
from validation.report.axes import fit_to_bulk
from validation.report.style import COLOURS, GREY, escape_label
from validation.studies.comparison import interpolate_to_heights

HEIGHT = "Height (km)"
IMPACT_HEIGHT = "Impact height (km)"
_NEGLIGIBLE_DIFFERENCE = 0.01  # In K or in %. A choice of appearance.
_PLAUSIBLE_K = (120, 360)  # No temperature of the atmosphere below 100 km lies outside.
_IONOSPHERE_SMOOTHING_LEVELS = 61  # The ionospheric Doppler shift depends on the noisy second carrier.


def plot_temperatures(
    axes: Axes, profiles: Mapping[str, xr.Dataset], truth: xr.Dataset | None = None, top_km: float = 60
) -> str:
    """Plot the dry temperature of named profiles, over the truth if it is given.

    Returns a sentence for the caption if a profile leaves the axis, and else "".
    """

    def draw(data: xr.Dataset, **style: Any) -> Array:
        shown = data["height"].values <= top_km * 1e3
        axes.plot(data["dry_temperature"].values[shown], data["height"].values[shown] / 1e3, **style)
        return data["dry_temperature"].values[shown]

    if truth is not None:
        draw(truth, color=GREY, linestyle="-", linewidth=3.5, alpha=0.45, label="truth")
    curves = [draw(profile, label=escape_label(name), linewidth=1.1) for name, profile in profiles.items()]
    (left, right), (coldest, warmest) = axes.get_xlim(), _PLAUSIBLE_K
    if outside := sum(bool(np.any((each < coldest) | (each > warmest))) for each in curves):
        left, right = coldest, warmest
    axes.set(xlabel="Dry temperature (K)", xlim=(left, right), ylabel=HEIGHT, ylim=(0, top_km))
    axes.legend()
    return f" Temperatures outside {coldest}–{warmest} K are cut off in {outside} of the profiles." * bool(
        outside
    )


def plot_differences(
    axes: Axes,
    profiles: Mapping[str, xr.Dataset],
    reference: xr.Dataset,
    reference_name: str,
    top_km: float = 60,
) -> str:
    """Plot the dry temperature of named profiles minus that of the reference.

    Returns a sentence for the caption if a curve leaves the axis, and else "".
    """
    height, curves = np.arange(0, top_km * 1e3 + 1, 50.0), []
    reference_temperature = interpolate_to_heights(reference, "dry_temperature", height)
    for name, profile in profiles.items():
        difference = interpolate_to_heights(profile, "dry_temperature", height) - reference_temperature
        axes.plot(difference, height / 1e3, label=escape_label(name), linewidth=1.1)
        curves += [] if profile is reference else [difference]
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel=f"Difference from {escape_label(reference_name)} (K)", ylabel=HEIGHT, ylim=(0, top_km))
    return fit_to_differences(axes, curves, "K", "temperature difference")


def fit_to_differences(axes: Axes, curves: Sequence[Array], unit: str, noun: str) -> str:
    """Do as `fit_to_bulk`, but do not magnify rounding errors until they look like differences."""
    note = fit_to_bulk(axes, curves, unit, noun)
    if max(map(abs, axes.get_xlim())) >= _NEGLIGIBLE_DIFFERENCE:
        return note
    axes.set_xlim(-_NEGLIGIBLE_DIFFERENCE, _NEGLIGIBLE_DIFFERENCE)
    return note if any(np.any(np.abs(each) > _NEGLIGIBLE_DIFFERENCE) for each in curves) else ""


def plot_bending(axes: Axes, profile: xr.Dataset) -> None:
    """Plot the measured, optimized and background bending angles, as in Fig. 3 of Hocke (1997)."""
    height_km = profile["impact_height"].values / 1e3
    axes.plot(np.abs(profile["bending_angle"]), height_km, linewidth=0.8, label="measured (absolute value)")
    axes.plot(profile["optimized_bending_angle"], height_km, label="optimized")
    axes.plot(profile["background_bending_angle"], height_km, ":", color="black", label="background")
    axes.set(xscale="log", xlim=(1e-7, 5e-2), xlabel="Bending angle (rad)")
    axes.set(ylim=(0, 90), ylabel=IMPACT_HEIGHT)
    axes.legend()


def split_doppler(profile: xr.Dataset) -> tuple[Array, Array, Array]:
    """Split the first carrier's Doppler shift into its neutral and its ionospheric part.

    Returns the impact heights in m, and the two parts in Hz.
    """
    frequencies = profile["carrier_frequency"].values
    first, second = profile["doppler"].values  # In m/s.
    ionospheric = np.nan_to_num(first - combine(first, second, frequencies))
    ionospheric = uniform_filter1d(ionospheric, _IONOSPHERE_SMOOTHING_LEVELS)
    cycles_per_m = frequencies[0] / SPEED_OF_LIGHT
    return profile["impact_height"].values, (first - ionospheric) * cycles_per_m, ionospheric * cycles_per_m


def plot_doppler(axes: Axes, profile: xr.Dataset) -> None:
    """Plot the first carrier's Doppler shift and its two parts, as in Fig. 2 of Hocke (1997)."""
    impact_height, neutral, ionospheric = split_doppler(profile)
    height_km = impact_height / 1e3
    axes.plot(np.abs(neutral), height_km, color=COLOURS[0], linewidth=1, label="neutral part, and noise")
    axes.plot(np.abs(ionospheric), height_km, ":", color=COLOURS[1], label="ionosphere")
    axes.plot(np.abs(neutral + ionospheric), height_km, "--", color="black", linewidth=1, label="total")
    axes.set(xscale="log", xlim=(1e-3, 5e2), xlabel="Absolute Doppler shift (Hz)")
    axes.set(ylim=(0, 90), ylabel=IMPACT_HEIGHT)
    axes.legend()
