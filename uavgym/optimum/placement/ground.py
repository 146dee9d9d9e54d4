"""Where users stand within each square, as nodes to average over."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uavgym.scenario.geometry import Array
from uavgym.traces import Trace
from uavgym.world.sensors import Grid
from uavgym.world.terrain import Raster, Terrain
from uavgym.world.users import Users

_FIBONACCI = [round(((1 + 5**0.5) / 2) ** n / 5**0.5) for n in range(1, 24)]  # 1 to 28,657
_RASTER = 128  # cells a side, at most, into which a trace's users are gathered


@dataclass(frozen=True)
class Nodes:
    places: Array  # (2, squares, nodes) metres
    weights: Array  # (squares, nodes), summing to 1 in each square


class Ground:
    """Users who are uniform over open ground."""

    uniform = True
    sizes: Array | None = None  # users in each recorded realization; None for Poisson users

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.shares = np.full(grid.size, 1 / grid.size)  # of the users, by square

    def pooled(self) -> "Ground":
        """The same users, with the whole cell as one square."""
        return Ground(Grid(1, self.grid.half_width))

    def count(self, wanted: float) -> int:
        """How many nodes a square gets when about `wanted` are asked for."""
        return min(_FIBONACCI, key=lambda size: abs(np.log(size / wanted)))

    def nodes(self, wanted: float, phase: float = 0.5, seed: int = 0) -> Nodes:
        """Evenly spread nodes. Their error averages to 0 over `phase` in (0, 1) and over seeds."""
        grid, size = self.grid, self.count(wanted)
        stride = _FIBONACCI[max(_FIBONACCI.index(size) - 1, 0)]
        rows, turn = np.arange(size), np.random.default_rng(seed).integers(size, size=grid.size)
        x = np.broadcast_to(rows + phase, (grid.size, size))
        y = (rows * stride + turn[:, None]) % size + (0.5 + 13 * (phase - 0.5)) % 1
        within = (np.stack([x, y]) / size - 0.5) * (2 / grid.side)
        places = (grid.centres.T[..., None] + within) * grid.half_width
        return Nodes(places, np.full(x.shape, 1 / size))

    def places(self, squares: Array, numbers: Array) -> Array:
        """(2, ...) metres within `squares`, from (2, ...) uniform `numbers`, which broadcast."""
        within = (numbers - 0.5) * (2 / self.grid.side)
        return (self.grid.centres.T[:, squares] + within) * self.grid.half_width


class Scattered(Ground):
    """Users who stand at (2, n) `points`, in proportion to `weights`."""

    uniform = False

    def __init__(
        self, grid: Grid, points: Array, weights: Array, sizes: Array | None = None
    ) -> None:
        self.grid, self.sizes = grid, sizes
        self.points, self.weights = points[:, weights > 0], weights[weights > 0] / weights.sum()
        square = grid.area_of(self.points)
        self.shares = np.bincount(square, self.weights, grid.size)
        order = np.lexsort((_along_a_curve(self.points / grid.half_width), square))
        self._members = np.split(order, np.bincount(square, minlength=grid.size).cumsum()[:-1])
        for empty in np.flatnonzero(self.shares == 0):  # its users would go to the nearest point
            offsets = self.points - grid.centres[empty, :, None] * grid.half_width
            self._members[empty] = np.hypot(*offsets).argmin(keepdims=True)
        self.most = max(map(len, self._members))

    def pooled(self) -> Ground:
        return Scattered(Grid(1, self.grid.half_width), self.points, self.weights, self.sizes)

    def count(self, wanted: float) -> int:
        return self.most if self.most <= 1.5 * wanted else max(1, round(wanted))

    def nodes(self, wanted: float, phase: float = 0.5, seed: int = 0) -> Nodes:
        """Every point of a square that has few enough, and else a systematic sample."""
        size = self.count(wanted)
        chosen, weights = (
            np.empty((self.grid.size, size), np.intp),
            np.zeros((self.grid.size, size)),
        )
        for square, members in enumerate(self._members):
            own = self.weights[members] / self.weights[members].sum()
            if len(members) <= size:
                chosen[square], weights[square, : len(own)] = np.resize(members, size), own
            else:
                picks = own.cumsum().searchsorted((np.arange(size) + phase) / size)
                chosen[square], weights[square] = members.take(picks, mode="clip"), 1 / size
        return Nodes(self.points[:, chosen], weights)

    def places(self, squares: Array, numbers: Array) -> Array:
        points, ends = self._in_turn
        return points.take(ends.searchsorted(squares + numbers[0], "right"), axis=1, mode="clip")

    @cached_property
    def _in_turn(self) -> tuple[Array, Array]:
        """The points square by square, and for each its square's number plus the share so far."""
        reached = [self.weights[members].cumsum() for members in self._members]
        ends = [square + own / own[-1] for square, own in enumerate(reached)]
        return self.points[:, np.concatenate(self._members)], np.concatenate(ends)


def _along_a_curve(points: Array) -> Array:
    """The place of each of (2, n) points within ±1 along a Hilbert curve."""
    side = 1024
    x, y = np.clip((points + 1) * (side / 2), 0, side - 1).astype(np.int64)
    place = np.zeros_like(x)
    while side := side // 2:
        right, up = x // side, y // side
        place = 4 * place + ((3 * right) ^ up)
        x, y = x % side, y % side
        x, y = np.where(up, (x, y), np.where(right, (side - 1 - y, side - 1 - x), (y, x)))
    return place


def even_ground(terrain: Terrain, grid: Grid) -> Ground:
    """Where Poisson users stand."""
    if isinstance(terrain, Raster):
        return Scattered(grid, terrain.spots, np.ones(terrain.spots.shape[1]))
    return Ground(grid)


def trace_ground(terrain: Terrain, grid: Grid, trace: Trace) -> Ground:
    """Where a trace's training users stood."""
    return seen_ground(terrain, grid, training_users(terrain, trace))


def training_users(terrain: Terrain, trace: Trace) -> Users:
    return terrain.settle(Users.packed(*trace.take(np.arange(trace.train_slots))))


def seen_ground(terrain: Terrain, grid: Grid, users: Users) -> Ground:
    """Where `users` stood. Each weighs 1 / k, as in the reward.

    A square that none of them entered is taken as uniform.
    """
    weights = 1 / users.sizes[users.owner]
    if isinstance(terrain, Raster):
        points = terrain.spots
        mass = np.bincount(terrain.spot_of(users.coordinates), weights, points.shape[1])
    else:
        raster = Grid(_RASTER // grid.side * grid.side, grid.half_width)
        cell = raster.area_of(users.coordinates)
        mass = np.bincount(cell, weights, raster.size)
        sums = np.array([np.bincount(cell, weights * x, raster.size) for x in users.coordinates])
        means = sums / np.where(mass > 0, mass, 1)
        points = np.where(mass > 0, means, raster.centres.T * grid.half_width)
    square = grid.area_of(points)
    unseen = np.bincount(square, mass, grid.size)[square] == 0
    return Scattered(grid, points, mass + 1e-12 * unseen, users.sizes)
