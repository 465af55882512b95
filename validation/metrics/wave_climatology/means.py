"""Means of the waves' energy over many profiles: by height, latitude, place and season."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from rosim.support.arrays import Array
from validation.metrics.statistics import CONFIDENCE, Estimate, mean
from validation.metrics.wave_climatology.energy import (
    ENERGY_HEIGHT_M,
    SPECTRUM_CYCLES_PER_M,
    SPECTRUM_LAYERS_M,
)

LAYERS_M = np.array([(20e3, 28e3), (28e3, 35e3), (35e3, 43e3)])
SEASONS = ("all", "DJF", "MAM", "JJA", "SON")
FEWEST_IN_BIN = 5
"""A band of latitude or a cell of a map with fewer profiles has no mean."""
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE_J_KG = 0.1, 0.15
"""The corrected mean is trusted while the error that noise can cause is under the larger of these."""
# Without the L1 − L2 difference, turbulence goes unnoticed. In typical conditions it then adds 0.3 J/kg at
# 28 to 35 km and 2 J/kg at 35 to 43 km, however many profiles there are.
_TRUSTED_WITHOUT_DIFFERENCE_M, _LARGEST_SHARE_WITHOUT_DIFFERENCE = 28e3, 0.05

ENERGIES = {
    "potential_energy": "potential energy of the waves, as retrieved",
    "corrected_potential_energy": "potential energy of the waves, corrected for noise and damping",
    "true_potential_energy": "potential energy of the waves in the simulated truth",
    "noise_potential_energy": "part of the retrieved potential energy that is noise",
}
SPECTRA = {
    "spectrum": "vertical spectrum of the potential energy, as retrieved",
    "corrected_spectrum": "vertical spectrum of the potential energy, corrected for noise and damping",
    "true_spectrum": "vertical spectrum of the potential energy in the simulated truth",
    "noise_spectrum": "part of the retrieved spectrum that is noise",
}
ENERGY_UNITS, SPECTRUM_UNITS = "J kg-1", "J kg-1 m"

# The degrees of freedom of the energy in a window of 5 km, and of the estimate of the noise.
_WINDOW_FREEDOM, _NOISE_ESTIMATE_FREEDOM = 4.0, 12.0
_NOISE_MODEL_ERROR = 0.05
_FEWEST_FOR_INTERVAL = 3
_BAND_WIDTHS_DEG, _CELL_HEIGHTS_DEG = (5, 10, 20, 30), (5, 10, 20, 30, 45)
_WANTED_IN_BAND, _WANTED_IN_CELL = 30, 12


def skewed_mean_interval(values: Array) -> Estimate:
    """Estimate the mean over the first axis, with a confidence interval that allows for skewness.

    Energies have a long upper tail, so Student's interval ends too low. Hall's cubic transformation,
    t + a t² + a² t³/3 + a/2 with a = skewness/(3 √n), removes the skewness of the statistic t.
    """
    centre, known = mean(values), np.isfinite(values).sum(axis=0)
    count = np.where(known >= _FEWEST_FOR_INTERVAL, known, np.nan)
    variance, third_moment = mean((values - centre) ** 2), mean((values - centre) ** 3)
    a = third_moment / np.maximum(variance, 1e-100) ** 1.5 / (3 * np.sqrt(count))
    quantile = stdtrit(count - 1, (1 + CONFIDENCE) / 2)

    def limit(transformed: Array) -> Array:
        root = np.cbrt(1 + 3 * a * (transformed - a / 2))
        t = 3 * (transformed - a / 2) / (root**2 + root + 1)
        return np.asarray(centre - t * np.sqrt(variance / (count - 1)))

    return Estimate(centre, limit(quantile), limit(-quantile))


def average_layers(energy: Array) -> Array:
    """Average (profile, height) over each of LAYERS_M. A profile counts only if it has the whole layer."""
    layers = ((bottom <= ENERGY_HEIGHT_M) & (top >= ENERGY_HEIGHT_M) for bottom, top in LAYERS_M)
    return np.stack([energy[:, inside].mean(axis=1) for inside in layers], axis=-1)


def estimate_noise_error(corrected: Array, subtracted: Array) -> Array:
    """Estimate how far noise can move the corrected mean at each height, in J/kg.

    This is two standard errors, plus 5% of the subtracted noise for the error of its model. Unlike the
    confidence interval, it leaves out that the waves themselves differ between profiles.
    """
    waves, count = np.maximum(mean(corrected), 0), np.isfinite(corrected).sum(axis=0)
    variance = 2 * (subtracted**2 + 2 * subtracted * waves) / _WINDOW_FREEDOM
    variance += 2 * subtracted**2 / _NOISE_ESTIMATE_FREEDOM
    return np.asarray(
        2 * np.sqrt(mean(variance) / np.maximum(count, 1)) + _NOISE_MODEL_ERROR * mean(subtracted)
    )


def compute_climatology(data: xr.Dataset, spectra: Mapping[str, Array]) -> xr.Dataset:
    """Average the energies of results.nc, and the spectra, which are given as (event, layer, wavenumber)."""
    energies = {name: data[name].values.astype(float) for name in ENERGIES if name in data}
    by_layer = {name: average_layers(values) for name, values in energies.items()}
    corrected = energies["corrected_potential_energy"]
    used = np.isfinite(corrected).any(axis=1)
    latitude, longitude = data["latitude_deg"].values, (data["longitude_deg"].values + 180) % 360 - 180
    month = pd.DatetimeIndex(data["time"].values).month.to_numpy()
    seasons = [used] + [used & (month % 12 // 3 == season) for season in range(4)]

    band_deg = _choose_bin_size(_BAND_WIDTHS_DEG, _WANTED_IN_BAND, latitude[used], None)
    cell_deg = _choose_bin_size(_CELL_HEIGHTS_DEG, _WANTED_IN_CELL, latitude[used], longitude[used])
    edges = {
        "latitude": _build_edges(90, band_deg),
        "map_latitude": _build_edges(90, cell_deg),
        "map_longitude": _build_edges(180, 2 * cell_deg),
    }
    groups = {"season": seasons} | {
        name: list(_mark_bins(longitude if name == "map_longitude" else latitude, each))
        for name, each in edges.items()
    }

    def average(prefix: str, values: Mapping[str, Array], by: tuple[str, ...], *inner: str) -> dict[str, Any]:
        return _average_groups(prefix, values, {name: groups[name] for name in by}, inner)

    variables = (
        average("mean", energies, (), "height")
        | average("layer", by_layer, (), "layer")
        | average("zonal", energies, ("season", "latitude"), "height")
        | average("zonal_layer", by_layer, ("season", "latitude"), "layer")
        | average("map", by_layer, ("season", "map_latitude", "map_longitude"), "layer")
        | average("spectral", spectra, (), "spectrum_layer", "wavenumber")
    )
    variables["noise_error"] = (
        "height",
        estimate_noise_error(corrected, data["subtracted_potential_energy"].values + 0 * corrected),
        {"units": ENERGY_UNITS, "long_name": "error of the corrected mean that noise can cause"},
    )
    statistics = xr.Dataset(variables, _build_coordinates(edges))
    # CF recommends that the dimensions of space come last, in the order height, latitude, longitude.
    return statistics.transpose(..., "height", "latitude", "map_latitude", "map_longitude")


def allow_for_unseen_turbulence(statistics: xr.Dataset, has_difference: Array) -> xr.Dataset:
    """Mark the error as unknown high up, if many of the profiles that count have no L1 − L2 difference."""
    if (~has_difference).sum() <= _LARGEST_SHARE_WITHOUT_DIFFERENCE * len(has_difference):
        return statistics
    is_known = statistics["height"] <= _TRUSTED_WITHOUT_DIFFERENCE_M
    return statistics.assign(noise_error=statistics["noise_error"].where(is_known))


def find_trusted_top(statistics: xr.Dataset) -> float:
    """Find the height in m up to which the corrected mean can be trusted. NaN if it cannot at any height."""
    energy, count = statistics["mean_corrected_potential_energy"].values, statistics["mean_count"].values
    tolerance = np.maximum(RELATIVE_TOLERANCE * energy, ABSOLUTE_TOLERANCE_J_KG)
    return find_top((statistics["noise_error"].values <= tolerance) & (2 * count >= count.max()), count)


def find_top(holds: Array, count: Array) -> float:
    """Find the height up to which a condition holds, from the lowest one that has half of the profiles."""
    start = int(np.argmax(2 * count >= count.max()))
    levels = int(np.argmin(np.append(holds[start:], False)))
    return float(ENERGY_HEIGHT_M[start + levels - 1]) if levels else np.nan


def _average_groups(
    prefix: str, values: Mapping[str, Array], groups: Mapping[str, list[Array]], inner: tuple[str, ...]
) -> dict[str, Any]:
    """Estimate each mean for each combination of groups, and count the profiles in it."""
    first = next(iter(values.values()))
    dimensions, shape = (*groups, *inner), (*map(len, groups.values()), *first.shape[1:])
    count = np.zeros(shape, dtype=np.int32)
    estimates = {name: np.full((3, *shape), np.nan) for name in values}
    fewest = FEWEST_IN_BIN if groups else 1
    for position in product(*(range(len(masks)) for masks in groups.values())):
        masks = [masks[index] for masks, index in zip(groups.values(), position, strict=True)]
        members = np.flatnonzero(np.all([np.ones(len(first), dtype=bool), *masks], axis=0))
        count[position] = np.isfinite(first[members]).sum(axis=0)
        for name, each in values.items() if len(members) >= fewest else ():
            found = np.where(count[position] >= fewest, skewed_mean_interval(each[members]), np.nan)
            for part, array in zip(found, estimates[name], strict=True):
                array[position] = part

    variables = {f"{prefix}_count": (dimensions, count, {"units": "1", "long_name": "number of profiles"})}
    meanings = {"": "mean", "_low": "lower 95% limit of the mean", "_high": "upper 95% limit of the mean"}
    for name, estimate in estimates.items():
        units = ENERGY_UNITS if name in ENERGIES else SPECTRUM_UNITS
        for (ending, meaning), array in zip(meanings.items(), estimate, strict=True):
            if ending and name.startswith(("true", "noise")):
                continue
            attributes = {"units": units, "long_name": f"{meaning}: {(ENERGIES | SPECTRA)[name]}"}
            variables[f"{prefix}_{name}{ending}"] = (dimensions, array, attributes)
    return variables


def _build_edges(limit_deg: float, step_deg: float) -> Array:
    return np.arange(-limit_deg, limit_deg + step_deg / 2, step_deg)


def _mark_bins(values: Array, edges: Array) -> Iterator[Array]:
    # An event that was placed on an edge must not fall to either side by rounding.
    index = np.searchsorted(edges[1:-1], np.round(values, 1), side="right")
    return (index == each for each in range(len(edges) - 1))


def _choose_bin_size(
    sizes_deg: tuple[int, ...], wanted: int, latitude: Array, longitude: Array | None
) -> int:
    """Choose the finest bins of which three in four have enough profiles, within the range of the data."""
    for size in sizes_deg[:-1] if len(latitude) else ():
        rows = np.array(list(_mark_bins(latitude, _build_edges(90, size))), dtype=float)
        columns = np.ones((1, len(latitude)))
        if longitude is not None:
            columns = np.array(list(_mark_bins(longitude, _build_edges(180, 2 * size))), dtype=float)
        count = rows @ columns.T
        row, column = np.nonzero(count)
        if np.percentile(count[row.min() : row.max() + 1, column.min() : column.max() + 1], 25) >= wanted:
            return size
    return sizes_deg[-1]


def _build_coordinates(edges: Mapping[str, Array]) -> dict[str, Any]:
    def name_layers(layers_m: Array) -> list[str]:
        return [f"{bottom:g}–{top:g} km" for bottom, top in layers_m / 1e3]

    coordinates: dict[str, Any] = {
        "height": ("height", ENERGY_HEIGHT_M),
        "season": ("season", list(SEASONS), {"long_name": "months of the events"}),
        "layer": ("layer", name_layers(LAYERS_M), {"long_name": "range of heights"}),
        "spectrum_layer": (
            "spectrum_layer",
            name_layers(SPECTRUM_LAYERS_M),
            {"long_name": "range of heights"},
        ),
        "wavenumber": (
            "wavenumber",
            SPECTRUM_CYCLES_PER_M,
            {"units": "m-1", "long_name": "inverse of the vertical wavelength"},
        ),
    }
    for name, each in edges.items():
        quantity = name.removeprefix("map_")
        attributes = {
            "standard_name": quantity,
            "long_name": f"{quantity} of the centre of the bin",
            "units": "degrees_north" if quantity == "latitude" else "degrees_east",
        }
        coordinates[name] = (name, (each[1:] + each[:-1]) / 2, attributes)
    return coordinates
