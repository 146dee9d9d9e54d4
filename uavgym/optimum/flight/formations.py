"""Where a team should be over the Markov crowd, by a search on sampled crowds.

A team is an array of one hover point for each UAV. A formation is a good team for one place of the
hotspot.
"""

from functools import cached_property

import numpy as np

from uavgym._progress import subtask
from uavgym.optimum.flight.crowds import CrowdGroup, Crowds, likely_places
from uavgym.optimum.flight.hotspot_model import HotspotModel
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.world.hotspot import PLACES

SAMPLED_VERSION = 1  # raise it when the formations, best-fixed or the sampled planner change
ROUNDING = 1e-9  # relative, of a mean over crowds
_STREAM = 0xF0A3
_ROUNDS = 3  # of the search for formations
_NEIGHBOURS = 8  # places whose formations each place also tries
_SHORTLIST = 3  # of the points that a UAV glances at, those that it judges in earnest
_FIXED_STARTS, _FIXED_SWEEPS = 6, 4
# Distant points that a UAV glances at, and the crowds for a glance and for a choice.
_GLANCES, _ROUGH, _FINE = 160, 3, 36
_SLOT_GLANCES, _SLOT_ROUGH, _SLOT_FINE = 32, 2, 16  # the same for the counts of one slot


class Formations:
    """Searches for teams by moving one UAV at a time, to a neighbouring point or a distant one.

    Args:
        model: The crowd of a flight.
        count: How many formations to find for each place of the hotspot.
    """

    def __init__(self, model: HotspotModel, count: int) -> None:
        self.model, self.setting, self.count = model, model.setting, count
        self.crowds = Crowds(model)

    @cached_property
    def teams(self) -> Array:
        """(places, count, uavs) the formations. Each grew from a start of its own."""
        name = f"formations {SAMPLED_VERSION} {self.count}"
        return self.setting.stored(name, lambda: {"teams": self._search()})["teams"]

    def best_fixed(self) -> Array:
        """(uavs,) the team that earns most over all the hotspot's places, if it never moves."""
        name = f"fixed team {SAMPLED_VERSION}"
        return self.setting.stored(name, lambda: {"team": self._search_fixed()})["team"]

    def best_for(self, counts: Array) -> Array:
        """(rows, uavs) the best teams for (rows, squares) counts, with no memory of other slots."""
        crowds, places = self.crowds, self.model.places_now(counts)
        rough, fine = (
            crowds.with_counts(places, counts, size) for size in (_SLOT_ROUGH, _SLOT_FINE)
        )
        starts = self.teams[likely_places(places, 3)].reshape(len(counts), -1, self.setting.uavs)
        rng = np.random.default_rng(_STREAM)
        return self._sweep(self._best(fine, starts), rough, fine, _SLOT_GLANCES, rng)

    def _search(self) -> Array:
        """Each of `count` families has one formation at each place, which spreads to its
        neighbours if it does better there. The families never mix, so that they stay unlike."""
        crowds, rng = self.crowds, np.random.default_rng(_STREAM)
        places = np.tile(np.eye(PLACES), (self.count, 1))
        teams = self._starts(np.tile(self.model.gathering.centres.T, (self.count, 1)), 0.2, rng)
        with subtask("finding formations", _ROUNDS) as show:
            for turn in range(_ROUNDS):
                rough = crowds.unseen(places, _ROUGH, 2 * turn + 1)
                fine = crowds.unseen(places, _FINE, 2 * turn + 2)
                if turn:
                    teams = self._best(fine, self._with_neighbours(teams))
                teams = self._sweep(teams, rough, fine, _GLANCES, rng)
                show(turn + 1)
        return teams.reshape(self.count, PLACES, -1).swapaxes(0, 1)

    def _with_neighbours(self, teams: Array) -> Array:
        """(rows, n, uavs) each formation, and its neighbours' as they are and shifted to it."""
        hover, centres = self.setting.hover, self.model.gathering.centres.T
        offsets = centres[:, None] - centres
        squared = np.square(offsets / self.setting.scenario.half_width).sum(axis=2).round(9)
        near = np.argsort(squared, axis=1, kind="stable")[:, : _NEIGHBOURS + 1]  # itself first
        theirs = teams.reshape(self.count, PLACES, -1)[:, near]
        shifted = hover.points[theirs[:, :, 1:]]
        shifted[..., :2] += offsets[np.arange(PLACES)[:, None], near[:, 1:], None]
        shifted = self._allowed(shifted.reshape(-1, teams.shape[1], 3))
        both = np.concatenate([theirs, shifted.reshape(theirs[:, :, 1:].shape)], axis=2)
        return both.reshape(len(teams), -1, teams.shape[1])

    def _search_fixed(self) -> Array:
        crowds, rng = self.crowds, np.random.default_rng(_STREAM)
        places = np.full((_FIXED_STARTS, PLACES), 1 / PLACES)
        teams = self._starts(np.zeros((_FIXED_STARTS, 2)), 0.5, rng)
        with subtask("finding the best fixed team", _FIXED_SWEEPS) as show:
            for turn in range(_FIXED_SWEEPS):
                rough = crowds.unseen(places, PLACES, 2 * turn + 1)
                fine = crowds.unseen(places, 9 * PLACES, 2 * turn + 2)
                teams = self._sweep(teams, rough, fine, _GLANCES, rng)
                show(turn + 1)
        last = crowds.unseen(places[:1], 90 * PLACES)
        return self._sweep(self._best(last, teams[None]), last, last, 0, rng)[0]

    def _starts(self, centres: Array, deviation: float, rng: np.random.Generator) -> Array:
        """(rows, uavs) scattered about (rows, 2) metres, by so many half-widths."""
        setting = self.setting
        shape, metres = (len(centres), setting.uavs), deviation * setting.scenario.half_width
        ground = centres[:, None] + rng.normal(0, metres, (*shape, 2))
        return self._allowed(np.dstack([ground, rng.choice(setting.hover.levels, shape)]))

    def _allowed(self, positions: Array) -> Array:
        """(rows, uavs) distinct points near (rows, uavs, 3) metres, if they can be reached."""
        setting = self.setting
        teams = setting.routes.apart(setting.hover.nearest(positions))
        within_reach = np.isin(teams, setting.reachable).all(axis=1, keepdims=True)
        return np.where(within_reach, teams, setting.hover.central(setting.uavs))

    def _sweep(
        self,
        teams: Array,
        rough: list[CrowdGroup],
        fine: list[CrowdGroup],
        glances: int,
        rng: np.random.Generator,
    ) -> Array:
        """Each UAV in turn glances at some random points on the `rough` crowds. It then goes to
        whichever pays most on the `fine` ones, of the best few of those and its neighbours."""
        reachable, rows = self.setting.reachable, np.arange(len(teams))
        for uav in range(teams.shape[1]):
            points = self.setting.airspace.leads_to[teams[:, uav]]
            if glances:
                far = rng.choice(reachable, min(glances, len(reachable)), replace=False)
                values = self.crowds.worth(rough, with_uav_at(teams, uav, far[None]))
                for _ in range(min(_SHORTLIST, len(far))):
                    best = first_best(values, ROUNDING)
                    points, values[rows, best] = np.c_[points, far[best]], -np.inf
            teams = self._best(fine, with_uav_at(teams, uav, points))
        return teams

    def _best(self, groups: list[CrowdGroup], teams: Array) -> Array:
        """(rows, uavs) the best of each row's (rows, n, uavs) teams."""
        return teams[np.arange(len(teams)), first_best(self.crowds.worth(groups, teams), ROUNDING)]


def with_uav_at(teams: Array, uav: int, points: Array) -> Array:
    """(rows, n, uavs) copies of (rows, uavs) teams, with one UAV at each of (rows, n) points.

    Where a teammate is at that point already, the UAV stays where it is.
    """
    taken = (points[:, :, None] == teams[:, None]).any(axis=2)
    varied = teams[:, None].repeat(points.shape[1], axis=1)
    varied[:, :, uav] = np.where(taken, teams[:, uav, None], points)
    return varied
