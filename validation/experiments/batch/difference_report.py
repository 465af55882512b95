"""The part of a batch's report that compares our profiles with their producers'."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from validation.experiments.batch.differences import (
    CORE_M,
    OUTLIER_FACTOR,
    OUTLIER_LEAST_PERCENT,
    QUANTILES,
    QUANTITIES,
    DifferenceStatistics,
    find_outlier_limit,
)
from validation.experiments.batch.event_table import format_events
from validation.report import Report
from validation.report.formatting import format_count, format_significant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RMS = "refractivity_rms_percent"
_CORE = f"{CORE_M[0] / 1e3:.0f}–{CORE_M[1] / 1e3:.0f} km"
_LABELS = {
    "refractivity": "Refractivity, ours − producer's (%)",
    "dry_temperature": "Dry temperature, ours − producer's (K)",
}
_LISTED_COLUMNS = ["input", "event", "time", "latitude_deg", "longitude_deg", _RMS, "dry_temperature_rms_k"]
_LAYERS_M = ((35e3, 60e3), (0.0, 35e3))  # A row of panels each: the upper differences would hide the lower.
_SHOWN_SHARE = 0.98  # The axis reaches the central 98% of the differences at most,
_MOST_TYPICAL_RANGES = 8  # and at most this many times as far as their central 68%.
_SYMBOLS = {"percent": "%", "k": " K"}


def add_differences(
    report: Report, table: pd.DataFrame, statistics: DifferenceStatistics, with_figures: bool
) -> None:
    """Add the comparison to the findings, the page and the summary, if any input holds a profile."""
    compared = table[table[_RMS].notna()]
    if compared.empty:
        return
    good = compared[compared["status"] == "good"]
    by_altitude, quantiles = statistics.tabulate(), statistics.tabulate_quantiles()
    limit = find_outlier_limit(good[_RMS].to_numpy())
    outliers = good[good[_RMS] > limit].sort_values(_RMS, ascending=False, kind="stable")[_LISTED_COLUMNS]
    summary = {
        "events": len(good),
        "flagged_and_left_out": len(compared) - len(good),
        **{
            f"{name}_{key}_{unit}": value
            for name, unit in QUANTITIES.items()
            for key, value in _summarize_core(good, by_altitude, statistics, name).items()
        },
        "outlier_limit_percent": limit,
    }
    tables = {"outliers": outliers, "by_altitude": by_altitude, "quantiles_by_altitude": quantiles}
    report.summary["producer"] = summary | tables
    if good.empty:
        return
    report.findings += _describe(summary, good, len(outliers))

    report.heading("Differences from the producers' own profiles")
    if with_figures:
        _add_profile_figure(report, by_altitude.merge(quantiles), statistics)
    if with_figures and len(good) > 1:
        _add_map(report, good, compared[compared["status"] != "good"], outliers, limit)
    if not outliers.empty:
        report.table(
            format_events(outliers),
            f"The outliers, worst first. They pass quality control, but their rms difference in refractivity"
            f" at {_CORE} is over {OUTLIER_LEAST_PERCENT}% and over {OUTLIER_FACTOR} times the median.",
        )


def _summarize_core(
    good: pd.DataFrame, by_altitude: pd.DataFrame, statistics: DifferenceStatistics, name: str
) -> dict[str, float]:
    """Give the mean and median difference at 10–30 km, and the median and largest rms of an event."""
    unit = QUANTITIES[name]
    core = by_altitude[by_altitude["altitude_km"].between(*np.array(CORE_M) / 1e3)]
    rms = good[f"{name}_rms_{unit}"].dropna()
    if rms.empty:
        return dict.fromkeys(("mean", "median", "median_rms", "largest_rms"), np.nan)
    mean = np.average(core[f"{name}_mean_{unit}"].fillna(0), weights=core[f"{name}_events"])
    return {
        "mean": float(mean),
        "median": statistics.find_quantile(name, 0.5, CORE_M),
        "median_rms": float(rms.median()),
        "largest_rms": float(rms.max()),
    }


def _describe(summary: dict[str, float], good: pd.DataFrame, outlier_count: int) -> list[str]:
    """Give one finding for each quantity that can be compared."""
    findings = []
    for name, unit in QUANTITIES.items():
        if not (count := int(good[f"{name}_rms_{unit}"].count())):
            continue
        mean, median, usual, largest = (
            _format_difference(summary[f"{name}_{key}_{unit}"], unit, signed=not key.endswith("rms"))
            for key in ("mean", "median", "median_rms", "largest_rms")
        )
        finding = (
            f"In {format_count(count, 'good profile')}, our {name.replace('_', ' ')} at {_CORE} differs from"
            f" the producer's by {median} in the median and {mean} in the mean. The rms difference is {usual}"
        )
        finding += f" in the median event, and {largest} in the worst." if count > 1 else "."
        if outlier_count and name == "refractivity":
            limit = _format_difference(summary["outlier_limit_percent"], unit, signed=False)
            finding += (
                f" Check the {format_count(outlier_count, 'outlier')} above {limit} that the report lists."
            )
        findings.append(finding)
    return findings


def _format_difference(value: float, unit: str, signed: bool) -> str:
    return f"{'+' * (signed and value > 0)}{format_significant(value).replace('-', '−')}{_SYMBOLS[unit]}"


def _add_profile_figure(report: Report, by_altitude: pd.DataFrame, statistics: DifferenceStatistics) -> None:
    from validation.report.style import COLOURS  # It imports matplotlib, which is slow.

    names = [name for name in QUANTITIES if by_altitude[f"{name}_events"].any()]
    most = int(by_altitude["refractivity_events"].max())
    levels = {layer: by_altitude[(1e3 * by_altitude["altitude_km"]).between(*layer)] for layer in _LAYERS_M}
    levels = {layer: rows for layer, rows in levels.items() if len(rows) > 1}
    columns = len(names) + (most > 1)
    caption = (
        f"{'All good profiles, outliers included' if most > 1 else 'The one good profile'}. Ours and the"
        " producer's are taken at the same altitude above the producer's geoid. Each panel has its own scale."
    )
    outside = []
    with report.figure(caption, columns, len(levels), height=3.3, sharey=False) as panels:
        for start, (layer, rows) in zip(range(0, len(panels), columns), levels.items(), strict=True):
            row = panels[start : start + columns]
            for axes, name, colour in zip(row, names, COLOURS, strict=False):
                _plot_differences(axes, rows, name, colour, with_spread=most > 1)
                if (limit := _choose_axis_limit(statistics, name, layer)) > 0:
                    axes.set_xlim(-limit, limit)
                    if share := statistics.find_share_beyond(name, limit, layer):
                        what = f"{name.replace('_', ' ')} at {_format_layer(layer)}"
                        outside.append(f"{format_significant(100 * share)}% in {what}")
                if most > 1:
                    row[-1].plot(
                        rows[f"{name}_events"],
                        rows["altitude_km"],
                        color=colour,
                        label=name.replace("_", " "),
                    )
            if most > 1:
                row[-1].set(xlabel="Number of profiles", xlim=(0, 1.05 * most))
                row[-1].locator_params(axis="x", integer=True)
                row[-1].legend()
            for axes in row:
                axes.set_ylim(layer[0] / 1e3, layer[1] / 1e3)
            row[0].set_ylabel("Altitude (km)")
    if outside:
        report.extend_caption(f" Some differences lie outside the axes: {', '.join(outside)}.")


def _plot_differences(axes: "Axes", rows: pd.DataFrame, name: str, colour: str, with_spread: bool) -> None:
    low, median, high, mean = (rows[f"{name}_{key}_{QUANTITIES[name]}"] for key in (*QUANTILES, "mean"))
    altitude_km = rows["altitude_km"]
    axes.axvline(0, color="grey", linewidth=0.8)
    axes.set_xlabel(_LABELS[name])
    if with_spread:
        axes.fill_betweenx(altitude_km, low, high, color=colour, alpha=0.25, linewidth=0, label="central 68%")
        axes.plot(median, altitude_km, color=colour, label="median")
        axes.plot(mean, altitude_km, color="black", linewidth=0.7, linestyle="--", label="mean")
        axes.legend()
    else:
        axes.plot(mean, altitude_km, color=colour)


def _choose_axis_limit(statistics: DifferenceStatistics, name: str, layer_m: tuple[float, float]) -> float:
    def find_reach(central_share: float) -> float:
        shares = (0.5 - central_share / 2, 0.5 + central_share / 2)
        return max(abs(statistics.find_quantile(name, share, layer_m)) for share in shares)

    return 1.1 * min(find_reach(_SHOWN_SHARE), _MOST_TYPICAL_RANGES * find_reach(0.68))


def _format_layer(layer_m: tuple[float, float]) -> str:
    return f"{layer_m[0] / 1e3:.0f}–{layer_m[1] / 1e3:.0f} km"


def _add_map(
    report: Report, good: pd.DataFrame, flagged: pd.DataFrame, outliers: pd.DataFrame, limit: float
) -> None:
    def get_places(events: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        return events["longitude_deg"], events["latitude_deg"]

    caption = f"Each good profile's rms difference in refractivity at {_CORE}."
    if not outliers.empty:
        caption += f" Rings mark {format_count(len(outliers), 'outlier')}, beyond the colour scale."
    if not flagged.empty:
        caption += f" Crosses mark {format_count(len(flagged), 'flagged event')}."
    size = float(np.clip(6000 / len(good), 4, 45))
    with report.figure(caption, width=9.5, height=4.6) as (axes,):
        axes.scatter(*get_places(flagged), s=size, marker="x", color="grey", linewidths=0.8)
        points = axes.scatter(*get_places(good), s=size, c=good[_RMS], vmin=0, vmax=limit, cmap="viridis")
        axes.scatter(*get_places(outliers), s=size + 90, facecolors="none", edgecolors="red")
        axes.set(xlabel="Longitude (°E)", xlim=(-180, 180), xticks=range(-180, 181, 60), aspect=1)
        axes.set(ylabel="Latitude (°N)", ylim=(-90, 90), yticks=range(-90, 91, 30))
        extend = "neither" if outliers.empty else "max"
        axes.figure.colorbar(points, ax=axes, label="Rms difference (%)", extend=extend, shrink=0.85)
