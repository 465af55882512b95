"""Running PyIRI, with faster equivalents of its two slowest functions.

In every call PyIRI reads its coefficients from disk, and computes thousands of spherical harmonics one by
one. So rosim runs a private copy of PyIRI's module, in which the coefficients are cached and SciPy computes
all harmonics at once. Other users of PyIRI in the same process do not see that.
"""

import importlib.util
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np
from scipy.special import sph_legendre_p_all

from rosim.support.arrays import Array
from rosim.support.errors import InputError, warn

_KNOWN_VERSION = "0.1.7"
"""The functions are replaced only in this version, in which they were compared. Others run unchanged."""
_ONE_THREAD_AT_A_TIME = threading.Lock()


def compute_density(
    day: datetime, hour: float, latitude_deg: Array, longitude_deg: Array, height_km: Array, f107_sfu: float
) -> Array:
    """Compute the electron density in m⁻³, as (height, place), at an hour of the day in UT."""
    with _ONE_THREAD_AT_A_TIME:
        library = _import_library()
        with _warning_instead_of_logging(), warnings.catch_warnings(action="ignore"):
            *_, density = library.IRI_density_1day(
                day.year,
                day.month,
                day.day,
                np.array([hour]),
                longitude_deg,
                latitude_deg,
                height_km,
                f107_sfu,
                old_output=False,
            )
    return np.asarray(density[0])


@contextmanager
def _warning_instead_of_logging() -> Iterator[None]:
    """Turn what PyIRI logs, such as a date beyond its magnetic coordinates, into one warning each."""
    logger = logging.getLogger("pyiri_logger")
    messages: list[str] = []

    def hold_back(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            messages.append(record.getMessage())
        return False

    logger.addFilter(hold_back)
    try:
        yield
    finally:
        logger.removeFilter(hold_back)
    for message in dict.fromkeys(messages):
        # PyIRI's own sentence on the years that it covers gives the last year twice.
        years = re.search(r"Apex .* Using (\d+)", message)
        warn(
            f"IRI uses the magnetic coordinates of {years[1]}, its nearest year"
            if years
            else f"IRI: {message}"
        )


def _import_library() -> Any:
    """Import PyIRI's module, with the faster functions if they are known to fit its version."""
    raise_exceptions = logging.raiseExceptions
    try:
        import PyIRI
        from PyIRI import sh_library
    except ImportError:
        raise InputError("ionosphere.kind: 'iri' needs PyIRI. Add it with: pip install PyIRI") from None
    logging.raiseExceptions = raise_exceptions  # Importing PyIRI changes this global setting.
    return _build_faster_copy(sh_library) if PyIRI.__version__ == _KNOWN_VERSION else sh_library


@cache
def _build_faster_copy(module: Any) -> Any:
    copy: Any = importlib.util.module_from_spec(module.__spec__)
    module.__spec__.loader.exec_module(copy)
    copy.load_coeff_matrices = cache(copy.load_coeff_matrices)
    copy.real_SH_func = _real_harmonics
    return copy


def _real_harmonics(colatitude: Array, longitude: Array, lmax: int = 29) -> Array:
    """The real spherical harmonics with a mean square of 1. Degree l and order m are in row l (l + 1) + m."""
    degree = np.repeat(np.arange(lmax + 1), 2 * np.arange(lmax + 1) + 1)
    order = np.arange(len(degree)) - degree * (degree + 1)
    angle = np.multiply.outer(np.arange(1, lmax + 1), longitude)
    constant = np.full((1, *angle.shape[1:]), np.sqrt(0.5))
    # Negative orders count from the end, and take the sines.
    zonal = np.sqrt(8 * np.pi) * np.concatenate([constant, np.cos(angle), np.sin(angle[::-1])])
    return np.asarray(sph_legendre_p_all(lmax, lmax, colatitude)[0][degree, np.abs(order)] * zonal[order])
