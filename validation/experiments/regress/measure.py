"""Run a retrieval on the cases of a regression gate, and measure its errors in each 5 km layer."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from retrieval.errors.quality import GOOD
from rosim.formats.datasets.occultation import Geometry
from rosim.support.arrays import Array
from rosim.support.errors import InputError
from validation.execution.cache import Result
from validation.execution.engine import Engine
from validation.execution.job import Failure, Job, JobContext, explain_failure
from validation.experiments.regress.baseline import EDGES_KM, EDGES_M, HEIGHT_M, Case, CaseResult, Metric
from validation.experiments.regress.inputs import read_input
from validation.metrics.oscillation import band_pass
from validation.metrics.statistics import mean_by_layer
from validation.retrievers import RetrievalError, Retriever, TimeLimitError
from validation.studies.comparison import check_profile, get_quality, interpolate_to_heights
from validation.studies.stages import BENDING, INVERSION, StageReference

_TIMED_OUT = "failed: it hung"
_MAX_TIMEOUTS = 3  # Then the run stops: each timeout takes long, and one already fails the check.
_STORED_DECIMALS = 4
_WEAKEST_WAVE_RMS_K = 0.3
_LARGEST_ERROR = 1e9


@dataclass(frozen=True)
class _CaseJob(Job):
    """Has no digest: a retrieval can change through files that rosim does not see, and a gate must notice."""

    case: Case
    inputs: Path
    retriever: Retriever

    def run(self, context: JobContext) -> Result:
        return {"outcome": _measure_case(self.case, self.inputs, self.retriever)}


def measure_cases(cases: Sequence[Case], inputs: Path, retriever: Retriever, engine: Engine) -> list[Case]:
    """Return copies of the cases with the results of this retrieval."""
    results: dict[str, CaseResult] = {}

    def count_timeouts() -> int:
        return sum(result.trouble.startswith(_TIMED_OUT) for result in results.values())

    def keep(job: _CaseJob, result: Result | Failure) -> None:
        if not isinstance(result, Failure):
            results[job.case.file] = result["outcome"]
        elif result.is_crash:
            results[job.case.file] = CaseResult(trouble=f"failed: {result.reason}")
        else:  # The stored input cannot be read, which is no fault of the retrieval.
            raise InputError(result.reason)

    # A generator, so that the timeouts are counted again before each case is started.
    jobs = (_CaseJob(case, inputs.resolve(), retriever) for case in cases if count_timeouts() < _MAX_TIMEOUTS)
    engine.map(jobs, len(cases), "Retrieving", keep)
    not_tried = CaseResult(trouble=f"failed: not tried, after {_MAX_TIMEOUTS} cases hung")
    return [case.model_copy(update={"outcome": results.get(case.file, not_tried)}) for case in cases]


def clip_error(error: Array) -> Array:
    """Limit an absurd error, since its square would overflow and then count as a missing value."""
    return np.clip(error, -_LARGEST_ERROR, _LARGEST_ERROR)


def _measure_case(case: Case, inputs: Path, retriever: Retriever) -> CaseResult:
    """Retrieve one case and measure its errors. A failure of the retrieval becomes part of the result."""
    occultation, truth = read_input(inputs / case.file)
    try:
        profile = retriever(occultation)
        check_profile(profile)
        temperature = interpolate_to_heights(profile, "dry_temperature", HEIGHT_M)
        if np.isnan(temperature).all():
            raise RetrievalError("its result has no temperature at any height")
        covered_fraction = _layer_mean(1.0 * np.isfinite(temperature))
        metrics: dict[Metric, Array] = {"covered_km": covered_fraction * np.diff(EDGES_KM)}
        if truth is not None:
            metrics |= _measure_errors(profile, temperature, truth, case.has_waves)
            metrics |= _measure_stages(profile, temperature, occultation, truth)
    except Exception as error:  # A bug in the built-in retrieval is a regression too.
        state = _TIMED_OUT if isinstance(error, TimeLimitError) else "failed"
        return CaseResult(trouble=f"{state}: {explain_failure(error)}")
    quality = get_quality(profile)
    return CaseResult(
        trouble="" if quality == GOOD else f"flagged: {quality}",
        figures={
            name: _round_for_storage(values) for name, values in metrics.items() if np.isfinite(values).any()
        },
        temperature=_round_for_storage(temperature) if truth is None else None,
    )


def _measure_errors(
    profile: xr.Dataset, temperature: Array, truth: xr.Dataset, has_waves: bool
) -> dict[Metric, Array]:
    """Compare a profile with the truth, layer by layer."""
    true_temperature = interpolate_to_heights(truth, "dry_temperature", HEIGHT_M)
    error = clip_error(temperature - true_temperature)
    ratio = interpolate_to_heights(profile, "refractivity", HEIGHT_M) / interpolate_to_heights(
        truth, "refractivity", HEIGHT_M
    )
    oscillation = band_pass(HEIGHT_M, error)
    metrics: dict[Metric, Array] = {
        "bias_k": _layer_mean(error),
        "rms_k": np.sqrt(_layer_mean(error**2)),
        "refractivity_percent": 100 * np.sqrt(_layer_mean(clip_error(ratio - 1) ** 2)),
        "oscillation_k": np.sqrt(_layer_mean(oscillation**2)),
    }
    sigma = interpolate_to_heights(profile, "dry_temperature_uncertainty", HEIGHT_M) + 0 * error
    metrics["sigma_k"] = np.sqrt(_layer_mean(clip_error(sigma) ** 2))
    metrics["within_sigma"] = _layer_mean(np.where(np.isfinite(sigma), np.abs(error) < sigma, np.nan))
    if has_waves:
        # The slope of the retrieved wave against the true one is 1 plus the slope of the error against it.
        true_wave = np.where(np.isfinite(oscillation), band_pass(HEIGHT_M, true_temperature), np.nan)
        power = _layer_mean(true_wave**2)
        power = np.where(power > _WEAKEST_WAVE_RMS_K**2, power, np.nan)
        metrics["wave_kept"] = 1 + _layer_mean(oscillation * true_wave) / power
    return metrics


def _measure_stages(
    profile: xr.Dataset, temperature: Array, occultation: xr.Dataset, truth: xr.Dataset
) -> dict[Metric, Array]:
    """Measure the rms temperature error that the retrieval has made by the end of its first two stages."""
    site = Geometry.from_occultation(occultation).site
    states = StageReference(truth, site.radius_of_curvature, site.latitude).complete_stages(profile, HEIGHT_M)
    # Only the heights of the final temperature count, so that the stages can be compared.
    true = interpolate_to_heights(truth, "dry_temperature", HEIGHT_M) + 0 * temperature
    after_bending, after_inversion = (
        np.sqrt(_layer_mean(clip_error(states[stage].dry_temperature - true) ** 2))
        for stage in (BENDING, INVERSION)
    )
    return {"after_bending_k": after_bending, "after_inversion_k": after_inversion}


def _layer_mean(values: Array) -> Array:
    return mean_by_layer(HEIGHT_M, values, EDGES_M)


def _round_for_storage(values: Array) -> tuple[float | None, ...]:
    """Round for baseline.json. NaN becomes None, and adding zero turns −0.0 into 0.0."""
    return tuple(
        round(value, _STORED_DECIMALS) + 0.0 if np.isfinite(value) else None for value in values.tolist()
    )
