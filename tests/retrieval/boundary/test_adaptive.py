"""The adaptive optimization: its algebra, and what it makes of warmings, noise and irregularities."""

import json
from dataclasses import replace

import numpy as np
import pytest

import retrieval
import rosim
from docs.tools import calibrate
from retrieval.boundary import constants
from retrieval.boundary.adaptive.error_model import select_optimized_layers
from retrieval.boundary.error_parts import WAVES, add_covariances
from retrieval.errors.linearization import LinearizedAtmosphere
from retrieval.numerics.layers import MIDDLES_M
from retrieval.pipeline import run_stages
from tests.helpers import along, difference, rms, simulated

COSMIC_1, METOP = {"kind": "cosmic1"}, {"kind": "metop"}


@pytest.fixture(scope="module")
def calm():
    return simulated(ionosphere={"kind": "chapman"})


@pytest.fixture(scope="module")
def inversion(calm):
    return run_stages(calm.remeasured(COSMIC_1), "default", {})[1]


def sigmas(profile, truth, low_km, high_km):
    stated = along(profile, "dry_temperature_uncertainty", low_km, high_km)
    return difference(profile, truth, low_km, high_km) / stated


def test_fit_and_gain_together_are_the_textbook_estimator(inversion):
    errors = inversion.boundary.choices
    usual = tuple(each.with_factor(1e-3) if each.source == WAVES else each for each in errors.atmosphere)
    held = replace(errors, atmosphere=usual, warming_probabilities=0 * errors.warming_probabilities)
    boundary = run_stages(simulated().occultation, "default", {}, held)[1].boundary
    layers = boundary.measured_layers
    used = select_optimized_layers(layers)

    background = add_covariances(
        [each.with_factor(1) if each.source == WAVES else each for each in usual], used
    )
    noise = add_covariances(errors.measurement, used)
    departure = np.zeros(len(MIDDLES_M))
    departure[used] = np.random.default_rng(0).normal(0, 1e-6, used.stop - used.start)
    on_levels = layers.interpolate(departure)
    found = layers.average(boundary.propagate(on_levels, 0 * on_levels))[used]
    np.testing.assert_allclose(
        found, background @ np.linalg.solve(background + noise, departure[used]), atol=5e-8
    )


def test_the_jacobians_are_those_of_the_linearized_integrals(inversion):
    whole = LinearizedAtmosphere.from_boundary(inversion.boundary, 6371e3, inversion.tangent_height)
    atmosphere, levels = whole.select(slice(0, 2000, 10)), np.array([0, 40, 90])
    by_columns = atmosphere.invert(np.eye(200))
    for found, expected in zip(atmosphere.build_jacobians(levels), by_columns, strict=True):
        np.testing.assert_allclose(found, expected.T[levels], atol=1e-8 * np.abs(found).max())


def test_a_warming_leaves_under_half_the_bias_and_sigma_knows_of_the_rest():
    event = simulated(
        event__latitude_deg=75,
        event__time="2010-01-20T12:00:00Z",
        atmosphere__warming={"amplitude_k": 35, "height_km": 42},
    )
    occultations = [event.remeasured(COSMIC_1, seed) for seed in range(12)]
    new, old = (
        [retrieval.retrieve(each, optimization=name) for each in occultations]
        for name in ("adaptive", "correlated")
    )
    new_bias, old_bias = (
        np.mean([difference(each, event.truth, 35, 45) for each in group]) for group in (new, old)
    )
    assert old_bias < -6
    assert abs(new_bias) < abs(old_bias) / 2
    assert 0.5 < rms([sigmas(each, event.truth, 25, 45) for each in new]) < 1.4


def test_a_quiet_receiver_gets_a_smaller_sigma(calm):
    noisy, quiet = (retrieval.retrieve(calm.remeasured(each)) for each in (COSMIC_1, METOP))
    ratio = (quiet.dry_temperature_uncertainty / noisy.dry_temperature_uncertainty).sel(height=30e3)
    assert 0.25 < ratio < 0.6  # Their clocks differ fourfold, and the background's error is the same.
    assert quiet.background_height_km > noisy.background_height_km + 5


def test_a_travelling_disturbance_is_seen_in_the_carriers_difference(calm):
    disturbance = {"percent": 3, "horizontal_wavelength_km": 150, "vertical_wavelength_km": 40}
    event = simulated(
        ionosphere={"kind": "layers", "preset": "day-high", "disturbances": [disturbance]}, receiver=METOP
    )
    new, old = (
        retrieval.retrieve(event.occultation, optimization=name) for name in ("adaptive", "correlated")
    )
    assert rms(difference(new, event.truth, 25, 45)) < rms(difference(old, event.truth, 25, 45)) / 3
    assert np.abs(sigmas(new, event.truth, 15, 45)).max() < 3
    disturbed, smooth = (
        retrieval.characterize(each).uncertainty_by_source.sel(
            height=30e3, source="ionospheric irregularities"
        )
        for each in (event.occultation, calm.remeasured(METOP))
    )
    assert disturbed > 3 * smooth


@pytest.mark.slow
def test_sigma_covers_an_ionosphere_that_is_not_spherical(monkeypatch):
    """The constant was fitted on other seeds. Without it, the same events must show the fault."""
    pytest.importorskip("PyIRI")
    events = list(calibrate.simulate_iri(seed=3008, count=60))

    def beyond_three_sigma():
        profiles = ((retrieval.retrieve(each.occultation), each.truth) for each in events)
        return np.mean([np.abs(sigmas(*each, 20, 45)) > 3 for each in profiles if each[0].quality == "good"])

    assert beyond_three_sigma() < 0.04
    monkeypatch.setattr(constants, "IONOSPHERIC_ASYMMETRY_RAD", 0.0)
    assert beyond_three_sigma() > 0.06


def test_sigma_includes_what_the_long_ray_takes_from_a_wave(calm):
    wave = {"amplitude_k": 2, "vertical_wavelength_km": 5, "horizontal_wavelength_km": 400}
    event = simulated(waves=[wave], receiver=METOP)
    profile = retrieval.retrieve(event.occultation)
    assert rms(difference(profile, event.truth, 15, 25)) > 0.4
    assert 0.4 < rms(sigmas(profile, event.truth, 15, 25)) < 1.5
    assert retrieval.retrieve(calm.remeasured(METOP)).dry_temperature_uncertainty.sel(height=20e3) < 0.2


@pytest.mark.parametrize(
    "name", ["wyoming_boise_20101209.csv", "LIN-RS-01_2_RS92-GDP_002_20110101T120000_1-000-001.nc"]
)
def test_sigma_holds_with_a_real_sounding_as_the_truth(shared, name):
    event = simulated(atmosphere={"kind": "table", "path": shared / "data" / name}, receiver=METOP)
    assert np.abs(sigmas(retrieval.retrieve(event.occultation), event.truth, 8, 25)).max() < 3


def test_a_setting_of_fixed_errors_chooses_the_correlated_optimization(calm):
    occultation = calm.remeasured(COSMIC_1)
    with pytest.warns(rosim.RosimWarning, match="background_error_percent: .* from adaptive to correlated"):
        implied = retrieval.retrieve(occultation, background_error_percent=8)
    assert json.loads(implied.settings)["optimization"] == "correlated"
    assert implied.equals(retrieval.retrieve(occultation, optimization="correlated"))
    with pytest.raises(rosim.InputError, match="noise_urad: optimization=adaptive finds the noise itself"):
        retrieval.retrieve(occultation, optimization="adaptive", noise_urad=1)


def test_an_uncorrected_ionosphere_is_not_taken_for_a_smooth_error(calm):
    found, expected = (
        retrieval.retrieve(calm.occultation, ionospheric_correction="none", optimization=name)
        for name in ("adaptive", "correlated")
    )
    assert found.equals(expected)
    assert "not adaptive" in found.assumptions
