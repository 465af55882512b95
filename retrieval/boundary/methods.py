"""The optimizations by name, and a user's function as one more."""

from collections.abc import Callable
from typing import Any

import numpy as np

from retrieval.boundary.adaptive.estimator import AdaptiveOptimization
from retrieval.boundary.departure import Departure
from retrieval.boundary.hocke import HockeOptimization, NoOptimization
from retrieval.boundary.least_squares import CorrelatedOptimization, InverseVarianceOptimization
from retrieval.boundary.optimization import Optimization
from retrieval.exceptions import validate_stage_result
from retrieval.settings import RetrievalSettings
from rosim.support.arrays import Array

OPTIMIZATIONS: dict[str, type[Optimization]] = {
    "none": NoOptimization,
    "hocke": HockeOptimization,
    "inverse-variance": InverseVarianceOptimization,
    "correlated": CorrelatedOptimization,
    "adaptive": AdaptiveOptimization,
}
"""By the value of the setting `optimization`."""

Optimizer = Callable[[Array, Array, Array], Array]
"""A user's optimization: from impact heights, measured and background bending to the optimized bending."""

_RELATIVE_INCREMENT = 1e-3


class UserOptimization(Optimization):
    """A user's function. A second call with slightly more bending shows its gain."""

    def __init__(self, departure: Departure, settings: RetrievalSettings, function: Optimizer) -> None:
        super().__init__(departure, settings)
        height, increment = self.measured_height, _RELATIVE_INCREMENT * self.model
        self._result, changed = (
            validate_stage_result(
                "optimization", function(height.copy(), self.measured + extra, self.model.copy()), height
            )
            for extra in (0.0, increment)
        )
        self._weight = (changed - self._result) / increment

    @staticmethod
    def choose_initial_height(departure: Departure, settings: RetrievalSettings) -> float:
        return OPTIMIZATIONS[settings.optimization].choose_initial_height(departure, settings)

    def optimize(self) -> Array:
        return self._result

    def gain(self, departure: Array) -> Array:
        return np.asarray(self._weight * departure)


def build_optimization(
    departure: Departure, settings: RetrievalSettings, user_function: Optimizer | None, choices: Any
) -> Optimization:
    """Set up the user's optimization, or else the one that the settings name."""
    if user_function is not None:
        return UserOptimization(departure, settings, user_function)
    method = OPTIMIZATIONS[settings.optimization]
    if not (method.needs_corrected_ionosphere and departure.bending.corrected.holds_ionosphere):
        return method(departure, settings, choices)
    substitute = CorrelatedOptimization(departure, settings)
    substitute.assumptions.insert(
        0,
        f"the ionosphere is not corrected, so the optimization is correlated and not {settings.optimization}",
    )
    return substitute
