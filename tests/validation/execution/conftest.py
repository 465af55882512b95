from pathlib import Path

import pytest
from matplotlib.figure import Figure

from tests.validation.execution.small_study import write_study
from validation import run_study
from validation.execution.cache import WorkCache


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="session")
def alone(study):
    """The study's results from one process, without any disturbance."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", lambda *_, **__: None)
        return run_study(study, study.parent / "alone", workers=1)


@pytest.fixture
def run_here(tmp_path, monkeypatch, blank_figures):
    """Runs the first events of a copy of the study, which lies in the working folder and may be edited."""
    monkeypatch.chdir(tmp_path)
    write_study(Path())

    def run(overrides=None, **options):
        overrides = {"events": 2, "floor_events": 0} | (overrides or {})
        return run_study("study.toml", "out", overrides=overrides, workers=1, **options)

    return run


@pytest.fixture
def after_first_job(monkeypatch):
    """Takes a function, and calls it once: when the next run has saved its first job."""
    actions = []

    def save(cache, key, arrays, real=WorkCache.save):
        real(cache, key, arrays)
        if "rows" in arrays and actions:
            actions.pop()()

    monkeypatch.setattr(WorkCache, "save", save)
    return actions.append
