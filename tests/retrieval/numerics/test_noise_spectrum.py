"""The estimate of the noise spectrum, against noise whose spectrum is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, signal

from retrieval.numerics.noise_spectrum import NoiseLayer, list_carrier_terms, list_neutral_terms

LEVELS = 360  # 18 km.
BACKGROUND = 100 * np.exp(-np.arange(LEVELS) / 140)
EDGES = (0.0025, 0.01, 0.02, 0.04)


def test_without_a_trend_it_is_the_periodogram_with_half_of_the_layer_tapered():
    values = np.random.default_rng(0).standard_normal(LEVELS)
    window = signal.windows.tukey(LEVELS, 0.5)
    expected = signal.periodogram(values, window=window, detrend=False)[1] / 2
    assert_allclose(NoiseLayer(values).estimate_power()[1:-1], expected[1:-1])


@pytest.mark.parametrize("list_terms", [list_neutral_terms, list_carrier_terms])
def test_white_noise_keeps_its_variance_also_at_the_wavelengths_that_the_trend_takes(list_terms):
    noise = 2 * np.random.default_rng(0).standard_normal((4000, LEVELS))
    power = NoiseLayer(1.1 * BACKGROUND + 30 + noise, list_terms(BACKGROUND)).estimate_power(1024)
    assert_allclose(power.mean(axis=0), 4, rtol=0.1)


def test_the_ionosphere_s_slope_is_no_noise_on_a_carrier():
    ionosphere = 50 + 20 * np.linspace(0, 1, LEVELS) ** 2
    assert NoiseLayer(BACKGROUND + ionosphere, list_carrier_terms(BACKGROUND)).estimate_power().max() < 1e-15


def test_a_sine_appears_at_its_wavenumber():
    power = NoiseLayer(np.sin(0.2 * np.arange(LEVELS)), list_neutral_terms(BACKGROUND)).estimate_power(4096)
    assert 2 * np.pi * fft.rfftfreq(4096)[power.argmax()] == pytest.approx(0.2, rel=0.01)


def test_the_bands_have_the_channels_covariance_and_scatter_as_their_degrees_of_freedom_say():
    mixing, random = np.array([[1, 0], [0.6, 2]]), np.random.default_rng(0)
    layers = (BACKGROUND + mixing @ random.standard_normal((2, LEVELS)) for _ in range(500))
    estimates = [NoiseLayer(each, list_carrier_terms(BACKGROUND)).estimate_bands(EDGES) for each in layers]
    spectra, freedom = np.array([each[0] for each in estimates]), estimates[0][1]
    assert_allclose(spectra.mean(axis=0), [mixing @ mixing.T] * 3, rtol=0.1, atol=0.1)
    assert_allclose(2 / spectra[:, :, 0, 0].var(axis=0), freedom, rtol=0.25)
