"""The paired tests, against SciPy and against their own promises on heavy-tailed errors."""

import numpy as np
import pytest
from scipy import stats

from validation.metrics import significance
from validation.metrics.paired import compare_errors
from validation.metrics.statistics import median


@pytest.mark.parametrize(("count", "method"), [(6, "exact"), (14, "exact"), (40, "approx")])
def test_one_signed_rank_test_is_scipys(count, method):
    values = np.random.default_rng(count).standard_cauchy(count) + 0.7
    padded = np.append(values, [0, np.nan])[:, None]
    assert significance.signed_rank_test(padded)[0] == pytest.approx(
        stats.wilcoxon(values, method=method).pvalue
    )


def test_layers_that_agree_cost_nothing_and_independent_ones_cost_what_sidak_says():
    random = np.random.default_rng(1)
    values = random.normal(0.2, 1, (300, 1))
    alone = significance.signed_rank_test(values)[0]
    assert 0.005 < alone < 0.5
    assert significance.signed_rank_test(values.repeat(9, axis=1)) == pytest.approx([alone] * 9, rel=0.15)
    among_others = significance.signed_rank_test(np.hstack([values, random.normal(size=(300, 8))]))[0]
    assert among_others == pytest.approx(1 - (1 - alone) ** 9, rel=0.15)


def test_identical_errors_do_not_differ_and_a_missing_layer_has_no_p_value():
    errors = np.random.default_rng(2).lognormal(size=(24, 2)) * [1, np.nan]
    same, missing = compare_errors(errors, errors)
    assert (same.p_value, same.ratio, same.is_same) == (1, 1, True)
    assert np.isnan(missing.p_value)
    assert not missing.differs


def test_outliers_do_not_hide_a_far_worse_retrieval():
    random = np.random.default_rng(3)
    good = 4.5 * random.lognormal(0, 0.3, (24, 1))
    bad = good * np.where(np.arange(24)[:, None] < 20, 1.5, 0.9)
    bad[:2] = 1400
    assert stats.ttest_rel(bad**2, good**2).pvalue > 0.05
    (comparison,) = compare_errors(good, bad)
    assert comparison.p_value < 0.001
    assert (comparison.ratio, comparison.events_higher) == (pytest.approx(1.5, rel=0.01), 20)


def draw_errors(random, count):
    """Two retrievals' errors in nine correlated layers. Each ruins its own one profile in twenty."""
    event, profile, layer = (random.normal(size=size) for size in ((count, 1), (2, count, 1), (2, count, 9)))
    return np.exp(0.5 * event + 0.2 * profile + 0.4 * layer) * np.where(
        random.random(profile.shape) < 0.05, 100, 1
    )


@pytest.mark.parametrize(("factor", "lowest", "highest"), [(1, 0.005, 0.08), (2, 0.9, 1)])
def test_false_alarms_and_power_with_24_events(factor, lowest, highest):
    random = np.random.default_rng(4)
    studies = (draw_errors(random, 24) for _ in range(200))
    found = [
        any(each.differs for each in compare_errors(first, factor * second)) for first, second in studies
    ]
    assert lowest <= np.mean(found) <= highest


def test_the_interval_of_the_shift_covers_it():
    random = np.random.default_rng(5)
    for count in (12, 600):
        estimates = [significance.estimate_shift(1 + random.standard_t(2, count)) for _ in range(200)]
        assert np.mean([low < 1 < high for _, low, high in estimates]) == pytest.approx(0.95, abs=0.04)
    assert significance.estimate_shift(np.array([1.0, 2, 9])) == (3.5, -np.inf, np.inf)


def test_the_advised_number_of_events_finds_the_shift_in_nine_studies_of_ten():
    random = np.random.default_rng(6)
    count = significance.count_events_needed(random.normal(size=5000), 0.4)
    found = [significance.signed_rank_test(random.normal(0.4, 1, (count, 1)))[0] < 0.05 for _ in range(500)]
    assert np.mean(found) == pytest.approx(0.91, abs=0.04)


def test_the_median_skips_missing_values():
    values = np.random.default_rng(7).normal(size=(5, 2, 4))
    values[0, 0, :2], values[..., 3] = np.nan, np.nan
    np.testing.assert_allclose(median(values, (0, 1)), [*np.nanmedian(values[..., :3], (0, 1)), np.nan])
