"""Each model of the ionosphere, compared with its definition."""

import sys
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rosim import InputError, RosimWarning
from rosim.earth.ellipsoid import to_cartesian
from rosim.media import fields
from rosim.media.ionosphere import pyiri
from rosim.media.ionosphere.base import IonosphereModel
from rosim.media.ionosphere.density import ElectronDensity
from tests.rosim import cases
from tests.rosim.cases import CHAPMAN, EVENT, MEDIA, UNIFORM, chapman

HEIGHT = np.arange(150e3, 1000e3, 500)


def medium(event=None, seed=0, **ionosphere):
    return cases.medium(event, seed=seed, atmosphere={"kind": "none"}, ionosphere=ionosphere)


def density(event=None, **structure):
    return medium(event, **CHAPMAN | structure).ionosphere.density


def density_at(built, height, latitude_deg, longitude_deg):
    """From the refractive index that the tracer sees."""
    points = to_cartesian(*np.broadcast_arrays(np.radians(latitude_deg), np.radians(longitude_deg), height))
    return -built.index(points, 1e9)[0] * 1e18 / 40.3


def test_a_chapman_layer_follows_geodetic_height_and_fades_to_nothing():
    built = medium(**CHAPMAN)
    assert_allclose(density_at(built, HEIGHT, 55, -10), chapman(HEIGHT), rtol=1e-4)
    assert built.ionosphere.density(built.ionosphere.top_m) < 1e-3


def test_layers_add_up():
    layers = [{"peak_density_m3": 1e11, "peak_height_km": 110, "scale_height_km": 10}, {}]
    expected = chapman(HEIGHT, 1e11, 110e3, 10e3) + chapman(HEIGHT, 1e12)
    assert_allclose(medium(kind="layers", layers=layers).ionosphere.density(HEIGHT), expected, rtol=1e-4)


def test_presets_are_denser_by_day_and_at_high_activity():
    peak = {
        name: medium(kind="layers", preset=name).ionosphere.density(HEIGHT).max()
        for name in ("night-low", "night-high", "day-low", "day-high")
    }
    assert peak["night-low"] < min(peak["night-high"], peak["day-low"])
    assert max(peak["night-high"], peak["day-low"]) < peak["day-high"]


def test_a_gradient_runs_towards_its_azimuth():
    built = medium(**CHAPMAN, gradient={"percent": 60, "distance_km": 4000, "azimuth_deg": 0})
    north = np.array([-9.0, 0.0, 9.0])
    found = density_at(built, 300e3, EVENT["latitude_deg"] + north, EVENT["longitude_deg"])
    assert_allclose(found / 2e12, 1 + 0.6 * np.tanh(2 * 111.2 * north / 4000), rtol=2e-3)


def test_a_tilt_raises_the_layer_ahead():
    found = density(tilt={"rise_km": 30, "distance_km": 4000})(HEIGHT, 2000e3)
    assert_allclose(found, chapman(HEIGHT - 30e3 * np.tanh(1)), rtol=1e-4)


@pytest.mark.parametrize(
    ("time", "latitude_deg", "longitude_deg", "share"),
    [
        ("2010-03-20T12:00:00Z", 0, 0, 1.0),
        ("2010-03-20T12:00:00Z", 0, 180, 0.2),
        ("2010-03-20T18:07:30Z", 0, 0, 0.6),  # Sunset, with the equation of time.
        ("2010-06-21T00:02:00Z", 66.56, 0, 0.6),  # The midnight Sun on the polar circle.
    ],
)
def test_the_terminator_follows_the_sun(time, latitude_deg, longitude_deg, share):
    event = {"time": time, "latitude_deg": latitude_deg, "longitude_deg": longitude_deg}
    assert density(event, terminator={"night_fraction": 0.2})(300e3) / 2e12 == pytest.approx(share, abs=0.005)


def test_the_anomaly_s_crests_flank_the_magnetic_equator():
    # On the dipole's meridian its equator lies at 10° south.
    built, latitude = (
        medium({"latitude_deg": 0, "longitude_deg": -72}, **CHAPMAN, anomaly={}),
        np.arange(-40, 20),
    )
    found = density_at(built, 300e3, latitude, -72) / 2e12
    assert sorted(latitude[np.argsort(found)[-2:]]) == [-25, 5]
    assert latitude[found.argmin()] == -10
    assert_allclose([found.min(), found.max()], [0.7, 1.8], atol=0.03)


def test_cells_are_flat_inside_and_hold_the_value_of_their_centre():
    cells = {"height_km": 20, "length_km": 300, "vertical_edge_km": 1, "horizontal_edge_km": 10}
    cut, smooth = density(gradient={}, cells=cells), density(gradient={})
    for line, size in (((np.arange(400e3, 600e3, 20), 0.0), 20e3), ((400e3, np.arange(0, 3e6, 300)), 300e3)):
        values, position = cut(*line), max(line, key=np.size)
        slope = np.abs(np.diff(values))
        edges = position[1:-2][(slope[1:-1] > np.maximum(slope[:-2], slope[2:])) & (slope[1:-1] > 1e5)]
        assert_allclose(np.diff(edges), size, rtol=0.003)
        assert np.mean(slope < 1e-3 * np.abs(np.diff(smooth(*line)))) > 0.8

    layered, height = density(cells=cells | {"direction": "vertical"}), np.arange(400e3, 420e3, 5)
    edge = height[np.abs(np.diff(layered(height))).argmax()]
    below, within, above = (
        layered([edge - 10e3, edge - 500, edge + 10e3]),
        layered(edge + 500),
        chapman(edge + 10e3),
    )
    assert below[2] == pytest.approx(above, rel=1e-4)
    assert (within - below[1]) / (below[2] - below[0]) == pytest.approx(0.96, abs=0.01)


def test_cells_cut_only_in_their_direction_and_follow_the_seed():
    along = np.linspace(-2e6, 2e6, 50)
    assert_allclose(density(cells={"direction": "horizontal"})(HEIGHT), chapman(HEIGHT), rtol=1e-4)
    ratio = density(gradient={}, cells={"direction": "vertical"})(400e3, along) / density(gradient={})(
        400e3, along
    )
    assert np.ptp(ratio) < 1e-12
    assert_allclose(density(cells={"strength": 0})(HEIGHT), chapman(HEIGHT), rtol=1e-4)
    first, again, other = (density(seed=seed, cells={})(HEIGHT) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_disturbance_is_a_plane_wave_in_the_relative_density():
    wave = {"percent": 10, "horizontal_wavelength_km": 300, "vertical_wavelength_km": 100, "phase_deg": 90}
    factor = 1 - 0.1 * np.sin(2 * np.pi * (HEIGHT / 100e3 + 70 / 300))
    assert_allclose(density(disturbances=[wave])(HEIGHT, 70e3), factor * chapman(HEIGHT), rtol=1e-4)


def test_sporadic_e_halves_at_half_its_thickness_and_length():
    patch = density(peak_density_m3=0, sporadic_e=[{"along_km": 950, "across_km": 30}])
    points = [[105, 950, 30], [106, 950, 30], [105, 850, 30], [105, 950, 130]]
    assert_allclose(patch(*1e3 * np.transpose(points)), [2e11, 1e11, 1e11, 1e11])


def test_the_spherical_twin_has_the_event_s_profile_everywhere():
    structure = MEDIA["asymmetry"]["ionosphere"] | {"cells": {}, "sporadic_e": [{}]}
    original, twin = density(**structure), density(**structure, spherical=True)
    assert_allclose(twin(HEIGHT - 50e3, 1500e3, 200e3), original(HEIGHT - 50e3), rtol=1e-12)
    assert not np.allclose(original(HEIGHT, 1500e3), original(HEIGHT), rtol=0.1)


def test_a_global_grid_has_no_seam(tmp_path):
    built = medium(
        {"longitude_deg": 0}, kind="grid", path=cases.write_ionosphere_grid(tmp_path / "plasma.nc")
    )
    point = np.random.default_rng(0).uniform([220e3, -3e6, -300e3], [1400e3, 3e6, 300e3], (300, 3)).T
    expected = cases.gridded_electron_density(point[0], *np.degrees(built.region.geographic(*point[1:])))
    assert_allclose(built.ionosphere.density(*point), expected, rtol=1e-3)


def test_iri_follows_the_model():
    library = pytest.importorskip("PyIRI.sh_library")
    built, height_km = medium(kind="iri"), np.arange(240.0, 800, 20)
    latitude, longitude = np.array([25.0, 29.5]), np.array([10.0, 19.0])
    *_, model = library.IRI_density_1day(
        2010, 3, 21, np.array([17.0]), longitude, latitude, height_km, 150.0, old_output=False
    )
    for k in range(2):
        assert_allclose(
            density_at(built, 1e3 * height_km, latitude[k], longitude[k]), model[0, :, k], rtol=0.03
        )


def test_iri_without_its_extra_says_how_to_add_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "PyIRI", None)
    with pytest.raises(InputError, match=r"'iri' needs PyIRI.*pip install PyIRI"):
        cases.simulate(atmosphere=UNIFORM, ionosphere={"kind": "iri"})


@pytest.mark.parametrize("top_m", [900, 400e3], ids=["in km by mistake", "inside the layer"])
def test_a_new_model_whose_top_cuts_off_electrons_gets_a_warning(top_m):
    class Layer(IonosphereModel):
        def _electron_density(self, region):
            return ElectronDensity(1e12 * fields.gaussian(fields.HEIGHT - 350e3, 150e3), top_m, [])

    with pytest.warns(RosimWarning, match="Layer ends at top_m"):
        Layer().build(medium().region, seed=0)


def test_the_faster_functions_do_not_change_pyiri(monkeypatch):
    library = pytest.importorskip("PyIRI.sh_library")
    own_functions = dict(vars(library))
    place = np.array([-90.0, -33.0, 0.0, 61.0, 90.0]), np.array([0.0, -170.0, 20.0, 95.0, 180.0])
    arguments = datetime(2014, 12, 27), 13.4, *place, np.arange(80.0, 1500.0, 20.0), 120.0
    faster = [pyiri.compute_density(*arguments) for _ in range(2)]  # The second call uses the cache.
    assert library.real_SH_func is own_functions["real_SH_func"]
    monkeypatch.setattr(pyiri, "_KNOWN_VERSION", "")
    np.testing.assert_allclose(faster[0], pyiri.compute_density(*arguments), rtol=1e-9)
    np.testing.assert_array_equal(*faster)


def test_a_date_beyond_pyiri_s_tables_gives_one_warning_and_no_log(caplog):
    pytest.importorskip("PyIRI")
    with pytest.warns(RosimWarning, match=r"IRI uses the magnetic coordinates of 20\d\d") as caught:
        pyiri.compute_density(datetime(2090, 3, 21), 12.0, np.zeros(1), np.zeros(1), np.array([300.0]), 100)
    assert len(caught) == 1
    assert not caplog.records
