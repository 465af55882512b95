"""Where the satellites are, and which occultations they see."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import rosim
from rosim import InputError, RosimWarning
from rosim.earth import ellipsoid
from rosim.earth.constants import EARTH_GM, SPEED_OF_LIGHT
from rosim.earth.limb import straight_line_height
from rosim.earth.time import from_gps_seconds, rotate_axes, rotation_angle, to_gps_seconds
from rosim.formats.datasets.frames import frame_by_motion
from rosim.orbits.motion import Orbit, compute_link_positions
from rosim.support.arrays import norm, unit
from tests.rosim import cases

EPOCH = np.datetime64("2010-03-21T17:00:00", "ns")


def geometry(**event):
    return cases.scenario(event).event.geometry()


@pytest.fixture(scope="module")
def cosmic2(shared):
    names = {"receivers": "formosat 7", "transmitters": "navstar"}
    tle = shared / "data/gps_cosmic2_metop_202211.tle"
    return {"start": "2022-11-03T00:00:00Z", "mission": "cosmic2", "tle": tle} | names


@pytest.fixture(scope="module")
def day(cosmic2):
    return rosim.find_events(cosmic2)


@given(st.floats(-90, 90), st.floats(-180, 360), st.floats(0, 360), st.sampled_from(["setting", "rising"]))
@example(90, 0, 0, "setting")
@example(0, 180, 270, "rising")
def test_a_placed_event_grazes_the_ellipsoid_when_where_and_how_it_should(latitude, longitude, azimuth, way):
    placed = geometry(latitude_deg=latitude, longitude_deg=longitude, azimuth_deg=azimuth, direction=way)
    (now,) = np.flatnonzero(placed.time == EPOCH)
    sight, place = unit(placed.receiver[now] - placed.transmitter[now]), np.radians([latitude, longitude])
    assert norm(np.cross(ellipsoid.to_cartesian(*place) - placed.receiver[now], sight)) < 0.01
    assert_allclose(sight, ellipsoid.heading(*place, np.radians(azimuth)), atol=1e-8)

    height = straight_line_height(placed.receiver, placed.transmitter)[:: 1 if way == "setting" else -1]
    assert np.all(np.diff(height) < 0)
    assert height[0] == pytest.approx(130e3, abs=100)
    assert_allclose(np.diff(placed.seconds), 0.02)
    assert frame_by_motion(placed.seconds, placed.receiver, placed.transmitter) == "Earth-fixed"


@pytest.mark.parametrize(
    ("event", "megahertz", "altitudes_km"),
    [
        ({"mission": "gpsmet"}, [1575.42, 1227.60], [735, 20200]),
        ({"mission": "champ", "system": "galileo"}, [1575.42, 1176.45], [450, 23222]),
        (
            {"mission": "cosmic2", "system": "glonass", "glonass_channel": -4},
            [1599.75, 1244.25],
            [540, 19130],
        ),
        ({"mission": "metop", "system": "beidou"}, [1561.098, 1268.52], [820, 21528]),
        ({"carriers": ["L1", "L2", "E5b"]}, [1575.42, 1227.60, 1207.14], [800, 20200]),
    ],
)
def test_missions_and_systems_give_altitudes_and_carriers(event, megahertz, altitudes_km):
    placed = geometry(**event)
    assert_allclose(placed.frequencies / 1e6, megahertz)
    assert_allclose(
        norm(np.array([placed.receiver[0], placed.transmitter[0]])) / 1e3 - 6378, altitudes_km, rtol=0.002
    )


def test_kepler_s_orbit_solves_newton_s_equation():
    elements = {"inclination_deg": 60, "ascending_node_deg": 90, "perigee_deg": 90, "eccentricity": 0.3}
    motion, axis = Orbit(altitude_km=5000, **elements).motion(EPOCH), 11_378_137.0
    # At its perigee, a quarter turn past a node on the y axis.
    start = 0.7 * axis * np.array([-0.5, 0, np.sqrt(0.75)])
    velocity = np.sqrt(EARTH_GM / axis * 1.3 / 0.7) * np.array([0, -1, 0])
    seconds = np.linspace(0, 9000, 10)

    def rate(_, state):
        return np.concatenate([state[3:], -EARTH_GM * state[:3] / norm(state[:3]) ** 3])

    solved = solve_ivp(rate, (0, 9000), [*start, *velocity], "DOP853", seconds, rtol=1e-12, atol=1e-9)
    assert_allclose(motion(seconds), solved.y[:3].T, rtol=0, atol=0.01)


def test_the_transmitter_is_where_it_was_when_it_sent():
    low, high = (Orbit(altitude_km=km, inclination_deg=km / 400).motion(EPOCH) for km in (800, 20200))
    seconds = np.array([0.0, 2000.0])
    here, there = compute_link_positions(low, high, EPOCH, seconds)
    sent = high(seconds - norm(there - here) / SPEED_OF_LIGHT)
    assert_allclose(rotate_axes(there, -rotation_angle(EPOCH, seconds)), sent, rtol=0, atol=1e-5)


def test_the_earth_turns_as_the_almanac_has_it():
    noon = np.datetime64("2000-01-01T12:00", "ns")
    assert np.degrees(rotation_angle(noon)) == pytest.approx(280.46062, abs=1e-5)
    assert rotation_angle(noon, 86164.1) - rotation_angle(noon) == pytest.approx(2 * np.pi, abs=1e-6)


def test_gps_time_counts_the_leap_second():
    before, after = np.array(["2016-12-31T23:59:59", "2017-01-01T00:00:00"], "datetime64[ns]")
    assert to_gps_seconds(after) == 1167264018
    assert to_gps_seconds(after) - to_gps_seconds(before) == 2
    assert [from_gps_seconds(to_gps_seconds(time)) for time in (before, after)] == [before, after]


def test_normal_gravity_has_its_published_values():
    assert_allclose(
        ellipsoid.gravity(np.radians([0, 45, 90]), 0.0), [9.780325, 9.806198, 9.832185], atol=1e-6
    )
    assert ellipsoid.gravity(np.pi / 4, 0.0) - ellipsoid.gravity(np.pi / 4, 1.0) == pytest.approx(
        3.086e-6, rel=1e-3
    )


def test_a_day_of_cosmic_2_covers_the_tropics_and_never_the_poles(day):
    # Six receivers circle 14 times more than each of some 30 transmitters, which then sets and rises.
    assert 0.75 < len(day) / (6 * 14 * 30 * 2) < 1.1
    assert day["time"].is_monotonic_increasing
    assert np.all(np.histogram(day["time"].dt.hour, np.arange(25))[0] > 0.7 * len(day) / 24)
    assert np.all(np.histogram(day["longitude_deg"], np.arange(-180, 181, 30))[0] > 0.7 * len(day) / 12)
    # The limb lies some 24° from a receiver, whose orbit is inclined by 24°.
    assert 38 < day["latitude_deg"].abs().max() < 49
    assert abs(day["latitude_deg"].mean()) < 2
    assert 0.45 < np.mean(day["direction"] == "setting") < 0.55


def test_an_event_that_was_found_happens_as_listed(day):
    for row in day.iloc[::900].itertuples():
        site = row.event.geometry().site
        assert site.seconds == pytest.approx(0, abs=0.01)
        place = np.degrees([site.latitude, site.longitude, site.azimuth])
        assert_allclose(place, [row.latitude_deg, row.longitude_deg, row.azimuth_deg], atol=0.01)
        assert site.setting == (row.direction == "setting")
    truth = rosim.simulate(rosim.load_scenario({"event": row.event})).truth
    assert float(truth["latitude"].interp(height=12e3)) == pytest.approx(row.latitude_deg, abs=1)


def test_the_search_finds_each_crossing_that_a_fine_scan_finds():
    receiver, transmitter = (
        {"altitude_km": 800, "inclination_deg": 72},
        {"altitude_km": 20200, "inclination_deg": 55},
    )
    search = {"start": "2010-03-21T17:00:00Z", "receivers": [receiver], "transmitters": [transmitter]}
    events = rosim.find_events(search | {"field_of_view_deg": 90})
    seconds = np.arange(0.0, 86400)
    motions = (Orbit(**elements).motion(EPOCH) for elements in (receiver, transmitter))
    crossings = seconds[:-1][
        np.diff(straight_line_height(*compute_link_positions(*motions, EPOCH, seconds)) > 0)
    ]
    assert_allclose(
        (events["time"].values - EPOCH) / np.timedelta64(1, "s"), crossings + 0.5, rtol=0, atol=0.501
    )


def test_an_antenna_sees_only_its_own_field(cosmic2, day):
    narrow = rosim.find_events(cosmic2 | {"duration_h": 2, "field_of_view_deg": 20, "antennas": ["rising"]})
    early = day[day["time"] < np.datetime64("2022-11-03T02")]
    assert (
        narrow["time"].tolist()
        == early.query("off_axis_deg <= 20 and direction == 'rising'")["time"].tolist()
    )
    event = narrow["event"][0].geometry()
    inertial = rotate_axes(event.receiver, -rotation_angle(event.epoch, event.seconds))
    now = int(np.abs(event.seconds).argmin())
    sight = rotate_axes(event.transmitter[now], -rotation_angle(event.epoch)) - inertial[now]
    up = unit(inertial[now])
    cosine = unit(sight - (sight @ up) * up) @ unit(inertial[now + 1] - inertial[now - 1])
    assert np.degrees(np.arccos(cosine)) == pytest.approx(narrow["off_axis_deg"][0], abs=0.1)


def test_old_elements_get_a_warning_and_an_unknown_name_an_error(cosmic2):
    with pytest.warns(RosimWarning, match="days from their epoch"):
        rosim.find_events(cosmic2 | {"start": "2023-03-01T00:00:00Z", "duration_h": 0.2})
    with pytest.raises(InputError, match=r"has 'cosmic' in its name\. The names begin with: FORMOSAT"):
        rosim.find_events(cosmic2 | {"receivers": "cosmic"})
