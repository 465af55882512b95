"""Scenario and study files as people type them."""

from datetime import UTC, datetime

import pytest

import rosim
from validation.studies.planning import build_plan

PLACE = {"latitude_deg": 1, "longitude_deg": 2}


@pytest.mark.parametrize(
    "time",
    [
        "1995-07-01 06:22",
        "1995-07-01 06:22:00 UTC",
        "1995-07-01T08:22:00+02:00",
        "1995/07/01 06:22",
        "1 July 1995, 6:22 UT",
        "Jul 1, 1995 6:22 AM",
        "01.07.1995 06:22",
        "19950701T062200Z",
    ],
)
def test_spellings_of_a_time(time):
    assert rosim.load_scenario({"event": PLACE | {"time": time}}).event.time == datetime(
        1995, 7, 1, 6, 22, tzinfo=UTC
    )


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        ("01/07/1995", "ambiguous"),
        ("July 1995", "ambiguous"),
        ("1.7.95", "write the time like"),
        (1995, "write the time like"),
        ("1995-07-01 06:22 CET", "in UTC"),
    ],
)
def test_a_time_in_doubt_is_refused(time, cause):
    with pytest.raises(rosim.InputError, match=f"event.time: .*{cause}"):
        rosim.load_scenario({"event": PLACE | {"time": time}})


def test_any_letter_case(tmp_path):
    text = (
        '[scenario.event]\nlatitude_deg = 3\nmission = "gpsmet"\ncarriers = ["E1", "E5a"]\n'
        '[scenario.atmosphere]\nkind = "msis"\n[scenario.ionosphere]\nkind = "layers"\npreset = "day-low"\n'
    )
    (tmp_path / "small.toml").write_text(text)
    (tmp_path / "large.toml").write_text(text.upper())
    small, large = (
        build_plan(tmp_path / name, None, {}).events.build_scenario(0, {})
        for name in ("small.toml", "large.toml")
    )
    assert small == large
    with pytest.raises(rosim.InputError, match=r"event\.latitude_deg: should be less"):
        rosim.load_scenario({"Event": {"Time": "1995-07-01", "Latitude_deg": 95, "longitude_deg": 0}})
