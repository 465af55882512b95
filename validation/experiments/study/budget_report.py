"""The report section of an error budget: the error that each source causes alone."""

import pandas as pd
import xarray as xr

from validation.report import Report
from validation.report.axes import limit_axes
from validation.report.combinations import each_combination, list_setting_dimensions
from validation.report.ensemble import LAYERS_IN_FINDINGS
from validation.report.ensemble_plots import UNEXPLAINED, plot_budget
from validation.report.formatting import format_significant, join_layers
from validation.studies import budget
from validation.studies.plan import SOURCE

_LAYERS = ("5–10 km", *LAYERS_IN_FINDINGS)
_MOST_SHOWN = 4  # Combinations of settings that get a figure and tables. summary.json has all.
_CANCELLING_FACTOR = 1.3  # A source that is this many times the total is partly cancelled by others.
_MOST_UNEXPLAINED = 0.3  # As a fraction of the rms error. More than this is named in the finding.


def add_budget(report: Report, statistics: xr.Dataset) -> list[str]:
    """Add the section, and give its findings: the largest source in each layer, then the details."""
    report.heading("Error budget")
    report.summary["budget_k"], report.summary["budget_median_k"] = rms_tables, median_tables = {}, {}
    advice, details = [], []
    combinations = list(each_combination(statistics, list_setting_dimensions(statistics, without=SOURCE)))
    for number, (label, combination) in enumerate(combinations):
        rms, median = (
            pd.DataFrame(combination[name].to_pandas(), dtype=float) for name in ("layer_rms", "layer_median")
        )
        rms.loc[UNEXPLAINED] = combination["unexplained_layer_rms"].values
        rms_tables[label], median_tables[label] = (
            table.rename_axis(index="Source", columns=None).reset_index() for table in (rms, median)
        )
        if number < _MOST_SHOWN:
            _add_figure_and_tables(report, label, combination, median_tables[label], rms_tables[label])
            if len(known := median.dropna(axis=1).columns):
                advice.append(_name_largest_sources(label, median[known]))
                details += [
                    _describe_layer(layer, median[layer], rms[layer]) for layer in _LAYERS if layer in known
                ]
    return advice + (details if len(combinations) == 1 else [])


def _add_figure_and_tables(
    report: Report, label: str, combination: xr.Dataset, median: pd.DataFrame, rms: pd.DataFrame
) -> None:
    caption = (
        f"With {label}: the rms error of the physical temperature from each source. Those under 0.0001 K are"
        " left out."
    )
    with report.figure(caption, 2, 2, 3.8) as panels:
        for axes, (title, sources) in zip(panels, budget.SOURCE_GROUPS.items(), strict=True):
            plot_budget(axes, combination, sources)
            axes.set_title(title)
        note = limit_axes(panels, panels[0].get_xlim()[1], "K")
    report.extend_caption(note)
    report.table(
        median,
        f"With {label}: the median of the profiles' rms errors, in K. The last three sources are the error"
        " that remains when all others are switched off, by the stage that adds it: the bending angles"
        " (smoothing), the upper boundary and Abel integral (inversion), and the hydrostatic step. For a"
        " retrieval that returns no bending angle or no refractivity, the stages that cannot be seen count"
        " as smoothing.",
    )
    report.table(
        rms,
        "The rms error over all profiles, in K. For the last row, the errors of the single sources are summed"
        " event by event.",
    )


def _name_largest_sources(label: str, median: pd.DataFrame) -> str:
    largest = median.loc[list(budget.SINGLE_SOURCES)].idxmax()
    parts = [f"{source} at {join_layers(largest.index[largest == source])}" for source in largest.unique()]
    return (
        f"To lower the error of a typical profile with {label}, begin with its largest source:"
        f" {'; '.join(parts)}."
    )


def _describe_layer(layer: str, median: pd.Series, rms: pd.Series) -> str:
    sources = list(budget.SINGLE_SOURCES)
    largest = median[sources].nlargest(2)
    listed = " and ".join(f"{name} ({format_significant(size)} K)" for name, size in largest.items())
    sentence = (
        f"At {layer}, the median error is {format_significant(median[budget.ALL])} K, and its largest sources"
        f" are {listed}."
    )
    if largest.iloc[0] > _CANCELLING_FACTOR * median[budget.ALL]:
        sentence += " Some sources cancel each other here."
    if (by_rms := rms[sources].idxmax()) != largest.index[0]:
        sentence += (
            f" In the rms over all profiles ({format_significant(rms[budget.ALL])} K), {by_rms} is the"
            f" largest ({format_significant(rms[by_rms])} K)."
        )
    if rms[UNEXPLAINED] > _MOST_UNEXPLAINED * rms[budget.ALL]:
        sentence += (
            f" The sources do not simply add: their sum leaves {format_significant(rms[UNEXPLAINED])} K rms"
            " unexplained."
        )
    return sentence
