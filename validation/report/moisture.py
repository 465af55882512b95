"""The report section on the physical temperature and the humidity, for studies and scans."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from retrieval.moisture.variational import TOP_M
from validation.report import Report
from validation.report.combinations import each_combination
from validation.report.formatting import format_significant
from validation.report.profiles import HEIGHT

_MOST_ROWS = 4


class _Quantity(NamedTuple):
    """How a quantity is shown."""

    name: str
    word: str
    unit: str
    scale: float
    layer_in_findings: str

    @property
    def columns(self) -> dict[str, tuple[str, float]]:
        """The columns of its table, each with its statistic and a factor."""
        return {
            f"First guess ({self.unit})": (f"first_guess_{self.name}_layer_rms", self.scale),
            f"Retrieved ({self.unit})": (f"{self.name}_layer_rms", self.scale),
            f"Stated σ ({self.unit})": (f"{self.name}_uncertainty_layer_rms", self.scale),
            "Within stated σ (%)": (f"{self.name}_layer_within_uncertainty", 100),
        }


_QUANTITIES = (
    _Quantity("temperature", "physical temperature", "K", 1, "12–22 km"),
    _Quantity("specific_humidity", "humidity", "%", 100, "1.5–4.5 km"),
)


def add_moisture(report: Report, statistics: xr.Dataset) -> list[str]:
    """Add the section and give its findings, if any retrieval gave a physical temperature."""
    if "temperature_rms" not in statistics:
        return []
    combinations = [
        (label, each)
        for label, each in each_combination(statistics)
        if each["temperature_rms"].notnull().any()
    ]
    if not combinations:
        return []
    report.heading("Temperature and humidity")
    caption = (
        "The rms error of the retrieval (solid) and of its first guess (dashed), and the uncertainty that the"
        " retrieval states (dotted). The humidity's errors are in percent of the true specific humidity."
    )
    drawn = combinations[:_MOST_ROWS]
    if len(combinations) > len(drawn):
        caption += f" The first {len(drawn)} of {len(combinations)} combinations are drawn."
    with report.figure(caption, 2, len(drawn), 3.2) as panels:
        for axes, ((label, each), quantity) in zip(panels, product(drawn, _QUANTITIES), strict=True):
            _plot_errors(axes, each, quantity)
            axes.set_title(label, parse_math=False)
    findings = []
    for quantity in _QUANTITIES:
        table = _build_table(combinations, quantity)
        report.summary[quantity.name] = table
        findings += _describe_errors(table, quantity)
        if len(table):
            report.table(
                table,
                f"Rms errors of the {quantity.word}, and the percentage of the retrieved errors that lie"
                " within the stated one-sigma uncertainty. A correct uncertainty gives"
                f" 68.{_note_lowest_height(combinations)}",
            )
    return findings


def _note_lowest_height(combinations: list[tuple[str, xr.Dataset]]) -> str:
    count = combinations[0][1]["count"]
    bottom_km = float(count["height"].where(count > count.max() / 2).min()) / 1e3
    return f" Half of the profiles end above {bottom_km:.1f} km, so the lowest layer is not covered evenly."


def _build_table(combinations: list[tuple[str, xr.Dataset]], quantity: _Quantity) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            {"Settings": label, "Layer": each["moist_layer"].values}
            | {
                title: scale * each[name].values.astype(float)
                for title, (name, scale) in quantity.columns.items()
            }
        )
        for label, each in combinations
    ]
    return pd.concat(tables).dropna(subset=f"Retrieved ({quantity.unit})").reset_index(drop=True)


def _describe_errors(table: pd.DataFrame, quantity: _Quantity) -> list[str]:
    """Give one finding, on the best and the worst combination."""
    rows = table[table["Layer"] == quantity.layer_in_findings].sort_values(f"Retrieved ({quantity.unit})")
    sentences, unit = [], quantity.unit if quantity.unit == "%" else f" {quantity.unit}"
    for label, layer, guess, retrieved, _, within in pd.concat([rows[:1], rows[1:][-1:]]).itertuples(
        index=False
    ):
        sentence = (
            f"With {label}, the rms {quantity.word} error at {layer} is {format_significant(retrieved)}{unit}"
        )
        if np.isfinite(guess):
            sentence += f", against {format_significant(guess)}{unit} in the first guess"
        if np.isfinite(within):
            sentence += f", and the stated σ covers {within:.0f}% of the errors"
        sentences.append(f"{sentence}.")
    return [" ".join(sentences)] if sentences else []


def _plot_errors(axes: Axes, combination: xr.Dataset, quantity: _Quantity) -> None:
    name, shown = quantity.name, combination.sel(height=slice(TOP_M))
    curves = {
        "retrieved": (name, "-"),
        "first guess": (f"first_guess_{name}", "--"),
        "stated σ": (f"{name}_uncertainty", ":"),
    }
    for label, (prefix, dashes) in curves.items():
        axes.plot(
            quantity.scale * shown[f"{prefix}_rms"], shown["height"] / 1e3, linestyle=dashes, label=label
        )
    axes.set(xlabel=f"Rms error of {quantity.word} ({quantity.unit})", ylabel=HEIGHT)
    axes.set(xlim=(0, None), ylim=(0, TOP_M / 1e3))
    axes.legend()
