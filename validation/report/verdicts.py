"""The report sections that decide between retrievals, and between cases.

A verdict is one of three: the errors differ, they are the same within 10%, or the study is too small to tell.
"""

import math

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from validation.metrics.paired import PAIR_PREFIXES, SMALLEST_SOUGHT_RATIO, Comparison, compare_errors
from validation.metrics.significance import SIGNIFICANCE, count_fewest_events
from validation.metrics.statistics import CONFIDENCE, mean
from validation.report import Report
from validation.report.combinations import each_combination, list_setting_dimensions, list_varied_dimensions
from validation.report.ensemble import LAYERS_IN_FINDINGS, compute_coverage_percent
from validation.report.ensemble_plots import plot_ratios
from validation.report.formatting import format_ratio, format_significant, join_layers
from validation.report.panels import add_panels
from validation.studies.plan import CASE, RETRIEVAL

_MOST_NAMED = 3
_KEPT_DIFFERENCE = 0.03  # Of the waves' amplitude. A smaller one is not worth a sentence.


def average_errors(errors: xr.DataArray, dimensions: list[str]) -> xr.DataArray:
    """Take the geometric mean of each event's error over the values of some settings."""
    present = [name for name in dimensions if name in errors.dims]
    return (
        (10 ** xr.DataArray(np.log10(errors.astype(float).clip(min=1e-9))).mean(present, skipna=False))
        if present
        else errors
    )


def compare_scores(first: xr.DataArray, second: xr.DataArray, pair_count: int) -> Comparison:
    """Compare two variants by one error for each event."""
    return compare_errors(first.values[:, None], second.values[:, None], pair_count)[0]


def describe_ratio(comparison: Comparison) -> str:
    """Write, for example, "1.8 times (1.5 to 2.1)", with the confidence interval if there is one."""
    ratio = f"{format_ratio(comparison.ratio)} times"
    if math.isinf(comparison.high) or format_ratio(comparison.low) == format_ratio(comparison.high):
        return ratio
    return f"{ratio} ({format_ratio(comparison.low)} to {format_ratio(comparison.high)})"


def describe_doubt(comparison: Comparison) -> str:
    """Say that a ratio is not significant, and why if its own confidence interval suggests that it is."""
    is_one_of_many = comparison.low > 1 or comparison.high < 1
    return "which is not significant" + " among so many comparisons" * is_one_of_many


def describe_events_needed(comparison: Comparison, pair_count: int) -> str:
    """Say how large a study must be to decide a comparison that this one leaves open."""
    if comparison.events < (fewest := count_fewest_events(SIGNIFICANCE / pair_count)):
        return f"A test needs at least {fewest} events."
    count = format_significant(max(comparison.events_needed, 1.5 * comparison.events))
    is_near_1 = 1 / SMALLEST_SOUGHT_RATIO < comparison.ratio < SMALLEST_SOUGHT_RATIO
    return (
        f"It would take about {count} events to show a difference of {'10%' if is_near_1 else 'this size'}."
    )


def describe_layers(layers: xr.DataArray, comparisons: list[Comparison]) -> str:
    """Write, for example, "lower at 10–20 km and higher at 35–50 km". It is empty if no layer differs."""
    parts = []
    for word, is_higher in (("lower", False), ("higher", True)):
        found = [
            str(layer)
            for layer, each in zip(layers.values, comparisons, strict=True)
            if each.differs and (each.ratio > 1) == is_higher
        ]
        parts += [f"{word} at {join_layers(found)}"] if found else []
    return " and ".join(parts)


def add_ranking(report: Report, statistics: xr.Dataset) -> list[str]:
    """Add the score card and the comparison of the retrievals, and give their findings."""
    if RETRIEVAL not in statistics.dims:
        return []
    card = _build_score_card(statistics)
    report.summary["ranking"] = card.rename(columns=_CARD_KEYS)
    if len(card) < 2:
        return []
    report.heading("Score card")
    averaged = (
        " All values are averages over the study's other settings."
        if list_varied_dimensions(statistics, RETRIEVAL)
        else ""
    )
    report.table(
        card.dropna(axis=1, how="all"),
        "The score is the geometric mean of each profile's rms temperature error in each 5 km layer at"
        " 10–45 km. Lower is better. A failed or flagged profile counts with"
        f" {statistics.attrs['gross_error_k']:g} K, and so does a height that it lacks. The yield is the"
        " share of good profiles. A gross error is an rms of more than that in any layer at 10–35 km. The"
        " bias is the error of the mean. A correct σ covers 68% of the errors at 15–40 km. The false"
        " oscillation is the median at 35–50 km, and the amplitude kept is that of the true waves at 20–45"
        f" km, from the directions in which these events see them.{averaged}",
    )
    _add_pairs(report, statistics, RETRIEVAL)
    return _describe_ranking(statistics, card.set_index("Retrieval"))


_CARD_KEYS = {
    "Retrieval": "retrieval",
    "Score (K)": "score",
    "Yield (%)": "yield_percent",
    "Gross errors (%)": "gross_error_percent",
    **{
        f"Median error at {layer} (K)": f"median_error_k_{layer[:2]}_{layer[3:5]}_km"
        for layer in LAYERS_IN_FINDINGS
    },
    "Bias at 25–30 km (K)": "bias_k_25_30_km",
    "Within σ (%)": "within_sigma_percent",
    "False oscillation (K)": "false_oscillation_k",
    "Amplitude kept": "amplitude_kept",
}
"""The columns of the score card, and their keys in summary.json."""


def _build_score_card(statistics: xr.Dataset) -> pd.DataFrame:
    rows = []
    for name, each in each_combination(statistics, [RETRIEVAL]):
        values: tuple[ArrayLike, ...] = (
            100 * each["good_fraction"],
            100 * each["gross_fraction"],
            *(each["layer_median"].sel(layer=layer) for layer in LAYERS_IN_FINDINGS),
            each["layer_bias"].sel(layer="25–30 km"),
            compute_coverage_percent(each),
            each["oscillation_layer_median"],
            each["wave_amplitude_kept"],
        )
        score = float(np.exp(np.log(each["overall_score"].values.astype(float)).mean()))
        rows.append([name, score, *(float(mean(np.ravel(value))) for value in values)])
    return pd.DataFrame(rows, columns=list(_CARD_KEYS)).sort_values(
        "Score (K)", kind="stable", ignore_index=True
    )


def _describe_ranking(statistics: xr.Dataset, card: pd.DataFrame) -> list[str]:
    """Say which retrieval to use, and how each of the others differs from it."""
    others, pair_count = list_setting_dimensions(statistics, RETRIEVAL), math.comb(len(card), 2)
    scores, errors = (average_errors(statistics[name], others) for name in ("event_score", "event_layer_rms"))
    best, *rest = card.index
    overall = {
        name: compare_scores(scores.sel(retrieval=best), scores.sel(retrieval=name), pair_count)
        for name in rest
    }
    shown = card["Score (K)"].map(format_ratio)
    listed = ", ".join(f"{shown[name]} K for {name}" for name in rest[: _MOST_NAMED + 1])
    scored = (
        f"The score of {best}, its typical temperature error at 10–45 km, is {shown[best]} K, against"
        f" {listed}."
    )
    rivals = [name for name in rest if not overall[name].is_higher]
    if not card["Yield (%)"].any():
        first = "No retrieval gave a good profile, so none can be recommended."
    elif not rivals:
        p_value = max(comparison.p_value for comparison in overall.values())
        level = "p < 0.001" if p_value < 0.001 else f"p = {format_significant(p_value, 1)}"
        first = (
            f"Use {best}, which is significantly better than {'the others' if len(rest) > 1 else rest[0]}"
            f" ({level}). {scored}"
        )
    else:
        first = _describe_close_race(best, rivals, overall, card, pair_count, scored)

    details = []
    for name in rest[:_MOST_NAMED]:
        by_layer = compare_errors(
            errors.sel(retrieval=best).values, errors.sel(retrieval=name).values, pair_count
        )
        layers = describe_layers(statistics["layer"], by_layer)
        parts = [f"a significantly {layers.replace(' at ', ' error at ', 1)}"] if layers else []
        parts += _describe_shares(card.loc[name], card.loc[best])
        details += [f"{name} has {', and '.join(parts)}"] if parts else []
    second = [f"Compared with {best} on the same events, {'; '.join(details)}."] if details else []
    if exceptions := _describe_exceptions(statistics, best, rest, pair_count):
        first += f" {exceptions}"
    return [first, *second]


def _describe_close_race(
    best: str,
    rivals: list[str],
    overall: dict[str, Comparison],
    card: pd.DataFrame,
    pair_count: int,
    scored: str,
) -> str:
    """Give the verdict if the best retrieval is not significantly better in the typical event."""
    rival = rivals[0]
    comparison = overall[rival]
    shares = _describe_shares(card.loc[rival], card.loc[best], only_worse=True)
    if shares and card["Score (K)"][rival] > SMALLEST_SOUGHT_RATIO * card["Score (K)"][best]:
        return (
            f"Prefer {best}, because {rival} has {' and '.join(shares)}. In the typical event, the error of"
            f" {rival} is {describe_ratio(comparison)} as large."
            f" {scored}"
        )
    if comparison.is_same:
        kept = card["Amplitude kept"][[best, rival]].sort_values()
        waves = (
            f" {kept.index[1]} keeps more of the true waves."
            if np.ptp(kept.values) > _KEPT_DIFFERENCE
            else ""
        )
        return (
            f"Use either {best} or {rival}: over all heights their errors are the same, within 10%.{waves}"
            f" {scored}"
        )
    if comparison.differs:
        return (
            f"Choose by what matters to you: {rival} is better in most events, and {best} in the worst ones."
            f" {scored}"
        )
    return (
        f"Run more events before you choose between {best} and {rival}. The error of {rival} is"
        f" {describe_ratio(comparison)} that of {best}, {describe_doubt(comparison)}."
        f" {describe_events_needed(comparison, pair_count)} {scored}"
    )


def _describe_shares(row: pd.Series, best: pd.Series, only_worse: bool = False) -> list[str]:
    """Name the yield and the share of gross errors, where they differ from those of the best retrieval."""
    parts = []
    for column, sign, words in (
        ("Yield (%)", -1, "a good profile in {:.0f}% of the runs, against {:.0f}%"),
        ("Gross errors (%)", 1, "gross errors in {:.0f}% of its profiles, against {:.0f}%"),
    ):
        excess = sign * (row[column] - best[column])
        if (excess if only_worse else abs(excess)) >= 2:
            parts.append(words.format(row[column], best[column]))
    return parts


def _describe_exceptions(statistics: xr.Dataset, best: str, rest: list[str], pair_count: int) -> str:
    """Name the settings under which another retrieval is significantly better than the best on average."""
    if not (others := list_varied_dimensions(statistics, RETRIEVAL)):
        return ""
    exceptions = []
    for label, each in each_combination(statistics[["event_score"]], others):
        scores = each["event_score"].squeeze([name for name in each.dims if name not in (RETRIEVAL, "event")])
        for name in rest:
            comparison = compare_scores(scores.sel(retrieval=best), scores.sel(retrieval=name), pair_count)
            if comparison.is_lower:
                exceptions.append(f"with {label}, {name} is better")
    if not exceptions:
        return "These are averages over the other settings."
    more = f", and so on in {len(exceptions) - _MOST_NAMED} more" if len(exceptions) > _MOST_NAMED else ""
    return f"These are averages over the other settings: {'; '.join(exceptions[:_MOST_NAMED])}{more}."


def add_cases(report: Report, statistics: xr.Dataset) -> list[str]:
    """Add the comparison of the cases, and give its finding."""
    if statistics.sizes.get(CASE, 1) < 2:
        return []
    report.heading("Cases compared on the same events")
    _add_pairs(report, statistics, CASE)
    others = list_setting_dimensions(statistics, CASE)
    errors = average_errors(statistics["event_layer_rms"], others)
    order = average_errors(statistics["overall_score"], others).to_series().sort_values(kind="stable").index
    lowest, highest, pair_count = order[0], order[-1], math.comb(len(order), 2)
    by_layer = compare_errors(errors.sel(case=lowest).values, errors.sel(case=highest).values, pair_count)
    known = [each for each in by_layer if each.events]
    if not known:
        return []
    subject = f"the case {highest} than in the case {lowest}"
    if len(order) > 2:
        subject += f", which are the worst and the best of {len(order)}"
    if list_varied_dimensions(statistics, CASE):
        subject += ", on average over the retrievals and other settings"
    if layers := describe_layers(statistics["layer"], by_layer):
        largest = max((each for each in known if each.differs), key=lambda each: abs(math.log(each.ratio)))
        layer = statistics["layer"].values[by_layer.index(largest)]
        return [
            f"The error is significantly {layers} in {subject}. The difference is largest at {layer}, where"
            f" the typical error is {describe_ratio(largest)} as large."
        ]
    if all(each.is_same for each in known):
        return [f"The cases {' and '.join(order)} have the same error in every layer, within 10%."]
    clearest = min((each for each in known if not each.is_same), key=lambda each: each.p_value)
    layer = statistics["layer"].values[by_layer.index(clearest)]
    return [
        f"Run more events before you conclude that the cases differ, or that they do not. At {layer} the"
        f" error is {describe_ratio(clearest)} as large in {subject.replace(' than ', ' as ', 1)},"
        f" {describe_doubt(clearest)}. {describe_events_needed(clearest, pair_count)}"
    ]


def _add_pairs(report: Report, statistics: xr.Dataset, dimension: str) -> None:
    """Add the figure and the table that compare each two retrievals or cases, layer by layer."""
    prefix = PAIR_PREFIXES[dimension]
    names = [name for name in map(str, statistics) if name.startswith(f"{prefix}paired_")]
    pairs = statistics[names].rename({name: name.removeprefix(prefix) for name in (*names, f"{prefix}pair")})
    dimensions, tables, rows = [*list_setting_dimensions(statistics, dimension), "pair"], [], []
    for label, pair in each_combination(pairs, dimensions):
        columns = {heading: pair[name].values.astype(float) for heading, name in _PAIR_COLUMNS.items()}
        is_significant, layers = columns["p"] < SIGNIFICANCE, pair["layer"].values
        tables.append(
            pd.DataFrame({"Pair": label, "Layer": layers, **columns, "Significant": is_significant})
        )
        cells = (
            format_ratio(ratio) + " *" * int(star)
            for ratio, star in zip(columns["Ratio"], is_significant, strict=True)
        )
        rows.append({"Pair": label.replace(" minus ", " ÷ ")} | dict(zip(layers, cells, strict=True)))
    report.summary["paired" if dimension == RETRIEVAL else "paired_cases"] = pd.concat(
        tables, ignore_index=True
    )

    caption = (
        f"The typical ratio of an event's temperature error, with its {CONFIDENCE:.0%} confidence interval."
    )
    if (count := statistics.sizes[dimension]) > 3:
        caption += f" Each {dimension} is compared with the first. The table has all pairs."
        pairs = pairs.isel(pair=slice(count - 1))
    add_panels(report, caption, pairs, [plot_ratios], dimensions)
    report.table(
        pd.DataFrame(rows),
        "The typical ratio of the errors on the same events. A star marks a significant difference, by"
        " Wilcoxon's signed-rank test, corrected for the number of layers and pairs. A ratio without a star"
        " does not show that the two are equal: summary.json has the number of events that would decide it.",
    )


_PAIR_COLUMNS = {
    "Change of rms (K)": "paired_rms_change",
    "Ratio": "paired_ratio",
    "Ratio from": "paired_ratio_low",
    "Ratio to": "paired_ratio_high",
    "Events needed": "paired_events_needed",
    "p": "paired_p_value",
}
