"""The findings on varied settings: which values to use, which setting matters, and what error remains."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from validation.metrics.paired import SMALLEST_SOUGHT_RATIO, Comparison, compare_errors
from validation.metrics.statistics import mean
from validation.report import Report
from validation.report.combinations import (
    each_combination,
    label_setting,
    list_setting_dimensions,
    list_varied_dimensions,
)
from validation.report.ensemble import describe_error_sizes, select_best
from validation.report.formatting import format_ratio, join_layers, list_some
from validation.report.verdicts import (
    average_errors,
    compare_scores,
    describe_doubt,
    describe_events_needed,
    describe_ratio,
)
from validation.studies.plan import CASE, RETRIEVAL

_MOST_NAMED = 3
_INTERACTION_FACTOR = 1.5  # An effect is named for other settings too if it is this much larger with them.


class _Effect(NamedTuple):
    """The largest change of the error that one setting makes, in any layer."""

    key: str
    layer: str
    best: str
    worst: str
    comparison: Comparison
    pair_count: int
    reversed_at: str
    """The layers in which the worst value is significantly better than the best."""


def add_varied_settings(report: Report, statistics: xr.Dataset) -> list[str]:
    """Add the table of each varied setting's effect, and give the findings."""
    keys = [name for name in list_varied_dimensions(statistics) if name not in (CASE, RETRIEVAL)]
    if not keys or not statistics["good_fraction"].any():
        return []
    # The best retrieval, and the only value of each setting that has but one.
    statistics = select_best(
        statistics, [name for name in list_setting_dimensions(statistics) if name not in (*keys, CASE)]
    )
    scores, errors = (average_errors(statistics[name], [CASE]) for name in ("event_score", "event_layer_rms"))
    best = select_best(statistics, keys)
    at_best = {key: best[key].item() for key in keys}

    effects = []
    for key in keys:
        others = {other: at_best[other] for other in keys if other != key}
        effects += _find_effect(errors.sel(others), scores.sel(others), key)
    effects.sort(key=lambda effect: effect.comparison.ratio, reverse=True)
    table = report.summary["effects"] = pd.DataFrame(
        [(*effect[:4], effect.comparison.ratio, effect.comparison.p_value) for effect in effects],
        columns=["Setting", "Layer", "Best there", "Worst there", "Ratio", "p"],
    )
    if effects:
        report.heading("Which setting matters")
        report.table(
            table,
            "For each setting, the layer in which its values change the error most, and the typical ratio"
            " of the errors there. The other settings are at their best values.",
        )
    matters = " ".join(
        _describe_effect(effect, errors, keys, effect is effects[0]) for effect in effects[: _MOST_NAMED + 1]
    )
    return [
        _describe_best(scores, at_best),
        *([matters] if matters else []),
        _describe_floor(best, scores, at_best),
    ]


def _average_over_events(errors: xr.DataArray, key: str) -> xr.DataArray:
    """Take the geometric mean over the events that all values of the key have."""
    logs = xr.DataArray(np.log(errors.clip(min=1e-3))).where(errors.notnull().all(key))
    return xr.DataArray(np.exp(logs.reduce(mean, "event")))


def _find_effect(errors: xr.DataArray, scores: xr.DataArray, key: str) -> list[_Effect]:
    """Find a setting's largest effect, from the errors in each layer and the scores. It may have none."""
    pair_count = math.comb(scores.sizes[key], 2)
    candidates = []
    # The score shows a setting that costs whole profiles, which the layers cannot.
    for sizes in (errors.dropna(key, how="all"), scores.expand_dims(layer=["10–45 km"], axis=-1)):
        typical = _average_over_events(sizes, key).dropna("layer")
        if not typical.size or typical.sizes[key] < 2:
            continue
        layer = (typical.max(key) / typical.min(key)).idxmax("layer").item()
        order = np.argsort(typical.sel(layer=layer).values)
        best, worst = (sizes.isel({key: index}) for index in (order[0], order[-1]))
        best_value, worst_value = (
            label_setting(key, each[key].item()).partition("=")[2] for each in (best, worst)
        )
        by_layer = dict(
            zip(
                map(str, sizes["layer"].values),
                compare_errors(best.values, worst.values, pair_count),
                strict=True,
            )
        )
        reversed_at = join_layers(name for name, each in by_layer.items() if each.is_lower)
        candidates += [
            _Effect(key, name, best_value, worst_value, comparison, pair_count, reversed_at)
            for name, comparison in by_layer.items()
            if comparison.events
        ]
    candidates.sort(key=lambda each: (each.comparison.is_higher, each.comparison.ratio))
    return candidates[-1:]


def _describe_effect(effect: _Effect, errors: xr.DataArray, keys: list[str], is_largest: bool) -> str:
    key, comparison, advice = effect.key, effect.comparison, ""
    change = (
        f"with {effect.worst} the error at {effect.layer} is {describe_ratio(comparison)} that with"
        f" {effect.best}"
    )
    if comparison.ratio < SMALLEST_SOUGHT_RATIO and (
        comparison.is_same or comparison.differs or math.isinf(comparison.high)
    ):
        sentence = f"{key} hardly matters: it changes the error by less than 10% in every layer"
    elif comparison.differs:
        sentence = f"{key} matters{' most' if is_largest and len(keys) > 1 else ''}: {change}"
    else:
        sentence = f"{key} may matter: {change}, {describe_doubt(comparison)}"
        advice = f" {describe_events_needed(comparison, effect.pair_count)}" * is_largest
    if effect.reversed_at:
        sentence += f", although at {effect.reversed_at} it is lower"
    # A setting that does little while the others are at their best may do much when they are not.
    if others := [other for other in keys if other != key]:
        typical = _average_over_events(errors, key)
        ratios = (typical.max(key) / typical.min(key)).max("layer").to_dataset(name="ratio")
        label, largest = max(
            each_combination(ratios, others), key=lambda each: np.nan_to_num(each[1]["ratio"].item())
        )
        if (ratio := float(largest["ratio"])) > _INTERACTION_FACTOR * comparison.ratio:
            sentence += f" (but with {label} the ratio reaches {format_ratio(ratio)})"
    return f"{sentence}.{advice}"


def _describe_best(scores: xr.DataArray, at_best: dict[str, object]) -> str:
    """Name the best combination, and those that cannot be told from it."""
    combinations = dict(each_combination(scores.to_dataset(name="score"), list(at_best)))
    best_label = ", ".join(label_setting(key, value) for key, value in at_best.items())
    best, pair_count = scores.sel(at_best), len(combinations) - 1
    comparisons = {
        label: compare_scores(best, each["score"], pair_count)
        for label, each in combinations.items()
        if label != best_label
    }
    close = sorted(
        (label for label, each in comparisons.items() if not each.is_higher),
        key=lambda label: comparisons[label].ratio,
    )
    what = "the lowest temperature error at 10–45 km"
    if not close:
        return f"Prefer {best_label}, which gives {what}. Every other choice is significantly worse."
    same, undecided = (
        [label for label in close if comparisons[label].is_same == flag] for flag in (True, False)
    )
    if len(same) == len(comparisons):
        return "Take any of the values: over 10–45 km, they all give the same temperature error within 10%."
    if len(undecided) == len(comparisons):
        clearest = comparisons[undecided[-1]]
        return (
            f"Run more events before you choose. {best_label} gives {what}, and {undecided[-1]} gives"
            f" {describe_ratio(clearest)} as much, {describe_doubt(clearest)}."
            f" {describe_events_needed(clearest, pair_count)}"
        )
    sentence = f"Prefer {best_label}, which gives {what}."
    if same:
        sentence += f" As good, within 10%: {list_some(same)}."
    if undecided:
        sentence += f" Not significantly worse in so few events: {list_some(undecided)}."
    return sentence


def _describe_floor(best: xr.Dataset, scores: xr.DataArray, at_best: dict[str, object]) -> str:
    """Say what error remains with the best values, and whether values beyond the range might lower it."""
    still_falling = []
    for key, value in at_best.items():
        values = sorted(scores[key].values.tolist())
        if scores[key].dtype.kind in "fiu" and value in (values[0], values[-1]):
            neighbour = values[1] if value == values[0] else values[-2]
            step = compare_scores(scores.sel(at_best), scores.sel(at_best | {key: neighbour}), 1)
            if step.ratio > SMALLEST_SOUGHT_RATIO and not step.is_same:
                still_falling.append(label_setting(key, value))
    label = ", ".join(label_setting(key, value) for key, value in at_best.items())
    best = select_best(best, [CASE])
    label += "".join(f", {best[name].item()}" for name in (RETRIEVAL, CASE) if name in best.coords)
    sizes = f"with {label}, the {describe_error_sizes(best)}"
    if still_falling:
        return (
            f"The error still falls at {' and '.join(still_falling)}, where the range ends, so this is not"
            f" yet its floor: {sizes}."
        )
    return f"The floor that remains with the best of these values: {sizes}."
