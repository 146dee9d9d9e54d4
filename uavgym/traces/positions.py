"""Choosing the columns that hold the position, and whether they are degrees or metres."""

from itertools import pairwise

import numpy as np

from uavgym._arrays import Floats
from uavgym._errors import InputError, flag, quote
from uavgym.traces.cell import INHABITED
from uavgym.traces.derived import GeometryColumn
from uavgym.traces.names import END, START, axes_named, moment, position_role, says_metres, words
from uavgym.traces.numbers import is_missing, is_number, read_degrees
from uavgym.traces.options import TraceOptions
from uavgym.traces.table import RawTable
from uavgym.traces.times import time_kind

AXES = ("lat", "lon", "x", "y")
_DEGREE_FLAGS = flag("lat_column", "lon_column")
_FLAGS = f"{_DEGREE_FLAGS} for degrees or {flag('x_column', 'y_column')} for metres"
Center = tuple[float, float] | None


def add_position(
    table: RawTable,
    geometries: list[GeometryColumn],
    options: TraceOptions,
    chosen: dict[str, int],
    notes: list[str],
) -> None:
    """Add lat and lon, or x and y, to the `chosen` columns."""
    named = [role for role in AXES if role in chosen]
    if asked := [g for g in geometries if any(chosen[role] == g.column for role in named)]:
        for role in named:
            del chosen[role]
        if named[0] in "xy":
            chosen["x"], chosen["y"] = asked[0].parts
        else:
            _add_geometry(table, asked, options.center, chosen, notes)
    elif not named and table.known.keys() & AXES:
        chosen.update((role, table.known[role]) for role in AXES if role in table.known)
    elif not _add_by_header(table, chosen, notes):
        bare = None if named or any(table.header) else _bare_degrees(table, chosen)
        if geometries and not named:
            _add_geometry(table, geometries, options.center, chosen, notes)
        elif bare:
            _add_in_order(table, bare, options.center, chosen, notes)
        else:
            raise InputError(f"found no pair of position columns: pass {_FLAGS}")
    if "x" in chosen and not named:
        _read_as_degrees(table, options.center, chosen, notes)


def may_be_degrees(points: Floats, half_width: float) -> bool:
    """Whether these "metres" would do as degrees, and are too close together to fill the cell."""
    points = points[:: len(points) // 10_000 + 1]
    sizes = np.sort(np.abs(points), axis=1)
    if (sizes <= (90, 180)).all(axis=1).mean() < 0.9 or not (points % 1).any():
        return False
    low, high = np.percentile(points, [5, 95], axis=0)
    return bool((high - low < max(1, half_width / 2)).all())


def _add_by_header(table: RawTable, chosen: dict[str, int], notes: list[str]) -> bool:
    found: dict[str | None, list[int]] = {role: [] for role in (*AXES, None)}
    for column, name in enumerate(table.header):
        if column not in chosen.values():
            found[position_role(name)].append(column)
    pairs = [("lat", "lon"), ("x", "y")]
    named = [pair for pair in pairs if chosen.keys() & pair]
    pair = next((p for p in named or pairs if all(r in chosen or found[r] for r in p)), None)
    if pair is None:
        return False

    for role, partner in (pair, pair[::-1]):
        if role not in chosen:
            beside = table.header[chosen[partner]] if partner in chosen else None
            chosen[role] = table.best(role, {n: _rank(table, n, beside) for n in found[role]})
    first, second = (table.header[chosen[role]] for role in pair)
    if not named and {moment(first), moment(second)} == {START, END}:
        raise InputError(
            f"{quote(first)} and {quote(second)} are not the same end of a trip: pass {_FLAGS}"
        )
    if not named and moment(first) == END:
        notes.append(f"found no start position, so read {quote(first)} and {quote(second)}")
    return True


def _rank(table: RawTable, column: int, partner: str | None) -> tuple[int, ...]:
    def qualifiers(name: str) -> list[str]:
        return [word for word in words(name) if not position_role(word)]

    name = table.header[column]
    filled = [text for text in table.sample[column][:200] if not is_missing(text)]
    wordy = 2 * sum(map(is_number, filled)) < len(filled)
    if partner is None:
        return moment(name), wordy
    unlike = moment(name) != moment(partner)
    return unlike, qualifiers(name) != qualifiers(partner), moment(name), wordy


def _add_geometry(
    table: RawTable,
    found: list[GeometryColumn],
    center: Center,
    chosen: dict[str, int],
    notes: list[str],
) -> None:
    column = table.best(
        "lat", {g.column: (moment(table.header[g.column]), g.is_bare, g.is_line) for g in found}
    )
    geometry = next(g for g in found if g.column == column)
    if geometry.is_bare and (order := axes_named(table.header[column])):
        chosen.update(zip(order, geometry.parts, strict=True))
        return
    # Lists of pairs come from GeoJSON, with the longitude first. POINT is written both ways.
    usual = geometry.parts[::-1] if geometry.is_json and geometry.is_line else None
    _add_in_order(table, geometry.parts, center, chosen, notes, usual)


def _read_as_degrees(
    table: RawTable, center: Center, chosen: dict[str, int], notes: list[str]
) -> None:
    """Mapping programs export longitude and latitude as X and Y."""
    pair = chosen["x"], chosen["y"]
    points = _points(table, pair)
    if not len(points) or any(says_metres(table.header[column]) for column in pair):
        return
    low, middle, high = np.percentile(points, [25, 50, 75], axis=0)
    if (np.abs(middle) <= 180).all() and (high - low < 1).all():
        if not _is_fine(points) or (np.abs(middle) < 2).all() or (np.abs(middle) > 90).all():
            x, y = map(table.title, pair)
            raise InputError(f"{x} and {y} look like degrees, not metres: pass {_FLAGS}")
        del chosen["x"], chosen["y"]
        _add_in_order(table, pair, center, chosen, notes, usual=pair[::-1])


def _bare_degrees(table: RawTable, chosen: dict[str, int]) -> tuple[int, int] | None:
    """The only two columns of fine degrees, or else the only two of one city side by side."""
    spreads = {}
    for column, sample in enumerate(table.sample):
        values = read_degrees([text for text in sample if not is_missing(text)])
        values = values[values != 0]
        if column not in chosen.values() and _is_fine(values):
            spreads[column] = np.ptp(np.nanpercentile(values, [25, 75]))
    pairs = list(pairwise(spreads))
    # A speed or an altitude may be as fine, and so may the metres in a file that counts frames.
    if len(pairs) > 1 or not any(map(time_kind, table.sample)):
        pairs = [(a, b) for a, b in pairs if b == a + 1 and max(spreads[a], spreads[b]) < 1]
    return pairs[0] if len(pairs) == 1 else None


def _is_fine(values: Floats) -> bool:
    """Whether most could be degrees, written to more than three decimals."""
    possible = values[np.abs(values) <= 180]
    return bool(2 * (np.abs(possible - possible.round(3)) > 1e-9).sum() > values.size)


def _points(table: RawTable, pair: tuple[int, ...]) -> Floats:
    points = np.column_stack([read_degrees(table.sample[column]) for column in pair])
    return points[np.isfinite(points).all(axis=1)]


def _add_in_order(
    table: RawTable,
    pair: tuple[int, int],
    center: Center,
    chosen: dict[str, int],
    notes: list[str],
    usual: tuple[int, int] | None = None,
) -> None:
    """Decide which of two columns of degrees is the latitude. `usual` is the last resort."""
    readings = {order: _points(table, order) for order in (pair, pair[::-1])}
    readings = {order: points[points.any(axis=1)] for order, points in readings.items()}
    orders = [
        order
        for order, points in readings.items()
        if len(points) and (np.abs(points) <= (90, 180)).all(axis=1).mean() >= 0.95
    ]
    first, second = map(table.title, pair)
    if not orders:
        raise InputError(f"columns {first} and {second} are not degrees: pass {_FLAGS}")
    if center is not None:
        gaps = {order: np.abs(readings[order] - center).max(axis=1).min() for order in orders}
        orders = [o for o in orders if gaps[o] <= min(1, 3 * min(gaps.values()))] or orders
    low, high = INHABITED
    orders = [o for o in orders if low <= np.median(readings[o][:, 0]) <= high] or orders
    if len(orders) > 1 and usual is None:
        a, b = np.median(readings[pair], axis=0)
        raise InputError(
            f"either of columns {first} and {second} could be the latitude: pass a "
            f"{flag('center')} such as {a:.4f},{b:.4f} or {b:.4f},{a:.4f}, or {_DEGREE_FLAGS}"
        )
    chosen["lat"], chosen["lon"] = usual if usual in orders else orders[0]
    lat, lon = (table.title(chosen[role]) for role in ("lat", "lon"))
    cause = "no header says latitude or longitude" if any(table.header) else "there is no header"
    notes.append(
        f"{cause}, so took column {lat} as latitude and {lon} as longitude; "
        f"to change that, pass {_DEGREE_FLAGS}"
    )
