"""The statistical optimization, against the paper and the textbook."""

import numpy as np
import pytest

import retrieval
from retrieval.boundary.methods import OPTIMIZATIONS
from retrieval.numerics.layers import MIDDLES_M, Layers
from retrieval.pipeline import run_stages
from retrieval.settings import RetrievalSettings
from rosim.support.settings import list_choices


def test_hocke_weight_and_its_limits():
    height, model = np.arange(30e3, 70e3, 100.0), np.full(400, 1e-5)
    assert retrieval.hocke_weight(model * 1.2, model) == pytest.approx(0.5)
    assert retrieval.hocke_weight(model * 0.4, model) == pytest.approx(0.25)
    optimized = retrieval.hocke_optimized(height, 1.2 * model, model, 55e3)
    assert optimized / model == pytest.approx(np.select([height < 40e3, height <= 55e3], [1.2, 1.1], 1.0))


@pytest.mark.parametrize(("crossing_km", "expected_km"), [(52, 52), (42, 45), (70, 60)])
def test_initial_height_is_where_the_weight_falls_to_0_4(crossing_km, expected_km):
    height = np.arange(30e3, 80e3, 50.0)
    weight = 0.4 - (height / 1e3 - crossing_km) / 100
    assert retrieval.initial_height_from_weight(height, weight) == pytest.approx(expected_km * 1e3, abs=60)


def test_each_choice_of_the_setting_has_its_own_class():
    assert list_choices(RetrievalSettings.model_fields["optimization"].annotation) == tuple(OPTIMIZATIONS)
    assert len(set(OPTIMIZATIONS.values())) == len(OPTIMIZATIONS)


def test_the_gains_of_least_squares_are_the_textbook_matrices(smooth):
    settings = {"noise_urad": 2, "background_correlation_km": 6, "initial_height_km": 70}
    correlated, uncorrelated = (
        run_stages(smooth.occultation, "default", settings | {"optimization": name})[1].boundary
        for name in ("correlated", "inverse-variance")
    )
    height, error = correlated.measured_height, 0.08 * correlated.model
    departure, distance = (
        np.random.default_rng(3).normal(size=(len(height), 2)),
        abs(height[:, None] - height),
    )
    background, noise = np.outer(error, error) * np.exp(-distance / 6e3), 4e-12 * np.exp(-distance / 1e3)
    expected = background @ np.linalg.solve(background + noise, departure)
    np.testing.assert_allclose(correlated.gain(departure.T), expected.T, atol=1e-7)
    np.testing.assert_allclose(uncorrelated.gain(np.ones_like(height)), error**2 / (error**2 + 4e-12))


@pytest.mark.parametrize("name", OPTIMIZATIONS)
def test_an_error_on_the_layers_passes_as_it_does_on_the_levels(smooth, name):
    occultation = smooth.remeasured({"kind": "cosmic1"})
    boundary = run_stages(occultation, "default", {"optimization": name})[1].boundary
    height, whole = boundary.impact_height, Layers.from_heights(boundary.impact_height)
    error = 1e-6 * (1 + np.sin(height / 2e3))
    expected = whole.average(boundary.propagate(error[: boundary.measured_levels], 0 * error))
    matrix = boundary.convert_jacobian(np.eye(len(MIDDLES_M))[boundary.layers, boundary.layers])
    found = matrix @ whole.average(error)[boundary.layers]
    assert np.sqrt(np.mean((found - expected[boundary.layers]) ** 2)) < 0.02e-6
