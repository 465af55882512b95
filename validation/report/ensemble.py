"""The report sections that studies and scans have in common: the errors, and the runs.

Each `add_*` function appends entries of summary.json, figures and tables to a `Report`. The column names of
the tables that go into `report.summary` are keys of summary.json, so they must not change.
"""

import re
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from validation.execution.statuses import STATUSES
from validation.metrics.errors import LAYER_EDGES_M
from validation.metrics.statistics import CONFIDENCE, height_within, mean
from validation.report import Report
from validation.report import ensemble_plots as plots
from validation.report.axes import limit_axes
from validation.report.combinations import (
    each_combination,
    label_setting,
    list_setting_dimensions,
    list_varied_dimensions,
)
from validation.report.formatting import WARNING, format_count, format_significant
from validation.report.page import MAX_FINDINGS
from validation.report.panels import add_panels, split_into_panels
from validation.studies.plan import CASE, Plan

LAYERS_IN_FINDINGS = ("15–20 km", "25–30 km", "35–40 km")
_OUTLIER_FACTOR = 3.0  # An rms that is this many times the median is decided by a few profiles.
# How far the axes reach, as a multiple of the median error at the heights where it is large.
_AXIS_REACH = {"median": np.inf, "rms": 10.0, "bias": 2.5}
_EVENTS_FOR_GROUPS = 20  # With fewer, the bands of latitude and the correlations show only chance.
_EVENTS_FOR_COVERAGE = 10
_LOWEST_COVERAGE_PERCENT = 45  # Gaussian errors give this if they are 1.7 times the stated σ.
_MOST_LAYER_NOTES = 4


def select_best(statistics: xr.Dataset, dimensions: list[str]) -> xr.Dataset:
    """Select the values with the lowest score along these dimensions, on average over the others."""
    if not (present := [name for name in dimensions if name in statistics.dims]):
        return statistics
    score = xr.DataArray(np.log(statistics["overall_score"]))
    best = score.mean([name for name in score.dims if name not in present]).argmin(present)
    return statistics.isel({name: int(best[name]) for name in present})


def label_selection(selected: xr.Dataset, statistics: xr.Dataset) -> str:
    """Label one combination that was selected from the statistics, by the settings that vary in them."""
    if not (names := list_varied_dimensions(statistics)):
        return next(each_combination(statistics))[0]
    return ", ".join(label_setting(name, selected[name].item()) for name in names)


def compute_coverage_percent(statistics: xr.Dataset) -> float:
    """Compute the percentage of the errors at 15–40 km that lie within the stated uncertainty."""
    return 100 * float(mean(statistics["within_uncertainty"].sel(height=slice(15e3, 40e3)).values.ravel()))


def add_errors(report: Report, statistics: xr.Dataset) -> None:
    """Add the section on the errors against the truth."""
    combinations = [each for _, each in each_combination(statistics)]
    tables = {name: _build_layer_table(statistics, f"layer_{name}") for name in ("median", "rms", "bias")}
    tables["gross"] = _build_layer_table(statistics, "layer_gross_fraction", 100)
    tables["rms"]["Under 1 K up to (km)"] = [float(each["height_within_1_k"]) / 1e3 for each in combinations]
    tables["rms"]["Within stated σ (%)"] = list(map(compute_coverage_percent, combinations))
    keys = ("median_error_k", "rms_error_k", "bias_k", "gross_error_percent")
    report.summary |= dict(zip(keys, tables.values(), strict=True))
    if not statistics["count"].any():
        return

    report.heading("Errors against the truth")
    _add_error_figure(
        report, statistics, "The error of the temperature.", ["dry_temperature"], ["median", "rms", "bias"]
    )
    captions = {
        "median": "The median of the profiles' rms temperature errors, in K: the error of a typical profile."
        + _note_partial_layers(statistics),
        "rms": (
            "Rms temperature error over all profiles, in K. A single gross error can decide it. The last"
            " column is the percentage of the errors at 15–40 km that lie within the uncertainty that the"
            " retrieval states."
        ),
        "bias": "The error of the mean temperature, in K.",
        "gross": (
            "The percentage of the profiles with a gross error: an rms over"
            f" {statistics.attrs['gross_error_k']:g} K in the layer."
        ),
    }
    for name, table in tables.items():
        if name != "gross" or statistics["layer_gross_fraction"].max() > 0:
            report.table(table.dropna(axis=1, how="all"), captions[name])
    _add_coverage(report, statistics)

    best = select_best(statistics, list_setting_dimensions(statistics))
    label = label_selection(best, statistics)
    has_few = len(split_into_panels(statistics)) == 1
    quantities = [
        name
        for name in ("dry_pressure", "refractivity", "bending_angle")
        if best[f"{name}_rms"].notnull().any()
    ]
    if quantities:
        caption = "The errors of the other quantities" + ("." if has_few else f", with {label}.")
        _add_error_figure(report, statistics if has_few else best, caption, quantities, ["median", "bias"])
    if statistics.sizes["event"] >= _EVENTS_FOR_GROUPS:
        caption = (
            f"The error by latitude and by local time, and its correlation between heights, with {label}."
        )
        with report.figure(caption, 3, height=3.8) as panels:
            plots.plot_groups(panels[0], best, "latitude_band")
            plots.plot_groups(panels[1], best, "local_time")
            plots.plot_correlation(panels[2], best)
            note = limit_axes(
                panels[:2], _AXIS_REACH["rms"] * _find_large_error(best, "dry_temperature"), "K"
            )
        report.extend_caption(note)


def _add_error_figure(
    report: Report, statistics: xr.Dataset, caption: str, quantities: list[str], moments: list[str]
) -> None:
    """Add a figure with a panel for each moment of each quantity, on axes that fit the typical errors."""
    panel_count = len(split_into_panels(statistics))
    if panel_count > 4:
        moments = moments[:1]
    shown = [(quantity, moment) for moment in moments for quantity in quantities]
    draws = [partial(plots.plot_error, quantity=quantity, moment=moment) for quantity, moment in shown]
    if statistics["overall_score"].size <= plots.MAX_BANDS:
        caption += f" The bands are {CONFIDENCE:.0%} confidence intervals."
    drawn = add_panels(report, caption, statistics, draws)
    for (quantity, moment), panels in zip(shown, drawn, strict=True):
        scale, unit = (1, "K") if quantity == "dry_temperature" else (100, "%")
        reach = _AXIS_REACH[moment] * scale * _find_large_error(statistics, quantity)
        if note := limit_axes(panels, reach, unit):
            report.extend_caption(f" {panels[0].get_xlabel().partition(' (')[0]}:{note}")


def _find_large_error(statistics: xr.Dataset, quantity: str) -> float:
    """Find the median error that nine heights of ten stay under, in the combination where it is largest."""
    largest = statistics[f"{quantity}_median"].values.reshape(-1, statistics.sizes["height"])
    largest = np.fmax.reduce(largest)
    return float(np.nanquantile(largest, 0.9)) if np.isfinite(largest).any() else np.nan


def _note_partial_layers(statistics: xr.Dataset) -> str:
    """Say where most of the profiles cover only a part of a layer, since its label then claims too much."""
    notes: dict[str, list[str]] = {}
    for label, each in each_combination(statistics[["count"]]):
        height = each["height"].values[each["count"].values > each["count"].values.max() / 2]
        if len(height):
            step = float(each["height"][1] - each["height"][0])
            limits = [f"begin at {height[0] / 1e3:.1f} km"] if height[0] > LAYER_EDGES_M[0] else []
            limits += [f"end at {height[-1] / 1e3:.1f} km"] if height[-1] < LAYER_EDGES_M[-1] - step else []
            if limits:
                notes.setdefault(" and ".join(limits), []).append(label)
    sentences = [
        " With"
        f" {'all settings' if len(labels) == statistics['overall_score'].size > 1 else '; '.join(labels)},"
        f" most profiles {limits}."
        for limits, labels in notes.items()
    ]
    if len(sentences) > _MOST_LAYER_NOTES:
        sentences[_MOST_LAYER_NOTES:] = [" The statistic `count` in results.nc has the others."]
    return (
        " A layer counts only the heights that the profiles have." + "".join(sentences) if sentences else ""
    )


def _add_coverage(report: Report, statistics: xr.Dataset) -> None:
    """Add the table that checks the stated uncertainty, if any retrieval states one."""
    if statistics["layer_within_uncertainty"].isnull().all():
        return
    columns = {"Within σ": "layer_within_uncertainty", "Beyond 3σ": "layer_beyond_three_sigma"}
    table = pd.DataFrame(
        {"Settings": label}
        | {
            f"{heading} at {layer} (%)": 100 * float(value)
            for heading, name in columns.items()
            for layer, value in zip(statistics["coverage_layer"].values, each[name].values, strict=True)
        }
        for label, each in each_combination(statistics)
    )
    report.summary["coverage_percent"] = table
    report.table(
        table,
        "How well the stated uncertainty σ holds. If it is correct and the errors are Gaussian, 68% of the"
        " temperature errors lie within σ, and 0.3% beyond 3σ.",
    )


def _build_layer_table(statistics: xr.Dataset, name: str, scale: float = 1.0) -> pd.DataFrame:
    """Tabulate a statistic with a row for each combination of settings, and a column for each layer."""
    layers = statistics["layer"].values
    return pd.DataFrame(
        {"Settings": label} | dict(zip(layers, scale * each[name].values.astype(float), strict=True))
        for label, each in each_combination(statistics[[name]])
    )


def describe_error_sizes(combination: xr.Dataset) -> str:
    """Write, for example, "median error is 0.2 K at 15–20 km, … (rms 0.3 K, …)", for one combination."""
    reached_km = float(combination["height"].where(combination["count"] > 0).max()) / 1e3
    reached = [layer for layer in LAYERS_IN_FINDINGS if float(layer[:2]) < reached_km]
    sizes = combination[["layer_median", "layer_rms"]].sel(layer=reached).dropna("layer")
    if not sizes.sizes["layer"]:
        return "error is unknown at 15–40 km"
    medians, rms_values = ([f"{format_significant(size)} K" for size in sizes[name].values] for name in sizes)
    # A layer in which the profiles end is named by the part that they cover.
    layers = (f"{name[:2]}–{min(float(name[3:5]), reached_km):.3g} km" for name in sizes["layer"].values)
    listed = ", ".join(f"{size} at {layer}" for size, layer in zip(medians, layers, strict=True))
    if combination.sizes["event"] == 1:
        return f"rms temperature error is {listed}"
    text = f"median temperature error is {listed} (rms {', '.join(rms_values)})"
    if (gross := float(combination["gross_fraction"])) > 0:
        share = format_significant(100 * gross, 1 if gross < 0.095 else 2)
        return (
            f"{text}. {share}% of the profiles are wrong by more than {combination.attrs['gross_error_k']:g}"
            " K somewhere at 10–35 km"
        )
    if (sizes["layer_rms"] > _OUTLIER_FACTOR * sizes["layer_median"]).any():
        return f"{text}. A few profiles decide the rms"
    return text


def describe_errors(statistics: xr.Dataset, with_advice: bool) -> list[str]:
    """Give the finding on the errors of the best retrieval, in its best and its worst case."""
    best = select_best(statistics, list_setting_dimensions(statistics, without=CASE))
    cases = sorted(
        (each for _, each in each_combination(best, [CASE])), key=lambda each: float(each["overall_score"])
    )
    shown = [each for each in (cases[:1] + cases[1:][-1:]) if each["count"].any()]
    sentences = [
        f"With {label_selection(each, statistics)}, the {describe_error_sizes(each)}." for each in shown
    ]
    if with_advice and shown:
        sentences.insert(0, _advise_heights(shown[-1]))
    return [" ".join(sentences)] if shown else []


def _advise_heights(combination: xr.Dataset) -> str:
    """Say up to which height a single profile can be used."""
    height = combination["height"].values
    by_rms, by_median = (
        height_within(height, combination[f"dry_temperature_{name}"].values, limit, 10e3) / 1e3
        # Half of all Gaussian errors lie within 0.67 times their rms.
        for name, limit in (("rms", 1.0), ("median", 0.6745))
    )
    if not by_median >= 11 and not by_rms >= 11:
        return (
            "Do not expect an accuracy of 1 K from these profiles: their error exceeds it at 10 km already."
        )
    if not by_rms > by_median - 5:
        return (
            f"Screen the profiles for outliers: a typical one is good to 1 K from 10 to {by_median:.0f} km,"
            " but a few are far worse."
        )
    return f"For an accuracy of 1 K rms, use the profiles from 10 to {by_rms:.0f} km."


def describe_uncertainty(statistics: xr.Dataset) -> list[str]:
    """Give a finding if the stated uncertainty is much too small. One that is too large misleads less."""
    if statistics.sizes["event"] < _EVENTS_FOR_COVERAGE:
        return []
    coverage = {label: compute_coverage_percent(each) for label, each in each_combination(statistics)}
    too_small = {label: value for label, value in coverage.items() if value < _LOWEST_COVERAGE_PERCENT}
    if not too_small:
        return []
    label = min(too_small, key=too_small.__getitem__)
    more = (
        f" It is too small with {len(too_small) - 1} more of the {len(coverage)} combinations."
        if len(too_small) > 1
        else ""
    )
    return [
        f"Do not rely on the stated σ with {label}: it covers {too_small[label]:.0f}% of the errors at 15–40"
        f" km, and should cover 68%.{more}"
    ]


def add_runs_and_settings(report: Report, plan: Plan, events: pd.DataFrame) -> None:
    """Add the last section: how many runs failed or were flagged and why, and the settings.

    It also keeps the findings within their number, so the sections must give the most important ones first.
    """
    counts = {status: int((events["status"] == status).sum()) for status in STATUSES}
    reasons = _count_reasons(events)
    sentence = (
        f"Of {format_count(len(events), 'run')} on {format_count(plan.event_count, 'event')},"
        f" {counts['failed']} failed and {counts['flagged']} were flagged."
    )
    if counts["flagged"]:
        treatment = "left out of" if plan.study.exclude_flagged else "kept in"
        sentence += f" The flagged runs are {treatment} the statistics."
    if counts["failed"]:
        sentence += f" The most common failure: {reasons[reasons['Status'] == 'failed']['Reason'].iloc[0]}"
        report.findings.insert(1 if counts["good"] else 0, f"{WARNING} {sentence[0].lower()}{sentence[1:]}")
    elif counts["flagged"]:
        report.findings.insert(MAX_FINDINGS - 1, sentence)
    else:
        report.findings.append(sentence)
    del report.findings[MAX_FINDINGS:]

    retrievals = {name: retriever.description for name, retriever in plan.retrievers.items()}
    report.summary |= {
        "events": plan.event_count,
        "runs": counts,
        "reasons": reasons,
        "retrievals": retrievals,
        "study": plan.study.model_dump(mode="json"),
    }
    report.heading("Events and settings")
    report.text(f"A run is one retrieval of one event, and events.csv lists them all. {sentence}")
    if len(reasons):
        report.table(reasons, "Warnings come from the simulation. A run with one stays in the statistics.")
    report.settings("Settings", plan.study.given() | {"retrievals": retrievals})


def _count_reasons(events: pd.DataFrame) -> pd.DataFrame:
    """Count the runs for each cause of a failure, a quality flag or a warning, the most common first."""
    messages = list(zip(events["status"], events["reason"], strict=True))
    messages += [("warning", text) for text in events.get("warnings", pd.Series()).dropna()]
    counts: Counter[tuple[str, str]] = Counter()
    for status, text in messages:
        if status == "failed":
            causes = [text]
        else:
            # Without their details and numbers, messages of the same kind are counted together.
            causes = [re.sub(r"\d[\d.e+-]*", "…", part.partition(":")[0]) for part in text.split("; ")]
        counts.update((status, cause) for cause in dict.fromkeys(causes) if cause)
    rows = [(status, cause, count) for (status, cause), count in counts.most_common()]
    return pd.DataFrame(rows, columns=["Status", "Reason", "Runs"])
