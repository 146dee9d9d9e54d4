"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from uavgym._arrays import Floats
from uavgym._errors import InputError, flag, quote
from uavgym.traces.table import Values, as_text

_MISSING = {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n", "-", "--", "?"}
_INVISIBLE = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys("\ufeff\u200b\u200e\u200f\0\x1a"))
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' ’]\d{3})+(?:,\d*)?"),
}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEW]?) ?{_PART} ?(?:[°o] ?(?:{_PART} ?['′] ?(?:{_PART} ?(?:\"|′′|'')?)?)?)? ?([NSEW]?)"
)
_NUMBER = r"([-+−]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
# The first two numbers of POINT (a b), LINESTRING (a b, ...), [[a, b], ...] or (a, b).
_BRACKETED = re.compile(
    r"""[\s"'=]*(?:srid=\d+;)?(?:(?:multi)?(?:point|linestring)\s?z?m?\s?)?[(\[][\s(\[]*"""
    rf"{_NUMBER}(?:\s*[,;]\s*|\s+){_NUMBER}(?=[\s,;)\]])",
    re.IGNORECASE,
)
# Two angles with nothing about them, such as 31.230/121.470 or 40.75 N, 73.98 W.
_DEGREES = r"([-+−]?\d{1,3}(?:[.,]\d+)?(?: ?°)?(?: ?[NSEW])?)"
_BARE = re.compile(rf"""[\s"'=]*{_DEGREES}(?:\s*[/,;|]\s*|\s+){_DEGREES}["\s]*\Z""")
_FINE = re.compile(r"[.,]\d{3}")


def match_pair(text: str, expected: bool = False) -> re.Match[str] | None:
    """The two numbers of a position in one cell.

    Unless a position is `expected`, one with no brackets needs three decimals in each number, which
    tell it from a date or a fraction.
    """
    if found := _BRACKETED.match(text):
        return found
    found = _BARE.match(text)
    if found is None or expected:
        return found
    return found if all(map(_FINE.search, found.groups())) and not is_number(text) else None


def tidy(text: str) -> str:
    """Without padding, invisible characters, or the marks that keep text as text in a sheet."""
    if not text.isascii() or not text.isprintable():
        text = " ".join(unicodedata.normalize("NFKC", text).translate(_INVISIBLE).split())
    return text.strip().removeprefix("=").strip("'\" ")


def is_missing(text: str) -> bool:
    return tidy(text).lower() in _MISSING


def is_number(text: str) -> bool:
    text = tidy(text)
    return any(math.isfinite(x) for x in (_number(text, "."), _number(text, ","), _angle(text)))


def read_degrees(values: Values) -> Floats:
    """NaN where there is no number. Degrees are never grouped, so any comma is a decimal mark."""
    plain = _plain(values, ",")
    if plain is not None:
        return plain
    return np.array([_degrees(text) for text in as_text(values)], dtype=np.float64)


def read_numbers(values: Values, decimal: str) -> Floats:
    """NaN where there is no number."""
    plain = _plain(values, decimal, grouped=True)
    if plain is not None:
        return plain
    return np.array([_number(tidy(text), decimal) for text in as_text(values)], dtype=np.float64)


def decimal_mark(sample: Iterable[str], separator: str | None) -> str:
    """The decimal mark that the values show. 1,234 and 1.234 alone show nothing."""
    votes, unclear, whole = {".": 0, ",": 0}, "", False
    for text in map(tidy, sample):
        marks = [mark for mark in votes if math.isfinite(_number(text, mark, strict=True))]
        if len(marks) == 1:
            votes[marks[0]] += 1
        elif marks and ("," in text or "." in text):
            unclear = text
        elif marks:
            whole = True
    if unclear and not any(votes.values()):
        # Three decimals would be on every value. Semicolons are used where the comma is taken.
        if not whole and ("." in unclear or separator == ";"):
            return "." if "." in unclear else ","
        raise InputError(
            f"the mark in {quote(unclear)} may be for decimals or for thousands: "
            f"pass {flag('decimal')} with the decimal mark, ',' or '.'"
        )
    return max(votes, key=lambda mark: votes[mark])


def _plain(values: Values, decimal: str, grouped: bool = False) -> Floats | None:
    """The quick way, for a stretch that holds only bare numbers and blanks."""
    if not isinstance(values, list) and values.dtype.kind in "iuf":
        return values.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    texts = as_text(values)
    if decimal == ",":
        joined = "".join(texts)
        if grouped and "." in joined:
            return None
        if "," in joined:
            texts = [text.replace(",", ".") for text in texts]
    try:
        return np.array([float(text or "nan") for text in texts], dtype=np.float64)
    except ValueError:
        return None


def _number(text: str, decimal: str, strict: bool = False) -> float:
    text = _signed(text)
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-\d{decimal}]", "", text)
    elif strict and decimal == "," and "." in text:
        return math.nan
    try:
        return float(text.replace(decimal, "."))
    except ValueError:
        return math.nan


def _signed(text: str) -> str:
    """Spreadsheets can write -5 as (5) or 5-."""
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        return "-" + text[:-1].removeprefix("(")
    return text


def _degrees(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return _angle(_signed(tidy(text)))


def _angle(text: str) -> float:
    """Such as 73.98° W or 40°45'27" N."""
    match = _ANGLE.fullmatch(text)
    if not match:
        return math.nan
    before, *parts, after = match.groups("0")
    size = sum(float(part.replace(",", ".")) / 60**n for n, part in enumerate(parts))
    return -size if {before, after} & {"-", "S", "W"} else size
