"""The coordinates in which a medium is described: height, and distance along and across the ray."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rosim.earth import ellipsoid
from rosim.earth.constants import MEAN_RADIUS
from rosim.earth.limb import OccultationPoint, closest_approach, straight_line_height
from rosim.formats.media.grid import Grid
from rosim.media.fields import ACROSS, ALONG, Field, cos, sin, sqrt
from rosim.support.arrays import Array, unit
from rosim.support.errors import InputError, warn


@dataclass(frozen=True)
class HorizontalNodes:
    """An evenly spaced horizontal grid. Latitude and longitude are in radians, shaped (along, across)."""

    along: Array
    across: Array
    latitude: Array
    longitude: Array


@dataclass(frozen=True)
class Region:
    """The surroundings of one event, at the time of the event.

    Imagine the globe turned so that its equator runs under the ray, with longitude zero at the occultation
    point. "Along" is the longitude on that globe and "across" is the sine of the latitude, both multiplied
    by the mean radius. These coordinates have no pole anywhere that a ray can reach.
    """

    time: np.datetime64
    site: OccultationPoint
    half_width_m: float = 400e3
    """The largest distance across that the rays reach."""
    neutral_half_width_m: float = 400e3
    """The same for the part of the rays that is inside the neutral atmosphere."""

    @classmethod
    def around(cls, time: np.datetime64, site: OccultationPoint, receiver: Array, transmitter: Array) -> Self:
        """Make a region that is wide enough for all lines of sight between the two satellites."""
        stride = max(len(receiver) // 50, 1)
        receiver, transmitter = receiver[::stride], transmitter[::stride]
        near = np.abs(straight_line_height(receiver, transmitter)) < 200e3
        lowest = closest_approach(receiver, transmitter)[near]
        far_side = lowest + 4000e3 * unit(transmitter - receiver)[near]
        through_atmosphere = 1600e3 * unit(transmitter - receiver)[near]

        def half_width(*points: Array) -> float:
            across = unit(np.concatenate(points)) @ cls(time, site).axes[1]
            return float(MEAN_RADIUS * np.abs(across).max(initial=0.0))

        return cls(
            time,
            site,
            max(cls.half_width_m, half_width(receiver[near], lowest, far_side)),
            half_width(lowest - through_atmosphere, lowest + through_atmosphere),
        )

    @cached_property
    def axes(self) -> Array:
        """The Earth-fixed unit vectors along, across and up at the occultation point, as rows."""
        place = self.site.latitude, self.site.longitude
        along, across = (ellipsoid.heading(*place, self.site.azimuth + turn) for turn in (0.0, np.pi / 2))
        return np.array([along, across, ellipsoid.vertical(*place)])

    def local(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        """Convert latitude and longitude, in radians, to along and across, in metres."""
        along, across, up = np.moveaxis(ellipsoid.vertical(latitude, longitude) @ self.axes.T, -1, 0)
        return MEAN_RADIUS * np.arctan2(along, up), MEAN_RADIUS * across

    def geographic(self, along: Array, across: Array) -> tuple[Array, Array]:
        """Convert along and across, in metres, to latitude and longitude, in radians."""
        angle, sine = np.broadcast_arrays(along / MEAN_RADIUS, across / MEAN_RADIUS)
        cosine = np.sqrt(1 - sine**2)
        normal = np.stack([cosine * np.sin(angle), sine, cosine * np.cos(angle)], axis=-1) @ self.axes
        x, y, z = np.moveaxis(normal, -1, 0)
        return np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)

    def _make_nodes(self, along: Array, across: Array) -> HorizontalNodes:
        return HorizontalNodes(along, across, *self.geographic(along[:, None], across))

    def one_node(self) -> HorizontalNodes:
        """A grid with a single node, at the occultation point."""
        return self._make_nodes(np.zeros(1), np.zeros(1))

    def nodes(self, reach_m: float, spacing_m: float, max_nodes_each_side: int = 4) -> HorizontalNodes:
        """Make a grid that reaches `reach_m` along the ray both ways, from the occultation point."""
        along_count = int(np.ceil(reach_m / spacing_m))
        across_count = min(int(np.ceil(self.half_width_m / spacing_m)), max_nodes_each_side)
        along = spacing_m * np.arange(-along_count, along_count + 1)
        return self._make_nodes(
            along, np.linspace(-self.half_width_m, self.half_width_m, 2 * across_count + 1)
        )

    def check_inside(self, grid: Grid) -> None:
        """Refuse a grid that does not contain the occultation point."""
        if not grid.covers(np.array(self.site.latitude), np.array(self.site.longitude)):
            place = np.degrees([self.site.latitude, self.site.longitude])
            raise InputError(
                f"the event, at latitude {place[0]:.2f} and longitude {place[1]:.2f}, is outside the grid"
            )

    def nodes_for_grid(self, grid: Grid, reach_m: float) -> HorizontalNodes:
        """Choose the nodes at which to sample a file's grid: about as fine as it is, if memory allows."""
        self.check_inside(grid)
        finest = reach_m / 80
        if grid.spacing_m < 0.7 * finest:
            warn(
                f"the grid's spacing is {grid.spacing_m / 1e3:.3g} km,"
                f" but it is sampled every {finest / 1e3:.3g} km"
            )
        nodes = self.nodes(
            reach_m, float(np.clip(0.7 * grid.spacing_m, finest, 200e3)), max_nodes_each_side=10
        )
        if not grid.covers(*self.geographic(np.array([-0.4, 0.4]) * reach_m, np.zeros(2))).all():
            warn(
                f"the grid ends within {0.4 * reach_m / 1e3:.0f} km along the ray;"
                " beyond its edge, the values at the edge are used"
            )
        return nodes

    def distance_towards(self, azimuth_deg: float | None) -> Field:
        """The distance from the occultation point in a compass direction, or along the ray for None."""
        if azimuth_deg is None:
            return ALONG
        turn = np.radians(azimuth_deg) - self.site.azimuth
        return float(np.cos(turn)) * ALONG + float(np.sin(turn)) * ACROSS

    def cosine_to(self, direction: Array) -> Field:
        """The cosine of the angle between the local vertical and an Earth-fixed unit vector."""
        along, across, up = map(float, self.axes @ direction)
        angle, sine = ALONG / MEAN_RADIUS, ACROSS / MEAN_RADIUS
        return sqrt(1 - sine * sine) * (along * sin(angle) + up * cos(angle)) + across * sine
