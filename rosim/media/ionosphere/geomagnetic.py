"""The geomagnetic field, and the term in 1/f³ that it adds to the refractive index.

For a right-hand circularly polarized signal, which all GNSS satellites send, the index is

    n − 1 = −40.3 Ne/f² − 1.128e12 Ne B cos θ/f³,

in SI units. θ is the angle between the field and the direction from transmitter to receiver. So the phase
advances more when the signal travels with the field. The sign is that of the GNSS software GROOPS, which
follows Fritsche et al. (2005, Geophys. Res. Lett. 32, L23311).

The ray tracer needs an index that depends only on position. That is possible because each point is passed by
the signal in only one direction, so B cos θ can be tabulated before any ray is traced.
"""

from datetime import datetime

import numpy as np

from rosim.earth import ellipsoid
from rosim.earth.limb import straight_line_height
from rosim.earth.time import as_datetime
from rosim.formats.datasets.occultation import Geometry
from rosim.media import fields
from rosim.media.ionosphere.density import REACH_M
from rosim.media.region import Region
from rosim.support.arrays import Array, dot, norm, unit
from rosim.support.errors import warn

GEOMAGNETIC_COEFFICIENT = 1.128e12
DIPOLE_AXIS = ellipsoid.vertical(np.radians(80.0), np.radians(-72.0))
"""The direction of the northern geomagnetic pole."""

_IGRF_DATES = datetime(1900, 1, 1), datetime(2030, 1, 1)
_HEIGHTS_M = 1e3 * np.array([0.0, 200, 400, 650, 1000, 1500, 2200, 3200, 5000, 8000, 13000])
_SPACING_M = 600e3


def compute_dipole_direction(position: Array) -> Array:
    """Give the unit vector along the field of the tilted dipole, at Earth-fixed positions."""
    outward = unit(position)
    return unit(DIPOLE_AXIS - 3 * dot(outward, DIPOLE_AXIS)[..., None] * outward)


def compute_igrf(position: Array, time: np.datetime64) -> Array:
    """Compute the International Geomagnetic Reference Field, in tesla, in Earth-fixed axes."""
    import ppigrf  # Imported here because it is slow, and most simulations do not need it.

    wanted = as_datetime(time).replace(tzinfo=None)
    date = min(max(wanted, _IGRF_DATES[0]), _IGRF_DATES[1])
    if date != wanted:
        warn(f"IGRF does not cover {wanted:%Y-%m-%d}, so the geomagnetic field of {date:%Y-%m-%d} is used")
    x, y, z = np.moveaxis(position, -1, 0)
    latitude, longitude = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    outward_nt, south_nt, east_nt = (
        component[0, ..., None]
        for component in ppigrf.igrf_gc(
            norm(position) / 1e3, 90 - np.degrees(latitude), np.degrees(longitude), date
        )
    )
    south, east = (ellipsoid.heading(latitude, longitude, azimuth) for azimuth in (np.pi, np.pi / 2))
    return np.asarray(1e-9 * (outward_nt * unit(position) + south_nt * south + east_nt * east))


def tabulate_parallel_field(region: Region, geometry: Geometry) -> fields.Field:
    """Tabulate B cos θ, the component of the field along the signal's direction, in tesla."""
    nodes = region.nodes(REACH_M + _SPACING_M, _SPACING_M)
    position = ellipsoid.to_cartesian(nodes.latitude, nodes.longitude, _HEIGHTS_M[:, None, None])
    parallel = dot(compute_igrf(position, region.time), _signal_direction(position, region, geometry))
    return fields.columns(_HEIGHTS_M, nodes.along, nodes.across, parallel)


def _signal_direction(position: Array, region: Region, geometry: Geometry) -> Array:
    """Give the direction of the line of sight at the moment when it passes the level of each position.

    The line turns by about a degree during an event. That is taken to be linear in the line's height, and is
    fitted mainly to the stratosphere, where the term matters most.
    """
    height = straight_line_height(geometry.receiver, geometry.transmitter)
    weight = 1 / (1 + ((height - 40e3) / 50e3) ** 2)
    turn_per_m, grazing = np.polyfit(height, unit(geometry.receiver - geometry.transmitter), 1, w=weight)
    site = ellipsoid.to_cartesian(region.site.latitude, region.site.longitude)
    return np.asarray(grazing + dot(position - site, region.axes[2])[..., None] * turn_per_m)
