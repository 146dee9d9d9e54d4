"""Delimited text as a table: its size, its encoding, and its rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from operator import itemgetter
from typing import IO

import numpy as np
from charset_normalizer import from_bytes

from uavgym._errors import InputError
from uavgym.traces.layout import Dialect, find_layout
from uavgym.traces.table import (
    EMPTY_ROW,
    MISSHAPEN,
    SAMPLE_ROWS,
    Table,
    Values,
    as_text,
    check_size,
)

_BLOCK = 1 << 20  # bytes read at a time; also the longest line
_MAX_QUOTED_LINES = 200
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_MARKS = {  # UTF-32 comes first, because its mark starts like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 932, 949, 950)]


def text_table(stream: IO[bytes], stack: ExitStack) -> Table:
    encoding, lines = _survey(stream)
    stream.seek(0)
    # A byte that the encoding lacks spoils its own field only, and distinct ids stay distinct.
    text = stack.enter_context(io.TextIOWrapper(stream, encoding, errors="backslashreplace"))
    start = text.readlines(_BLOCK)
    if len(_CONTROL.findall(opening := "".join(start)[:4000])) > max(4, len(opening) / 50):
        raise InputError("the file is not text, Parquet or xlsx: save it as CSV")
    dialect, header, skip = find_layout(start)
    width = len(header)

    def chunks(columns: list[int]) -> Iterator[list[Values]]:
        text.seek(0)
        table.skipped.clear()
        for _ in range(skip):
            text.readline()
        while block := text.readlines(_BLOCK):
            if chunk := _regular_columns(block, dialect, width, columns):
                yield chunk
                continue
            rows = _records(block, text, dialect, width)
            rows = list(_fitted(rows, width, dialect, block[-1].endswith("\n"), table))
            yield [list(map(itemgetter(column), rows)) for column in columns]

    facts = {"file_type": "text", "separator": dialect.separator, "encoding": encoding}
    table = Table(header, [], chunks, lines - skip, facts)
    first = [as_text(values) for values in next(chunks(list(range(width))), [])]
    count = max(map(len, first), default=0)
    if table.skipped[MISSHAPEN] > count:
        raise InputError(
            f"most rows do not have the header's {width} fields, split at {dialect.separator!r}: "
            "put quotes around names and values that contain the separator"
        )
    table.sample = [values[:: count // SAMPLE_ROWS | 1] for values in first]
    return table


def _survey(stream: IO[bytes]) -> tuple[str, int]:
    """The encoding and the number of lines, from a quick pass that enforces the size limits."""
    block = stream.read(_BLOCK)
    encoding = next((name for mark, name in _MARKS.items() if block.startswith(mark)), None)
    if encoding is None and block.count(0) > len(block) / 4:
        encoding = "utf-16-le" if block[1::2].count(0) > block[::2].count(0) else "utf-16-be"
    utf8 = codecs.getincrementaldecoder("utf-8")()
    size = lines = 0
    while block:
        ends = block.count(b"\n") or block.count(b"\r")
        if not ends and len(block) == _BLOCK:
            raise InputError("the file has a line over the size limit of 1 MB: it is not a table")
        size, lines = size + len(block), lines + ends
        check_size(size, lines - 1)
        if encoding is None:
            try:
                utf8.decode(block)
            except UnicodeDecodeError:
                encoding = _code_page(block)
        block = stream.read(_BLOCK)
    return encoding or "utf-8", lines


def _code_page(block: bytes) -> str:
    """The likeliest Windows code page. They all agree on digits, so only names depend on it."""
    telling = b"\n".join(islice((line for line in block.splitlines() if not line.isascii()), 200))
    matches = list(from_bytes(telling, cp_isolation=[*_CODE_PAGES, "gb18030"]))
    if not matches or any("cp1252" in match.could_be_from_charset for match in matches):
        return "cp1252"
    return matches[0].encoding


def _regular_columns(
    lines: list[str], dialect: Dialect, width: int, columns: list[int]
) -> list[Values] | None:
    """The quick way, for a block in which every line is one row of `width` fields.

    Unlike pandas, NumPy checks each row's length while it builds strings only for some columns.
    """
    if dialect.separator == " " or not lines[0].strip() or _is_open(dialect.split(lines[-1])):
        return None
    wanted = set(columns)
    try:
        rows = np.loadtxt(
            lines,
            dtype=[(str(column), "O" if column in wanted else "U1") for column in range(width)],
            delimiter=dialect.separator,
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
    rows: list[list[str]], width: int, dialect: Dialect, ended: bool, table: Table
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
