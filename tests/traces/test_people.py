"""Tracks count a person once a slot, and crowds count every row."""

import numpy as np
import pandas as pd
import pytest
from traces.made_up import BEIJING, START, assert_first_fixes, cab, lines, notes_on, plt, walkers

from uavgym.traces import load_trace

PLACE = ["time", "lat", "lon"]


def crowd(seed, rows=600):
    """Strangers at random times over two hours."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "time": START + pd.to_timedelta(rng.integers(7200, size=rows), unit="s"),
            "lat": rng.normal(BEIJING[0], 0.001, rows),
            "lon": rng.normal(BEIJING[1], 0.001, rows),
        }
    )


@pytest.mark.parametrize("name", ["id", "User ID", "taxiId", "VehicleNum", "车牌号", "Kennzeichen"])
@pytest.mark.parametrize("jitter", [0, 50])
def test_a_column_that_plainly_says_who_moves_is_used_and_announced(name, jitter):
    fixes = walkers(people=5, jitter=jitter)
    decoys = {"row": range(len(fixes)), "speed": np.arange(len(fixes)) % 7, "status": 1}
    trace = load_trace(fixes[PLACE].assign(**decoys, **{name: fixes["who"]}), BEIJING)
    assert_first_fixes(trace, fixes)
    assert (trace.report["columns"]["id"], trace.report["people_in_cell"]) == (name, 5)
    assert name in notes_on(trace, "--id-column")[0]


@pytest.mark.parametrize("seed", range(8))
def test_a_crowd_is_never_taken_for_tracks(seed):
    rows = crowd(seed)
    rows = rows.assign(id=rows.index, base=rows.index % 3, district=(rows["lat"] * 2000) // 1)
    rows["time"] = rows["time"].dt.floor("15min" if seed % 2 else "s")
    trace = load_trace(rows.sort_values("lat"), BEIJING)
    assert len(trace.positions) == len(rows)
    assert not notes_on(trace, "--id-column")


def test_an_id_that_is_a_row_number_gives_way_to_the_real_one():
    fixes = walkers()
    trace = load_trace(fixes[PLACE].assign(id=fixes.index, name=fixes["who"]), BEIJING)
    assert_first_fixes(trace, fixes)


def test_the_id_of_a_station_is_doubted_and_not_used():
    stations = crowd(0, 12).drop(columns="time").rename_axis("id").reset_index()
    visits = stations.sample(600, replace=True, random_state=0).reset_index(drop=True)
    trace = load_trace(visits.assign(time=crowd(1)["time"]), BEIJING)
    assert len(trace.positions) == 600
    assert "not plainly a track" in notes_on(trace, "--id-column")[0]


def test_a_bike_in_a_file_of_trips_is_not_a_track():
    fixes = walkers()
    trips = fixes[PLACE].add_prefix("start_").assign(bike_id=fixes["who"])
    trace = load_trace(trips, BEIJING)
    assert len(trace.positions) == len(trips)
    assert not notes_on(trace, "--id-column")
    assert_first_fixes(load_trace(trips, BEIJING, id_column="bike_id"), fixes)
    unmarked = trips.rename(columns={"start_lat": "lat", "start_lon": "lon"})
    assert len(load_trace(unmarked, BEIJING).positions) == len(trips)


def test_a_user_who_checks_in_twice_counts_once_and_one_with_no_id_still_counts():
    rows = crowd(0)
    rows["userId"] = [f"u{n % 40}" if n >= 30 else "" for n in rows.index]
    known = rows[30:]
    people = known.groupby([known["time"].dt.floor("10min"), "userId"]).ngroups
    trace = load_trace(rows, BEIJING)
    assert len(trace.positions) == people + 30
    assert notes_on(trace, "30 rows with no id")


def test_people_who_stand_still_are_known_by_their_steady_reports():
    fixes = walkers()
    fixes[["x", "y", "lat", "lon"]] = fixes.groupby("who")[["x", "y", "lat", "lon"]].transform(
        "min"
    )
    trace = load_trace(fixes[PLACE].assign(id=fixes["who"]), BEIJING)
    assert trace.sizes.tolist() == [3] * 6


def test_a_few_minutes_of_a_parked_fleet_are_tracks_without_a_header(save):
    cars = crowd(0, 200).assign(who=range(200))
    rows = pd.concat(cars.assign(time=START + pd.Timedelta(minutes=n)) for n in range(8))
    rows[["lat", "lon"]] += np.random.default_rng(1).normal(0, 3e-5, (len(rows), 2))
    trace = load_trace(save(lines(rows, "{who},{time},{lon},{lat}")), slot_seconds=120)
    assert trace.sizes.tolist() == [200] * 4


def test_the_driver_is_the_person_and_not_each_ride(save):
    fixes = walkers(every=5)
    fixes["ride"] = fixes["who"] * 100 + (fixes["seconds"] + 300) // 1200
    trace = load_trace(save(lines(fixes, "r{ride},d{who},{epoch},{lon},{lat}")), BEIJING)
    assert trace.report["columns"]["id"] == 2
    assert_first_fixes(trace, fixes)


@pytest.mark.parametrize("write", [plt, cab])
def test_one_persons_file_is_warned_of(save, write):
    fixes = walkers(people=1, every=10)
    path = save(write(fixes))
    trace = load_trace(path, BEIJING)
    assert (trace.report["rows_read"], trace.report["rows_dropped"]) == (360, {})
    assert "one person's track" in notes_on(trace, "(--id-column) as 'file'")[0]
    assert_first_fixes(load_trace(path, BEIJING, id_column="file"), fixes)


@pytest.mark.parametrize(
    ("people", "every", "order"), [(3, 20, "time"), (60, 20, "time"), (600, 240, "who")]
)
def test_tracks_with_no_id_are_warned_of(people, every, order):
    fixes = walkers(people=people, every=every, jitter=10).sort_values([order, "time"])[PLACE]
    trace = load_trace(fixes, BEIJING)
    assert len(trace.positions) == len(fixes)
    assert "look like tracks" in notes_on(trace, "--id-column")[0]


def test_columns_numbered_by_hand_get_a_suggestion_and_no_guess(save):
    fixes = walkers()
    path = save(lines(fixes, "{seconds}.0\t{who}.0\t{x}\t{y}"))
    trace = load_trace(path, (0, 0), time_column=1, time_unit=1, x_column=3, y_column=4)
    assert len(trace.positions) == len(fixes)
    assert notes_on(trace, "(--id-column) as '2'")


def test_none_counts_every_row_unless_a_column_has_that_name():
    fixes = walkers()
    rows = fixes[PLACE].assign(user_id=fixes["who"])
    every = load_trace(rows, BEIJING, id_column="none")
    assert len(every.positions) == len(fixes)
    assert not notes_on(every, "--id-column")
    for word in ("none", "file"):
        renamed = rows.rename(columns={"user_id": word})
        assert_first_fixes(load_trace(renamed, BEIJING, id_column=word), fixes)


def test_a_column_named_as_an_identifier_is_tried_before_any_number_of_others():
    fixes = walkers()
    others = dict.fromkeys(("visible", "sensor", "study", "taxon", "comments"), "same")
    frame = fixes[["time", "lat", "lon"]].assign(**others, tag_local_identifier=fixes["who"])
    assert load_trace(frame).sizes.tolist() == [3] * 6
