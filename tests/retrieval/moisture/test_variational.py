import numpy as np
import pytest
import xarray as xr

import retrieval
import rosim
from retrieval.moisture.column import MoistColumn, join_state
from retrieval.numerics import optimal_estimation
from rosim.earth.ellipsoid import geometric_height
from tests.helpers import along, as_published, difference, rms, simulated

COLUMNS = {
    "temperature": "temperature_k",
    "pressure": "pressure_pa",
    "specific_humidity": "specific_humidity_kg_kg",
}


@pytest.fixture(scope="module")
def tropical():
    return simulated(event__latitude_deg=5, atmosphere__humidity={}, receiver={}, ionosphere__kind="chapman")


def write_guess(folder, truth, warmer_k=1.5, moister=0.75, km=(0, 40), without=()):
    table = truth[list(COLUMNS)].sel(height=slice(km[0] * 1e3, km[1] * 1e3)).to_dataframe()
    table = table.assign(
        temperature=table.temperature + warmer_k, specific_humidity=table.specific_humidity * moister
    )
    table.drop(columns=list(without)).rename(columns=COLUMNS).to_csv(
        folder / "guess.csv", index_label="height_m"
    )
    return folder / "guess.csv"


def retrieve(occultation, first_guess, **settings):
    return retrieval.retrieve(occultation, moisture="variational", first_guess=first_guess, **settings)


def humidity_error(profile, truth, low_km, high_km):
    ours, true = (along(each, "specific_humidity", low_km, high_km) for each in (profile, truth))
    return rms(ours / true - 1)


def test_the_column_gives_the_simulated_truth_and_its_jacobian_matches_differences(tropical):
    truth = tropical.truth.sel(height=slice(0, 30e3, 4))
    column = MoistColumn(truth.height.values, np.radians(5))
    log_humidity = np.log(truth.specific_humidity.values + 1e-9)
    state = join_state(truth.temperature.values, log_humidity, np.log(truth.pressure.values[0]))
    expected = np.append(truth.refractivity, truth.dry_temperature[-1])
    assert np.exp(column.observe(state)[0]) == pytest.approx(expected, rel=3e-5)
    for function in (column.observe, column.compute_log_pressure):
        steps = 1e-4 * np.eye(len(state))[::3]
        differences = [(function(state + step)[0] - function(state - step)[0]) / 2e-4 for step in steps]
        np.testing.assert_allclose(function(state)[1].T[::3], differences, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("without", [(), ("pressure",)])
@pytest.mark.parametrize("from_bending", [False, True])
def test_a_warm_and_dry_guess_is_more_than_halved(tropical, tmp_path, from_bending, without):
    occultation, truth = tropical.occultation, tropical.truth
    if from_bending:
        occultation = as_published(occultation, smoothing_km=1.5)
    profile = retrieve(occultation, write_guess(tmp_path, truth, without=without))
    assert (profile.quality, profile.moisture_converged) == ("good", 1)
    assert humidity_error(profile, truth, 1.5, 4.5) < 0.05
    assert rms(difference(profile, truth, 12, 22, "temperature")) < 0.4
    for name in COLUMNS:
        error = difference(profile, truth, 1.5, 12, name)
        assert np.all(np.abs(error) < 2 * along(profile, f"{name}_uncertainty", 1.5, 12))


def test_the_dry_profile_is_unchanged_and_continues_a_short_guess(tropical, tmp_path):
    dry = retrieval.retrieve(tropical.occultation)
    profile = retrieve(tropical.occultation, write_guess(tmp_path, tropical.truth, km=(3, 16)))
    xr.testing.assert_equal(profile[list(dry.data_vars)], dry)
    assert profile.moisture_top_km == 16
    assert profile.temperature.sel(height=slice(0, 2990)).isnull().all()
    above = profile.sel(height=slice(16_010, None))
    np.testing.assert_array_equal(above.temperature, above.dry_temperature)
    assert np.abs(difference(profile, tropical.truth, 12, 20, "temperature")).max() < 0.4


def test_a_first_guess_is_not_silently_ignored_beside_a_function(tropical, tmp_path):
    with pytest.raises(rosim.InputError, match="used only with moisture=variational"):
        retrieval.retrieve(
            tropical.occultation,
            moisture=lambda each: each,
            first_guess=write_guess(tmp_path, tropical.truth),
        )


def test_noisier_refractivity_counts_for_less(tropical, tmp_path):
    guess = write_guess(tmp_path, tropical.truth)
    coarse = as_published(tropical.occultation).isel(impact_height=slice(None, None, 8))
    sigmas = [
        along(retrieve(each, guess), "specific_humidity_uncertainty", 2, 4).mean()
        for each in (tropical.occultation, coarse)
    ]
    assert sigmas[1] > 1.5 * sigmas[0]


def test_a_wrong_guess_or_no_convergence_is_not_good(tropical, tmp_path, monkeypatch):
    far = retrieve(tropical.occultation, write_guess(tmp_path, tropical.truth, warmer_k=9))
    assert "far from the first guess" in far.quality
    guess = write_guess(tmp_path, tropical.truth)
    tight = retrieve(
        tropical.occultation, guess, first_guess_errors={"temperature_k": 0.1, "humidity_percent": 1}
    )
    assert "improbable moisture cost" in tight.quality
    monkeypatch.setattr(optimal_estimation, "MAX_ITERATIONS", 1)
    stopped = retrieve(tropical.occultation, guess)
    assert stopped.moisture_converged == 0
    assert stopped.quality.startswith("moisture did not converge")


def test_a_profile_above_the_guess_is_flagged_and_has_no_values(tropical, tmp_path):
    high = as_published(tropical.occultation).sel(impact_height=slice(18e3, None))
    profile = retrieve(high, write_guess(tmp_path, tropical.truth, km=(0, 15)))
    assert "no moisture retrieval" in profile.quality
    assert profile.temperature.isnull().all()


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"km": (0, 8)}, {}, r"guess\.csv: .* spans .* to 8\.0 km"),
        ({"without": ["specific_humidity"]}, {}, r"guess\.csv: it needs specific humidity"),
        ({"without": ["temperature"]}, {}, r"guess\.csv: there is no column of temperature"),
        ({}, {"first_guess": None}, "needs first_guess"),
        ({}, {"first_guess_time": "2010-01-01"}, "this is not ERA5"),
    ],
)
def test_unusable_first_guesses_are_refused(tropical, tmp_path, changes, settings, message):
    settings = {"first_guess": write_guess(tmp_path, tropical.truth, **changes)} | settings
    with pytest.raises(rosim.InputError, match=message):
        retrieve(tropical.occultation, **settings)


def test_a_grid_is_read_along_the_tangent_points(tropical, tmp_path):
    column = tropical.truth[list(COLUMNS)].sel(height=slice(0, 35e3, 10))
    grid = column.expand_dims(latitude=np.arange(-5.0, 16, 5), longitude=np.arange(0.0, 21, 5))
    grid["temperature"] = grid.temperature + 0.5 * (grid.latitude - 5) - 0.3 * (grid.longitude - 10)
    grid.to_netcdf(tmp_path / "grid.nc")
    found = retrieve(tropical.occultation, tmp_path / "grid.nc").sel(height=column.height[1:50])
    tilt = 0.5 * (found.latitude - 5) - 0.3 * (found.longitude - 10)
    assert np.ptp(tilt.values) > 0.1
    assert np.abs(found.first_guess_temperature - column.temperature - tilt).max() < 0.01

    grid.assign_coords(longitude=grid.longitude + 90).to_netcdf(tmp_path / "elsewhere.nc")
    with pytest.raises(rosim.InputError, match=r"elsewhere\.nc: the event, .* is outside it"):
        retrieve(tropical.occultation, tmp_path / "elsewhere.nc")


def test_era5_as_the_first_guess(shared, tropical):
    path = shared / "data/reanalysis/era5_model_levels_20191117.nc"
    place = {"time": "2019-11-17T21:00:00Z", "latitude_deg": -3.8, "longitude_deg": -38.75}
    event = simulated(event=place, atmosphere={"kind": "grid", "path": str(path)})
    profile = retrieve(event.occultation, path)
    assert profile.quality == "good"
    assert (
        rms(along(profile, "first_guess_temperature", 3, 28) - along(event.truth, "temperature", 3, 28)) < 0.1
    )
    assert rms(difference(profile, event.truth, 3, 28, "temperature")) < 0.25
    assert humidity_error(profile, event.truth, 3, 8) < 0.1
    with pytest.raises(rosim.InputError, match="set first_guess_time = 2019-11-17T21"):
        retrieve(tropical.occultation, path)


@pytest.mark.parametrize(
    "name", ["wyoming_boise_20101209.csv", "LIN-RS-01_2_RS92-GDP_002_20110101T120000_1-000-001.nc"]
)
def test_a_real_sounding_as_the_truth(shared, tmp_path, name):
    event = simulated(atmosphere={"kind": "sounding", "path": str(shared / "data" / name)})
    assert retrieve(event.occultation, shared / "data" / name).quality == "good"
    profile = retrieve(event.occultation, write_guess(tmp_path, event.truth))
    assert rms(difference(profile, event.truth, 12, 22, "temperature")) < 0.5

    # Under multipath the refractivity is not used, so the humidity is the first guess, with all its error.
    assert profile.trusted_above_km > 6
    low = profile.sel(height=slice(1.5e3, 2.5e3))
    assert abs((low.specific_humidity / low.first_guess_specific_humidity).mean() - 1) < 0.03
    assert (low.specific_humidity_uncertainty / low.specific_humidity).min() > 0.29


def test_agreement_with_ucar_on_a_cosmic_2_event(shared, eccodes, tmp_path):
    path = shared / "data/bending/bfrPrf_C2E6.2021.214.12.00.G16_0001.0001_bufr"
    with path.open("rb") as file:
        message = eccodes.codes_bufr_new_from_file(file)
    eccodes.codes_set(message, "unpack", 1)
    geopotential_height = eccodes.codes_get_double_array(message, "geopotentialHeight")[:-1]
    keys = ("airTemperature", "nonCoordinatePressure", "specificHumidity")
    # Each value is followed by its error, and the levels by the surface.
    values = [
        eccodes.codes_get_double_array(message, key)[: 2 * len(geopotential_height) : 2] for key in keys
    ]
    eccodes.codes_release(message)
    occultation = rosim.read_occultation(path)
    height = geometric_height(np.radians(occultation.latitude_deg), geopotential_height)
    ucar = xr.Dataset(
        {name: ("height", each) for name, each in zip(COLUMNS, values, strict=True)},
        {"height": height + occultation.geoid_undulation_m},
    )
    profile = retrieve(occultation, write_guess(tmp_path, ucar))
    assert profile.quality == "good"
    assert humidity_error(profile, ucar, 1.5, 4.5) < 0.125
    assert rms(difference(profile, ucar, 12, 22, "temperature")) < 0.75
