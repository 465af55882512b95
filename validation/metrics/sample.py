"""What a statistic of a study receives (a `Sample`), and what it returns (a `Statistic` for each name)."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rosim.support.arrays import Array
from validation.studies.plan import NOISE_DRAW
from validation.studies.settings import Study

_PROFILES_PER_PART = 250


class Statistic(NamedTuple):
    """One variable of the group `statistics` in results.nc, for one combination of settings."""

    dimensions: tuple[str, ...]
    """`("height",)` for a profile, `("layer",)` for a value in each layer, or `()` for one number."""
    values: ArrayLike
    units: str
    long_name: str


Statistics = dict[str, Statistic]


@dataclass(frozen=True)
class Sample:
    """The results of all events of a study, for one combination of its settings."""

    data: xr.Dataset
    """All of results.nc. Use `read` to get the part that belongs to this combination."""
    study: Study
    combination: dict[str, int]
    """The index along each dimension of settings."""
    _cache: dict[str, Array] = field(default_factory=dict)

    @property
    def height(self) -> Array:
        """The heights of the results, in m."""
        return self.data["height"].values

    def read(self, name: str) -> Array:
        """Read a variable of results.nc, shaped (event, noise draw, height) or (event, noise draw).

        Examples are `dry_temperature_error`, `refractivity_error`, `true_dry_temperature` and `latitude_deg`.
        Failed runs are NaN, and so are flagged profiles if the study excludes them. Do not change the array.
        """
        if name in self._cache:
            return self._cache[name]
        variable = self.data.variables[name].isel(self.combination)
        values = variable.values.astype(float)
        if self.study.exclude_flagged and {"event", "height"} <= set(variable.dims):
            values[self.data.variables["status"].isel(self.combination).values != 0] = np.nan
        if NOISE_DRAW not in variable.dims:
            values = values[:, None]
        if name == "dry_temperature_error":  # Most statistics need it. To keep all would take much memory.
            self._cache[name] = values
        return values

    def split(self) -> Iterator[Self]:
        """Go through the events a few at a time, for a statistic that needs many arrays of their size."""
        step = max(_PROFILES_PER_PART // self.data.sizes.get(NOISE_DRAW, 1), 1)
        for first in range(0, self.data.sizes["event"], step):
            events = slice(first, first + step)
            cache = {name: values[events] for name, values in self._cache.items()}
            yield replace(self, data=self.data.isel(event=events), _cache=cache)

    def select(self, dimension: str, index: int) -> Self:
        """Return the sample of the same events for another value of one setting."""
        return replace(self, combination=self.combination | {dimension: index}, _cache={})


def variant_dimensions(data: xr.Dataset) -> list[str]:
    """List the dimensions of results.nc along which settings vary, such as `retrieval` or a scanned key."""
    return [str(name) for name in data["dry_temperature"].dims if name not in ("event", NOISE_DRAW, "height")]
