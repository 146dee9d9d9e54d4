"""The search for the counts' best placement, where not every placement can be valued.

`SampledSearch` serves any model. A built-in objective has two shortcuts: `Ascent` over open ground,
and `Exchange` at hover points. Each uses places of its own, and whatever judges its answer uses
others, or else every place there is.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from uavgym._cores import spread
from uavgym.optimum.placement.batches import alike, batches
from uavgym.optimum.placement.expected import Expected
from uavgym.optimum.placement.laws import draw_counts
from uavgym.optimum.placement.sampled import FINISH, OPEN, RUGGED, SampledSearch
from uavgym.optimum.placement.samples import drawn_users, for_counts
from uavgym.optimum.placement.shortcuts.ascent import Ascent
from uavgym.optimum.placement.shortcuts.exchange import Exchange
from uavgym.optimum.placement.targets import Heuristic
from uavgym.optimum.placement.values import Valuer
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best

MAX_LINKS = 30_000_000  # that the search for one count vector may work out
_JOB_LINKS = 5e7
_FEW_POINTS = 300  # on a lattice so coarse, rounding the ascent's answer would lose too much
_MANY_POINTS = 1000  # among buildings, for pilots to be worth their cost
_KEPT = 4  # teams, from the exchange for one count vector
# A pilot is a short search for typical counts, whose teams later searches start from.
_PILOT_ROUNDS, _PILOTS = 6, 16  # count vectors in a round
_PILOT_KEPT, _PILOT_SWEEPS = 8, 3
_HEIGHTS = 4  # at which the simple rules are tried


def spared(links: Callable[[float], float], limit: float) -> float:
    """The share of its effort that a search keeps, to cost `limit` at most. A 64th is the least."""
    return next((share for share in 0.5 ** np.arange(6) if links(share) <= limit), 0.5**6)


class Search:
    """Chooses a method, and runs it on every core.

    `effort` scales its starts, its steps and the users that it draws. Under 1 it is meant for a
    rule that searches in every slot of a flight, and so does without `Exchange` and pilots.

    Attributes:
        share: Of `effort`, what is left after sparing enough to keep within `MAX_LINKS`.
    """

    def __init__(self, expected: Expected, effort: float) -> None:
        self.expected, self.effort = expected, effort
        self.radio, self.ground, self.hover = expected.radio, expected.ground, expected.hover
        points = 0 if self.hover is None else int(self.hover.free.sum())
        self._rugged = self.hover is not None and self.hover.obstructed
        self._has_pilots = self._rugged and points > _MANY_POINTS and effort >= 1
        can_exchange = points > 0 and Exchange.holds(self.radio) and effort >= 1
        self._ascends = Ascent.holds(self.radio) and not (can_exchange and points <= _FEW_POINTS)
        self._exchanges = can_exchange and not self._ascends

        mean = max(self.radio.scenario.mean_users, 1)
        self._users = drawn_users(self.radio, mean)
        self._squares = float(-np.expm1(-mean * self.ground.shares).sum()) + 0.5  # with users
        limit = MAX_LINKS * effort / (10 if self._ascends else 1)
        self.share = spared(self._links_at, limit)

    def _links_at(self, share: float) -> float:
        if self._exchanges:
            return self._new_exchange(share).links(self._squares)
        return self._new_sampled(share).links(self._users)

    @cached_property
    def links(self) -> float:
        """About how many links the search for a typical count vector works out."""
        if self.expected.is_global:
            return 2000 * self._squares
        if not self._ascends:
            return self._links_at(self.share)
        links = self.effort * Ascent.links(self.radio.uavs, self._squares, self.ground.grid.size)
        return links if self.hover is None else links + self._links_at(self.share)

    @property
    def is_weakened(self) -> bool:
        """Whether the search that finds the answers had its effort cut."""
        return self.share < 1 and not (self._ascends or self.expected.is_global)

    def best(self, counts: Array, fixed: Array) -> Array:
        """(n, uavs, 3) metres for counts that are not all 0, or `fixed` where that is no worse."""
        if self.expected.is_global:
            return self.expected.best(counts)
        if self._ascends:
            teams = self._by_ascent(counts, fixed)
        else:
            teams = self._from_known(counts, np.concatenate([fixed[None], self.pilot_teams]))
        held = np.broadcast_to(fixed, teams[:, :1].shape)
        crowded = self.radio.scenario.mean_users > 4 * self.ground.grid.size
        valuer = self._rough if self._ascends and not crowded else self._fine
        teams = _best_by(valuer, counts, np.hstack([held, teams]))
        return self._or_a_rule(counts, teams) if self._fine_grained else teams

    # By sampling or by exchange

    def _new_sampled(self, share: float) -> SampledSearch:
        stages = FINISH if self._ascends else RUGGED if self._rugged else OPEN
        return SampledSearch(self.radio, self.hover, stages, self.effort * share)

    def _new_exchange(self, share: float) -> Exchange:
        assert self.hover is not None
        return Exchange(self.radio, self.ground, self.hover, self.effort * share)

    @cached_property
    def _sampled(self) -> SampledSearch:
        return self._new_sampled(self.share)

    @cached_property
    def _exchange(self) -> Exchange:
        return self._new_exchange(self.share)

    def _from_known(self, counts: Array, known: Array, seed: int = 0, pilot: bool = False) -> Array:
        """(n, teams, uavs, 3) metres, with the help of (teams, uavs, 3) known ones."""
        if not self._exchanges:

            def sample(rows: Array) -> Array:
                sampler = for_counts(self.radio, self.ground, counts[rows])
                return self._sampled.search(sampler, known, seed)

            return self._by_size(counts, sample)[:, None]

        def exchange(row: int) -> Array:
            kept, sweeps = (_PILOT_KEPT, _PILOT_SWEEPS) if pilot else (_KEPT, None)
            return self._exchange.search(counts[[row]], np.ones(1), known, seed, kept, sweeps)

        self._exchange.prepare()
        return np.array(spread(exchange, range(len(counts)), "searching"))

    def _by_size(self, counts: Array, solve: Callable[[Array], Array]) -> Array:
        """(n, uavs, 3) metres, from `solve` for runs of rows in which as many users are drawn."""
        self._sampled.prepare()
        sizes = np.array([drawn_users(self.radio, total) for total in counts.sum(axis=1).tolist()])
        runs = alike(sizes, lambda k: min(self._sampled.rows_at_once(k), _JOB_LINKS / self.links))
        teams = np.empty((len(counts), self.radio.uavs, 3))
        teams[np.concatenate(runs)] = np.concatenate(spread(solve, runs, "searching"))
        return teams

    @cached_property
    def pilot_teams(self) -> Array:
        """(teams, uavs, 3) metres that suit some typical counts; none unless among buildings.

        There, few of the hover points are any good, and the same ones serve many count vectors.
        """
        none = np.empty((0, self.radio.uavs, 3))

        def search() -> dict[str, Array]:
            rng, known = np.random.default_rng(0x9170), none
            for seed in range(1, _PILOT_ROUNDS + 1):
                counts = draw_counts(rng, _PILOTS, self.ground.shares, self.expected.sizes)
                found = self._from_known(counts, known, seed, pilot=True)
                known = np.concatenate([known, *found])
            return {"teams": known}

        wanted = self._has_pilots and self.links <= MAX_LINKS * self.effort
        return self.expected.store("pilots", search)["teams"] if wanted else none

    # By ascent

    def ascended(self, counts: Array, known: Array | None, kept: int) -> Array:
        """(n, kept, uavs, 3) metres, anywhere."""
        ascent, teams = self._ascent, np.empty((len(counts), kept, self.radio.uavs, 3))
        jobs = list(batches(counts, max(4, int(_JOB_LINKS / self.links))))
        found = spread(lambda job: ascent.search(job[1], known, kept), jobs, "searching")
        teams[np.concatenate([rows for rows, _ in jobs])] = np.concatenate(found)
        return teams

    def _by_ascent(self, counts: Array, fixed: Array) -> Array:
        """(n, teams, uavs, 3) metres. On a lattice: the nearest points, and a climb from there."""
        if self.hover is None:
            return self.ascended(counts, fixed, 1)
        teams = self.ascended(counts, fixed, 2)

        def finish(rows: Array) -> Array:
            sampler = for_counts(self.radio, self.ground, counts[rows])
            return self._sampled.finish(sampler, teams[rows])

        nearest = self.hover.points[self.hover.nearest(teams[:, 0])]
        return np.stack([nearest, self._by_size(counts, finish)], axis=1)

    @cached_property
    def _ascent(self) -> Ascent:
        return Ascent(self.radio, self.ground, self.effort)

    # Choosing among the answers

    @property
    def _fine_grained(self) -> bool:
        """Whether a square, or a UAV's reach, is small enough for a search to stride over."""
        scenario = self.radio.scenario
        wide = scenario.half_width > 2 * scenario.max_altitude
        return self.ground.grid.side > 4 or wide or scenario.beamwidth_deg is not None

    def _or_a_rule(self, counts: Array, teams: Array) -> Array:
        """`teams`, but where majority vote or k-means does better at one of a few altitudes."""
        scenario, rivals = self.radio.scenario, []
        heights = np.unique(np.geomspace(scenario.min_altitude, scenario.max_altitude, _HEIGHTS))
        for votes in (True, False):
            rule = Heuristic(self.ground.grid, self.radio.uavs, votes, 1.0, heights[0])
            targets = rule.targets(counts)
            rivals += [replace(rule, altitude=h).toward(targets) for h in heights.tolist()]
        if self.hover is not None:
            rivals = [self.hover.points[self.hover.nearest(rival)] for rival in rivals]
        return _best_by(self._fine, counts, np.stack([teams, *rivals], axis=1))

    @cached_property
    def _rough(self) -> Valuer:
        return Valuer(self.radio, self.ground, 900, seed=3)

    @cached_property
    def _fine(self) -> Valuer:
        return Valuer(self.radio, self.ground, 9000, seed=3)


def _best_by(valuer: Valuer, counts: Array, teams: Array) -> Array:
    """Each row's best of (n, teams, uavs, 3) metres."""
    values = np.array([valuer(counts, each) for each in teams.swapaxes(0, 1)]).T
    return teams[np.arange(len(teams)), first_best(values, 1e-9)]
