"""One UAV, whose expected reward is Σ share × (its mean payoff over the square).

That holds for throughput and success, and for rate but for a factor of the bandwidth over the
number of users. A table of those means makes the search global.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from uavgym.optimum.placement.batches import Batch, batches
from uavgym.optimum.placement.compass import compass
from uavgym.optimum.placement.ground import Ground, Nodes
from uavgym.optimum.placement.survey import Survey
from uavgym.scenario import Scenario, Scenario3D
from uavgym.scenario.geometry import Array
from uavgym.theory.link import mean_payoff
from uavgym.theory.search import highest
from uavgym.world.cell_radio import CellRadio
from uavgym.world.sensors import Grid

_LEVELS = 33  # of altitude in the table of means
_STRIDES = 33  # of a climb's first length, in a half-width
_TOLERANCE = 1e-4  # of the largest mean, for the table to count as exact


def quick_payoff(scenario: Scenario) -> Callable[[Array], Array]:
    """`mean_payoff`, from a table where it would be slow."""
    if scenario.fading is None:
        return lambda snr: mean_payoff(scenario, snr)
    logs = np.linspace(-60, 60, 2**16 + 1)
    table = mean_payoff(scenario, np.exp(logs))
    rises = np.diff(table, append=table[-1])

    def payoff(snr: Array) -> Array:
        place = np.minimum(np.log(np.maximum(snr, math.exp(-60))) + 60, 120) * (2**16 / 120)
        entry = place.astype(np.intp)
        return (table.take(entry) + rises.take(entry) * (place - entry)) * (snr > 0)

    return payoff


def means_at(team: CellRadio, nodes: Nodes, points: Array) -> Array:
    """(points, squares) a lone UAV's mean payoff over each square's nodes."""
    square, node = np.nonzero(nodes.weights)
    places, weights = nodes.places[:, None, square, node], nodes.weights[square, node]
    firsts, payoff = np.flatnonzero(np.diff(square, prepend=-1)), quick_payoff(team.scenario)
    means = []
    for part in np.array_split(points, math.ceil(len(points) / max(1, 2**16 // len(weights)))):
        earned = payoff(team.terrain.snr(part.T[..., None], places)) * weights
        means.append(np.add.reduceat(earned, firsts, axis=1))
    return np.concatenate(means)


def best_rows(table: Array, counts: Array) -> Array:
    """For each row of counts, the best row of a (points, squares) table that is `on_a_grain`."""
    runs = np.array_split(counts, math.ceil(len(counts) / max(1, 2**20 // len(table))))
    return np.concatenate([(run @ table.T).argmax(axis=1) for run in runs])


class OpenSquares:
    """Squares of open ground. All are alike, so one table by offset and altitude serves.

    Altitude runs as -cos over the table's levels, which lets a spline be mirrored at both ends.
    """

    def __init__(self, scenario: Scenario3D, grid: Grid) -> None:
        self.scenario, self.grid = scenario, grid
        self._centres, self._half = grid.centres * grid.half_width, grid.half_width / grid.side
        cells = np.clip(4 * grid.half_width / scenario.min_altitude, 128, 384)
        self._per_half = math.ceil(cells / (2 * grid.side))  # steps in half a square
        self._step = self._half / self._per_half
        self._span = math.log(scenario.max_altitude / scenario.min_altitude)
        self._top = _LEVELS - 1 if self._span else 0
        self._stepped = scenario.objective == "success" and scenario.fading is None
        self._payoff = quick_payoff(scenario)

    def __reduce__(self) -> tuple[type, tuple[Scenario3D, Grid]]:
        return type(self), (self.scenario, self.grid)

    def _altitude(self, level: Array) -> Array:
        rise = (1 - np.cos(np.pi * level / max(self._top, 1))) / 2
        high = self.scenario.max_altitude
        return np.where(rise < 1, self.scenario.min_altitude * np.exp(self._span * rise), high)

    def _level(self, altitude: Array) -> Array:
        rise = np.log(altitude / self.scenario.min_altitude) / (self._span or 1)
        return np.arccos(np.clip(1 - 2 * rise, -1, 1)) * (self._top / np.pi)

    def _snr(self, radius: Array, altitude: float | Array) -> Array:
        scenario = self.scenario
        squared = np.minimum(radius, scenario.diameter) ** 2
        return scenario.model.snr(scenario.reference_snr, squared, altitude)

    def _layer(self, altitude: float, order: int) -> Array:
        """The means at one altitude, by steps of offset in x and y, from Gauss's rule."""
        half, (nodes, weights) = self._per_half, np.polynomial.legendre.leggauss(order)
        cells = 2 * half * self.grid.side + 8  # past the cell, to keep the spline's end away
        line = (np.arange(cells)[:, None] + (nodes + 1) / 2).ravel() * self._step
        payoff = self._payoff(self._snr(np.hypot(line[:, None], line), altitude))
        table = np.einsum(
            "iajb,a,b->ij", payoff.reshape(cells, order, cells, order), weights, weights
        )
        for _ in range(2):
            sums = np.concatenate([table[:half][::-1], table]).cumsum(axis=0)
            sums = np.pad(sums, ((1, 0), (0, 0)))
            table = ((sums[2 * half :] - sums[: -2 * half]) / (4 * half)).T
        return table

    @cached_property
    def _table(self) -> Array:
        heights = self._altitude(np.arange(self._top + 1)).tolist()
        return np.array([self._layer(altitude, 2) for altitude in heights])

    @cached_property
    def _spline(self) -> Array:
        from scipy.ndimage import spline_filter

        return spline_filter(self._table if self._top else self._table[0], mode="mirror")

    def _smooth(self, level: Array, x: Array, y: Array) -> Array:
        from scipy.ndimage import map_coordinates

        index = np.broadcast_arrays(level, np.abs(x) / self._step, np.abs(y) / self._step)
        at = index if self._top else index[1:]
        return map_coordinates(self._spline, at, mode="mirror", prefilter=False)

    @cached_property
    def exact(self) -> bool:
        """Whether the table holds between its levels, and under a finer rule."""
        if self._stepped:
            return True
        offsets = np.arange(self._table.shape[1])[::3] * self._step
        levels = np.arange(self._top)[1::6] + 0.5 if self._top else np.zeros(1)
        for level in levels[:, None]:
            again = self._layer(self._altitude(level).item(), 3)[::3, ::3]
            error = np.abs(self._smooth(level, offsets[:, None], offsets) - again).max()
            if error > _TOLERANCE * self._table.max():
                return False
        return True

    def means(self, positions: Array, squares: Array) -> Array:
        """(n, slots) from (n, 3) metres over (n, slots) squares."""
        x, y = (positions[:, None, :2] - self._centres[squares]).transpose(2, 0, 1)
        if self._stepped:
            return self._covered(self._edges(positions[:, 2]), x, y)
        return self._smooth(self._level(positions[:, 2:]), x, y)

    def _edges(self, altitudes: Array) -> Array:
        """(n, edges) radii where coverage ends, or the negatives of those where it begins."""
        heights, which = np.unique(altitudes, return_inverse=True)
        radii = np.linspace(0, 1, 128) ** 2 * self.scenario.diameter
        covered = self._snr(radii, heights[:, None]) >= self.scenario.threshold
        row, at = np.nonzero(np.diff(covered, axis=1, append=False))
        near, far, ends = radii[at], radii.take(at + 1, mode="clip"), covered[row, at]
        for _ in range(30 if len(row) else 0):
            middle = (near + far) / 2
            beyond = (self._snr(middle, heights[row]) >= self.scenario.threshold) == ends
            near, far = np.where(beyond, middle, near), np.where(beyond, far, middle)
        rank = np.arange(len(row)) - row.searchsorted(row)
        edges = np.zeros((len(heights), rank.max(initial=0) + 1))
        edges[row, rank] = np.where(ends, near, -near)
        return edges[which]

    def _covered(self, edges: Array, x: Array, y: Array) -> Array:
        """The share of each square, at offsets x and y, that lies within the rings."""
        area, half = np.zeros(x.shape), self._half
        for edge in edges.T.reshape(-1, len(x), *[1] * (x.ndim - 1)):
            for east, north in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
                corner = _in_disc(x + east * half, y + north * half, np.abs(edge) + 1e-100)
                area += east * north * np.sign(edge) * corner
        return area / (2 * half) ** 2

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self.grid, self._top, self._smooth)

    def best(self, counts: Array) -> Array:
        """(n, 3) metres, for counts that are not all 0."""
        best = np.empty((len(counts), 3))
        for rows, batch in batches(counts, 256):
            owner, starts = self._survey.starts(batch)
            found, values = self._climb(batch.take(owner), starts)
            best[rows] = found[highest(owner, values, 1)]
        return best

    def _climb(self, batch: Batch, starts: Array) -> tuple[Array, Array]:
        centres, users, reach = self._centres[batch.squares.T], batch.users.T, self.grid.half_width
        edges: Array | None = None

        def objective(which: Array, points: Array) -> Array:
            x, y = (points[:, :, None, :2] - centres[which, None]).transpose(3, 0, 1, 2)
            if edges is None:
                return (self._smooth(points[..., 2:], x, y) * users[which, None]).sum(axis=-1)
            return (self._covered(edges[which], x, y) * users[which, None]).sum(axis=-1)

        strides = np.array([reach / _STRIDES, reach / _STRIDES, 1.5])
        low, high = np.array([-reach, -reach, 0]), np.array([reach, reach, self._top])
        found, values = compass(objective, starts, strides, low, high)
        altitudes = self._altitude(found[:, 2])
        if self._stepped:  # the spline blurs the edge of coverage
            edges, found[:, 2] = self._edges(altitudes), 0
            found, values = compass(objective, found, strides, low, high * [1, 1, 0])
        return np.c_[found[:, :2], altitudes], values


def _in_disc(x: Array, y: Array, radius: Array) -> Array:
    """The signed area of the rectangle from the origin to (x, y) that is within `radius` of it."""
    wide, tall = np.minimum(np.abs(x) / radius, 1), np.minimum(np.abs(y) / radius, 1)
    level = np.minimum(wide, np.sqrt(1 - tall * tall))  # as far as the top side is inside
    under = [u * np.sqrt(1 - u * u) + np.arcsin(u) for u in (wide, level)]
    return np.sign(x * y) * radius**2 * (level * tall + (under[0] - under[1]) / 2)


def square_means(
    team: CellRadio, ground: Ground, squares: OpenSquares | None, points: Array
) -> Array:
    """(points, squares) a lone UAV's mean payoffs, as exactly as they are known."""
    if squares is not None and squares.exact:
        every = np.broadcast_to(np.arange(ground.grid.size), (len(points), ground.grid.size))
        return squares.means(points, every)
    wanted = max(2**12 / ground.grid.size, 13) if ground.uniform else math.inf
    return means_at(team, ground.nodes(wanted), points)
