"""What a radio map's lattices and gains must satisfy, whether they come from code or a file."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavgym._arrays import Bools
from uavgym._errors import InputError, number

MAX_GAINS = 250_000_000  # 1 GB as float32
AXES = "(x, y, altitude, ground x, ground y)"


def checked_length(name: str, value: Any) -> float:
    """`value` as a positive number of metres."""
    return number(name, value, 0.01, 1e6, "metres")


def _checked_altitudes(given: Any) -> tuple[float, ...]:
    """`given` as one or more evenly spaced, ascending heights in metres."""
    listed = np.atleast_1d(np.asarray(given, dtype=object))
    heights = tuple(checked_length("each of altitudes", height) for height in listed)
    steps = np.diff(heights)
    if not heights or (steps <= 0).any() or not np.allclose(steps, steps[:1], rtol=1e-5, atol=0):
        raise InputError(
            f"altitudes must ascend in even steps, like (100, 200, 300), got {heights!r:.80}"
        )
    return heights


def checked_lattices(half_width: Any, position_step: Any, altitudes: Any) -> dict[str, Any]:
    """The three arguments that place a table's points, checked, by name."""
    return {
        "half_width": checked_length("half_width", half_width),
        "position_step": checked_length("position_step", position_step),
        "altitudes": _checked_altitudes(altitudes),
    }


def checked_center(given: Any) -> tuple[float, float] | None:
    """`given` as (latitude, longitude) in degrees, or None."""
    if given is None:
        return None
    pair = np.asarray(given, dtype=object)
    if pair.shape != (2,):
        raise InputError(f"center must be (latitude, longitude) in degrees, got {given!r:.80}")
    return (
        number("the latitude of center", pair[0], -90, 90, "degrees"),
        number("the longitude of center", pair[1], -180, 180, "degrees"),
    )


def hover_side(half_width: float, position_step: float) -> int:
    """How many multiples of `position_step` lie across the cell."""
    return 2 * int(half_width / position_step + 1e-9) + 1


def check_size(shape: tuple[int, ...]) -> None:
    """Refuse a table of more than `MAX_GAINS` gains. Call it before making or reading one."""
    if (size := math.prod(shape)) > MAX_GAINS:
        raise InputError(
            f"a table of shape {shape} holds {size:,} gains, over the limit of {MAX_GAINS:,}: "
            "use fewer altitudes, or a larger position_step or ground_step"
        )


def check_shape(
    shape: tuple[int, ...], half_width: float, position_step: float, altitudes: tuple[float, ...]
) -> None:
    """Refuse a table that is too large, or whose shape does not fit the lattices."""
    if len(shape) != 5:
        raise InputError(f"gain must have the five axes {AXES}, got shape {shape}")
    check_size(shape)
    side = hover_side(half_width, position_step)
    if shape[:3] != (side, side, len(altitudes)):
        raise InputError(
            f"gain has shape {shape}, but half_width={half_width:g}, position_step="
            f"{position_step:g} and {len(altitudes)} altitude(s) need it to start with "
            f"({side}, {side}, {len(altitudes)}): its axes are {AXES}"
        )
    if shape[3] != shape[4] or shape[3] < 1:
        raise InputError(
            f"gain has shape {shape}, but the ground raster covers a square cell, so the last two "
            f"of its axes {AXES} must be equal and not empty"
        )


def check_gains(gain: NDArray[np.floating]) -> None:
    """Refuse values that cannot be absolute power gains. NaNs are passed over."""
    least, greatest = np.fmin.reduce(gain, axis=None), np.fmax.reduce(gain, axis=None)
    if np.isnan(greatest):
        raise InputError("gain is all NaN, so the map has no hover point and no place for users")
    if least < 0:
        raise InputError(
            f"gain has negative values, down to {least:.4g}, so it looks like dB: pass the "
            "linear power gain, 10 ** (dB / 10), with 0 for no signal and NaN where nobody can be"
        )
    if greatest > 1:
        raise InputError(
            f"gain reaches {greatest:.4g}, but received over transmitted power is at most 1: "
            "if this is path loss in dB, pass 10 ** (-loss / 10)"
        )
    if greatest == 0:
        raise InputError("gain is 0 everywhere, so no user could ever get a signal")


def free_and_outdoors(gain: NDArray[np.floating]) -> tuple[Bools, Bools]:
    """The hover points and the ground places that have gains. Any other NaN is refused."""
    known = ~np.isnan(gain)
    free, outdoors = known.any(axis=(3, 4)), known.any(axis=(0, 1, 2))
    if stray := int(free.sum()) * int(outdoors.sum()) - np.count_nonzero(known):
        point = np.argwhere(free & (known.sum(axis=(3, 4)) < outdoors.sum()))[0]
        place = np.argwhere(outdoors & ~known[tuple(point)])[0]
        raise InputError(
            f"gain has {stray:,} stray NaN(s), the first at {[*point.tolist(), *place.tolist()]}: "
            "NaN may only fill a whole hover point or a whole ground place; write 0 for no signal"
        )
    return free, outdoors
