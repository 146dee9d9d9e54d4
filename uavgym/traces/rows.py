"""Reading a table's rows as times and positions, and counting those that have none."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uavgym._errors import InputError
from uavgym._progress import progress_bar
from uavgym.traces.columns import choose_columns
from uavgym.traces.numbers import (
    decimal_mark,
    is_missing,
    is_number,
    read_degrees,
    read_numbers,
    tidy,
)
from uavgym.traces.options import MAX_METRES, Options, flag, quote
from uavgym.traces.sources import open_table, source_name
from uavgym.traces.table import EMPTY_ROW, MISSHAPEN, Table, Values, as_text
from uavgym.traces.times import TimeReader
from uavgym.traces.trace import Floats

REPEATED_HEADER = "repeated header"
NO_POSITION, BAD_POSITION = "no position", "unreadable position"
NO_TIME, BAD_TIME = "no time", "unreadable time"
NULL_ISLAND, OFF_THE_MAP, NO_ID = "position 0,0", "position out of range", "no id"
# Each row carries an index into this list; 0 is a good row.
_REASONS = ["", EMPTY_ROW, REPEATED_HEADER, NO_POSITION, BAD_POSITION, NO_TIME, BAD_TIME]
_REASONS += [NULL_ISLAND, OFF_THE_MAP, NO_ID]


@dataclass
class Rows:
    """The rows that have a time and a position."""

    name: str
    times: Floats  # microseconds since 1970
    points: Floats  # (rows, 2) latitude and longitude, or x and y
    ids: NDArray[np.uint64] | None
    degrees: bool
    dropped: Counter[str]
    facts: dict[str, Any]  # for the report
    notes: list[str]  # what the user should be told


def read_rows(source: Any, options: Options, progress: bool) -> Rows:
    name = source_name(source)
    notes: list[str] = []
    with open_table(source, options.sheet) as table:
        if not any(map(any, table.sample)):
            raise InputError("the table is empty: it has no rows of data")
        columns = choose_columns(table, options, notes)
        reader = _Reader(table, columns, options)
        done = 0
        with progress_bar(f"Reading {name}", table.rows, progress) as show:
            for chunk in table.chunks(list(columns.values())):
                reader.add(dict(zip(columns, chunk, strict=True)))
                show(done := done + len(chunk[0]))
    return reader.finish(name, notes)


class _Reader:
    def __init__(self, table: Table, columns: dict[str, int], options: Options) -> None:
        self.table, self.columns, self.options = table, columns, options
        self.degrees = "lat" in columns
        self.axes = ("lat", "lon") if self.degrees else ("x", "y")
        separator = table.facts.get("separator")
        self.times = TimeReader(options, table.sample[columns["time"]], separator)
        self.decimal = options.decimal or "."
        if not self.degrees and not options.decimal:
            both = table.sample[columns["x"]] + table.sample[columns["y"]]
            self.decimal = decimal_mark(both, separator)
        self.points: list[Floats] = []
        self.ids: list[NDArray[np.uint64]] = []
        self.reasons: list[NDArray[np.uint8]] = []
        self.examples: dict[str, str] = {}

    def add(self, chunk: dict[str, Values]) -> None:
        timed = np.isfinite(self.times.add(chunk["time"], chunk.get("date")))
        points = np.column_stack([self._coordinate(chunk[axis]) for axis in self.axes])
        reasons = np.zeros(len(points), dtype=np.uint8)
        if "id" in chunk:
            codes, names = pd.factorize(np.array(as_text(chunk["id"]), dtype=object))
            names = np.array([tidy(name).encode(errors="replace") for name in names], dtype=object)
            reasons[(names == b"")[codes]] = _REASONS.index(NO_ID)
            self.ids.append(pd.util.hash_array(names, categorize=False)[codes])
        limits = (90, 180) if self.degrees else MAX_METRES
        reasons[(np.abs(points) > limits).any(axis=1)] = _REASONS.index(OFF_THE_MAP)
        if self.degrees:  # receivers with no fix report 0,0
            reasons[(points == 0).all(axis=1)] = _REASONS.index(NULL_ISLAND)

        placed = ~np.isnan(points[:, 0]) & ~np.isnan(points[:, 1])
        bad = np.flatnonzero(~(timed & placed)).tolist()
        roles = [*self.axes, *(role for role in ("date", "time") if role in chunk)]
        texts = zip(*(_pick(chunk[role], bad) for role in roles), strict=True)
        for row, cells in zip(bad, texts, strict=True):
            reason = self._reason(dict(zip(roles, cells, strict=True)), placed[row])
            reasons[row] = _REASONS.index(reason)
        self.points.append(points)
        self.reasons.append(reasons)

    def _coordinate(self, values: Values) -> Floats:
        return read_degrees(values) if self.degrees else read_numbers(values, self.decimal)

    def _reason(self, cells: dict[str, str], placed: bool) -> str:
        """Why a row has no time or no position."""
        if not "".join(cells.values()).strip():
            return EMPTY_ROW
        if placed:
            own = [text for role, text in cells.items() if role not in self.axes]
            reason = NO_TIME if any(map(is_missing, own)) else BAD_TIME
        else:
            own = [cells[axis] for axis in self.axes]
            if any(map(is_missing, own)):
                return NO_POSITION
            header = [name.casefold() for name in self.table.header]
            names = {role: tidy(text).casefold() for role, text in cells.items()}
            if all(name == header[self.columns[role]] for role, name in names.items()):
                return REPEATED_HEADER
            if all(name in header for name in names.values()):
                raise InputError(
                    "the header comes again with its columns in another order: "
                    "give every part of the file the same order"
                )
            reason = BAD_POSITION
        self.examples.setdefault(reason, " ".join(own))
        return reason

    def finish(self, name: str, notes: list[str]) -> Rows:
        points, reasons = np.concatenate(self.points), np.concatenate(self.reasons)
        self.points.clear()
        times = self.times.finish()
        reasons[np.isnan(times) & (reasons == 0)] = _REASONS.index(BAD_TIME)
        counts = np.bincount(reasons, minlength=len(_REASONS)).tolist()
        dropped = Counter(dict(zip(_REASONS[1:], counts[1:], strict=True))) + self.table.skipped
        self._refuse_misreading(dropped, counts[0], points)

        notes += self.times.notes
        lost = [
            f"{count:,} {reason}"
            + (f" (such as {quote(self.examples[reason])})" if reason in self.examples else "")
            for reason, count in dropped.items()
            if reason not in (EMPTY_ROW, REPEATED_HEADER)
        ]
        if lost:
            notes.append(f"dropped rows: {', '.join(lost)}")
        facts = {
            **dict.fromkeys(("file_type", "compression", "sheet", "encoding", "separator")),
            **self.table.facts,
            "columns": {role: self.table.label(column) for role, column in self.columns.items()},
            "units": "degrees" if self.degrees else "metres",
            "date_form": self.times.form,
            "rows_read": counts[0] + dropped.total(),
        }
        good = reasons == 0
        times = times[good]
        self.times.check_time_of_day(times, quote(self.table.label(self.columns["time"])))
        ids = np.concatenate(self.ids)[good] if self.ids else None
        return Rows(name, times, points[good], ids, self.degrees, dropped, facts, notes)

    def _refuse_misreading(self, dropped: Counter[str], good: int, points: Floats) -> None:
        """When more rows are unreadable than good, the fault is in the reading, not the rows."""
        time, first, second = (
            quote(self.table.label(self.columns[role])) for role in ("time", *self.axes)
        )
        place_flags = flag(*(f"{axis}_column" for axis in self.axes))
        if dropped[BAD_TIME] > good:
            example = self.examples.get(BAD_TIME, "")
            if self.options.time_unit is not None:
                remedy = f"leave out {flag('time_unit')} or correct it; it is for plain numbers"
            elif example and is_number(example.split()[-1]):
                remedy = f"pass {flag('time_unit')} with the seconds per unit, such as 1 or 0.04"
            else:
                remedy = f"pass another {flag('time_column')}, or write them like 2024-02-01 08:30"
            raise InputError(f"cannot read times such as {quote(example)} in {time}: {remedy}")
        if dropped[BAD_POSITION] > good:
            raise InputError(
                f"cannot read positions such as {quote(self.examples[BAD_POSITION])} in {first} "
                f"and {second}: write them as plain numbers, or pass other {place_flags}"
            )
        if dropped[OFF_THE_MAP] > good and self.degrees:
            if (np.abs(points) <= (180, 90)).all(axis=1).sum() >= dropped[OFF_THE_MAP] / 2:
                raise InputError(
                    f"latitude and longitude look swapped, as {first} goes beyond 90: "
                    f"exchange them with {place_flags}"
                )
            raise InputError(
                f"{first} and {second} are out of range for degrees: "
                f"if they are metres, pass {flag('x_column', 'y_column')}"
            )
        if dropped[MISSHAPEN] > good or not good:
            counted = ", ".join(f"{count:,} {reason}" for reason, count in dropped.most_common())
            raise InputError(
                f"{'too few rows have' if good else 'no row has'} a time in {time} and a position "
                f"in {first} and {second} ({counted}): check the file, or pass "
                f"{flag('time_column')} and {place_flags}"
            )


def _pick(values: Values, rows: list[int]) -> list[str]:
    return [values[row] for row in rows] if isinstance(values, list) else as_text(values.iloc[rows])
