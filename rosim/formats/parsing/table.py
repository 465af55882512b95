"""Tables of numbers in text, as people save them: any separator, decimal commas, titles and gaps."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rosim.formats.parsing import units
from rosim.support.arrays import Array
from rosim.support.errors import InputError, warn
from rosim.support.files import remove_special_spaces
from rosim.support.limits import TABLE_ROWS, check_limit

_MISSING_WORDS = re.compile(r"|nan|n/?a|#n/a|null|none|missing|[-–—/*?.]+", re.IGNORECASE)
# Such as -999, -99.99, 9999.9 and 999999. A height of 9999 m and a pressure of 999.9 hPa are real.
_MISSING_NUMBERS = re.compile(r"-9{3,}([.,][09]*)?|-99[.,]990*|9{4,}[.,]9+|9{6,}")
# Between spaces: a quoted text, or a word. A unit in brackets belongs to the word before it.
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')
_LINES_BEFORE_HEADER = 200
_EXAMPLE_UNITS = {
    "m": "m or km",
    "K": "K or C",
    "Pa": "Pa or hPa",
    "kg kg-1": "g/kg or kg/kg",
    "1": "% or 1",
    "m-3": "m-3 or cm-3",
}


@dataclass(frozen=True)
class Quantity:
    """A column that a table may have."""

    names: str
    """A regular expression for its name, in lower case and with spaces for underscores."""
    unit: str
    """The unit that its values are converted to."""
    limits: tuple[float, float] = (-np.inf, np.inf)
    """The lowest and highest possible value, in that unit."""
    needs_unit: bool = True
    """Whether the heading must state a unit."""


@dataclass(frozen=True)
class Table:
    """The columns that were recognized in a table."""

    columns: dict[str, Array]
    """In each quantity's unit, with NaN where a value is missing."""
    line_numbers: Array
    """Where each row is in the file."""


def read_table(
    text: str, quantities: Mapping[str, Quantity], example: str = "height_km,temperature_k"
) -> Table:
    """Read the columns that hold any of these quantities. The header must name two, as `example` does."""
    lines = remove_special_spaces(text).replace("−", "-").split("\n")
    check_limit(len(lines), TABLE_ROWS, "lines")
    header_index, separator, header = _find_header(lines, quantities, example)
    rows = {
        number: split_cells(line, separator)
        for number, line in enumerate(lines[header_index + 1 :], start=header_index + 2)
        if re.search(r"\w", line) and not line.lstrip().startswith("#") and line != lines[header_index]
    }
    header = _merge_row_of_units(header, rows)
    if not rows:
        raise InputError("there are no rows below the header")
    for number, cells in rows.items():
        if separator == " " and len(cells) < len(header):
            rows[number] = cells = _split_aligned_cells(lines[number - 1], lines[header_index]) or cells
        if any(cells[len(header) :]) or (separator == " " and len(cells) < len(header)):
            raise InputError(f"line {number} has {len(cells)} values, but the header has {len(header)}")

    recognized = _recognize_columns(header, quantities)
    texts = {
        name: {number: cells[position] if position < len(cells) else "" for number, cells in rows.items()}
        for name, (position, _) in recognized.items()
    }
    thousands = _thousands_pattern([cell for column in texts.values() for cell in column.values()])
    columns = {
        name: _parse_column(header[position], texts[name], quantities[name], unit, thousands)
        for name, (position, unit) in recognized.items()
    }
    return Table(columns, np.array(list(rows)))


def split_cells(line: str, separator: str) -> list[str]:
    """Split a line into cells, without their quotation marks and the spaces around them."""
    if separator == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"not a table: {error}") from None


def _split_aligned_cells(line: str, header_line: str) -> list[str] | None:
    """Split a row with blank cells, if all its values end where headings end, or start where they start."""
    if "\t" in line + header_line:
        return None
    for edge in (re.Match.end, re.Match.start):
        column_edges = [edge(heading) for heading in _SPACED_CELL.finditer(header_line)]
        cells = {edge(cell): cell[0] for cell in _SPACED_CELL.finditer(line)}
        if cells.keys() <= set(column_edges):
            return [cells.get(position, "") for position in column_edges]
    return None


def _find_header(
    lines: list[str], quantities: Mapping[str, Quantity], example: str
) -> tuple[int, str, list[str]]:
    """Return the header's index, separator and headings.

    A title may name the quantities too, so the header is the last such line above the numbers.
    """
    found = None
    for index, line in enumerate(lines[:_LINES_BEFORE_HEADER]):
        line = line.lstrip("#% ")
        if header := _split_as_header(line, quantities):
            found = (index, *header)
        elif found and re.match(r"[\"+-]?\d", line):
            break
    if not found:
        names = ", ".join(name.replace("_", " ") for name in quantities)
        raise InputError(f"no header line, such as '{example}', names two of: {names}")
    return found


def _split_as_header(line: str, quantities: Mapping[str, Quantity]) -> tuple[str, list[str]] | None:
    """Return the first separator, with its cells, by which the line names two of the quantities."""
    splits = [(separator, split_cells(line, separator)) for separator in ";\t,|"]
    splits += [(" ", re.split(r"\s{2,}", line.strip())), (" ", split_cells(line, " "))]
    for separator, cells in splits:
        named = [
            any(_unit_in_heading(cell, quantity) is not None for cell in cells)
            for quantity in (quantities.values() if len(cells) > 1 else ())
        ]
        if sum(named) >= 2:
            return separator, cells
    return None


def _merge_row_of_units(header: list[str], rows: dict[int, list[str]]) -> list[str]:
    """If the first row holds units and no numbers, take it out of `rows` and add it to the headings."""
    first = next(iter(rows), None)
    if first is None or len(rows[first]) != len(header):
        return header
    if any(re.match(r"[+-]?\.?\d", cell) for cell in rows[first]):
        return header
    return [
        name if _MISSING_WORDS.fullmatch(unit) else f"{name} ({unit})"
        for name, unit in zip(header, rows.pop(first), strict=True)
    ]


def _unit_in_heading(heading: str, quantity: Quantity) -> str | None:
    """Return the heading's unit, which may be empty or unknown; or None if it names something else.

    What follows the name may be a unit, as in `pressure_millibars`, or a part of another name, as in
    `pressure_uncertainty`.
    """
    unit = _text_after_name(heading, quantity)
    if unit is None:
        return None
    is_in_brackets = re.search(rf"[(\[]\s*{re.escape(unit)}\s*[)\]]", heading)
    if len(unit) <= 2 or is_in_brackets or units.find_common_conversion(unit, quantity.unit):
        return unit
    # A heading may give its unit twice, as in `height_km (km)`. Two different ones make an unknown unit.
    conversions = [units.find_common_conversion(word, quantity.unit) for word in unit.split()]
    if len(conversions) == 2 and all(conversions):
        return unit.split()[0] if conversions[0] == conversions[1] else " or ".join(unit.split())
    return unit if " " not in unit and _find_conversion(unit, quantity) else None


def _text_after_name(heading: str, quantity: Quantity) -> str | None:
    words = re.sub(r"[\s_()\[\],\"]+", " ", heading).strip()
    match = re.fullmatch(rf"(?:{quantity.names})(?:[ /]+(?:in )?(.*))?", words, re.IGNORECASE)
    return (match[1] or "") if match else None


def _find_conversion(unit: str, quantity: Quantity) -> units.Conversion | None:
    if not unit:
        return None if quantity.needs_unit else (1.0, 0.0)
    # In a heading that is all capitals, their case says nothing.
    return units.find_conversion(unit.lower() if unit.isupper() else unit, quantity.unit)


def _recognize_columns(header: list[str], quantities: Mapping[str, Quantity]) -> dict[str, tuple[int, str]]:
    """Return the position and the stated unit of each quantity that the header names."""
    found: dict[str, tuple[int, str]] = {}
    for position, heading in enumerate(header):
        for name, quantity in quantities.items():
            if (unit := _unit_in_heading(heading, quantity)) is None:
                continue
            if name in found:
                raise InputError(f"the columns '{header[found[name][0]]}' and '{heading}' are both {name}")
            found[name] = position, unit
    for name in (name for name in quantities if name not in found):
        for heading in header:
            if rest := _text_after_name(heading, quantities[name]):
                warn(f"the column '{heading}' is not used, because '{rest}' is not a known unit")
    return found


def _thousands_pattern(cells: list[str]) -> re.Pattern[str]:
    """Return a pattern for numbers with a mark between their thousands, in the group `mark`.

    Spaces and apostrophes always are such marks. The comma in 1,500 is one only if other cells show that
    the decimal mark is the point, and the other way round.
    """

    could_be_thousands = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")

    def is_decimal_mark(mark: str) -> bool:
        fraction = re.compile(rf"[{mark}]\d+([eE].*)?$")
        return any(fraction.search(cell) and not could_be_thousands.fullmatch(cell) for cell in cells)

    marks = " '’"
    if (has_decimal_points := is_decimal_mark(".")) != is_decimal_mark(","):
        marks += "," if has_decimal_points else "."
    elif has_decimal_points and (doubtful := next(filter(could_be_thousands.fullmatch, cells), None)):
        raise InputError(f"the table has both decimal points and decimal commas, so '{doubtful}' is in doubt")
    return re.compile(rf"[+-]?[1-9]\d{{0,2}}(?P<mark>[{marks}])\d{{3}}((?P=mark)\d{{3}})*([.,]\d*)?")


def _parse_column(
    heading: str, cells: Mapping[int, str], quantity: Quantity, unit: str, thousands: re.Pattern[str]
) -> Array:
    """Convert a column's cells, given by line number, to numbers in the quantity's unit."""
    conversion = _find_conversion(unit, quantity)
    if conversion is None:
        examples = _EXAMPLE_UNITS.get(quantity.unit, quantity.unit)
        raise InputError(f"the column '{heading}' needs a known unit in its name, such as {examples}")
    (scale, offset), (low, high) = conversion, quantity.limits
    values = np.full(len(cells), np.nan)
    for row, (line, cell) in enumerate(cells.items()):
        if _MISSING_WORDS.fullmatch(cell) or _MISSING_NUMBERS.fullmatch(cell):
            continue
        digits = cell.replace(match["mark"], "") if (match := thousands.fullmatch(cell)) else cell
        try:
            # Fortran writes its exponents with a D.
            values[row] = float(digits.replace(",", ".").replace("D", "e")) * scale + offset
        except ValueError:
            raise InputError(
                f"line {line}: '{cell[:40]}' in the column '{heading}' is not a number"
            ) from None
        if not low <= values[row] <= high:
            span = f"{(low - offset) / scale:g} to {(high - offset) / scale:g}"
            raise InputError(f"line {line}: {heading} is {cell}, outside {span}. Is the unit right?")
    return np.where(np.isinf(values), np.nan, values)
