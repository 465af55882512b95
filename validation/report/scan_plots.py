"""Figures of a scan. Each function draws on the axes that it is given, with height upward."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rosim.support.errors import InputError
from validation.report.axes import fit_to_bulk
from validation.report.combinations import each_combination
from validation.report.panels import CURVES_PER_PANEL
from validation.report.profiles import HEIGHT
from validation.report.style import DASHES, GREY, escape_label


def plot_scan_row(panels: list[Axes], key: str, event: xr.Dataset, statistics: xr.Dataset) -> str:
    """Plot one event's profiles for the values of `key`, their differences from their mean, and the spread.

    All other settings have been selected. Returns sentences for the caption on what is not shown.
    """
    profiles, differences, spread = panels
    height_km, centre, note = event["height"] / 1e3, event["dry_temperature"].mean(key, skipna=False), ""
    if (count := event.sizes[key]) > CURVES_PER_PANEL:
        event = event.isel({key: np.linspace(0, count - 1, CURVES_PER_PANEL).round().astype(int)})
        note = f" {CURVES_PER_PANEL} of the {count} values are drawn, and all count in the spread."
    truth = event["true_dry_temperature"].isel({key: 0})
    for axes, subtracted in ((profiles, 0.0), (differences, centre)):
        if np.isfinite(truth).any():
            axes.plot(
                truth - subtracted, height_km, "-", color=GREY, linewidth=3.5, alpha=0.45, label="truth"
            )
        for label, each in each_combination(event, [key]):
            axes.plot(each["dry_temperature"] - subtracted, height_km, linewidth=1, label=escape_label(label))
        axes.set(ylabel=HEIGHT, ylim=(0, float(height_km[-1])))
    profiles.set_xlabel("Dry temperature (K)")
    profiles.legend(loc="best")
    note += fit_to_bulk(profiles, event["dry_temperature"].values, "K", "profile")
    differences.set_xlabel("Difference from the mean profile (K)")

    spread.plot(statistics["median_spread"], height_km, color="black", label="median over the events")
    spread.set(xlabel="Spread (K)", xlim=(0, None))
    if statistics.sizes["event"] > 1:
        spread.legend(loc="lower right")
    return note


def plot_spread(axes: Axes, statistics: xr.Dataset) -> None:
    """Plot how much the first key of a scan changes the temperature, against height.

    The spread is the highest minus the lowest dry temperature over the values of that key, in K, as an rms
    over the events. There is one curve for each combination of the other keys.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    statistics : xarray.Dataset
        The `statistics` of the results of `run_scan`.

    Examples
    --------
    >>> import validation
    >>> from matplotlib.figure import Figure
    >>> scan = validation.run_scan({"events": 1, "floor_events": 0}, {"smoothing_km": [1, 3]}, workers=1)
    >>> axes = Figure().subplots()
    >>> validation.plot_spread(axes, scan.statistics)
    >>> axes.get_xlabel()
    'Spread (K)'
    """
    if "spread" not in statistics:
        raise InputError("these statistics are not those of a scan, so they have no spread")
    other_keys = [str(name) for name in statistics["spread"].dims if name != "height"]
    for number, (label, combination) in enumerate(each_combination(statistics, other_keys)):
        axes.plot(
            combination["spread"],
            combination["height"] / 1e3,
            color="black",
            linestyle=DASHES[number % len(DASHES)],
            linewidth=1 + number // len(DASHES),
            label=escape_label(label),
        )
    axes.set(xlabel="Spread (K)", ylabel=HEIGHT, xlim=(0, None))
    if other_keys:
        axes.legend(loc="lower right")
