"""One UAV anywhere over open ground, where a link depends on distance and altitude alone.

Every square is then alike, so one table of mean payoffs, by offset and altitude, serves them all.
"""

import math
from functools import cached_property, lru_cache, partial

import numpy as np

from uavgym._cores import spread
from uavgym.optimum.placement.batches import Batch, batches
from uavgym.optimum.placement.compass import ROUNDING, compass
from uavgym.optimum.placement.shortcuts.lone import TOLERANCE, quick_payoff
from uavgym.optimum.placement.shortcuts.overview import Overview
from uavgym.scenario import Scenario3D
from uavgym.scenario.geometry import Array
from uavgym.theory.search import maximise_scalar
from uavgym.theory.ties import first_best
from uavgym.world.sensors import Grid

_LEVELS = 33  # of altitude in the table of means
_STRIDES = 33  # of a climb's first length, in a half-width
_RULES = {order: np.polynomial.legendre.leggauss(order) for order in (2, 3)}


class OpenSquares:
    """The mean payoff over any square from any position, and the best position for the counts.

    Altitude runs as -cos over the table's levels, which lets a spline be mirrored at both ends.
    Success without fading needs no table: it is the area of the square that is covered.
    """

    def __init__(self, scenario: Scenario3D, grid: Grid) -> None:
        self.scenario, self.grid = scenario, grid
        self._centres, self._half = grid.centres * grid.half_width, grid.half_width / grid.side
        cells = np.clip(4 * grid.half_width / scenario.min_altitude, 128, 384)
        self._per_half = math.ceil(cells / (2 * grid.side))  # steps in half a square
        self._step = self._half / self._per_half
        self._stepped = scenario.utility.counts_successes and scenario.fading is None
        self._low, self._high = scenario.min_altitude, scenario.max_altitude
        if self._stepped and (widest := self._widest_disc()) is not None:
            self._low = self._high = widest
        self._span = math.log(self._high / self._low)
        self._top = _LEVELS - 1 if self._span else 0
        self._payoff = quick_payoff(scenario)

    def __reduce__(self) -> tuple[type, tuple[Scenario3D, Grid]]:
        return type(self), (self.scenario, self.grid)

    def _altitude(self, level: Array) -> Array:
        rise = (1 - np.cos(np.pi * level / max(self._top, 1))) / 2
        return np.where(rise < 1, self._low * np.exp(self._span * rise), self._high)

    def _level(self, altitude: Array) -> Array:
        rise = np.log(altitude / self._low) / (self._span or 1)
        return np.arccos(np.clip(1 - 2 * rise, -1, 1)) * (self._top / np.pi)

    def _snr(self, radius: Array, altitude: float | Array) -> Array:
        return self.scenario.radial_snr(np.minimum(radius, self.scenario.diameter) ** 2, altitude)

    def _layer(self, altitude: float, order: int) -> Array:
        """The means at one altitude, by steps of offset in x and y, from Gauss's rule."""
        half, (nodes, weights) = self._per_half, _RULES[order]
        cells = 2 * half * self.grid.side + 8  # past the cell, to keep the spline's end away
        line = (np.arange(cells)[:, None] + (nodes + 1) / 2).ravel() * self._step
        squared = line[:, None] ** 2 + line**2
        payoff, lower = np.empty_like(squared), np.tri(len(line), dtype=bool)  # the rest mirrors it
        payoff[lower] = payoff.T[lower] = self._payoff(self._snr(np.sqrt(squared[lower]), altitude))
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
            if error > TOLERANCE * self._table.max():
                return False
        return True

    def means(self, positions: Array, squares: Array) -> Array:
        """(n, slots) from (n, 3) metres over (n, slots) squares."""
        x, y = (positions[:, None, :2] - self._centres[squares]).transpose(2, 0, 1)
        if self._stepped:
            return self._covered(self._edges(positions[:, 2]).T[..., None], x, y)
        return self._smooth(self._level(positions[:, 2:]), x, y)

    def _widest_disc(self) -> float | None:
        """The altitude that covers most, if each covers a disc: it is then best for any counts."""
        if self._edges(np.linspace(self._low, self._high, 1025)).shape[1] > 1:
            return None
        return maximise_scalar(lambda h: self._edges(h)[:, 0], self._low, self._high, 1025, 1e-3)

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
        """The share of each square, at offsets x and y, within (edges, ...) radii."""
        area, half = np.zeros(np.broadcast_shapes(edges.shape[1:], x.shape, y.shape)), self._half
        for edge in edges:
            for east, north in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
                corner = _in_disc(x + east * half, y + north * half, np.abs(edge) + 1e-100)
                area += east * north * np.sign(edge) * corner
        return area / (2 * half) ** 2

    def _mean(self, level: Array, x: Array, y: Array) -> Array:
        """At offsets x and y. All three broadcast, and `level` has every axis."""
        if not self._stepped:
            return self._smooth(level, x, y)
        edges = self._edges(self._altitude(level.ravel())) if self._top else self._only_edges
        shape = level.shape if self._top else (1,) * level.ndim
        return self._covered(edges.T.reshape(-1, *shape), x, y)

    @cached_property
    def _only_edges(self) -> Array:
        return self._edges(np.array([self._low]))

    @cached_property
    def _overview(self) -> Overview:
        return Overview(self.grid, self._top, self._mean)

    def best(self, counts: Array) -> Array:
        """(n, 3) metres, for counts that are not all 0."""
        best, jobs = np.empty((len(counts), 3)), list(batches(counts, 256))
        found = spread(partial(self._best, self._overview), [own for _, own in jobs], "searching")
        for (rows, _), own in zip(jobs, found, strict=True):
            best[rows] = own
        return best

    def _best(self, overview: Overview, batch: Batch) -> Array:
        owner, starts = overview.starts(batch)
        centres, users = self._centres[batch.squares.T[owner]], batch.users.T[owner]

        def objective(which: Array, points: Array) -> Array:
            x, y = (points[:, :, None, :2] - centres[which, None]).transpose(3, 0, 1, 2)
            return (self._mean(points[..., 2:], x, y) * users[which, None]).sum(axis=-1)

        reach = self.grid.half_width
        strides = np.array([reach / _STRIDES, reach / _STRIDES, 1.5])
        low, high = np.array([-reach, -reach, 0]), np.array([reach, reach, self._top])
        found, values = compass(objective, starts, strides, low, high)
        first = owner.searchsorted(np.arange(len(batch)))
        by_row = np.full((len(batch), np.bincount(owner).max()), -np.inf)
        by_row[owner, np.arange(len(owner)) - first[owner]] = values
        best = found[first + first_best(by_row, ROUNDING)]
        return np.c_[best[:, :2], self._altitude(best[:, 2])]


@lru_cache(maxsize=4)
def open_squares(scenario: Scenario3D, grid: Grid) -> OpenSquares:
    """One for all the searches over a cell, since its tables take a while to build."""
    return OpenSquares(scenario, grid)


def _in_disc(x: Array, y: Array, radius: Array) -> Array:
    """The signed area of the rectangle from the origin to (x, y) that is within `radius` of it."""
    wide, tall = np.minimum(np.abs(x) / radius, 1), np.minimum(np.abs(y) / radius, 1)
    level = np.minimum(wide, np.sqrt(1 - tall * tall))  # as far as the top side is inside
    under = [u * np.sqrt(1 - u * u) + np.arcsin(u) for u in (wide, level)]
    return np.sign(x * y) * radius**2 * (level * tall + (under[0] - under[1]) / 2)
