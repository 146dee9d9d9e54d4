"""The baselines of UAVFlight3D-v0. All but the planner choose targets, and fly toward them."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym._errors import InputError
from uavgym.references.planner import HotspotModel, LonePlanner
from uavgym.references.routes import Routes, Worth
from uavgym.references.rules import Rule, Rules, first_best
from uavgym.scenario.geometry import Array

if TYPE_CHECKING:
    from uavgym.tasks.flight_3d import Flight3D

# From (rows, squares) counts and (rows, uavs) hover points: targets, and how to pick among paths.
Aim = Callable[[Array, Array], tuple[Array, Worth]]


class FlightRules(Rules):
    def __init__(self, task: "Flight3D") -> None:
        super().__init__(task.codec)
        self.task, self.routes = task, Routes(task.airspace)
        self.model = None if task.gathering is None else HotspotModel(task)

    def center(self) -> Rule:
        return self._toward(self.task.hover.central(self.task.uavs))

    def best_fixed(self) -> "Heading":
        home = self.task.hover.central(1)
        return self._toward(self._best_reachable(self._long_run[None], home[None])[0])

    def count_optimal(self) -> Rule:
        return Heading(self.task, self.routes, self._best_for_counts)

    def planner(self) -> Any:
        if self.model is None or self.task.uavs > 1:
            raise InputError("Planner filters the hotspot of crowd='markov', for one UAV")
        return LonePlanner(self.model.plan, self.routes)

    @cached_property
    def _long_run(self) -> Array:
        assert self.model is not None
        return self.model.problem.mean_rewards.mean(axis=0)

    def _toward(self, targets: Array) -> "Heading":
        rule = Heading(self.task, self.routes, partial(self._fixed, targets))
        rule.position = self.task.hover.points[targets]
        return rule

    def _fixed(self, targets: Array, counts: Array, points: Array) -> tuple[Array, Worth]:
        return np.broadcast_to(targets, points.shape), self._long_run.take

    def _best_for_counts(self, counts: Array, points: Array) -> tuple[Array, Worth]:
        assert self.model is not None
        values = self.model.rewards.everywhere(self.model.places_now(counts), counts)
        targets = np.where(
            counts.any(axis=1)[:, None], self._best_reachable(values, points), points
        )
        return targets, partial(np.take_along_axis, values, axis=1)

    def _best_reachable(self, values: Array, points: Array) -> Array:
        regions = self.routes.regions
        return first_best(np.where(regions == regions[points], values, -np.inf))[:, None]


class Heading:
    """One step along the shortest free paths to the targets that `aim` gives."""

    position: Array  # (uavs, 3) metres, where the targets are fixed
    beta: float  # of a majority vote

    def __init__(self, task: "Flight3D", routes: Routes, aim: Aim) -> None:
        self._codec, self._squares, self._routes, self._aim = (
            task.codec,
            task.areas.size,
            routes,
            aim,
        )

    def __call__(self, observations: Array) -> Array:
        counts, readouts = np.hsplit(observations.astype(float), [self._squares])
        return self._codec.encode(self.moves(counts, self._routes.points_in(readouts)))

    def moves(self, counts: Array, points: Array) -> Array:
        return self._routes.moves(points, *self._aim(counts, points))
