"""Orbit Mean-Elements Messages (OMM): the elements of SGP4 by name, as CSV, JSON, XML or `KEY = value`."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any
from xml.etree import ElementTree

from pydantic import Field, field_validator, model_validator
from sgp4.api import WGS72, Satrec

from rosim.formats.parsing.table import split_cells
from rosim.support.errors import InputError, prefix_errors
from rosim.support.settings import Settings, UtcTime, validate

# Elements of another kind look the same, but SGP4 would put the satellite in a wrong place with them.
_REQUIRED_KIND = {
    "mean_element_theory": ("SGP4", "SGP/SGP4"),
    "ephemeris_type": ("0", "2"),
    "ref_frame": ("TEME",),
    "time_system": ("UTC",),
    "center_name": ("EARTH",),
}
_SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)
_MINUTES_PER_DAY = 1440
_UNITS = ("deg", "rev/day", "1/er")

Record = dict[str, Any]
"""The fields of one satellite, by their names in lower case."""


class MeanElements(Settings):
    """The elements of SGP4, by their names in an OMM. Its other keys may be given too, and are not used."""

    epoch: UtcTime
    """The time at which the elements hold."""
    mean_motion: float = Field(gt=0, le=18)
    """Revolutions a day."""
    eccentricity: float = Field(ge=0, lt=1)
    """Eccentricity."""
    inclination: float = Field(ge=0, le=180)
    """Degrees."""
    ra_of_asc_node: float = Field(ge=0, le=360)
    """Right ascension of the ascending node, in degrees."""
    arg_of_pericenter: float = Field(ge=0, le=360)
    """Argument of perigee, in degrees."""
    mean_anomaly: float = Field(ge=0, le=360)
    """Degrees."""
    bstar: float = Field(ge=-100, le=100)
    """The drag term, per Earth radius."""

    @model_validator(mode="before")
    @classmethod
    def _keep_elements(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        record = {str(key).lower(): value for key, value in table.items() if value not in (None, "")}
        for key, allowed in _REQUIRED_KIND.items():
            if re.sub(r"\.0*$", "", str(record.get(key, allowed[0])).strip().upper()) not in allowed:
                raise ValueError(f"{key.upper()} is {record[key]}, but SGP4 needs {allowed[0]}")
        return {key: value for key, value in record.items() if key in cls.model_fields}

    @field_validator("epoch", mode="before")
    @classmethod
    def _check_epoch(cls, epoch: Any) -> Any:
        """Read a day of the year. Refuse a time without seconds: a low satellite moves 450 km a minute."""
        if not isinstance(epoch, str | datetime) or not re.search(r"\d:\d\d:\d\d", str(epoch)):
            raise ValueError(f"write it with its seconds, like 2022-11-03T04:05:06.789, not {epoch}")
        if ordinal := re.fullmatch(r"(\d{4})-(\d{3})(T.*)", str(epoch)):
            return f"{datetime.strptime(ordinal[1] + ordinal[2], '%Y%j'):%Y-%m-%d}{ordinal[3]}"
        return epoch

    def to_sgp4(self) -> Satrec:
        """Return the library's record of the satellite. SGP4 uses no derivative of the mean motion."""
        satellite = Satrec()
        satellite.sgp4init(
            *(WGS72, "i", 0, (self.epoch - _SGP4_EPOCH) / timedelta(days=1), self.bstar, 0.0, 0.0),
            self.eccentricity,
            *map(math.radians, (self.arg_of_pericenter, self.inclination, self.mean_anomaly)),
            self.mean_motion * math.tau / _MINUTES_PER_DAY,
            math.radians(self.ra_of_asc_node),
        )
        return satellite


def holds_omm(text: str) -> bool:
    """Tell OMM from two-line elements, which name no field."""
    return bool(re.search(r"(?i)mean[ _](motion|anomaly)", text))


def iterate_satellites(text: str) -> Iterator[tuple[str, str, MeanElements]]:
    """Yield the catalogue number, the name and the elements of each satellite."""
    if text.lstrip().startswith("<"):
        records = _parse_xml(text)
    elif re.search(r'(?i)"mean_\w+"\s*:', text):
        records = _parse_json(text)
    else:
        records = _parse_pairs(text) if re.search(r"(?im)^\s*mean_anomaly\s*=", text) else _parse_csv(text)
    for place, record in records:
        name, number = (str(record.get(key) or "").strip() for key in ("object_name", "norad_cat_id"))
        with prefix_errors(place):
            if not name and not number:
                raise InputError("there is neither OBJECT_NAME nor NORAD_CAT_ID")
            yield number or str(record.get("object_id") or ""), name, validate(MeanElements, record)


def _parse_json(text: str) -> Iterator[tuple[str, Record]]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    for number, record in enumerate(content if isinstance(content, list) else [content], start=1):
        if not isinstance(record, dict):
            raise InputError(f"satellite {number}: it should be an object with the keys of an OMM")
        yield f"satellite {number}", {key.lower(): value for key, value in record.items()}


def _parse_xml(text: str) -> Iterator[tuple[str, Record]]:
    if "<!ENTITY" in text:  # Entities can expand to any size.
        raise InputError("this XML file defines entities, which an OMM does not")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"not valid XML: {error}") from None
    for number, segment in enumerate(root.iterfind(".//{*}segment"), start=1):
        record = {}
        for field in segment.iter():
            key = field.tag.rpartition("}")[2].lower()
            record[key] = (field.text or "").strip()
            _check_unit(f"satellite {number}", key, field.get("units"))
        yield f"satellite {number}", record


def _parse_pairs(text: str) -> Iterator[tuple[str, Record]]:
    """Read lines such as `INCLINATION = 24.0 [deg]`. A key that comes again begins the next satellite."""
    records: list[Record] = [{}]
    for name, value, unit in re.findall(r"(?m)^ *(\w+) *= *(.*?) *(?:\[(.*)\] *)?$", text.replace("\t", " ")):
        if (key := name.lower()) in records[-1]:
            records.append({})
        records[-1][key] = value
        _check_unit(f"satellite {len(records)}", key, unit)
    return ((f"satellite {number}", record) for number, record in enumerate(records, start=1))


def _check_unit(place: str, key: str, unit: str | None) -> None:
    if unit and key in MeanElements.model_fields and unit.lower() not in _UNITS:
        raise InputError(f"{place}: {key.upper()} has the unit '{unit}', which is not that of an OMM")


def _parse_csv(text: str) -> Iterator[tuple[str, Record]]:
    """Read a table with any separator, a title above its header, and decimal points or commas."""
    header: list[str] = []
    separator = ","
    for number, line in enumerate(text.replace("−", "-").split("\n"), start=1):
        if is_header := bool(re.search(r"(?i)mean[ _]anomaly", line) and re.search(r"(?i)\bepoch\b", line)):
            line, separator = line.lstrip("# "), max(",;\t|", key=line.count)
        elif not header or not re.search(r"\w", line) or line.lstrip().startswith("#"):
            continue
        cells = split_cells(line, separator)
        if is_header:
            header = [cell.lower().replace(" ", "_") for cell in cells]
        elif any(cells[len(header) :]) or any(header[len(cells) :]):
            raise InputError(f"line {number} has {len(cells)} values, but the header has {len(header)}")
        else:
            record = dict(zip(header, cells, strict=False))
            elements = record.keys() & MeanElements.model_fields.keys()
            yield (
                f"line {number}",
                record | {key: re.sub(r"(?<=\d),(?=\d)", ".", record[key]) for key in elements},
            )
