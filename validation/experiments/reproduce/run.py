"""Test the claims of a paper by simulation."""

from pathlib import Path

import pandas as pd

from rosim.support.errors import InputError
from validation.execution.engine import open_engine
from validation.experiments.reproduce.claims import check_claims
from validation.experiments.reproduce.report import write_report
from validation.experiments.reproduce.results import Reproduction
from validation.experiments.reproduce.simulations import PaperSimulations
from validation.folders.output import open_output

_PAPER = "hocke1997"


def reproduce_paper(
    paper: str = _PAPER,
    folder: str | Path | None = None,
    *,
    events: int = 48,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Reproduction:
    """Test the claims of a paper on ensembles of `events` simulated events: `rosim reproduce`.

    The only paper is "hocke1997". With a folder, the report with the paper's figures is written there, and a
    later call reuses the simulations that are saved there.
    """
    if paper != _PAPER:
        raise InputError(f"there is no reproduction of '{paper}'. Did you mean '{_PAPER}'?")
    with open_output(folder, "reproduce") as output, open_engine(output.folder, workers, scheduler) as engine:
        simulations = PaperSimulations(engine, events)
        reproduction = Reproduction(pd.DataFrame(check_claims(simulations)), events)
        if folder is not None:
            write_report(reproduction, simulations, output.draft)
        return reproduction
