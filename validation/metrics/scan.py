"""The statistics of a scan: the spread of the profiles, and a score for each combination of settings."""

import numpy as np
import xarray as xr

from validation.metrics.sample import variant_dimensions
from validation.metrics.statistics import median, rms

SCORED_LAYER_M = (20e3, 40e3)


def compute_spread(data: xr.Dataset, key: str) -> dict[str, xr.Variable]:
    """Compute the highest minus the lowest temperature over the values of `key`: its rms and its median.

    A height of an event counts only if every value of the key gave a temperature there.
    """
    dimensions = [*(name for name in variant_dimensions(data) if name != key), "height"]
    spreads = []
    for event in range(data.sizes["event"]):
        temperature = data["dry_temperature"].isel(event=event).load()
        spread = (temperature.max(key, skipna=False) - temperature.min(key, skipna=False)).transpose(
            ..., *dimensions
        )
        spreads.append(
            spread.values.reshape(-1, *spread.shape[-len(dimensions) :])
        )  # A row for each noise draw.
    values, what = np.concatenate(spreads), f"highest minus lowest dry temperature over the values of {key}"
    return {
        name: xr.Variable(
            dimensions,
            average(values).astype(float),
            {"units": "K", "long_name": f"{what}, {average.__name__} over events"},
        )
        for name, average in (("spread", rms), ("median_spread", median))
    }


def compute_scores(data: xr.Dataset, statistics: xr.Dataset, exclude_flagged: bool) -> xr.Variable:
    """Compute the rms temperature error at 20–40 km of each combination of settings.

    For a fair comparison, only the events and heights that all combinations have in common are used.
    A combination with no result at all gets NaN, and does not restrict the others.
    """
    keys, layer = variant_dimensions(data), {"height": slice(*SCORED_LAYER_M)}
    has_results = statistics["count"].sel(layer).any("height")
    sum_of_squares, value_count, event_count = np.zeros(has_results.shape), 0, 0
    for event in range(data.sizes["event"]):
        error = data["dry_temperature_error"].isel(event=event).sel(layer).load().astype(float)
        if exclude_flagged:
            error = error.where(data["status"].isel(event=event) == 0)
        common = (error.notnull() | ~has_results).all(keys)
        sum_of_squares += (error**2).where(common).sum(list(common.dims)).transpose(*keys).values
        value_count += int(common.sum())
        event_count += bool(common.any())
    score = np.where(has_results & (value_count > 0), np.sqrt(sum_of_squares / max(value_count, 1)), np.nan)
    long_name = "rms error of dry temperature at 20–40 km, on the events that all combinations have"
    return xr.Variable(keys, score, {"units": "K", "long_name": long_name, "events": event_count})
