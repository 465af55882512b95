"""The `[receiver]` table of a scenario, and the recording of a signal with the errors that it describes."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from rosim.earth.constants import SPEED_OF_LIGHT
from rosim.formats.datasets.occultation import Geometry, make_occultation
from rosim.orbits.missions import MissionName
from rosim.receiver import noise
from rosim.receiver.presets import PRESETS, Preset
from rosim.support.arrays import Array, norm
from rosim.support.errors import InputError
from rosim.support.seeds import random_stream
from rosim.support.settings import Settings


class Receiver(Settings):
    """The errors of the measurement. Any size that is not given is that of the mission's receiver.

    The four switches are on by default. With the kind `ideal` each is off, unless a size of its error is
    given.
    """

    kind: Literal["mission", "ideal", "gpsmet", "champ", "cosmic1", "cosmic2", "metop"] = "mission"
    """`mission` is the receiver of the event's mission, and `ideal` has no errors. A mission's name chooses
    that mission's receiver.
    """
    thermal_noise: bool | None = None
    """Noise on the complex signal, so the phase gets noisier as the amplitude falls."""
    snr: tuple[Annotated[float, Field(ge=1, le=1e6)], ...] | None = Field(None, min_length=1)
    """Signal-to-noise ratio of each carrier in a vacuum, in V/V and 1 Hz. The last value also holds for any
    further carriers.
    """
    clock_noise: bool | None = None
    """Clock errors, as white frequency noise that is the same on all carriers."""
    allan_deviation: float | None = Field(None, ge=0, le=1e-8)
    """Allan deviation at 1 s of the clock error that remains after correction."""
    orbit_errors: bool | None = None
    """An offset and a drift in the receiver's reported position. They also enter the excess phase."""
    position_error_m: float | None = Field(None, ge=0, le=1000)
    """Standard deviation of the offset on each axis."""
    velocity_error_mm_s: float | None = Field(None, ge=0, le=1000)
    """Standard deviation of the drift on each axis."""
    local_multipath: bool | None = None
    """A reflection off the spacecraft, which adds a sine wave to the phase."""
    multipath_mm: float | None = Field(None, ge=0, le=50)
    """Amplitude of that sine wave on the first carrier."""
    multipath_period_s: float = Field(100.0, gt=0)
    """Period of that sine wave on the first carrier."""
    cycle_slips: int = Field(0, ge=0, le=1000)
    """The number of slips by a whole cycle, each on a random carrier at a random time."""
    half_cycle_slips: int = Field(0, ge=0, le=1000)
    """The number of slips by half a cycle."""
    outliers: int = Field(0, ge=0, le=1000)
    """The number of single samples with a wrong phase."""
    outlier_m: float = Field(0.5, gt=0)
    """The phase error of each outlier."""
    gaps: int = Field(0, ge=0, le=100)
    """The number of gaps, in which all carriers are missing."""
    gap_s: float = Field(0.5, gt=0)
    """The duration of each gap."""
    second_carrier_lost_below_km: float | None = Field(None, ge=0)
    """Only the first carrier is tracked below this tangent height."""

    def _is_on(self, switch: bool | None, *sizes: object) -> bool:
        """Decide whether an error is on, from its switch, its given sizes and the receiver's kind."""
        if switch is not None:
            return switch
        return self.kind != "ideal" or any(size is not None for size in sizes)

    @property
    def is_noisy(self) -> bool:
        """Whether any error is on that affects every sample. Slips, outliers and gaps do not count."""
        return (
            self._is_on(self.thermal_noise, self.snr)
            or self._is_on(self.clock_noise, self.allan_deviation)
            or self._is_on(self.orbit_errors, self.position_error_m, self.velocity_error_mm_s)
            or self._is_on(self.local_multipath, self.multipath_mm)
        )

    def _choose_error_sizes(self, mission: MissionName) -> Preset:
        """Take the size of each error from the settings, or else from the mission's preset."""
        preset = PRESETS[mission if self.kind == "mission" or self.kind == "ideal" else self.kind]
        return preset._replace(
            **{key: value for key, value in self if key in Preset._fields and value is not None}
        )

    def record(
        self,
        geometry: Geometry,
        phase: Array,
        amplitude: Array,
        tangent_height: Array,
        mission: MissionName,
        seed: int,
    ) -> xr.Dataset:
        """Add the errors to the ideal phase and amplitude, shaped (signal, time), and make an occultation."""
        sizes, stream = self._choose_error_sizes(mission), partial(random_stream, seed)
        seconds, position = geometry.seconds, geometry.receiver
        wavelength = SPEED_OF_LIGHT / geometry.frequencies
        snr_index = np.minimum(range(len(wavelength)), len(sizes.snr) - 1)
        snr = amplitude * np.array(sizes.snr)[snr_index, None]
        phase = phase.copy()
        if self._is_on(self.thermal_noise, self.snr):
            error, snr = noise.add_thermal_noise(
                snr, wavelength, float(np.median(np.diff(seconds))), stream("thermal")
            )
            phase += error
        if self._is_on(self.clock_noise, self.allan_deviation):
            phase += noise.draw_clock_error(seconds, sizes.allan_deviation, stream("clock"))
        if self._is_on(self.orbit_errors, self.position_error_m, self.velocity_error_mm_s):
            position = position + noise.draw_orbit_error(
                seconds, sizes.position_error_m, sizes.velocity_error_mm_s / 1e3, stream("orbit")
            )
            phase += norm(geometry.transmitter - geometry.receiver) - norm(geometry.transmitter - position)
        if self._is_on(self.local_multipath, self.multipath_mm):
            phase += noise.draw_local_multipath(
                seconds, wavelength, sizes.multipath_mm / 1e3, self.multipath_period_s, stream("multipath")
            )

        phase += noise.draw_slips(self.cycle_slips, wavelength, len(seconds), stream("slips"))
        phase += noise.draw_slips(self.half_cycle_slips, wavelength / 2, len(seconds), stream("half slips"))
        phase += noise.draw_spikes(
            self.outliers, np.full(len(wavelength), self.outlier_m), len(seconds), stream("outliers")
        )
        phase[:, noise.draw_gaps(self.gaps, self.gap_s, seconds, stream("gaps"))] = np.nan
        if self.second_carrier_lost_below_km is not None:
            if len(wavelength) < 2:
                raise InputError("receiver.second_carrier_lost_below_km: the event has only one carrier")
            phase[1:, ~(tangent_height >= self.second_carrier_lost_below_km * 1e3)] = np.nan
        snr[np.isnan(phase)] = np.nan
        return make_occultation(
            geometry.time, geometry.frequencies, phase, position, geometry.transmitter, snr
        )
