"""The result of comparing profiles."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from validation.experiments.compare.report import TABLE_CAPTION, format_layer_table
from validation.report.formatting import format_count
from validation.report.notebook import axes_or_new, render_html
from validation.report.profiles import plot_differences


@dataclass(frozen=True, repr=False)
class ProfileComparison:
    """The differences that `compare_profiles` found between profiles and their reference.

    Attributes
    ----------
    profiles : dict of str to xarray.Dataset
        The profiles by name. The first is the reference.
    differences : xarray.Dataset
        Each other profile minus the reference, over `profile` and `height` (every 100 m up to 60 km):
        `dry_temperature` in K, and `refractivity` as a fraction of the reference.
    table : pandas.DataFrame
        One row for each other profile and layer, with the columns `profile`, `from_km`, `to_km`, `mean_k`,
        `rms_k`, `refractivity_rms_percent` and `median_absolute_k`. They hold for the part of the layer that
        both profiles cover, which the column `heights` names.
    findings : list of str
        The main results as sentences. Warnings come first.
    summary : dict
        The content of summary.json. `different_events` and `flagged` name the profiles with a warning.
    """

    profiles: dict[str, xr.Dataset]
    differences: xr.Dataset
    table: pd.DataFrame
    findings: list[str]
    summary: dict[str, Any]

    def plot(self, axes: Axes | None = None) -> Axes:
        """Plot the dry temperature of each profile minus that of the reference, against height.

        Parameters
        ----------
        axes : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new pyplot figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import validation, xarray as xr
        >>> cold = xr.Dataset({"dry_temperature": ("height", [220.0, 230.0])}, {"height": [10e3, 30e3]})
        >>> validation.compare_profiles({"cold": cold, "warm": cold + 1}).plot().get_xlabel()
        'Difference from the reference (K)'
        """
        reference = next(iter(self.profiles.values()))
        with axes_or_new(axes) as axes:
            plot_differences(axes, self.profiles, reference, "the reference")
            axes.autoscale(axis="x")  # There is no caption that could count what lies outside.
            axes.legend()
        return axes

    def __repr__(self) -> str:
        others = format_count(len(self.profiles) - 1, "profile")
        warning = ", NOT all of one event" if self.summary["different_events"] else ""
        return f"<ProfileComparison: {others} against {self.summary['reference']!r}{warning}>"

    def _repr_html_(self) -> str:
        table = format_layer_table(self.table)
        members = ("plot()", "profiles", "differences", "table", "summary")
        return render_html(self.summary["title"], self.findings, table, TABLE_CAPTION, members)
