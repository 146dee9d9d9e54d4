"""Placements that are held whatever the counts: what they earn, and the best of them."""

import numpy as np

from uavgym.optimum.placement.compass import compass
from uavgym.optimum.placement.expected import Expected
from uavgym.optimum.placement.laws import typical_sizes
from uavgym.optimum.placement.search import Search
from uavgym.optimum.placement.values import Valuer
from uavgym.scenario.geometry import Array


class FixedTeams:
    """There is one search to make, not one for each count vector, so it gets more effort."""

    def __init__(self, expected: Expected, effort: float) -> None:
        self._expected, self._pooled, self._effort = expected, expected.pooled(), effort

    def values(self, teams: Array, most_sizes: int = 64) -> Array:
        """(n,) the expected objective of (n, uavs, 3) metres."""
        return self._values(teams, most_sizes, None)

    def best(self) -> Array:
        """(uavs, 3) metres."""
        expected, hover = self._expected, self._expected.hover
        if expected.is_global and hover is None:
            return self._pooled.best(np.ones((1, 1)))[0]
        if expected.is_global and hover is not None:
            best = (expected.means @ expected.ground.shares).round(12).argmax()
            return hover.points[hover.free][best, None]
        team = self._best_of(self._candidates())
        return team if hover is not None else self._best_of(np.array([team, self._polished(team)]))

    def _sizes(self, most: int) -> tuple[Array, Array]:
        """A law of the number of users, as far as it matters."""
        if self._expected.scenario.objective in ("throughput", "success"):
            return np.ones(1), np.ones(1)
        return typical_sizes(*self._expected.sizes, most)

    def _values(self, teams: Array, most_sizes: int, valuer: Valuer | None) -> Array:
        sizes, chances = self._sizes(most_sizes)
        counts, held = np.tile(sizes, len(teams))[:, None], teams.repeat(len(sizes), axis=0)
        return self._pooled(counts, held, valuer).reshape(len(teams), -1) @ chances

    def _best_of(self, teams: Array) -> Array:
        return teams[self.values(teams, 8).argmax()]

    def _candidates(self) -> Array:
        expected, ground = self._expected, self._expected.ground
        if expected.hover is None or expected.hover.city is None or not expected.tabled:
            return Search(self._pooled, 4 * self._effort).candidates(self._sizes(3)[0][:, None], 4)
        # The squares tell which points suit which part of a city: search for the mean counts of
        # a typical crowd, and of a large one.
        sizes = np.r_[self._sizes(2)[0], 4 * ground.grid.size]
        return Search(expected, 9 * self._effort).candidates(np.outer(sizes, ground.shares), 6)

    def _polished(self, team: Array) -> Array:
        """`team`, after a climb on the reward itself and not its surrogate."""
        pooled, uavs = self._pooled, len(team)
        scenario, valuer = pooled.scenario, Valuer(pooled.team, pooled.ground, 2**12, seed=2)

        def objective(_: Array, points: Array) -> Array:
            return self._values(points.reshape(-1, uavs, 3), 4, valuer)[None]

        reach = scenario.half_width
        low = np.tile([-reach, -reach, scenario.min_altitude], uavs)
        high = np.tile([reach, reach, scenario.max_altitude], uavs)
        strides, steps = np.maximum(high - low, 1e-9) / 40, max(2, 48 // uavs)
        polished = compass(objective, team.reshape(1, -1), strides, low, high, steps)[0]
        return polished.reshape(uavs, 3)
