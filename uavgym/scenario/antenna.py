"""The transmitters' own settings: a UAV's beam, and the ground stations."""

import math
from typing import Any

import numpy as np

from uavgym._errors import InputError, number
from uavgym.scenario.geometry import Array

MAX_STATIONS = 64
_SIDE_LOBE_DB = 20

GroundStations = tuple[tuple[float, ...], ...]  # each is (x, y, height) or (x, y, height, dBm)


def beam_gain(width: float, squared: Array, altitude: float | Array) -> Array:
    """The linear gain of an antenna that points down, with a half-power `width` in degrees.

    `squared` is the horizontal distance to the user, squared.
    """
    off_axis = np.degrees(np.arctan2(np.sqrt(squared), altitude))
    loss_db = np.minimum(12 * (off_axis / width) ** 2, _SIDE_LOBE_DB)
    return 30_000 / width**2 * np.exp(loss_db * (-math.log(10) / 10))


def checked_stations(given: Any, half_width: float) -> GroundStations:
    """The `ground_stations` keyword as plain floats."""
    form = "a list of (x, y, height) in metres, each with an optional fourth value in dBm"
    try:
        rows = [] if given is None else [list(row) for row in given]
    except TypeError:
        rows = [[]]
    if any(len(row) not in (3, 4) for row in rows):
        raise InputError(f"ground_stations must be {form}, got {given!r:.80}")
    if len(rows) > MAX_STATIONS:
        raise InputError(f"ground_stations has {len(rows):,}, and the limit is {MAX_STATIONS}")
    return tuple(_checked_station(row, half_width) for row in rows)


def _checked_station(row: list[Any], half_width: float) -> tuple[float, ...]:
    name = "in ground_stations,"
    x, y = (number(f"{name} x or y", value, -math.inf, math.inf, "m") for value in row[:2])
    if max(abs(x), abs(y)) > half_width:
        raise InputError(
            f"{name} ({x:g}, {y:g}) is outside the cell, which reaches ±{half_width:g} m"
        )
    height = number(f"{name} a height", row[2], 1e-3, 1e7, "m")
    return x, y, height, *(number(f"{name} a power", dbm, -300, 300, "dBm") for dbm in row[3:])
