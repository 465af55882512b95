"""Axis limits that fit the bulk of the data, so that one outlier does not flatten all other curves."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rosim.support.arrays import Array
from validation.report.formatting import format_significant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BULK_QUANTILE = 0.9  # A curve's reach is the distance from the centre within which this share of it lies.
_ROOM = 3.0  # The axis extends to this many times the median curve's reach. A choice of appearance.
_MARGIN = 0.05


def fit_to_bulk(axes: "Axes", curves: Iterable[ArrayLike], unit: str, noun: str = "curve") -> str:
    """Fit the linear x axis to the bulk of the curves, each of which is an array of its x values.

    Returns a sentence for the caption that counts the curves that leave the axis, or "" if none does. The
    sentence begins with a space, so that it can be appended as it is.
    """
    known = _keep_finite(curves)
    if not known:
        return ""
    everything = np.concatenate(known)
    centre = np.median(everything)
    reach = _ROOM * np.median([np.quantile(np.abs(values - centre), _BULK_QUANTILE) for values in known])
    if reach == 0:
        return ""
    left, right = max(centre - reach, everything.min()), min(centre + reach, everything.max())
    left, right = left - _MARGIN * (right - left), right + _MARGIN * (right - left)
    axes.set_xlim(left, right)

    return _count_outside(known, left, right, unit, noun)


def limit_axes(panels: Iterable["Axes"], reach: float, unit: str) -> str:
    """End the x axis of each panel at ±`reach`, if it goes further. The sentence is that of `fit_to_bulk`."""
    curves = []
    for axes in panels if reach > 0 else ():
        left, right = axes.get_xlim()
        if axes.get_xscale() == "log":
            axes.set_xlim(min(left, reach / 100) if right > reach else left, min(right, reach))
        elif left < reach and right > -reach:
            axes.set_xlim(max(left, -reach), min(right, reach))
        curves += [line.get_xdata() for line in axes.lines if not str(line.get_label()).startswith("_")]
    return _count_outside(_keep_finite(curves), -reach, reach, unit, "curve")


def share_limits(panels: list["Axes"]) -> None:
    """Give the panels one x axis, on which all their curves fit. An empty panel has no say."""
    # A panel of a logarithmic figure stays linear if it has no positive value.
    filled = [axes for axes in panels if axes.get_xscale() == "log"] or panels
    limits = np.array([axes.get_xlim() for axes in filled])
    for axes in filled:
        axes.set_xlim(limits[:, 0].min(), limits[:, 1].max())


def _keep_finite(curves: Iterable[ArrayLike]) -> list[Array]:
    arrays = (np.ravel(np.asarray(curve, dtype=float)) for curve in curves)
    return [values[np.isfinite(values)] for values in arrays if np.isfinite(values).any()]


def _count_outside(curves: list[Array], left: float, right: float, unit: str, noun: str) -> str:
    outside = sum(bool(values.min() < left or values.max() > right) for values in curves)
    if not outside:
        return ""
    everything = np.concatenate(curves)
    farthest = everything[np.argmax(np.abs(everything - (left + right) / 2))]
    who = f"The {noun}" if len(curves) == 1 else f"{outside} of {len(curves)} {noun}s"
    size = format_significant(farthest).replace("-", "−")
    return f" {who} {'leaves' if outside == 1 else 'leave'} the axis, as far as {size} {unit}."
