"""The job of a study: the runs of one event that can use the same rays."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from rosim.support.arrays import Array
from validation.execution.cache import Result
from validation.execution.digests import PathChange, compute_digest
from validation.execution.job import Job, JobContext
from validation.execution.source_code import SourceCode, select_source_code
from validation.retrievers import BuiltInRetriever
from validation.studies.job_execution import JobExecutor
from validation.studies.runs import Run


@dataclass(frozen=True, eq=False)
class StudyJob(Job):
    """Runs that a worker does together, and that are saved together.

    The result has `values`, as (run, variable, height), and `rows`: each run's columns of events.csv.
    """

    positions: tuple[tuple[int, ...], ...]
    """For each run, its index along each of the plan's dimensions."""
    runs: tuple[Run, ...]
    height: Array
    """The heights of the results, in m."""
    against_physical: bool
    """Whether the temperature error is taken against the physical temperature, and not the dry one."""
    variables: tuple[str, ...]
    """The variables of results.nc that each run has at every height."""
    is_floor: bool = False
    """Whether the runs measure the numerical error."""

    def run(self, context: JobContext) -> Result:
        """Do all runs. One that fails is recorded as failed, and the others go on."""
        executor = JobExecutor(self.height, self.against_physical, self.variables, context)
        values = self._allocate_values()
        return {"values": values, "rows": list(map(executor.execute_run, self.runs, values))}

    def build_failed_result(self, reason: str) -> Result:
        rows = [{"status": "failed", "reason": reason}] * len(self.runs)
        return {"values": self._allocate_values(), "rows": rows}

    def can_reuse(self, saved: Result) -> bool:
        # A failure may have been the machine's fault, so it is tried again.
        return all(row["status"] != "failed" for row in saved["rows"])

    @cached_property
    def digest(self) -> str:
        run_keys = [run.key for run in self.runs]
        return compute_digest(self.height.tobytes(), str(self.against_physical), *self.variables, *run_keys)

    @property
    def code(self) -> SourceCode:
        is_ours = all(isinstance(run.retriever, BuiltInRetriever) for run in self._all_runs)
        return select_source_code(__name__ if is_ours else None)  # A user's may call any part of rosim.

    @property
    def shared_keys(self) -> Iterable[str]:
        return {run.rays_key for run in self._all_runs}

    @property
    def files(self) -> set[Path]:
        return {path for run in self._all_runs for path in run.files}

    @property
    def code_files(self) -> set[Path]:
        return {path for run in self.runs for path in run.retriever.code_files}

    def with_paths(self, change: PathChange) -> Self:
        return replace(self, runs=tuple(run.with_paths(change) for run in self.runs)) if self.files else self

    @property
    def _all_runs(self) -> list[Run]:
        """The job's runs, and the runs that they depend on."""
        return [needed for run in self.runs for needed in run.walk()]

    def _allocate_values(self) -> Any:
        return np.full((len(self.runs), len(self.variables), len(self.height)), np.nan, dtype=np.float32)
