"""The report of a wave assessment."""

from pathlib import Path

from validation.experiments.waves.assessment.plots import FIGURE_SIZE_INCHES, PANEL_COUNT, plot_assessment
from validation.experiments.waves.assessment.results import FEATURE_HEADINGS, WaveAssessment
from validation.report import Report


def write_report(assessment: WaveAssessment, folder: Path) -> None:
    """Write report.html and summary.json."""
    report = Report(assessment.title, assessment.findings, assessment.summary)
    rate = assessment.settings.false_alarm_rate
    caption = (
        "Temperature minus its background (left), wave amplitude by height and wavelength (middle), and"
        f" potential energy (right). At each height, {100 * (1 - rate):g}% of the noise-only simulations lie"
        " in the grey range, so noise alone leaves it at some heights. Only an orange outline in the middle"
        " marks what is significant."
    )
    width, height = FIGURE_SIZE_INCHES
    with report.figure(caption, PANEL_COUNT, height=height, width=width) as axes:
        plot_assessment(axes, assessment.waves)
    report.table(
        assessment.features.round({"wavelength_km": 1, "amplitude_k": 2, "threshold_k": 2}).rename(
            columns=FEATURE_HEADINGS
        ),
        "The peaks of the amplitude. The p-value is the probability that noise alone gives a feature that"
        " stands out as much, at any height and wavelength. With this number of simulations it cannot be"
        f" under {1 / (assessment.settings.replays + 1):.2g}.",
    )
    report.heading("The noise-only simulations")
    report.text(
        f"The event was simulated {assessment.settings.replays} times without waves. {assessment.method}"
        f" The retrieval is {assessment.retrieval}."
    )
    report.text(assessment.limitations)
    report.write(folder)
