"""Times in every usual spelling fall in the same slots."""

import numpy as np
import pandas as pd
import pytest

from uavgym.traces import load_trace
from uavgym.traces.stamps import read_stamps

FORMS = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%d %H:%M:%S.%f+00:00",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y/%m/%d %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %H:%M:%S",
    "%d.%m.%Y, %H.%M.%S",
    "%d-%b-%y %I:%M:%S%p",
    "%A, %B %d, %Y %I:%M:%S %p",
    "%a %b %d %H:%M:%S +0000 %Y",
    "%Y%m%d%H%M%S",
    "%Y%m%dT%H%M%SZ",
]


def written(trips, form):
    return trips.assign(time=trips["time"].dt.strftime(form))


def epoch(trips):
    return (trips["time"] - pd.Timestamp(0)) // pd.Timedelta(seconds=1)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_is_read_back_as_strftime_wrote_it(trips, save, reads_as_clean, form):
    seconds = np.random.default_rng(1).integers(0, 2_000_000_000, 300)
    stamps = read_stamps(list(pd.to_datetime(seconds, unit="s").strftime(form)))
    read = stamps.month_first if form.startswith("%m") else stamps.day_first
    np.testing.assert_array_equal(read, seconds * 1e6)
    assert reads_as_clean(save(written(trips, form)))["columns"]["time"] == "time"


@pytest.mark.parametrize(
    ("scale", "unit"), [(1, "seconds"), (1000, "milliseconds"), (10**9, "nanoseconds")]
)
def test_the_unit_of_an_epoch_is_found(trips, save, reads_as_clean, scale, unit):
    trips["time"] = epoch(trips) * scale
    assert reads_as_clean(save(trips))["date_form"] == f"epoch {unit}"
    assert reads_as_clean(trips)["date_form"] == f"epoch {unit}"


def test_offsets_across_daylight_saving_and_mixed_precision(trips, save, reads_as_clean):
    local = trips["time"].dt.tz_localize("UTC").dt.tz_convert("America/New_York")
    precision = ["seconds", "milliseconds", "minutes", "nanoseconds"]
    times = [time.isoformat(timespec=precision[n % 4]) for n, time in enumerate(local)]
    assert {time[-6:] for time in times} == {"-05:00", "-04:00"}
    reads_as_clean(save(trips.assign(time=times)))
    reads_as_clean(trips.assign(time=local))
    reads_as_clean(save(trips.assign(time=local.dt.strftime("%m/%d/%Y %H:%M %Z"))))


def test_times_with_and_without_offsets_are_refused(trips, refusal):
    trips = written(trips, "%Y-%m-%d %H:%M")
    trips.loc[:99, "time"] += "+02:00"
    assert "100 times have an offset" in refusal(trips)


@pytest.mark.parametrize(
    ("date", "clock"),
    [("%Y-%m-%d", "%H:%M:%S"), ("%m/%d/%Y 12:00:00 AM", "%I:%M %p"), ("%Y%m%d", "%H:%M")],
)
def test_date_and_time_may_have_a_column_each(trips, save, reads_as_clean, date, clock):
    split = written(trips, clock).assign(Day=trips["time"].dt.strftime(date))
    assert reads_as_clean(save(split))["columns"]["date"] == "Day"


def test_a_number_of_minutes_may_go_with_a_date(trips, save, reads_as_clean):
    times = trips.pop("time").dt
    path = save(trips.assign(day=times.date, minute=times.hour * 60 + times.minute))
    report = reads_as_clean(path, date_column="day", time_column="minute", time_unit="min")
    assert report["date_form"] == "YYYY-MM-DD"


def test_half_a_time_is_refused_unless_it_is_enough(trips, refusal):
    assert "--date-column" in refusal(written(trips, "%H:%M:%S"))
    assert "no time of day" in refusal(written(trips, "%Y-%m-%d"))
    assert len(load_trace(written(trips, "%Y-%m-%d"), slot_seconds=86_400).sizes) == 40
    one_day = load_trace(written(trips, "%H:%M:%S"), time_column="time")
    assert one_day.slot_numbers.tolist() == list(range(0, 144, 6))


def test_a_file_may_open_with_a_long_run_of_midnights(trips, save, monkeypatch):
    monkeypatch.setattr("uavgym.traces.text.BLOCK", 1000)
    trips.loc[:99, "time"] = pd.Timestamp("2024-03-01")
    assert len(load_trace(save(trips)).sizes) == 21


def test_day_or_month_first_is_asked_when_the_column_cannot_tell(trips, refusal):
    early = written(trips[:50], "%d/%m/%Y %H:%M")
    assert "--day-first" in refusal(early)
    assert load_trace(early, day_first="true").report["first_time"].startswith("2024-03-01")
    assert load_trace(early, day_first=False).report["first_time"].startswith("2024-01-03")


def test_dotted_dates_are_day_first_and_say_so(trips, caplog):
    trace = load_trace(written(trips[:50], "%d.%m.%Y %H:%M"))
    assert trace.report["date_form"] == "DD.MM.YYYY hh:mm"
    assert "--month-first" in caplog.text


def test_the_last_piece_of_a_column_can_decide_the_order(trips, monkeypatch):
    monkeypatch.setattr("uavgym.traces.typed.CHUNK_ROWS", 10)
    report = load_trace(written(trips[:65], "%d/%m/%Y %H:%M")).report
    assert report["first_time"].startswith("2024-03-01")


def test_one_stray_date_does_not_decide_the_order(trips, refusal):
    early = written(pd.concat([trips[:50]] * 4, ignore_index=True), "%d/%m/%Y %H:%M")
    early.loc[7, "time"] = "03/25/2024 10:00"
    assert "--day-first" in refusal(early)


def test_dates_in_both_orders_or_against_the_flag_are_refused(trips, refusal):
    by_day, by_month = written(trips, "%d/%m/%Y %H:%M"), written(trips, "%m/%d/%Y %H:%M")
    assert "write them one way" in refusal(pd.concat([by_day, by_month]))
    assert "pass day_first=True" in refusal(by_day, day_first=False)


def test_times_that_lost_their_meaning_are_refused(trips, refusal):
    assert "two-digit year" in refusal(written(trips, "%y-%m-%d %H:%M"))
    assert "rounded" in refusal(trips.assign(time=epoch(trips).map("{:.5E}".format)))
    assert "--time-column" in refusal(written(trips, "%M:%S.0"))
    assert "YYYYMMDDhh" in refusal(written(trips, "%Y%m%d%H"))
    halves = trips["time"].dt.strftime("%p")
    assert "AM and PM" in refusal(written(trips, "%m/%d/%Y %I:%M").assign(half=halves))


def test_plain_numbers_need_a_unit(trips, refusal, reads_as_clean):
    assert "--time-unit" in refusal(trips.assign(time=range(200)))
    assert "--time-unit" in refusal(trips.assign(time=range(200)), time_column="time")
    assert "leave out time_unit" in refusal(written(trips, FORMS[0]), time_column=1, time_unit=1)
    reads_as_clean(trips.assign(time=epoch(trips) * 25), time_unit="0.04")


def test_frames_on_a_slot_boundary_open_the_next_slot():
    frames = pd.DataFrame({"frame": np.arange(0, 1000, 10), "x": np.arange(100.0), "y": 0.0})
    trace = load_trace(frames, (0, 0), time_unit=0.04, slot_seconds=0.4)
    assert trace.slot_numbers.tolist() == list(range(100))
