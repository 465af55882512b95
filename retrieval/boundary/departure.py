"""How the measured bending angle departs from the background's. The initial height has no part in this."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from retrieval.bending.profile import STEP_M, BendingProfile
from retrieval.boundary.background import Background, BackgroundFunction, choose_background
from retrieval.boundary.noise import NoiseEstimate
from retrieval.reuse import KeptStages
from retrieval.settings import RetrievalSettings
from rosim.support.arrays import Array


@dataclass(frozen=True)
class Departure:
    """The measured and the background's bending angle, and the errors that their difference shows."""

    bending: BendingProfile
    background: Background
    impact_height: Array
    """From the lowest ray to the top of the Abel integral."""
    background_bending: Array
    kept: KeptStages = field(default_factory=KeptStages)
    """What an optimization has derived from these alone, and may use again with other settings."""

    @classmethod
    def from_bending(
        cls, bending: BendingProfile, settings: RetrievalSettings, user_function: BackgroundFunction | None
    ) -> Self:
        bottom_m, top_m = bending.rays.impact_height[0], settings.background_top_km * 1e3
        height = np.arange(bottom_m, top_m + STEP_M / 2, STEP_M)
        background, background_bending = choose_background(bending, height, settings, user_function)
        return cls(bending, background, height, background_bending)

    @cached_property
    def noise(self) -> NoiseEstimate:
        height, measured = self.bending.rays.impact_height, self.bending.corrected.bending
        return NoiseEstimate.from_bending(height, measured, self.background_bending[: len(height)])
