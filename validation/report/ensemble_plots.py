"""Figures of a study's statistics. Each function draws on the axes that it is given, with height upward.

Most draw one curve for each combination of settings. Choose fewer with `statistics.sel(...)`.
"""

from collections.abc import Collection
from itertools import islice

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rosim.support.errors import InputError
from validation.metrics.errors import LAYER_EDGES_M
from validation.report.combinations import each_combination, list_setting_dimensions
from validation.report.profiles import HEIGHT, IMPACT_HEIGHT
from validation.report.style import GREY, escape_label
from validation.studies import budget

MAX_CURVES = 14
MAX_BANDS = 2
"""Confidence intervals are drawn only for so many curves. More would hide each other."""
UNEXPLAINED = "not explained by the sum"
_QUANTITY_NAMES = {
    "dry_temperature": "temperature",
    "dry_pressure": "pressure",
    "refractivity": "refractivity",
    "bending_angle": "bending angle",
}
_MOMENT_NAMES = {"bias": "Bias", "std": "Standard deviation", "rms": "Rms error", "median": "Median error"}
_OSCILLATION_LABELS = {
    "oscillation_rms": "Rms oscillation (K)",
    "lost_wave_rms": "Lost waves (K)",
    "oscillation_peak": "Peak oscillation (K)",
    "false_potential_energy": "False potential energy (J/kg)",
}
_NEGLIGIBLE_ERROR_K = 1e-4
_MARKERS = "osx+^"


def plot_error(
    axes: Axes, statistics: xr.Dataset, quantity: str = "dry_temperature", moment: str = "rms"
) -> None:
    """Plot the error of a retrieved quantity against height.

    There is one curve for each combination of settings, up to 14. One or two curves get a band for their 95%
    confidence interval.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    statistics : xarray.Dataset
        The `statistics` of a `Results`, or a selection from them.
    quantity : {"dry_temperature", "dry_pressure", "refractivity", "bending_angle"}
        The temperature error is drawn in K, and the others in percent of the truth. The bending angle is
        drawn against impact height.
    moment : {"rms", "bias", "std", "median"}
        The root mean square, the mean, the standard deviation, or the median absolute value of the error.

    Examples
    --------
    >>> import validation
    >>> from matplotlib.figure import Figure
    >>> results = validation.run_study({"events": 2, "floor_events": 0}, workers=1)
    >>> axes = Figure().subplots()
    >>> validation.plot_error(axes, results.statistics, "refractivity", "bias")
    >>> axes.get_xlabel()
    'Bias of refractivity (%)'
    """
    scale, unit = (1, "K") if quantity == "dry_temperature" else (100, "%")
    _check_choice("moment", moment, _MOMENT_NAMES)
    if f"{quantity}_{moment}" not in statistics:
        _check_choice("quantity", quantity, _QUANTITY_NAMES)
    _check_present(statistics, f"{quantity}_{moment}")
    lines = plot_curves(axes, statistics, f"{quantity}_{moment}", scale=scale)
    axes.set_xlabel(f"{_MOMENT_NAMES[moment]} of {_QUANTITY_NAMES.get(quantity, quantity)} ({unit})")
    if quantity == "bending_angle":
        axes.set_ylabel(IMPACT_HEIGHT)
    if moment == "bias":
        axes.axvline(0, color=GREY, linewidth=0.8)
    else:
        _use_log_scale(axes, lines)
    axes.legend()


def plot_correlation(axes: Axes, statistics: xr.Dataset) -> None:
    """Plot the correlation between the temperature errors at each two heights, with a colour bar.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    statistics : xarray.Dataset
        The `statistics` of a `Results`, for one combination of settings. If the study has several, choose
        one, as in `statistics.sel(retrieval="default")`. It needs at least three events.

    Examples
    --------
    >>> import validation
    >>> from matplotlib.figure import Figure
    >>> results = validation.run_study({"events": 3, "floor_events": 0}, workers=1)
    >>> axes = Figure().subplots()
    >>> validation.plot_correlation(axes, results.statistics)
    >>> axes.get_xlabel()
    'Height (km)'
    """
    _check_one_combination(statistics, list_setting_dimensions(statistics))
    height_km = statistics["one_height"] / 1e3
    correlation = statistics["correlation"].squeeze()
    mesh = axes.pcolormesh(height_km, height_km, correlation, cmap="RdBu_r", vmin=-1, vmax=1)
    axes.set(xlabel=HEIGHT, ylabel=HEIGHT)
    axes.grid(False)
    axes.figure.colorbar(mesh, ax=axes, label="Correlation")


def plot_oscillation(axes: Axes, statistics: xr.Dataset, name: str = "oscillation_rms") -> None:
    """Plot the spurious oscillations of the temperature against height.

    They are the error at vertical wavelengths of 2–10 km that is not a loss of true waves, in a sliding
    window of 5 km. There is one curve for each combination of settings, up to 14.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    statistics : xarray.Dataset
        The `statistics` of a `Results`, or a selection from them.
    name : {"oscillation_rms", "oscillation_peak", "false_potential_energy", "lost_wave_rms"}
        Their rms in K, drawn with the numerical floor if the study measured that; their peak in K; the
        potential energy in J/kg that they add; or, in their place, the rms in K of what is lost of true
        waves.

    Examples
    --------
    >>> import validation
    >>> from matplotlib.figure import Figure
    >>> results = validation.run_study({"events": 1, "floor_events": 0}, workers=1)
    >>> axes = Figure().subplots()
    >>> validation.plot_oscillation(axes, results.statistics, "oscillation_peak")
    >>> axes.get_xlabel()
    'Peak oscillation (K)'
    """
    if name not in statistics:
        _check_choice("name", name, _OSCILLATION_LABELS)
    _check_present(statistics, name)
    lines = plot_curves(axes, statistics, name)
    if name == "oscillation_rms" and np.isfinite(floor := statistics["oscillation_floor"]).any():
        median = floor.median([dimension for dimension in floor.dims if dimension != "height"])
        height_km = floor["height"] / 1e3
        label = "median numerical floor"
        axes.fill_betweenx(height_km, 0, median, color=GREY, alpha=0.25, linewidth=0, label=label)
        axes.plot(median, height_km, color=GREY, linewidth=0.5, linestyle="-")
    _use_log_scale(axes, lines, max_decades=10 if name == "false_potential_energy" else 6)
    axes.set_xlabel(_OSCILLATION_LABELS.get(name, name))
    axes.legend()


def plot_budget(axes: Axes, statistics: xr.Dataset, sources: tuple[str, ...] = budget.SINGLE_SOURCES) -> None:
    """Plot the rms temperature error in K that each source of error causes, against height.

    The error from all sources together is drawn too, and the part of it that their sum does not explain.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    statistics : xarray.Dataset
        The `statistics` of a study with `kind = "budget"`, for one combination of its other settings.
    sources : tuple of str
        The sources to draw, from `statistics["source"]`. By default, all. A source that causes no error is
        left out.

    Examples
    --------
    >>> import validation
    >>> from matplotlib.figure import Figure
    >>> results = validation.run_study({"kind": "budget", "events": 1, "floor_events": 0}, workers=1)
    >>> axes = Figure().subplots()
    >>> validation.plot_budget(axes, results.statistics, ("thermal noise",))
    >>> [line.get_label() for line in axes.lines]
    ['thermal noise', 'all together', 'not explained by the sum']
    """
    if "unexplained_rms" not in statistics:
        raise InputError("these statistics have no error budget. Run a study with kind = 'budget'")
    _check_one_combination(statistics, list_setting_dimensions(statistics, without="source"))
    statistics = statistics.squeeze()
    height_km, errors = statistics["height"] / 1e3, statistics["dry_temperature_rms"]
    for source in sources:
        _check_choice("source", source, budget.SOURCES)
        # Results that an earlier version stored lack the sources that were added since.
        if source in errors["source"] and (errors.sel(source=source) > _NEGLIGIBLE_ERROR_K).any():
            axes.plot(errors.sel(source=source), height_km, label=source)
    axes.plot(errors.sel(source=budget.ALL), height_km, "-", color="black", linewidth=2.5, label=budget.ALL)
    axes.plot(statistics["unexplained_rms"], height_km, ":", color=GREY, label=UNEXPLAINED)
    axes.set(xscale="log", xlim=(1e-3, 30), xlabel="Rms error of temperature (K)")
    axes.set(ylim=(0, float(height_km[-1])), ylabel=HEIGHT)
    axes.legend(loc="upper left")


def plot_groups(axes: Axes, statistics: xr.Dataset, grouping: str) -> None:
    """Plot the rms temperature error by `latitude_band` or `local_time`, for one combination of settings."""
    occupied = statistics.isel({grouping: statistics[f"{grouping}_events"].values > 0})
    lines = plot_curves(axes, occupied.drop_vars([f"{grouping}_rms_low"]), f"{grouping}_rms", [grouping])
    names, counts = occupied[grouping].values, occupied[f"{grouping}_events"].values
    for line, name, count in zip(lines, names, counts, strict=True):
        line.set_label(f"{name} ({count:.0f} events)")
    _use_log_scale(axes, lines)
    axes.set_xlabel("Rms error of temperature (K)")
    axes.legend()


def plot_ratios(axes: Axes, pairs: xr.Dataset) -> None:
    """Plot the typical ratio of the errors of each pair in each layer, with its confidence interval."""
    curves = list(each_combination(pairs, [*list_setting_dimensions(pairs), "pair"]))
    for number, (label, pair) in enumerate(curves):
        # A little apart in height, so that the bars do not hide each other.
        height_km = (LAYER_EDGES_M[1:] + LAYER_EDGES_M[:-1]) / 2e3 + 0.45 * (number - (len(curves) - 1) / 2)
        name = escape_label(label.replace(" minus ", " ÷ "))
        (line,) = axes.plot(pair["paired_ratio"], height_km, ".-", label=name)
        low, high = (
            pair[f"paired_ratio_{end}"].where(pair["paired_ratio_low"] > 0) for end in ("low", "high")
        )
        axes.hlines(height_km, low, high, color=line.get_color(), linewidth=0.9)
    ratios = np.append(pairs["paired_ratio"], 1.0)
    axes.axvline(1, color=GREY, linewidth=0.8)
    axes.set(xscale="log", xlim=(np.nanmin(ratios) / 1.6, np.nanmax(ratios) * 1.6))
    axes.set(xlabel="Ratio of the temperature errors", ylabel=HEIGHT, ylim=(0, LAYER_EDGES_M[-1] / 1e3))
    axes.legend()


def plot_cases(axes: Axes, statistics: xr.Dataset) -> str:
    """Plot the oscillation at 35–50 km with one row for each case, over bars for the numerical floor.

    Returns a sentence for the caption if some combinations are left out.
    """
    rows = np.arange(statistics.sizes["case"])
    combinations = list(each_combination(statistics, list_setting_dimensions(statistics, without="case")))
    for (label, combination), marker in zip(combinations, _MARKERS, strict=False):
        size = combination["oscillation_layer_rms"]
        axes.plot(size, rows, marker=marker, linestyle="", fillstyle="none", label=escape_label(label))
    floors = statistics["oscillation_layer_floor"].transpose(..., "case").values.reshape(-1, len(rows))
    if np.isfinite(floors).any():
        axes.barh(rows, np.fmin.reduce(floors), color=GREY, alpha=0.35, label="lowest numerical floor")
        axes.barh(rows, np.fmax.reduce(floors), color=GREY, alpha=0.15, label="highest numerical floor")
    axes.set_yticks(rows, [escape_label(case) for case in statistics["case"].values])
    axes.set(xscale="log", xlabel="Rms oscillation (K)", ylim=(len(rows) - 0.5, -0.5))
    axes.legend()
    is_cut = len(combinations) > len(_MARKERS)
    return f" The first {len(_MARKERS)} of {len(combinations)} combinations are drawn." if is_cut else ""


def plot_curves(
    axes: Axes, data: xr.Dataset, name: str, dimensions: list[str] | None = None, scale: float = 1.0
) -> list[Line2D]:
    """Plot any statistic against height, with a labelled curve for each combination of settings.

    If the statistics `<name>_low` and `<name>_high` exist, they are drawn as a band around one or two curves.
    """
    lines, height_km = [], data["height"] / 1e3
    combinations = list(islice(each_combination(data, dimensions), MAX_CURVES))
    for label, combination in combinations:
        lines += axes.plot(scale * combination[name], height_km, label=escape_label(label))
        if f"{name}_low" in combination and len(combinations) <= MAX_BANDS:
            low, high = scale * combination[f"{name}_low"], scale * combination[f"{name}_high"]
            axes.fill_betweenx(height_km, low, high, color=lines[-1].get_color(), alpha=0.15, linewidth=0)
    axes.set(ylabel=HEIGHT, ylim=(0, float(height_km[-1])))
    return lines


def _use_log_scale(axes: Axes, lines: list[Line2D], max_decades: float = 6) -> None:
    """Fit a logarithmic axis to the curves. Their confidence intervals can be huge, and are ignored."""
    values = np.concatenate([np.asarray(line.get_xdata(), dtype=float) for line in lines])
    positive = values[values > 0]
    if len(positive):
        right = 1.5 * positive.max()
        left = max(np.quantile(positive, 0.01) / 1.5, right / 10**max_decades)
        axes.set(xscale="log", xlim=(left, right))


def _check_choice(parameter: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"unknown {parameter} '{value}'. Choose from: {', '.join(choices)}")


def _check_present(statistics: xr.Dataset, name: str) -> None:
    if name not in statistics:
        raise InputError(
            f"these results have no '{name}', since an earlier rosim made them. Run the study again"
        )


def _check_one_combination(statistics: xr.Dataset, dimensions: list[str]) -> None:
    for name in dimensions:
        if statistics.sizes.get(name, 1) > 1:
            example = {name: statistics[name][0].item()}
            raise InputError(
                f"this plot shows one combination of settings. Choose one, as in statistics.sel({example})"
            )
