"""Collects the saved jobs of a plan into results.nc and events.csv.

results.nc is written a few events at a time, so its profiles are never all in memory.
"""

import tempfile
from collections import defaultdict
from collections.abc import Callable
from math import prod
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from rosim.formats.parsing import netcdf
from rosim.support.errors import InputError
from rosim.support.files import replacing, write_text
from validation.execution.engine import Engine
from validation.execution.statuses import STATUSES
from validation.studies.plan import Plan
from validation.studies.profile_variables import PROFILE_VARIABLES
from validation.studies.results_layout import RUN_VARIABLES, create_results_file
from validation.studies.runner import SavedJob, run_missing_jobs

_TEMPERATURE_ERROR_INDEX = list(PROFILE_VARIABLES).index("dry_temperature_error")
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")
_RUNS_PER_WRITE = 100  # A call of the netCDF library takes much longer than copying one profile.

_Rows = dict[tuple[int, ...], dict[str, Any]]
"""The rows that the workers gave for one event, by the position of their run."""


def write_results(
    engine: Engine, plan: Plan, folder: Path, summarize: Callable[[xr.Dataset, pd.DataFrame], xr.Dataset]
) -> tuple[xr.Dataset, pd.DataFrame]:
    """Run a plan, and write results.nc and events.csv. Gives the statistics and the table of runs.

    `summarize` computes the statistics from the results and that table. They become the group `statistics`.
    """
    jobs = run_missing_jobs(engine, plan)
    with replacing(folder / "results.nc") as temporary:
        try:
            events = _collect_results(engine, plan, jobs, temporary)
            with xr.open_dataset(temporary, engine="netcdf4", cache=False) as data:
                statistics = summarize(data, events)
            netcdf.write_group(temporary, statistics, "statistics")
        except RuntimeError as error:  # This is how netCDF4 reports a full disk.
            raise OSError(str(error)) from None
    write_events(folder, events)
    return statistics, events


def write_events(folder: Path, events: pd.DataFrame) -> None:
    """Write a table as events.csv."""
    write_text(folder / "events.csv", events.map(_escape_formula).to_csv(index=False, lineterminator="\n"))


def run_in_memory(engine: Engine, plan: Plan, label: str) -> tuple[xr.Dataset, pd.DataFrame]:
    """Run a small plan that is part of a larger experiment. Gives its results and its table of runs.

    A failed run raises InputError. `label` names the plan there, and in the progress bar.
    """
    jobs = run_missing_jobs(engine, plan, label)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "results.nc"
        events = _collect_results(engine, plan, jobs, path)
        reasons = events.loc[events["status"] == "failed", "reason"]
        if len(reasons):
            raise InputError(f"{label}: {len(reasons)} of {len(events)} runs failed: {reasons.iloc[0]}")
        return xr.load_dataset(path, engine="netcdf4"), events


def _collect_results(engine: Engine, plan: Plan, jobs: list[list[SavedJob]], path: Path) -> pd.DataFrame:
    """Write the results of all events to a netCDF file, and give the table with one row for each run."""
    create_results_file(plan, path)
    table = []
    step = max(_RUNS_PER_WRITE // prod(map(len, plan.dimensions.values())), 1)
    with netCDF4.Dataset(path, "a") as file:
        for first in range(0, plan.event_count, step):
            blocks = defaultdict(list)
            for event in range(first, min(first + step, plan.event_count)):
                arrays, rows = _load_event(engine, plan, event, jobs[event])
                for name, array in arrays.items():
                    blocks[name].append(array)
                table += _complete_rows(plan, event, rows)
            for name, block in blocks.items():
                file[name][first : first + len(block)] = np.stack(block)
    return pd.DataFrame(table)


def _load_event(engine: Engine, plan: Plan, event: int, jobs: list[SavedJob]) -> tuple[dict[str, Any], _Rows]:
    """Load one event's jobs. Gives its part of each variable of results.nc, and its rows."""
    shape = tuple(len(labels) for labels in plan.dimensions.values())
    profile_names = [*plan.profile_variables, *(["numerical_error"] if event < plan.floor_events else [])]
    arrays: dict[str, Any] = {
        name: np.full((*shape, len(plan.height)), np.nan, dtype=np.float32) for name in profile_names
    }
    arrays |= {name: np.full(shape, np.nan) for name in RUN_VARIABLES}
    arrays["status"] = np.zeros(shape, dtype=np.int8)
    rows = {}
    for job in jobs:
        result = job.load(engine)
        for position, values, row in zip(job.positions, result["values"], result["rows"], strict=True):
            if job.is_floor:
                arrays["numerical_error"][position] = values[_TEMPERATURE_ERROR_INDEX]
                continue
            for name, profile in zip(plan.profile_variables, values, strict=True):
                arrays[name][position] = profile
            for name in RUN_VARIABLES:
                arrays[name][position] = row.get(name, np.nan)
            arrays["status"][position] = STATUSES.index(row["status"])
            rows[position] = row
    return arrays, rows


def _complete_rows(plan: Plan, event: int, rows: _Rows) -> list[dict[str, Any]]:
    """Add the event's index, each run's labels and the drawn settings to the rows, and order the columns."""
    drawn = plan.events.draw_settings(event)
    completed = []
    for position, row in sorted(rows.items()):
        labels = {
            name: plan.dimensions[name][index] for name, index in zip(plan.dimensions, position, strict=True)
        }
        first_columns = {"event": event, **labels, "status": row["status"], "reason": row["reason"]}
        # The labels again, since a varied setting can have the name of one of the row's columns.
        completed.append(first_columns | row | drawn | labels)
    return completed


def _escape_formula(value: object) -> object:
    """Put a quote before text that looks like a formula, which a spreadsheet would otherwise run."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_MARKS) else value
