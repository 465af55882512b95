"""Iteration over the combinations of settings in a study's results, with a label for each."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from validation.metrics.paired import PAIR_SEPARATOR

ONLY_COMBINATION = "the retrieval"
"""The label when nothing varies."""
_SELF_EXPLANATORY = ("retrieval", "case", "source", "latitude_band", "local_time")


def list_setting_dimensions(statistics: xr.Dataset, without: str = "") -> list[str]:
    """List the dimensions along which settings vary, except the one named by `without`."""
    return [name for name in statistics.attrs.get("variant_dimensions", "").split() if name != without]


def list_varied_dimensions(statistics: xr.Dataset, without: str = "") -> list[str]:
    """List those of the setting dimensions that have more than one value in these statistics."""
    return [
        name for name in list_setting_dimensions(statistics, without) if statistics.sizes.get(name, 1) > 1
    ]


def each_combination(
    data: xr.Dataset, dimensions: list[str] | None = None
) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield a label and the data for each combination along these dimensions (by default, all settings).

    The label names only the settings that differ between the combinations.
    """
    dimensions = list_setting_dimensions(data) if dimensions is None else dimensions
    dimensions = [name for name in dimensions if name in data.dims]
    labelled = [name for name in dimensions if data.sizes[name] > 1 or name == "pair"]
    if not labelled and "retrieval" in dimensions:
        labelled = ["retrieval"]
    for indices in np.ndindex(*(data.sizes[name] for name in dimensions)):
        combination = data.isel(dict(zip(dimensions, indices, strict=True)))
        label = ", ".join(label_setting(name, combination[name].item()) for name in labelled)
        yield label or ONLY_COMBINATION, combination


def label_setting(key: str, value: Any) -> str:
    """Write one setting for a legend, such as "smoothing_km=2"."""
    if key == "pair":
        # A user's name for a retrieval may contain the separator too, and then it is left alone.
        return str(value.replace(PAIR_SEPARATOR, " minus ") if value.count(PAIR_SEPARATOR) == 1 else value)
    if key in _SELF_EXPLANATORY:
        return str(value)
    short_key = key.rpartition(".")[2]
    return f"{short_key}={value:g}" if isinstance(value, float) else f"{short_key}={value}"
