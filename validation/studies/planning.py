"""Reads a study into a plan, and checks the plan before anything is written."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rosim.support.errors import prefix_errors
from rosim.support.settings import load, validate
from validation.retrievers import Retriever
from validation.studies.plan import Plan
from validation.studies.settings import Study

StudySource = str | Path | Mapping[str, Any]


def build_plan(
    source: StudySource, overrides: Mapping[str, Any] | None, user_retrievers: Mapping[str, Retriever]
) -> Plan:
    """Build the plan of a study file or of nested dicts. The user's retrievals are given by name."""
    if isinstance(source, Mapping):
        return validate_plan(
            Plan.from_study(validate(Study, source, overrides), user_retrievers=user_retrievers)
        )
    with prefix_errors(source):
        return validate_plan(
            Plan.from_study(load(Study, source, overrides), Path(source).parent, user_retrievers)
        )


def validate_plan(plan: Plan) -> Plan:
    """Build the first event's jobs, which raises InputError for settings that no event can have."""
    list(plan.build_event_jobs(0))
    return plan


def list_inputs(plan: Plan, source: object) -> set[Path]:
    """List the source, if it is a file, and the files that its settings name."""
    inputs = {path for job in plan.build_event_jobs(0) for path in job.files}
    if isinstance(source, str | Path):
        inputs.add(Path(source))
    return inputs
