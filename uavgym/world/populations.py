"""Where a flight's users come from, slot after slot, when they are not a simulated crowd."""

from typing import Protocol

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.world.users import Users, UserSource, draw_users


class Population(Protocol):
    """The users of `rows` cells over time."""

    rows: int
    rng: np.random.Generator

    def users(self) -> Users: ...
    def advance(self) -> None: ...
    def restart(self, rows: Array) -> None: ...


class Recording(Protocol):
    """The part of a trace that replay needs."""

    @property
    def slot_numbers(self) -> Array: ...
    @property
    def train_slots(self) -> int: ...
    def take(self, slots: Array) -> tuple[Array, Array]: ...


class Replay:
    """A trace in time order, empty slots included.

    With `starts`, each row runs on from that slot number. Without, episodes start at random in
    the training part and wrap around within it, so that they never see a held-out slot.
    """

    def __init__(
        self, trace: Recording, rows: int, rng: np.random.Generator, starts: Array | None = None
    ) -> None:
        self.trace, self.rows, self.rng = trace, rows, rng
        numbers = trace.slot_numbers
        self._first = int(numbers[0])
        self._end = int(numbers[trace.train_slots - 1]) + 1
        self._wraps = starts is None
        self._slot = rng.integers(self._first, self._end, rows) if starts is None else starts.copy()

    def users(self) -> Users:
        numbers = self.trace.slot_numbers
        index = np.minimum(np.searchsorted(numbers, self._slot), len(numbers) - 1)
        occupied = numbers[index] == self._slot
        sizes = np.zeros(len(index), dtype=np.intp)
        positions, sizes[occupied] = self.trace.take(index[occupied])
        return Users.packed(positions, sizes)

    def restart(self, rows: Array) -> None:
        self._slot[rows] = self.rng.integers(self._first, self._end, len(rows))

    def advance(self) -> None:
        self._slot += 1
        if self._wraps:
            self._slot[self._slot == self._end] = self._first


class Redraw:
    """A user's source, which gives independent realizations, asked again in every slot."""

    def __init__(
        self, scenario: Scenario, source: UserSource | None, rows: int, rng: np.random.Generator
    ) -> None:
        self.scenario, self.source, self.rows, self.rng = scenario, source, rows, rng
        self._users = self._draw(rows)

    def _draw(self, cells: int) -> Users:
        return draw_users(self.scenario, self.source, self.rng, cells, may_be_empty=True)

    def users(self) -> Users:
        return self._users

    def restart(self, rows: Array) -> None:
        self._users = self._users.replaced(rows, self._draw(len(rows)))

    def advance(self) -> None:
        self._users = self._draw(self.rows)


class Script:
    """One cell whose users are given in advance, a realization a slot."""

    rows = 1

    def __init__(self, slots: Users, rng: np.random.Generator) -> None:
        self._slots, self._now, self.rng = slots, 0, rng

    def users(self) -> Users:
        return self._slots.between(self._now, self._now + 1)

    def restart(self, rows: Array) -> None:
        self._now = 0

    def advance(self) -> None:
        self._now += 1
