"""The cached, resumable map, on jobs that know nothing of occultations."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import rosim
from validation.execution.engine import open_engine
from validation.execution.job import Failure, Job
from validation.execution.source_code import select_source_code


@dataclass(frozen=True)
class Square(Job):
    number: int
    factor_file: Path | None = None
    code = property(lambda _: select_source_code("validation.execution.job"))
    digest = property(lambda self: str(self.number))

    def run(self, context):
        if self.number == -1:
            os._exit(1)
        if self.number == -2:
            raise rosim.InputError(f"{self.factor_file}: no good")
        return {
            "square": np.float32(self.number**2),
            "inverse": np.array([1 / self.number]),
            "note": b"not saved",
        }

    def with_paths(self, change):
        return replace(self, factor_file=change(self.factor_file)) if self.factor_file else self


def run(folder, jobs, workers=1):
    results = {}
    with open_engine(folder, workers) as engine:
        engine.map(jobs, len(jobs), "Squares", lambda job, result: results.update({job.number: result}))
    return results, engine.jobs_reused


def test_results_are_reused_and_failures_are_tried_again(tmp_path):
    first, reused = run(tmp_path, [Square(2), Square(0)])
    assert (first[0], reused) == (Failure("unexpected ZeroDivisionError: division by zero"), 0)
    second, reused = run(tmp_path, [Square(3), Square(2), Square(0)])
    assert (second[2], second[3]["square"], reused) == ({"square": 4, "inverse": 0.5}, 9, 1)


def test_a_crash_costs_one_job_and_a_message_names_the_users_file(tmp_path):
    (path := tmp_path / "factor.txt").write_text("1")
    results, _ = run(tmp_path, [Square(-1), Square(-2, path), Square(4)], workers=2)
    assert (results[-1].is_crash, results[-2], results[4]["square"]) == (
        True,
        Failure(f"{path}: no good"),
        16,
    )


def test_saved_results_are_handed_over_one_by_one(tmp_path):
    def list_jobs():
        for number in range(1, 6):
            steps.append("take")
            yield Square(number)

    steps = []
    run(tmp_path, [Square(number) for number in range(1, 6)])
    with open_engine(tmp_path, workers=2) as engine:
        engine.map(list_jobs(), 5, "Squares", lambda *_: steps.append("keep"))
    assert steps == ["take", "keep"] * 5
