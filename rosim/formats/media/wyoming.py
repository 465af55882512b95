"""The University of Wyoming's text listing of a sounding, alone or inside the archive's HTML page."""

import html
import re
from collections.abc import Mapping

import numpy as np

from rosim.formats.parsing.table import Quantity, Table, read_table
from rosim.support.errors import InputError
from rosim.support.files import remove_special_spaces

_HEADER = re.compile(r"^ *PRES +HGHT +TEMP\b", re.MULTILINE | re.IGNORECASE)
_NUMBER = r"[-+]?\d+[.,]?\d*"
_UNKNOWN_DEG = -99.99
_TAG = re.compile(r"</?[A-Za-z!][^<>]*>")


def holds_listing(text: str) -> bool:
    return bool(_HEADER.search(_to_plain_text(text)))


def read_listing(text: str, quantities: Mapping[str, Quantity]) -> Table:
    """Read the listing's table, and the station's place from the text around it."""
    text = _to_plain_text(text)
    headers = list(_HEADER.finditer(text))
    if len(headers) > 1:
        raise InputError(f"this page holds {len(headers)} soundings; keep only the one that you want")
    # The table ends at the first line after its numbers that begins with a word.
    end = re.compile(r"^ *\d.*?(?=^ *[A-Za-z]{2})", re.MULTILINE | re.DOTALL).search(text, headers[0].end())
    table = read_table(text[: end.end()] if end else text, quantities)

    # Standard pressure levels below the ground are listed too, with an extrapolated height and nothing else.
    first = int(np.argmax(np.isfinite(table.columns["temperature"])))
    columns = {name: values[first:] for name, values in table.columns.items()}
    for name, largest in (("latitude", 90), ("longitude", 360)):
        if stated := re.search(rf"{name}: *({_NUMBER})", text, re.IGNORECASE):
            degrees = float(stated[1].replace(",", "."))
            if abs(degrees) <= largest and degrees != _UNKNOWN_DEG:
                columns[name] = np.array([degrees])
    return Table(columns, table.line_numbers[first:])


def _to_plain_text(text: str) -> str:
    """Remove HTML tags. Line ends stay, so that messages give the line's number in the file."""
    without_tags = _TAG.sub(lambda tag: "\n" * tag[0].count("\n"), text)
    return remove_special_spaces(html.unescape(without_tags))
