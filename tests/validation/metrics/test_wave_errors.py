"""Spurious oscillations and lost waves are told apart."""

import numpy as np
import pytest

import validation
from validation.metrics.oscillation import split_wave_error
from validation.metrics.statistics import rms
from validation.metrics.waves.response import limb_filter

HEIGHT = np.arange(0, 60e3, 100.0)
MIDDLE = (HEIGHT >= 20e3) & (HEIGHT < 45e3)
WAVE = {"amplitude_k": 2.5, "vertical_wavelength_km": 7, "horizontal_wavelength_km": 170}


def sine(wavelength_m, phase=0.0):
    return np.sin(2 * np.pi * HEIGHT / wavelength_m + phase)[None]


def measure(error, true_wave, twin=None):
    split = split_wave_error(HEIGHT, error, 240 + true_wave, twin)
    return np.sqrt(2) * np.array([rms(part[0, MIDDLE]) for part in split[:2]])


@pytest.mark.parametrize("has_twin", [True, False])
def test_a_damped_and_shifted_wave_is_lost_and_another_wavelength_is_spurious(has_twin):
    true, spurious = 2 * sine(6e3), 0.5 * sine(3e3)
    error = sine(6e3, 1.0) - true + spurious
    found = measure(error, true, spurious if has_twin else None)
    assert found == pytest.approx([0.48, 0.98 * abs(np.exp(1j) - 2)], rel=0.02 if has_twin else 0.06)


def test_a_weak_true_wave_does_not_explain_a_large_error_of_its_wavelength():
    assert measure(sine(5e3), 0.02 * sine(5e3))[0] == pytest.approx(1, rel=0.01)
    assert measure(sine(5e3), sine(5e3))[0] < 0.02
    # In between, the result holds the fit's damping at its calibrated value.
    assert measure(sine(5e3), 0.3 * sine(5e3))[0] == pytest.approx(0.32, abs=0.03)


def test_the_regression_follows_a_loss_that_changes_with_height():
    """The wave is lost above 32 km only. What is left over holds the window at its calibrated width."""
    assert measure(-sine(5e3) * (HEIGHT > 32e3), sine(5e3))[0] == pytest.approx(0.173, abs=0.015)


@pytest.mark.parametrize("ruined", ["run", "twin"])
def test_a_ruined_profile_is_not_taken_for_lost_waves(ruined):
    true, garbage = sine(6e3), 50 * sine(3e3)
    spurious, lost = measure(-true / 2 + garbage * (ruined == "run"), true, garbage * (ruined == "twin"))
    assert lost < 0.6
    assert spurious == pytest.approx(48 * (ruined == "run"), abs=1)


def run(waves, receiver, events, **settings):
    scenario = {"receiver": receiver, "waves": waves}
    study = {"seed": 8, "events": events, "floor_events": 0, "scenario": scenario} | settings
    return validation.run_study(study, workers=1)


def test_without_twins_a_wave_that_is_weaker_than_the_noise_gets_no_amplitude():
    wave, paper = {"amplitude_k": 0.4, "vertical_wavelength_km": 4}, {"hocke1997": {}}
    with_twins, without = (
        run([wave], {}, 4, retrievals=paper, waveless_twins=flag).statistics for flag in (True, False)
    )
    assert 0.6 < with_twins.wave_amplitude_kept.item() < 1.1
    assert np.isnan(without.wave_amplitude_kept.item())


def test_a_wave_that_the_limb_damps_is_lost_and_lowers_the_energy():
    results = run([WAVE], {"kind": "ideal"}, 2)
    found = results.statistics.squeeze().sel(height=slice(25e3, 40e3)).mean("height")
    response = limb_filter(170e3, 7e3, 6.8e3)
    passed = 2.5 / np.sqrt(2) / (1 + 0.7**8)  # By the band-pass.
    assert found.oscillation_rms < 0.01
    assert found.false_potential_energy < 1e-3
    assert found.lost_wave_rms == pytest.approx(passed * abs(response - 1), rel=0.1)
    assert found.wave_amplitude_kept == pytest.approx(abs(response), abs=0.05)
    assert found.potential_energy_bias / found.true_potential_energy == pytest.approx(
        abs(response) ** 2 - 1, abs=0.07
    )
    text = " ".join(results.findings)
    assert "under 0.001 K" in text
    assert "J/kg too low" in text
    assert "viewing angle of 0°" in text
    assert "shifted" in text


@pytest.mark.parametrize(("has_twins", "tolerance"), [(True, 0.2), (False, 0.5)])
def test_with_noise_the_spurious_part_is_that_of_a_study_without_waves(has_twins, tolerance):
    """Without twins it is only a rough estimate, as the report then says."""
    waveless, wavy = (
        run(waves, {}, 10, waveless_twins=has_twins).statistics.squeeze() for waves in ([], [WAVE])
    )
    assert wavy.oscillation_layer_rms == pytest.approx(float(waveless.oscillation_layer_rms), rel=tolerance)
    assert wavy.fraction_without_twin == (not has_twins)
    assert wavy.lost_wave_layer_rms > 2 * wavy.oscillation_layer_rms
    assert waveless.lost_wave_layer_rms == 0
