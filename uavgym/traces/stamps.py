"""Written dates and times to microseconds since 1970.

`pandas.to_datetime` wants one format for a column, or else guesses day and month row by row.
Here values are grouped by shape (99/99/9999 9:99 PM), each shape is matched once, and its
digits are read as arrays. That is quick, takes mixed forms, and keeps both readings of 01/02.
"""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uavgym._arrays import Floats, Ints
from uavgym.traces.numbers import tidy

SECOND = 1_000_000  # times are whole microseconds, which a float64 holds exactly until 2255
DAY = 86_400 * SECOND
FIRST_YEAR, LAST_YEAR = 1901, 2200  # 1900 and 9999 stand for "unknown"

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}  # hours
_ZONES |= {"eet": 2, "eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "edt": -4, "est": -5}
_ZONES |= {"cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_ZONE = (
    rf" ?(?P<zone>{'|'.join(_ZONES)})?"
    r" ?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?(?: utc|\[[\w/]+\])?"
)
_CLOCK = (
    r"(?P<hour>\d\d?)(?P<mark>[:.])(?P<minute>\d\d?)"
    r"(?:(?P=mark)(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?)?"
    rf"(?: ?(?P<half>[ap])\.? ?m\.?)?{_ZONE}"
)
_PACKED_CLOCK = r"(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d)(?:\.(?P<fraction>\d+))?)?"
_PACKED_DATE = r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
_DATES = (
    r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?",
    rf"(?P<first>\d\d?)(?P<between>[-/.]) ?(?P<next>\d\d?)(?P=between) ?{_YEAR}\.?",
    rf"{_DAY}[-/. ]*{_NAME}[-/., ]*{_YEAR}",
    rf"{_NAME}[-/. ]+{_DAY}[-/, ]+{_YEAR}",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
    _PACKED_DATE,
)
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        *(rf"{_WEEKDAY}{date}(?:(?:[t_:]|,? +(?:at |- )?){_CLOCK})?" for date in _DATES),
        rf"{_PACKED_DATE}[t_ ]?{_PACKED_CLOCK}{_ZONE}",
        rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK} (?P<year>\d{{4}})",
        rf"(?=\d\d?:){_CLOCK}",
    )
]
_SHAPE = str.maketrans("012345678\n", "999999999 ")
_LONGEST = 64


@dataclass
class Stamps:
    """Some values read as times, NaN where they are not."""

    day_first: Floats
    month_first: Floats
    zoned: NDArray[np.bool_]  # the value states its offset from UTC
    shifted: bool = False  # some offset is not zero
    past_midnight: bool = False  # some time of day is not 00:00, which dates are often given
    kinds: Counter[str] = field(default_factory=Counter)  # values with a "date", or a "clock" only
    forms: Counter[str] = field(default_factory=Counter)  # {0} and {1} are day and month in doubt
    short_years: set[tuple[int, int]] = field(default_factory=set)  # ends of dates like 24/02/01


def match_stamp(text: str) -> re.Match[str] | None:
    text = tidy(text)
    return next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)


def read_stamps(texts: list[str], clocks: bool = False) -> Stamps:
    """Read dates with or without a time of day; with `clocks`, a time of day alone too."""
    count = len(texts)
    stamps = Stamps(np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, dtype=bool))
    shapes = _shapes(texts)
    if any(tidy(shape) != shape or len(shape) > _LONGEST for shape in set(shapes)):
        texts = [tidy(text)[:_LONGEST] for text in texts]
        shapes = _shapes(texts)
    codes, distinct = pd.factorize(np.array(shapes, dtype=object))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    values = np.array(texts, dtype=object)
    for shape, rows in zip(distinct, groups, strict=False):
        match = match_stamp(shape)
        if match and match.string == shape and (clocks or "year" in match.re.groupindex):
            letters = np.frombuffer("".join(values[rows]).encode("utf-32-le"), dtype="<i4")
            _read_shape(match, letters.reshape(len(rows), -1) - ord("0"), rows, stamps)
    return stamps


def _shapes(texts: list[str]) -> list[str]:
    shapes = "\0".join(texts).translate(_SHAPE).split("\0")
    return shapes if len(shapes) == len(texts) else [text.translate(_SHAPE) for text in texts]


def _read_shape(match: re.Match[str], digits: NDArray, rows: Ints, stamps: Stamps) -> None:
    parts = {name: text.lower() for name, text in match.groupdict().items() if text}

    def value(name: str, most: int = 4) -> Ints:
        start = match.start(name) if name in parts else 0
        length = min(len(parts.get(name, "")), most)
        return digits[:, start : start + length] @ 10 ** np.arange(length - 1, -1, -1)

    hour, minute, second = value("hour"), value("minute"), value("second")
    valid = (minute < 60) & (second <= 60) & ((hour < 24) | (hour + minute + second == 24))
    valid &= hour <= 24
    if "half" in parts:
        valid &= (hour <= 12) | (parts["half"] == "p")
        hour = hour % 12 + 12 * (parts["half"] == "p")
    offset = (value("zone_hour") * 60 + value("zone_minute")) * int(parts.get("sign", "+") + "1")
    offset += 60 * _ZONES.get(parts.get("zone", ""), 0)  # minutes
    fraction = value("fraction", 6) * 10 ** max(0, 6 - len(parts.get("fraction", "")))
    clock = np.where(
        valid, ((hour * 60 + minute - offset) * 60 + second) * SECOND + fraction, np.nan
    )

    year = value("year")
    if len(parts.get("year", "")) == 2:
        if "first" in parts:
            ends = np.unique(value("first") * 100 + year).tolist()
            stamps.short_years.update(divmod(pair, 100) for pair in ends)
        year += np.where(year < 69, 2000, 1900)
    if "year" not in parts:
        day_first = month_first = clock
    elif "first" in parts:
        day_first = _midnight(year, value("next"), value("first")) + clock
        month_first = _midnight(year, value("first"), value("next")) + clock
    else:
        month = value("month") + (_MONTHS.index(parts["name"]) + 1 if "name" in parts else 0)
        day_first = month_first = _midnight(year, month, value("day")) + clock

    stamps.day_first[rows], stamps.month_first[rows] = day_first, month_first
    stamps.zoned[rows] = "zone" in parts or "sign" in parts
    stamps.past_midnight |= bool((hour + minute + second).any())
    stamps.shifted |= bool(offset.any())
    if read := int(np.isfinite(np.fmax(day_first, month_first)).sum()):
        stamps.kinds["date" if "year" in parts else "clock"] += read
        stamps.forms[_form(match)] += read


def _midnight(year: Ints, month: Ints, day: Ints) -> Floats:
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    valid &= dates.astype("datetime64[M]") == months
    return np.where(valid, dates.astype(np.int64) * float(DAY), np.nan)


def _form(match: re.Match[str]) -> str:
    """A shape in words, such as YYYY-MM-DD hh:mm:ss."""
    signs = {"month": "MM", "name": "Mon", "day": "DD", "first": "{0}", "next": "{1}"}
    signs |= {"hour": "hh", "minute": "mm", "second": "ss", "fraction": "f", "half": "A"}
    signs |= {"sign": "+", "zone_hour": "hh", "zone_minute": "mm"}
    form = match.string
    found = [name for name in signs if match.groupdict().get(name)]
    for name in sorted(found, key=match.start, reverse=True):
        form = form[: match.start(name)] + signs[name] + form[match.end(name) :]
    return form.replace("9", "Y")
