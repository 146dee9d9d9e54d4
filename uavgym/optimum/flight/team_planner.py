"""The planner of a team: the exact filter, and then each UAV's best move on imagined users."""

from functools import cached_property
from typing import Any

import numpy as np

from uavgym.optimum.flight.planner import HotspotModel, posteriors
from uavgym.optimum.flight.routes import Routes
from uavgym.scenario.geometry import Array
from uavgym.world.users import Users

_IMAGINED, _MOST_CROWDS = 256, 16  # users to aim for in each of the two sets of crowds, and crowds
_LATER = 0.5  # the weight of a later slot, against 1 for this one
_LINKS = 2**18  # at once
_DRAWS = 509  # fixed random numbers for each crowd, so that no row depends on its batch


class TeamPlanner:
    """Half the crowds have the counts just seen, and half stand for later slots.

    Both are drawn about places that the filter believes in, and have no fading.
    """

    def __init__(self, model: HotspotModel, routes: Routes) -> None:
        self.model, self.task, self.routes = model, model.task, routes
        self._typical = max(1, round(model.crowd.mean_users))
        self._crowds = int(np.clip(_IMAGINED // self._typical, 2, _MOST_CROWDS))
        self._draws = np.random.default_rng(0).random((2 * self._crowds, _DRAWS))

    def __call__(
        self, observations: Array, state: Any = None, episode_start: Any = None
    ) -> tuple[Array, Array]:
        crowd, task = self.model.crowd, self.task
        counts, readouts = np.hsplit(observations.astype(float), [task.areas.size])
        beliefs = posteriors(crowd, counts, state, episode_start)
        places, points = crowd.places(beliefs), self.routes.points_in(readouts)
        size = max(1, _LINKS // (2 * self._crowds * self._typical * task.uavs))
        parts = [slice(first, first + size) for first in range(0, len(counts), size)]
        moves = [self._moves(self._imagine(places[p], counts[p]), points[p]) for p in parts]
        return np.concatenate(moves), beliefs

    def _moves(self, users: Users, points: Array) -> Array:
        """Each UAV in turn takes its best move, given where the others then are."""
        task, points, moves = self.task, points.copy(), np.zeros_like(points)
        weights = np.repeat([1, _LATER], self._crowds) / self._crowds
        costs = (1 + _LATER) * task.energy_weight * task.airspace.joules
        for uav in range(task.uavs):
            there = task.airspace.leads_to[points[:, uav]]
            barred = (there[:, :, None] == points[:, None]).any(axis=2)
            barred[:, 0] = False  # hovering
            values = np.empty(there.shape)
            for move, reached in enumerate(there.T):
                points[:, uav] = reached
                positions = task.hover.points[points].repeat(len(weights), axis=0)
                earned = task.radio.worth(users, positions).reshape(len(points), -1)
                values[:, move] = (earned * weights).sum(axis=1) - costs[move]
            moves[:, uav] = np.where(barred, -np.inf, values).argmax(axis=1)
            points[:, uav] = there[np.arange(len(there)), moves[:, uav]]
        return moves

    def _imagine(self, places: Array, counts: Array) -> Users:
        """Each row's crowds in turn, from probabilities of the hotspot's places."""
        crowds, (rows, squares) = self._crowds, counts.shape
        quantiles = np.tile((np.arange(crowds) + 0.5) / crowds, 2)
        hotspots = (places.cumsum(axis=1)[:, None, :-1] <= quantiles[:, None]).sum(axis=2)
        sizes = np.zeros((rows, 2 * crowds, squares + 1), dtype=np.intp)  # the last is anywhere
        sizes[:, :crowds, :squares], sizes[:, crowds:, squares] = counts[:, None], self._typical
        owner, square = np.divmod(np.arange(sizes.size).repeat(sizes.ravel()), squares + 1)
        rank = np.arange(len(owner)) - owner.searchsorted(owner)
        place, draws = hotspots.ravel()[owner], self._draws[owner % (2 * crowds), rank % _DRAWS]

        spots, cumulative, lows, widths = self._laws
        picks = cumulative.searchsorted(place + lows[place, square] + draws * widths[place, square])
        coordinates = spots.take(picks - place * spots.shape[1], axis=1, mode="clip")
        return Users(coordinates, owner, rows * 2 * crowds)

    @cached_property
    def _laws(self) -> tuple[Array, Array, Array, Array]:
        """Spots in the order of their squares; all places' laws over them, end to end; and for
        each place, where each square's part of its law begins and how wide it is."""
        spots, grid = self.model.spots, self.task.areas
        spots = spots[:, np.argsort(grid.area_of(spots), kind="stable")]
        laws, square = self.model.gathering.weights(spots), grid.area_of(spots)
        widths = np.array([np.bincount(square, law, grid.size) for law in laws])
        lows = np.c_[widths.cumsum(axis=1) - widths, np.zeros(len(laws))]
        cumulative = np.minimum(laws.cumsum(axis=1), 1) + np.arange(len(laws))[:, None]
        return spots, cumulative.ravel(), lows, np.c_[widths, np.ones(len(laws))]
