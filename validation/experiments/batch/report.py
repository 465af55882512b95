"""The report of a batch: which profiles can be used, and why the others cannot."""

from collections import Counter

import pandas as pd

from validation.execution.statuses import STATUSES
from validation.experiments.batch.difference_report import add_differences
from validation.experiments.batch.differences import DifferenceStatistics
from validation.experiments.batch.event_table import format_events
from validation.folders.file_search import LeftOut, Search, describe_left_out
from validation.report import Report
from validation.report.formatting import WARNING, format_count

_PLACE_DECIMALS = 2  # Of a degree. Events within the same second and about 1 km are one and the same.


def build_report(
    table: pd.DataFrame,
    search: Search,
    differences: DifferenceStatistics,
    retrieval_description: str,
    with_figures: bool,
) -> Report:
    """Report on a table of events, on what was left out, and on the differences from the producers."""
    counts = {status: int((table["status"] == status).sum()) for status in STATUSES}
    left_out = pd.DataFrame(search.left_out, columns=LeftOut._fields)
    repeated = _count_repeated_events(table)
    report = Report(
        "Retrieved files", summary=counts | {"repeated": repeated, "files": table, "left_out": left_out}
    )
    report.findings.append(_advise(table, counts, retrieval_description))
    if doubts := _list_doubts(search, repeated):
        report.findings.append(f"{WARNING} {'. '.join(doubts)}.")
    if not (trusted_km := table.loc[table["status"] == "good", "trusted_above_km"].dropna()).empty:
        limit = f"{trusted_km.max():.1f} km"
        if len(trusted_km) > 1:
            limit = f"{trusted_km.median():.1f} km in the median, and {limit} at most"
        report.findings.append(
            f"In {format_count(len(trusted_km), 'good profile')}, multipath or a duct makes the lowest part"
            f" unreliable. Use only what lies above trusted_above_km, which is {limit}."
        )
    add_differences(report, table, differences, with_figures)
    _add_tables(report, table, left_out)
    return report


def _advise(table: pd.DataFrame, counts: dict[str, int], retrieval_description: str) -> str:
    inputs = format_count(table["input"].nunique(), "file")
    if table["input"].nunique() < len(table):
        inputs = f"{len(table)} events in {inputs}"
    advice = (
        f"Use the {format_count(counts['good'], 'good profile')}" if counts["good"] else "No profile is good"
    )
    advice += f" of {inputs} (retrieval: {retrieval_description})."
    if counts["flagged"]:
        # A profile's quality is a list of "kind: details".
        qualities = table.loc[table["status"] == "flagged", "reason"]
        kinds = (dict.fromkeys(part.partition(":")[0] for part in each.split("; ")) for each in qualities)
        ((kind, count),) = Counter(kind for each in kinds for kind in each).most_common(1)
        advice += (
            f" Leave out the {format_count(counts['flagged'], 'flagged profile')}, or read why first:"
            f" {count} {'has' if count == 1 else 'have'} the flag '{kind}'."
        )
    if counts["failed"]:
        advice += f" Read why {counts['failed']} failed and gave no profile."
    return advice


def _list_doubts(search: Search, repeated: int) -> list[str]:
    """List what a user may not expect of the set of events."""
    doubts = describe_left_out(search.left_out)
    if repeated:
        doubts.append(
            f"The time and place of another event are repeated by {format_count(repeated, 'event')}, and the"
            " statistics count each repeat. Check that no event was given twice"
        )
    if own := sum(file.is_own_profile for file in search.files):
        doubts.append(f'For {format_count(own, "file")}, the "producer" is an earlier retrieval by rosim')
    return doubts


def _count_repeated_events(table: pd.DataFrame) -> int:
    events = table[["time", "latitude_deg", "longitude_deg"]].dropna()
    return int(events.round(_PLACE_DECIMALS).duplicated().sum())


def _add_tables(report: Report, table: pd.DataFrame, left_out: pd.DataFrame) -> None:
    if not (not_good := table[table["status"] != "good"]).empty:
        report.heading("Failed and flagged events")
        columns = ["input", "event", "status", "reason"]
        report.table(format_events(not_good.sort_values("status", kind="stable")[columns]))
    if not left_out.empty:
        report.heading("Files that were left out")
        report.table(format_events(left_out))
    if (retrieved := table[table["status"] != "failed"]).empty:
        return
    notes = {
        "trusted_above_km": "The trusted height is given where the lowest part of a profile is unreliable.",
        "refractivity_rms_percent": "An rms is that of the difference from the producer's refractivity N or"
        " dry temperature T at 10–30 km.",
    }
    report.heading("All profiles")
    report.table(
        format_events(retrieved.drop(columns="reason")),
        " ".join(note for column, note in notes.items() if retrieved[column].notna().any()),
    )
