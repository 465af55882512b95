"""AWS Open Data, versions 1.1 and 2.0: calibrated phase, bending angles and retrieved profiles."""

from typing import Any

import numpy as np
import xarray as xr

from rosim.earth.constants import EARTH_ROTATION_RATE, SPEED_OF_LIGHT
from rosim.earth.time import after, from_gps_seconds, rotate_axes, to_gps_seconds
from rosim.formats.datasets import frames, header
from rosim.formats.datasets.bending import locate_tangent_points, make_bending_occultation
from rosim.formats.datasets.carriers import find_frequencies
from rosim.formats.datasets.occultation import make_occultation
from rosim.formats.datasets.profile import BendingAngles, build_profile_from_altitude
from rosim.formats.occultations.export import (
    WMO_ATTRIBUTE,
    ExportedEvent,
    check_gps_calendar,
    fill_gaps,
    gps_calendar_fields,
)
from rosim.formats.parsing import netcdf
from rosim.formats.parsing.units import N_UNITS
from rosim.support.arrays import Array, norm
from rosim.support.errors import InputError, warn

_FILL = -9.99e20
# The code below uses the names of version 1.1.
_NAMES_IN_VERSION_2 = {
    "startTime": "start_time",
    "carrierFrequency": "carrier_frequency",
    "excessPhase": "excess_phase",
    "positionLEO": "receiver_orbit",
    "positionGNSS": "transmitter_orbit",
    "refTime": "time",
    "refLatitude": "reference_latitude",
    "refLongitude": "reference_longitude",
    "undulation": "geoid_undulation",
    "radiusOfCurvature": "radius_of_curvature",
    "impactParameter": "impact_parameter",
    "bendingAngle": "bending_angle",
    "rawBendingAngle": "raw_bending_angle",
    "dryPressure": "dry_pressure",
    "centerOfCurvature": "center_of_curvature",
    "superRefractionImpactHeight": "superrefraction_impact_height",
}
_RINEX_BANDS_BY_MHZ = {
    1575: "1C",
    1561: "2I",
    1228: "2W",
    1176: "5Q",
    1207: "7Q",
    1269: "6I",
    1602: "1C",
    1246: "2C",
}


def holds_phase(file: netcdf.File) -> bool:
    return bool({"positionLEO", "receiver_orbit"} & file.variables.keys())


def holds_bending(file: netcdf.File) -> bool:
    return "pre_Abel" in file.groups or "bendingAngle" in file.variables


def holds_profile(file: netcdf.File) -> bool:
    return "post_Abel" in file.groups or "dryPressure" in file.variables


def _is_version_1(file: netcdf.File) -> bool:
    return bool({"positionLEO", "bendingAngle", "dryPressure"} & file.variables.keys())


def _name_in(file: netcdf.File, name: str) -> str:
    return name if _is_version_1(file) else _NAMES_IN_VERSION_2.get(name, name)


def _read(file: netcdf.File, name: str, unit: str) -> Array:
    """Read a variable by its name in version 1.1, and with that version's order of dimensions."""
    values = netcdf.read_variable(file, _name_in(file, name), unit)
    return values if _is_version_1(file) else values.T


def _read_optional(file: netcdf.File, name: str, unit: str) -> Array:
    return _read(file, name, unit) if _name_in(file, name) in file.variables else np.array(np.nan)


def read_phase(file: netcdf.File) -> xr.Dataset:
    """Read a calibratedPhase file of version 1.1, or a level 1b file of version 2.0."""
    # These are GPS seconds in version 2.0 too, although its units say UTC.
    start = from_gps_seconds(gps_start := float(_read(file, "startTime", "s").item()))
    seconds, frequency = _read(file, "time", "s"), _read(file, "carrierFrequency", "Hz")
    phase = _read(file, "excessPhase", "m").T
    snr = np.broadcast_to(_read_optional(file, "snr", "V/V").T, phase.shape)
    receiver, transmitter = frames.to_earth_fixed(
        "Earth-fixed", start, seconds, _read(file, "positionLEO", "m"), _read(file, "positionGNSS", "m")
    )
    if "rosim_version" not in file.ncattrs():  # rosim itself writes the axes of the reception time.
        axes = frames.transmitter_axes_by_motion(start, seconds, receiver, transmitter)
        if (axes or _guess_transmitter_axes(file, phase, snr)) == "transmission":
            turn_during_travel = EARTH_ROTATION_RATE * norm(transmitter - receiver) / SPEED_OF_LIGHT
            transmitter = rotate_axes(transmitter, turn_during_travel)
    best = _choose_signals(frequency, phase, snr)
    labels = _read_identity(file)
    if "rosim_version" in file.ncattrs():  # The format has no flag for the phase.
        labels["quality"] = getattr(file, "quality", "good")
    labels = header.add_reasons(labels, check_gps_calendar(file, _name_in(file, "startTime"), gps_start))
    return make_occultation(
        after(start, seconds), frequency[best], phase[best], receiver, transmitter, snr[best], **labels
    )


def _read_identity(file: netcdf.File) -> dict[str, Any]:
    return {
        "receiver": str(getattr(file, "leo", getattr(file, "receiver", ""))),
        "transmitter": str(getattr(file, "occGnss", getattr(file, "transmitter", ""))),
        "wmo_satellite_id": netcdf.read_whole_number(file, WMO_ATTRIBUTE),
    }


def _choose_signals(frequency: Array, phase: Array, snr: Array) -> Array:
    """Return the index of the signal with the most data on each frequency, highest frequency first."""
    phase_count, snr_count = np.isfinite(phase).sum(axis=1), np.isfinite(snr).sum(axis=1)
    ranked = np.lexsort((-snr_count, -phase_count, -frequency))
    best = ranked[np.unique(-frequency[ranked], return_index=True)[1]]
    # An empty second carrier is kept, so that the retrieval can report it as lost.
    is_wanted = (phase_count[best] > 0) | (len(best) <= 2)
    return np.asarray(best[np.isfinite(frequency[best]) & is_wanted])


def _guess_transmitter_axes(file: netcdf.File, phase: Array, snr: Array) -> frames.TransmitterAxes:
    """Guess the transmitter's axes from traces of the file's source, and warn that it is a guess.

    The AWS converter uses the axes of the transmission time if its source had low-rate orbits. For COSMIC-1
    it then leaves one signal without SNR; after high-rate orbits it leaves one without phase.
    """
    has_phase, has_snr = np.isfinite(phase).any(axis=1), np.isfinite(snr).any(axis=1)
    lacks_snr, lacks_phase = (has_phase & ~has_snr).any(), (has_snr & ~has_phase).any()
    source = f"{getattr(file, 'processing_center_path', '')} {getattr(file, 'institution_path', '')}"
    was_low_rate = lacks_snr if has_snr.any() and lacks_snr != lacks_phase else "conPhs" in source
    axes: frames.TransmitterAxes = "transmission" if was_low_rate else "reception"
    warn(
        f"the orbit does not show in which axes the transmitter is given. Those of the {axes} time are"
        " assumed; if that is wrong, the refractivity is off by up to 0.3%"
    )
    return axes


def read_bending(file: netcdf.File) -> xr.Dataset:
    """Read the bending angles of a refractivityRetrieval file (1.1), or of a level 2a file (2.0)."""
    rays, levels = (file.groups.get(name, file) for name in ("pre_Abel", "post_Abel"))
    attributes = _read_header(file, rays, levels)
    bending = _read_angles(rays, levels, attributes)
    impact, corrected, radius = bending.impact_parameter, bending.bending_angle, bending.radius_of_curvature
    arrays = locate_tangent_points(
        impact,
        radius,
        _read_optional(levels, "altitude", "m") + np.nan_to_num(attributes["geoid_undulation_m"]),
        _read_optional(levels, "refractivity", N_UNITS),
        _read_optional(levels, "latitude", "degrees_north"),
        _read_optional(levels, "longitude", "degrees_east"),
    )
    if "bending_angle_uncertainty" in rays.variables:
        arrays["bending_angle_uncertainty"] = _read(rays, "bending_angle_uncertainty", "rad")
    if (name := _name_in(rays, "rawBendingAngle")) in rays.variables:
        carriers = netcdf.read_variable(rays, name, "rad").T  # The signal comes last in both versions.
        frequencies = np.broadcast_to(_read_optional(rays, "carrierFrequency", "Hz"), len(carriers))
        if len(carriers) == 2 and np.isnan(frequencies).any():
            frequencies = find_frequencies(attributes["transmitter"], impact - radius, carriers, corrected)
        attributes = header.add_reasons(attributes, header.check_carriers(attributes, frequencies))
        arrays |= {"carrier_frequency": frequencies, "carrier_bending_angle": carriers}
    return make_bending_occultation(
        impact, corrected, bending_angle_confidence=bending.confidence, **arrays, **attributes
    )


def read_profile(file: netcdf.File) -> xr.Dataset:
    """Read a refractivityRetrieval file of version 1.1, or a level 2a file of version 2.0."""
    if "post_Abel" in file.groups and "pre_Abel" not in file.groups:
        raise InputError("the group 'pre_Abel' is missing")
    rays, levels = (file.groups.get(name, file) for name in ("pre_Abel", "post_Abel"))
    variables = {
        "refractivity": _read(levels, "refractivity", N_UNITS),
        "dry_pressure": _read(levels, "dryPressure", "Pa"),
        "latitude": _read_optional(levels, "latitude", "degrees_north"),
        "longitude": _read_optional(levels, "longitude", "degrees_east"),
        "confidence": _read_quality(levels),
    }
    attributes = _read_header(file, rays, levels)
    bending = _read_angles(rays, levels, attributes)
    return build_profile_from_altitude(_read(levels, "altitude", "m"), variables, bending, attributes)


def _read_quality(levels: netcdf.File) -> Array:
    """Read the quality of each altitude: 0 for bad, 1 for good, or NaN."""
    return np.asarray(np.clip(_read_optional(levels, "quality", "1"), 0, 1))


def _read_angles(rays: netcdf.File, levels: netcdf.File, attributes: dict[str, Any]) -> BendingAngles:
    """Read the corrected angles. Each has the quality of the nearest altitude, or 0 below a duct."""
    impact, radius = _read(rays, "impactParameter", "m"), attributes["radius_of_curvature_m"]
    quality, confidence = _read_quality(levels), np.full(impact.shape, np.nan)
    height = _read_optional(levels, "altitude", "m") + np.nan_to_num(attributes["geoid_undulation_m"])
    if np.isfinite(quality).any() and quality.shape == height.shape and np.isfinite(height).sum() > 1:
        order = np.argsort(height)[: np.isfinite(height).sum()]
        refractivity = np.broadcast_to(_read_optional(levels, "refractivity", N_UNITS), height.shape)[order]
        height, quality = height[order], quality[order]
        # The refractivity of a bad level may be missing or wrong, so its neighbours place it.
        if (is_good := (quality != 0) & np.isfinite(refractivity)).any():
            between = np.interp(height, height[is_good], refractivity[is_good], np.nan)
            refractivity = np.where(
                np.isnan(between), np.fmax(refractivity, refractivity[is_good][0]), between
            )
        stated = np.maximum.accumulate((radius + height) * (1 + 1e-6 * np.nan_to_num(refractivity)))
        nearest = np.searchsorted((stated[1:] + stated[:-1]) / 2, impact)
        confidence = np.where(impact < 1.5 * stated[-1] - 0.5 * stated[-2], quality[nearest], np.nan)
    duct_m = float(_read_optional(levels, "superRefractionImpactHeight", "m"))  # -1000 if none was found.
    confidence[impact - radius < duct_m] = 0.0
    return BendingAngles(impact, _read(rays, "bendingAngle", "rad"), radius, confidence)


def _read_header(file: netcdf.File, rays: netcdf.File, levels: netcdf.File) -> dict[str, Any]:
    quality = _read_quality(levels)
    bad_levels = np.count_nonzero(quality == 0)
    is_rejected = bad_levels and bad_levels == np.isfinite(_read_optional(levels, "altitude", "m")).sum()
    gps_seconds = _read_optional(file, "refTime", "s").item()
    latitude = _read_optional(file, "refLatitude", "degrees_north").item()
    attributes = header.event_attributes(
        from_gps_seconds(gps_seconds) if gps_seconds > 0 else None,
        latitude,
        longitude := _read_optional(file, "refLongitude", "degrees_east").item(),
        f"quality is 0 at {bad_levels} of {quality.size} levels" if is_rejected else None,
    ) | {
        "azimuth_deg": _read_azimuth(levels, latitude, longitude),
        "radius_of_curvature_m": float(_read_optional(rays, "radiusOfCurvature", "m")),
        "geoid_undulation_m": float(_read_optional(rays, "undulation", "m")),
        "setting": {1.0: 1, 0.0: 0}.get(_read_optional(file, "setting", "1").item()),
        **_read_identity(file),
    }
    reasons = header.check_centre(attributes, _read_optional(rays, "centerOfCurvature", "m"))
    reasons += check_gps_calendar(file, _name_in(file, "refTime"), gps_seconds)
    return header.add_reasons(attributes, reasons)


def _read_azimuth(levels: netcdf.File, latitude_deg: float, longitude_deg: float) -> float:
    """Read the azimuth of the tangent point that is nearest to the event's place."""
    azimuth = np.atleast_1d(_read_optional(levels, "orientation", "degrees_east"))
    north = _read_optional(levels, "latitude", "degrees_north") - latitude_deg
    east = (_read_optional(levels, "longitude", "degrees_east") - longitude_deg + 180) % 360 - 180
    distance = np.nan_to_num(np.hypot(north, east * np.cos(np.radians(latitude_deg))), nan=360)
    return (
        float(azimuth[np.argmin(np.where(np.isnan(azimuth), np.inf, distance))]) if azimuth.size else np.nan
    )


def _find_rinex_band(frequency_hz: float) -> str:
    return _RINEX_BANDS_BY_MHZ[min(_RINEX_BANDS_BY_MHZ, key=lambda mhz: abs(mhz - frequency_hz / 1e6))]


def build_file(event: ExportedEvent) -> xr.Dataset:
    """Lay out a calibratedPhase of version 1.1, with the transmitter in the axes of the reception time."""
    start, (date, day) = to_gps_seconds(event.start), gps_calendar_fields(event.start)
    bands = [_find_rinex_band(frequency) for frequency in event.frequency]
    variables = {
        "startTime": ((), start, {"units": "GPS seconds"}),
        "endTime": ((), start + event.seconds[-1], {"units": "GPS seconds"}),
        "time": ("time", event.seconds, {"units": "seconds"}),
        "carrierFrequency": ("signal", event.frequency, {"units": "Hz"}),
        "navBitsPresent": ("signal", np.zeros(len(bands), "i1")),
        "phaseCode": (("signal", "obscode"), netcdf.to_characters([f"L{band}" for band in bands], 3)),
        "snrCode": (("signal", "obscode"), netcdf.to_characters([f"S{band}" for band in bands], 3)),
        "excessPhase": (
            ("time", "signal"),
            fill_gaps(event.phase.T, _FILL),
            {"units": "m", "_FillValue": _FILL},
        ),
        "snr": (
            ("time", "signal"),
            fill_gaps(event.snr.T, _FILL),
            {"units": "V/V (1 Hz)", "_FillValue": _FILL},
        ),
        "positionLEO": (("time", "xyz"), event.receiver, {"units": "m"}),
        "positionGNSS": (("time", "xyz"), event.transmitter, {"units": "m"}),
    }
    identity = {
        "mission": "simulated",
        "leo": "sim1",
        "occGnss": event.transmitter_name,
        "processing_center": "rosim",
    }
    if event.quality != "good":
        identity["quality"] = event.quality
    kind = {"file_type": "GNSS-RO-in-AWS-Open-Data-calibratedPhase", "AWSversion": "1.1"}
    return xr.Dataset(variables, attrs=kind | identity | date | {"doy": day} | event.provenance)
