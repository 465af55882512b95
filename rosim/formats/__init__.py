"""Reading and writing occultations and profiles, in rosim's format and in those of the processing centres.

`occultations` has the formats, and `datasets` the layout that they are read into. `media` and `orbits` read
the inputs of a simulation. All of them use `parsing`.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import xarray as xr

from rosim.formats.datasets.bending import holds_bending
from rosim.formats.occultations import events, profile_csv
from rosim.formats.occultations.bufr.messages import is_bufr
from rosim.formats.occultations.bufr.writing import encode_profile
from rosim.formats.occultations.events import FORMATS, Measurement
from rosim.formats.occultations.export import ExportedEvent
from rosim.formats.parsing import netcdf
from rosim.formats.parsing.endings import find_named_format
from rosim.support.errors import InputError, prefix_errors, warn
from rosim.support.files import packing, read_bytes, replacing


def read_occultation(
    path: str | Path, *, event: int | None = None, use: Measurement | None = None
) -> xr.Dataset:
    """Read the measurements of one occultation: its phase and orbits, or else its bending angles.

    The format is recognized from the content. The result never holds the truth of a simulation, nor the
    refractivity or temperature that a processing centre retrieved.

    Parameters
    ----------
    path : str or Path
        A file in the format of rosim, ROPP, CDAAC (atmPhs, conPhs, atmPrf), AWS Open Data or WMO BUFR. It
        may be gzipped.
    event : int, optional
        Which event to read, counted from 0. It is needed only if the file holds several.
    use : {"phase", "bending"}, optional
        What to read from a file that holds both. By default, the phase.

    Returns
    -------
    xarray.Dataset
        With phase: `time` (of reception, UTC), `carrier_frequency` (Hz), `excess_phase` (m, NaN where
        missing), `receiver_position` and `transmitter_position` (m, in the Earth-fixed axes of the reception
        time), and `snr` (V/V in 1 Hz) if the file has it. With bending angles: `impact_parameter` (m,
        ascending) and `bending_angle` (rad, corrected for the ionosphere and not optimized), and what else
        docs/formats.md lists. The attribute `source_format` names the format.

    Raises
    ------
    InputError
        If the file cannot be read, holds no usable occultation, or holds several and none is chosen.

    Warns
    -----
    RosimWarning
        If the reference frame of the orbits had to be guessed, or is not the one that the file states.

    Examples
    --------
    >>> import rosim
    >>> event = {"time": "2010-03-21T12:00:00Z", "latitude_deg": 10, "longitude_deg": 20, "sampling_hz": 5}
    >>> rosim.simulate(rosim.load_scenario({"event": event})).save("event.nc", format="ropp")
    >>> occultation = rosim.read_occultation("event.nc")
    >>> occultation.attrs["source_format"], occultation["excess_phase"].dims
    ('ropp', ('signal', 'time'))
    """
    return events.select_event(Path(path), event).read_occultation(use)


def read_occultations(path: str | Path, *, use: Measurement | None = None) -> Iterator[xr.Dataset]:
    """Go through all the occultations of a file, in its order. Each is read when it is asked for.

    Parameters
    ----------
    path : str or Path
        Any file that `read_occultation` reads. BUFR and ROPP files may hold many events, and so may
        a tar or zip archive of files.
    use : {"phase", "bending"}, optional
        What to read from a file that holds both. By default, the phase.

    Yields
    ------
    xarray.Dataset
        As from `read_occultation`. The attribute `event` is its number in the file, counted from 0.

    Raises
    ------
    InputError
        If the file cannot be read, or its only event cannot.

    Warns
    -----
    RosimWarning
        If one of several events cannot be read. It is left out, and the others keep their numbers.

    Examples
    --------
    >>> import rosim
    >>> event = {"time": "2010-03-21T12:00:00Z", "latitude_deg": 10, "longitude_deg": 20, "sampling_hz": 5}
    >>> rosim.simulate(rosim.load_scenario({"event": event})).save("event.nc")
    >>> [occultation.attrs["event"] for occultation in rosim.read_occultations("event.nc")]
    [0]
    """
    events.check_measurement(use)
    for event in events.iterate_events(Path(path)):
        try:
            occultation = event.read_occultation(use)
        except InputError as error:
            if event.index is None:
                raise
            warn(f"{error}. It is left out")
        else:
            yield occultation.assign_attrs(event=event.index or 0)


def read_profile(path: str | Path, *, event: int | None = None) -> xr.Dataset:
    """Read a retrieved profile, made by rosim or by a processing centre.

    Parameters
    ----------
    path : str or Path
        A file in the format of rosim (netCDF or CSV), ROPP, CDAAC (atmPrf, wetPrf), AWS Open Data or WMO
        BUFR. It may be gzipped.
    event : int, optional
        Which event to read, counted from 0. It is needed only if the file holds several.

    Returns
    -------
    xarray.Dataset
        `dry_temperature` (K) over `height` (m above the WGS-84 ellipsoid). It is NaN for BUFR and wetPrf,
        which have none. A wetPrf has `temperature` (K), `pressure` (Pa) and `specific_humidity` (kg/kg).
        Where the file has them, also `altitude` (m above the geoid), `refractivity` (N-units),
        `dry_pressure` (Pa), `density` (kg/m³), `latitude` and `longitude` (degrees), and `bending_angle`
        (rad) with `impact_parameter` and `impact_height` (m). The attributes `time`, `latitude_deg` and
        `longitude_deg` identify the event, and `geoid_undulation_m` is the height minus the altitude.
        `quality` is "good", or gives the reasons why the profile was flagged, such as "rejected by the
        producer: ...". If there is a `trusted_above_km`, the values below it are not reliable.

    Raises
    ------
    InputError
        If the file cannot be read, holds no profile, or has a unit that is unknown or clearly wrong.

    Examples
    --------
    >>> import pathlib, rosim
    >>> _ = pathlib.Path("profile.csv").write_text("height_km,dry_temperature_c\\n10,-50\\n20,-56.5\\n")
    >>> profile = rosim.read_profile("profile.csv")
    >>> profile["height"].values.tolist(), profile["dry_temperature"].values.round(2).tolist()
    ([10000.0, 20000.0], [223.15, 216.65])
    """
    with prefix_errors(path):
        if not is_bufr(Path(path)) and not netcdf.is_netcdf(read_bytes(Path(path))):
            if event:
                raise InputError(f"there is no event {event}: a table holds only event 0")
            return profile_csv.read_profile(Path(path))
    return events.select_event(Path(path), event).read_profile()


def read_truth(path: str | Path) -> xr.Dataset | None:
    """Read the true atmosphere of a simulated event, along its tangent points.

    Parameters
    ----------
    path : str or Path
        A netCDF file. Only a simulation that was saved in the format `rosim` has a truth.

    Returns
    -------
    xarray.Dataset or None
        `temperature` and `dry_temperature` (K), `pressure` and `dry_pressure` (Pa), `refractivity`
        (N-units), `specific_humidity` (kg/kg), `electron_density` (1/m³), `latitude` and `longitude`
        (degrees), over `height` (m above the WGS-84 ellipsoid). None if the file has no truth.

    Raises
    ------
    InputError
        If the file cannot be read as netCDF.

    Examples
    --------
    >>> import rosim
    >>> event = {"time": "2010-03-21T12:00:00Z", "latitude_deg": 10, "longitude_deg": 20, "sampling_hz": 5}
    >>> rosim.simulate(rosim.load_scenario({"event": event})).save("event.nc")
    >>> truth = rosim.read_truth("event.nc")
    >>> round(float(truth["temperature"].sel(height=30_000)), -1)
    230.0
    """
    with netcdf.open_file(Path(path)) as file:
        return netcdf.read_dataset(file, "truth") if "truth" in file.groups else None


def write_occultation(
    occultation: xr.Dataset, path: Path, format: str = "rosim", groups: Mapping[str, xr.Dataset] | None = None
) -> None:
    """Write an occultation. Only the format `rosim` keeps the `groups`, such as the truth."""
    check_format(format)
    if format == "rosim":
        with packing(path) as plain:
            netcdf.write(plain, occultation, groups)
    elif holds_bending(occultation):
        raise InputError(f"{path}: an occultation of bending angles can be written only in the format rosim")
    else:
        with prefix_errors(path), packing(path) as plain:
            content = FORMATS[format].build_file(ExportedEvent.from_occultation(occultation))
            netcdf.write_as_is(plain, content, classic=format != "aws")


def check_format(format: str) -> None:
    """Refuse a format in which an occultation cannot be written."""
    if format == "bufr":
        raise InputError(
            "BUFR holds bending angles and not phase, so the event must be retrieved first. Use"
            " 'rosim simulate --format bufr', or in Python:"
            " rosim.write_profile(retrieval.retrieve(simulation.occultation), 'event.bufr')"
        )
    if format not in FORMATS:
        raise InputError(f"unknown format '{format}'. Choose from: {', '.join(FORMATS)}, bufr.")


def write_profile(profile: xr.Dataset, path: str | Path, format: str | None = None) -> None:
    """Write a profile as netCDF, CSV or WMO BUFR. The file is either complete or absent.

    Parameters
    ----------
    profile : xarray.Dataset
        A profile from `retrieval.retrieve` or `read_profile`.
    path : str or Path
        The file to write. If its name ends in .gz, it is gzipped.
    format : {"netcdf", "csv", "bufr"}, optional
        By default, CSV if the name ends in .csv, BUFR if it ends in .bufr, and otherwise netCDF. Only netCDF
        holds all of the profile. CSV holds what lies along the heights. BUFR holds the bending angles and
        the refractivity, every 200 m, and needs the extra `bufr`.

    Raises
    ------
    InputError
        If the file cannot be written, or the profile lacks what the format needs.

    Examples
    --------
    >>> import rosim, xarray as xr
    >>> profile = xr.Dataset({"dry_temperature": ("height", [220.0, 230.0])}, {"height": [10e3, 30e3]})
    >>> rosim.write_profile(profile, "profile.csv")
    >>> rosim.read_profile("profile.csv")["dry_temperature"].values.tolist()
    [220.0, 230.0]
    """
    path = Path(path)
    format = format or find_named_format(path) or "netcdf"
    if format not in ("netcdf", "csv", "bufr"):
        raise InputError(f"unknown format '{format}'. Choose from: netcdf, csv, bufr.")
    with packing(path) as plain:
        if format == "netcdf":
            netcdf.write(plain, profile)
        elif format == "csv":
            profile_csv.write_profile(profile, plain)
        else:
            with prefix_errors(path):
                message = encode_profile(profile)
            with replacing(plain) as temporary:
                temporary.write_bytes(message)
