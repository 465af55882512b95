"""rosim's own netCDF files."""

import xarray as xr

from rosim.formats.datasets import bending
from rosim.formats.datasets.occultation import extract_measurements
from rosim.formats.datasets.profile import check_units
from rosim.formats.parsing import netcdf, units
from rosim.formats.parsing.variables import MEANINGS
from rosim.support.errors import InputError


def holds_phase(file: netcdf.File) -> bool:
    return {"excess_phase", "receiver_position"} <= file.variables.keys()


def holds_bending(file: netcdf.File) -> bool:
    return {"impact_parameter", "bending_angle"} <= file.variables.keys()


def holds_profile(file: netcdf.File) -> bool:
    return {"height", "dry_temperature"} <= file.variables.keys()


def read_phase(file: netcdf.File) -> xr.Dataset:
    return extract_measurements(netcdf.read_dataset(file))


def read_bending(file: netcdf.File) -> xr.Dataset:
    return bending.extract_bending(netcdf.read_dataset(file))


def read_profile(file: netcdf.File) -> xr.Dataset:
    """Read a profile in rosim's layout. Another program may have written it, in other units."""
    profile = netcdf.read_dataset(file)
    if profile["height"].ndim != 1 or profile["dry_temperature"].dims != profile["height"].dims:
        raise InputError("this is not one profile: 'dry_temperature' does not lie along 'height' alone")
    for name in MEANINGS.keys() & profile.variables.keys():
        variable, unit = profile.variables[name], MEANINGS[name][0]
        if (stated := netcdf.stated_unit(variable.attrs)) not in ("", unit):
            values = units.convert(variable.values, stated, unit, name)
            profile[name] = (variable.dims, values, variable.attrs | {"units": unit})
    check_units(profile)
    return profile
