"""The figures of a wave climatology. Each is drawn from its statistics."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm

from rosim.support.arrays import Array
from validation.metrics.wave_climatology.means import ABSOLUTE_TOLERANCE_J_KG, find_trusted_top
from validation.report.profiles import HEIGHT
from validation.report.style import COLOURS, GREY

_ENERGY = "Potential energy (J/kg)"
_LATITUDE = "Latitude (°)"
# For the first word of each variable's name: its label, and how its line is drawn.
_CURVES: dict[str, tuple[str, dict[str, Any]]] = {
    "true_": ("true", {"color": "black", "linestyle": "--", "zorder": 3}),
    "": ("as retrieved", {"color": COLOURS[1]}),
    "corrected_": ("corrected", {"color": COLOURS[0]}),
    "noise_": ("noise in the retrieved", {"color": GREY, "linestyle": ":"}),
}
_INTERVAL: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.2, "label": "95% interval of the corrected"}
_WAVELENGTH_TICKS_KM = (8, 5, 4, 3, 2, 1.5)


def _list_curves(statistics: xr.Dataset, pattern: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Give each variable that fits the pattern, and the style of its line."""
    for kind, (label, style) in _CURVES.items():
        if (name := pattern.format(kind)) in statistics:
            yield name, style | {"label": label}


def _get_interval(data: xr.Dataset, pattern: str) -> tuple[Array, Array]:
    """Get the limits of the corrected mean. Only these are drawn, since two bands would hide each other."""
    name = pattern.format("corrected_")
    return data[f"{name}_low"].values, data[f"{name}_high"].values


def _count_cut_off(interval: tuple[Array, Array], limits: tuple[float, float]) -> int:
    return int(((interval[0] < limits[0]) | (interval[1] > limits[1])).sum())


def _choose_limits(data: xr.Dataset, pattern: str) -> tuple[float, float]:
    """Fit the axis to the means, since the interval from a few profiles can be very wide."""
    values = np.nan_to_num([data[name].values for name, _ in _list_curves(data, pattern)])
    low, high = min(values.min(), 0), max(values.max(), 1e-3)
    return float(low - 0.05 * (high - low)), float(high + 0.3 * (high - low))


def plot_mean_energy(axes: Axes, statistics: xr.Dataset) -> int:
    """Draw the mean energies against height, and count the heights at which the interval leaves the axis."""
    top_m, count = find_trusted_top(statistics), statistics["mean_count"]
    # At the ends only a few profiles may be left, and their mean would look like a feature.
    statistics = statistics.isel(height=(4 * count >= count.max()).values)
    height_km, pattern = statistics["height"].values / 1e3, "mean_{}potential_energy"
    for name, style in _list_curves(statistics, pattern):
        axes.plot(statistics[name], height_km, **style)
    interval, limits = _get_interval(statistics, pattern), _choose_limits(statistics, pattern)
    axes.fill_betweenx(height_km, *interval, linewidth=0, **_INTERVAL)
    if not top_m >= 1e3 * height_km[-1]:
        untrusted_km = np.fmax(top_m / 1e3, height_km[0]), height_km[-1]
        axes.axhspan(*untrusted_km, color=GREY, alpha=0.3, fill=False, hatch="//", lw=0, label="not trusted")
    axes.set(xlabel=_ENERGY, ylabel=HEIGHT, xlim=limits)
    axes.legend(loc="lower right")
    return _count_cut_off(interval, limits)


def plot_count(axes: Axes, statistics: xr.Dataset) -> None:
    """Draw the number of profiles in the mean against height."""
    axes.plot(statistics["mean_count"], statistics["height"] / 1e3, color=GREY)
    axes.set(
        xlabel="Profiles in the mean", ylabel=HEIGHT, xlim=(0, 1.05 * int(statistics["mean_count"].max()))
    )


def plot_spectrum(axes: Axes, layer: xr.Dataset) -> None:
    """Draw the mean vertical spectra of one layer."""
    names = [name for name in layer.data_vars if "spectrum" in str(name)]
    per_km, wavelength_km = layer[names] / 1e3, 1e-3 / layer["wavenumber"].values
    for name, style in _list_curves(per_km, "spectral_{}spectrum"):
        axes.plot(wavelength_km, per_km[name].where(per_km[name] > 0), **style)
    axes.fill_between(wavelength_km, *_get_interval(per_km, "spectral_{}spectrum"), linewidth=0, **_INTERVAL)
    top = max(float(per_km[f"spectral_{kind}spectrum"].max()) for kind in ("", "corrected_", "noise_"))
    axes.set(xscale="log", yscale="log", xlim=wavelength_km[[0, -1]], ylim=(top / 3e3, 3 * top))
    axes.set_xticks(_WAVELENGTH_TICKS_KM, [f"{each:g}" for each in _WAVELENGTH_TICKS_KM])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="Vertical wavelength (km)", ylabel="Spectral density (J/kg per cycle/km)")
    axes.set_title(f"{layer['spectrum_layer'].item()}, {int(layer['spectral_count'].max())} profiles")
    axes.legend(loc="lower left")


def plot_against_latitude(axes: Axes, layer: xr.Dataset) -> int:
    """Draw the mean energies of one layer against latitude, and count the intervals that leave the axis."""
    pattern = "zonal_layer_{}potential_energy"
    for name, style in _list_curves(layer, pattern):
        axes.plot(layer["latitude"], layer[name], marker=".", **style)
    interval, limits = _get_interval(layer, pattern), _choose_limits(layer, pattern)
    axes.vlines(layer["latitude"], *interval, linewidth=6, **_INTERVAL)
    axes.set(xlabel=_LATITUDE, ylabel=_ENERGY, title=layer["layer"].item(), xticks=range(-90, 91, 30))
    axes.set_ylim(limits)
    axes.legend(loc="upper left")
    return _count_cut_off(interval, limits)


def plot_sections_side_by_side(axes: Sequence[Axes], season: xr.Dataset) -> int:
    """Draw the true (if known), retrieved and corrected sections. Count the bins beyond the colours."""
    curves = [each for each in _list_curves(season, "zonal_{}potential_energy") if "noise" not in each[0]]
    fields = [season[name] for name, _ in curves]
    titles = [style["label"].capitalize() for _, style in curves]
    return _draw_fields(axes, fields, titles, _choose_energy_scale(fields), _ENERGY, "right")


def plot_by_season(axes: Sequence[Axes], statistics: xr.Dataset, prefix: str) -> int:
    """Draw a row of sections or maps for each season: the corrected mean, its uncertainty and the count.

    Returns the number of bins that lie beyond the scale of colours.
    """
    name, count = f"{prefix}_corrected_potential_energy", statistics[f"{prefix}_count"]
    columns = {
        "Corrected energy (J/kg)": statistics[name],
        "Half-width of its 95% interval (J/kg)": (statistics[f"{name}_high"] - statistics[f"{name}_low"]) / 2,
        "Profiles": count.where(count > 0),
    }
    titles = ["All seasons" if each == "all" else str(each) for each in statistics["season"].values]
    energy_scale = _choose_energy_scale([statistics[name]])
    scales = energy_scale, energy_scale, Normalize(0, int(count.max()))
    beyond = 0
    for column, ((label, values), scale) in enumerate(zip(columns.items(), scales, strict=True)):
        fields = list(values.transpose("season", ...))
        beyond += _draw_fields(axes[column :: len(columns)], fields, titles, scale, label, "bottom")
    for panel in axes[: -len(columns)]:
        panel.set_xlabel("")
    return beyond


def _choose_energy_scale(fields: Sequence[xr.DataArray]) -> Normalize:
    """A few noisy values must not decide the scale of colours, so it ends below the largest."""
    return PowerNorm(0.5, 0, max(float(np.nanpercentile(np.array(fields), 98)), ABSOLUTE_TOLERANCE_J_KG))


def _draw_fields(
    axes: Sequence[Axes],
    fields: Sequence[xr.DataArray],
    titles: Sequence[str],
    norm: Normalize,
    label: str,
    bar_at: str,
) -> int:
    """Colour sections or maps, with one colour bar, and count the bins beyond its ends."""
    is_count = not isinstance(norm, PowerNorm)
    for panel, field, title in zip(axes, fields, titles, strict=True):
        if "height" in field.dims:
            x, y = field["latitude"].values, field["height"].values / 1e3
            panel.set(xlabel=_LATITUDE, ylabel=HEIGHT, xticks=range(-90, 91, 30))
        else:
            x, y = field["map_longitude"].values, field["map_latitude"].values
            panel.set(xlabel="Longitude (°)", ylabel=_LATITUDE, xticks=range(-180, 181, 90))
            panel.set_yticks(range(-90, 91, 45))
        mesh = panel.pcolormesh(x, y, field.values, norm=norm, cmap="cividis" if is_count else "viridis")
        panel.set_title(title)
        panel.grid(False)
    extend = "neither" if is_count else "both"
    axes[0].figure.colorbar(mesh, ax=list(axes), label=label, location=bar_at, extend=extend)
    return int(np.sum((np.array(fields) < 0) | (np.array(fields) > mesh.get_clim()[1])))
