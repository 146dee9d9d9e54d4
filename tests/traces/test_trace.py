"""The cell, the slots, the split, and the trace as a source of users."""

import copy
import io
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod
from scipy.stats import poisson

from uavgym.figures.density import density_figure
from uavgym.traces import load_trace

CENTER = (40.75, -73.98)


def metres(rows, center=(0, 0), **keywords):
    frame = pd.DataFrame(rows, columns=["t", "x", "y", "who"][: len(rows[0])])
    return load_trace(frame, center, x_column="x", y_column="y", time_unit="s", **keywords)


@pytest.mark.parametrize("center", [CENTER, (-16.8, 179.999), (78.2, 15.6)])
def test_positions_keep_distance_and_bearing_from_the_centre(trips, center):
    bearing, distance = np.linspace(0, 350, 200), np.linspace(1, 999, 200)
    start = np.full(200, center[1]), np.full(200, center[0])
    lon, lat, _ = Geod(ellps="WGS84").fwd(*start, bearing, distance)
    trace = load_trace(trips.assign(time=range(200), lat=lat, lon=lon), center, time_unit=600)
    angle = np.radians(bearing)
    expected = distance[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])
    np.testing.assert_allclose(trace.positions, expected, atol=1e-3)


def test_slots_follow_the_clock_and_the_cell_is_a_square():
    times = [599, 600, 1199, 1200, 6000, 9000]
    trace = metres(list(zip(times, [1, 3, 2, 1000, 5, 1001], [0, 0, 0, -1000, 0, 0], strict=True)))
    assert trace.slot_numbers.tolist() == [0, 1, 2, 10]
    assert trace.sizes.tolist() == [1, 2, 1, 1]
    assert trace.positions[:, 0].tolist() == [1, 2, 3, 1000, 5]


def test_a_person_counts_once_a_slot_where_first_seen_in_the_cell():
    rows = [(t, t / 10, 0, who) for t in range(0, 2400, 100) for who in "ab"]
    trace = metres([(50, 9, 9, ""), (-1, 5000, 0, "a"), *reversed(rows)], id_column="who")
    assert trace.positions[:, 0].tolist() == [0, 0, 60, 60, 120, 120, 180, 180]
    dropped = {"no id": 1, "outside the cell": 1, "same id in the slot": 40}
    assert trace.report["rows_dropped"] == dropped


def test_row_order_does_not_matter(trips):
    first, second = load_trace(trips), load_trace(trips.sample(frac=1, random_state=0))
    np.testing.assert_array_equal(first.positions, second.positions)
    assert first.report == second.report


def test_a_large_trace_is_sorted_by_slot_and_position():
    rows = np.random.default_rng(0).integers(0, 30, (9000, 3)).tolist()
    assert metres(rows, slot_seconds=1).positions.tolist() == [row[1:] for row in sorted(rows)]


def test_seventy_percent_of_the_slots_train():
    assert metres([(600 * n, 0, 0) for n in range(90)]).train_slots == 63  # 90 * 0.7 < 63


def test_mean_users_matches_the_training_mean_given_one_user(trips):
    trace = load_trace(trips, CENTER)
    expected = poisson(trace.mean_users).expect(lb=1, conditional=True)
    assert expected == pytest.approx(trace.sizes[:28].mean())
    assert metres([(600 * n, 0, 0) for n in range(9)]).mean_users == 1e-6


@pytest.mark.parametrize("center", [CENTER, None])
def test_changing_the_last_30_percent_changes_nothing_fitted(trips, center):
    before = load_trace(trips, center)
    crowd = pd.concat([trips[140:]] * 30).assign(lat=40.754, lon=-73.975)
    after = load_trace(pd.concat([trips[:140], crowd]), center)
    assert after.sizes[-1] == 150
    assert (after.describe(), after.mean_users) == (before.describe(), before.mean_users)
    draws = [trace.sample(np.random.default_rng(0), 500)[0] for trace in (before, after)]
    np.testing.assert_array_equal(*draws)
    assert load_trace(trips[5:], center).describe()["sha256"] != before.describe()["sha256"]


def test_the_centre_is_not_chosen_for_a_crowd_in_its_own_scoring_slots():
    steady = [(600 * n, 0, 0) for n in range(100)] * 2
    late_rush = [(600 * n, 9000, 0) for n in [*range(10), *[10] * 500]]
    assert metres(steady + late_rush, None).center == pytest.approx((0, 0), abs=50)


def test_the_busiest_cell_is_as_full_as_brute_force_finds():
    rng = np.random.default_rng(0)
    points = rng.uniform(-9000, 9000, (6, 2)).repeat(100, axis=0) + rng.normal(0, 700, (600, 2))
    trace = metres([(600 * slot, x, y) for slot in range(4) for x, y in points], None)
    grid = np.arange(-10_000, 10_000, 50)
    along_x, along_y = (np.abs(axis - grid[:, None]) <= 1000 for axis in points.T)
    assert trace.sizes[0] == (along_x.astype(float) @ along_y.T).max()


def test_a_chosen_centre_is_announced_and_can_be_passed_back(trips, caplog):
    chosen = load_trace(trips)
    printed = "{},{}".format(*chosen.center)
    assert f"busiest cell, at {printed}" in caplog.text
    again = load_trace(trips, printed)
    assert (chosen.report["center_chosen"], again.report["center_chosen"]) == (True, False)
    np.testing.assert_array_equal(again.positions, chosen.positions)


def test_swapped_latitude_and_longitude_are_refused(trips, refusal):
    swapped = trips.rename(columns={"lat": "lon", "lon": "lat"})
    assert "swapped" in refusal(swapped)
    assert "swapped" in refusal(swapped, None)
    assert "swapped" in refusal(swapped.assign(lat=swapped["lat"] - 40), None)
    assert "swapped" in refusal(trips, CENTER[::-1])
    assert "swapped" in refusal(trips, (-122.4, 37.8))


def test_an_empty_cell_and_too_few_slots_are_refused(trips, refusal):
    assert "such as 40.7" in refusal(trips, (48.85, 2.35))
    assert "--slot-seconds" in refusal(trips[:15])


def test_a_verdict_needs_ten_held_out_slots():
    assert metres([(600 * n, 0, 0) for n in range(31)]).too_few_slots() is None
    short = metres([(600 * n, 0, 0) for n in range(30)])
    assert "only 9 slots" in short.too_few_slots()
    assert "longer file" in short.too_few_slots()
    assert short.too_few_slots() in short.report["notes"]


def test_the_suggested_slot_is_the_longest_round_one_that_gives_enough():
    hour = [(t, 0, 0) for t in range(0, 3600, 15)]
    assert "(--slot-seconds) of 60," in metres(hour).too_few_slots()
    assert metres(hour, slot_seconds=60).too_few_slots() is None
    assert "of 60," in metres(hour, slot_seconds=120).too_few_slots()


def test_the_report_has_the_plain_mean_and_the_span_of_the_whole_file():
    report = metres([*((600 * n, 0, 0) for n in range(6)), (86_400, 9000, 0)]).report
    assert (report["users_per_slot"], report["mean_users"]) == (1, 1e-6)
    assert (report["last_time"], report["file_last_time"]) == ("3000 s", "86400 s")


def test_a_trace_says_whether_its_centre_is_in_degrees(trips):
    assert load_trace(trips, CENTER).in_degrees
    assert not metres([(600 * n, 0, 0) for n in range(4)]).in_degrees


@pytest.mark.parametrize(
    "keywords",
    [
        {"center": "Oslo"},
        {"center": (1, 2, 3)},
        {"center": (np.nan, 0)},
        {"half_width": 0},
        {"slot_seconds": "soon"},
        {"time_unit": "weeks"},
        {"day_first": "maybe"},
        {"decimal": ";"},
        {"sheet": "March"},
        {"lat_column": 1.5},
        {"x_column": 2, "lon_column": 3},
    ],
    ids=str,
)
def test_an_impossible_keyword_is_named(trips, refusal, keywords):
    assert next(iter(keywords)) in refusal(trips, **keywords)


def test_take_agrees_with_slicing(trips):
    trace = load_trace(trips, CENTER)
    slots = np.split(trace.positions, np.cumsum(trace.sizes)[:-1])
    positions, sizes = trace.take(np.array([39, 0, 7, 7]))
    np.testing.assert_array_equal(positions, np.concatenate([slots[n] for n in (39, 0, 7, 7)]))
    assert sizes.tolist() == [len(slots[n]) for n in (39, 0, 7, 7)]
    assert trace.take([])[0].shape == (0, 2)


def test_sample_draws_the_training_slots_evenly():
    trace = metres([(600 * n, n, 0) for n in range(10)])
    positions, _ = trace.sample(np.random.default_rng(0), 7000)
    np.testing.assert_allclose(np.bincount(positions[:, 0].astype(int)), [1000] * 7, rtol=0.1)


def test_a_trace_is_read_only_even_after_pickling(trips):
    trace = load_trace(trips, CENTER)
    restored = pickle.loads(pickle.dumps(trace))
    assert restored.describe() == json.loads(json.dumps(trace.describe()))
    assert restored.report == json.loads(json.dumps(trace.report, allow_nan=False))
    assert copy.deepcopy(trace) is trace
    with pytest.raises(ValueError, match="read-only"):
        restored.positions[0] = 0


def test_importing_loads_no_file_libraries():
    code = "import sys, uavgym.traces; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "pyproj", "rich", "scipy", "matplotlib"} & set(loaded)


def test_the_map_puts_a_crowd_where_it_is_and_keeps_the_name_literal(save):
    rows = "".join(f"{600 * n},525,-275\n" for n in range(9))
    path = save("t,east,north\n" + rows, "$_{a$.csv")
    trace = load_trace(path, (0, 0), x_column=2, y_column=3, time_unit=1)
    figure = density_figure(trace)
    figure.savefig(io.BytesIO(), format="png")
    axes = figure.axes[0]
    north, east = np.argwhere(axes.images[0].get_array().filled(0))[0]
    assert (east * 50 - 2975, north * 50 - 2975) == (525, -275)
    assert [label.get_text() for label in axes.texts] == ["0%", "0%", "0%", "100%"]
    assert axes.get_title().startswith("$_{a$.csv")
