"""Finding the separator and the header from the first lines of a file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from uavgym._errors import InputError
from uavgym.traces.names import position_role
from uavgym.traces.numbers import is_number, tidy
from uavgym.traces.stamps import match_stamp

_LINES = 150  # that are not blank
_SPACE_IN_TIME = re.compile(r"(?<=\d) (?=\d\d?:\d\d)|(?<=:\d\d) (?=[AaPp][Mm]\b)")


@dataclass(frozen=True)
class Dialect:
    separator: str
    runs: bool = False  # any run of spaces and tabs is one separator
    whole_times: bool = False  # but for the space between a date and its time

    def reader(self, lines: Iterable[str]) -> Any:
        if self.whole_times:
            lines = (_SPACE_IN_TIME.sub("\N{NO-BREAK SPACE}", line) for line in lines)
        if self.runs:
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        padded = self.runs or self.separator != " "
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=padded)

    def split(self, line: str) -> list[str]:
        try:
            return next(self.reader([line]))
        except csv.Error:  # a field too long for the csv module
            return line.rstrip("\n").split(self.separator)


_MARKED = [Dialect(separator) for separator in "\t;,|"]
_SPACED = [Dialect(" ", runs=True), Dialect(" "), Dialect(" ", runs=True, whole_times=True)]


def find_layout(lines: list[str]) -> tuple[Dialect, list[str], int]:
    """The dialect, the header (blank if there is none), and how many lines precede the data."""
    numbered = [(n, line) for n, line in enumerate(lines) if line.strip(' \t\n,;"')]
    comments = next((k for k, (_, line) in enumerate(numbered) if line[0] not in "#%"), 0)
    numbered = numbered[max(0, comments - 10) :][:_LINES]  # the header may be among the last
    if not numbered:
        raise InputError("the file is empty")
    first = numbered[0][1].strip()
    if re.match(r'\{\s*("|$)|\[\s*([{\[]|$)|<[?!a-zA-Z]', first):
        raise InputError("the file holds JSON, XML or HTML, not a table: save it as CSV")
    marked = _MARKED
    if declared := re.match(r'"?sep=(.)', numbered[0][1], re.IGNORECASE):
        numbered = numbered[1:]
        marked = marked if declared[1] in ' "' else [Dialect(declared[1])]

    def rows(dialect: Dialect) -> list[list[str]]:
        split = [dialect.split(line) for _, line in numbered]
        return [row[1:] if dialect.runs and row[:1] in (["#"], ["%"]) else row for row in split]

    def values(dialect: Dialect) -> tuple[int, int]:
        # The right separator leaves whole numbers and dates; a decimal comma leaves scraps.
        split = rows(dialect)
        split = [row for row in split if _count_values(row)] or split
        return _usual(map(_count_values, split)), _usual(map(len, split))

    def fit(dialect: Dialect) -> int:
        split = rows(dialect)
        width = len(find_header(split)[0])
        return sum(len(row) == width for row in split)

    dialect = max(marked, key=values)
    found, width = values(dialect)
    if width < 3 or (found < 3 and dialect.separator == ","):
        spaced = max(_SPACED, key=fit)
        if values(spaced)[0] > found:
            dialect = spaced
    header, skip = find_header(rows(dialect))
    return dialect, header, numbered[skip - 1][0] + 1 if skip else 1 if declared else 0


def find_header(rows: list[list[str]]) -> tuple[list[str], int]:
    """The header among a table's first rows (blank if none), and the rows before the data."""
    counts = [_count_values(row) for row in rows]
    # Titles hold a date or a total at most, and data holds a time and two coordinates.
    data = next((n for n, count in enumerate(counts) if count >= 3), len(rows))
    named = [n for n, row in enumerate(rows[: data + 10]) if counts[n] < 3 and _names_axes(row)]
    if named and named[0] > data:  # a title with more numbers than that
        data = named[0] + 1
    width = _usual(map(len, rows[data:] or rows))

    def merit(n: int) -> tuple[bool, bool, int, int]:
        names = [name for name in rows[n] if tidy(name)]
        return n in named, len(rows[n]) == width, len(names) - 2 * counts[n], n

    best = max(range(data), key=merit, default=None)
    if best is not None:
        known, fits, words, _ = merit(best)
        if known or data == len(rows) or (words >= 2 and (fits or len(rows[best]) == width - 1)):
            return [tidy(name) for name in rows[best]], best + 1
    while data and counts[data - 1] and len(rows[data - 1]) == width:
        data -= 1
    return [""] * width, data


def _names_axes(row: list[str]) -> bool:
    return len(set(map(position_role, row)) - {None}) >= 2


def _count_values(row: list[str]) -> int:
    return sum(
        len(cell) < 60 and (is_number(cell) or bool(match_stamp(cell))) for cell in row[:200]
    )


def _usual(counts: Iterable[int]) -> int:
    return next((count for count, _ in Counter(counts).most_common(1)), 0)
