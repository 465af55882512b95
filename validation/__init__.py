"""Test retrievals: studies, scans, batches, comparisons, wave assessments and the regression gate.

Each command of `rosim` has a function here that does its work and returns the results. The functions write
a folder only if they are given one. The names in `__all__` are public and stable. All else may change.

Inside, each layer imports only those after it: `cli`, `experiments`, `report`, `metrics`, `studies`,
`retrievers` and `folders`, `execution`.
"""

from typing import TYPE_CHECKING, Any

from rosim.support.lazy import import_public_name

if TYPE_CHECKING:
    from validation.experiments.batch.run import retrieve_files
    from validation.experiments.compare.run import compare_profiles
    from validation.experiments.regress.run import assert_no_regression, record_baseline
    from validation.experiments.scan.run import run_scan
    from validation.experiments.study.run import run_study
    from validation.experiments.waves.run import assess_waves
    from validation.metrics.waves.amplitude import find_waves
    from validation.report.ensemble_plots import plot_budget, plot_correlation, plot_error, plot_oscillation
    from validation.report.results import Results, load_results
    from validation.report.scan_plots import plot_spread

__all__ = [
    "Results",
    "assert_no_regression",
    "assess_waves",
    "compare_profiles",
    "find_waves",
    "load_results",
    "plot_budget",
    "plot_correlation",
    "plot_error",
    "plot_oscillation",
    "plot_spread",
    "record_baseline",
    "retrieve_files",
    "run_scan",
    "run_study",
]

# The module of each public name. It is imported when the name is first used, so that --help is quick.
_MODULES = {
    "Results": "report.results",
    "assert_no_regression": "experiments.regress.run",
    "assess_waves": "experiments.waves.run",
    "compare_profiles": "experiments.compare.run",
    "find_waves": "metrics.waves.amplitude",
    "load_results": "report.results",
    "plot_budget": "report.ensemble_plots",
    "plot_correlation": "report.ensemble_plots",
    "plot_error": "report.ensemble_plots",
    "plot_oscillation": "report.ensemble_plots",
    "plot_spread": "report.scan_plots",
    "record_baseline": "experiments.regress.run",
    "retrieve_files": "experiments.batch.run",
    "run_scan": "experiments.scan.run",
    "run_study": "experiments.study.run",
}


def __getattr__(name: str) -> Any:
    return import_public_name(__name__, name, _MODULES)


def __dir__() -> list[str]:
    return __all__
