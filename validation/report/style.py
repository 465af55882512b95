"""The look of every figure."""

import math
from typing import Any

from cycler import cycler
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. After seven curves the dashes change.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", ":", "-.")
GREY = "#666666"

# A legend with more entries, or with longer ones, goes below the figure.
_MAX_LEGEND_ENTRIES = 8
_MAX_LEGEND_LETTERS = 28
_LETTERS_PER_INCH = 15
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(linestyle=DASHES) * cycler(color=COLOURS),
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9.5,
    "grid.alpha": 0.25,
    "legend.fontsize": 8,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.4,
    "savefig.dpi": 120,
}


def escape_label(text: object) -> str:
    """Escape a user's text, so that matplotlib neither reads it as mathematics nor hides it."""
    return str(text).replace("$", r"\$").lstrip("_")


def tidy_figure(figure: Figure, shares_height_axis: bool) -> None:
    """Remove repeated axis labels and legends, and move a large legend below the panels."""
    earlier_legends: list[list[str]] = []
    for axes in figure.axes:
        place = axes.get_subplotspec()
        if shares_height_axis and place and not place.is_first_col() and axes.get_label() != "<colorbar>":
            axes.set_ylabel("")
        _simplify_log_ticks(axes)
        if legend := axes.get_legend():
            labels = axes.get_legend_handles_labels()[1]
            longest = max(map(len, labels), default=0)
            is_large = longest > _MAX_LEGEND_LETTERS or len(labels) > _MAX_LEGEND_ENTRIES
            if any(set(labels) <= set(earlier) for earlier in earlier_legends):
                legend.remove()
            elif is_large and not figure.legends and not earlier_legends:
                legend.remove()
                _add_legend_below(figure, axes)
            earlier_legends.append(labels)


def _simplify_log_ticks(axes: Axes) -> None:
    if axes.get_xscale() != "log" or not isinstance(axes.xaxis.get_major_locator(), ticker.LogLocator):
        return
    axes.xaxis.set_minor_locator(ticker.NullLocator())  # Minor ticks would double the time to draw.
    left, right = axes.get_xlim()
    if right < 200 * left:  # Powers of ten alone would give too few ticks.
        steps = (1, 1.5, 2, 3, 5, 7) if right < 5 * left else (1, 2, 5) if right < 30 * left else (1, 3)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
        axes.xaxis.set_major_formatter("{x:g}")
    elif isinstance(axes.xaxis.get_major_formatter(), ticker.LogFormatterSciNotation):
        axes.xaxis.set_major_formatter(_format_power_of_ten)


def _format_power_of_ten(value: float, _position: float) -> str:
    """Write 10⁻³ as plain text. To set it as mathematics, matplotlib would first have to build its parser."""
    exponent = round(math.log10(value))
    return (
        f"10{str(exponent).translate(_SUPERSCRIPTS)}" if math.isclose(value, 10**exponent) else f"{value:g}"
    )


def _add_legend_below(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    columns = max(int(_LETTERS_PER_INCH * figure.get_figwidth() / (max(map(len, labels)) + 10)), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(labels) / columns))
