"""The background: a model atmosphere and its bending angle, for heights at which the data are too noisy."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from retrieval.bending.profile import BendingProfile
from retrieval.inversion import abel
from retrieval.model_file import TangentPoints, read_model_file
from retrieval.numerics.interpolation import interpolate_cubic, mark_ascending
from retrieval.settings import RetrievalSettings
from rosim.earth import air
from rosim.earth.climatology import HEIGHTS_M, Msis
from rosim.earth.constants import DRY_COEFFICIENT
from rosim.earth.ellipsoid import gravity
from rosim.formats.media.sounding import Sounding
from rosim.support.arrays import Array
from rosim.support.errors import InputError, prefix_errors

BackgroundFunction = Callable[[np.datetime64, float, float], tuple[Array, Array]]
"""A user's background: from time, latitude and longitude in degrees to heights and refractivity."""

# Past the ends of a given temperature profile, its departure from MSIS fades over this distance.
_FADE_M = 10e3
_HIGHEST_TANGENT_POINT_M = 80e3


@dataclass(frozen=True)
class Background:
    """A dry atmosphere in hydrostatic balance, on HEIGHTS_M."""

    refractivity: Array
    temperature: Array
    latitude: float
    given_top_m: float = 0.0
    """The top of the user's profile. Above it, the background comes from MSIS."""

    def scale_density(self, factor: Array) -> Self:
        """Multiply the density by a factor at each height, and find the temperature that balances it."""
        refractivity = self.refractivity * factor
        weight = air.dry_density(refractivity) * gravity(self.latitude, HEIGHTS_M)
        top_pressure = refractivity[-1] * self.temperature[-1] / DRY_COEFFICIENT
        pressure = top_pressure + air.integral_to_top(HEIGHTS_M, weight)
        return type(self)(refractivity, DRY_COEFFICIENT * pressure / refractivity, self.latitude)

    def with_refractivity(self, height: Array, refractivity: Array) -> Self:
        """Return a background with this refractivity, continued past its ends in proportion to ours."""
        if not (np.all(np.diff(height) > 0) and np.all(refractivity > 0) and len(height) > 1):
            raise InputError("a background needs heights that ascend, and positive refractivity")
        inside = np.clip(HEIGHTS_M, height[0], height[-1])
        own = interpolate_cubic(HEIGHTS_M, np.log(self.refractivity), inside)[0]
        scaled = self.scale_density(np.exp(CubicSpline(height, np.log(refractivity))(inside) - own))
        return replace(scaled, given_top_m=float(height[-1]))

    def with_profile(self, sounding: Sounding) -> Self:
        """Return a background with the refractivity, or else the temperature, of a profile."""
        if sounding.has("refractivity"):
            return self.with_refractivity(*sounding.levels("refractivity"))
        height, given = sounding.levels("temperature")
        inside = np.clip(HEIGHTS_M, height[0], height[-1])
        change = PchipInterpolator(height, given)(inside) - np.interp(inside, HEIGHTS_M, self.temperature)
        temperature = self.temperature + change * np.exp(-(((HEIGHTS_M - inside) / _FADE_M) ** 2))
        log_pressure = air.log_pressure_ratio(HEIGHTS_M, temperature, gravity(self.latitude, HEIGHTS_M))
        if sounding.has("pressure"):
            at, known = sounding.levels("pressure")
        else:
            at = height[:1]
            known = np.interp(at, HEIGHTS_M, self.refractivity * self.temperature / DRY_COEFFICIENT)
        log_pressure += np.median(np.log(known) - np.interp(at, HEIGHTS_M, log_pressure))
        refractivity = air.compute_refractivity(np.exp(log_pressure), temperature)
        return type(self)(refractivity, temperature, self.latitude, float(height[-1]))

    def compute_bending(self, impact_height: Array, radius: float, factor: Array | float = 1.0) -> Array:
        """Return α_m by Eq. 4. A factor on HEIGHTS_M multiplies the refractivity that bends the ray."""
        impact = (1 + 1e-6 * self.refractivity) * (radius + HEIGHTS_M)
        log_index, reached = np.log1p(1e-6 * self.refractivity) * factor, mark_ascending(impact)
        bending = abel.bending_of(impact[reached], log_index[reached])
        return interpolate_cubic(impact[reached] - radius, bending, impact_height)[0]


def msis_bending(
    impact_height: Array,
    time: np.datetime64,
    latitude_deg: float,
    longitude_deg: float,
    radius: float,
    *,
    msis: Msis | None = None,
) -> Array:
    """Compute the bending angle of the NRLMSISE-00 climatology, which is the paper's background α_m.

    α_m(a₀) = −2 a₀ ∫ (d ln n/da)/√(a² − a₀²) da, with a = n r, and n = 1 + 77.6 × 10⁻⁶ p/T for p in hPa.

    Parameters
    ----------
    impact_height : numpy.ndarray
        Impact parameters minus `radius`, in m.
    time : numpy.datetime64
        UTC.
    latitude_deg, longitude_deg : float
        The place, in degrees.
    radius : float
        The local radius of curvature, in m.
    msis : optional
        The value of the retrieval's setting `msis`, for another version or other solar activity.

    Returns
    -------
    numpy.ndarray
        Bending angles in rad.

    References
    ----------
    Hocke (1997), Eq. 4 and section 2.3, which used MSISE-90.

    Examples
    --------
    >>> import numpy as np, retrieval
    >>> bending = retrieval.msis_bending(np.array([20e3]), np.datetime64("1995-07-01"), 45, 10, 6371e3)
    >>> bending.round(3)
    array([0.002])
    """
    background = _compute_msis(msis or Msis(), time, float(latitude_deg), float(longitude_deg))
    return background.compute_bending(impact_height, radius)


@lru_cache(maxsize=1)  # A retrieval needs the atmosphere as well as its bending angle.
def _compute_msis(msis: Msis, time: np.datetime64, latitude_deg: float, longitude_deg: float) -> Background:
    latitude, longitude = np.radians([[latitude_deg], [longitude_deg]])
    temperature, pressure = msis.columns(time, latitude, longitude)
    return Background(air.compute_refractivity(pressure, temperature)[:, 0], temperature[:, 0], latitude[0])


def choose_background(
    bending: BendingProfile,
    impact_height: Array,
    settings: RetrievalSettings,
    user_function: BackgroundFunction | None = None,
) -> tuple[Background, Array]:
    """Return the background and its bending angle: the user's function or file, and MSIS beyond that."""
    location, rays = bending.location, bending.rays
    event = location.time, math.degrees(location.latitude), math.degrees(location.longitude)
    background = _compute_msis(settings.msis, *event)
    if user_function is not None:
        background = background.with_refractivity(*map(np.asarray, user_function(*event)))
    elif path := settings.background_profile:
        points = TangentPoints(
            rays.impact_height, rays.latitude, rays.longitude, location, _HIGHEST_TANGENT_POINT_M
        )
        sounding = read_model_file(
            path, points, settings.background_time, settings.background_surface_path, "background_"
        )
        with prefix_errors(path):
            background = background.with_profile(sounding)
    else:
        return background, msis_bending(impact_height, *event, location.radius, msis=settings.msis)
    return background, background.compute_bending(impact_height, location.radius)
