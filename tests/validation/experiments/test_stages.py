"""A study finds the stage of the retrieval at which a planted fault enters."""

import numpy as np
import pytest

import validation

CALM = {"receiver": {"kind": "ideal"}, "atmosphere": {"horizontally_uniform": True}}
FAULTS = {
    "bending": {"ionospheric_correction": "none", "optimization": "none", "background_fit": False},
    "inversion": {"preset": "hocke1997", "initial_height_km": 45},
    "hydrostatic": {"gravity": "printed"},
}


@pytest.fixture(scope="module")
def results():
    scenario = CALM | {"ionosphere": {"peak_density_m3": 1e10}, "event": {"latitude_deg": 0}}
    study = {"events": 2, "floor_events": 0, "scenario": scenario, "retrievals": FAULTS}
    return validation.run_study(study, workers=1)


@pytest.mark.parametrize("stage", FAULTS)
def test_the_error_jumps_at_the_stage_of_the_fault(results, stage):
    sizes = results.statistics.stage_layer_median.sel(retrieval=stage, layer="20–25 km").values
    index = list(FAULTS).index(stage)
    assert sizes[index] > 0.1
    assert np.all(sizes[:index] < 0.1 * sizes[index])


def test_the_findings_point_to_the_hydrostatic_step(results):
    (finding,) = (each for each in results.findings if each.startswith("Check the hydrostatic step"))
    assert "enters there with hydrostatic at 5–" in finding
    assert "with bending" not in finding


def test_a_budget_books_wrong_gravity_under_the_hydrostatic_step():
    scenario = CALM | {"event": {"latitude_deg": 0}}
    study = {"kind": "budget", "events": 1, "floor_events": 0, "scenario": scenario}
    results = validation.run_study(study | {"retrievals": {"faulty": FAULTS["hydrostatic"]}}, workers=1)
    found = results.data.squeeze().sel(height=20e3)
    # At the equator, g = 9.807 m/s² is 0.27% too large. Outside the integral it is 0.2% too large again.
    expected = found.true_dry_temperature.sel(source="smoothing") * (9.807 / 9.780 - 1 + 2 * 6.5 / 6371)
    assert found.dry_temperature_error.sel(source="hydrostatic step") == pytest.approx(
        float(expected), rel=0.1
    )
    assert abs(found.dry_temperature_error.sel(source=["smoothing", "inversion"])).max() < 0.01
    assert abs(found.dry_pressure_error.sel(source="smoothing")) < 5e-5
    assert "hydrostatic step at 5–" in results.findings[0]
