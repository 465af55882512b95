"""A profile as a BUFR message of sequence 3 10 026, thinned as processing centres thin theirs."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr

from rosim.earth.geoid import geoid_undulation
from rosim.earth.limb import grazing_point
from rosim.formats.datasets import header
from rosim.formats.datasets.bending import POSITIONS, extract_bending
from rosim.formats.datasets.carriers import identify_transmitter
from rosim.formats.datasets.confidence import BENDING_CONFIDENCE
from rosim.formats.occultations.bufr import codes
from rosim.formats.occultations.bufr.library import list_elements, start_message, using_eccodes
from rosim.formats.occultations.export import CALENDAR_FIELDS
from rosim.support.arrays import Array
from rosim.support.errors import InputError

SPACING_M = 200.0
_ANGLES_TOP_M = 80e3
_HIGHEST_SATELLITE_ID = 1022  # It has 10 bits, and all of them set means missing.
_REFRACTIVITY_TOP_M = 60e3  # BUFR resolves 0.001 N-units, which is already over 1% there.

_SECTION_1 = {
    "bufrHeaderCentre": 65535,  # Missing
    "dataCategory": 3,  # Vertical soundings by satellite
    "internationalDataSubCategory": 50,  # Radio occultation
    "dataSubCategory": 14,
}
_LIMB_SOUNDING, _START_OF_PHENOMENON, _ROOT_MEAN_SQUARE = 2, 17, 13


def encode_profile(profile: xr.Dataset) -> bytes:
    """Return the message that holds a profile's bending angles and refractivity."""
    if not {"bending_angle", "impact_parameter"} <= profile.variables.keys():
        raise InputError("BUFR needs the profile's bending angles, and this profile has none")
    rays = extract_bending(profile)
    if "time" not in rays.attrs:
        raise InputError(f"BUFR needs the event's time, and this profile has none ({rays.attrs['quality']})")
    event = {
        "geoid_undulation_m": _find_undulation(rays.attrs),
        "setting": _is_setting(profile),
        **rays.attrs,
    }
    moment = datetime.fromisoformat(rays.attrs["time"])
    if profile.attrs.get("rosim_format") == "bending":  # A producer's error may be no root mean square.
        rays = rays.drop_vars("bending_angle_uncertainty", errors="ignore")
    whole, rays = _list_header(event, moment, rays), _thin_rays(rays)
    angles, rows = _list_angles(rays)
    refractivity = _list_refractivity(profile, event, rays["impact_parameter"].values)
    angles["percentConfidence"] = refractivity["percentConfidence"] = np.round(100 * _get_confidence(rays))

    # ecCodes takes all the values of a key at once, in the order of the message.
    no_surface: dict[str, Any] = {"percentConfidence": np.nan, "firstOrderStatistics": [np.nan] * 2}
    parts = (whole, angles, refractivity, no_surface)
    levels = (len(angles["latitude"]), len(refractivity["height"]), 0)
    with using_eccodes() as (eccodes, handles):
        handle = start_message(eccodes, handles, levels, rows)
        typical_time = {f"typical{name.title()}": getattr(moment, name) for name in CALENDAR_FIELDS}
        for key, value in (_SECTION_1 | typical_time).items():
            eccodes.codes_set(handle, key, value)
        for key in whole | angles | refractivity:
            values = np.concatenate([np.ravel(part[key]) for part in parts if key in part]).astype(float)
            if values.size:
                values = np.where(_fits(key, values), values, eccodes.CODES_MISSING_DOUBLE)
                eccodes.codes_set_double_array(handle, key, values)
        eccodes.codes_set(handle, "pack", 1)
        return bytes(eccodes.codes_get_message(handle))


def _find_undulation(event: Mapping[str, Any]) -> float:
    place = np.radians([event.get(name, np.nan) for name in ("latitude_deg", "longitude_deg")])
    return float(geoid_undulation(*place))


def _is_setting(profile: xr.Dataset) -> bool:
    """Tell from a profile that was retrieved from phase. The excess phase grows as the transmitter sets."""
    return "doppler" not in profile or bool(profile["doppler"][0].sum() >= 0)


def _list_header(event: Mapping[str, Any], moment: datetime, rays: xr.Dataset) -> dict[str, Any]:
    """List the values of the event as a whole."""
    latitude, longitude, radius = (
        event.get(name, np.nan) for name in ("latitude_deg", "longitude_deg", "radius_of_curvature_m")
    )
    positions = np.full((3, 3), np.nan)  # Of the receiver, the transmitter and the centre of curvature.
    if np.isfinite(latitude + longitude):
        positions[2] = header.find_centre_of_curvature(np.radians(latitude), np.radians(longitude), radius)
    if POSITIONS[0] in rays:
        receiver, transmitter = (rays[name].values for name in POSITIONS)
        # Positions that a file labelled as Earth-fixed, but that are inertial, would mislead a reader.
        if not header.check_tangent_points(
            event, *np.degrees(grazing_point(receiver[None], transmitter[None])[:2])
        ):
            positions[:2] = receiver, transmitter
    frequency = rays["carrier_frequency"].values if "carrier_frequency" in rays else np.empty(0)
    letter, number = identify_transmitter(event, frequency, positions[1])
    satellite_id = header.to_number(event.get("wmo_satellite_id"))
    if "wmo_satellite_id" in event and satellite_id not in range(_HIGHEST_SATELLITE_ID + 1):
        raise InputError(f"wmo_satellite_id: it must be a whole number up to {_HIGHEST_SATELLITE_ID}")
    is_good = event["quality"] == "good"
    flags = codes.to_flags(codes.OFFLINE_BIT, *(() if is_good else codes.WRITTEN_REJECTING_BITS))
    return {
        "satelliteIdentifier": satellite_id,
        "productTypeForRetrievedAtmosphericGases": _LIMB_SOUNDING,
        "timeSignificance": _START_OF_PHENOMENON,
        **{name: getattr(moment, name) for name in CALENDAR_FIELDS},
        "radioOccultationDataQualityFlags": flags
        | (0 if event["setting"] else codes.to_flags(codes.RISING_BIT)),
        "percentConfidence": 100 * is_good,
        "satelliteClassification": {name: code for code, name in codes.SYSTEM_LETTERS.items()}.get(
            letter, np.nan
        ),
        "platformTransmitterIdNumber": np.nan if number is None else number,
        "timeIncrement": 0,
        "latitude": latitude,
        "longitude": longitude,
        **dict(zip(codes.POSITION_KEYS, positions.T, strict=True)),
        "earthLocalRadiusOfCurvature": radius,
        "bearingOrAzimuth": event.get("azimuth_deg", np.nan),
        "geoidUndulation": event["geoid_undulation_m"],
    }


def _get_confidence(rays: xr.Dataset) -> Array:
    """Return each ray's confidence: 0 in a flagged profile, and otherwise 1 unless it has a lower one."""
    stated = rays[BENDING_CONFIDENCE].values if BENDING_CONFIDENCE in rays else np.ones(rays.sizes["impact"])
    return np.asarray(np.nan_to_num(stated, nan=1.0) * (rays.attrs["quality"] == "good"))


def _thin_rays(rays: xr.Dataset) -> xr.Dataset:
    """Keep the first ray in each layer of SPACING_M. Nothing is interpolated or smoothed.

    A layer that has rays with and without confidence keeps one of each, so that no limit is moved or lost.
    """
    impact_height = rays["impact_parameter"].values - rays.attrs.get("radius_of_curvature_m", np.nan)
    layer = np.floor(np.round(impact_height, 1) / SPACING_M)
    kept = np.sort(np.unique(2 * layer + (_get_confidence(rays) > 0), return_index=True)[1])
    rays = rays.isel(impact=kept[impact_height[kept] < _ANGLES_TOP_M + 1])
    # JEDI's converter looks for a level before it looks at the flags, so there is at least an empty one.
    return rays if rays.sizes["impact"] else rays.pad(impact=(0, 1), keep_attrs=True)


def _list_angles(rays: xr.Dataset) -> tuple[dict[str, Array], int]:
    """List the values of the levels of bending angles, and return the number of rows in each."""
    impact = rays["impact_parameter"].values

    def get_levels(name: str, default: float = np.nan) -> Array:
        return rays[name].values if name in rays else np.full(len(impact), default)

    frequency, angle = np.zeros(1), rays["bending_angle"].values[None]
    if "carrier_frequency" in rays:  # A third carrier could not be told from the second, once rounded.
        frequency = np.append(rays["carrier_frequency"].values[:2], 0)
        angle = np.vstack([rays["carrier_bending_angle"].values[:2], angle])
    error = np.full(angle.shape, np.nan)
    error[-1] = get_levels("bending_angle_uncertainty")
    return {
        "latitude": get_levels("tangent_latitude", rays.attrs.get("latitude_deg", np.nan)),
        "longitude": get_levels("tangent_longitude", rays.attrs.get("longitude_deg", np.nan)),
        "bearingOrAzimuth": np.full(len(impact), rays.attrs.get("azimuth_deg", np.nan)),
        "meanFrequency": np.tile(frequency, len(impact)),
        "impactParameter": np.repeat(impact, len(frequency)),
        "bendingAngle": np.stack([angle.T, error.T], axis=-1),
        "firstOrderStatistics": np.tile([_ROOT_MEAN_SQUARE, np.nan], angle.size),
    }, len(frequency)


def _list_refractivity(profile: xr.Dataset, event: Mapping[str, Any], impact: Array) -> dict[str, Array]:
    """List the refractivity at the tangent point of each ray, since readers pair the two by their index.

    BUFR's heights are whole metres above the geoid.
    """
    altitude, refractivity, error = np.full((3, len(impact)), np.nan)
    if "refractivity" in profile and (known := profile["refractivity"].values > 0).any():
        height, stated = profile["height"].values, np.where(known, profile["refractivity"].values, np.nan)
        at_levels = (event.get("radius_of_curvature_m", np.nan) + height[known]) * (1 + 1e-6 * stated[known])
        tangent_height = np.interp(impact, np.maximum.accumulate(at_levels), height[known], np.nan, np.nan)
        altitude = np.round(tangent_height - event["geoid_undulation_m"])
        wanted = np.where(altitude <= _REFRACTIVITY_TOP_M, altitude + event["geoid_undulation_m"], np.nan)
        refractivity = np.exp(np.interp(wanted, height, np.log(stated)))
        if "refractivity_uncertainty" in profile:
            error = np.interp(wanted, height, profile["refractivity_uncertainty"].values)
    return {
        "height": altitude,
        "atmosphericRefractivity": np.column_stack([refractivity, error]),
        "firstOrderStatistics": np.tile([_ROOT_MEAN_SQUARE, np.nan], len(altitude)),
    }


def _fits(key: str, values: Array) -> Array:
    """Mark the values that their bits can hold. Where one key has several widths, they take turns."""
    packings = [element[1:] for element in list_elements() if element.key == key]
    width, scale, reference = np.resize(packings, (len(values), 3)).T
    packed = np.round(values * 10.0**scale) - reference
    return np.asarray((packed >= 0) & (packed < 2**width - 1))
