"""The search for the counts' best placement, where not every placement can be valued.

`SampledSearch` serves any model. Over open ground, a built-in objective has the quicker `Ascent`.
Each draws places of its own, and whatever judges its answer uses others.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement, product

import numpy as np

from uavgym._cores import spread
from uavgym.optimum.placement.ascent import Ascent
from uavgym.optimum.placement.batches import alike, batches
from uavgym.optimum.placement.expected import Expected
from uavgym.optimum.placement.laws import draw_counts
from uavgym.optimum.placement.sampled import FINISH, OPEN, RUGGED, SampledSearch
from uavgym.optimum.placement.samples import Sampler, drawn_users, for_counts, slots_for
from uavgym.optimum.placement.targets import Heuristic
from uavgym.optimum.placement.values import Valuer
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best

MAX_LINKS = 30_000_000  # that the search for one count vector may work out
PILOTS = 48  # count vectors in each of two rounds, whose best teams the other searches start from
_JOB_LINKS = 5e7
_FEW_LINKS = 4e6  # for every team to be tried on a count vector
_SIFTING = ((24, 64), (256, 8))  # slots, and how many teams are then kept
_HEIGHTS = 4  # at which the simple rules are tried


class Search:
    """`effort` scales its starts, its steps and the users that it draws."""

    def __init__(self, expected: Expected, effort: float) -> None:
        self.expected, self.effort = expected, effort
        self.radio, self.ground, self.hover = expected.radio, expected.ground, expected.hover
        self.ascends = Ascent.holds(self.radio)
        self._rugged = self.hover is not None and self.hover.obstructed
        self._users = drawn_users(self.radio, max(self.radio.scenario.mean_users, 1))

    @cached_property
    def links(self) -> float:
        """About how many links the search for a typical count vector works out."""
        mean = max(self.radio.scenario.mean_users, 1)
        slots = float(-np.expm1(-mean * self.ground.shares).sum()) + 0.5  # squares with users
        if self.expected.is_global:
            return 2000 * slots
        if self._every_team is not None:
            return self._sifting_links(self._every_team.shape[-1])
        if not self.ascends:
            return self.sampled.links(self._users)
        links = self.effort * Ascent.links(self.radio.uavs, slots, self.ground.grid.size)
        return links if self.hover is None else links + self.sampled.links(self._users)

    def best(self, counts: Array, fixed: Array) -> Array:
        """(n, uavs, 3) metres for counts that are not all 0, or `fixed` where that is no worse."""
        if self.expected.is_global:
            return self.expected.best(counts)
        if self._every_team is not None:
            return self._by_size(counts, lambda own: self._sifted(own, fixed))
        if not self.ascends:
            known = np.concatenate([fixed[None], self._pilots(fixed)])
            return self._sampled_from(counts, known)
        teams = self.ascended(counts, fixed, 1 if self.hover is None else FINISH[0].teams - 1)
        if self.hover is not None:
            teams = self._finished(counts, teams)
        held = np.broadcast_to(fixed, teams[:, :1].shape)
        crowded = self.radio.scenario.mean_users > 4 * self.ground.grid.size
        teams = _best_by(self._fine if crowded else self._rough, counts, np.hstack([held, teams]))
        return self._or_a_rule(counts, teams) if self._fine_grained else teams

    # For any model

    @cached_property
    def sampled(self) -> SampledSearch:
        """With less effort, down to a sixteenth, if it would otherwise pass the limit."""
        stages = FINISH if self.ascends else RUGGED if self._rugged else OPEN
        limit = MAX_LINKS * self.effort / (20 if self.ascends else 1)
        for share in 2.0 ** -np.arange(5):
            search = SampledSearch(self.radio, self.hover, stages, self.effort * share)
            if search.links(self._users) <= limit:
                break
        return search

    def _by_size(self, counts: Array, solve: Callable[..., Array], *more) -> Array:
        """`solve`, on every core, for runs of rows in which as many users are drawn."""
        sizes = np.array([drawn_users(self.radio, total) for total in counts.sum(axis=1).tolist()])
        most = lambda k: min(self.sampled.rows_at_once(k), _JOB_LINKS / self.links)
        self.sampled.prepare()
        runs, teams = alike(sizes, most), np.empty((len(counts), self.radio.uavs, 3))
        found = spread(
            lambda rows: solve(counts[rows], *(m[rows] for m in more)), runs, "searching"
        )
        teams[np.concatenate(runs)] = np.concatenate(found)
        return teams

    def _sampler(self, counts: Array) -> Sampler:
        return for_counts(self.radio, self.ground, counts)

    def _sampled_from(self, counts: Array, known: Array) -> Array:
        return self._by_size(
            counts, lambda own: self.sampled.search(self._sampler(own), known)[:, 0]
        )

    def _pilots(self, fixed: Array) -> Array:
        """(teams, uavs, 3) metres that suit other counts.

        Among buildings few of the hover points are any good, and the same ones serve many counts.
        """
        count = round(PILOTS * min(self.effort, 4) * min(1, 4e6 / self.links))

        def search() -> dict[str, Array]:
            rng, known = np.random.default_rng(0x9170), fixed[None]
            for _ in range(2):
                counts = draw_counts(rng, count, self.ground.shares, self.expected.sizes)
                known = np.concatenate([known, self._sampled_from(counts, known)])
            return {"teams": known[1:]}

        if self._piloted is None:
            wanted = self._rugged and count
            self._piloted = (
                self.expected.store("pilots", search)["teams"] if wanted else fixed[None][:0]
            )
        return self._piloted

    _piloted: Array | None = None

    # On a lattice so coarse that every team can be tried

    def _sifting_links(self, teams: int) -> float:
        slots = teams * _SIFTING[0][0] + _SIFTING[0][1] * _SIFTING[1][0] + 9 * 600
        return slots_for(slots, self._users) * self._users * (1 + self.radio.transmitters)

    @cached_property
    def _every_team(self) -> Array | None:
        """(3, uavs, 1, teams) metres; None if they are too many, or effort is being spared."""
        if self.hover is None or self.effort < 1:
            return None
        uavs, free = self.radio.uavs, np.flatnonzero(self.hover.free).tolist()
        ordered = self.radio.scenario.utility.function is not None  # which may tell UAVs apart
        count = len(free) ** uavs if ordered else math.comb(len(free) + uavs - 1, uavs)
        if count > _FEW_LINKS or self._sifting_links(count) > _FEW_LINKS * self.effort:
            return None
        teams = product(free, repeat=uavs) if ordered else combinations_with_replacement(free, uavs)
        return self.hover.points[np.array(list(teams))].T[:, :, None]

    def _sifted(self, counts: Array, fixed: Array) -> Array:
        assert self._every_team is not None
        teams = self._every_team.repeat(len(counts), axis=2)
        sampler, rng = self._sampler(counts), np.random.default_rng(0)
        for slots, kept in _SIFTING:
            teams = self.sampled.best(teams, sampler(rng, slots), kept, apart=False)
        held = np.broadcast_to(fixed, (len(counts), 1, *fixed.shape))
        return _best_by(self._fine, counts, np.hstack([held, teams.transpose(2, 3, 1, 0)]))

    # Where the ascent holds

    def ascended(self, counts: Array, known: Array | None, kept: int) -> Array:
        """(n, kept, uavs, 3) metres, anywhere."""
        ascent, teams = self._ascent, np.empty((len(counts), kept, self.radio.uavs, 3))
        jobs = list(batches(counts, max(4, int(_JOB_LINKS / self.links))))
        found = spread(lambda job: ascent.search(job[1], known, kept), jobs, "searching")
        teams[np.concatenate([rows for rows, _ in jobs])] = np.concatenate(found)
        return teams

    def _finished(self, counts: Array, teams: Array) -> Array:
        """(n, 2, uavs, 3) hover points: those nearest the best of `teams`, and a search's from all."""
        assert self.hover is not None
        nearest = self.hover.points[self.hover.nearest(teams[:, 0])]
        found = self._by_size(
            counts, lambda own, starts: self.sampled.finish(self._sampler(own), starts)[:, 0], teams
        )
        return np.stack([nearest, found], axis=1)

    @property
    def _fine_grained(self) -> bool:
        """Whether a square, or a UAV's reach, is small enough for the ascent to stride over."""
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
    def _ascent(self) -> Ascent:
        return Ascent(self.radio, self.radio.scenario, self.ground, self.effort)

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
