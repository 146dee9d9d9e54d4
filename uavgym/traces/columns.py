"""Choosing the columns that hold the time, the position and the id."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from uavgym._errors import InputError, flag, quote
from uavgym.traces.derived import DerivedColumn, widen
from uavgym.traces.names import (
    END,
    NEUTRAL,
    PERSON,
    START,
    UNNAMED,
    id_kind,
    moment,
    names_a_time,
    position_role,
    words,
)
from uavgym.traces.numbers import is_missing, is_number, tidy
from uavgym.traces.options import TraceOptions
from uavgym.traces.positions import AXES, add_position
from uavgym.traces.table import RawTable, Values
from uavgym.traces.times import time_kind

_DURATIONS = {"duration", "length", "elapsed", "travel", "wait", "waiting", "dauer"}
_MAX_CANDIDATES = 4  # for the id; each is a further column to read
_PLAIN_NUMBERS = f"{flag('time_unit')} in seconds if it holds plain numbers"


@dataclass
class ColumnRoles:
    """How to read a table, and any other with the same header."""

    table: RawTable  # with its derived columns
    derived: dict[int, DerivedColumn]
    columns: dict[str, int]  # time, lat and lon or x and y, and perhaps date and id
    notes: list[str]
    who: str  # "column", "file" or "none", or else "guess"
    candidates: dict[int, bool] = field(default_factory=dict)  # for the id: whether it is trusted

    def source(self, column: int) -> int:
        """The file's own column, from which this one may have been derived."""
        return self.derived[column].sources[0] if column in self.derived else column

    def chunks(self, table: RawTable, columns: list[int]) -> Iterator[dict[int, Values]]:
        recipes = {n: self.derived.get(n, DerivedColumn([n], lambda own: own)) for n in columns}
        sources = sorted({source for recipe in recipes.values() for source in recipe.sources})
        for chunk in table.chunks(sources):
            read = dict(zip(sources, chunk, strict=True))
            yield {n: r.make(*(read[source] for source in r.sources)) for n, r in recipes.items()}


def choose_columns(table: RawTable, options: TraceOptions) -> ColumnRoles:
    table, derived, geometries = widen(table)
    named = dict(options.columns)
    who = "column" if "id" in named else "guess"
    word = named.get("id", "").strip().lower()
    if word in ("file", "none") and not _called(table, word):
        who = word
        del named["id"]
    chosen = {role: _find(table, role, name) for role, name in named.items()}
    holders = {geometry.column for geometry in geometries}
    for role, column in chosen.items():
        other = next((r for r, c in chosen.items() if c == column and r != role), None)
        if other and column not in holders:
            raise InputError(f"{flag(f'{role}_column', f'{other}_column')} name the same column")
    if "time" in table.known:
        chosen.setdefault("time", table.known["time"])

    plan = ColumnRoles(table, derived, chosen, [], who)
    problems = []
    try:
        add_position(table, geometries, options, chosen, plan.notes)
    except InputError as error:
        problems.append(str(error))
        times = table.sample[chosen["time"]] if "time" in chosen else []
        if any(map(is_number, times)) and not (options.time_unit or time_kind(times)):
            problems.append(f"for the time column, pass {_PLAIN_NUMBERS}")
    try:
        _add_time(table, options, chosen)
    except InputError as error:
        problems.append(str(error))
    if problems:
        if len(problems) > 1 and who == "guess" and not any(table.header):
            problems.append(f"if the rows are tracks, pass {flag('id_column')} too")
        raise InputError("; ".join([*problems, _listing(table)]))

    place = next(chosen[role] for role in AXES if role in chosen)
    held = next((g for g in geometries if place in g.parts), None)
    trips = table.trips or moment(table.header[held.column if held else place]) == START
    if who == "guess" and (trips or (held and held.is_line)):
        plan.who = "none"  # each trip is a user, whichever bike or taxi it took
    elif who == "guess":
        plan.candidates = _id_candidates(table, chosen, holders, bool(named.keys() & AXES))
    return plan


def _id_candidates(
    table: RawTable, chosen: dict[str, int], holders: set[int], placed_by_hand: bool
) -> dict[int, bool]:
    """The columns that may say who is moving, and whether each may be used unasked."""
    if "id" in table.known:
        return {table.known["id"]: True}
    header = table.header

    def possible(column: int) -> bool:
        filled = [text for text in table.sample[column] if not is_missing(text)]
        if not filled or column in holders or column in table.labels:
            return False
        if id_kind(header[column]) != UNNAMED:
            return True
        measured = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", tidy(text)) for text in filled)
        timed = names_a_time(header[column]) or time_kind(filled) not in (None, "epoch")
        return not (measured or timed or position_role(header[column]))

    free = [column for column in range(len(header)) if column not in chosen.values()]
    free.sort(key=lambda n: (id_kind(header[n]), not {"id", "identifier"} & {*words(header[n])}))
    found = list(islice(filter(possible, free), _MAX_CANDIDATES))
    # Rows with a start and an end are likely trips. And who numbers the columns expects no guess.
    lasting = any(names_a_time(name) and moment(name) == END for name in header)
    lasting |= moment(header[chosen["time"]]) == START
    doubtful = lasting or (placed_by_hand and not any(header))
    return {column: id_kind(header[column]) == PERSON or not doubtful for column in found}


def _called(table: RawTable, name: str) -> list[int]:
    names = [table.labels.get(column, text) for column, text in enumerate(table.header)]
    for same in (str, tidy, lambda text: "".join(words(text))):
        if found := [n for n, text in enumerate(names) if text and same(text) == same(name)]:
            return found
    return []


def _find(table: RawTable, role: str, name: str) -> int:
    """The column that the user named."""
    found = _called(table, name)
    if len(found) == 1:
        return found[0]
    if found:
        numbers = " or ".join(str(n + 1) for n in found)
        raise InputError(
            f"several columns are called {quote(name)}: pass {flag(f'{role}_column')} "
            f"as a number, {numbers}"
        )
    if name.strip().isdecimal() and 1 <= float(name) <= len(table.header) - len(table.labels):
        return int(name) - 1
    raise InputError(f"{flag(f'{role}_column')} is {quote(name)}, but {_listing(table)}")


def _listing(table: RawTable) -> str:
    own = table.header[: len(table.header) - len(table.labels)]
    if not any(own):
        return f"there is no header, so the columns go by number, 1 to {len(own)}"
    return f"the columns are {', '.join(map(quote, own[:25]))}{', ...' if own[25:] else ''}"


def _add_time(table: RawTable, options: TraceOptions, chosen: dict[str, int]) -> None:
    header = table.header
    free = [column for column in range(len(header)) if column not in chosen.values()]
    kinds = {column: time_kind(table.sample[column]) for column in free}
    dates = [column for column in free if kinds[column] == "date"]
    if "time" not in chosen:
        chosen["time"] = _guess_time(table, options, kinds, "date" in chosen)
    time = chosen["time"]
    kind, label = time_kind(table.sample[time]), quote(table.label(time))
    for column in free:
        if {tidy(text).upper() for text in table.sample[column]} - {""} == {"AM", "PM"} and all(
            re.search(r"(?<![\d:])(0?[1-9]|1[0-2]):\d\d(:\d\d)?$", text)
            for text in table.sample[time]
            if text
        ):
            raise InputError(
                f"AM and PM are in {quote(table.label(column))}, apart from the times in {label}: "
                "join the two columns, or write the times on the 24-hour clock"
            )
    if "date" in chosen:
        return
    if kind == "clock":
        # A full stamp that goes by the name of a date may be one, at noon or in another zone.
        dates = dates or [n for n in free if kinds[n] == "full" and "date" in words(header[n])]
        if dates:
            ranks: dict[int, tuple[int, ...]] = {
                n: (moment(header[n]) != moment(header[time]), moment(header[n])) for n in dates
            }
            chosen["date"] = table.best("date", ranks)
        elif "time" not in options.columns:
            raise InputError(
                f"{label} holds times of day and no column holds a date: pass "
                f"{flag('date_column')}, or {flag('time_column')} if all rows are from one day"
            )


def _guess_time(
    table: RawTable, options: TraceOptions, kinds: dict[int, str | None], dated: bool
) -> int:
    """By content first, so that trip_start_hour and trip_time_in_secs are not candidates."""
    header = table.header
    timely = [column for column in kinds if names_a_time(header[column])]
    has_date = dated or "date" in kinds.values()
    ranks: dict[int, tuple[int, ...]] = {}
    for column, kind in kinds.items():
        sample, name = table.sample[column], header[column]
        if options.time_unit is not None:
            usable = (column in timely or "frame" in words(name)) and any(map(is_number, sample))
        elif dated:
            usable = kind == "clock"
        else:
            usable = kind in ("full", "clock") or (kind == "epoch" and column in timely)
        if usable and not _DURATIONS.intersection(words(name)):
            undated, constant = kind == "clock" and not has_date, len(set(sample)) == 1
            rough = kind == "clock" or (kind is None and "epoch" in kinds.values())
            ranks[column] = (undated, rough and kind is None, moment(name), constant, rough)
    if not ranks and not any(header) and not dated:
        epochs = [column for column, kind in kinds.items() if kind == "epoch"]
        ranks = {column: (len(set(table.sample[column])) == 1,) for column in epochs}
    if not ranks:
        dates = [column for column, kind in kinds.items() if kind == "date"]
        if dates and not dated:
            return table.best("time", {column: (moment(header[column]),) for column in dates})
        raise _no_time(table, timely)

    best = table.best("time", {n: (*rank, n not in timely) for n, rank in ranks.items()})
    # The end of a trip, or the day of an export, must not stand in for a start that is unreadable.
    better = [column for column in timely if moment(header[column]) <= NEUTRAL]
    if moment(header[best]) > NEUTRAL and better:
        raise _no_time(table, better)
    return best


def _no_time(table: RawTable, timely: list[int]) -> InputError:
    if not timely:
        return InputError(
            f"found no time column: pass {flag('time_column')}, with {_PLAIN_NUMBERS}"
        )
    column = min(timely, key=lambda n: moment(table.header[n]))
    example = next((text for text in table.sample[column] if not is_missing(text)), "")
    return InputError(
        f"found no column of start times ({quote(table.header[column])} holds {quote(example)}): "
        f"pass {flag('time_column')}, with {_PLAIN_NUMBERS}, "
        "or write the times like 2024-02-01 08:30:00"
    )
