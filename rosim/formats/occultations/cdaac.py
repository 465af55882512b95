"""UCAR CDAAC: phase from atmPhs and conPhs, bending angles and profiles from atmPrf, profiles from wetPrf."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from rosim.earth.air import specific_humidity
from rosim.earth.constants import CARRIERS_HZ
from rosim.earth.time import after, from_gps_seconds, to_gps_seconds
from rosim.formats.datasets import frames, header
from rosim.formats.datasets.bending import make_bending_occultation
from rosim.formats.datasets.carriers import find_frequencies
from rosim.formats.datasets.confidence import from_percent
from rosim.formats.datasets.occultation import make_occultation
from rosim.formats.datasets.profile import BendingAngles, build_profile_from_altitude
from rosim.formats.occultations.export import (
    CALENDAR_FIELDS,
    WMO_ATTRIBUTE,
    ExportedEvent,
    check_gps_calendar,
    fill_gaps,
    gps_calendar_fields,
    read_gps_calendar,
)
from rosim.formats.parsing import netcdf
from rosim.formats.parsing.units import N_UNITS
from rosim.support.arrays import Array
from rosim.support.errors import InputError, warn

_FILL = -999.0
_SYSTEM_LETTERS = {"1": "G", "2": "R", "3": "E", "4": "C"}
_LARGEST_IMPACT_ERROR_M = 150.0  # Of the impact parameter against n r. The geoid alone may be 106 m.


def holds_phase(file: netcdf.File) -> bool:
    return "exL1" in file.variables


def holds_bending(file: netcdf.File) -> bool:
    # CDAAC's profiles from weather models have water vapour, and may have bending angles that are computed.
    return {"MSL_alt", "Bend_ang"} <= file.variables.keys() and "Vp" not in file.variables


def holds_profile(file: netcdf.File) -> bool:
    return "MSL_alt" in file.variables and bool({"Ref", "Temp"} & file.variables.keys())


def _read(file: netcdf.File, name: str, unit: str | None, default_unit: str | None = None) -> Array:
    return netcdf.read_variable(file, name, unit, default_unit=default_unit, fill=_FILL)


def _read_position(file: netcdf.File, satellite: str) -> Array:
    """Read a position in metres, shaped (time, xyz)."""
    names = [f"{axis}{satellite}" for axis in "xyz"]
    metres = [
        netcdf.read_variable(file, name, "m", default_unit="km", use_declared_fill=False) for name in names
    ]
    # A satellite can really be at -999 km on one axis. It is a fill value only on all three.
    is_missing = np.all([file[name][...] == _FILL for name in names], axis=0)
    return np.where(is_missing[:, None], np.nan, np.column_stack(metres))


def _read_start(file: netcdf.File, name: str) -> float:
    """Read the start in GPS seconds: from the variable or attribute `name`, or else from the calendar."""
    if name in file.variables and (start := float(_read(file, name, "s").item())) > 0:
        return start
    if (start := netcdf.read_attribute(file, name, np.nan)) > 0:
        return start
    if not set(CALENDAR_FIELDS) <= set(file.ncattrs()):
        raise InputError(f"'{name}' is missing, and so are the attributes {', '.join(CALENDAR_FIELDS)}")
    return read_gps_calendar(file)


def read_rejection(file: netcdf.File) -> str | None:
    """Return the reason why CDAAC marked the file as bad, or None if it did not."""
    if netcdf.read_attribute(file, "bad", 0.0) == 0:
        return None
    return " ".join(str(getattr(file, "errstr", "")).split()) or "marked as bad"


def read_phase(file: netcdf.File) -> xr.Dataset:
    """Read L1 and L2, with orbits at the full rate or at 1 Hz."""
    gps_start = _read_start(file, "startTime")
    start = from_gps_seconds(gps_start)
    seconds = _read(file, "time" if "time" in file.variables else "dTime", "s")
    if "orbtime" in file.variables:
        receiver, transmitter = _interpolate_low_rate_orbits(file, gps_start, seconds)
    else:
        receiver, transmitter = _read_position(file, "Leo"), _read_position(file, "Gps")
    positions = frames.to_earth_fixed("inertial", start, seconds, receiver, transmitter, _read_place(file))

    def read_carriers(names: tuple[str, str], unit: str | None) -> Array:
        missing = np.full(seconds.shape, np.nan)
        return np.array([_read(file, name, unit) if name in file.variables else missing for name in names])

    phase = read_carriers(("exL1", "exL2"), "m")
    snr = read_carriers(("caL1Snr", "pL2Snr"), None) / 10  # The format defines it in tenths of V/V.
    if rejection := read_rejection(file):
        warn(f"this occultation was rejected by the producer: {rejection}")
    labels = _read_identity(file) | header.event_attributes(None, np.nan, np.nan, rejection)
    labels = header.add_reasons(labels, check_gps_calendar(file, "startTime", gps_start))
    return make_occultation(after(start, seconds), _read_frequencies(file), phase, *positions, snr, **labels)


def _read_identity(file: netcdf.File) -> dict[str, Any]:
    stamp = str(getattr(file, "fileStamp", "")).split(".")  # Such as C002.2007.274.03.02.G13
    receiver, transmitter = (stamp[0], stamp[5]) if len(stamp) == 6 else ("", "")
    system = str(getattr(file, "conId", "")).strip()
    if (letter := _SYSTEM_LETTERS.get(system, system)).isalpha():
        transmitter = letter[0] + transmitter[1:]
    return {
        "receiver": receiver,
        "transmitter": transmitter,
        "wmo_satellite_id": netcdf.read_whole_number(file, WMO_ATTRIBUTE),
    }


def _read_place(file: netcdf.File) -> frames.StatedPlace | None:
    """Read the event's place. Most phase files state none, and then CDAAC's axes of date are trusted."""
    if not {"lat", "lon"} <= set(file.ncattrs()):
        return None
    return frames.StatedPlace(
        *(netcdf.read_attribute(file, name, np.nan) for name in ("lat", "lon", "occpt_offset"))
    )


def _interpolate_low_rate_orbits(file: netcdf.File, gps_start: float, seconds: Array) -> tuple[Array, Array]:
    """Return the positions of the receiver and the transmitter at each sample."""
    received, sent = (_read(file, name, "s") - gps_start for name in ("orbtime", "txmitLR"))
    positions = np.hstack([_read_position(file, "LeoLR"), _read_position(file, "GnssLR")])
    known = np.isfinite(received + sent + positions.sum(axis=1))
    if known.sum() < 4 or np.any(np.diff(received[known]) <= 0):
        raise InputError("'orbtime' needs four ascending times or more, with positions")
    # As a function of the reception time, the transmitter's position is as smooth as the orbit itself.
    at_samples = CubicSpline(received[known], positions[known])(seconds)
    at_samples[(seconds < received[known][0] - 1) | (seconds > received[known][-1] + 1)] = np.nan
    return at_samples[:, :3], at_samples[:, 3:]


def _read_frequencies(file: netcdf.File) -> Array:
    if "occfreq1" in file.ncattrs():
        return np.array([netcdf.read_attribute(file, name) for name in ("occfreq1", "occfreq2")])
    if str(getattr(file, "conId", "G")).strip() not in ("G", "1"):
        raise InputError("the transmitter is not a GPS satellite, and 'occfreq1' is missing")
    return np.array([CARRIERS_HZ["L1"], CARRIERS_HZ["L2"]])


def _read_optional(file: netcdf.File, name: str, unit: str, default_unit: str | None = None) -> Array:
    """Read a variable of an atmPrf file, or return NaN at each level if the file lacks it."""
    if name in file.variables:
        return _read(file, name, unit, default_unit)
    return np.full(file["MSL_alt"].shape, np.nan)


def _read_number(file: netcdf.File, name: str) -> float:
    """Read a global attribute, or return NaN if it is absent or the fill value."""
    value = netcdf.read_attribute(file, name, np.nan)
    return np.nan if value == _FILL else value


def _rebuild_impact_parameter(file: netcdf.File) -> Array:
    """Compute n r at each level of an atmPrf file."""
    radius, undulation = 1e3 * _read_number(file, "rfict"), np.nan_to_num(1e3 * _read_number(file, "rgeoid"))
    distance = radius + undulation + _read(file, "MSL_alt", "m", default_unit="km")
    return np.asarray(distance * (1 + 1e-6 * _read_optional(file, "Ref", N_UNITS)))


def _read_impact_parameter(file: netcdf.File) -> tuple[Array, list[str]]:
    """Read the impact parameters of an atmPrf file, of either layout, and say if they contradict n r."""
    rebuilt = _rebuild_impact_parameter(file)
    if "Impact_parm" in file.variables:
        choices = [_read(file, "Impact_parm", "m", default_unit="km")]
    elif "Impact_height" in file.variables:
        # In some files the impact height counts from the geoid, and in others from the ellipsoid. n r tells.
        impact = 1e3 * _read_number(file, "rfict") + _read(file, "Impact_height", "m", default_unit="km")
        choices = [impact + np.nan_to_num(1e3 * _read_number(file, "rgeoid")), impact]
    else:
        return rebuilt, []
    known = np.isfinite(rebuilt + choices[0])
    errors = [abs(np.median((each - rebuilt)[known])) if known.any() else 0.0 for each in choices]
    reason = f"{header.INCONSISTENT}the impact parameters are {min(errors):.0f} m from those of the altitudes"
    return choices[np.argmin(errors)], [reason] if min(errors) > _LARGEST_IMPACT_ERROR_M else []


def _read_confidence(file: netcdf.File) -> Array:
    return from_percent(100 * _read_optional(file, "Bend_ang_conf", "1", default_unit="%"))


def read_bending(file: netcdf.File) -> xr.Dataset:
    """Read the bending angles of an atmPrf file."""
    (impact, reasons), corrected = _read_impact_parameter(file), _read(file, "Bend_ang", "rad")
    attributes = header.add_reasons(_read_header(file), reasons)
    carriers = np.array([_read_optional(file, name, "rad") for name in ("Bend_ang1", "Bend_ang2")])
    frequencies = np.array([_read_number(file, name) for name in ("occfreq1", "occfreq2")])
    if not np.all(frequencies > 1e9):
        impact_height = impact - attributes["radius_of_curvature_m"]
        frequencies = find_frequencies(attributes["transmitter"], impact_height, carriers, corrected)
    attributes = header.add_reasons(attributes, header.check_carriers(attributes, frequencies))
    return make_bending_occultation(
        impact,
        corrected,
        bending_angle_uncertainty=_read_optional(file, "Bend_ang_stdv", "rad"),
        bending_angle_confidence=_read_confidence(file),
        carrier_frequency=frequencies,
        carrier_bending_angle=carriers,
        tangent_latitude=_read_optional(file, "Lat", "degrees_north"),
        tangent_longitude=_read_optional(file, "Lon", "degrees_east"),
        **attributes,
    )


def read_profile(file: netcdf.File) -> xr.Dataset:
    """Read the dry profile of an atmPrf file, or the moist one of a wetPrf file.

    CDAAC's products use the same names for different things, so any other is refused.
    """
    names, attributes, bending = file.variables.keys(), _read_header(file), None
    is_moist = {"Vp", "Ref_obs"} <= names
    says_dry = "Temp" in names and "dry" in str(getattr(file["Temp"], "long_name", "")).lower()
    if not is_moist and ("Vp" in names or not ("Bend_ang" in names or says_dry)):
        raise InputError(
            "this CDAAC product is neither atmPrf nor wetPrf, so the meaning of its temperature is not known"
        )
    temperature = _read(file, "Temp", "K", default_unit="degC")
    pressure = _read(file, "Pres", "Pa", default_unit="hPa")
    if is_moist:
        vapour_pressure = _read(file, "Vp", "Pa", default_unit="hPa")
        variables = {
            "refractivity": _read(file, "Ref_obs", N_UNITS),  # `Ref` is that of the moist retrieval.
            "temperature": temperature,
            "pressure": pressure,
            "specific_humidity": specific_humidity(
                vapour_pressure / np.where(pressure > 0, pressure, np.nan)
            ),
        }
    else:
        variables = {"refractivity": _read(file, "Ref", N_UNITS), "confidence": _read_confidence(file)}
        variables |= {"dry_temperature": temperature, "dry_pressure": pressure}
    if {"Lat", "Lon"} <= names:
        variables["latitude"] = _read(file, "Lat", "degrees_north")
        variables["longitude"] = _read(file, "Lon", "degrees_east")
    if holds_bending(file):
        impact, reasons = _read_impact_parameter(file)
        radius, attributes = attributes["radius_of_curvature_m"], header.add_reasons(attributes, reasons)
        bending = BendingAngles(impact, _read(file, "Bend_ang", "rad"), radius, variables["confidence"])
    altitude = _read(file, "MSL_alt", "m", default_unit="km")
    return build_profile_from_altitude(altitude, variables, bending, attributes)


def _read_header(file: netcdf.File) -> dict[str, Any]:
    try:
        offset_s = max(netcdf.read_attribute(file, "occpt_offset", 0.0), 0.0)  # It may be the fill value.
        time = from_gps_seconds(_read_start(file, "start_time") + offset_s)
    except InputError:  # A profile is of use without its date.
        time = None
    latitude, longitude = (netcdf.read_attribute(file, name, np.nan) for name in ("lat", "lon"))
    attributes = header.event_attributes(time, latitude, longitude, read_rejection(file)) | {
        "azimuth_deg": _read_number(file, "azim") + 180,  # CDAAC's points toward the transmitter.
        "radius_of_curvature_m": 1e3 * _read_number(file, "rfict"),
        "geoid_undulation_m": 1e3 * _read_number(file, "rgeoid"),
        "setting": {1.0: 1, -1.0: 0}.get(_read_number(file, "irs")),
        **_read_identity(file),
    }
    centre_km = np.array([header.to_number(each) for each in np.ravel(getattr(file, "curv", ()))])
    reasons = header.check_centre(attributes, np.where(centre_km == _FILL, np.nan, 1e3 * centre_km))
    reasons += check_gps_calendar(file, "start_time", _read_number(file, "start_time"))
    return header.add_reasons(attributes, reasons)


def build_file(event: ExportedEvent) -> xr.Dataset:
    """Lay out an atmPhs file, with orbits at the full rate."""
    event.require_two_carriers("CDAAC")
    variables = {"time": (event.seconds, "s"), "exL1": (event.phase[0], "m"), "exL2": (event.phase[1], "m")}
    for name, carrier in (("caL1Snr", 0), ("pL1Snr", 0), ("pL2Snr", 1)):
        variables[name] = ((10 * event.snr[carrier]).astype("f4"), "1/10 volts/volt")
    for name, fixed in (("Leo", event.receiver), ("Gps", event.transmitter)):
        position, velocity = frames.to_inertial(fixed, event.start, event.seconds)
        for k, axis in enumerate("xyz"):
            variables |= {
                f"{axis}{name}": (position[:, k] / 1e3, "km"),
                f"{axis}d{name}": (velocity[:, k] / 1e3, "km/s"),
            }
    start, (date, day) = to_gps_seconds(event.start), gps_calendar_fields(event.start)
    stamp = f"{date['year']}.{day:03d}.{date['hour']:02d}.{date['minute']:02d}"
    attributes = date | {
        "second": float(date["second"]),
        "dayOfYear": day,
        "startTime": start,
        "stopTime": start + event.seconds[-1],
        "fileStamp": f"SIM1.{stamp}.{event.transmitter_name}",
        "setting": np.int32(event.site.setting),
        "occsatId": np.int32(event.transmitter_name[1:]),
        "leoId": np.int32(1),
        "conId": event.transmitter_name[0],
        "occfreq1": event.frequency[0],
        "occfreq2": event.frequency[1],
        "bad": "0",
    }
    if event.quality != "good":
        attributes |= {"bad": "1", "errstr": event.quality.removeprefix(header.REJECTED)}
    arrays = {
        name: ("time", fill_gaps(values, _FILL), {"units": units})
        for name, (values, units) in variables.items()
    }
    return xr.Dataset(arrays, attrs=attributes | event.provenance)
