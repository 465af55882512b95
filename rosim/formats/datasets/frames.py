"""The reference frame of the satellites' positions, and their conversion to Earth-fixed axes.

Files label their frame wrongly, or only vaguely, so the data are checked too:

- Earth-fixed or inertial? Only in the right frame does gravity explain the satellites' accelerations.
- Which inertial frame? The axes of date and those of J2000 drift apart by 0.014° a year. Only the right
  ones put the event where the file's header says it is.
- For an Earth-fixed transmitter: the axes of the reception time, or of the transmission time? Again the
  acceleration tells, but the difference is only about 1e-5 m/s².
"""

from dataclasses import dataclass
from typing import Literal

import erfa
import numpy as np
from numpy.polynomial.polynomial import polyfit

from rosim.earth import ellipsoid
from rosim.earth.constants import EARTH_GM, EARTH_ROTATION_RATE, EQUATORIAL_RADIUS, SPEED_OF_LIGHT
from rosim.earth.fitted_orbit import FittedOrbit
from rosim.earth.limb import grazing_point, straight_line_height
from rosim.earth.time import after, j2000_to_date, moon_position, rotate_axes, rotation_angle, sun_position
from rosim.formats.datasets.sample_times import select_samples
from rosim.support.arrays import Array, norm, unit
from rosim.support.errors import InputError, warn

Frame = Literal["Earth-fixed", "inertial"]
TransmitterAxes = Literal["reception", "transmission"]

_SHORTEST_SPAN_S = 10.0
_LARGEST_PERTURBATION_M_S2 = 0.04  # The Earth's flattening accelerates a low satellite by up to 0.03 m/s².

_SHORTEST_SPAN_FOR_AXES_S = 40.0
_SMALLEST_AXES_EFFECT_M_S2 = 3e-6  # Polar motion and radiation pressure, not modelled, reach 1e-6 m/s².
_EARTH_J2 = 1.08263e-3
_SUN_GM = erfa.SRS * erfa.DAU * SPEED_OF_LIGHT**2 / 2  # From the Sun's Schwarzschild radius.
_MOON_GM = EARTH_GM / 81.3006

_PLACE_TOLERANCE_M = 1500.0  # Taking UTC for UT1, and mean for apparent sidereal time, moves up to 1 km.
_CLEAR_RATIO = 3.0  # One frame is chosen only if the other misses by this many times more.


@dataclass(frozen=True)
class StatedPlace:
    """Where a file's header puts the event. What the header lacks is NaN."""

    latitude_deg: float
    longitude_deg: float
    seconds: float
    """The time at which the tangent point is there, on the scale of the samples' times."""


def to_earth_fixed(
    stated: Frame,
    epoch: np.datetime64,
    seconds: Array,
    receiver: Array,
    transmitter: Array,
    place: StatedPlace | None = None,
) -> tuple[Array, Array]:
    """Convert both satellites' positions to Earth-fixed axes, whichever frame they prove to be in.

    A format whose inertial frame may be J2000 gives the `place`. Without it, the axes are those of date.
    """
    if not receiver.shape == transmitter.shape == (seconds.size, 3):
        raise InputError("the positions do not match the times")
    frame = frame_by_motion(seconds, receiver, transmitter) or stated
    if frame != stated:
        warn(f"the positions should be {stated}, but they move as {frame} ones do, and are read as such")
    if frame == "Earth-fixed":
        return receiver, transmitter
    positions, angle = np.array([receiver, transmitter]), rotation_angle(epoch, seconds)
    result = rotate_axes(positions, angle)
    if place is not None:
        from_j2000 = rotate_axes(positions @ j2000_to_date(epoch).T, angle)
        result = _choose_inertial_frame(seconds, result, from_j2000, place)
    return result[0], result[1]


def to_inertial(position: Array, epoch: np.datetime64, seconds: Array) -> tuple[Array, Array]:
    """Return the inertial position and velocity, in the axes of date, from Earth-fixed positions."""
    inertial = rotate_axes(position, -rotation_angle(epoch, seconds))
    return inertial, FittedOrbit(seconds, inertial).velocity(seconds)


def frame_by_motion(seconds: Array, receiver: Array, transmitter: Array) -> Frame | None:
    """Return the frame in which both satellites fall freely, or None if that is not clear."""
    used = _samples_for_fit(seconds, receiver, transmitter, _SHORTEST_SPAN_S)
    if used is None:
        return None
    time = seconds[used] - seconds[used].mean()

    def unexplained_acceleration(rotation_rate: float) -> float:
        total = 0.0
        for positions in (receiver[used], transmitter[used]):
            position, acceleration = _fit_motion(time, rotate_axes(positions, -rotation_rate * time))
            total += float(norm(acceleration - _attraction(EARTH_GM, -position)))
        return total

    misfits = unexplained_acceleration(EARTH_ROTATION_RATE), unexplained_acceleration(0.0)
    if min(misfits) > _LARGEST_PERTURBATION_M_S2 or max(misfits) < 2 * _LARGEST_PERTURBATION_M_S2:
        return None
    return "Earth-fixed" if misfits[0] < misfits[1] else "inertial"


def transmitter_axes_by_motion(
    epoch: np.datetime64, seconds: Array, receiver: Array, transmitter: Array
) -> TransmitterAxes | None:
    """Tell whether an Earth-fixed transmitter is in the axes of the reception or the transmission time.

    The two differ by the Earth's rotation during the signal's travel. The travel time changes during the
    event, so the wrong axes add a false acceleration. The result is None if that is too small to see, or
    if the orbit is not precise enough to show it.
    """
    used = _samples_for_fit(seconds, receiver, transmitter, _SHORTEST_SPAN_FOR_AXES_S)
    if used is None:
        return None
    travel_s = norm(transmitter[used] - receiver[used]) / SPEED_OF_LIGHT
    middle_s = float(seconds[used].mean())
    received = seconds[used] - middle_s
    sent, middle = received - travel_s, epoch + np.timedelta64(int(middle_s), "s")

    def unexplained_acceleration(time_of_axes: Array) -> Array:
        inertial = rotate_axes(transmitter[used], -EARTH_ROTATION_RATE * time_of_axes)
        position, acceleration = _fit_motion(sent, inertial)
        return np.asarray(acceleration - _gravity_in_high_orbit(position, middle))

    if_reception, if_transmission = unexplained_acceleration(received), unexplained_acceleration(sent)
    effect = norm(if_reception - if_transmission)
    if effect > _SMALLEST_AXES_EFFECT_M_S2 and norm(if_reception) < effect / 4:
        return "reception"
    if effect > _SMALLEST_AXES_EFFECT_M_S2 and norm(if_transmission) < effect / 4:
        return "transmission"
    return None


def _samples_for_fit(seconds: Array, receiver: Array, transmitter: Array, span_s: float) -> Array | None:
    """Return the indices of a few hundred samples with positions, or None if they span too little time."""
    known = np.flatnonzero(np.isfinite(seconds + (receiver + transmitter).sum(axis=1)))
    known = known[:: max(len(known) // 200, 1)]
    # One wrong time stamp would spoil a fit. Only the differences of the times matter for finding it.
    time = after(np.datetime64("2000-01-01", "ns"), seconds[known])
    known = known[select_samples(time, receiver[known], transmitter[known])]
    return known if len(known) >= 8 and np.ptp(seconds[known]) >= span_s else None


def _fit_motion(time: Array, positions: Array) -> tuple[Array, Array]:
    """Return the position and the acceleration at time zero."""
    coefficients = polyfit(time, positions - positions[0], 4)
    return positions[0] + coefficients[0], 2 * coefficients[2]


def _attraction(gm: float, towards_body: Array) -> Array:
    return np.asarray(gm * towards_body / max(float(norm(towards_body)), 1.0) ** 3)


def _gravity_in_high_orbit(position: Array, time: np.datetime64) -> Array:
    """Return the acceleration by the flattened Earth and the tides of Sun and Moon, in Earth-fixed axes."""
    radius = max(float(norm(position)), 1.0)
    sin_latitude = position[2] / radius
    flattening = 1.5 * _EARTH_J2 * (EQUATORIAL_RADIUS / radius) ** 2
    gravity = _attraction(EARTH_GM, -position) * (
        1 + flattening * (np.array([1, 1, 3]) - 5 * sin_latitude**2)
    )
    for gm, body in ((_SUN_GM, sun_position(time)), (_MOON_GM, moon_position(time))):
        gravity += _attraction(gm, body - position) - _attraction(gm, body)
    return np.asarray(gravity)


def _choose_inertial_frame(seconds: Array, from_date: Array, from_j2000: Array, place: StatedPlace) -> Array:
    """Return the Earth-fixed positions, shaped (satellite, time, xyz), that agree with the stated place."""
    known = np.isfinite(seconds + from_date.sum(axis=(0, 2)))
    if not known.any():
        return from_date
    candidates = from_date[:, known], from_j2000[:, known]
    distances = np.array([_distances_from_place(place, seconds[known], *each) for each in candidates])
    for if_date, if_j2000 in distances.T:
        if if_j2000 < _PLACE_TOLERANCE_M and if_date > max(_CLEAR_RATIO * if_j2000, 2 * _PLACE_TOLERANCE_M):
            return from_j2000
        if if_date < _PLACE_TOLERANCE_M and if_j2000 > max(_CLEAR_RATIO * if_date, 2 * _PLACE_TOLERANCE_M):
            return from_date
    shift_m = float(np.median(norm(candidates[0][0] - candidates[1][0])))
    if shift_m > _PLACE_TOLERANCE_M:
        warn(
            "the header does not show whether the inertial positions are true of date or J2000. True of date"
            f" is assumed; if that is wrong, the orbits are misplaced by about {shift_m / 1e3:.0f} km"
        )
    return from_date


def _distances_from_place(
    place: StatedPlace, seconds: Array, receiver: Array, transmitter: Array
) -> tuple[float, float]:
    """Return the stated place's distance from the straight line's tangent point, and from the ray's plane.

    The second serves for producers who state the tangent point of the bent ray, which lies further along.
    """
    if np.isfinite(place.seconds):
        offset = seconds - place.seconds
    else:
        offset = straight_line_height(receiver, transmitter)
    # Interpolate between the two samples that are nearest to the stated time.
    pair = np.argsort(np.abs(offset))[:2]
    if not np.ptp(offset[pair]) > 0 or not np.isfinite(place.latitude_deg + place.longitude_deg):
        return np.nan, np.nan
    weights = offset[pair][::-1] * [1, -1] / np.diff(offset[pair])
    receiver, transmitter = weights @ receiver[pair], weights @ transmitter[pair]
    latitude, longitude, _ = grazing_point(receiver, transmitter)
    stated = ellipsoid.to_cartesian(np.radians(place.latitude_deg), np.radians(place.longitude_deg))
    miss = stated - ellipsoid.to_cartesian(latitude, longitude)
    across_ray = unit(np.cross(ellipsoid.vertical(latitude, longitude), receiver - transmitter))
    return float(norm(miss)), abs(float(miss @ across_ray))
