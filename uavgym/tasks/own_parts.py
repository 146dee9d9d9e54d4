"""Noticing that a user's reward or channel has been altered since its optimum was searched for."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from uavgym.scenario.geometry import Array
from uavgym.scenario.settings import has_own_parts
from uavgym.world.users import batch_cells

if TYPE_CHECKING:
    from uavgym.tasks.task import Task

_USERS = 2**13  # in the sample
_JOULES = (500, 2500)  # that one UAV spends in a slot of the sample


class OwnParts:
    """Remembers what a fixed sample of slots paid, with the UAVs all over the cell.

    A function may read a variable that its user changes later, while a task keeps what it derived.
    """

    def __init__(self) -> None:
        self._first_pay: Array | None = None
        self.altered = False  # at any check, since a search may have run meanwhile

    def check(self, task: "Task") -> None:
        """Pay the sample, and compare that with the first time."""
        if not has_own_parts(task.scenario):
            return
        pay = _sample_pay(task)
        first = self._first_pay = pay if self._first_pay is None else self._first_pay
        self.altered |= not np.allclose(pay, first, 1e-5, 1e-7 * np.abs(first).max())


def _sample_pay(task: "Task") -> Array:
    rng = np.random.default_rng(0)
    rows = batch_cells(task.scenario, _USERS // task.rows) * task.rows
    users = replace(task.draw, source=None)(rng, rows)
    energy = rng.uniform(*_JOULES, rows) * task.uavs if task.episodic else None
    return task.radio.worth(users, task.random_positions(rng, rows), energy)
