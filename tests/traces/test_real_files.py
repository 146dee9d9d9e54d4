"""Published files give the values that an independent reading of them gave."""

import numpy as np
import pytest

from uavgym.traces import load_trace


@pytest.mark.parametrize(
    ("name", "center", "rows", "slots", "throughput"),
    [
        ("oslo_bike_2024-02.csv", (59.91214, 10.75021), 6785, 2297, 6.111),
        ("uber_nyc_2014-04.csv", (40.75756, -73.97983), 12435, 2829, 5.564),
        ("chicago_taxi_tfx.csv", (41.88606, -87.63081), 6535, 6269, 4.891),
    ],
)
def test_a_city_file_needs_no_hints(real_traces, name, center, rows, slots, throughput):
    trace = load_trace(real_traces / name, center)
    assert (trace.report["rows_in_cell"], trace.report["slots"]) == (rows, slots)
    positions, sizes = trace.take(np.arange(trace.train_slots, slots))
    rates = np.log2(1 + 10**7.3 / (np.square(positions).sum(axis=1) + 100**2))
    per_slot = np.add.reduceat(rates, np.cumsum(sizes) - sizes) / sizes
    assert per_slot.mean() == pytest.approx(throughput, abs=5e-4)


def test_pedestrian_tracks_read_once_their_columns_are_named(real_traces, refusal):
    path = real_traces / "ucy_students003.txt"
    assert "no header" in refusal(path, None)
    columns = {"time_column": 1, "id_column": 2, "x_column": 3, "y_column": 4}
    trace = load_trace(path, half_width=10, slot_seconds=2, time_unit=0.04, **columns)
    seen = {(frame // 50, person) for frame, person, _, _ in np.loadtxt(path)}
    assert (len(trace.positions), len(trace.sizes)) == (len(seen), 109)
