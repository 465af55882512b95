"""Axis limits that fit the bulk of the data."""

import numpy as np
from matplotlib.figure import Figure

from validation.report.axes import fit_to_bulk

CURVES = np.random.default_rng(1).uniform(-1, 1, (24, 100))


def test_one_outlier_is_counted_and_does_not_stretch_the_axis():
    curves, axes = CURVES.copy(), Figure().subplots()
    curves[3, 60:] = 1500
    assert fit_to_bulk(axes, curves, "K", "profile") == " 1 of 24 profiles leaves the axis, as far as 1500 K."
    left, right = axes.get_xlim()
    assert -1.5 < left < -1
    assert 2.5 < right < 3.2


def test_without_outliers_everything_is_shown():
    axes = Figure().subplots()
    assert fit_to_bulk(axes, [*CURVES, [np.nan]], "K") == ""
    assert np.allclose(axes.get_xlim(), (-1.1, 1.1), atol=0.01)
    assert fit_to_bulk(axes, [[np.nan]], "K") == fit_to_bulk(axes, [[0, 0]], "K") == ""
