"""Heights and storeys as people write them."""

import math
import re
import unicodedata
from typing import Any

from uavgym.cities.city import MAX_HEIGHT

FOOT = 0.3048  # metres
MAX_STOREYS = 200
UNITS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "metros", "м", "米"), "m"),
    **dict.fromkeys(("ft", "foot", "feet", "'"), "ft"),
}

_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[+-]?\d+)?|[.,]\d+)"
_VALUE = re.compile(
    rf"(?:~|≈|\+|ca?\.?|approx\.?|about)? ?{_NUMBER}(?: ?(?:-|–|to) ?{_NUMBER})? ?([^\W\d]+|')?\.?"
    rf"(?: ?{_NUMBER} ?(?:\"|''|in|inch|inches))?"
)
_THOUSANDS = re.compile(r"(?<![\d.,])([1-3]),(\d{3})(?![\d,])")
_MARKS = str.maketrans("′’´`″”", "''''\"\"")
_STOREY_WORDS = re.compile(r"(?:floor|level|stor(?:e?y|ie))s?|f")


def parse_height(value: Any, unit: str = "m") -> float:
    """Metres, or NaN if it is no height. `unit` is that of a bare number.

    Of a range (10-12) or a list (10;12), the largest.
    """
    heights = [_metres(text, unit) for text in _items(value)]
    return max((h for h in heights if 0.001 <= h <= MAX_HEIGHT), default=math.nan)


def parse_storeys(value: Any) -> float:
    """A count of storeys, which may have a half, or NaN."""
    matches = [_VALUE.fullmatch(text) for text in _items(value)]
    counts = [_largest(m) for m in matches if m and _STOREY_WORDS.fullmatch(m[3] or "floors")]
    return max((count for count in counts if 0.1 <= count <= MAX_STOREYS), default=math.nan)


def _items(value: Any) -> list[str]:
    text = unicodedata.normalize("NFKC", str(value)[:200].translate(_MARKS)).lower()
    return [" ".join(item.split()) for item in text.split(";")]


def _metres(text: str, unit: str) -> float:
    match = _VALUE.fullmatch(text.replace(",", "") if re.search(r"\d,\d{3}\.", text) else text)
    written = match and (UNITS.get(match[3]) if match[3] else unit)
    if match and written == "m" and not match[4]:
        return _largest(match)
    # 1,250 ft is a skyscraper. No building has 1,250 m, so there the comma is a decimal mark.
    if written == "ft" and (match := _VALUE.fullmatch(_THOUSANDS.sub(r"\1\2", text))):
        return FOOT * (_largest(match) + _float(match[4] or "0") / 12)
    return math.nan


def _largest(match: re.Match[str]) -> float:
    return max(_float(match[1]), _float(match[2] or "0"))


def _float(text: str) -> float:
    return float(text.replace(",", "."))
