"""Parts of the sentences that findings are made of."""

from collections.abc import Iterable

import numpy as np

from rosim.support.arrays import Array, find_longest_interval, find_true_intervals
from validation.report.formatting import MISSING


def format_rounded(value: float, decimals: int = 2, *, digits: int = 2, signed: bool = False) -> str:
    """Write the significant digits, but no more decimals than given, so that 10⁻⁸ becomes 0.00."""
    if not np.isfinite(value):
        return MISSING
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2]) if value else -decimals
    decimals = min(decimals, digits - 1 - exponent)
    text = f"{round(value, decimals) + 0:.{max(decimals, 0)}f}"
    return f"+{text}" if signed and value > 0 and float(text) else text.replace("-", "−")


def join_words(parts: Iterable[str]) -> str:
    """Write "a", "a and b" or "a, b and c"."""
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def describe_heights(height: Array, is_covered: Array) -> str:
    """Name the ranges of these heights in m that are covered, as in "10–14.5 and 18–30 km"."""
    ends = (height[[start, stop - 1]] / 1e3 for start, stop in find_true_intervals(is_covered))
    return f"{join_words(f'{low:.3g}–{high:.3g}' if low < high else f'{low:.3g}' for low, high in ends)} km"


def find_longest_range(holds: Array) -> Array:
    """Keep only the longest unbroken range of True."""
    start, stop = find_longest_interval(holds)
    return np.isin(np.arange(len(holds)), range(start, stop))
