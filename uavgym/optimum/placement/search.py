"""The search where none is global: an ascent over open ground, then exchanges among hover points.

On a coarse lattice every team is tried instead. Each search has nodes of its own, and whatever
judges its answer uses others.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from uavgym.optimum.placement.ascent import DENSITIES, Ascent, rounds
from uavgym.optimum.placement.batches import Batch, batches
from uavgym.optimum.placement.exchange import DENSITIES as EXCHANGE_DENSITIES
from uavgym.optimum.placement.exchange import Exchange
from uavgym.optimum.placement.expected import Expected
from uavgym.optimum.placement.targets import Heuristic
from uavgym.optimum.placement.values import Valuer
from uavgym.scenario.geometry import Array

_LINKS = 2e8  # in one batch of searches
_FEW_TEAMS, _FEW_LINKS = 20_000, 4e6  # are all tried, for each count vector
_SHORTLIST, _FINALISTS = 48, 6  # of those, valued roughly and then finely
_HEIGHTS = 4  # at which the simple rules are tried


class Search:
    """`effort` scales its starts and steps."""

    def __init__(self, expected: Expected, effort: float) -> None:
        self.expected, self.effort = expected, effort
        self.team, self.ground, self.hover = expected.team, expected.ground, expected.hover

    @cached_property
    def links(self) -> float:
        """About how many links the search for a typical count vector works out."""
        slots, uavs = self._slots, self.team.uavs
        if self.expected.is_global:
            return 2000 * slots
        if self._sifting_links is not None:
            return self._sifting_links
        coarse, middle, fine = (max(nodes / self.ground.grid.size, 1) + 4 for nodes in DENSITIES)
        steps = (144 + 72 * rounds(uavs)) * coarse + 60 * middle + 14 * fine
        if self.hover is not None:
            steps += 15 * uavs * fine
        return self.effort * uavs * slots * steps

    @property
    def _slots(self) -> float:
        """About how many squares have users."""
        mean = max(self.team.scenario.mean_users, 1)
        return float(-np.expm1(-mean * self.ground.shares).sum()) + 0.5

    @cached_property
    def _sifting_links(self) -> float | None:
        """What it takes to try every team; None if that is too much, or effort is being spared."""
        uavs, size = self.team.uavs, self.ground.grid.size
        if self.hover is None or uavs == 1 or self.effort < 1:
            return None
        teams = math.comb(int(self.hover.free.sum()) + uavs - 1, uavs)
        if teams > _FEW_TEAMS:
            return None
        nodes = teams * (max(EXCHANGE_DENSITIES[0] / size, 3) + 4) + 1e5 / size
        links = uavs * self._slots * nodes
        return links if links <= _FEW_LINKS * self.effort else None

    def best(self, counts: Array, fixed: Array) -> Array:
        """(n, uavs, 3) metres for counts that are not all 0, or `fixed` where that is no worse."""
        if self.expected.is_global:
            return self.expected.best(counts)
        teams = np.empty((len(counts), self.team.uavs, 3))
        for rows, batch in batches(counts, max(4, int(_LINKS / self.links))):
            teams[rows] = self._finalists(batch, fixed, 1)[:, 0]
        held = np.broadcast_to(fixed, teams.shape)
        teams[self._referee(counts, held) >= self._referee(counts, teams)] = fixed
        return self._or_a_rule(counts, teams) if self._fine_grained else teams

    @property
    def _fine_grained(self) -> bool:
        """Whether a square, or a UAV's reach, is small enough for the ascent to stride over."""
        scenario = self.expected.scenario
        small = self.ground.grid.side > 4 or scenario.half_width > 2 * scenario.max_altitude
        return small and self._sifting_links is None

    def _or_a_rule(self, counts: Array, teams: Array) -> Array:
        """`teams`, but where majority vote or k-means does better at one of a few altitudes."""
        scenario, values = self.expected.scenario, self._fine(counts, teams)
        heights = np.unique(np.geomspace(scenario.min_altitude, scenario.max_altitude, _HEIGHTS))
        for votes in (True, False):
            rule = Heuristic(self.ground.grid, self.team.uavs, votes, 1.0, heights[0])
            targets = rule.targets(counts)
            for altitude in heights.tolist():
                rival = replace(rule, altitude=altitude).toward(targets)
                if self.hover is not None:
                    rival = self.hover.points[self.hover.nearest(rival)]
                earned = self._fine(counts, rival)
                teams[earned > values], values = rival[earned > values], np.maximum(earned, values)
        return teams

    def candidates(self, counts: Array, kept: int) -> Array:
        """(rows × kept, uavs, 3) metres: the `kept` best teams for each of a few rows."""
        found = [self._finalists(batch, None, kept) for _, batch in batches(counts, 16)]
        return np.concatenate(found).reshape(-1, self.team.uavs, 3)

    def _finalists(self, batch: Batch, fixed: Array | None, kept: int) -> Array:
        """(rows, kept, uavs, 3) metres."""
        if self.hover is None:
            return self._ascent.search(batch, fixed, kept)
        if self._sifting_links is not None:
            return self._sifted(batch, kept)
        starts = self._ascent.search(batch, None, max(kept, round(3 * math.sqrt(self.effort))))
        if fixed is not None:
            starts = np.hstack([starts, np.broadcast_to(fixed, starts[:, :1].shape)])
        return self._exchange.search(batch, starts, kept)

    def _sifted(self, batch: Batch, kept: int) -> Array:
        teams, counts = (
            self._exchange.shortlist(batch, _SHORTLIST),
            batch.dense(self.ground.grid.size),
        )
        for valuer, count in (self._rough, max(kept, _FINALISTS)), (self._fine, kept):
            values = valuer(counts.repeat(teams.shape[1], axis=0), np.concatenate(teams))
            order = np.argsort(-values.reshape(len(batch), -1), axis=1, kind="stable")
            teams = teams[np.arange(len(batch))[:, None], order[:, :count]]
        return teams

    @property
    def _referee(self) -> Valuer:
        crowded = self.team.scenario.mean_users > 4 * self.ground.grid.size
        return self._fine if crowded or self._sifting_links else self._rough

    @cached_property
    def _rough(self) -> Valuer:
        return Valuer(self.team, self.ground, 900, seed=3)

    @cached_property
    def _fine(self) -> Valuer:
        return Valuer(self.team, self.ground, 9000, seed=3)

    @cached_property
    def _ascent(self) -> Ascent:
        return Ascent(self.team, self.expected.scenario, self.ground, self.effort)

    @cached_property
    def _exchange(self) -> Exchange:
        assert self.hover is not None
        rugged = self.hover.city is not None and self.expected.tabled
        means = self.expected.grained_means if rugged else None
        return Exchange(self.team, self.ground, self.hover, means, self.effort)
