"""The reports of the regression gate: for a browser, a terminal, a pull request and a CI server."""

import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rosim.support.files import write_text
from validation.experiments.regress.baseline import EDGES_KM, REAL, Case, Metric
from validation.experiments.regress.comparison import (
    SIGNED_METRICS,
    WORSE,
    average_cases,
    list_groups,
    stack_metric,
)
from validation.experiments.regress.results import METRIC_LABELS, BaselineCheck, RecordedBaseline
from validation.report import Report
from validation.report.formatting import format_value
from validation.report.profiles import HEIGHT
from validation.report.style import COLOURS, GREY

_PLOTTED_METRICS: tuple[Metric, ...] = ("rms_k", "bias_k", "oscillation_k", "wave_kept")
_LOG_WIDTH_CHARACTERS = 200  # When the output is not a terminal, so that a CI log has one line for each row.


def write_record_report(recorded: RecordedBaseline, folder: Path) -> None:
    """Write report.html and summary.json for a new baseline."""
    summary = recorded.summary
    report = Report(summary["title"], recorded.findings, summary)
    _add_figure(report, recorded.baseline.cases)
    report.write(folder)


def write_check_reports(check: BaselineCheck, folder: Path) -> None:
    """Write report.html, summary.json, report.md and junit.xml for a check."""
    summary = check.summary
    report = Report(summary["title"], check.findings, summary)
    if not check.changes.empty:
        report.table(
            check.changes,
            "Before and After are the values in the layer that changed most in proportion. Where cases are"
            " compared one by one, they are those of the first case that is named.",
        )
    _add_figure(report, check.before.cases, check.after.cases)
    report.settings("Tolerances", check.tolerances.model_dump())
    report.write(folder)
    write_text(folder / "report.md", _format_markdown(check))
    write_text(folder / "junit.xml", _format_junit(check))


def print_changes(check: BaselineCheck) -> None:
    """Print the table of what is worse or better, if anything is."""
    if check.changes.empty:
        return
    table = Table(*check.changes.columns, box=None)
    for verdict, *cells in check.changes.to_numpy():
        table.add_row(Text(verdict, "bold red" if verdict == WORSE else "green"), *map(Text, cells))
    console = Console()
    if not console.is_terminal:
        console.width = _LOG_WIDTH_CHARACTERS
    console.print(table)


def _add_figure(report: Report, baseline: Sequence[Case], now: Sequence[Case] | None = None) -> None:
    """Plot the metrics against height, with a row of panels for each group of simulated cases."""
    groups = [group for group in list_groups(baseline) if group != REAL]
    if not groups:
        return
    height_km = np.convolve(EDGES_KM, [0.5, 0.5], "valid")
    caption = (
        "The metrics in 5 km layers, for each group of cases. The bias and the fraction of the wave amplitude"
        " that is kept are medians over the cases. The other metrics are geometric means."
    )
    with report.figure(caption, len(_PLOTTED_METRICS), len(groups), 2.8) as axes:
        for panel, (group, metric) in zip(axes, product(groups, _PLOTTED_METRICS), strict=True):
            before = average_cases(metric, stack_metric(baseline, metric, group))
            panel.plot(before, height_km, "-", color=GREY, linewidth=4, alpha=0.45, label="baseline")
            if now is not None:
                after = average_cases(metric, stack_metric(now, metric, group))
                panel.plot(after, height_km, ".-", color=COLOURS[1], label="now")
            panel.set(xlabel=METRIC_LABELS[metric], ylabel=HEIGHT, title=f"{group} cases")
            positive = before[before > 0]
            if metric not in SIGNED_METRICS and len(positive) and positive.max() > 3 * positive.min():
                panel.set_xscale("log")
            if np.isnan(before).all():
                panel.set_axis_off()
                panel.set_title("")
        axes[0].legend()


def _format_markdown(check: BaselineCheck) -> str:
    lines = ["## Regression gate", "", *(f"- {_escape_markdown(text)}" for text in check.findings), ""]
    if not check.changes.empty:
        headings = list(check.changes.columns)
        rows = [headings, ["---"] * len(headings), *check.changes.to_numpy()]
        lines += [f"| {' | '.join(map(_escape_markdown, row))} |" for row in rows]
    return "\n".join([*lines, ""])


def _escape_markdown(text: str) -> str:
    """Make one line of literal text, since an error message of the retrieval can contain any markup."""
    return re.sub(r"([\\`*_\[\]<>|&~#!@$])", r"\\\1", " ".join(text.split()))


def _format_junit(check: BaselineCheck) -> str:
    """Make JUnit XML with one test for each metric, group of cases and layer."""
    failures = sum(row.verdict == WORSE for row in check.verdicts)
    root = ElementTree.Element("testsuites")
    counts = {"tests": str(len(check.verdicts)), "failures": str(failures), "errors": "0"}
    suite = ElementTree.SubElement(root, "testsuite", {"name": "rosim regress"} | counts)
    for row in check.verdicts:
        test = ElementTree.SubElement(
            suite, "testcase", classname=f"{row.group}.{row.metric}", name=row.layer
        )
        if row.verdict == WORSE:
            change = f"from {format_value(row.before)} to {format_value(row.after)}"
            message = f"{METRIC_LABELS[row.metric]} at {row.layer}: {change}"
            # XML cannot hold control characters.
            names = ("".join(filter(str.isprintable, name)) for name in row.cases)
            ElementTree.SubElement(test, "failure", message=message).text = "\n".join(names)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n"
