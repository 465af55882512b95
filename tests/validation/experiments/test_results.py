"""The results of studies and scans as Python objects."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import rosim
import validation
from validation.metrics import ensemble
from validation.metrics.sample import Statistic

pytestmark = pytest.mark.usefixtures("blank_figures")

STORED_STUDY = Path(__file__).parents[2] / "stored/1/study"
STUDY = {"title": "<i>Two", "events": 2, "floor_events": 0, "retrievals": {"hocke1997": {}, "default": {}}}


@pytest.fixture(scope="module")
def results(tmp_path_factory, blank_figures):
    return validation.run_study(STUDY, tmp_path_factory.mktemp("study"), workers=1)


def test_a_study_without_a_folder_gives_the_same_and_leaves_no_file(results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    in_memory = validation.run_study(STUDY, workers=1)
    assert list(tmp_path.iterdir()) == []
    xr.testing.assert_equal(in_memory.data, results.data)
    xr.testing.assert_equal(in_memory.statistics, results.statistics)
    assert in_memory.summary == results.summary


def test_statistics_that_are_computed_in_parts_are_those_of_the_whole(results, monkeypatch):
    monkeypatch.setattr("validation.metrics.sample._PROFILES_PER_PART", 1)
    monkeypatch.setattr("validation.metrics.statistics._VALUES_AT_ONCE", 500)
    monkeypatch.setattr("validation.studies.results._RUNS_PER_WRITE", 1)
    in_parts = validation.run_study(STUDY, workers=1)
    xr.testing.assert_equal(in_parts.data, results.data)
    xr.testing.assert_allclose(in_parts.statistics, results.statistics, rtol=1e-6, atol=0)


def test_each_statistic_says_what_it_is(results):
    for name, variable in results.statistics.data_vars.items():
        assert variable.attrs.keys() >= {"long_name", "units"}, name


def test_results_show_and_plot_themselves(results):
    assert repr(results) == "<Results '<i>Two': 2 events, 4 runs, 0 failed>"
    page = results._repr_html_()
    assert "&lt;i&gt;Two" in page
    assert "Run more events before you choose between" in page
    assert ">20–25 km</th>" in page
    line = results.plot(Figure().subplots()).lines[1]
    np.testing.assert_array_equal(
        line.get_xdata(), results.statistics.dry_temperature_rms.sel(retrieval="default")
    )


def test_results_stored_by_an_earlier_release_show_and_plot_themselves():
    stored = validation.load_results(STORED_STUDY)
    assert "smoothing_km=2" in stored._repr_html_()
    assert len(stored.plot(Figure().subplots()).lines) == 2


@pytest.mark.parametrize(
    ("plot", "arguments", "message"),
    [
        ("plot_error", ("temperature",), "unknown quantity 'temperature'"),
        ("plot_error", ("refractivity", "mean"), "unknown moment 'mean'"),
        ("plot_correlation", (), "statistics.sel"),
        ("plot_budget", (), "no error budget"),
        ("plot_spread", (), "not those of a scan"),
    ],
)
def test_a_plot_that_does_not_fit_the_results_says_why(results, plot, arguments, message):
    with pytest.raises(rosim.InputError, match=message):
        getattr(validation, plot)(Figure().subplots(), results.statistics, *arguments)


def test_a_new_statistic_is_one_function_and_one_line(monkeypatch):
    def find_largest_error(sample):
        largest = np.fmax.reduce(np.abs(sample.read("dry_temperature_error")), axis=(0, 1))
        return {"largest_error": Statistic(("height",), largest, "K", "largest temperature error")}

    monkeypatch.setattr(ensemble, "STATISTICS", [*ensemble.STATISTICS, find_largest_error])
    scan = validation.run_scan({"events": 2, "floor_events": 0}, {"smoothing_km": [1, 3]}, workers=1)
    layer = {"height": slice(10e3, 40e3)}
    expected = abs(scan.data.dry_temperature_error.sel(layer)).max("event")
    xr.testing.assert_allclose(scan.statistics.largest_error.sel(layer), expected)
    assert scan.plot(Figure().subplots()).get_xlabel() == "Spread (K)"


def test_the_same_results_can_be_open_several_times():
    """HDF5 can crash the process here, so the test runs in its own."""
    code = """
import gc, pickle, sys, validation, xarray
first = validation.load_results(sys.argv[1])
expected = first.data.dry_temperature.load()
for _ in range(3):
    again = pickle.loads(pickle.dumps(validation.load_results(sys.argv[1])))
    assert again.data.dry_temperature.equals(expected)
    assert xarray.load_dataset(sys.argv[1] + "/results.nc").dry_temperature.equals(expected)
    gc.collect()
"""
    subprocess.run([sys.executable, "-c", code, STORED_STUDY], check=True)


@pytest.mark.parametrize("kept_bytes", [0, 100, 30_000])
def test_damaged_results_are_refused(tmp_path, kept_bytes):
    (tmp_path / "results.nc").write_bytes((STORED_STUDY / "results.nc").read_bytes()[:kept_bytes])
    with pytest.raises(rosim.InputError, match="not the results of a study"):
        validation.load_results(tmp_path)
