"""From the refractive index to height, refractivity, pressure and temperature of dry air."""

import numpy as np

from rosim.earth import air, ellipsoid
from rosim.earth.air import dry_density as dry_density  # A public name of the package.
from rosim.earth.constants import DRY_AIR_GAS_CONSTANT, MEAN_RADIUS
from rosim.support.arrays import Array

_PRINTED_GRAVITY = 9.807


def refractivity_by_height(impact_parameter: Array, log_index: Array, radius: float) -> tuple[Array, Array]:
    """Compute each ray's tangent height h = a/n − r_E, and the refractivity N = 10⁶ (n − 1) there.

    Parameters
    ----------
    impact_parameter : numpy.ndarray
        a in m.
    log_index : numpy.ndarray
        ln n at each of them.
    radius : float
        The local radius of curvature r_E, in m.

    Returns
    -------
    height : numpy.ndarray
        In m.
    refractivity : numpy.ndarray
        In N-units.

    References
    ----------
    Hocke (1997), Eqs. 8 and 14.

    Examples
    --------
    >>> import numpy as np, retrieval
    >>> height, refractivity = retrieval.refractivity_by_height(np.array([6382e3]), np.array([1e-4]), 6371e3)
    >>> height.round(), refractivity.round()
    (array([10362.]), array([100.]))
    """
    return impact_parameter * np.exp(-log_index) - radius, 1e6 * np.expm1(log_index)


def dry_pressure(
    height: Array, density: Array, initial_temperature: float, latitude_deg: float, as_printed: bool = False
) -> Array:
    """Integrate the hydrostatic equation downward: p = p_I + ∫ g ρ dh, with p_I = (R/M) ρ T_I at the top.

    Parameters
    ----------
    height : numpy.ndarray
        In m, ascending. The last one is the initial height.
    density : numpy.ndarray
        ρ in kg/m³.
    initial_temperature : float
        T_I in K, at the last height.
    latitude_deg : float
        For gravity, in degrees.
    as_printed : bool
        Whether g stands outside the integral and ignores latitude, as in the paper. That makes the
        temperature up to 1 K too warm.

    Returns
    -------
    numpy.ndarray
        Pressure in Pa.

    References
    ----------
    Hocke (1997), Eq. 17.

    Examples
    --------
    >>> import numpy as np, retrieval
    >>> height = np.arange(0, 60e3, 100.0)
    >>> round(retrieval.dry_pressure(height, 1.2 * np.exp(-height / 7e3), 235, 45)[0] / 100)
    822
    """
    initial = DRY_AIR_GAS_CONSTANT * density[-1] * initial_temperature
    if as_printed:
        gravity = _PRINTED_GRAVITY * (MEAN_RADIUS / (MEAN_RADIUS + height)) ** 2
        return np.asarray(initial + gravity * air.integral_to_top(height, density))
    return np.asarray(
        initial + air.integral_to_top(height, ellipsoid.gravity(np.radians(latitude_deg), height) * density)
    )


def dry_temperature(pressure: Array, density: Array) -> Array:
    """Compute the temperature of dry air from the gas law: T = M p/(R ρ).

    Parameters
    ----------
    pressure : numpy.ndarray
        p in Pa.
    density : numpy.ndarray
        ρ in kg/m³.

    Returns
    -------
    numpy.ndarray
        Temperature in K. It is NaN where noise has made the density or the pressure negative.

    References
    ----------
    Hocke (1997), Eqs. 12 and 16.

    Examples
    --------
    >>> import numpy as np, retrieval
    >>> retrieval.dry_temperature(np.array([101325.0, 10.0]), np.array([1.225, -1e-5])).round()
    array([288.,  nan])
    """
    return np.asarray(
        pressure / (DRY_AIR_GAS_CONSTANT * np.where((density > 0) & (pressure > 0), density, np.nan))
    )
