"""A first guess for the variational retrieval, made from an event's truth by adding drawn errors.

It is written as a table and handed in by its path, like any other first guess.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr
from pydantic import Field

from retrieval.moisture.variational import TOP_M
from retrieval.settings import FirstGuessErrors
from rosim.earth import air
from rosim.formats.parsing.plausibility import RANGES
from rosim.support.arrays import Array
from rosim.support.seeds import random_stream

# The errors are drawn on fixed heights, so that they do not depend on where the truth begins.
_STEP_M = 50.0
_HEIGHTS_M = np.arange(-500.0, TOP_M + 1, _STEP_M)
_HEADER = "height_m,temperature_k,pressure_pa,specific_humidity_kg_kg"


class DrawnFirstGuess(FirstGuessErrors):
    """The errors that are added to each event's truth, to make its first guess.

    The retrieval is not told of them: it assumes its own `first_guess_errors`, which have the same defaults.
    """

    temperature_k: float = Field(FirstGuessErrors.model_fields["temperature_k"].default, ge=0, le=20)
    """The standard deviation of the temperature's random error."""
    humidity_percent: float = Field(FirstGuessErrors.model_fields["humidity_percent"].default, ge=0, le=200)
    """100 times the standard deviation of the random error of ln q, where q is the specific humidity."""
    pressure_percent: float = Field(FirstGuessErrors.model_fields["pressure_percent"].default, ge=0, le=10)
    """The standard deviation of the pressure's random error at the lowest level."""
    temperature_bias_k: float = Field(0.0, ge=-30, le=30)
    """Added to the temperature of every event, at all heights."""
    humidity_bias_percent: float = Field(0.0, gt=-100, le=200)
    """The same for the humidity: −25 makes the first guess 25% too dry."""


def draw_first_guess(truth: xr.Dataset, errors: DrawnFirstGuess, seed: int) -> Array:
    """Draw a first guess in hydrostatic balance. Its columns are height, temperature, pressure, humidity."""
    # Imported late, because they are slow, and most studies draw no first guess.
    from scipy.integrate import cumulative_trapezoid
    from scipy.signal import lfilter

    kept = truth["height"].values <= TOP_M
    height, true_temperature, true_pressure, true_humidity = (
        truth[name].values[kept] for name in ("height", "temperature", "pressure", "specific_humidity")
    )
    random = random_stream(seed, "first guess")

    def draw_profile(correlation_km: float) -> Array:
        """Draw errors with a variance of 1, whose correlation falls exponentially with distance."""
        neighbours = np.exp(-_STEP_M / (correlation_km * 1e3))
        white = random.standard_normal(len(_HEIGHTS_M))
        white[1:] *= np.sqrt(1 - neighbours**2)
        return np.asarray(np.interp(height, _HEIGHTS_M, lfilter([1.0], [1.0, -neighbours], white)))

    temperature = true_temperature + errors.temperature_bias_k
    temperature += errors.temperature_k * draw_profile(errors.temperature_correlation_km)
    humidity = true_humidity * (1 + errors.humidity_bias_percent / 100)
    humidity *= np.exp(errors.humidity_percent / 100 * draw_profile(errors.humidity_correlation_km))
    humidity = np.minimum(humidity, RANGES["specific_humidity"][1])

    # Across each layer, the change of ln p is inversely proportional to the virtual temperature.
    true_virtual = air.virtual_temperature(true_temperature, air.vapour_fraction(true_humidity))
    virtual = air.virtual_temperature(temperature, air.vapour_fraction(humidity))
    log_error = cumulative_trapezoid(true_virtual / virtual - 1, np.log(true_pressure), initial=0)
    pressure = true_pressure * np.exp(log_error + errors.pressure_percent / 100 * random.standard_normal())
    return np.column_stack([height, temperature, pressure, humidity])


@contextmanager
def write_first_guess(table: Array) -> Iterator[Path]:
    """Write the result of `draw_first_guess` to a temporary file, and give its path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "drawn_first_guess.csv"
        np.savetxt(path, table, "%.8g", ",", header=_HEADER, comments="")
        yield path
