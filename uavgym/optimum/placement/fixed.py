"""Placements that are held whatever the counts: what they earn, and the best of them."""

from functools import cached_property, partial

import numpy as np

from uavgym._cores import spread
from uavgym.optimum.placement.compass import compass
from uavgym.optimum.placement.laws import typical_sizes
from uavgym.optimum.placement.sampled import OPEN, RUGGED, SampledSearch
from uavgym.optimum.placement.samples import drawn_users, for_law
from uavgym.optimum.placement.search import Search, spared
from uavgym.optimum.placement.shortcuts.ascent import Ascent
from uavgym.optimum.placement.shortcuts.exchange import Exchange
from uavgym.optimum.placement.values import Valuer
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best

MAX_FIXED_LINKS = 1_000_000_000  # that the search may work out
_ROUNDS, _RUNS = 2, 2  # the runs of a round are independent, and know the teams of earlier rounds
_SAMPLED_EFFORT = 8  # of a run, against the search for a count vector
_KEPT = 4  # teams, from each run of a shortcut


class FixedTeams:
    """There is one search to make, not one for each count vector, so it gets more effort."""

    def __init__(self, for_counts: Search) -> None:
        self._for_counts, expected = for_counts, for_counts.expected
        self._expected, self._pooled, self._effort = expected, expected.pooled(), for_counts.effort
        self._radio, self._hover = expected.radio, expected.hover
        self._ascends = Ascent.holds(self._radio)

    def values(self, teams: Array, most_sizes: int = 64) -> Array:
        """(n,) the expected objective of (n, uavs, 3) metres."""
        return self._values(teams, most_sizes, None)

    @property
    def links(self) -> float:
        """About how many links `best` works out, where that can be many."""
        if self._expected.is_global or (self._ascends and self._hover is None):
            return 0
        return self._links_at(self._share)

    def best(self) -> Array:
        """(uavs, 3) metres."""
        expected, hover = self._expected, self._hover
        if expected.is_global and hover is None:
            return self._pooled.best(np.ones((1, 1)))[0]
        if expected.is_global and hover is not None:
            best = first_best(expected.means @ expected.ground.shares)
            return hover.points[hover.free][best, None]
        known = self._for_counts.pilot_teams
        if self._ascends:
            search = Search(self._pooled, 4 * self._effort)
            known = np.concatenate(search.ascended(self._sizes(3)[0][:, None], None, _KEPT))
            if hover is None:
                team = self._best_of(known)
                return self._best_of(np.array([team, self._polished(team)]))
        return self._best_of(self._searched(known))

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

    def _method(self, share: float) -> Exchange | SampledSearch:
        radio, hover, effort = self._radio, self._hover, self._effort * share
        if hover is not None and Exchange.holds(radio):
            return Exchange(radio, self._pooled.ground, hover, effort)
        stages = RUGGED if hover is not None and hover.obstructed else OPEN
        return SampledSearch(radio, hover, stages, _SAMPLED_EFFORT * effort)

    def _links_at(self, share: float) -> float:
        method, (sizes, _) = self._method(share), self._sizes(4)
        if isinstance(method, Exchange):
            return _ROUNDS * _RUNS * len(sizes) * method.links(1)
        return _ROUNDS * _RUNS * method.links(drawn_users(self._radio, sizes.max()))

    @cached_property
    def _share(self) -> float:
        return spared(self._links_at, MAX_FIXED_LINKS * self._effort)

    def _searched(self, known: Array) -> Array:
        """(teams, uavs, 3) metres: the best of each run."""
        method, (sizes, chances) = self._method(self._share), self._sizes(4)
        method.prepare()

        def run(known: Array, seed: int) -> Array:
            if isinstance(method, Exchange):
                return method.search(sizes[:, None], chances, known, seed, _KEPT)
            sampler = for_law(self._radio, self._pooled.ground, sizes[:, None], chances)
            return method.search(sampler, known, seed)

        given = len(known)
        for seeds in np.arange(1, _ROUNDS * _RUNS + 1).reshape(_ROUNDS, _RUNS).tolist():
            found = spread(partial(run, known), seeds, "searching for best-fixed")
            known = np.concatenate([known, *found])
        return known[given:]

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
