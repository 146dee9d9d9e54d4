"""Placements that are held whatever the counts: what they earn, and the best of them."""

import numpy as np

from uavgym._cores import spread
from uavgym.optimum.placement.compass import compass
from uavgym.optimum.placement.expected import Expected
from uavgym.optimum.placement.laws import typical_sizes
from uavgym.optimum.placement.samples import for_sizes
from uavgym.optimum.placement.search import Search
from uavgym.optimum.placement.values import Valuer
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best

RUNS, EFFORT = 4, 8  # of the sampled search, and of each run against one for a count vector
_KEPT = 4  # of the ascent's teams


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
            best = first_best(expected.means @ expected.ground.shares)
            return hover.points[hover.free][best, None]
        search, known = Search(self._pooled, 4 * self._effort), None
        if search.ascends:
            known = np.concatenate(search.ascended(self._sizes(3)[0][:, None], None, _KEPT))
            if hover is None:
                team = self._best_of(known)
                return self._best_of(np.array([team, self._polished(team)]))
        return self._best_of(self._sampled(known))

    def _sizes(self, most: int) -> tuple[Array, Array]:
        """A law of the number of users, as far as it matters."""
        if self._expected.scenario.utility.is_link_mean:
            return np.ones(1), np.ones(1)
        return typical_sizes(*self._expected.sizes, most)

    def _values(self, teams: Array, most_sizes: int, valuer: Valuer | None) -> Array:
        sizes, chances = self._sizes(most_sizes)
        counts, held = np.tile(sizes, len(teams))[:, None], teams.repeat(len(sizes), axis=0)
        return self._pooled(counts, held, valuer).reshape(len(teams), -1) @ chances

    def _best_of(self, teams: Array) -> Array:
        return teams[first_best(self.values(teams, 8), 1e-9)]

    def _sampled(self, known: Array | None) -> Array:
        """(n, uavs, 3) metres: the teams of a few independent runs, and of a last one from those."""
        pooled = self._pooled
        sampler = for_sizes(pooled.radio, pooled.ground, *typical_sizes(*pooled.sizes, 4))
        search = Search(pooled, self._effort).sampled.with_effort(EFFORT)
        sampler(np.random.default_rng(0), 1)
        search.prepare()
        runs = spread(
            lambda seed: search.search(sampler, known, seed)[0],
            range(1, RUNS + 1),
            "searching for best-fixed",
        )
        teams = np.concatenate(runs)
        last = search.with_effort(4).finish(sampler, teams[None])[0]
        return np.concatenate([last, teams])

    def _polished(self, team: Array) -> Array:
        """`team`, after a climb on the reward itself and not its surrogate."""
        pooled, uavs = self._pooled, len(team)
        scenario, valuer = pooled.scenario, Valuer(pooled.radio, pooled.ground, 2**12, seed=2)

        def objective(_: Array, points: Array) -> Array:
            return self._values(points.reshape(-1, uavs, 3), 4, valuer)[None]

        reach = scenario.half_width
        low = np.tile([-reach, -reach, scenario.min_altitude], uavs)
        high = np.tile([reach, reach, scenario.max_altitude], uavs)
        strides, steps = np.maximum(high - low, 1e-9) / 40, max(2, 48 // uavs)
        polished = compass(objective, team.reshape(1, -1), strides, low, high, steps)[0]
        return polished.reshape(uavs, 3)
