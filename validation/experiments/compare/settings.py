"""Read and name the profiles that the user wants to compare."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr

from rosim.formats import read_occultation, read_profile, read_truth
from rosim.formats.occultations.bufr.messages import is_bufr
from rosim.formats.occultations.events import count_events
from rosim.formats.parsing import netcdf
from rosim.support.errors import InputError
from rosim.support.files import read_bytes
from rosim.support.names import escape_bytes
from validation.retrievers import RetrievalError
from validation.studies.comparison import check_profile

ProfileSource = str | Path | xr.Dataset
ProfileSources = ProfileSource | Iterable[ProfileSource] | Mapping[str, ProfileSource]


def name_sources(profiles: ProfileSources) -> dict[str, ProfileSource]:
    """Give each profile a distinct name, unless the user has."""
    named: dict[str, ProfileSource]
    if isinstance(profiles, str | Path | xr.Dataset):  # A Dataset is a mapping too, so this comes first.
        return name_sources([profiles])
    if isinstance(profiles, Mapping):
        by_name = cast("Mapping[str, ProfileSource]", profiles)
        named = {str(name): source for name, source in by_name.items()}
    else:
        sources = list(profiles)
        named = {_choose_name(number, source, False): source for number, source in enumerate(sources, 1)}
        if len(named) < len(sources):
            named = {_choose_name(number, source, True): source for number, source in enumerate(sources, 1)}
    if not named:
        raise InputError("name the profiles to compare")
    return named


def _choose_name(number: int, source: ProfileSource, with_full_path: bool) -> str:
    if not isinstance(source, str | Path):
        return f"profile {number}"
    return escape_bytes(f"{number}: {source}" if with_full_path else Path(source).name)


def load_profile(name: str, source: ProfileSource, event: int | None) -> xr.Dataset:
    """Read a file, or check a Dataset. For a simulated event, the profile is its truth."""
    if isinstance(source, str | Path):
        return _read_profile_or_truth(Path(source), event)
    if not isinstance(source, xr.Dataset):
        raise InputError(f"{name}: a profile is a path or an xarray.Dataset, not {type(source).__name__}")
    try:
        check_profile(source)
    except RetrievalError:
        raise InputError(f"{name}: a profile needs `height` in metres, and `dry_temperature`") from None
    if source["height"].ndim != 1 or source["dry_temperature"].dims != source["height"].dims:
        raise InputError(f"{name}: `dry_temperature` must lie along `height` alone. Select one profile")
    return source


def _read_profile_or_truth(path: Path, event: int | None) -> xr.Dataset:
    if not is_bufr(path) and not netcdf.is_netcdf(read_bytes(path)):
        return read_profile(path)
    truth = None if is_bufr(path) else read_truth(path)
    if truth is None:
        return read_profile(path, event=event if count_events(path) > 1 else None)
    times = read_occultation(path)["time"].values  # The truth has no time of its own.
    return truth.assign_attrs(time=str(np.datetime_as_string(times[len(times) // 2], "s", "UTC")))
