"""Columns that a file does not have as such: the two numbers of a point, and SUMO's users."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from uavgym.traces.names import axes_named, words
from uavgym.traces.numbers import is_missing, is_number, match_pair
from uavgym.traces.table import SUMO_USERS, RawTable, Values, as_text

_ELAPSED = re.compile(r"(?:(\d+):)?(\d+):(\d\d):(\d\d(?:\.\d+)?)")


@dataclass(frozen=True)
class DerivedColumn:
    sources: list[int]
    make: Callable[..., Values]  # from a stretch of each source


@dataclass(frozen=True)
class GeometryColumn:
    """A column of points or of lines, whose first two numbers became `parts`."""

    column: int
    parts: tuple[int, int]
    is_line: bool
    is_json: bool
    is_bare: bool  # it has no brackets


def widen(table: RawTable) -> tuple[RawTable, dict[int, DerivedColumn], list[GeometryColumn]]:
    """A copy of the table's header and sample, with the derived columns after its own."""
    wide = replace(table, header=[*table.header], sample=[*table.sample], known={**table.known})
    wide.labels = {}
    derived: dict[int, DerivedColumn] = {}

    def add(label: str, sources: list[int], make: Callable[..., Values]) -> int:
        column = len(wide.header)
        derived[column], wide.labels[column] = DerivedColumn(sources, make), label
        wide.header.append("")
        wide.sample.append(as_text(make(*(table.sample[source] for source in sources))))
        return column

    geometries = []
    for column, sample in enumerate(table.sample):
        filled = [text for text in sample if not is_missing(text) and not _is_void(text)][:50]
        expected = bool(axes_named(table.header[column]))
        pairs = [match for text in filled if (match := match_pair(text, expected))]
        if 2 * len(pairs) > len(filled):
            part = _Pairs().part
            first, second = (
                add(f"{table.label(column)}.{n}", [column], partial(part, n)) for n in (1, 2)
            )
            opening = pairs[0].string[: pairs[0].start(1)].lower()
            is_line = "line" in opening or opening.count("[") > 1
            is_json, is_bare = "[" in opening, not {*"(["} & {*opening}
            geometries.append(GeometryColumn(column, (first, second), is_line, is_json, is_bare))

    header = ["_".join(words(name)) for name in table.header]
    if "timestep_time" in header:
        time = header.index("timestep_time")
        if any(map(_ELAPSED.fullmatch, table.sample[time])):
            time = add("seconds", [time], _seconds)
        wide.known["time"] = time
        wide.time_unit = 1.0 if any(map(is_number, wide.sample[time])) else None
        for role in ("id", "x", "y"):
            names = [name for kind in SUMO_USERS if (name := f"{kind}_{role}") in header]
            sources = [header.index(name) for name in names]
            if len(sources) > 1:
                sources = [add(" or ".join(names), sources, partial(_either, role == "id"))]
            wide.known.update((role, source) for source in sources)
    return wide, derived, geometries


def _is_void(text: str) -> bool:
    return bool(re.fullmatch(r"\[\s*\]|[a-z]+ empty", text.strip(), re.IGNORECASE))


class _Pairs:
    """The first two numbers of each value. One that has none stays as it is, to be reported."""

    def __init__(self) -> None:
        self._values: Values | None = None  # the last stretch, which both parts ask for
        self._parts: tuple[list[str], list[str]] = ([], [])

    def part(self, n: int, values: Values) -> list[str]:
        if values is not self._values:
            self._values, self._parts = values, ([], [])
            for text in as_text(values):
                found = match_pair(text, expected=True)
                first, second = found.groups() if found else ("" if _is_void(text) else text,) * 2
                self._parts[0].append(first)
                self._parts[1].append(second)
        return self._parts[n - 1]


def _seconds(values: Values) -> list[str]:
    """SUMO's --human-readable-time is hh:mm:ss, with the days in front once there are any."""

    def seconds(text: str) -> str:
        if not (found := _ELAPSED.fullmatch(text)):
            return text
        days, hours, minutes, rest = map(float, found.groups("0"))
        return str(((days * 24 + hours) * 60 + minutes) * 60 + rest)

    return list(map(seconds, as_text(values)))


def _either(apart: bool, vehicles: Values, persons: Values) -> list[str]:
    """SUMO gives vehicles and persons their own columns, and one of each may share an id."""
    mark = "person " if apart else ""
    pairs = zip(as_text(vehicles), as_text(persons), strict=True)
    return [vehicle or (person and mark + person) for vehicle, person in pairs]
