"""Settings, the user's own stages, and what a profile holds."""

import json
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import retrieval
import rosim
import validation
from retrieval.boundary.methods import OPTIMIZATIONS
from tests.helpers import difference, simulated


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"preset": "hocke"}, "Did you mean 'hocke1997'"),
        ({"initial_height": 50}, "Did you mean 'initial_height_km'"),
        ({"initial_height_km": 50_000}, "initial_height_km: should be less than or equal to 120"),
        ({"optimization": "best"}, "optimization: should be 'none'"),
        ({"background_profile": "nowhere.csv"}, "background_profile: no such file"),
        ({"quality": lambda _: "bad"}, "quality: the function must return a list"),
        ({"optimization": lambda *_: 1.0}, "optimization: the function must return an array"),
    ],
)
def test_bad_settings_name_their_cause(smooth, settings, message):
    with pytest.raises(rosim.InputError, match=message):
        retrieval.retrieve(smooth.occultation, **settings)


def keep_measured(height, measured, model):
    return measured


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"background_fit": True}, "background_fit: .* from adaptive to correlated"),
        ({"Noise_urad": None}, "noise_urad: .* from adaptive to correlated"),
        (
            {"optimization": "adaptive", "background_error_percent": 20},
            "no effect with optimization=adaptive",
        ),
        ({"preset": "hocke1997", "noise_urad": 2}, "noise_urad: no effect with optimization=hocke"),
        ({"optimization": keep_measured, "noise_correlation_km": 2}, "no effect with a function"),
        ({"preset": "jpl-like", "background_fit_km": (30, 50)}, "no effect with background_fit=false"),
        ({"preset": "jpl-like", "kappa_per_rad": 9}, "no effect with ionospheric_correction=bending"),
        ({"kappa_per_rad": 9, "kappa_peak_height_km": 400}, "kappa_peak_height_km: no effect"),
        ({"wave_below_km": 30}, "no effect with bending=geometric"),
        ({"first_guess_errors.temperature_k": 1}, "no effect with moisture=none"),
    ],
)
def test_a_setting_that_is_ignored_or_changes_another_warns(smooth, settings, message):
    with pytest.warns(rosim.RosimWarning, match=message):
        retrieval.retrieve(smooth.occultation, **settings)


@pytest.mark.parametrize("preset", ["jpl-like", "default"])
@pytest.mark.parametrize("name", OPTIMIZATIONS)
def test_a_setting_of_the_upper_boundary_warns_exactly_if_it_changes_nothing(smooth, preset, name):
    occultation = smooth.remeasured({"kind": "cosmic1"})
    changes = {
        "background_fit": preset != "default",
        "background_fit_km": (30, 50),
        "background_error_percent": 30,
        "background_correlation_km": 3,
        "noise_correlation_km": 3,
    } | ({} if name == "adaptive" else {"noise_urad": 9})
    with warnings.catch_warnings(action="error"):
        usual = retrieval.retrieve(occultation, preset, optimization=name)
    for key, value in changes.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            changed = retrieval.retrieve(occultation, preset, optimization=name, **{key: value})
        assert changed.equals(usual) == bool(caught), key


def test_a_batch_warns_of_a_setting_too(smooth, tmp_path):
    smooth.save(tmp_path / "event.nc")
    with pytest.warns(rosim.RosimWarning, match="from adaptive to correlated"):
        validation.retrieve_files(
            [tmp_path / "event.nc"], tmp_path / "p.nc", overrides={"background_fit": True}
        )


def test_the_pipeline_runs_the_functions_that_the_manual_gives_for_the_equations(smooth):
    page = (Path(__file__).parents[2] / "docs/paper.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\|[^|]*\|[^|]*\| `(\w+)` \|$", page, re.MULTILINE))
    called, earlier = set(), sys.getprofile()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code))
    try:
        retrieval.retrieve(smooth.occultation, "hocke1997", ionospheric_correction="kappa")
    finally:
        sys.setprofile(earlier)
    assert listed > {"rays_from_doppler", "msis_bending", "hocke_optimized"}
    assert [name for name in listed if getattr(retrieval, name).__code__ not in called] == []


@given(
    st.fixed_dictionaries(
        {},
        optional={
            "initial_height_km": st.floats(30, 120),
            "smoothing_km": st.floats(0.01, 20),
            "optimization": st.sampled_from(["none", "hocke", "inverse-variance", "correlated"]),
            "ionospheric_correction": st.sampled_from(["phase", "bending", "kappa"]),
            "difference_smoothing_km": st.floats(0, 50),
            "second_carrier_floor_km": st.floats(0, 40),
            "background_top_km": st.floats(121, 195),
        },
    )
)
def test_any_settings_give_a_sane_profile(smooth, settings):
    profile = retrieval.retrieve(smooth.occultation, **settings)
    assert np.abs(difference(profile, smooth.truth, 15, 25)).max() < 5
    assert np.all(profile.dry_temperature_uncertainty > 0)


def test_a_profile_records_what_made_it(smooth):
    profile = retrieval.retrieve(smooth.occultation, "hocke1997", initial_height_km=55)
    settings = json.loads(profile.settings)
    assert (settings["preset"], settings["optimization"]) == ("hocke1997", "hocke")
    assert profile.height[-1] == profile.initial_height_km * 1e3 == 55e3
    assert all("units" in variable.attrs for variable in profile.variables.values())


def test_the_occultation_is_left_alone_and_the_result_repeats(smooth):
    before = smooth.remeasured({"cycle_slips": 2, "gaps": 1})
    occultation = before.copy(deep=True)
    xr.testing.assert_identical(retrieval.retrieve(occultation), retrieval.retrieve(occultation))
    xr.testing.assert_identical(occultation, before)


# Ten times the noise is as large as the background's error ln(10) scale heights further down. The adaptive
# optimization expects waves that grow over 25 km, so their bending has a scale height of 1/(1/7.3 − 1/25) km.
@pytest.mark.parametrize(("optimization", "scale_height_km"), [("correlated", 7.3), ("adaptive", 10.3)])
def test_more_noise_lowers_the_height_at_which_the_background_takes_over(
    smooth, optimization, scale_height_km
):
    quiet, loud = (
        retrieval.retrieve(smooth.remeasured({"kind": "ideal", "snr": [snr]}), optimization=optimization)
        for snr in (2000, 200)
    )
    lowered_km = quiet.background_height_km - loud.background_height_km
    assert lowered_km == pytest.approx(np.log(10) * scale_height_km, abs=4)


def test_own_stages_that_do_what_ours_do_give_our_result(smooth):
    occultation, paper = smooth.remeasured({}), {"preset": "hocke1997", "initial_height_km": 55}
    own = retrieval.retrieve(
        occultation,
        **paper,
        smoothing=lambda seconds, phase, at, width: retrieval.doppler_of(seconds, phase, at, 2 * width),
        ionospheric_correction=lambda height, bending, frequencies: retrieval.combine(*bending, frequencies),
        optimization=lambda height, measured, model: retrieval.hocke_optimized(height, measured, model, 55e3),
        moisture=lambda profile: profile.assign(temperature=profile.dry_temperature + 1),
        quality=lambda profile: ["not to my taste"],
    )
    ours = retrieval.retrieve(occultation, **paper, smoothing_km=3)
    assert np.abs(difference(own, ours, 10, 50)).max() < 0.01
    assert own.quality == "not to my taste"
    assert "temperature" in own


def test_own_background(smooth):
    def thin(time, latitude_deg, longitude_deg):
        assert (latitude_deg, longitude_deg) == pytest.approx((20, 10), abs=1e-3)
        return smooth.truth.height.values, 0.9 * smooth.truth.refractivity.values

    profile = retrieval.retrieve(smooth.occultation, "jpl-like", background=thin)
    ratio = profile.background_bending_angle / profile.bending_angle
    assert np.interp(40e3, profile.impact_height, ratio) == pytest.approx(0.9, abs=0.003)


def test_a_third_carrier_stands_in_for_a_useless_second():
    event = simulated(event__carriers=["L1", "L2", "L5"], ionosphere={})
    event.occultation.excess_phase.values[1] += np.random.default_rng(0).normal(
        size=event.occultation.sizes["time"]
    )
    profile = retrieval.retrieve(event.occultation)
    assert profile.carrier_frequency.values.tolist() == [1575.42e6, 1176.45e6]
    assert profile.quality == "good"


def test_a_sounding_that_ends_in_moist_air_is_refused(smooth, tmp_path):
    (tmp_path / "low.csv").write_text("height_km,temperature_k\n0,290\n4,265\n")
    with pytest.raises(rosim.InputError, match=r"low.csv: it ends at 4.0 km"):
        retrieval.retrieve(smooth.occultation, temperature_profile=tmp_path / "low.csv")
