"""Delimited text as a table: its rows."""

import csv
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter
from typing import IO

import numpy as np

from uavgym._errors import InputError
from uavgym.traces.decoding import BLOCK, DecodedText
from uavgym.traces.layout import Dialect, find_layout
from uavgym.traces.table import EMPTY_ROW, MISSHAPEN, SAMPLE_ROWS, RawTable, Values, as_text

_MAX_QUOTED_LINES = 200


def text_table(source: DecodedText, like: RawTable | None) -> RawTable:
    """A file that is laid out like the table `like` shares its sample, which saves guessing."""
    text = source.stream
    start = text.readlines(BLOCK)
    if like and not (like.layout and like.layout.fits(start)):
        like = None
    layout = like.layout if like else find_layout(start)
    dialect, header, skip = layout.dialect, layout.header, layout.skip
    width = len(header)

    def chunks(columns: list[int]) -> Iterator[list[Values]]:
        text.seek(0)
        table.skipped.clear()
        for _ in range(skip):
            text.readline()
        while block := text.readlines(BLOCK):
            if chunk := _regular_columns(block, dialect, width, columns):
                yield chunk
                continue
            rows = _records(block, text, dialect, width)
            rows = list(_fitted(rows, width, dialect, block[-1].endswith("\n"), table))
            yield [list(map(itemgetter(column), rows)) for column in columns]

    facts = {"file_type": "text", "separator": dialect.separator}
    table = RawTable(header, [], chunks, source.lines - skip, facts, layout=layout)
    if like:
        table.sample = like.sample
        return table
    first = [as_text(values) for values in next(chunks(list(range(width))), [])]
    count = max(map(len, first), default=0)
    if table.skipped[MISSHAPEN] > count:
        whose = "the header's" if any(header) else "the first rows'"
        raise InputError(
            f"most rows do not have {whose} {width} fields, split at {dialect.separator!r}: "
            "put quotes around names and values that contain the separator"
        )
    table.sample = [values[:: count // SAMPLE_ROWS | 1] for values in first]
    return table


def _regular_columns(
    lines: list[str], dialect: Dialect, width: int, columns: list[int]
) -> list[Values] | None:
    """The quick way, for a block in which every line is one row of `width` fields.

    Unlike pandas, NumPy checks each row's length while it builds strings only for some columns.
    """
    if dialect.separator == " " and (dialect.whole_times or not dialect.runs):
        return None
    if not lines[0].strip() or _is_open(dialect.split(lines[-1])):
        return None
    wanted = set(columns)
    try:
        rows = np.loadtxt(
            lines,
            dtype=[(str(column), "O" if column in wanted else "U1") for column in range(width)],
            delimiter=None if dialect.runs else dialect.separator,
            quotechar='"',
            comments=None,
            ndmin=1,
        )
    except ValueError:
        return None
    return [rows[str(column)].tolist() for column in columns] if len(rows) == len(lines) else None


def _records(lines: list[str], rest: IO[str], dialect: Dialect, width: int) -> list[list[str]]:
    """Split lines into fields. A quoted field may span lines, but a stray quote swallows none."""
    try:
        rows = list(dialect.reader(lines))
        if len(rows) == len(lines) and not _is_open(rows[-1]):
            return rows
    except csv.Error:
        pass

    def onward(start: int) -> Iterator[str]:
        for index in range(start, start + _MAX_QUOTED_LINES):
            if index == len(lines):
                if not (line := rest.readline()):
                    return
                lines.append(line)
            yield lines[index]

    rows, at = [], 0
    while at < len(lines):
        row, used = dialect.split(lines[at]), 1
        if _is_open(row):
            bare = [dialect.split(line.replace('"', "")) for line in islice(onward(at), 2)]
            row = bare[0]
            if min(map(len, bare)) < width:
                reader = dialect.reader(onward(at))
                try:
                    whole = next(reader)
                except csv.Error:
                    whole = []
                if len(whole) == width and reader.line_num < _MAX_QUOTED_LINES:
                    row, used = whole, reader.line_num
        rows.append(row)
        at += used
    return rows


def _is_open(row: list[str]) -> bool:
    return bool(row) and row[-1].endswith("\n")


def _fitted(
    rows: list[list[str]], width: int, dialect: Dialect, ended: bool, table: RawTable
) -> Iterator[list[str]]:
    """Rows made `width` long, but for those whose fields may have slid into other columns."""
    for row in rows:
        if len(row) == width:
            yield row
        elif not "".join(row).strip(" \t\x1a"):
            table.skipped[EMPTY_ROW] += 1
        elif len(row) > width and not "".join(row[width:]).strip():
            yield row[:width]
        elif len(row) < width and dialect.separator != " " and (ended or row is not rows[-1]):
            # Some programs leave out trailing empty fields. An unended last line was cut short.
            yield row + [""] * (width - len(row))
        else:
            table.skipped[MISSHAPEN] += 1
