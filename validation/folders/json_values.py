"""Conversion of results and settings to values that JSON can hold."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rosim.support.names import escape_bytes


def to_json_value(value: Any) -> Any:
    """Convert nested values to what JSON can hold. NaN becomes null, and an unknown type becomes text."""
    if isinstance(value, pd.DataFrame):
        return to_json_value(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): to_json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json_value(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return to_json_value(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else escape_bytes(value)
