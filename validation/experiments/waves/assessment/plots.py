"""The figure of a wave assessment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from validation.report.profiles import HEIGHT
from validation.report.style import COLOURS, GREY

PANEL_COUNT = 3
FIGURE_SIZE_INCHES = (10.5, 5.0)
_NOISE_STYLE: dict[str, Any] = {"color": GREY, "alpha": 0.25, "linewidth": 0, "label": "noise alone"}


def plot_assessment(axes: Sequence[Axes], waves: xr.Dataset) -> None:
    """Draw the temperature perturbation, the wave amplitude and the potential energy on three Axes."""
    level_km = waves["level"].values / 1e3
    # The heights that are not shown must not decide the other axis.
    waves = waves.sel(height=slice(1e3 * level_km[0] - 300, 1e3 * level_km[-1] + 300))
    height_km = waves["height"].values / 1e3
    left, middle, right = axes

    noise = waves["perturbation_threshold"]
    left.fill_betweenx(height_km, -noise, noise, **_NOISE_STYLE)
    left.plot(waves["perturbation"], height_km, label="this event")
    left.set(xlabel="Temperature perturbation (K)", ylabel=HEIGHT)
    left.legend(loc="upper left")

    _plot_amplitude(middle, waves)

    right.fill_betweenx(height_km, 0, waves["potential_energy_threshold"], **_NOISE_STYLE)
    right.plot(waves["potential_energy"], height_km, label="this event")
    right.set(xscale="log", xlabel="Potential energy (J/kg)")
    for panel in axes:
        panel.set_ylim(level_km[0] - 0.25, level_km[-1] + 0.25)


def _plot_amplitude(axes: Axes, waves: xr.Dataset) -> None:
    """Colour the amplitude by height and wavelength, and outline and dot where it is significant."""
    level_km, wavelength_km = waves["level"].values / 1e3, waves["wavelength"].values / 1e3
    amplitude = waves["amplitude"].values
    # The scale reaches the threshold of the largest amplitude, so that pure noise does not look strong.
    darkest = np.fmax(amplitude, waves["amplitude_threshold"].values).flat[np.nanargmax(amplitude)]
    mesh = axes.pcolormesh(wavelength_km, level_km, amplitude, cmap="Blues", vmin=0, vmax=darkest)
    ratio = (waves["amplitude"] / waves["amplitude_threshold"]).fillna(0).values
    rows, columns = np.nonzero(ratio > 1)
    if len(rows):
        axes.contour(wavelength_km, level_km, ratio, [1], colors=COLOURS[1], linewidths=2)
        axes.scatter(wavelength_km[columns], level_km[rows], s=2, color=COLOURS[1], label="significant")
        axes.legend(loc="upper left", markerscale=3)
    else:
        axes.set_title("Nothing is significant")
    axes.set(xlabel="Vertical wavelength (km)", xlim=wavelength_km[[0, -1]])
    axes.grid(False)
    axes.figure.colorbar(mesh, ax=axes, label="Amplitude (K)")
