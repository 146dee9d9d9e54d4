"""The search among hover points: move one UAV at a time to the best of a short list.

A team is held as (rows, uavs) numbers among the free points. Among buildings the value is too
rugged for small steps alone, so the list also has the points, anywhere, that best serve the squares
which that UAV serves now.
"""

import math
from functools import cached_property
from itertools import combinations_with_replacement, product

import numpy as np

from uavgym.optimum.placement.batches import Batch, parts
from uavgym.optimum.placement.ground import Ground
from uavgym.optimum.placement.lone import best_rows
from uavgym.optimum.placement.surrogate import Surrogate, log_snr
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints

_LINKS = 2**17  # at once
_MOST_TABLED = 2**25  # links
_FEW_POINTS = 160  # are all tried
_NEIGHBOURS = np.array([s for s in product((-1, 0, 1), repeat=3) if 0 < np.abs(s).sum() < 3])
DENSITIES = (512, 2048)  # nodes in the cell, at each stage


class Stage:
    """The surrogate on one set of nodes."""

    def __init__(self, team: CellRadio, ground: Ground, points: Array, density: float) -> None:
        self.team, self.points = team, points
        self.nodes = ground.nodes(max(density / ground.grid.size, 3), phase=0.4, seed=7)
        self.weights = self.nodes.weights.astype(np.float32)
        self.surrogate = Surrogate(team, 2 / math.sqrt(self.weights.size))
        self._table: Array | None = None
        if len(points) * self.weights.size <= _MOST_TABLED:
            runs = np.array_split(
                np.arange(len(points)), len(points) * self.weights.size // _LINKS + 1
            )
            every = np.arange(ground.grid.size)
            self._table = np.concatenate([self.logs(run[:, None], every) for run in runs])

    def logs(self, points: Array, squares: Array) -> Array:
        """(..., nodes) log SNRs from points to squares, whose shapes broadcast."""
        if self._table is not None:
            return self._table[points, squares]
        air = np.moveaxis(self.points[points], -1, 0)[..., None]
        squares = squares.reshape((1,) * (points.ndim - squares.ndim) + squares.shape)
        return log_snr(self.team.terrain.snr(air, self.nodes.places[:, squares]))

    def values(self, batch: Batch, teams: Array, uav: int, tries: Array) -> Array:
        """(rows, tries) with `uav` moved to each of (rows, tries) points."""
        uavs, count, nodes = teams.shape[1], tries.shape[1], self.weights.shape[1]
        values = np.empty(tries.shape, np.float32)
        for part in parts(len(teams), _LINKS / (uavs * count * batch.slots * nodes)):
            squares = batch.squares[:, part]
            logs = self.logs(teams[part].T[:, None], squares).swapaxes(2, 3).repeat(count, axis=3)
            own = batch.take(part.repeat(count))
            logs[uav] = self.logs(tries[part].reshape(1, -1), own.squares).swapaxes(1, 2)
            weights = self.weights[squares].swapaxes(1, 2).repeat(count, axis=2)
            values[part] = self.surrogate(logs, weights, own)[0].reshape(-1, count)
        return values

    def served(self, batch: Batch, teams: Array, uav: int) -> Array:
        """(slots, rows) the share of each square that joins `uav`, in 16ths."""
        served = np.empty(batch.users.shape)
        links = teams.shape[1] * batch.slots * self.weights.shape[1]
        for part in parts(len(teams), _LINKS / links):
            logs = self.logs(teams[part].T[:, None], batch.squares[:, part])
            joined = logs[uav] == logs.max(axis=0)
            served[:, part] = (joined * self.weights[batch.squares[:, part]]).sum(axis=-1)
        return np.rint(16 * served)


class Exchange:
    """Among buildings, `means` is a lone UAV's (free points, squares) table on a grain."""

    def __init__(
        self,
        team: CellRadio,
        ground: Ground,
        hover: HoverPoints,
        means: Array | None,
        effort: float,
    ) -> None:
        self.team, self.ground, self.hover, self.effort = team, ground, hover, effort
        self._means, self._free = means, np.flatnonzero(hover.free)
        self._number = np.where(hover.free, hover.free.cumsum() - 1, -1)
        self.points = hover.points[self._free]

    @cached_property
    def _stages(self) -> list[Stage]:
        return [Stage(self.team, self.ground, self.points, density) for density in DENSITIES]

    def search(self, batch: Batch, starts: Array, kept: int = 1) -> Array:
        """The `kept` best teams reached from (rows, starts, uavs, 3) metres, in that form."""
        (coarse, fine), teams = self._stages, self._number[self.hover.nearest(starts)]
        sweeps = round(2 * math.sqrt(self.effort))
        teams = self._improve(coarse, batch, teams, 1 if len(self.points) > _FEW_POINTS else 3)
        teams = self._best(fine, batch, teams, max(kept, round(math.sqrt(self.effort))))
        teams = self._improve(fine, batch, teams, sweeps)
        return self.points[self._best(fine, batch, teams, kept)]

    def shortlist(self, batch: Batch, count: int) -> Array:
        """(rows, count, uavs, 3) metres: the most promising of all the teams that there are."""
        teams = np.broadcast_to(self._every_team, (len(batch), *self._every_team.shape))
        return self.points[self._best(self._stages[0], batch, teams, count)]

    @cached_property
    def _every_team(self) -> Array:
        numbers = range(len(self.points))
        return np.array(list(combinations_with_replacement(numbers, self.team.uavs)))

    def _best(self, stage: Stage, batch: Batch, teams: Array, count: int) -> Array:
        rows, starts, uavs = teams.shape
        flat, own = teams.reshape(-1, uavs), batch.take(np.arange(rows).repeat(starts))
        values = stage.values(own, flat, 0, flat[:, :1]).reshape(rows, starts)
        order = np.argsort(-values, axis=1, kind="stable")[:, :count]
        return np.take_along_axis(teams, order[..., None], axis=1)

    def _improve(self, stage: Stage, batch: Batch, teams: Array, sweeps: int) -> Array:
        rows, starts, uavs = teams.shape
        flat, idle = teams.reshape(-1, uavs).copy(), np.zeros(rows * starts, np.intp)
        for turn in range(sweeps * uavs):
            if not len(active := np.flatnonzero(idle < uavs)):
                break
            own, uav = batch.take(active // starts), turn % uavs
            tries = self._tries(stage, own, flat[active], uav)
            best = stage.values(own, flat[active], uav, tries).argmax(axis=1)
            flat[active, uav] = tries[np.arange(len(active)), best]
            idle[active] = np.where(best == 0, idle[active] + 1, 0)
        return flat.reshape(teams.shape)

    def _tries(self, stage: Stage, batch: Batch, teams: Array, uav: int) -> Array:
        """(rows, tries) points for `uav`, its own first."""
        own = teams[:, uav, None]
        if len(self.points) <= _FEW_POINTS:
            return np.hstack([own, np.tile(np.arange(len(self.points)), (len(own), 1))])
        rugged = self._means is not None
        moves = _NEIGHBOURS[np.abs(_NEIGHBOURS).sum(axis=1) == 1] if rugged else _NEIGHBOURS
        steps = self.hover.steps_of(self._free[own]) + moves
        near = self._number[
            np.clip(steps, 0, np.subtract(self.hover.shape, 1)) @ self.hover.strides
        ]
        tries = [own, np.where(near < 0, own, near)]
        if rugged:
            served = stage.served(batch, teams, uav)
            for harm in (0.25, 1) if self.team.shared and self.team.uavs > 1 else (0, -0.25):
                tries.append(self._listed(batch, batch.users * (served - harm * (16 - served))))
        return np.hstack(tries)

    def _listed(self, batch: Batch, stakes: Array) -> Array:
        """The points that do best by (slots, rows) stakes: the best of each of a few classes."""
        assert self._means is not None
        means, classes = self._means, round(6 * math.sqrt(self.effort))
        dense = batch.dense(self.ground.grid.size, stakes)
        # Neighbours fall in different classes, so these are much like the best few overall.
        members = [np.arange(first, len(means), classes + 1) for first in range(classes + 1)]
        return np.array([own[best_rows(means[own], dense)] for own in members]).T
