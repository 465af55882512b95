"""The fit of the background to an event: a factor on its density, and a tilt of that with height."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from retrieval.boundary.background import Background
from retrieval.boundary.departure import Departure
from rosim.earth.climatology import HEIGHTS_M
from rosim.support.arrays import Array

# The expected relative errors of the background: of its density, of the tilt, and of finer structure.
_DENSITY_SPREAD, _TILT_SPREAD, _FINE_STRUCTURE = 0.3, 0.15, 0.03
# Levels that are closer than this do not count as independent.
_CORRELATION_M = 3e3

DENSITY_RATIOS = (0.4, 2.0)
"""No atmosphere is further than this from a climatology. Such data are bad, as quality control will say."""


@dataclass(frozen=True)
class BackgroundFit:
    """A weighted least-squares fit, kept as a linear operator so that errors can pass through it too."""

    tilt: Array
    """On HEIGHTS_M. It levels off, so that it is not carried far beyond the heights of the fit."""
    terms: Array
    """The bending by the background, and by the background times the tilt."""
    solver: Array

    @classmethod
    def prepare(cls, departure: Departure, measured_levels: int, between_m: Array, noise_rad: float) -> Self:
        """Set up the fit between two impact heights."""
        impact_height, radius = departure.impact_height, departure.bending.location.radius
        tilt = np.tanh((HEIGHTS_M - between_m.mean()) / np.ptp(between_m))
        tilted = departure.background.compute_bending(impact_height, radius, tilt)
        terms = np.array([departure.background_bending, tilted])
        height, design = impact_height[:measured_levels], terms[:, :measured_levels]
        variance = (
            (noise_rad**2 + (_FINE_STRUCTURE * design[0]) ** 2) * _CORRELATION_M / (height[1] - height[0])
        )
        weighted = design * ((height >= between_m[0]) & (height <= between_m[1])) / variance
        prior = np.diag([_DENSITY_SPREAD**-2, _TILT_SPREAD**-2])
        return cls(tilt, terms, np.linalg.solve(weighted @ design.T + prior, weighted))

    def solve(self, departure: Array) -> Array:
        """Return the changes of density and tilt that explain a departure from the background's bending."""
        return np.asarray(departure @ self.solver.T)

    def apply(self, background: Background, measured: Array) -> tuple[Background, Array]:
        """Return the fitted background, and its bending angle."""
        change = self.solve(measured - self.terms[0, : len(measured)])
        density = np.clip(1 + change[0], *DENSITY_RATIOS)
        tilt = np.clip(change[1], -density / 2, density / 2)
        fitted = background.scale_density(density + tilt * self.tilt)
        return fitted, density * self.terms[0] + tilt * self.terms[1]
