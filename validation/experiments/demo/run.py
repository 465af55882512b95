"""Take one event from end to end: simulate it, retrieve it, and compare the profiles with the truth."""

from pathlib import Path

import retrieval
import rosim
from rosim.formats import write_profile
from validation.examples import example_path
from validation.experiments.demo.report import build_report
from validation.experiments.demo.results import Demonstration
from validation.folders.output import open_output


def run_demo(folder: Path | None = None) -> Demonstration:
    """Run the example `event`. With a folder, write the event, its default profile and the report there."""
    simulation = rosim.simulate(rosim.load_scenario(example_path("event")))
    profiles = {
        preset: retrieval.retrieve(simulation.occultation, preset) for preset in ("hocke1997", "default")
    }
    report = build_report(simulation, profiles)
    if folder is not None:
        with open_output(folder, "demo") as output:
            simulation.save(output.draft / "event.nc")
            write_profile(profiles["default"], output.draft / "profile.nc")
            report.write(output.draft)
    return Demonstration(simulation, profiles, report.findings, report.build_summary())
