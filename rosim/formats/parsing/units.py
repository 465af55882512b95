"""Units in other people's files. Every reader converts through this module.

The usual spellings are in a table. Any other is parsed by pint, whose definitions are loaded only then. The
table also has the spellings that mean something else to that library: in this field `mb` is a millibar and
not a millibarn, `C` is Celsius, and `N` is N-units.
"""

import math
import re
import unicodedata
from functools import cache
from typing import Any

from rosim.earth.constants import ZERO_CELSIUS
from rosim.support.arrays import Array
from rosim.support.errors import InputError

Conversion = tuple[float, float]
"""A scale and an offset: converted = value × scale + offset."""

N_UNITS = "1e-6"
_RADIANS = "rad radian radians"

# For each unit that rosim converts to: the size of other units, by their simplified spellings.
_SCALES: dict[str, dict[float, str]] = {
    "m": {1.0: "m meter meters metre metres gpm", 1e3: "km kilometer kilometers kilometre kilometres"},
    "s": {1.0: "s sec second seconds gpsseconds"},
    "Hz": {1.0: "hz hertz s-1 1/s", 1e3: "khz", 1e6: "mhz", 1e9: "ghz"},
    "Pa": {1.0: "pa", 100.0: "hpa mb mbar mbars millibar millibars", 1e3: "kpa"},
    "K": {1.0: "k kelvin kelvins degk degkelvin"},
    "m-3": {1.0: "m-3 1/m3 /m3 m3", 1e6: "cm-3 1/cm3 /cm3 cm3"},
    "kg m-3": {1.0: "kgm-3 kg/m3 kgm3"},
    "rad": {1.0: _RADIANS, 1e-3: "mrad", 1e-6: "urad μrad", math.pi / 180: "deg"},
    "degrees_north": {1.0: "deg degn degnorth n north", 180 / math.pi: _RADIANS},
    "degrees_east": {1.0: "deg dege degeast e east", 180 / math.pi: _RADIANS},
    N_UNITS: {1.0: "1e-6 1 n n-unit n-units nunit nunits ppm"},
    "kg kg-1": {1.0: "1 kg/kg kgkg-1 kgkg g/g gg-1", 1e-3: "g/kg gkg-1 gkg 1e-3", 1e-6: "mg/kg mgkg-1"},
    "1": {1.0: "1 fraction", 0.01: "% percent pct"},
    "V/V": {1.0: "1 v/v vv-1 volt/volt volts/volt v/v(1hz)"},
}
_CELSIUS = ("c", "degc", "celsius", "degcelsius", "centigrade", "degcentigrade")
# Only the table serves for these. The library would take mol/mol for kg/kg, and rad/s for Hz.
_TABLE_ONLY = (N_UNITS, "kg kg-1", "1", "V/V", "rad", "degrees_north", "degrees_east", "Hz")
# CF's syntax: perhaps a number, such as 1e11 or 10^6, and then a product of units with whole powers.
_FACTOR = re.compile(r"10(?:\^|\*\*)([+-]?\d\d?)|\d+\.?\d*(?:[eE][+-]?\d\d?)?")
_TERM = re.compile(r"\s*(/|per\s|[.*·]?)\s*([^\W\d]+)(?:(?:\^|\*\*)?([+-]?\d))?")


def convert(values: Array, stated_unit: str, unit: str, name: str) -> Array:
    """Convert the values of the variable `name` from the unit that its file states to `unit`."""
    conversion = find_conversion(stated_unit, unit)
    if conversion is None:
        raise InputError(f"'{name}' has the unit '{stated_unit}', which cannot be converted to {unit}")
    scale, offset = conversion
    return values if conversion == (1.0, 0.0) else values * scale + offset


def find_conversion(stated_unit: str, unit: str) -> Conversion | None:
    """Return the conversion to `unit`, or None if the stated unit is unknown or measures something else."""
    common = find_common_conversion(stated_unit, unit)
    if common or unit in _TABLE_ONLY:
        return common
    return _parse_with_pint(_normalize(stated_unit), unit)


def find_common_conversion(stated_unit: str, unit: str) -> Conversion | None:
    """Like `find_conversion`, for the usual spellings only."""
    if stated_unit == unit:
        return 1.0, 0.0
    spelling = re.sub(r"degrees?|°", "deg", _normalize(stated_unit).lower())
    spelling = re.sub(r"[\s_*^]|\.(?!\d)", "", spelling)
    if unit == "K" and spelling in _CELSIUS:
        return 1.0, ZERO_CELSIUS
    for scale, spellings in _SCALES.get(unit, {}).items():
        if spelling in spellings.split():
            return scale, 0.0
    return None


def _normalize(unit: str) -> str:
    """Replace special characters, and drop the words that only say what is counted, or from when."""
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).replace("−", "-").strip()
    unit = re.sub(r"(?i)^(el|e|electrons?|#)(?=\s*/|\s+c?m|\s+per )\s*", "", unit)
    unit = re.sub(r"(?i)\s+(since|above) .*", "", unit)
    return re.sub(r"(?i)^per\s+", "/", unit)


@cache
def _parse_with_pint(stated_unit: str, unit: str) -> Conversion | None:
    import pint

    text = re.sub(r"(?i)^(°|deg(rees?)?)?[ _]?(f|fahrenheit)$", "degF", stated_unit)
    factor = 1.0
    if number := _FACTOR.match(text):
        factor, text = float(f"1e{number[1]}" if number[1] else number[0]), text[number.end() :]
    try:
        source, target = _multiply_terms(text), _multiply_terms(unit)
        zero, one = (float(_load_registry().convert(value, source, target)) for value in (0.0, factor))
    except (pint.PintError, ValueError, AttributeError):
        return None
    return (one - zero, zero) if one > zero else None


def _multiply_terms(text: str) -> Any:
    """Turn a product such as `kg m-3` into a unit of pint, which reads neither CF's powers nor capitals."""
    if _TERM.sub("", text):
        raise ValueError(text)
    registry = _load_registry()
    product = registry.dimensionless
    for operator, name, power in _TERM.findall(text):
        term = registry.Unit(name if name in registry else name.lower())
        if term.dimensionless:  # An angle or a percentage would pass as a factor.
            raise ValueError(text)
        product *= term ** (int(power or 1) * (-1 if operator.strip() in ("/", "per") else 1))
    return product


@cache
def _load_registry() -> Any:
    import pint

    return pint.UnitRegistry()
