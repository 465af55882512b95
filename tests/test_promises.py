"""What a release has promised: its public names, and that the files it stored still open."""

import inspect
import json
import shutil
from importlib import import_module
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
import xarray as xr

import retrieval
import rosim
import validation
from tests.helpers import PLACE, difference
from validation.experiments.regress.baseline import read_baseline
from validation.experiments.regress.run import check_baseline
from validation.studies.budget import SOURCE_GROUPS
from validation.studies.planning import build_plan

STORED = Path(__file__).parent / "stored/1"


def test_public_functions_keep_their_arguments():
    """The file lists those of each release. New ones may follow, if they have defaults."""
    for name, promised in json.loads((STORED / "names.json").read_text()).items():
        package, _, attribute = name.partition(".")
        found = getattr(import_module(package), attribute)
        if promised is not None:
            parameters = list(inspect.signature(found).parameters.values())
            assert [each.name for each in parameters[: len(promised)]] == promised
            assert all(each.default is not each.empty for each in parameters[len(promised) :])


def test_a_stored_event_gives_its_stored_truth_and_profiles():
    found = retrieval.retrieve(rosim.read_occultation(STORED / "event.nc"))
    assert np.abs(difference(found, rosim.read_truth(STORED / "event.nc"), 10, 25)).max() < 1
    for name in ("profile.nc", "profile.csv"):
        stored = rosim.read_profile(STORED / name)
        assert np.abs(difference(found, stored, 10, 25)).max() < 0.5
        assert (stored.quality, stored.rosim_format_version) == ("good", 1)
    assert set(rosim.read_profile(STORED / "profile.nc").variables) == set(
        xr.load_dataset(STORED / "profile.nc").variables
    )


def test_stored_settings_load():
    recorded = json.loads(xr.load_dataset(STORED / "event.nc").settings)
    assert rosim.load_scenario(recorded) == rosim.load_scenario(STORED / "scenario.toml")
    assert build_plan(STORED / "study.toml", None, {}).dimensions["smoothing_km"] == [1, 2]


def test_stored_results_open():
    results = validation.load_results(STORED / "study")
    assert results.data.dry_temperature.dims == ("event", "smoothing_km", "retrieval", "height")
    np.testing.assert_allclose(
        results.statistics.dry_temperature_bias, results.data.dry_temperature_error[0], 1e-6
    )
    assert results.events.status.tolist() == ["good", "good"]


def test_a_stored_baseline_still_gates(tmp_path):
    folder = shutil.copytree(STORED / "gate", tmp_path / "gate")
    wide = {"bias_k": 1, "rms_k": 1, "oscillation_k": 1, "refractivity_percent": 1, "covered_km": 2}
    validation.assert_no_regression(folder, tolerances=wide)
    with pytest.raises(AssertionError, match="height covered"):
        validation.assert_no_regression(folder, settings={"initial_height_km": 30}, tolerances=wide)


def test_a_baseline_of_the_first_default_is_checked_with_that_default(tmp_path):
    folder = shutil.copytree(STORED / "gate", tmp_path / "gate")
    check = check_baseline(folder, accept=True, workers=1)
    assert {row.verdict for row in check.verdicts} == {"unchanged"}
    assert read_baseline(folder / "baseline.json").settings == {"optimization": "correlated"}
    assert {row.verdict for row in check_baseline(folder, preset="default", workers=1).verdicts} != {
        "unchanged"
    }


def test_a_stored_baseline_of_version_2_still_gates(tmp_path):
    folder = shutil.copytree(STORED / "gate", tmp_path / "gate")
    shutil.copy(STORED.parent / "2/baseline.json", folder)
    assert read_baseline(folder / "baseline.json").settings == {}
    validation.assert_no_regression(
        folder, tolerances={"bias_k": 1, "rms_k": 1, "oscillation_k": 1, "refractivity_percent": 1}
    )


def test_a_stored_baseline_of_version_3_names_the_stage(tmp_path):
    folder = shutil.copytree(STORED / "gate", tmp_path / "gate")
    shutil.copy(STORED.parent / "3/baseline.json", folder)
    assert "within_sigma" in read_baseline(folder / "baseline.json").cases[0].outcome.figures
    assert check_baseline(folder, settings={"gravity": "printed"}, workers=1).stage == "hydrostatic"


def test_an_old_baseline_shows_a_fault_of_the_hydrostatic_step_too(tmp_path):
    folder = shutil.copytree(STORED / "gate", tmp_path / "gate")
    assert check_baseline(folder, settings={"gravity": "printed"}, workers=1).stage == "hydrostatic"
    assert check_baseline(folder, settings={"initial_height_km": 35}, workers=1).stage is None


def test_the_budget_keeps_the_names_and_the_order_of_the_receiver_s_sources():
    released = ["thermal noise", "clocks", "orbits", "local multipath", "receiver faults"]
    assert [name for name in SOURCE_GROUPS["Receiver"] if name in released] == released


def test_a_newer_format_is_refused(tmp_path):
    xr.load_dataset(STORED / "profile.nc").assign_attrs(rosim_format_version=99).to_netcdf(
        tmp_path / "new.nc"
    )
    with pytest.raises(rosim.InputError, match="needs a newer rosim"):
        rosim.read_profile(tmp_path / "new.nc")


def test_a_medium_written_for_the_first_release_still_works():
    """This is the example of that release's docs/forward-model.md, with its names."""
    from rosim.media import fields
    from rosim.media.detail import details_of_profile
    from rosim.media.ionosphere.base import Structured
    from rosim.media.ionosphere.plasma import Plasma

    class GaussianIonosphere(Structured):
        kind: Literal["gaussian"] = "gaussian"
        width_km: float = 150.0

        def _plasma(self, region):
            density = 1e12 * fields.gaussian(fields.HEIGHT - 350e3, self.width_km * 1e3)
            height = 350e3 + self.width_km * 1e3 * np.linspace(-4, 4, 200)
            return Plasma(density, height[-1], details_of_profile(height, density(height)))

    scenario = rosim.load_scenario({"event": PLACE})
    truth = rosim.simulate(scenario.model_copy(update={"ionosphere": GaussianIonosphere(gradient={})})).truth
    expected = 1e12 * 0.5 ** (((120e3 - 350e3) / 75e3) ** 2)
    assert truth["electron_density"].sel(height=120e3) == pytest.approx(expected, rel=0.05)
