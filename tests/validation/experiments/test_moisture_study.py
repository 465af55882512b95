import numpy as np
import pytest
import xarray as xr

import rosim
import validation
from tests.helpers import PLACE, simulated
from validation.studies.first_guess import DrawnFirstGuess, draw_first_guess

STUDY = {
    "seed": 3,
    "events": 3,
    "noise_draws": 8,
    "floor_events": 1,
    "top_km": 35,
    "scenario": {"event": {"latitude_deg": 5}, "atmosphere": {"humidity": {}}},
    "drawn_first_guess": {},
    "retrievals": {"moist": {"moisture": "variational"}, "default": {}},
}


def test_drawn_errors_have_the_stated_statistics_and_keep_hydrostatic_balance():
    truth = simulated(atmosphere__humidity={}).truth.sel(height=slice(1e3, 10e3))
    errors = DrawnFirstGuess(temperature_bias_k=1.5, humidity_bias_percent=-25, temperature_k=2)
    height, temperature, pressure, humidity = np.transpose(
        [draw_first_guess(truth, errors, seed) for seed in range(600)], (2, 0, 1)
    )
    warmer, moister = (
        temperature - truth.temperature.values,
        np.log(humidity / truth.specific_humidity.values),
    )
    assert (warmer.mean(), warmer.std()) == pytest.approx((1.5, 2), abs=0.15)
    assert (moister.mean(), moister.std()) == pytest.approx((np.log(0.75), 0.3), abs=0.02)
    assert np.corrcoef(warmer[:, 40:].ravel(), warmer[:, :-40].ravel())[0, 1] == pytest.approx(0.37, abs=0.05)
    assert np.std(pressure[:, 0] / truth.pressure.values[0]) == pytest.approx(0.002, rel=0.1)
    slope = 9.79 / (287.05 * temperature * (1 + 0.608 * humidity))
    np.testing.assert_allclose(
        np.log(pressure[:, 0] / pressure[:, -1]), np.trapezoid(slope, height), rtol=5e-4
    )


@pytest.mark.slow
def test_a_study_scores_humidity_with_honest_sigmas(tmp_path):
    results = validation.run_study(STUDY, tmp_path, workers=1)
    assert results.summary["runs"]["failed"] == 0
    moist = results.statistics.sel(retrieval="moist")
    low, high = (moist.sel(moist_layer=layer) for layer in ("1.5–4.5 km", "12–22 km"))
    assert low.specific_humidity_layer_rms < low.first_guess_specific_humidity_layer_rms / 2
    assert high.temperature_layer_rms < high.first_guess_temperature_layer_rms / 2
    # Here the first guess sets the error. Elsewhere the sigmas allow for more than this calm atmosphere has.
    assert 0.55 < low.temperature_layer_within_uncertainty < 0.8
    assert 0.55 < moist.specific_humidity_layer_within_uncertainty.sel(moist_layer="8–12 km") < 0.8

    with xr.open_dataset(tmp_path / "results.nc") as data:
        assert data.specific_humidity.sel(retrieval="default").isnull().all()
        at_3_km = data.sel(retrieval="moist", height=3e3)
        error = at_3_km.specific_humidity - at_3_km.true_specific_humidity
        np.testing.assert_allclose(at_3_km.specific_humidity_error, error, atol=1e-8)
        assert len(np.unique(at_3_km.first_guess_temperature_error)) == 24
        assert np.isfinite(at_3_km.numerical_error.sel(noise_draw=0)).all()
    assert "Temperature and humidity" in (tmp_path / "report.html").read_text()

    # Other errors must not be answered from the saved work.
    overrides = {"drawn_first_guess.temperature_bias_k": 3, "floor_events": 0, "events": 1}
    warmer = validation.run_study(STUDY, tmp_path, overrides=overrides, workers=1)
    assert warmer.statistics.first_guess_temperature_layer_rms.sel(retrieval="moist").mean() > 2.5


def test_a_missing_first_guess_is_refused_before_any_work(tmp_path):
    with pytest.raises(rosim.InputError, match=r"\[drawn_first_guess\]"):
        validation.run_study(STUDY | {"drawn_first_guess": None}, workers=1)
    with pytest.raises(rosim.InputError, match="needs first_guess"):
        validation.retrieve_files(["a.nc", "b.nc"], tmp_path, overrides={"moisture": "variational"})


def test_a_study_finds_its_first_guess_beside_its_file(tmp_path):
    (tmp_path / "guess.csv").write_text(
        "height_km,temperature_k,q (g/kg)\n0,285,5\n11,218,0.02\n30,225,0.003"
    )
    event = "\n".join(f'{key} = "{value}"' for key, value in PLACE.items())
    (tmp_path / "study.toml").write_text(
        f"events = 1\nfloor_events = 0\n[scenario.event]\n{event}\n"
        '[retrievals.own]\nmoisture = "variational"\nfirst_guess = "guess.csv"'
    )
    data = validation.run_study(tmp_path / "study.toml", workers=1).data.sel(height=11e3)
    assert (data.first_guess_temperature_error + data.true_temperature).item() == pytest.approx(218)
