"""Compare profiles of one event with a reference."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from rosim.support.arrays import Array
from rosim.support.errors import InputError
from validation.engine.comparison import interpolate_to_heights
from validation.engine.folder import open_output
from validation.engine.retrievers import RetrievalError
from validation.experiments.compare.report import TABLE_HEADINGS, build_report
from validation.experiments.compare.results import ProfileComparison
from validation.experiments.compare.settings import ProfileSources, load_profile, name_sources
from validation.metrics.statistics import mean_by_layer

_LAYER_EDGES_M = np.array([0, 5, 10, 20, 30, 40, 50, 60]) * 1e3
_HEIGHT_M = np.arange(0.0, 60e3, 100.0)


def compare_profiles(
    profiles: ProfileSources, folder: str | Path | None = None, *, event: int | None = None
) -> ProfileComparison:
    """Compare the dry temperature and refractivity of profiles of one event. The first is the reference.

    This is `rosim compare`. The findings open with a warning if two profiles are more than 10 minutes or
    300 km apart, and so are different events, and if a profile was flagged or its producer rejected it.

    Parameters
    ----------
    profiles : list or dict of str, pathlib.Path or xarray.Dataset
        The profiles, or a dict that gives each a name. A file may have any supported format, and a simulated
        event stands for its truth. A Dataset needs `height` in m above the ellipsoid and `dry_temperature`
        in K, and may have `refractivity`. Of BUFR, which has no dry temperature, that alone is compared.
    folder : str or pathlib.Path, optional
        Where to write report.html and summary.json. Without a folder, nothing is written.
    event : int, optional
        Which event to take from the files that hold several, counted from 0.

    Returns
    -------
    ProfileComparison
        With `profiles`, `differences` (by height), `table` (by layer), `findings`, `summary` and `plot()`.

    Raises
    ------
    rosim.InputError
        If there is no profile, or one cannot be read.

    Examples
    --------
    >>> import validation, xarray as xr
    >>> cold = xr.Dataset({"dry_temperature": ("height", [220.0, 230.0])}, {"height": [10e3, 30e3]})
    >>> comparison = validation.compare_profiles({"cold": cold, "warm": cold + 1})
    >>> comparison.findings[0]
    'warm differs from cold by 1.00 K rms at 10–30 km, and by +1.00 K in the mean.'
    """
    sources = name_sources(profiles)
    loaded = {name: load_profile(name, source, event) for name, source in sources.items()}
    differences = _compute_differences(loaded)
    table = _tabulate_layers(differences)
    report = build_report(loaded, differences, table)
    if folder is not None:
        files = [Path(source) for source in sources.values() if isinstance(source, str | Path)]
        with open_output(folder, "compare", files) as output:
            report.write(output.draft)
    return ProfileComparison(loaded, differences, table, report.findings, report.build_summary())


def _compute_differences(profiles: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Compute each profile after the first minus the first, on common heights."""
    temperature, refractivity = (
        _stack(profiles, variable) for variable in ("dry_temperature", "refractivity")
    )
    relative_refractivity = refractivity[1:] / np.where(refractivity[0] > 0, refractivity[0], np.nan) - 1
    dimensions = ("profile", "height")
    return xr.Dataset(
        {
            "dry_temperature": (dimensions, temperature[1:] - temperature[0], {"units": "K"}),
            "refractivity": (dimensions, relative_refractivity, {"units": "1"}),
        },
        {"profile": list(profiles)[1:], "height": ("height", _HEIGHT_M, {"units": "m"})},
    )


def _stack(profiles: Mapping[str, xr.Dataset], variable: str) -> Array:
    """Interpolate one variable of all profiles, as (profile, height)."""
    rows = []
    for name, profile in profiles.items():
        try:
            rows.append(interpolate_to_heights(profile, variable, _HEIGHT_M))
        except RetrievalError as error:
            raise InputError(f"{name}: {error}") from None
    return np.array(rows)


def _tabulate_layers(differences: xr.Dataset) -> pd.DataFrame:
    """Tabulate the mean and rms differences in each layer that has any."""
    rows = []
    for name in differences["profile"].values:
        temperature = differences["dry_temperature"].sel(profile=name).values
        refractivity = differences["refractivity"].sel(profile=name).values
        mean_k = mean_by_layer(_HEIGHT_M, temperature, _LAYER_EDGES_M)
        rms_k = np.sqrt(mean_by_layer(_HEIGHT_M, temperature**2, _LAYER_EDGES_M))
        rms_percent = 100 * np.sqrt(mean_by_layer(_HEIGHT_M, refractivity**2, _LAYER_EDGES_M))
        rows += [
            (str(name), bottom_km, top_km, mean_k[layer], rms_k[layer], rms_percent[layer])
            for layer, (bottom_km, top_km) in enumerate(pairwise(_LAYER_EDGES_M / 1e3))
            if np.isfinite(mean_k[layer]) or np.isfinite(rms_percent[layer])
        ]
    return pd.DataFrame(rows, columns=list(TABLE_HEADINGS))
