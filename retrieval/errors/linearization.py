"""The Abel and hydrostatic integrals for small changes, in both directions. Height is the last axis."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import toeplitz

from retrieval.bending.profile import BendingProfile
from retrieval.boundary.optimization import Optimization
from retrieval.inversion.abel import half_integral
from rosim.earth.climatology import HEIGHTS_M
from rosim.earth.constants import DRY_AIR_GAS_CONSTANT, STANDARD_GRAVITY
from rosim.support.arrays import Array


class Inversion(NamedTuple):
    """The steps from a bending angle to its profile, through which errors are carried."""

    bending: BendingProfile
    boundary: Optimization
    tangent_height: Array
    """The height of the tangent point for each of the boundary's impact heights."""


@dataclass(frozen=True)
class LinearizedAtmosphere:
    """The state about which the integrals are linearized, at evenly spaced impact parameters."""

    impact_parameter: Array
    tangent_height: Array
    refractivity: Array
    temperature: Array

    @classmethod
    def from_boundary(cls, boundary: Optimization, radius: float, tangent_height: Array) -> Self:
        """Take the fitted background. Unlike the retrieved profile, it is smooth and reaches the top."""
        state = (boundary.background.refractivity, boundary.background.temperature)
        on_rays = (np.interp(tangent_height, HEIGHTS_M, each) for each in state)
        return cls(radius + boundary.impact_height, tangent_height, *on_rays)

    def select(self, levels: slice) -> Self:
        return type(self)(*(getattr(self, each.name)[levels] for each in fields(self)))

    def resample(self, impact_parameter: Array) -> Self:
        """Interpolate to other evenly spaced impact parameters."""
        values = (self.tangent_height, self.refractivity, self.temperature)
        return type(self)(
            impact_parameter, *(np.interp(impact_parameter, self.impact_parameter, each) for each in values)
        )

    @property
    def step(self) -> float:
        return float(self.impact_parameter[1] - self.impact_parameter[0])

    @property
    def _thickness(self) -> Array:
        return np.asarray(np.maximum(np.gradient(self.tangent_height), 1.0))

    def invert(self, bending_change: Array) -> tuple[Array, Array]:
        """Return the changes of refractivity and temperature that follow from one of the bending angle."""
        step, thickness = self.step, self._thickness
        # A change of the index also moves the level, which makes the change at a given height larger.
        refractivity_change = half_integral(bending_change, step) * (
            1e6 / (np.pi * np.sqrt(2 * self.impact_parameter)) * step / thickness
        )
        layers = refractivity_change * (thickness * STANDARD_GRAVITY / DRY_AIR_GAS_CONSTANT)
        pressure_term = np.cumsum(layers[:, ::-1], axis=1)[:, ::-1] - layers / 2
        temperature_change = (pressure_term - self.temperature * refractivity_change) / self.refractivity
        return refractivity_change, temperature_change

    def build_jacobians(self, levels: Array) -> tuple[Array, Array]:
        """Return the matrices of `invert`, for refractivity and temperature at a few levels."""
        count = len(self.impact_parameter)
        weights = half_integral(np.eye(1, count, count - 1)[0], self.step)[::-1]
        scale = 1e6 / (np.pi * np.sqrt(2 * self.impact_parameter)) * self.step
        abel = toeplitz(np.eye(1, count)[0] * weights[0], weights)
        above = (np.sign(np.arange(count) - levels[:, None]) + 1) / 2
        refractivity = abel[levels] * (scale / self._thickness)[levels, None]
        pressure_term = (above * (scale * STANDARD_GRAVITY / DRY_AIR_GAS_CONSTANT)) @ abel
        temperature = pressure_term - self.temperature[levels, None] * refractivity
        return refractivity, temperature / self.refractivity[levels, None]

    def compute_bending_change(self, temperature_change: Array) -> Array:
        """Return the change of the bending angle by a change of the temperature, in hydrostatic balance.

        The pressure at the lowest level stays as it is.
        """
        step, thickness = self.step, self._thickness
        relative = temperature_change / self.temperature
        layers = relative * (thickness * STANDARD_GRAVITY / (DRY_AIR_GAS_CONSTANT * self.temperature))
        log_pressure_change = np.cumsum(layers, axis=1) - layers / 2
        index_change = 1e-6 * self.refractivity * (log_pressure_change - relative) * thickness / step
        slope = np.gradient(index_change, step, axis=1)
        return np.asarray(-np.sqrt(2 * self.impact_parameter) * half_integral(slope, step))
