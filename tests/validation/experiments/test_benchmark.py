"""The benchmark: its events stay fixed, and no trick wins it."""

import json
from pathlib import Path

import pytest
from scipy.ndimage import uniform_filter1d

import retrieval
import validation
from validation.examples import BENCHMARK

pytestmark = pytest.mark.usefixtures("blank_figures")

SCORES = [0.652, 0.888, 0.918, 0.731]


def smoothed(occultation):
    profile = retrieval.retrieve(occultation)
    return profile.assign(dry_temperature=("height", uniform_filter1d(profile.dry_temperature, 81)))


def flagged(occultation):
    return retrieval.retrieve(occultation).assign_attrs(quality="unsure")


def test_a_changed_benchmark_says_so(rosim_command):
    assert rosim_command("study benchmark -o benchmark --set events=1 --workers 1")[0] == 0
    summary = json.loads(Path("benchmark/summary.json").read_text())
    assert summary["title"].startswith("rosim benchmark, version 1, changed")
    assert len(summary["ranking"]) == 4


@pytest.mark.slow
def test_the_first_events_keep_their_scores_and_tricks_lose():
    """If the scores change, measure those in docs/benchmark.md again. If the events do, raise the version."""
    tricks = {"smoothed": smoothed, "flagged": flagged}
    results = validation.run_study(BENCHMARK, overrides={"events": 24}, retrievals=tricks, workers=1)
    found = {entry["retrieval"]: entry for entry in results.summary["ranking"]}
    scores = [found[name]["score"] for name in ("default", "hocke1997", "jpl-like", "ucar-like")]
    assert scores == pytest.approx(SCORES, rel=0.02)
    assert found["smoothed"]["score"] > 1.1 * found["default"]["score"]
    assert found["smoothed"]["amplitude_kept"] < 0.8 * found["default"]["amplitude_kept"]
    assert (found["flagged"]["score"], found["flagged"]["yield_percent"]) == pytest.approx((10, 0))
