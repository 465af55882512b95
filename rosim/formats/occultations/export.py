"""What the readers and writers of the ROPP, CDAAC and AWS formats have in common."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from rosim.earth.limb import OccultationPoint
from rosim.earth.time import (
    SECOND,
    as_datetime,
    from_calendar,
    gps_calendar_to_seconds,
    leap_seconds,
    seconds_since,
)
from rosim.formats.datasets import header
from rosim.formats.datasets.carriers import identify_transmitter
from rosim.formats.parsing import netcdf
from rosim.support.arrays import Array
from rosim.support.errors import InputError

CALENDAR_FIELDS = ("year", "month", "day", "hour", "minute", "second")
WMO_ATTRIBUTE = "wmo_satellite_identifier"
"""The name in AWS's version 2.0. The other formats have none, and get the same."""


@dataclass(frozen=True)
class ExportedEvent:
    """An occultation as plain arrays in SI units, ready to be laid out in another format."""

    start: np.datetime64
    """The whole second before the first sample."""
    seconds: Array
    """The time of each sample after `start`."""
    frequency: Array
    phase: Array
    snr: Array
    receiver: Array
    transmitter: Array
    provenance: dict[str, Any]
    """Global attributes for every format: what made the event, and its receiver's number in WMO's table."""
    transmitter_name: str
    """Such as G05. The number is 1 if it is not known."""
    quality: str

    @classmethod
    def from_occultation(cls, occultation: xr.Dataset) -> Self:
        time, phase = occultation["time"].values, occultation["excess_phase"].values
        start = time[0].astype("datetime64[s]").astype("datetime64[ns]")
        labels, frequency = occultation.attrs, occultation["carrier_frequency"].values
        transmitter = occultation["transmitter_position"].values
        letter, number = identify_transmitter(labels, frequency, transmitter[0])
        provenance = {key: value for key, value in labels.items() if key in ("rosim_version", "settings")}
        if "wmo_satellite_id" in labels:
            provenance[WMO_ATTRIBUTE] = np.int32(labels["wmo_satellite_id"])
        return cls(
            start,
            seconds_since(start, time),
            frequency,
            phase,
            occultation["snr"].values if "snr" in occultation else np.full(phase.shape, np.nan),
            occultation["receiver_position"].values,
            transmitter,
            provenance,
            f"{letter}{number or 1:02d}",
            str(labels.get("quality", "good")),
        )

    @property
    def site(self) -> OccultationPoint:
        return OccultationPoint.find(self.seconds, self.receiver, self.transmitter)

    def require_two_carriers(self, format_name: str) -> None:
        if len(self.frequency) != 2:
            raise InputError(f"the {format_name} format holds two carriers, not {len(self.frequency)}")


def calendar_fields(time: np.datetime64) -> dict[str, np.int32]:
    """Split a time into its year, month, day, hour, minute and second."""
    moment = as_datetime(time)
    return {name: np.int32(getattr(moment, name)) for name in CALENDAR_FIELDS}


def gps_calendar_fields(time: np.datetime64) -> tuple[dict[str, np.int32], np.int32]:
    """Return the calendar fields and the day of the year on the GPS scale, as CDAAC and AWS give them."""
    gps_time = time + int(leap_seconds(time)) * SECOND
    return calendar_fields(gps_time), np.int32(as_datetime(gps_time).timetuple().tm_yday)


def fill_gaps(values: Array, fill: float) -> Array:
    """Replace NaN by a format's fill value."""
    return np.where(np.isfinite(values), values, fill)


def read_gps_calendar(file: netcdf.File) -> float:
    """Read the calendar attributes of CDAAC or AWS as GPS seconds. They are on the GPS scale, and not UTC."""
    *to_the_minute, second = (netcdf.read_attribute(file, field) for field in CALENDAR_FIELDS)
    return gps_calendar_to_seconds(from_calendar(*to_the_minute)) + second


def check_gps_calendar(file: netcdf.File, name: str, gps_seconds: float) -> list[str]:
    """Compare a time in GPS seconds with the calendar attributes, if the file has both."""
    try:
        return header.check_times(name, gps_seconds - read_gps_calendar(file)) if gps_seconds > 0 else []
    except InputError:
        return []
