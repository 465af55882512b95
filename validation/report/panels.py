"""Figures with a curve for each combination of settings, in small panels if there are many."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from validation.report import Report
from validation.report.axes import share_limits
from validation.report.combinations import each_combination, list_setting_dimensions

CURVES_PER_PANEL = 5
_MOST_PANELS = 12
_PANELS_PER_ROW = 4

Draw = Callable[[Axes, xr.Dataset], None]


def split_into_panels(data: xr.Dataset, dimensions: list[str] | None = None) -> list[tuple[str, xr.Dataset]]:
    """Divide the combinations along these dimensions among panels. Gives each panel's title and data."""
    dimensions = list_setting_dimensions(data) if dimensions is None else dimensions
    sizes = {name: data.sizes[name] for name in dimensions if data.sizes.get(name, 1) > 1}
    if math.prod(sizes.values()) <= CURVES_PER_PANEL:
        return [("", data)]
    along = max(sizes, key=lambda name: (sizes[name] <= CURVES_PER_PANEL, sizes[name]))
    parts = np.array_split(np.arange(sizes[along]), math.ceil(sizes[along] / CURVES_PER_PANEL))
    others = [name for name in sizes if name != along]
    return [
        (title if others else "", panel.isel({along: part}))
        for title, panel in each_combination(data, others)
        for part in parts
    ]


def add_panels(
    report: Report, caption: str, data: xr.Dataset, draws: Sequence[Draw], dimensions: list[str] | None = None
) -> list[list[Axes]]:
    """Add a figure with a panel for each of `draws`, and give the axes that each has drawn on.

    If the combinations are too many for one panel, each of `draws` gets several panels with the same axis.
    """
    panels = split_into_panels(data, dimensions)
    if len(panels) > _MOST_PANELS:
        caption += f" These are the first {_MOST_PANELS} of {len(panels)} panels. The tables have all."
        panels = panels[:_MOST_PANELS]
    rows_each = math.ceil(len(panels) / _PANELS_PER_ROW)
    columns = math.ceil(len(panels) / rows_each)
    per_draw = columns * rows_each
    if len(panels) == 1:
        columns = min(len(draws), 3)
    rows = math.ceil(per_draw * len(draws) / columns)
    drawn = []
    with report.figure(caption, columns, rows, 4.2 if rows == 1 else 3.2) as grid:
        for number, draw in enumerate(draws):
            drawn.append(grid[number * per_draw :][: len(panels)])
            for axes, (title, panel) in zip(drawn[-1], panels, strict=True):
                draw(axes, panel)
                axes.set_title(title, parse_math=False, wrap=True)
            share_limits(drawn[-1])
        for axes in set(grid).difference(*drawn):
            axes.remove()
    return drawn
