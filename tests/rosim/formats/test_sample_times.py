"""A wrong time stamp or position costs its own sample, and no other."""

import numpy as np
import pytest

from rosim.formats.datasets.sample_times import select_samples


def circular_orbits(count, interval_s):
    seconds = interval_s * np.arange(count)
    positions = [
        radius * np.column_stack([np.cos(rate * seconds), np.sin(rate * seconds), 0 * seconds])
        for radius, rate in ((7.1e6, 1.05e-3), (26.6e6, 1.46e-4))
    ]
    return np.datetime64("2020-01-01", "ns") + (1e9 * seconds).astype("timedelta64[ns]"), *positions


@pytest.mark.parametrize("shift_s", [0.005, -0.5, 100, 600, 3600, -3600, 1e9])
@pytest.mark.parametrize("place", [0, 0.4, 1])
@pytest.mark.parametrize(("count", "interval_s"), [(5000, 0.02), (100, 1.0)])
def test_a_wrong_time_stamp_costs_that_sample(count, interval_s, place, shift_s):
    time, receiver, transmitter = circular_orbits(count, interval_s)
    sample = round(place * (count - 1))
    time[sample] += np.timedelta64(int(shift_s * 1e9), "ns")
    assert np.flatnonzero(~select_samples(time, receiver, transmitter)).tolist() == [sample]


def test_a_wrong_position_costs_that_sample():
    time, receiver, transmitter = circular_orbits(5000, 0.02)
    receiver[100], transmitter[2000, 2] = 0.0, 50.0
    assert np.flatnonzero(~select_samples(time, receiver, transmitter)).tolist() == [100, 2000]


def test_positions_in_single_precision_are_all_kept():
    time, *positions = circular_orbits(5000, 0.02)
    assert select_samples(time, *(each.astype("f4").astype(float) for each in positions)).all()
