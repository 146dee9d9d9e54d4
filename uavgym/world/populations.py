"""Who is on the ground, slot after slot. Users never react to the UAVs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.world.sampling import poisson_users, source_users
from uavgym.world.terrain import Terrain
from uavgym.world.users import Areas, Users, UserSource


class Population(Protocol):
    """The users of `rows` cells over time."""

    rows: int
    rng: np.random.Generator

    def users(self) -> Users: ...
    def advance(self) -> None: ...
    def restart(self, rows: Array) -> None: ...


@dataclass(frozen=True)
class Draw:
    """Draws independent realizations: Poisson users, or those of `source`."""

    scenario: Scenario
    source: UserSource | None
    terrain: Terrain
    may_be_empty: bool = False
    links: tuple[int, ...] = ()  # the shape of one user's fades

    def __call__(self, rng: np.random.Generator, cells: int) -> Users:
        scenario, empty = self.scenario, self.may_be_empty
        if self.source is None:
            users = poisson_users(rng, cells, scenario.mean_users, empty, self.terrain.scatter)
        else:
            users = self.terrain.settle(source_users(scenario, self.source, rng, cells, empty))
        return users.faded(scenario, rng, *self.links)


class Independent:
    """New users in every slot."""

    def __init__(self, draw: Draw, rows: int, rng: np.random.Generator) -> None:
        self.draw, self.rows, self.rng = draw, rows, rng
        self._users = draw(rng, rows)

    def users(self) -> Users:
        return self._users

    def restart(self, rows: Array) -> None:
        self._users = self._users.replaced(rows, self.draw(self.rng, len(rows)))

    def advance(self) -> None:
        self._users = self.draw(self.rng, self.rows)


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


class Settled:
    """Another population, whose users are moved to where the terrain lets them stand."""

    def __init__(self, population: Population, terrain: Terrain) -> None:
        self.population, self.terrain = population, terrain
        self.rows, self.rng = population.rows, population.rng

    def users(self) -> Users:
        return self.terrain.settle(self.population.users())

    def restart(self, rows: Array) -> None:
        self.population.restart(rows)

    def advance(self) -> None:
        self.population.advance()


class Ahead:
    """One cell whose slots are drawn a block at a time, which spares a single env most calls.

    `draw(fresh)` gives the next slots as realizations; `fresh` says that an episode begins. Where
    slots are `linked` to those before, a new episode discards the rest of the block.
    """

    rows = 1

    def __init__(
        self, draw: Callable[[bool], Users], rng: np.random.Generator, linked: bool = False
    ) -> None:
        self.draw, self.rng, self.linked = draw, rng, linked
        self.block, self.index = Block(draw(True)), 0

    def users(self) -> Users:
        return Slot(self.block, self.index)

    def restart(self, rows: Array) -> None:
        if self.linked:
            self.block, self.index = Block(self.draw(True)), 0
        else:
            self.advance()

    def advance(self) -> None:
        if self.index + 1 < self.block.users.cells:
            self.index += 1
        else:
            self.block, self.index = Block(self.draw(False)), 0


class Block:
    """Realizations laid out so that taking one needs few NumPy calls."""

    def __init__(self, users: Users) -> None:
        self.users = users.grouped()
        self.bounds: list[int] = [0, *users.sizes.cumsum().tolist()]
        self.sizes = users.sizes[:, None]
        self.zeros = np.zeros(len(users.owner), dtype=np.intp)
        self._areas: Areas | None = None

    def counts(self, areas: Areas) -> Array:
        # Envs that share a block each have a sensor of their own, and those are equal.
        if areas is not self._areas and areas != self._areas:
            self._areas, self._counts = areas, self.users.counts(areas)
        return self._counts


class Slot(Users):
    """One realization of a block."""

    def __init__(self, block: Block, index: int) -> None:
        users, own = block.users, slice(block.bounds[index], block.bounds[index + 1])
        self.coordinates, self.owner, self.cells = users.coordinates[:, own], block.zeros[own], 1
        self.fades = None if users.fades is None else users.fades[..., own]
        self.sizes, self._block, self._index = block.sizes[index], block, index

    def counts(self, areas: Areas) -> Array:
        return self._block.counts(areas)[self._index : self._index + 1].copy()
