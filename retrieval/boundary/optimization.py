"""What every statistical optimization has in common, and what each must supply.

Below the initial height the inverted bending angle is α_m + gain(α − α_m), as in Eq. 21. Above it, it is the
background's α_m alone (Eq. 13). An optimization is a subclass of `Optimization` that supplies its gain. It
may also replace the defaults for its response, its fit of the background and its errors. The profile's
`weight`, its uncertainty, its covariance and its averaging kernel all follow from these. For example:

    class FadingOptimization(Optimization):
        def gain(self, departure: Array) -> Array:
            return departure / (1 + (self.measured_height / 60e3) ** 20)

A gain may use `measured_height`, `measured`, `model`, `assumed_noise_rad` and `settings`. If it reads one of
FIXED_ERROR_KEYS of the settings, add that key to `used_settings`. `assumed_noise_rad` reads `noise_urad`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.sparse import csr_array

from retrieval.bending.profile import STEP_M
from retrieval.boundary.background import Background
from retrieval.boundary.background_fit import BackgroundFit
from retrieval.boundary.departure import Departure
from retrieval.boundary.error_parts import ErrorParts, list_fixed_errors
from retrieval.exceptions import NoProfileError
from retrieval.numerics.layers import LEVELS_PER_LAYER, THICKNESS_M, Layers
from retrieval.settings import RetrievalSettings
from rosim.support.arrays import Array

_FEWEST_LEVELS = 40
_HIGHEST_BOTTOM_M = 60e3
_USUAL_INITIAL_HEIGHT_M = 80e3
_EXTRAPOLATION_JUDGED_AT_M = 50e3
# Errors are followed this far above the initial height. Higher up they do not matter.
_ABOVE_INITIAL_LAYERS = 50


class Optimization(ABC):
    """The upper boundary of one event. Arrays lie on levels 50 m apart, with the impact height last."""

    used_settings: ClassVar[frozenset[str]] = frozenset(
        {"background_fit", "background_fit_km", "background_error_percent", "background_correlation_km"}
    )
    """The settings of the upper boundary that it reads. To give one that only others read warns."""
    couples_levels: ClassVar[bool] = True
    """Whether the gain at one level may depend on the departure at another. If not, σ takes less time."""
    needs_corrected_ionosphere: ClassVar[bool] = False
    """If so, `correlated` takes its place where the ionosphere is not corrected."""

    def __init__(self, departure: Departure, settings: RetrievalSettings, choices: Any = None) -> None:
        self.departure, self.settings = departure, settings
        self.choices = choices
        """What it chose for this event. If they are given, it keeps those of another event."""
        self.impact_height = departure.impact_height
        """From the lowest ray to the top of the Abel integral."""
        height, corrected = departure.bending.rays.impact_height, departure.bending.corrected
        initial_m = 1e3 * (settings.initial_height_km or 0) or self.choose_initial_height(departure, settings)
        self.measured_levels = int(np.searchsorted(height, initial_m + STEP_M / 2))
        """How many of the impact heights lie at or below the initial height."""
        if self.measured_levels < _FEWEST_LEVELS or height[0] > _HIGHEST_BOTTOM_M:
            raise NoProfileError(f"too short: the data end at {height[0] / 1e3:.1f} km")
        self.noise, self.assumptions = departure.noise, departure.noise.assumptions
        self.initial_height_m = float(self.impact_height[self.measured_levels - 1])
        self.measured_height = self.impact_height[: self.measured_levels]
        """The impact heights up to the initial height, in m. The gain works on these levels."""
        self.measured = corrected.bending[: self.measured_levels]
        """α in the paper, on those levels."""
        self.measured_layers = Layers.from_heights(self.measured_height)
        span = Layers.from_heights(self.impact_height).span
        self.layers = slice(
            span.start, min(self.measured_layers.complete.stop + _ABOVE_INITIAL_LAYERS, span.stop)
        )
        """The layers in which errors are followed."""
        # Where the second carrier is lost high up, the noise above does not show the error below.
        unseen = np.interp(_EXTRAPOLATION_JUDGED_AT_M, height, corrected.extrapolation_error)
        self.assumed_noise_rad = 1e-6 * (settings.noise_urad or 0) or math.hypot(self.noise.total, unseen)
        """The setting `noise_urad`, or else the event's own noise."""
        self.background, self.background_bending = self.fit_background()
        self.model = self.background_bending[: self.measured_levels]
        """α_m in the paper, after the fit, on the levels of `measured`."""

    @abstractmethod
    def gain(self, departure: Array) -> Array:
        """Return what is kept of a departure from the background, on the levels of `measured`.

        It must be linear, take several departures as rows, and leave its argument unchanged.
        """

    def response(self, change: Array) -> Array:
        """Return what is kept of a small further change. It differs if the gain depends on the data."""
        return self.gain(change)

    def list_errors(self) -> ErrorParts:
        """List the errors: by default the event's noise, and the background's error of the settings."""
        return list_fixed_errors(self.departure, self.background_bending, self.settings)

    @staticmethod
    def choose_initial_height(departure: Departure, settings: RetrievalSettings) -> float:
        """Return the initial height in m, for the case that none is set."""
        return _USUAL_INITIAL_HEIGHT_M

    def fit_background(self) -> tuple[Background, Array]:
        """Return the background as it is fitted to the event, and its bending angle."""
        self._fit = None
        if not self.settings.background_fit:
            return self.departure.background, self.departure.background_bending
        between_m = 1e3 * np.array(self.settings.background_fit_km)
        self._fit = BackgroundFit.prepare(
            self.departure, self.measured_levels, between_m, self.assumed_noise_rad
        )
        return self._fit.apply(self.departure.background, self.measured)

    def compute_fit_change(self, departure: Array, level_count: int) -> Array | float:
        """Return what the fit adds to the background's bending angle for a departure, at so many levels."""
        return self._fit.solve(departure) @ self._fit.terms[:, :level_count] if self._fit else 0.0

    def optimize(self) -> Array:
        """Return the optimized bending angle on the levels of `measured`."""
        return np.asarray(self.model + self.gain(self.measured - self.model))

    @cached_property
    def optimized(self) -> Array:
        """The bending angle that is inverted, at all impact heights."""
        return np.append(self.optimize(), self.background_bending[self.measured_levels :])

    def compute_weight(self) -> Array:
        """Return the fraction that is kept of a broad change of the measured bending angle."""
        return np.asarray(self.gain(self.model) / self.model)

    def compute_fine_weight(self) -> Array:
        """Return the fraction that is kept of structure that is thinner than a layer."""
        return self.measure_amplitude_kept(self.gain, THICKNESS_M)

    def measure_amplitude_kept(self, operator: Callable[[Array], Array], wavelength_m: float) -> Array:
        """Return what a linear operator keeps at each level of a wave in proportion to the background."""
        phase = 2 * np.pi * self.measured_height / wavelength_m
        waves = np.array([np.cos(phase), np.sin(phase)])
        return np.asarray(np.sum(operator(self.model * waves) * waves, axis=0) / self.model)

    def propagate(
        self, measurement_error: Array, background_error: Array, gain: Callable[[Array], Array] | None = None
    ) -> Array:
        """Return the optimized bending angle's error, to first order, by the fit and this gain or its own."""
        error, measured = background_error.copy(), slice(self.measured_levels)
        error += self.compute_fit_change(measurement_error - error[..., measured], error.shape[-1])
        error[..., measured] += (gain or self.gain)(measurement_error - error[..., measured])
        return error

    def convert_jacobian(self, jacobian: Array) -> Array:
        """Turn a Jacobian by the optimized bending angle into one by the measured, both in `layers`."""
        whole = Layers.from_heights(self.impact_height)
        layer = (whole.first_level + np.arange(self.measured_levels)) // LEVELS_PER_LAYER - self.layers.start
        count, levels = layer[-1] + 1, np.arange(len(layer))
        add_levels = csr_array((np.ones(len(layer)), (layer, levels)))
        if self.couples_levels:
            gain = add_levels @ self.gain(add_levels.T.toarray("C").T).T
        else:
            gain = np.diag(add_levels @ self.gain(np.ones(len(layer))))
        gain[0] /= np.sum(layer == 0)  # The lowest layer begins at the lowest ray.
        gain[1:] /= LEVELS_PER_LAYER
        result = np.zeros_like(jacobian)
        result[:, :count] = jacobian[:, :count] @ gain
        if self._fit:
            # The fit changes the background, and the result keeps the part of that which the gain leaves.
            terms = self._fit.terms.copy()
            terms[:, : self.measured_levels] -= self.gain(terms[:, : self.measured_levels])
            by_terms = jacobian @ whole.average(terms)[:, self.layers].T
            result[:, :count] += by_terms @ (add_levels @ self._fit.solver.T).T
        return result
