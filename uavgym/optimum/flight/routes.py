"""Flying a team to its targets by the shortest free paths."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.optimum.flight.filtering import ROUNDING
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.world.moves import MOVES, Airspace

Worth = Callable[[Array, Array], Array]  # from (n,) rows of a batch and (n, uavs) points for them
_REMEMBERED = 2**25  # distances


class Routes:
    """Shortest paths. Points are numbers of hover points, and distances are numbers of moves.

    Args:
        airspace: The lattice, and the moves that it allows.
    """

    def __init__(self, airspace: Airspace) -> None:
        self.airspace, self.hover = airspace, airspace.hover
        self._known: dict[int, Array] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Routes, (self.airspace,)

    def read(self, observations: Array, squares: int) -> tuple[Array, Array]:
        """The (rows, squares) counts and the UAVs' (rows, uavs) points in observations.

        Raises:
            InputError: If a position is outside the cell.
        """
        counts, readouts = np.hsplit(observations.astype(float), [squares])
        scenario, scaled = self.airspace.scenario, readouts.reshape(len(readouts), -1, 4)[..., :3]
        if not np.abs(scaled).max() <= 1 + 1e-6:
            raise InputError("a UAV's observed position must be within ±1; is it normalised?")
        low, high = scenario.min_altitude, scenario.max_altitude
        spans = np.array([scenario.half_width, scenario.half_width, (high - low) / 2])
        return counts, self.hover.nearest(scaled * spans + (0, 0, (low + high) / 2))

    @cached_property
    def regions(self) -> Array:
        """(points,) a label that two points share if there is a path between them."""
        from scipy.sparse.csgraph import connected_components

        if not self.hover.obstructed:
            return np.zeros(self.hover.size, dtype=np.intp)
        return connected_components(self._graph, directed=False)[1]

    def distances(self, points: Array, targets: Array) -> Array:
        """The two broadcast. A target that cannot be reached stands for the nearest point that
        can, and is further than any that can."""
        hover = self.hover
        if not hover.obstructed:
            return np.abs(hover.steps_of(points) - hover.steps_of(targets)).sum(axis=-1)
        points, targets = np.broadcast_arrays(points, targets)
        order = np.argsort(targets, axis=None)
        wanted, firsts = np.unique(targets.ravel()[order], return_index=True)
        found, flat = np.empty(points.size, dtype=np.intp), points.ravel()
        for target, group in zip(wanted.tolist(), np.split(order, firsts[1:]), strict=True):
            found[group] = self._distances_to(target)[flat[group]]
        return found.reshape(points.shape)

    def moves(self, points: Array, targets: Array, worth: Worth) -> Array:
        """(rows, uavs) moves toward targets given in any order. `worth` picks among paths."""
        if points.shape[1] > 1:
            targets = self._shared_out(points, self.apart(targets))
        moves, places = np.zeros_like(points), points.copy()
        for uav in range(points.shape[1]):
            there = self.airspace.leads_to[points[:, uav]]
            left = self.distances(there, targets[:, uav, None])
            usable = (left < left[:, :1]) & (there[:, :, None] != places[:, None]).all(axis=2)
            values = np.where(usable, 0.0, -np.inf)
            rows, choices = np.nonzero(usable & (usable.sum(axis=1, keepdims=True) > 1))
            if len(rows):
                teams = places[rows]
                teams[:, uav] = there[rows, choices]
                values[rows, choices] = worth(rows, teams)
            moves[:, uav] = first_best(values, ROUNDING)  # which hovers if no move is usable
            places[:, uav] = there[np.arange(len(there)), moves[:, uav]]
        return moves

    def apart(self, targets: Array) -> Array:
        """(rows, uavs) targets, of which each repeat has moved to the nearest free point left."""
        hover, targets = self.hover, targets.copy()
        for uav in range(1, targets.shape[1]):
            clashing = np.flatnonzero((targets[:, :uav] == targets[:, uav, None]).any(axis=1))
            for target in np.unique(targets[clashing, uav]).tolist():
                rows = clashing[targets[clashing, uav] == target]
                squared = np.square(hover.points - hover.points[target]).sum(axis=1)
                near = np.argsort(np.where(hover.free, squared, np.inf), kind="stable")
                near = near[: targets.shape[1]]
                taken = (targets[rows, :, None] == near).any(axis=1)
                targets[rows, uav] = near[taken.argmin(axis=1)]
        return targets

    def _shared_out(self, points: Array, targets: Array) -> Array:
        """Each UAV's target, with the least sum of squared distances.

        That leaves no deadlock: were a UAV's way barred by one that has arrived, or by a ring of
        others that wait for each other, passing the targets along would lower the sum.
        """
        from scipy.optimize import linear_sum_assignment

        costs = self.distances(points[:, :, None], targets[:, None]).astype(float) ** 2
        order = np.array([linear_sum_assignment(cost)[1] for cost in costs])
        return np.take_along_axis(targets, order, axis=1)

    @cached_property
    def _graph(self) -> Any:
        from scipy.sparse import csr_array

        free, size = np.flatnonzero(self.hover.free), self.hover.size
        ends = np.array([free.repeat(len(MOVES)), self.airspace.leads_to[free].ravel()], np.int32)
        return csr_array((np.ones(ends.shape[1]), tuple(ends)), (size, size))

    def _distances_to(self, target: int) -> Array:
        from scipy.sparse.csgraph import dijkstra

        if target not in self._known:
            hover = self.hover
            if len(self._known) * hover.size > _REMEMBERED:
                self._known.clear()
            squared = np.square(hover.points - hover.points[target]).sum(axis=1)
            order = np.argsort(squared, kind="stable")
            nearest = order[np.unique(self.regions[order], return_index=True)[1]]  # of each region
            steps = dijkstra(self._graph, indices=nearest, unweighted=True, min_only=True)
            cut_off = self.regions != self.regions[target]
            self._known[target] = (steps + hover.size * cut_off).astype(np.int32)
        return self._known[target]
