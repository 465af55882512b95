"""Find the stage of a retrieval at which it has become worse than its baseline."""

import numpy as np

from rosim.support.arrays import Array
from validation.experiments.regress.baseline import LAYERS, REAL, Metric
from validation.experiments.regress.comparison import WORSE, BaselineComparison, MetricVerdict, stack_metric
from validation.metrics.statistics import median
from validation.studies.stages import BENDING, HYDROSTATIC, INVERSION, Stage

# The origin is the first stage whose error has changed by this fraction of the final worsening. A stage that
# was not touched gives 0. In the standard suite, the faults that later stages amplify most give 0.23 (an
# initial height of 40 km) and 0.27 (carriers combined at equal time).
_FRACTION_AT_ORIGIN = 0.1
_ROUNDING = 2e-4  # Of the stored metrics.


def find_stage(comparison: BaselineComparison, verdicts: list[MetricVerdict]) -> Stage | None:
    """Name the stage at which the errors begin to be worse.

    It is None if no error is worse, or if the retrieval or the baseline lacks the result that would tell.
    """
    worse = [row for row in verdicts if row.verdict == WORSE and row.group not in (REAL, "all")]
    if not (groups := list(dict.fromkeys(row.group for row in worse))):
        return None

    def compute_growth(metric: Metric) -> Array:
        """Compute each case's change in each layer, or NaN where the layer is not worse."""
        parts = []
        for group in groups:
            is_worse = np.isin(LAYERS, [row.layer for row in worse if row.group == group])
            before, after = (
                stack_metric(cases, metric, group) for cases in (comparison.before, comparison.after)
            )
            parts.append(np.where(is_worse, after - before, np.nan))
        return np.concatenate(parts)

    final, refractivity = compute_growth("rms_k"), compute_growth("refractivity_percent")
    bending, inversion = compute_growth("after_bending_k"), compute_growth("after_inversion_k")
    has_grown = final > comparison.tolerances.rms_k
    if not has_grown.any():
        # A wrong scale of the refractivity leaves the temperature as it was.
        has_grown = refractivity > comparison.tolerances.refractivity_percent
        if not np.isfinite(bending[has_grown]).any():
            return None
        return BENDING if (np.abs(bending) > _ROUNDING).any() else INVERSION

    def compute_fraction(growth: Array) -> float:
        return float(median(np.abs(growth[has_grown]) / final[has_grown]))

    if compute_fraction(bending) >= _FRACTION_AT_ORIGIN:
        return BENDING
    if compute_fraction(inversion) >= _FRACTION_AT_ORIGIN:
        return INVERSION if np.isfinite(compute_fraction(bending)) else None
    # A baseline of format 1 or 2 has no stages, but it shows whether the refractivity has changed.
    is_known = (
        np.isfinite(compute_fraction(inversion)) or median(np.abs(refractivity[has_grown])) <= _ROUNDING
    )
    return HYDROSTATIC if is_known else None
