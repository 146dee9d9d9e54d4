"""Published files give the values that an independent reading of them gave."""

import gymnasium as gym
import numpy as np
import pytest

from uavgym import compare
from uavgym.evaluation.lineup import lineup
from uavgym.traces import load_trace


@pytest.mark.parametrize(
    ("name", "center", "rows", "slots", "values"),
    [
        (
            "oslo_bike_2024-02.csv",
            (59.91214, 10.75021),
            6785,
            2297,
            [6.111, 6.379, 6.393, 6.107, 6.652, 8.482],
        ),
        (
            "uber_nyc_2014-04.csv",
            (40.75756, -73.97983),
            12435,
            2829,
            [5.564, 6.545, 6.693, 5.703, 6.724, 8.580],
        ),
        (
            "chicago_taxi_tfx.csv",
            (41.88606, -87.63081),
            6535,
            6269,
            [4.891, 6.779, 6.805, 5.753, 8.489, 10.810],
        ),
    ],
)
def test_a_city_file_needs_no_hints(real_traces, name, center, rows, slots, values):
    trace = load_trace(real_traces / name, center)
    assert (trace.report["rows_in_cell"], trace.report["slots"]) == (rows, slots)
    positions, sizes = trace.take(np.arange(trace.train_slots, slots))
    rates = np.log2(1 + 10**7.3 / (np.square(positions).sum(axis=1) + 100**2))
    per_slot = np.add.reduceat(rates, np.cumsum(sizes) - sizes) / sizes
    assert per_slot.mean() == pytest.approx(values[0], abs=5e-4)

    env = gym.make("UAVDeploy2D-v0", users=trace)
    policies = lineup(env.unwrapped.task)
    del policies["random"]
    means = [result.mean for result in compare(policies, env).results]
    assert means[:2] == pytest.approx(values[:2], abs=0.02)
    # The other four were searched on a 50 m grid, which loses most for perfect knowledge.
    assert means[2:5] == pytest.approx(values[2:5], abs=0.05)
    assert values[5] <= means[5] <= values[5] + 0.1


def test_pedestrian_tracks_read_once_their_columns_are_named(real_traces, refusal):
    path = real_traces / "ucy_students003.txt"
    assert "no header" in refusal(path, None)
    columns = {"time_column": 1, "id_column": 2, "x_column": 3, "y_column": 4}
    trace = load_trace(path, half_width=10, slot_seconds=2, time_unit=0.04, **columns)
    seen = {(frame // 50, person) for frame, person, _, _ in np.loadtxt(path)}
    assert (len(trace.positions), len(trace.sizes)) == (len(seen), 109)
