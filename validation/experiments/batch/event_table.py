"""How the table of a batch's events is shown on the page."""

import os

import pandas as pd

_HEADINGS = {
    "input": "File",
    "event": "Event",
    "status": "Status",
    "reason": "Reason",
    "time": "Time (UTC)",
    "latitude_deg": "Latitude",
    "longitude_deg": "Longitude",
    "trusted_above_km": "Trusted above (km)",
    "refractivity_rms_percent": "Rms of N (%)",
    "dry_temperature_rms_k": "Rms of T (K)",
}


def format_events(table: pd.DataFrame) -> pd.DataFrame:
    """Shorten the paths by their common folder, drop empty columns, and give the others headings."""
    first, last = table["input"].min(), table["input"].max()  # What these two share, all share.
    start = max(
        (at + 1 for at, letter in enumerate(first) if letter == os.sep and last.startswith(first[: at + 1])),
        default=0,
    )
    shown = table.assign(input=table["input"].str[start:]).dropna(axis="columns", how="all")
    if "event" in shown and not shown["event"].any():
        del shown["event"]
    if "time" in shown:
        shown["time"] = [
            each.replace("T", " ").rstrip("Z") if isinstance(each, str) else None for each in shown["time"]
        ]
    return shown[[name for name in _HEADINGS if name in shown]].rename(columns=_HEADINGS)
