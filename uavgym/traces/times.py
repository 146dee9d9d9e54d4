"""A whole time column: read piece by piece, then settled from all of its values."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from uavgym._arrays import Floats
from uavgym._errors import InputError, flag, quote
from uavgym.traces.numbers import decimal_mark, is_missing, read_numbers, tidy
from uavgym.traces.options import TraceOptions
from uavgym.traces.stamps import DAY, FIRST_YEAR, LAST_YEAR, SECOND, Stamps, read_stamps
from uavgym.traces.table import Values, as_text

# From 1980 to 2100 the ranges of these units do not overlap, so a number's size gives its unit.
_EPOCH_SPAN = (3.155e8, 4.103e9)  # seconds
_EPOCH_UNITS = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_STRAY = 0.01  # a smaller share of rows that disagree with the rest are bad rows
_CLOCK_OF_A_DATE = re.compile(r"[T ]\d\d?:\d\d.*")
_DATE_OF_A_CLOCK = re.compile(r"^\d{4}-\d\d-\d\d[T ]")
_PACKED_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-3])")
_ORDER_FLAGS = "day_first=True (--day-first) or day_first=False (--month-first)"


def time_kind(sample: list[str]) -> str | None:
    """What most values of a column are: "full", "date", "clock", "epoch", or None of them."""
    texts = [text for text in sample if not is_missing(text)]
    if not texts:
        return None
    stamps = read_stamps(texts, clocks=True)
    if 2 * stamps.kinds.total() > len(texts):
        if 2 * stamps.kinds["clock"] > len(texts):
            return "clock"
        return "full" if stamps.past_midnight else "date"
    epochs = np.fmax(*(_epochs(read_numbers(texts, mark), Counter()) for mark in ".,"))
    return "epoch" if 2 * np.isfinite(epochs).sum() > len(texts) else None


class TimeReader:
    """Call `add` on each piece of the column, then `finish`."""

    def __init__(self, options: TraceOptions, sample: list[str], separator: str | None) -> None:
        self._options = options
        self._clocks = time_kind(sample) == "clock"
        self._decimal = options.decimal or decimal_mark(sample, separator)
        self._pieces: list[Stamps] = []
        self._in_doubt: str | None = None  # a value that has two readings
        self.form = ""
        self.notes: list[str] = []
        if sample and all(re.fullmatch(r"\d([.,]\d{1,5})?E\+(09|1\d)", tidy(t)) for t in sample):
            raise InputError(
                f"a spreadsheet has rounded the times to such as {quote(sample[0])}: "
                "export them again with all their digits"
            )
        if options.time_unit is None and sample and all(map(_PACKED_HOUR.fullmatch, sample)):
            raise InputError(
                f"times such as {quote(sample[0])} look like YYYYMMDDhh, not epoch seconds: "
                f"write them like 2024-02-01 08:00, or pass {flag('time_unit')} of 1 for seconds"
            )

    def add(self, times: Values, dates: Values | None = None) -> Floats:
        """Read a piece. The result is NaN where no reading gives a time."""
        unit = self._options.time_unit
        if dates is not None and unit is None:
            times = _joined(as_text(dates), as_text(times))
        if not isinstance(times, list) and times.dtype.kind in "Mm":
            stamps = _from_typed(times)
        elif unit is None:
            stamps = self._from_text(as_text(times))
        else:
            stamps = _from_numbers(read_numbers(times, self._decimal), unit)
            if dates is not None:
                days = self._from_text(_cut(as_text(dates), _CLOCK_OF_A_DATE))
                days.day_first += stamps.day_first
                days.month_first += stamps.day_first
                stamps = days
        if np.array_equal(stamps.day_first, stamps.month_first, equal_nan=True):
            stamps.month_first = stamps.day_first  # to hold one copy
        self._pieces.append(stamps)
        return np.fmax(stamps.day_first, stamps.month_first)

    def finish(self) -> Floats:
        """Microseconds since 1970 for every row, in UTC where offsets are given, or NaN."""
        forms: Counter[str] = sum((piece.forms for piece in self._pieces), Counter())
        usual = max(forms, key=lambda form: (forms[form], form), default="")
        by_day = np.concatenate([piece.day_first for piece in self._pieces])
        by_month = np.concatenate([piece.month_first for piece in self._pieces])
        self._check_years()
        day_first = self._is_day_first(by_day, by_month, dotted="{0}." in usual)
        self.form = usual.format(*(("DD", "MM") if day_first else ("MM", "DD")))
        times = by_day if day_first else by_month
        self._drop_other_clock(times)
        if (times > _EPOCH_SPAN[0] * SECOND).mean() > 0.5:
            times[times == 0] = np.nan  # the start of 1970 stands for "unknown"
        return times

    def check_time_of_day(self, times: Floats, label: str) -> None:
        """Refuse whole days, which would put all of a day's users in its first slot."""
        options = self._options
        if options.slot_seconds < 86_400 and options.time_unit is None and not (times % DAY).any():
            raise InputError(
                f"{label} holds dates with no time of day: pass "
                f"{flag('date_column', 'time_column')}, or {flag('slot_seconds')} of 86400 "
                "for one slot a day"
            )

    def _from_text(self, texts: list[str]) -> Stamps:
        stamps = read_stamps(texts, self._clocks)
        rest = np.flatnonzero(np.isnan(stamps.day_first) & np.isnan(stamps.month_first))
        numbers = read_numbers([texts[row] for row in rest.tolist()], self._decimal)
        stamps.day_first[rest] = stamps.month_first[rest] = _epochs(numbers, stamps.forms)
        stamps.zoned[rest] = True
        if self._in_doubt is None:
            differ = np.flatnonzero(np.abs(stamps.day_first - stamps.month_first) > 0)
            self._in_doubt = texts[differ[0]] if len(differ) else None
        return stamps

    def _is_day_first(self, by_day: Floats, by_month: Floats, dotted: bool) -> bool:
        only_day = int((np.isfinite(by_day) & np.isnan(by_month)).sum())
        only_month = int((np.isfinite(by_month) & np.isnan(by_day)).sum())
        given = self._options.day_first
        if given is not None:
            against, agree = (only_month, only_day) if given else (only_day, only_month)
            if against and not agree and against > _STRAY * len(by_day):
                raise InputError(
                    f"{against:,} dates can only be read {'month' if given else 'day'} first: "
                    f"pass day_first={not given} ({'--month-first' if given else '--day-first'})"
                )
            return given
        if min(only_day, only_month) > _STRAY * max(only_day, only_month):
            raise InputError(
                f"{only_day:,} dates have the day first and {only_month:,} the month first: "
                f"write them one way, or pass {_ORDER_FLAGS} to drop the others"
            )
        if self._in_doubt is None:
            return only_day >= only_month
        if only_day or only_month:
            day_first = only_day > only_month
            chosen, other = (by_day, by_month) if day_first else (by_month, by_day)
            # A stray row or two must not turn a few days running into as many months.
            few = max(only_day, only_month) <= min(3, _STRAY * len(by_day))
            if not (few and _spread(chosen) > 10 * _spread(other)):
                return day_first
        elif dotted:
            self.notes.append(
                f"read {quote(self._in_doubt)} day first, as dotted dates are written; "
                "if it is not, pass day_first=False (--month-first)"
            )
            return True
        raise InputError(
            f"dates such as {quote(self._in_doubt)} may have the day or the month first: "
            f"pass {_ORDER_FLAGS}"
        )

    def _check_years(self) -> None:
        ends = {pair for piece in self._pieces for pair in piece.short_years}
        if len({last for _, last in ends}) > max(2, len({first for first, _ in ends})):
            raise InputError(
                "the dates seem to start with a two-digit year: write the year with four digits"
            )

    def _drop_other_clock(self, times: Floats) -> None:
        """Times with an offset and times without one are on clocks an unknown way apart."""
        if not any(piece.shifted for piece in self._pieces):
            return
        zoned, known = np.concatenate([piece.zoned for piece in self._pieces]), np.isfinite(times)
        fewer = min(zoned & known, ~zoned & known, key=np.count_nonzero)
        if fewer.sum() > max(1, _STRAY * known.sum()):
            raise InputError(
                f"{(zoned & known).sum():,} times have an offset from UTC and "
                f"{(~zoned & known).sum():,} have none: write them all the same way"
            )
        times[fewer] = np.nan


def _spread(times: Floats) -> float:
    low, high = np.nanpercentile(times, [5, 95])
    return float(high - low)


def _epochs(numbers: Floats, forms: Counter[str]) -> Floats:
    times = np.full(len(numbers), np.nan)
    for name, per_second in _EPOCH_UNITS.items():
        fits = (numbers >= _EPOCH_SPAN[0] * per_second) & (numbers < _EPOCH_SPAN[1] * per_second)
        times[fits] = np.rint(numbers[fits] * (SECOND / per_second))
        forms[f"epoch {name}"] += int(fits.sum())
    return times


def _from_numbers(numbers: Floats, unit: float) -> Stamps:
    numbers[~(np.abs(numbers) < 2**53 / SECOND / unit)] = np.nan
    # A spreadsheet's fraction of a day is good to a millisecond only.
    times = np.round(numbers * (unit * SECOND), -3 if unit >= 3600 else 0)
    return _certain(times, f"number, in units of {unit:g} s")


def _from_typed(values: pd.Series) -> Stamps:
    if values.dtype.kind == "m":
        seconds = values.dt.total_seconds().to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        return _from_numbers(seconds, 1.0)
    utc = pd.to_datetime(values, utc=True).dt.tz_localize(None).to_numpy(dtype="datetime64[us]")
    valid = (utc >= np.datetime64(str(FIRST_YEAR))) & (utc < np.datetime64(str(LAST_YEAR + 1)))
    return _certain(np.where(valid, utc.astype(np.int64), np.nan), "datetime")


def _certain(times: Floats, form: str) -> Stamps:
    return Stamps(times, times, np.zeros(len(times), dtype=bool), forms=Counter([form]))


def _joined(dates: list[str], clocks: list[str]) -> list[str]:
    """Spreadsheets give a date a time of midnight, and a time a date in 1900."""
    pairs = zip(_cut(dates, _CLOCK_OF_A_DATE), _cut(clocks, _DATE_OF_A_CLOCK), strict=True)
    return [f"{date} {clock}" if date and clock else "" for date, clock in pairs]


def _cut(texts: list[str], unwanted: re.Pattern[str]) -> list[str]:
    cut = {text: unwanted.sub("", tidy(text)) for text in set(texts)}
    return [cut[text] for text in texts]
