"""The geometry of an occultation (Fig. 1 of Hocke 1997), and the Doppler equation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rosim.earth import ellipsoid
from rosim.earth.fitted_orbit import FittedOrbit
from rosim.earth.limb import OccultationPoint
from rosim.support.arrays import Array, dot, norm, unit
from rosim.support.compiled import kernel

_PER_SAMPLE = ("seconds", "distance", "radial_velocity", "angle", "angle_rate")


@dataclass(frozen=True)
class LimbGeometry:
    """Both satellites as seen from the centre about which the atmosphere is taken to be spherical.

    The last axis counts samples. Where there is a pair, the receiver comes before the transmitter.
    """

    centre: Array
    radius: float
    tracks: tuple[FittedOrbit, FittedOrbit]
    seconds: Array
    distance: Array
    """From the centre: r in the equations."""
    radial_velocity: Array
    angle: Array
    """Between the satellites: θ in the equations."""
    angle_rate: Array

    @classmethod
    def from_tracks(
        cls,
        seconds: Array,
        tracks: tuple[FittedOrbit, FittedOrbit],
        site: OccultationPoint,
        oblate: bool = True,
    ) -> Self:
        """With `oblate`, the centre is the ellipsoid's local centre of curvature, and else the Earth's."""
        centre = site.centre_of_curvature if oblate else np.zeros(3)
        radius = float(norm(ellipsoid.to_cartesian(site.latitude, site.longitude) - centre))
        motion = _compute_relative_motion(*tracks[0].state(seconds), *tracks[1].state(seconds), centre)
        return cls(centre, radius, tracks, seconds, motion[0:2], motion[2:4], motion[4], motion[5])

    def select(self, samples: slice | Array) -> Self:
        return self._map(lambda values: values[..., samples])

    def interpolate(self, seconds: Array) -> Self:
        """Return the geometry at times between the samples."""
        index = np.interp(seconds, self.seconds, np.arange(len(self.seconds)))
        before = np.minimum(index.astype(int), len(self.seconds) - 2)
        after, fraction = before + 1, index - before

        def linear(values: Array) -> Array:
            first = values.take(before, axis=-1)
            return np.asarray(first + fraction * (values.take(after, axis=-1) - first))

        return self._map(linear)

    def _map(self, change: Callable[[Array], Array]) -> Self:
        fixed = self.centre, self.radius, self.tracks
        return type(self)(*fixed, *(change(getattr(self, name)) for name in _PER_SAMPLE))

    @cached_property
    def straight_impact(self) -> Array:
        """The impact parameter of the straight line between the satellites."""
        first, second = self.distance
        length = np.sqrt(first**2 + second**2 - 2 * first * second * np.cos(self.angle))
        return np.asarray(first * second * np.sin(self.angle) / length)

    def path_rate(self, impact: Array) -> Array:
        """dL/dt = a dθ/dt + Σ (dr/dt) √(1 − a²/r²), for the phase path L of a ray of impact parameter a."""
        radial = self.radial_velocity * np.sqrt(1 - (impact / self.distance) ** 2)
        return np.asarray(impact * self.angle_rate + radial[0] + radial[1])

    def solve_impact(self, doppler: Array) -> Array:
        """Solve the Doppler equation for the impact parameter, given the rate of the excess phase in m/s."""
        doppler = np.broadcast_to(doppler, self.seconds.shape)
        return _solve_impact(
            np.vstack([self.straight_impact, doppler, *self.distance, *self.radial_velocity, self.angle_rate])
        )

    def bending_angle(self, impact: Array) -> Array:
        """α = θ − Σ arccos(a/r), for the ray of impact parameter a at each sample."""
        return np.asarray(self.angle - np.arccos(impact / self.distance).sum(axis=0))

    def find_arrival_times(self, impact: Array, bending: Array) -> Array:
        """Return when each ray arrives. The event must be setting."""
        seconds = np.full(len(impact), self.seconds.mean())
        for _ in range(4):  # The satellites' distances change slowly, so this converges quickly.
            first, second = (
                np.arccos(impact / np.interp(seconds, self.seconds, each)) for each in self.distance
            )
            seconds = np.interp(bending + first + second, self.angle, self.seconds)
        return seconds

    def compute_doppler(self, impact: Array, bending: Array) -> Array:
        """Return the rate of the excess phase when each ray arrives, or NaN where the bending is NaN."""
        arrival = self.interpolate(self.find_arrival_times(impact, np.nan_to_num(bending)))
        doppler = arrival.path_rate(impact) - arrival.path_rate(arrival.straight_impact)
        return np.where(np.isnan(bending), np.nan, doppler)

    def find_tangent_points(self, impact: Array, bending: Array) -> tuple[Array, Array, Array]:
        """Return each tangent point's latitude and longitude, and the sphere's height over the ellipsoid."""
        arrival = self.interpolate(self.find_arrival_times(impact, bending))
        receiver, transmitter = (unit(track.position(arrival.seconds) - self.centre) for track in self.tracks)
        toward_transmitter = unit(transmitter - dot(transmitter, receiver)[:, None] * receiver)
        angle_from_receiver = (np.arccos(impact / arrival.distance[0]) + bending / 2)[:, None]
        up = np.cos(angle_from_receiver) * receiver + np.sin(angle_from_receiver) * toward_transmitter
        return ellipsoid.to_geodetic(self.centre + self.radius * up)


@kernel
def _compute_relative_motion(
    first: Array, first_velocity: Array, second: Array, second_velocity: Array, centre: Array
) -> Array:
    """Return both distances, both radial velocities, the angle and its rate, for each sample."""
    result = np.empty((6, len(first)))
    for i in range(len(first)):
        square1 = square2 = product = rate1 = rate2 = product_rate = 0.0
        for axis in range(3):
            x1, x2 = first[i, axis] - centre[axis], second[i, axis] - centre[axis]
            v1, v2 = first_velocity[i, axis], second_velocity[i, axis]
            square1, square2, product = square1 + x1 * x1, square2 + x2 * x2, product + x1 * x2
            rate1, rate2, product_rate = rate1 + x1 * v1, rate2 + x2 * v2, product_rate + x1 * v2 + x2 * v1
        r1, r2 = np.sqrt(square1), np.sqrt(square2)
        cosine = product / (r1 * r2)
        cosine_rate = product_rate / (r1 * r2) - cosine * (rate1 / square1 + rate2 / square2)
        result[0, i], result[1, i], result[2, i], result[3, i] = r1, r2, rate1 / r1, rate2 / r2
        result[4, i], result[5, i] = np.arccos(cosine), -cosine_rate / np.sqrt(1 - cosine**2)
    return result


@kernel
def _solve_impact(samples: Array) -> Array:
    """Use Newton's method, from the straight line's impact parameter. The equation is nearly linear."""
    straight, doppler, r1, r2, v1, v2, angle_rate = samples
    result = np.empty(len(doppler))
    for i in range(len(doppler)):
        a, wanted = straight[i], 0.0
        for iteration in range(3):
            root1, root2 = np.sqrt(1 - (a / r1[i]) ** 2), np.sqrt(1 - (a / r2[i]) ** 2)
            rate = a * angle_rate[i] + v1[i] * root1 + v2[i] * root2
            slope = angle_rate[i] - a * (v1[i] / (r1[i] ** 2 * root1) + v2[i] / (r2[i] ** 2 * root2))
            if iteration == 0:
                wanted = rate + doppler[i]
            a = np.minimum(np.maximum(a + (wanted - rate) / slope, 0.0), 0.995 * min(r1[i], r2[i]))
        result[i] = a
    return result
