"""Faults of the tracking, which affect only some of the samples. All are off by default."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from rosim.receiver.source import FAULTS, ErrorSource, Recording
from rosim.support.arrays import Array
from rosim.support.errors import InputError


class Slips(ErrorSource):
    budget_name = FAULTS
    switched_off: ClassVar = {"cycle_slips": 0, "half_cycle_slips": 0}

    cycle_slips: int = Field(0, ge=0, le=1000)
    """The number of slips by a whole cycle, each on a random carrier at a random time."""
    half_cycle_slips: int = Field(0, ge=0, le=1000)
    """The number of slips by half a cycle."""

    def apply(self, recording: Recording) -> None:
        for name, count, cycles in (
            ("slips", self.cycle_slips, 1),
            ("half slips", self.half_cycle_slips, 0.5),
        ):
            recording.phase += _draw_spikes(recording, name, count, cycles * recording.wavelength).cumsum(
                axis=1
            )


class Outliers(ErrorSource):
    budget_name = FAULTS
    switched_off: ClassVar = {"outliers": 0}

    outliers: int = Field(0, ge=0, le=1000)
    """The number of single samples with a wrong phase."""
    outlier_m: float = Field(0.5, gt=0)
    """The phase error of each outlier."""

    def apply(self, recording: Recording) -> None:
        size = np.full(len(recording.phase), self.outlier_m)
        recording.phase += _draw_spikes(recording, "outliers", self.outliers, size)


class Gaps(ErrorSource):
    budget_name = FAULTS
    switched_off: ClassVar = {"gaps": 0}

    gaps: int = Field(0, ge=0, le=100)
    """The number of gaps, in which all carriers are missing."""
    gap_s: float = Field(0.5, gt=0)
    """The duration of each gap."""

    def apply(self, recording: Recording) -> None:
        seconds = recording.geometry.seconds
        start = recording.random("gaps").uniform(seconds[0], seconds[-1], (self.gaps, 1))
        recording.phase[:, ((seconds >= start) & (seconds < start + self.gap_s)).any(axis=0)] = np.nan


class LostCarrier(ErrorSource):
    budget_name = FAULTS
    switched_off: ClassVar = {"second_carrier_lost_below_km": None}

    second_carrier_lost_below_km: float | None = Field(None, ge=0)
    """Only the first carrier is tracked below this tangent height."""

    def apply(self, recording: Recording) -> None:
        assert self.second_carrier_lost_below_km is not None
        if len(recording.phase) < 2:
            raise InputError("receiver.second_carrier_lost_below_km: the event has only one carrier")
        recording.phase[1:, ~(recording.tangent_height >= self.second_carrier_lost_below_km * 1e3)] = np.nan


def _draw_spikes(recording: Recording, name: str, count: int, size: Array) -> Array:
    """Draw errors of plus or minus a carrier's `size`, each on a random carrier in one random sample."""
    errors, random = np.zeros_like(recording.phase), recording.random(name)
    for _ in range(count):
        carrier = random.integers(len(size))
        errors[carrier, random.integers(1, errors.shape[1])] += random.choice([-1, 1]) * size[carrier]
    return errors
