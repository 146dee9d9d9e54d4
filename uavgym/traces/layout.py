"""Finding the separator and the header from the first lines of a file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from uavgym.traces.names import position_role
from uavgym.traces.numbers import is_missing, is_number, match_pair, tidy
from uavgym.traces.stamps import match_stamp
from uavgym.traces.table import EmptyError

_LINES = 150  # that are not blank
_SPACE_IN_VALUE = re.compile(
    r"(?<=\d) (?=\d\d?:\d\d)|(?<=:\d\d) (?=[AaPp][Mm]\b)|(?<=POINT) | (?=[-+]?[\d.,]+\))"
)
_BLANK, _WORD, _NUMBER, _STAMP, _PAIR = range(5)  # what a cell holds


@dataclass(frozen=True)
class Dialect:
    separator: str
    runs: bool = False  # any run of spaces and tabs is one separator
    whole_times: bool = False  # but for the space between a date and its time, or in a POINT

    def reader(self, lines: Iterable[str]) -> Any:
        if self.whole_times:
            lines = (_SPACE_IN_VALUE.sub("\N{NO-BREAK SPACE}", line) for line in lines)
        if self.runs:
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        padded = self.runs or self.separator != " "
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=padded)

    def split(self, line: str) -> list[str]:
        try:
            return next(self.reader([line]))
        except csv.Error:  # a field too long for the csv module
            return line.rstrip("\n").split(self.separator)


@dataclass(frozen=True)
class TextLayout:
    dialect: Dialect
    header: list[str]  # blank if there is none
    skip: int  # lines before the data
    above: list[str]  # the last of them, if any

    def fits(self, lines: list[str]) -> bool:
        """Whether another file starts the same way."""
        if lines[: self.skip][-1:] != self.above:
            return False
        if any(self.header) or len(lines) == self.skip > 0:
            return True
        row = self.dialect.split(next(iter(lines[self.skip :]), ""))
        return len(row) == len(self.header) and _count_values(row) >= 3


_MARKED = [Dialect(separator) for separator in "\t;,|"]
_SPACED = [Dialect(" ", runs=True), Dialect(" "), Dialect(" ", runs=True, whole_times=True)]


def find_layout(lines: list[str]) -> TextLayout:
    numbered = [(n, line) for n, line in enumerate(lines) if line.strip(' \t\n,;"')]
    comments = next((k for k, (_, line) in enumerate(numbered) if line[0] not in "#%"), 0)
    numbered = numbered[max(0, comments - 10) :][:_LINES]  # the header may be among the last
    if not numbered:
        raise EmptyError("the file is empty")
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
        spaced = max(_SPACED, key=lambda one: (fit(one), values(one)[0]))
        if values(spaced)[0] > found:
            dialect = spaced
    header, skip = find_header(rows(dialect))
    skip = numbered[skip - 1][0] + 1 if skip else 1 if declared else 0
    return TextLayout(dialect, header, skip, lines[:skip][-1:])


def find_header(rows: list[list[str]]) -> tuple[list[str], int]:
    """The header among a table's first rows (blank if none), and the rows before the data."""
    counts = [_count_values(row) for row in rows]
    # Titles hold a date or a total at most, and data holds a time and two coordinates.
    data = next((n for n, count in enumerate(counts) if count >= 3), len(rows))
    named = [n for n, row in enumerate(rows[: data + 10]) if counts[n] < 3 and _names_axes(row)]
    if named and named[0] > data:  # a title with more numbers than that
        data = named[0] + 1
    width = _usual(map(len, rows[data:] or rows))

    body = [row for row in rows[data:] or rows if len(row) == width]
    shape = [_usual(filter(None, map(_content, cells))) for cells in zip(*body, strict=True)]

    def is_data(n: int) -> bool:
        """A row of data may lack values, or have one bad one, but is otherwise like the rest."""
        cells = list(zip(map(_content, rows[n]), shape, strict=False))
        whole = len(rows[n]) == width
        alike = [held for held, usual in cells if held == usual != _BLANK]
        unlike = sum(usual > _WORD and held not in (usual, _BLANK) for held, usual in cells)
        if whole and (_STAMP in alike or (unlike == 1 and alike.count(_NUMBER) > 1)):
            return n not in named
        return not unlike and counts[n] > 0 and (len(alike) > 1 or (whole and not rows[n][0]))

    def merit(n: int) -> tuple[bool, bool, int, int]:
        names = [name for name in rows[n] if tidy(name)]
        return n in named, len(rows[n]) == width, len(names) - 2 * counts[n], n

    best = max((n for n in range(data) if n in named or not is_data(n)), key=merit, default=None)
    if best is not None:
        known, fits, words, _ = merit(best)
        alone = data == len(rows) and not any(counts)
        if known or alone or (words >= 2 and (fits or len(rows[best]) == width - 1)):
            return [tidy(name) for name in rows[best]], best + 1
    # The preamble ends at the last row that is not data, before the first that surely is.
    sure = next((n for n in range(data, len(rows)) if is_data(n)), data)
    return [""] * width, next((n + 1 for n in reversed(range(sure)) if not is_data(n)), 0)


def _names_axes(row: list[str]) -> bool:
    return len(set(map(position_role, row)) - {None}) >= 2


def _count_values(row: list[str]) -> int:
    return sum((held > _WORD) + (held == _PAIR) for held in map(_content, row[:200]))


@lru_cache(maxsize=4096)
def _short_content(cell: str) -> int:
    if is_missing(cell):
        return _BLANK
    if match_pair(cell):
        return _PAIR
    if len(cell) >= 60:
        return _WORD
    return _NUMBER if is_number(cell) else _STAMP if match_stamp(cell) else _WORD


def _content(cell: str) -> int:
    return _short_content(cell[:100])


def _usual(counts: Iterable[int]) -> int:
    return next((count for count, _ in Counter(counts).most_common(1)), 0)
