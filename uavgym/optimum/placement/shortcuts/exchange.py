"""The shortcut for a built-in objective at hover points: move one UAV at a time to a better point.

Among buildings the value is too rugged to climb, and drawn users are too noisy to tell near rivals
apart. So in each turn a UAV glances at many points on a few nodes, and the most promising of them
are judged on many nodes. In a city of the usual size, those are all the places where users stand.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations_with_replacement, cycle

import numpy as np

from uavgym.optimum.placement.batches import Batch, batches
from uavgym.optimum.placement.ground import Ground
from uavgym.optimum.placement.shortcuts.tabled import Tabled
from uavgym.optimum.placement.starts import Box, Starts, best_apart
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import shortfalls
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints

# For each sweep, how many teams take part, and how many points each of their UAVs tries.
_SWEEPS = ((32, 30), (16, 60), (10, 100), (6, 160), (3, 240), (2, 240))
_USUAL_POINTS = 6000  # a lattice with fewer needs fewer teams and tries
_FEW_TEAMS = 4000  # if a lattice has no more, each one is a start
_FEW_NODES, _MANY_NODES = 640, 8000  # in the cell
_GLANCES = 4  # sets of few nodes, used in turn so that none can hide a good point for long
_JUDGED = 0.1  # of the tries
_NEAR, _KNOWN = 0.3, 0.6  # the shares of the tries that are nearby, and in known teams
_APART = 0.25  # in half-widths; teams that are closer count as copies
_MOVES = np.array([move for move in np.ndindex(9, 9, 9) if move != (4, 4, 4)]) - 4

# (table, (teams, uavs) points, the UAV that moves, (teams, tries) points) -> (teams, tries)
_Values = Callable[[Tabled, Array, int, Array], Array]


class Exchange:
    """For `radio`, over users who stand on `ground`. `effort` scales its teams and tries.

    A team is held as a row of numbers among the free points of `hover`.
    """

    def __init__(self, radio: CellRadio, ground: Ground, hover: HoverPoints, effort: float) -> None:
        self.radio, self.ground, self.hover, self._box = radio, ground, hover, Box(radio.scenario)
        self._free, self._number = np.flatnonzero(hover.free), hover.free.cumsum() - 1
        self._points = hover.points[self._free]
        more = math.sqrt(effort * min(math.sqrt(len(self._free) / _USUAL_POINTS), 1))
        self._sweeps = [
            (math.ceil(teams * more), min(math.ceil(tries * more), len(self._free)))
            for teams, tries in _SWEEPS
        ]

    @staticmethod
    def holds(radio: CellRadio) -> bool:
        """Whether the objective allows this shortcut. Any radio does."""
        return radio.scenario.utility.pooling in ("mean", "geometric")

    def links(self, squares: float) -> float:
        """About what one search costs if so many squares have users. Four look-ups make a link."""
        few, many = (self.ground.count(self._per_square(n)) for n in (_FEW_NODES, _MANY_NODES))
        each = squares * (few + _JUDGED * many + 10 * self.radio.transmitters) / 4
        return each * self.radio.uavs * sum(teams * tries for teams, tries in self._sweeps)

    def prepare(self) -> None:
        """Build the tables now, and not in several threads at once."""
        _ = self._glances, self._judge

    def search(
        self,
        counts: Array,
        chances: Array,
        known: Array,
        seed: int,
        kept: int,
        sweeps: int | None = None,
    ) -> Array:
        """(at most `kept`, uavs, 3) metres: the best teams found, best first.

        Args:
            counts: (n, squares) count vectors, none of them all 0.
            chances: (n,) the weight of each in the mean that is maximised.
            known: (teams, uavs, 3) metres, to start from and to borrow points from.
            seed: Of the random starts and tries.
            kept: How many teams to return.
            sweeps: Stop after so many, in each of which every UAV has a turn.
        """
        rng, glances = np.random.default_rng(seed), cycle(self._glances)
        rows = [next(batches(row[None], 1))[1] for row in counts]
        values = partial(_mean_values, rows, chances)
        teams = self._number[self.hover.nearest(known)]
        borrowed, most = np.unique(teams), self._sweeps[0][0]
        teams = np.vstack([teams, self._fresh(rows[-1], most, rng)])
        teams = teams[_ranked(values(next(glances), teams, 0, teams[:, :1]).T)[0, : 3 * most]]
        earlier = []
        for count, tries in self._sweeps[:sweeps]:
            earlier.append(teams)
            teams = self._best(values, teams, count)
            for uav in range(self.radio.uavs):
                points = self._tries(teams[:, uav], borrowed, tries, rng)
                teams[:, uav] = self._turn(values, next(glances), teams, uav, points)
        return self._points[self._best(values, np.vstack([teams, *earlier]), kept)]

    def _turn(self, values: _Values, glance: Tabled, teams: Array, uav: int, tries: Array) -> Array:
        """(teams,) the best point for `uav`: its own, unless one of (teams, tries) earns more."""
        own = teams[:, [uav]]
        promise = np.where(tries == own, 0, values(glance, teams, uav, tries))
        likely = _ranked(promise)[:, : max(2, round(_JUDGED * tries.shape[1]))]
        finalists = np.hstack([own, np.take_along_axis(tries, likely, axis=1)])
        best = _ranked(values(self._judge, teams, uav, finalists))[:, 0]
        return finalists[np.arange(len(teams)), best]

    def _tries(self, own: Array, borrowed: Array, count: int, rng: np.random.Generator) -> Array:
        """(teams, count) points: some near each of (teams,) `own`, some borrowed, some anywhere."""
        hover, every = self.hover, len(self._free)
        tries = np.array([rng.choice(every, count, replace=False) for _ in own])
        if count == every:
            return tries
        near, lent = round(_NEAR * count), min(int(_KNOWN * count), len(borrowed))
        shortest = (rng.standard_exponential(len(_MOVES)) * (_MOVES**2).sum(axis=1) ** 2).argsort()
        moves = _MOVES.take(shortest.take(np.arange(near), mode="wrap"), axis=0)
        steps = hover.steps_of(self._free[own])[:, None] + moves
        index = np.clip(steps, 0, np.subtract(hover.shape, 1)) @ hover.strides
        moved = hover.free[index] & (self._number[index] != own[:, None])
        tries[:, :near] = np.where(moved, self._number[index], tries[:, :near])
        tries[:, count - lent :] = [rng.choice(borrowed, lent, replace=False) for _ in own]
        return tries

    def _fresh(self, counts: Batch, teams: int, rng: np.random.Generator) -> Array:
        every, uavs = len(self._free), self.radio.uavs
        if math.comb(every + uavs - 1, uavs) <= _FEW_TEAMS:
            return np.array(list(combinations_with_replacement(range(every), uavs)))
        nodes, squares = self._judge.nodes, counts.squares[:, 0]
        places = nodes.places[:, squares].reshape(2, -1, 1) / self.radio.scenario.half_width
        users = (nodes.weights[squares] * counts.users).reshape(-1, 1)
        starts = Starts(self.radio, places, users, rng).fresh(teams)[:, :, 0]
        return self._number[self.hover.nearest(self._box.metres(starts.swapaxes(1, 2)))]

    def _best(self, values: _Values, teams: Array, count: int) -> Array:
        earned = values(self._judge, teams, 0, teams[:, :1]).T
        coordinates = self._box.coordinates(self._points[teams.T[:, None]])
        return teams[best_apart(coordinates, earned, count, _APART)[0]]

    def _per_square(self, nodes: float) -> float:
        return max(nodes / self.ground.grid.size, 3)

    def _table(self, nodes: float, phase: float, seed: int) -> Tabled:
        chosen = self.ground.nodes(self._per_square(nodes), phase, seed)
        return Tabled(self.radio, self._points, chosen)

    @cached_property
    def _glances(self) -> list[Tabled]:
        return [self._table(_FEW_NODES, (i + 0.45) / _GLANCES, 7 + i) for i in range(_GLANCES)]

    @cached_property
    def _judge(self) -> Tabled:
        return self._table(_MANY_NODES, 0.4, 7)


def _mean_values(
    rows: list[Batch], chances: Array, table: Tabled, teams: Array, uav: int, tries: Array
) -> Array:
    each = np.array([table.values(counts, teams, uav, tries) for counts in rows])
    return (each * chances[:, None, None]).sum(axis=0)


def _ranked(values: Array) -> Array:
    """The columns of each row, from best to worst. Of equal ones, the first comes first."""
    return shortfalls(values, values.max(axis=1, keepdims=True)).argsort(axis=1, kind="stable")
