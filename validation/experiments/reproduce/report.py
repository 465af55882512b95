"""The report of the reproduction: the table of claims, and the figures."""

from pathlib import Path

from validation.experiments.reproduce.figures import add_figures
from validation.experiments.reproduce.results import Reproduction
from validation.experiments.reproduce.simulations import PaperSimulations
from validation.report import Report

_CLAIM_HEADINGS = {
    "claim": "Claim",
    "paper": "The paper's value",
    "ours": "Our result",
    "verdict": "Verdict",
    "rule": "The claim holds if",
}


def write_report(reproduction: Reproduction, simulations: PaperSimulations, folder: Path) -> None:
    """Write report.html and summary.json."""
    summary = reproduction.summary
    report = Report(summary["title"], reproduction.findings, summary)
    report.heading("The claims")
    report.table(
        reproduction.claims[list(_CLAIM_HEADINGS)].rename(columns=_CLAIM_HEADINGS),
        f"Unless a row says otherwise, an ensemble has {reproduction.events} events, spread over the globe"
        " and over 1995. They have the GPS/MET orbit, the preset hocke1997, and MSIS as the neutral"
        " atmosphere. The ensembles with noise depart from MSIS at random. They have the GPS/MET receiver,"
        " whose errors are an estimate, and the ionosphere of a solar minimum, as in 1995. The typical"
        " ionospheres are those of 2002. A claim holds in part if only one of its two conditions is met.",
    )
    add_figures(report, simulations)
    report.write(folder)
