"""Reading a table's rows as times and positions, and counting those that have none."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavgym._arrays import Floats
from uavgym._errors import InputError, flag, quote
from uavgym.traces.columns import ColumnRoles
from uavgym.traces.identity import IdReader
from uavgym.traces.names import position_role
from uavgym.traces.numbers import (
    decimal_mark,
    is_missing,
    is_number,
    read_degrees,
    read_numbers,
    tidy,
)
from uavgym.traces.options import MAX_METRES, TraceOptions
from uavgym.traces.people import Ids
from uavgym.traces.positions import may_be_degrees
from uavgym.traces.table import EMPTY_ROW, MISSHAPEN, RawTable, Values, as_text, check_size
from uavgym.traces.times import TimeReader

REPEATED_HEADER = "repeated header"
NO_POSITION, BAD_POSITION = "no position", "unreadable position"
NO_TIME, BAD_TIME = "no time", "unreadable time"
NULL_ISLAND, OFF_THE_MAP, NO_ID = "position 0,0", "position out of range", "no id"
# Each row carries an index into this list; 0 is a good row.
_REASONS = ["", EMPTY_ROW, REPEATED_HEADER, NO_POSITION, BAD_POSITION, NO_TIME, BAD_TIME]
_REASONS += [NULL_ISLAND, OFF_THE_MAP, NO_ID]
_NO_LOSS = ("", EMPTY_ROW, REPEATED_HEADER)


@dataclass
class PositionRows:
    """The rows that have a time and a position."""

    name: str
    times: Floats  # microseconds since 1970
    points: Floats  # (rows, 2) latitude and longitude, or x and y
    ids: Ids | None
    degrees: bool
    dropped: Counter[str]
    facts: dict[str, Any]  # for the report
    notes: list[str]  # what the user should be told


class RowReader:
    """Call `read` on each table, then `finish`. The first table's plan speaks for them all."""

    def __init__(self, plan: ColumnRoles, options: TraceOptions) -> None:
        table = plan.table
        self.options = options = replace(options, time_unit=options.time_unit or table.time_unit)
        self.first = self.plan = plan
        self.degrees = "lat" in plan.columns
        self.axes = ("lat", "lon") if self.degrees else ("x", "y")
        sample = table.sample[plan.columns["time"]]
        self.times = TimeReader(options, sample, table.facts.get("separator"))
        self.ids = IdReader(plan)
        self.decimal = self._decimal()
        self.points: list[Floats] = []
        self.reasons: list[NDArray[np.uint8]] = []
        self.count = 0
        self.skipped: Counter[str] = Counter()
        self.last: Counter[str] = Counter()  # the rows of the last file, by reason
        self.losses: dict[str, int] = {}  # the rows that each file lost
        self.examples: dict[str, str] = {}
        self.facts = dict.fromkeys(("file_type", "compression", "sheet", "encoding", "separator"))
        self.facts |= table.facts
        self.notes = list(plan.notes)

    def read(
        self, name: str, table: RawTable, plan: ColumnRoles, show: Callable[[float], None]
    ) -> None:
        if ("lat" in plan.columns) != self.degrees:
            raise InputError("some files hold degrees and some metres: write them all one way")
        if plan is not self.plan:
            self.plan = plan
            self.decimal = self._decimal()
            self.notes += [note for note in plan.notes if note not in self.notes]
        counts = np.zeros(len(_REASONS), dtype=np.int64)
        earlier, self.examples = self.examples, {}  # so that a refusal quotes this file
        for read in plan.chunks(table, [*plan.columns.values(), *plan.candidates]):
            reasons = self._add({role: read[column] for role, column in plan.columns.items()})
            nameless = self.ids.add(name, plan, read)
            reasons[nameless & (reasons == 0)] = _REASONS.index(NO_ID)
            counts += np.bincount(reasons, minlength=len(_REASONS))
            self.count += len(reasons)
            check_size(rows=self.count)
            show(self.count)
        self.examples = earlier | self.examples
        self.skipped += table.skipped
        self.last = Counter(dict(zip(_REASONS, counts.tolist(), strict=True))) + table.skipped
        self.losses[name] = sum(n for why, n in self.last.items() if why not in _NO_LOSS)

    def check_last_file(self) -> None:
        """One file that cannot be read must not hide among many that can."""
        self._refuse_unreadable(self.plan, self.last, self.last[""])

    def _decimal(self) -> str:
        if self.degrees or self.options.decimal:
            return self.options.decimal or "."
        table, columns = self.plan.table, self.plan.columns
        both = table.sample[columns["x"]] + table.sample[columns["y"]]
        return decimal_mark(both, table.facts.get("separator"))

    def _add(self, chunk: dict[str, Values]) -> NDArray[np.uint8]:
        timed = np.isfinite(self.times.add(chunk["time"], chunk.get("date")))
        points = np.column_stack([self._coordinate(chunk[axis]) for axis in self.axes])
        reasons = np.zeros(len(points), dtype=np.uint8)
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
        return reasons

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
            header = [name.casefold() for name in self.plan.table.header]
            names = {role: tidy(text).casefold() for role, text in cells.items()}
            columns = {role: self.plan.source(self.plan.columns[role]) for role in names}
            if all(name == header[columns[role]] for role, name in names.items()):
                return REPEATED_HEADER
            if all(name in header for name in names.values()):
                raise InputError(
                    "the header comes again with its columns in another order: "
                    "give every part of the file the same order"
                )
            reason = BAD_POSITION
        self.examples.setdefault(reason, " ".join(own))
        return reason

    def finish(self, name: str) -> PositionRows:
        if not self.count and not self.skipped:
            raise InputError("the table is empty: it has no rows of data")
        points, reasons = np.concatenate(self.points), np.concatenate(self.reasons)
        self.points.clear()
        times = self.times.finish()
        reasons[np.isnan(times) & (reasons == 0)] = _REASONS.index(BAD_TIME)
        counts = np.bincount(reasons, minlength=len(_REASONS)).tolist()
        dropped = Counter(dict(zip(_REASONS[1:], counts[1:], strict=True))) + self.skipped
        self._refuse_misreading(dropped, counts[0], points)

        notes = self.notes + self.times.notes
        lost = [
            f"{count:,} {reason}"
            + (f" (such as {quote(self.examples[reason])})" if self.examples.get(reason) else "")
            for reason, count in dropped.items()
            if reason not in _NO_LOSS
        ]
        if lost:
            notes.append(f"dropped rows: {', '.join(lost)}{self._worst()}")
        good = reasons == 0
        times, points = times[good], points[good]
        time, first, second = self._labels(self.first)
        self.times.check_time_of_day(times, time)
        called_degrees = bool({position_role(first), position_role(second)} & {"lat", "lon"})
        if not self.degrees and (called_degrees or may_be_degrees(points, self.options.half_width)):
            notes.append(
                f"read {first} and {second} as metres, but they may be degrees: if so, pass "
                f"{flag('lat_column', 'lon_column')}; if not, "
                + ("call them x and y" if called_degrees else f"a smaller {flag('half_width')}")
            )
        people = self.ids.finish(
            good, times, points, self.degrees, self.options.slot_seconds, notes
        )
        columns = {role: self.first.table.label(n) for role, n in self.first.columns.items()}
        facts = {
            **self.facts,
            "files": len(self.losses),
            "columns": columns | ({"id": people.label} if people else {}),
            "units": "degrees" if self.degrees else "metres",
            "date_form": self.times.form,
            "rows_read": counts[0] + dropped.total(),
        }
        ids = people.ids if people else None
        return PositionRows(name, times, points, ids, self.degrees, dropped, facts, notes)

    def _worst(self) -> str:
        """Which of several files lost most rows."""
        name = max(self.losses, key=self.losses.__getitem__)
        return f"; {self.losses[name]:,} in {name!r}" if len(self.losses) > 1 else ""

    def _labels(self, plan: ColumnRoles) -> list[str]:
        return [quote(plan.table.label(plan.columns[role])) for role in ("time", *self.axes)]

    def _refuse_unreadable(self, plan: ColumnRoles, dropped: Counter[str], good: int) -> None:
        """When more rows are unreadable than good, the fault is in the reading, not the rows."""
        time, first, second = self._labels(plan)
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
        if dropped[MISSHAPEN] > good:
            raise InputError(
                f"{dropped[MISSHAPEN]:,} rows have the {MISSHAPEN}, and only {good:,} can be read: "
                "put quotes around values that contain the separator"
            )

    def _refuse_misreading(self, dropped: Counter[str], good: int, points: Floats) -> None:
        self._refuse_unreadable(self.first, dropped, good)
        time, first, second = self._labels(self.first)
        place_flags = flag(*(f"{axis}_column" for axis in self.axes))
        if dropped[OFF_THE_MAP] > good and self.degrees:
            if (np.abs(points) <= (180, 90)).all(axis=1).sum() >= dropped[OFF_THE_MAP] / 2:
                raise InputError(
                    f"latitude and longitude look swapped, as {first} goes beyond 90"
                    f"{self._worst()}: exchange them with {place_flags}"
                )
            raise InputError(
                f"{first} and {second} are out of range for degrees: if they are degrees times a "
                f"power of ten, divide them; if they are metres, "
                f"pass {flag('x_column', 'y_column')}"
            )
        if not good:
            counted = ", ".join(f"{count:,} {reason}" for reason, count in dropped.most_common())
            raise InputError(
                f"no row has a time in {time} and a position "
                f"in {first} and {second} ({counted}): check the file, or pass "
                f"{flag('time_column')} and {place_flags}"
            )


def _pick(values: Values, rows: list[int]) -> list[str]:
    return [values[row] for row in rows] if isinstance(values, list) else as_text(values.iloc[rows])
