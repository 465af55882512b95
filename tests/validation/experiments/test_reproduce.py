"""The verdicts and findings of `rosim reproduce`, from results that are known by construction."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from validation.experiments.reproduce.claims import (
    FAILS,
    HOLDS,
    HOLDS_IN_PART,
    Claim,
    _check_ionospheric_error,
)
from validation.experiments.reproduce.results import Reproduction


def make_errors(sizes_k):
    height = np.arange(0.0, 50e3, 1e3)
    return xr.DataArray(np.outer(sizes_k, height / 30e3), dims=("event", "height"), coords={"height": height})


@pytest.mark.parametrize(("large", "verdict"), [(2, HOLDS), (3, HOLDS_IN_PART)])
def test_a_spherical_ionosphere_alone_does_not_confirm_the_limit_of_1_k(large, verdict):
    spherical = make_errors([0.2]).expand_dims(case=["day-high"], ionospheric_correction=["bending"])
    claim = _check_ionospheric_error(spherical, make_errors([400] * large + [0.5] * (40 - large)))
    assert claim.verdict == verdict
    assert f"in {large} of the 40 events" in claim.ours
    assert claim.ours.endswith("0.50 K")


def test_five_findings_name_every_doubtful_claim_and_quote_a_failed_one_first():
    verdicts = [HOLDS, *[HOLDS_IN_PART] * 5, FAILS]
    claims = [Claim(f"claim {k}", "", "", verdict, "", f"topic {k}") for k, verdict in enumerate(verdicts)]
    findings = Reproduction(pd.DataFrame(claims), 48).findings
    assert len(findings) == 5
    assert [f"topic {k}" in findings[0] for k in range(7)] == [False] + [True] * 6
    assert findings[1].startswith("Fails: “claim 6”")
