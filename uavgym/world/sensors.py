"""What the agent sees."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from uavgym.scenario.geometry import (
    SECTOR_SIGNS,
    Array,
    lattice,
    permutations,
    sector_of,
    turned_axes,
)
from uavgym.world.fleet import Layout
from uavgym.world.motion import Motion
from uavgym.world.users import MAX_COUNT, Users


class Sensor(Protocol):
    @property
    def size(self) -> int: ...

    def observe(self, users: Users, motion: Motion) -> Array:
        """(rows, size), as a new array."""

    def bounds(self) -> tuple[Array, Array]:
        """The same at every load, so that an agent can be moved from one to another."""

    def images(self) -> tuple[Array, Array]:
        """Each symmetry of the cell turns an observation into `observation[order] * sign`."""


class Counter:
    """Counts the users in areas that have these `centres`, in half-widths."""

    size: int
    centres: Array

    def area_of(self, coordinates: Array) -> Array:
        raise NotImplementedError

    def observe(self, users: Users, motion: Motion) -> Array:
        return users.counts(self)

    def bounds(self) -> tuple[Array, Array]:
        return np.zeros(self.size), np.full(self.size, MAX_COUNT)

    def images(self) -> tuple[Array, Array]:
        order = permutations(self.centres)
        return order, np.ones(order.shape)


class Sectors(Counter):
    """The paper's two halves or four quadrants."""

    def __init__(self, dim: int) -> None:
        self.size, self.centres = 2 * dim, SECTOR_SIGNS[dim] / 2

    def area_of(self, coordinates: Array) -> Array:
        return sector_of(coordinates)


class Grid(Counter):
    """`side` × `side` squares, by rows from the top (+y) and from left to right."""

    def __init__(self, side: int, half_width: float) -> None:
        self.side, self.half_width = side, half_width
        self.size, self.centres = side * side, lattice(2, side) * (2 / side)

    def area_of(self, coordinates: Array) -> Array:
        side = self.side
        squares = ((coordinates / self.half_width + 1) * (side / 2)).astype(np.intp)
        column, rise = np.minimum(squares, side - 1)
        return (side - 1 - rise) * side + column


class Neighbours(Counter):
    """In a fleet, a UAV's own sectors and then those of the cells around it."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self._own = layout, Sectors(layout.dim)
        self.centres = (2 * layout.seen[:, None] + self._own.centres).reshape(-1, layout.dim)
        self.size = len(self.centres)

    def observe(self, users: Users, motion: Motion) -> Array:
        by_fleet = users.counts(self._own).reshape(-1, self.layout.uavs, self._own.size)
        padded = np.pad(by_fleet, ((0, 0), (0, 1), (0, 0)))
        return padded[:, self.layout.seen_cells].reshape(users.cells, -1)


@dataclass(frozen=True)
class OwnState:
    """For each UAV, its `axes` coordinates scaled to ±1 and then its charge."""

    uavs: int
    axes: int

    @property
    def size(self) -> int:
        return self.uavs * (self.axes + 1)

    def observe(self, users: Users, motion: Motion) -> Array:
        return motion.readout()

    def bounds(self) -> tuple[Array, Array]:
        return np.tile([-1] * self.axes + [0], self.uavs), np.ones(self.size)

    def images(self) -> tuple[Array, Array]:
        return turned_axes(2, self.uavs, self.axes + 1)


class Joined:
    """Several sensors, one after another."""

    def __init__(self, *sensors: Sensor) -> None:
        self.sensors, self.size = sensors, sum(sensor.size for sensor in sensors)

    def observe(self, users: Users, motion: Motion) -> Array:
        readings = [sensor.observe(users, motion) for sensor in self.sensors]
        return np.concatenate(readings, axis=1, dtype=np.float32)

    def bounds(self) -> tuple[Array, Array]:
        low, high = np.hstack([sensor.bounds() for sensor in self.sensors])
        return low, high

    def images(self) -> tuple[Array, Array]:
        orders, signs, offset = [], [], 0
        for sensor in self.sensors:
            order, sign = sensor.images()
            orders.append(order + offset)
            signs.append(sign)
            offset += sensor.size
        return np.hstack(orders), np.hstack(signs)
