"""The keywords of `load_trace`, checked. Each may arrive as text from the command line."""

from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from uavgym._errors import InputError, flag, number, numeric, one_of, quote

MAX_METRES = 1e9
TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True)
class TraceOptions:
    center: tuple[float, float] | None
    half_width: float
    slot_seconds: float
    columns: dict[str, str]  # role ("time", "lat", ...) -> header or number, where one was given
    day_first: bool | None
    time_unit: float | None  # seconds
    decimal: str | None
    sheet: str | None


def checked_options(
    center: Any,
    half_width: Any,
    slot_seconds: Any,
    columns: dict[str, Any],
    day_first: Any,
    time_unit: Any,
    decimal: Any,
    sheet: Any,
) -> TraceOptions:
    named = {role: _column(role, value) for role, value in columns.items() if value is not None}
    if named.keys() & {"lat", "lon"} and named.keys() & {"x", "y"}:
        raise InputError(
            f"pass {flag('lat_column', 'lon_column')} for degrees or "
            f"{flag('x_column', 'y_column')} for metres, not both"
        )
    if isinstance(day_first, str | np.bool_):
        day_first = {"true": True, "false": False}.get(str(day_first).lower(), day_first)
    if isinstance(time_unit, str):
        time_unit = TIME_UNITS.get(time_unit.strip().lower(), numeric(time_unit))
    if time_unit is not None:
        unit = f"seconds, or one of {', '.join(TIME_UNITS)}"
        time_unit = number("time_unit", time_unit, 0, 1e9, unit, above=True)
    return TraceOptions(
        center=None if center is None else _center(center),
        half_width=number("half_width", numeric(half_width), 0.01, 1e6, "metres"),
        slot_seconds=number("slot_seconds", numeric(slot_seconds), 1e-3, 1e9, "seconds"),
        columns=named,
        day_first=one_of("day_first", day_first, (None, True, False)),
        time_unit=time_unit,
        decimal=one_of("decimal", decimal, (None, ".", ",")),
        sheet=None if sheet is None else str(sheet),
    )


def _column(role: str, value: Any) -> str:
    if isinstance(value, str | Integral) and not isinstance(value, bool):
        return str(value)
    raise InputError(f"{role}_column must be a header or a column number, got {quote(value)}")


def _center(value: Any) -> tuple[float, float]:
    parts = value.strip("()[] ").replace(",", " ").split() if isinstance(value, str) else value
    with suppress(TypeError, ValueError):
        first, second = (float(numeric(part)) for part in parts)
        if abs(first) <= MAX_METRES and abs(second) <= MAX_METRES:
            return first, second
    raise InputError(
        f"{flag('center')} must be two numbers, LAT,LON in degrees or X,Y in metres, "
        f"such as 59.912,10.750; got {quote(value)}"
    )
