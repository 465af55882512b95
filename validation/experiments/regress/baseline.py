"""baseline.json: the cases of a regression gate, and the errors of a retrieval on each of them."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Final, Literal

import numpy as np
from pydantic import Field

from rosim.formats.parsing.netcdf import check_version, stamp
from rosim.support.errors import InputError, prefix_errors
from rosim.support.files import read_text, write_text
from rosim.support.settings import Settings, validate

BASELINE_FILE = "baseline.json"
EDGES_KM = tuple(range(0, 61, 5))
EDGES_M = 1e3 * np.array(EDGES_KM)
LAYERS = tuple(f"{low}–{high} km" for low, high in pairwise(EDGES_KM))
HEIGHT_M = np.arange(0.0, 60e3, 100.0)

Group = Literal["noise-free", "ionosphere", "noisy", "real"]
NOISE_FREE: Final = "noise-free"
IONOSPHERE: Final = "ionosphere"
NOISY: Final = "noisy"
REAL: Final = "real"

Metric = Literal[
    "covered_km",
    "bias_k",
    "rms_k",
    "refractivity_percent",
    "oscillation_k",
    "wave_kept",
    "sigma_k",
    "within_sigma",
    "after_bending_k",
    "after_inversion_k",
]
ByLayer = Annotated[tuple[float | None, ...], Field(min_length=len(LAYERS), max_length=len(LAYERS))]


class CaseResult(Settings):
    """How a retrieval did on one case."""

    trouble: str = ""
    """Why the retrieval failed or flagged its profile. It is empty for a good profile."""
    figures: dict[Metric, ByLayer] = Field(default_factory=dict)
    """The value of each metric in each layer. It is empty if the retrieval failed."""
    temperature: tuple[float | None, ...] | None = Field(
        None, min_length=len(HEIGHT_M), max_length=len(HEIGHT_M)
    )
    """Only for a real occultation. It has no truth, so later profiles are compared with this one."""


class Case(Settings):
    """One stored occultation, and the retrieval's result on it."""

    name: str
    group: Group
    file: str = Field(pattern=r"^\d+-[0-9a-f]{32}\.nc$")
    """A file in the folder `inputs`. Its name ends with the digest of its content."""
    has_waves: bool = False
    outcome: CaseResult = Field(default_factory=CaseResult)


class Baseline(Settings):
    """The content of baseline.json."""

    retrieval: str
    """A description of the retrieval. It is only shown, and never run."""
    preset: str | None = None
    """If the built-in retrieval was recorded, a check runs this preset with `settings` by default."""
    settings: dict[str, Any] = Field(default_factory=dict)
    cases: tuple[Case, ...] = Field(min_length=1)


def read_baseline(path: Path) -> Baseline:
    """Read and validate a baseline file."""
    if not path.exists():
        raise InputError(
            f"{path.parent}: there is no baseline here. Make one with: rosim regress record {path.parent}"
        )
    with prefix_errors(path):
        try:
            content = json.loads(read_text(path))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"not valid JSON: {error}") from None
        if not isinstance(content, dict) or content.get("rosim_format") != "baseline":
            raise InputError("this is not a baseline")
        check_version(content)
        baseline = validate(
            Baseline, {key: value for key, value in content.items() if not key.startswith("rosim_")}
        )
    return _keep_first_default(baseline) if content.get("rosim_format_version", 1) == 1 else baseline


def _keep_first_default(baseline: Baseline) -> Baseline:
    """In format version 1, the preset `default` meant optimization=correlated."""
    if (baseline.preset or "").lower() != "default" or "optimization" in map(str.lower, baseline.settings):
        return baseline
    return baseline.model_copy(update={"settings": baseline.settings | {"optimization": "correlated"}})


def write_baseline(baseline: Baseline, path: Path) -> None:
    """Write a baseline with one line for each case, so that a diff shows which cases changed."""
    content = baseline.model_dump(mode="json", exclude_defaults=True)
    cases = ",\n".join(
        json.dumps(case, separators=(",", ":"), ensure_ascii=False) for case in content.pop("cases")
    )
    version = {key: value for key, value in stamp("baseline").items() if key.startswith("rosim_")}
    head = json.dumps(version | content, ensure_ascii=False).removesuffix("}")
    write_text(path, f'{head}, "cases": [\n{cases}\n]}}\n')
