"""Choosing the columns that hold the time and the position."""

import re

import numpy as np

from uavgym._errors import InputError
from uavgym.traces.names import END, NEUTRAL, START, moment, names_a_time, position_role, words
from uavgym.traces.numbers import is_missing, is_number, read_degrees, tidy
from uavgym.traces.options import Options, flag, quote
from uavgym.traces.table import Table
from uavgym.traces.times import time_kind

_DURATIONS = {"duration", "length", "elapsed", "travel", "wait", "waiting", "dauer"}
_NOUNS = {"lat": "latitude", "lon": "longitude"}
_POSITION_FLAGS = (
    f"{flag('lat_column', 'lon_column')} for degrees or {flag('x_column', 'y_column')} for metres"
)


def choose_columns(table: Table, options: Options, notes: list[str]) -> dict[str, int]:
    """The column of each role: time, lat and lon or x and y, and perhaps date and id."""
    chosen = {role: _find(table, role, name) for role, name in options.columns.items()}
    for role, column in chosen.items():
        if other := next((r for r, c in chosen.items() if c == column and r != role), None):
            raise InputError(f"{flag(f'{role}_column', f'{other}_column')} name the same column")
    _add_position(table, options, chosen, notes)
    _add_time(table, options, chosen)
    return chosen


def _find(table: Table, role: str, name: str) -> int:
    """The column that the user named."""
    for same in (str, tidy, lambda text: "".join(words(text))):
        found = [n for n, text in enumerate(table.header) if text and same(text) == same(name)]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " or ".join(str(n + 1) for n in found)
            raise InputError(
                f"several columns are called {quote(name)}: pass {flag(f'{role}_column')} "
                f"as a number, {numbers}"
            )
    if name.strip().isdecimal() and 1 <= float(name) <= len(table.header):
        return int(name) - 1
    raise InputError(f"{flag(f'{role}_column')} is {quote(name)}, but {_listing(table)}")


def _listing(table: Table) -> str:
    if not any(table.header):
        return f"there is no header, so the columns go by number, 1 to {len(table.header)}"
    more = ", ..." if len(table.header) > 25 else ""
    return f"the columns are {', '.join(map(quote, table.header[:25]))}{more}"


def _tie(table: Table, role: str, columns: list[int]) -> InputError:
    names = " and ".join(f"{quote(table.label(n))} (column {n + 1})" for n in columns[:5])
    return InputError(
        f"{names} could equally be the {_NOUNS.get(role, role)}: "
        f"pass {flag(f'{role}_column')} with one of them"
    )


def _best(table: Table, role: str, ranks: dict[int, tuple[int, ...]]) -> int:
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1:
        raise _tie(table, role, best)
    return best[0]


def _add_position(table: Table, options: Options, chosen: dict[str, int], notes: list[str]) -> None:
    found: dict[str | None, list[int]] = {role: [] for role in ("lat", "lon", "x", "y", None)}
    for column, name in enumerate(table.header):
        if column not in chosen.values():
            found[position_role(name)].append(column)
    pairs = [("lat", "lon"), ("x", "y")]
    named = [pair for pair in pairs if chosen.keys() & pair]
    pair = next((p for p in named or pairs if all(r in chosen or found[r] for r in p)), None)
    if pair is None:
        if named or any(table.header) or not _add_bare_degrees(table, options, chosen, notes):
            also = "" if any(table.header) else f", and {flag('time_column')}"
            raise InputError(
                f"found no pair of position columns, and {_listing(table)}: "
                f"pass {_POSITION_FLAGS}{also}"
            )
        return

    for role, partner in (pair, pair[::-1]):
        if role not in chosen:
            beside = table.header[chosen[partner]] if partner in chosen else None
            ranks = {column: _position_rank(table, column, beside) for column in found[role]}
            chosen[role] = _best(table, role, ranks)
    first, second = (table.header[chosen[role]] for role in pair)
    if not named and {moment(first), moment(second)} == {START, END}:
        raise InputError(
            f"{quote(first)} and {quote(second)} are not the same end of a trip: "
            f"pass {_POSITION_FLAGS}"
        )
    if not named and moment(first) == END:
        notes.append(f"found no start position, so read {quote(first)} and {quote(second)}")
    if not named and pair == ("x", "y"):
        _refuse_degrees_as_metres(table, chosen)


def _position_rank(table: Table, column: int, partner: str | None) -> tuple[int, ...]:
    def qualifiers(name: str) -> list[str]:
        return [word for word in words(name) if not position_role(word)]

    name = table.header[column]
    filled = [text for text in table.sample[column][:200] if not is_missing(text)]
    wordy = 2 * sum(map(is_number, filled)) < len(filled)
    if partner is None:
        return moment(name), wordy
    unlike = moment(name) != moment(partner)
    return unlike, qualifiers(name) != qualifiers(partner), moment(name), wordy


def _refuse_degrees_as_metres(table: Table, chosen: dict[str, int]) -> None:
    """Mapping programs export longitude and latitude as X and Y."""
    points = np.column_stack([read_degrees(table.sample[chosen[role]]) for role in "xy"])
    points = points[np.isfinite(points).all(axis=1)]
    if len(points):
        low, middle, high = np.percentile(points, [25, 50, 75], axis=0)
        if (np.abs(middle) <= 180).all() and (high - low < 1).all():
            x, y = (quote(table.label(chosen[role])) for role in "xy")
            raise InputError(f"{x} and {y} look like degrees, not metres: pass {_POSITION_FLAGS}")


def _add_bare_degrees(
    table: Table, options: Options, chosen: dict[str, int], notes: list[str]
) -> bool:
    """With no header, take the only two columns of fine degrees, if it is clear which is which."""
    if not any(time_kind(sample) in ("full", "date") for sample in table.sample):
        return False
    found = {}
    for column, sample in enumerate(table.sample):
        values = read_degrees(sample)
        fine = values[np.abs(values) <= 180]
        fine = fine[np.abs(fine - fine.round(3)) > 1e-9]
        if column not in chosen.values() and 2 * len(fine) > len(sample):
            found[column] = fine
    if len(found) != 2:
        return False

    def fits(lat: int, lon: int) -> bool:
        if (np.abs(found[lat]) > 90).mean() > 0.05:
            return False
        if options.center is None:
            return bool((np.abs(found[lon]) > 90).mean() > 0.05)
        beyond = (np.abs(found[lon]) > 90).mean() > 0.05
        near = np.abs([np.median(found[lat]), np.median(found[lon])] - np.array(options.center)) < 1
        return bool(beyond or near.all())

    first, second = found
    orders = [order for order in ((first, second), (second, first)) if fits(*order)]
    if len(orders) == 1:
        chosen["lat"], chosen["lon"] = orders[0]
        notes.append(
            f"there is no header, so took column {chosen['lat'] + 1} as latitude and "
            f"{chosen['lon'] + 1} as longitude; to change that, pass {_POSITION_FLAGS}"
        )
    return len(orders) == 1


def _add_time(table: Table, options: Options, chosen: dict[str, int]) -> None:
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
            chosen["date"] = _best(table, "date", ranks)
        elif "time" not in options.columns:
            raise InputError(
                f"{label} holds times of day and no column holds a date: pass "
                f"{flag('date_column')}, or {flag('time_column')} if all rows are from one day"
            )


def _guess_time(table: Table, options: Options, kinds: dict[int, str | None], dated: bool) -> int:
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
    if not ranks:
        dates = [column for column, kind in kinds.items() if kind == "date"]
        if dates and not dated:
            return _best(table, "time", {column: (moment(header[column]),) for column in dates})
        raise _no_time(table, timely)

    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    best = [column for column in best if column in timely] or best
    if len(best) > 1:
        raise _tie(table, "time", best)
    # The end of a trip, or the day of an export, must not stand in for a start that is unreadable.
    better = [column for column in timely if moment(header[column]) <= NEUTRAL]
    if moment(header[best[0]]) > NEUTRAL and better:
        raise _no_time(table, better)
    return best[0]


def _no_time(table: Table, timely: list[int]) -> InputError:
    if not timely:
        return InputError(
            f"found no time column, and {_listing(table)}: pass {flag('time_column')}"
        )
    column = min(timely, key=lambda n: moment(table.header[n]))
    example = next((text for text in table.sample[column] if not is_missing(text)), "")
    return InputError(
        f"found no column of start times ({quote(table.header[column])} holds {quote(example)}): "
        f"pass {flag('time_column')}, with {flag('time_unit')} in seconds if it holds plain "
        "numbers, or write the times like 2024-02-01 08:30:00"
    )
