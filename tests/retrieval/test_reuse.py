"""A retrieval that reuses stages must give exactly what a whole one gives."""

import pytest
import xarray as xr

import retrieval
import rosim
from retrieval import pipeline
from retrieval.reuse import UNUSED_BY_BENDING, KeptStages
from retrieval.settings import RetrievalSettings

SCENARIO = {
    "event": {"time": "2010-03-21T12:00:00Z", "latitude_deg": 45, "longitude_deg": 10, "mission": "cosmic1"},
    "ionosphere": {"kind": "chapman"},
}
CHANGES = [
    {},
    {"initial_height_km": 55},
    {"initial_height_km": 65},
    {"optimization": "hocke"},
    {"noise_urad": 3, "background_fit_km": (35, 60), "background_error_percent": 20},
    {"background_fit": False, "noise_correlation_km": 3, "background_correlation_km": 4},
    {"gravity": "printed"},
    {"msis": {"version": "2.0"}},
    {"background_top_km": 120},
    {"smoothing_km": 3},
    {"ionospheric_correction": "none"},
    {"ionospheric_correction": "none", "optimization": "correlated"},
]


@pytest.fixture(scope="module")
def occultation():
    return rosim.simulate(rosim.load_scenario(SCENARIO)).occultation


@pytest.mark.filterwarnings("ignore:.* from adaptive to correlated")
@pytest.mark.parametrize("step", [1, -1])
def test_reused_stages_change_nothing(occultation, step):
    kept = KeptStages()
    for changes in CHANGES[::step]:
        reused = pipeline.run_stages(occultation, "default", dict(changes), kept=kept)[0]
        xr.testing.assert_identical(reused, retrieval.retrieve(occultation, **changes))


def test_a_scan_over_the_initial_height_measures_the_bending_once(occultation, monkeypatch):
    calls, measure = [], pipeline.measure_bending
    monkeypatch.setattr(pipeline, "measure_bending", lambda *given: calls.append(1) or measure(*given))
    kept = KeptStages()
    for height_km in (50, 60, 70):
        pipeline.run_stages(occultation, "default", {"initial_height_km": height_km}, kept=kept)
    assert len(calls) == 1


def test_the_lists_name_real_settings():
    assert RetrievalSettings.model_fields.keys() >= UNUSED_BY_BENDING
