"""What the agent sees."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from uavgym._errors import InputError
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
from uavgym.world.sampling import rarely_exceeded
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


@dataclass(unsafe_hash=True)
class Sectors(Counter):
    """The paper's two halves or four quadrants."""

    dim: int

    def __post_init__(self) -> None:
        self.size, self.centres = 2 * self.dim, SECTOR_SIGNS[self.dim] / 2

    def area_of(self, coordinates: Array) -> Array:
        return sector_of(coordinates)


@dataclass(unsafe_hash=True)
class Grid(Counter):
    """`side` × `side` squares, by rows from the top (+y) and from left to right."""

    side: int
    half_width: float

    def __post_init__(self) -> None:
        self.size, self.centres = self.side**2, lattice(2, self.side) * (2 / self.side)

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


def enough_rows(mean_users: float) -> int:
    """The least number that Poisson users exceed in under one slot in a million."""
    return rarely_exceeded(mean_users, 1e-6)


@dataclass(frozen=True)
class Positions:
    """`shown` rows of (x / R, y / R, 1), one for each user in turn, and then rows of zeros."""

    shown: int
    half_width: float

    @property
    def size(self) -> int:
        return 3 * self.shown

    def observe(self, users: Users, motion: Motion) -> Array:
        users = users.grouped()
        rank = np.arange(len(users.owner)) - (users.sizes.cumsum() - users.sizes).take(users.owner)
        fits = rank < self.shown
        rows = np.zeros((users.cells, self.shown, 3), dtype=np.float32)
        seen = np.vstack([users.coordinates / self.half_width, np.ones(len(rank))])
        rows[users.owner[fits], rank[fits]] = seen.T[fits]
        return rows.reshape(users.cells, -1)

    def users(self, observations: Array) -> Users | None:
        """The inverse of `observe`. It is None if a row is full, for it may have left users out."""
        rows = observations.reshape(len(observations), self.shown, 3).astype(float)
        if not (np.isin(rows[..., 2], (0, 1)).all() and np.abs(rows).max() <= 1):
            raise InputError("positions must be rows of (x / R, y / R, 1); are they normalised?")
        if rows[:, -1, 2].any():
            return None
        owner, rank = np.nonzero(rows[..., 2])
        return Users(rows[owner, rank, :2].T.copy() * self.half_width, owner, len(rows))

    def bounds(self) -> tuple[Array, Array]:
        return np.tile([-1, -1, 0], self.shown), np.ones(self.size)

    def images(self) -> tuple[Array, Array]:
        return turned_axes(2, self.shown, 3)


@dataclass(frozen=True)
class Nearby:
    """Another sensor, which misses the users who are more than `radius` metres from every UAV."""

    sensor: Sensor
    radius: float

    @property
    def size(self) -> int:
        return self.sensor.size

    def observe(self, users: Users, motion: Motion) -> Array:
        seen = np.logical_or.reduce(self._in_range(users, motion))
        return self.sensor.observe(users.select(seen), motion)

    def observe_each(self, users: Users, motion: Motion) -> Array:
        """(rows, uavs, size) what each UAV sees by itself."""
        ranges = self._in_range(users, motion)
        return np.stack([self.sensor.observe(users.select(own), motion) for own in ranges], axis=1)

    def _in_range(self, users: Users, motion: Motion) -> Array:
        """(uavs, total), by horizontal distance."""
        east, north = motion.position.T[:2].take(users.owner, axis=2) - users.coordinates[:, None]
        return east * east + north * north <= self.radius * self.radius

    def bounds(self) -> tuple[Array, Array]:
        return self.sensor.bounds()

    def images(self) -> tuple[Array, Array]:
        return self.sensor.images()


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
