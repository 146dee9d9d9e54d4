"""From rows to a trace: keep those in the cell and group them into slots."""

import logging
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from uavgym._arrays import Floats, Ints
from uavgym._errors import InputError, flag
from uavgym.traces.cell import INHABITED, busiest_center, histogram, within
from uavgym.traces.options import TraceOptions
from uavgym.traces.rows import PositionRows
from uavgym.traces.stamps import SECOND
from uavgym.traces.trace import MAP_REACH, MIN_HELD_OUT, Trace, training_count

MIN_SLOTS = 4  # two to train and two to score, the fewest that have a spread
_MAP_BINS = 120
_SORT_ROWS = 2000
_ROUND_SECONDS = [86_400, 21_600, 10_800, 3600, 1800, 600, 300, 120, 60, 30, 20, 10, 5, 2, 1, 0.5]

logger = logging.getLogger("uavgym")


def build_trace(rows: PositionRows, options: TraceOptions) -> Trace:
    half_width = options.half_width
    slots = rows.times.astype(np.int64) // round(options.slot_seconds * SECOND)
    if options.center is None:
        center, kept, positions = _choose_center(rows, slots, half_width)
    else:
        center = options.center
        _check_center(center, rows.degrees)
        kept, positions = within(rows.points, center, rows.degrees, MAP_REACH * half_width)
    surroundings = histogram(positions, MAP_REACH * half_width, _MAP_BINS)
    inside = (np.abs(positions) <= half_width).all(axis=1)
    kept, positions = kept[inside], positions[inside]
    if not len(kept):
        raise _empty_cell(rows, center, half_width)
    dropped = {**rows.dropped, "outside the cell": len(slots) - len(kept)}
    suggested = _suitable_slot(rows.times[kept], options.slot_seconds)
    if rows.ids is not None:
        first = _first_sightings(slots[kept], rows.ids[kept], rows.times[kept], positions)
        dropped["same id in the slot"] = len(kept) - len(first)
        kept, positions = kept[first], positions[first]

    slot_numbers, sizes = np.unique(slots[kept], return_counts=True)
    if len(sizes) < MIN_SLOTS:
        example = f" such as {suggested:g}" if suggested else ""
        raise InputError(
            f"too few slots to split into training and scoring: the cell has users in {len(sizes)} "
            f"and needs {MIN_SLOTS}; pass a shorter {flag('slot_seconds')}{example}, a larger "
            f"{flag('half_width')} or another {flag('center')}"
        )
    notes = list(rows.notes)
    if options.center is None:
        notes.append(
            f"no centre was given, so took the busiest cell, at {_pair(center)}; "
            f"pass {flag('center')} for another"
        )
    trace = Trace(
        positions=_sorted(positions, slots[kept]),
        sizes=sizes,
        slot_numbers=slot_numbers,
        half_width=half_width,
        slot_seconds=options.slot_seconds,
        center=center,
        name=rows.name,
        report={},
        surroundings=surroundings,
    )
    times, dated = rows.times[kept], not rows.facts["date_form"].startswith(("number", "hh"))
    trace.report.update(
        name=rows.name,
        **rows.facts,
        rows_dropped={reason: count for reason, count in dropped.items() if count},
        rows_in_cell=len(kept),
        center=list(center),
        center_chosen=options.center is None,
        half_width=half_width,
        slot_seconds=options.slot_seconds,
        **({"suggested_slot_seconds": suggested} if suggested else {}),
        slots=len(sizes),
        train_slots=trace.train_slots,
        test_slots=len(sizes) - trace.train_slots,
        **({} if rows.ids is None else {"people_in_cell": len(pd.unique(rows.ids[kept]))}),
        users_per_slot=float(sizes.mean()),
        mean_users=trace.mean_users,
        file_first_time=_time_text(rows.times.min(), dated),
        file_last_time=_time_text(rows.times.max(), dated),
        first_time=_time_text(times.min(), dated),
        last_time=_time_text(times.max(), dated),
        notes=notes,
    )
    if shortage := trace.too_few_slots():
        notes.append(shortage)
    for note in notes:
        logger.warning("%s: %s", rows.name, note)
    return trace


def _suitable_slot(times: Floats, current: float) -> float | None:
    """The longest round slot that holds enough slots out, where the current one does not."""

    def enough(seconds: float) -> bool:
        slots = len(pd.unique(times // round(seconds * SECOND)))
        return slots - training_count(slots) >= MIN_HELD_OUT

    if enough(current):
        return None
    return next((n for n in _ROUND_SECONDS if n < current and enough(n)), None)


def _check_center(center: tuple[float, float], degrees: bool) -> None:
    first, second = abs(center[0]), abs(center[1])
    if degrees and (first > 90 or second > 180):
        hint = "look swapped" if first <= 180 and second <= 90 else "are not degrees"
        raise InputError(f"the numbers in {flag('center')} {_pair(center)} {hint}: pass LAT,LON")


def _choose_center(
    rows: PositionRows, slots: Ints, half_width: float
) -> tuple[tuple[float, float], Ints, Floats]:
    """The busiest cell's centre, the rows on its map, and their positions.

    The choice sees only rows from before that cell's own scoring slots.
    """
    latitude, longitude = np.median(rows.points, axis=0)
    low, high = INHABITED
    if rows.degrees and not low <= latitude <= high and low <= longitude <= high:
        raise InputError(
            f"latitude and longitude look swapped, as the rows lie near a pole, at latitude "
            f"{latitude:.1f}: exchange them with {flag('lat_column', 'lon_column')}, "
            f"or pass {flag('center')} if they are right"
        )
    # Which slots score depends on the cell. Half of the file is nearly always before them.
    numbers = np.unique(slots)
    last = numbers[(len(numbers) - 1) // 2]
    while True:
        center = busiest_center(rows.points[slots <= last], rows.degrees, half_width)
        near, positions = within(rows.points, center, rows.degrees, MAP_REACH * half_width)
        own = np.unique(slots[near[(np.abs(positions) <= half_width).all(axis=1)]])
        if len(own) < MIN_SLOTS or last < own[training_count(len(own))]:
            return center, near, positions
        last = own[(len(own) - 1) // 2]


def _sorted(positions: Floats, slots: Ints) -> Floats:
    """By slot, then x, then y. Sorting a few slots at a time stays in the processor's cache."""
    order = np.argsort(slots, kind="stable")
    positions, slots = positions[order], slots[order]
    cuts = np.unique([*np.searchsorted(slots, slots[::_SORT_ROWS]), len(slots)])
    for start, stop in pairwise(cuts):
        part = positions[start:stop]
        part[:] = part[np.lexsort((part[:, 1], part[:, 0], slots[start:stop]))]
    return positions


def _first_sightings(slots: Ints, ids: np.ndarray, times: Floats, positions: Floats) -> Ints:
    """The earliest row of each id in each slot."""
    order = np.lexsort((slots, ids))
    starts = np.r_[True, (np.diff(slots[order]) != 0) | (np.diff(ids[order]) != 0)]
    groups = np.cumsum(starts) - 1
    earliest = times[order] == np.minimum.reduceat(times[order], np.flatnonzero(starts))[groups]
    # Rows of one time go by position, so that their order in the file does not matter.
    order, groups = order[earliest], groups[earliest]
    order = order[np.lexsort((positions[order, 1], positions[order, 0], groups))]
    return order[np.diff(groups, prepend=-1) != 0]


def _empty_cell(rows: PositionRows, center: tuple[float, float], half_width: float) -> InputError:
    cause = f"no rows are within {half_width:,g} m of the centre {_pair(center)}"
    mirrored = center[1], center[0]
    possible = rows.degrees and abs(mirrored[0]) <= 90
    if possible and len(within(rows.points, mirrored, True, MAP_REACH * half_width)[0]):
        return InputError(
            f"{cause}, but some are near {_pair(mirrored)}, so latitude and longitude look "
            f"swapped: pass {flag('center')} as LAT,LON, or exchange the columns with "
            f"{flag('lat_column', 'lon_column')}"
        )
    busiest = busiest_center(rows.points, rows.degrees, half_width)
    return InputError(
        f"{cause}: pass a {flag('center')} near the rows, such as {_pair(busiest)}, "
        "or leave it out for the busiest cell"
    )


def _pair(center: tuple[float, float]) -> str:
    return f"{center[0]:.12g},{center[1]:.12g}"


def _time_text(microseconds: float, dated: bool) -> str:
    if not dated:
        return f"{microseconds / SECOND:.15g} s"
    moment = datetime(1970, 1, 1) + timedelta(microseconds=int(microseconds))
    return moment.isoformat(timespec="seconds")
