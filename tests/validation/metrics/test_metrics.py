"""The metrics, on made-up errors whose answers are known."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from validation import find_waves
from validation.metrics import oscillation, statistics
from validation.report import Report
from validation.report.formatting import join_layers
from validation.report.profiles import plot_temperatures
from validation.studies.comparison import interpolate_to_heights

HEIGHT = np.arange(0, 60e3, 100.0)
MIDDLE = (HEIGHT >= 20e3) & (HEIGHT < 40e3)


def test_confidence_intervals_cover_the_truth_as_often_as_they_say():
    errors = 0.5 + 2 * np.random.default_rng(0).normal(size=(100, 1, 4000))
    for name, true in (("bias", 0.5), ("std", 2), ("rms", np.hypot(0.5, 2))):
        _, low, high = statistics.moments(errors)[name]
        assert np.mean((low < true) & (true < high)) == pytest.approx(0.95, abs=0.015)


def test_noise_draws_of_one_event_do_not_count_as_more_events():
    errors = np.random.default_rng(1).normal(size=(30, 1, 5))
    once, often = (statistics.moments(each)["bias"] for each in (errors, errors.repeat(10, axis=1)))
    assert often.high == pytest.approx(once.high)


def test_paired_test_and_correlation_match_scipy_and_numpy():
    values = np.random.default_rng(2).normal(0.3, 1, size=(25, 4))
    assert statistics.paired_t_test(values) == pytest.approx(stats.ttest_1samp(values, 0).pvalue)
    assert statistics.correlation(values) == pytest.approx(np.corrcoef(values.T))


def test_the_height_within_a_limit_ends_at_the_first_miss_or_gap():
    assert statistics.height_within(HEIGHT, HEIGHT / 30e3, 1, 10e3) == 29.9e3
    assert statistics.height_within(HEIGHT, np.where(HEIGHT == 15e3, np.nan, 0), 1, 10e3) == 14.9e3
    assert np.isnan(statistics.height_within(HEIGHT, HEIGHT, 1, 10e3))


@pytest.mark.parametrize("step", [50, 100, 250])
@pytest.mark.parametrize(("wavelength", "kept"), [(1e3, 0), (2e3, 0.5), (4e3, 1), (10e3, 0.5), (20e3, 0)])
def test_the_band_pass_keeps_2_to_10_km_and_no_trend(step, wavelength, kept):
    height = np.arange(0.0, 120e3, step)
    wave, trend = np.sin(2 * np.pi * height / wavelength), 250 + 1e-3 * height + 1e-8 * height**2
    band = oscillation.band_pass(height, wave + trend)
    assert np.abs(band - kept * wave)[(height > 40e3) & (height < 80e3)].max() < 0.01


def test_wavelength_onset_and_energy_of_a_known_oscillation():
    wave = np.sin(2 * np.pi * HEIGHT / 5e3)
    assert oscillation.dominant_wavelength(HEIGHT[MIDDLE], wave[MIDDLE]) == pytest.approx(5e3, rel=0.03)
    growing = np.sqrt(
        oscillation.running_mean(HEIGHT, (wave * np.sqrt(2) * np.exp((HEIGHT - 33e3) / 14e3)) ** 2)
    )
    assert oscillation.find_onset_height(HEIGHT, growing, 1.0, 20e3) == pytest.approx(33e3, abs=900)
    # Isothermal air has N² = g²/(cp T), so the energy is cp T (T′/T)²/4.
    energy = oscillation.potential_energy(HEIGHT, 2 * wave, np.full(len(HEIGHT), 240.0))
    assert energy[MIDDLE] == pytest.approx(1004.7 * 240 * (2 / 240) ** 2 / 4, rel=0.025)


def test_a_smooth_error_is_no_more_than_the_filters_leak():
    error = np.exp(HEIGHT / 9e3) / 50
    top = (HEIGHT >= 35e3) & (HEIGHT <= 50e3)
    band, leak = (
        statistics.rms(each(HEIGHT, error)[top])
        for each in (oscillation.band_pass, oscillation.estimate_trend_leakage)
    )
    assert leak == pytest.approx(band, rel=0.5)


@pytest.mark.parametrize("wavelength", [2.6e3, 5e3, 7.6e3])
def test_find_waves_gives_amplitude_and_wavelength(wavelength):
    temperature = 200 + 1.5e-3 * HEIGHT + 2 * np.cos(2 * np.pi * HEIGHT / wavelength)
    waves = find_waves(xr.Dataset({"dry_temperature": ("height", temperature)}, {"height": HEIGHT})).sel(
        level=33e3
    )
    assert waves.amplitude.max() == pytest.approx(2, rel=0.06)
    assert waves.dominant_wavelength == pytest.approx(wavelength, rel=0.08)


def test_a_profile_is_put_on_the_grid_in_any_order_and_its_gaps_stay():
    profile = xr.Dataset(
        {"height": ("z", [4e3, 3e3, 2e3, 1e3, 0]), "dry_temperature": ("z", [5, 4, np.nan, 2, 1])}
    )
    found = interpolate_to_heights(profile, "dry_temperature", np.array([500, 1500, 3500, 4500]))
    assert found == pytest.approx([1.5, np.nan, 4.5, np.nan], nan_ok=True)


def test_layers_that_touch_are_joined():
    assert (
        join_layers(["0–5 km", "5–10 km", "10–15 km", "20–25 km", "50–55 km", "55–60 km"])
        == "0–15 km, 20–25 km, 50–60 km"
    )


def test_a_name_is_drawn_and_not_typeset(tmp_path):
    report = Report("Names")
    with report.figure("caption") as (axes,):
        profile = xr.Dataset({"dry_temperature": ("height", 250 + 0 * HEIGHT)}, {"height": HEIGHT})
        plot_temperatures(axes, {"_$x^$": profile})
    report.write(tmp_path)
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [r"\$x^\$"]
