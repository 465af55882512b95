"""Numbers and names as they are written in reports."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

MISSING = "–"
WARNING = "Warning:"
"""A finding that begins with this is highlighted on the page."""


def format_significant(value: float, digits: int = 2) -> str:
    """Write a number with this many significant digits, and without an exponent."""
    if not math.isfinite(value):
        return MISSING
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def format_ratio(value: float) -> str:
    """Write a ratio or a score with enough digits to show a difference of a few percent."""
    return f"{value:.2f}" if 0.2 <= value < 2 else format_significant(value)


def format_value(value: object) -> str:
    """Write any value for a cell of a table. Numbers get about three digits."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        if not math.isfinite(value):
            return MISSING
        # Adding zero turns −0.0 into 0.0.
        text = f"{value:.0f}" if 100 <= abs(float(value)) < 1e6 else f"{value + 0:.3g}"
        return text.replace("-", "−")
    return MISSING if value is None else str(value)


def format_count(count: int, noun: str) -> str:
    """Write "1 event" or "2 events"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def list_some(names: Sequence[str], most: int = 3) -> str:
    """List the first few names, and count the others."""
    return "; ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def join_layers(layers: Iterable[str]) -> str:
    """List height layers, and merge those that touch: "5–10 km" and "10–15 km" become "5–15 km"."""
    return re.sub(r"(?:–(\d+) km, \1(?=–))+", "", ", ".join(layers))
