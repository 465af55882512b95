"""ROPP netCDF: phase, bending angles and retrieved profiles, of one event or of several."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from rosim.earth.constants import CARRIERS_HZ
from rosim.earth.limb import OccultationPoint
from rosim.earth.time import after, from_calendar, seconds_since, to_gps_seconds
from rosim.formats.datasets import frames, header
from rosim.formats.datasets.bending import POSITIONS, make_bending_occultation, resample_angles
from rosim.formats.datasets.carriers import find_frequencies
from rosim.formats.datasets.confidence import from_percent
from rosim.formats.datasets.occultation import Geometry, make_occultation
from rosim.formats.datasets.profile import (
    BendingAngles,
    build_profile_from_altitude,
    interpolate_tangent_points,
)
from rosim.formats.occultations.bufr.codes import NON_NOMINAL_BITS, RISING_BIT
from rosim.formats.occultations.export import (
    CALENDAR_FIELDS,
    WMO_ATTRIBUTE,
    ExportedEvent,
    calendar_fields,
    fill_gaps,
)
from rosim.formats.parsing import netcdf
from rosim.formats.parsing.units import N_UNITS
from rosim.support.arrays import Array
from rosim.support.errors import InputError, warn

_FILL = -99999000.0
_NO_FLAGS = 0xFFFF  # As in BUFR, all bits set means missing.
_EPOCH = np.datetime64("2000-01-01", "ns")
_CARRIER_STEP_HZ = 500  # Every GNSS carrier is a multiple of this.
_LARGEST_PLACE_ERROR_DEG = 5
_EVENT_VARIABLES = ("dtime", "impact", "impact_L1", "alt_refrac")  # Every ROPP file has one of these.


def holds_phase(file: netcdf.File) -> bool:
    if not {"dtime", "phase_L1"} <= file.variables.keys():
        return False
    return not holds_bending(file) or bool(np.isfinite(_read(file, "phase_L1")).any())


def holds_bending(file: netcdf.File) -> bool:
    return any({f"impact{each}", f"bangle{each}"} <= file.variables.keys() for each in ("", "_L1"))


def holds_profile(file: netcdf.File) -> bool:
    return "alt_refrac" in file.variables


def count_events(file: netcdf.File) -> int:
    """Count the events of a netCDF file. In any layout but ROPP's, there is one."""
    name = next((name for name in _EVENT_VARIABLES if name in file.variables), "")
    if not name or file[name].ndim != 2:
        return 1
    if not len(file[name]):
        raise InputError("this ROPP file holds no event")
    return len(file[name])


def extract_event(file: netcdf.File, index: int) -> bytes:
    """Return the bytes of a file that holds just one of this file's events."""
    events = next(file[name].dimensions[0] for name in _EVENT_VARIABLES if name in file.variables)
    single = netcdf.File("memory.nc", "w", format=file.data_model, memory=1)
    single.set_fill_off()
    for name, dimension in file.dimensions.items():
        single.createDimension(name, 1 if name == events else len(dimension))
    for name, variable in file.variables.items():
        attributes = dict(variable.__dict__)
        fill = attributes.pop("_FillValue", None)
        single.createVariable(name, variable.dtype, variable.dimensions, fill_value=fill).setncatts(
            attributes
        )
    single.set_auto_maskandscale(False)
    for name, variable in file.variables.items():
        single[name][...] = (
            variable[index : index + 1] if variable.dimensions[:1] == (events,) else variable[...]
        )
    return bytes(single.close())


def _read(file: netcdf.File, name: str, unit: str | None = None) -> Array:
    """Read a variable of a file with one event, without the first dimension, which counts the events."""
    values = netcdf.read_variable(file, name, unit)
    if values.shape[:1] != (1,):
        raise InputError(f"the variable '{name}' lacks ROPP's first dimension, which counts the events")
    return np.asarray(values[0])


def _read_optional(
    file: netcdf.File, name: str, unit: str | None = None, shape: tuple[int, ...] = ()
) -> Array:
    """Read a variable, or return NaN if the file lacks it."""
    return _read(file, name, unit) if name in file.variables else np.full(shape, np.nan)


def _read_minute(file: netcdf.File) -> np.datetime64:
    """Read the whole minute in which the event starts."""
    return from_calendar(*(float(_read(file, name)) for name in CALENDAR_FIELDS[:5]))


def _seconds_after_minute(file: netcdf.File, seconds_after_start: Array) -> Array:
    milliseconds = np.nan_to_num(_read_optional(file, "msec"))
    return np.asarray(seconds_after_start + _read(file, "second") + milliseconds / 1e3)


def _read_place(file: netcdf.File) -> frames.StatedPlace:
    return frames.StatedPlace(
        float(_read_optional(file, "lat", "degrees_north")),
        float(_read_optional(file, "lon", "degrees_east")),
        float(_seconds_after_minute(file, _read_optional(file, "time_offset", "s"))),
    )


def read_phase(file: netcdf.File) -> xr.Dataset:
    """Read L1 and L2. The stored velocities are not used, because they are in another frame."""
    minute, seconds = _read_minute(file), _seconds_after_minute(file, _read(file, "dtime", "s"))
    receiver, transmitter = _read(file, "r_leo", "m").T, _read(file, "r_gns", "m").T
    place = _read_place(file)
    positions = frames.to_earth_fixed(
        _read_frame(file, "r_leo"), minute, seconds, receiver, transmitter, place
    )
    phase = np.array([_read(file, "phase_L1", "m"), _read_optional(file, "phase_L2", "m", seconds.shape)])
    snr = np.array([_read_optional(file, name, "V/V", seconds.shape) for name in ("snr_L1ca", "snr_L2p")])
    frequencies = np.array([_read_frequency(file, "L1"), _read_frequency(file, "L2")])
    occultation = make_occultation(
        after(minute, seconds), frequencies, phase, *positions, snr, **_read_labels(file)
    )
    _check_place(Geometry.from_occultation(occultation).site, place)
    return occultation


def _read_frame(file: netcdf.File, name: str) -> frames.Frame:
    label = str(getattr(file[name], "reference_frame", "")).strip().upper()
    return "inertial" if label.startswith(("ECI", "J2000")) else "Earth-fixed"


def _read_frequency(file: netcdf.File, carrier: str) -> float:
    stated = _read_stated_frequency(file, carrier)
    if np.isnan(stated):
        if "gns_id" in file.variables and np.ravel(file["gns_id"][...])[0] not in (b"G", b"", b"U"):
            raise InputError(f"the transmitter is not a GPS satellite, and '{carrier}_freq' is missing")
        return CARRIERS_HZ[carrier]
    return stated


def _read_stated_frequency(file: netcdf.File, carrier: str) -> float:
    stated = np.ravel(_read_optional(file, f"{carrier}_freq", "Hz"))[0]
    # The stored value has been through single precision. Rounding restores it.
    return float(np.round(stated / _CARRIER_STEP_HZ) * _CARRIER_STEP_HZ)


def _check_place(site: OccultationPoint, place: frames.StatedPlace) -> None:
    """Warn if the header and the orbits describe different places."""
    latitude, longitude = np.degrees([site.latitude, site.longitude])
    eastward_deg = ((longitude - place.longitude_deg + 180) % 360 - 180) * np.cos(site.latitude)
    for name, error_deg, stated, found in (
        ("longitude", eastward_deg, place.longitude_deg, longitude),
        ("latitude", latitude - place.latitude_deg, place.latitude_deg, latitude),
    ):
        if abs(error_deg) > _LARGEST_PLACE_ERROR_DEG:
            warn(f"the header puts the event at {name} {stated:.1f}, but the orbits at {found:.1f}")


def read_bending(file: netcdf.File) -> xr.Dataset:
    """Read the corrected bending angles, and those of L1 and L2 on the same impact parameters."""
    impact = _read_optional(file, "impact", "m")
    if not np.isfinite(impact).any() and "impact_L1" in file.variables:
        impact = _read(file, "impact_L1", "m")

    def read_levels(name: str, unit: str) -> Array:
        return _read_optional(file, name, unit, impact.shape)

    def read_carrier(name: str) -> Array:
        angle = np.where(
            _read_confidence(file, f"bangle_{name}") == 0, np.nan, read_levels(f"bangle_{name}", "rad")
        )
        return resample_angles(impact, read_levels(f"impact_{name}", "m"), angle)

    corrected, carriers = read_levels("bangle", "rad"), np.array([read_carrier("L1"), read_carrier("L2")])
    attributes = _read_header(file)
    frequencies = np.array([_read_stated_frequency(file, name) for name in ("L1", "L2")])
    if np.isnan(frequencies).any():
        impact_height = impact - attributes["radius_of_curvature_m"]
        frequencies = find_frequencies(attributes["transmitter"], impact_height, carriers, corrected)
    attributes = header.add_reasons(attributes, header.check_carriers(attributes, frequencies))
    positions = {
        name: _read(file, stored, "m")
        for name, stored in zip(POSITIONS, ("r_leo_ref", "r_gns_ref"), strict=True)
        if stored in file.variables and _read_frame(file, stored) == "Earth-fixed"
    }
    return make_bending_occultation(
        impact,
        corrected,
        bending_angle_uncertainty=read_levels("bangle_sigma", "rad"),
        bending_angle_confidence=np.broadcast_to(_read_confidence(file, "bangle"), impact.shape),
        carrier_frequency=frequencies,
        carrier_bending_angle=carriers,
        tangent_latitude=read_levels("lat_tp", "degrees_north"),
        tangent_longitude=read_levels("lon_tp", "degrees_east"),
        **positions,
        **attributes,
    )


def _read_text(file: netcdf.File, name: str) -> str:
    """Read an identifier. It is empty if the file lacks it, or says that it is unknown."""
    characters = np.ravel(file[name][...]) if name in file.variables else np.empty(0, "S1")
    text = b"".join(characters.astype("S")).decode("ascii", "replace").strip()
    return "" if text in ("UNKN", "U999") else text


def _read_confidence(file: netcdf.File, name: str) -> Array:
    """Read the confidence in each level of a variable. It is one NaN if the file has none."""
    return from_percent(_read_optional(file, f"{name}_qual"))


def read_profile(file: netcdf.File) -> xr.Dataset:
    """Read refractivity and dry temperature, and the bending angles if the file has them."""
    altitude, attributes = _read(file, "alt_refrac", "m"), _read_header(file)
    height = altitude + np.nan_to_num(attributes["geoid_undulation_m"])
    confidence, temperature = _read_confidence(file, "refrac"), _read_optional(file, "dry_temp", "K")
    variables = {
        "refractivity": _read(file, "refrac", N_UNITS),
        "dry_temperature": np.where(
            (_read_confidence(file, "dry_temp") == 0) & (confidence != 0), np.nan, temperature
        ),
        "confidence": confidence,
    }
    bending = None
    if {"impact", "bangle", "roc"} <= file.variables.keys():
        impact = _read(file, "impact", "m")
        confidence = np.broadcast_to(_read_confidence(file, "bangle"), impact.shape)
        bending = BendingAngles(
            impact, _read(file, "bangle", "rad"), attributes["radius_of_curvature_m"], confidence
        )
        latitude = _read_optional(file, "lat_tp", "degrees_north", impact.shape)
        longitude = _read_optional(file, "lon_tp", "degrees_east", impact.shape)
        variables |= interpolate_tangent_points(
            bending, latitude, longitude, height, variables["refractivity"]
        )
    return build_profile_from_altitude(altitude, variables, bending, attributes)


def _read_labels(file: netcdf.File) -> dict[str, Any]:
    """Read the event's identity and quality. `pcd` has the flags of BUFR, numbered from the lowest bit."""
    labels: dict[str, Any] = {
        "receiver": _read_text(file, "leo_id"),
        "transmitter": re.sub(r"(?<=^[A-Z])0(?=\d\d$)", "", _read_text(file, "gns_id")),  # G002 becomes G02.
        "wmo_satellite_id": netcdf.read_whole_number(file, WMO_ATTRIBUTE),
    }
    if _read_optional(file, "overall_qual") == 0:
        labels["quality"] = f"{header.REJECTED}its confidence is 0%"
    if 0 <= (flags := float(_read_optional(file, "pcd"))) < _NO_FLAGS:
        labels["setting"] = int(not int(flags) & _to_flag(RISING_BIT))
        if non_nominal := [name for bit, name in NON_NOMINAL_BITS.items() if int(flags) & _to_flag(bit)]:
            labels["quality"] = f"{header.REJECTED}non-nominal {', '.join(non_nominal)} (pcd = {flags:.0f})"
    with suppress(InputError):  # The calendar may be missing.
        if (start := float(_read_optional(file, "start_time"))) > 0:
            calendar = seconds_since(_EPOCH, _read_minute(file)) + _read_optional(file, "second")
            labels = header.add_reasons(labels, header.check_times("start_time", float(start - calendar)))
    return labels


def _to_flag(bit: int) -> int:
    return 1 << (bit - 1)


def _read_header(file: netcdf.File) -> dict[str, Any]:
    try:
        offset = np.nan_to_num(_read_optional(file, "time_offset", "s"))
        time = after(_read_minute(file), _seconds_after_minute(file, offset)).flat[0]
    except InputError:  # A profile is of use without its date.
        time = None
    latitude = float(_read_optional(file, "lat", "degrees_north"))
    longitude = float(_read_optional(file, "lon", "degrees_east"))
    attributes = header.event_attributes(time, latitude, longitude, None) | {
        "azimuth_deg": float(_read_optional(file, "azimuth")),
        "radius_of_curvature_m": float(_read_optional(file, "roc", "m")),
        "geoid_undulation_m": float(_read_optional(file, "undulation", "m")),
        **_read_labels(file),
    }
    return header.add_reasons(attributes, header.check_centre(attributes, _read_optional(file, "r_coc", "m")))


def build_file(event: ExportedEvent) -> xr.Dataset:
    """Lay out a ROPP file with phase and orbits."""
    event.require_two_carriers("ROPP")
    site, samples = event.site, ("dim_lev1a",)
    since_2000 = to_gps_seconds(event.start) - to_gps_seconds(_EPOCH)
    flags = (not site.setting) * _to_flag(RISING_BIT) | (event.quality != "good") * _to_flag(1)
    fixed = {"units": "metres", "reference_frame": "ECF"}
    inertial = {"units": "metres / seconds", "reference_frame": "ECI"}
    seconds, date = {"units": "seconds"}, {"units": "seconds since 2000-01-01 00:00:00"}
    variables = {
        **{name: ((), value, {"units": f"{name}s"}) for name, value in calendar_fields(event.start).items()},
        "msec": ((), np.int32(0), {"units": "milliseconds"}),
        "pcd": ((), np.int32(flags), {"units": "bits"}),
        "start_time": ((), since_2000, date),
        "time": ((), since_2000 + site.seconds, date),
        "time_offset": ((), site.seconds, seconds),
        "lat": ((), np.degrees(site.latitude), {"units": "degrees_north"}),
        "lon": ((), np.degrees(site.longitude), {"units": "degrees_east"}),
        "azimuth": ((), np.degrees(site.azimuth), {"units": "degrees_T"}),
        "undulation": ((), 0.0, {"units": "metres"}),
        "roc": ((), site.radius_of_curvature, {"units": "metres"}),
        "r_coc": (("xyz",), site.centre_of_curvature, fixed),
        "dtime": (samples, event.seconds, seconds),
    }
    for name, position in (("leo", event.receiver), ("gns", event.transmitter)):
        variables[f"r_{name}"] = (("xyz", *samples), position.T, fixed)
        _, velocity = frames.to_inertial(position, event.start, event.seconds)
        variables[f"v_{name}"] = (("xyz", *samples), velocity.T, inertial)
    for name, carrier in (("snr_L1ca", 0), ("snr_L1p", 0), ("snr_L2p", 1)):
        variables[name] = (
            samples,
            fill_gaps(event.snr[carrier], _FILL).astype("f4"),
            {"units": "volt / volt"},
        )
    for name, phase, frequency in zip(("L1", "L2"), event.phase, event.frequency, strict=True):
        variables[f"phase_{name}"] = (samples, fill_gaps(phase, _FILL), {"units": "metres"})
        variables[f"{name}_freq"] = (samples, np.full(len(phase), frequency), {"units": "Hz"})
    for name, text, size in (
        ("occ_id", "SIMULATED", 40),
        ("gns_id", event.transmitter_name[0] + event.transmitter_name[1:].zfill(3), 4),
        ("leo_id", "SIM1", 4),
    ):
        variables[name] = ((f"dim_char{size:02d}",), netcdf.to_characters([text], size + 1)[0], {})
    data = xr.Dataset(
        {
            name: (("dim_unlim", *dimensions), np.asarray(values)[None], attrs)
            for name, (dimensions, values, attrs) in variables.items()
        },
        attrs={"title": "Simulated radio occultation", "format_version": "ROPP I/O V1.1", "_FillValue": _FILL}
        | event.provenance,
    )
    data.encoding["unlimited_dims"] = ["dim_unlim"]
    return data
