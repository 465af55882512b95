"""What the user can ask of a wave assessment."""

import math
from typing import Self

from pydantic import Field, model_validator

from rosim.support.limits import VARIANTS
from rosim.support.settings import Settings


class WaveSettings(Settings):
    """How the waves of a profile are tested against noise."""

    replays: int = Field(ge=1, le=VARIANTS)
    """The number of noise-only simulations."""
    false_alarm_rate: float = Field(gt=0, lt=1)
    """The probability that a profile without waves shows a significant feature at any height."""
    seed: int = Field(ge=0)
    """The seed of the random numbers in the noise-only simulations."""

    @model_validator(mode="after")
    def _require_enough_simulations(self) -> Self:
        # With n simulations, the smallest possible p-value is 1/(n + 1).
        if (self.replays + 1) * self.false_alarm_rate < 1:
            raise ValueError(
                f"--replays: a false-alarm rate of {self.false_alarm_rate:g} needs"
                f" {math.ceil(min(1 / self.false_alarm_rate, 1e18)) - 1} or more noise-only simulations"
            )
        return self
