"""A batch's arrays in the forms that envs return: infos, rates and masks."""

from typing import Any

import gymnasium
import numpy as np

from uavgym._errors import InputError
from uavgym.actions import Codec
from uavgym.scenario.geometry import Array
from uavgym.world.simulator import Simulator


def started(state: Any) -> Any:
    """`state`, which is None until the first reset."""
    if state is None:
        raise gymnasium.error.ResetNeeded("call reset() first")
    return state


def reset_info(simulator: Simulator, codec: Codec) -> dict[str, Array]:
    """A step's keys, since recorders need the same in both. Nothing is scored yet, so all but
    `position` are 0."""
    return simulator.blank_info() | {name: np.zeros(simulator.rows) for name in codec.measures}


def split_info(arrays: dict[str, Array]) -> list[dict[str, Any]]:
    """One dict a row. Filling copies column by column is twice as quick as zipping each row."""
    blank = dict.fromkeys(arrays)
    rows = [blank.copy() for _ in range(len(next(iter(arrays.values()))))]
    for key, array in arrays.items():
        for row, value in zip(rows, array if array.ndim > 1 else array.tolist(), strict=True):
            row[key] = value
    return rows


def only_info(arrays: dict[str, Array]) -> dict[str, Any]:
    """`split_info` for a batch of one."""
    return {key: array[0] if array.ndim > 1 else array.item() for key, array in arrays.items()}


def action_masks(simulator: Simulator | None) -> Array:
    """(rows, uavs × 7) whether each move is open, in the layout that sb3-contrib takes."""
    motion: Any = started(simulator).motion
    if not hasattr(motion, "allowed"):
        raise InputError("only UAVFlight3D-v0 has action masks: elsewhere every action is allowed")
    allowed = motion.allowed()
    return allowed.reshape(len(allowed), -1)


def user_rates(simulator: Simulator | None) -> list[Array]:
    """For each row, the Mbit/s of the users of the step just scored; none before the first."""
    radio: Any = started(simulator).radio
    if not hasattr(radio, "user_rates"):
        raise AttributeError("user_rates exists only on the 3D ids, where users share a band")
    users, positions = started(simulator).served or (None, None)
    if users is None:
        return [np.zeros(0) for _ in range(started(simulator).rows)]
    users = users.grouped()
    return np.split(radio.user_rates(users, positions), users.sizes.cumsum()[:-1])
