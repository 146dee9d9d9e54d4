"""Where the baselines of UAVFlight3D-v0 want to be, and the rule that flies there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from uavgym.optimum.flight.filtering import ROUNDING
from uavgym.optimum.flight.planner import HotspotModel
from uavgym.optimum.flight.routes import Routes, Worth
from uavgym.optimum.placement import Ground
from uavgym.optimum.placement.values import Valuer
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.world.hover import HoverPoints

if TYPE_CHECKING:
    from uavgym.tasks.flight_3d import Flight3D

# From (rows, squares) counts and (rows, uavs) hover points: targets, and how to pick among paths.
Aim = Callable[[Array, Array], tuple[Array, Worth]]
_NODES = 1024  # in the cell, for a lone UAV


class Heading:
    """One step along the shortest free paths to the targets that `aim` gives."""

    position: Array  # (uavs, 3) metres, where the targets are fixed
    beta: float  # of a majority vote

    def __init__(self, task: "Flight3D", routes: Routes, aim: Aim) -> None:
        self._codec, self._squares = task.codec, task.areas.size
        self._routes, self.aim = routes, aim

    def __call__(self, observations: Array) -> Array:
        counts, readouts = np.hsplit(observations.astype(float), [self._squares])
        return self._codec.encode(self.moves(counts, self._routes.points_in(readouts)))

    def moves(self, counts: Array, points: Array) -> Array:
        return self._routes.moves(points, *self.aim(counts, points))


class Guide:
    """Roughly what a team would earn at hover points, which picks among equally short paths."""

    def __init__(self, task: "Flight3D", ground: Ground) -> None:
        self._hover, self._typical = task.hover, max(1, round(task.scenario.mean_users))
        self._counted = Valuer(task.radio, ground, _NODES / task.uavs**2)
        self._pooled = Valuer(task.radio, ground.pooled(), _NODES)

    def given(self, counts: Array, rows: Array, teams: Array) -> Array:
        return self._counted(counts[rows], self._hover.points[teams])

    def in_the_long_run(self, rows: Array, teams: Array) -> Array:
        distinct, which = np.unique(teams, axis=0, return_inverse=True)
        counts = np.full((len(distinct), 1), float(self._typical))
        return self._pooled(counts, self._hover.points[distinct])[which.ravel()]


def hold(targets: Array, guide: Guide, counts: Array, points: Array) -> tuple[Array, Worth]:
    """The same targets whatever the counts."""
    return np.broadcast_to(targets, points.shape), guide.in_the_long_run


@dataclass(frozen=True)
class ForCounts:
    """Where `place` says, from counts to (rows, uavs, 3) metres. In an empty slot it stays."""

    place: Callable[[Array], Array]
    hover: HoverPoints
    guide: Guide

    def __call__(self, counts: Array, points: Array) -> tuple[Array, Worth]:
        targets = or_stay(self.hover.nearest(self.place(counts)), counts, points)
        return targets, partial(self.guide.given, counts)


def or_stay(targets: Array, counts: Array, points: Array) -> Array:
    return np.where(counts.any(axis=1, keepdims=True), targets, points)


@dataclass(frozen=True)
class BestNow:
    """A lone UAV's best point for these counts alone, with what they say of the hotspot.

    `routes` is of the airspace to fly in, which need not be the one that `model` knows.
    """

    model: HotspotModel
    routes: Routes

    def __call__(self, counts: Array, points: Array) -> tuple[Array, Worth]:
        values = self.model.rewards.everywhere(self.model.places_now(counts), counts)
        targets = or_stay(best_reachable(self.routes, values, points), counts, points)
        return targets, lambda rows, teams: values[rows, teams[:, 0]]


def best_reachable(routes: Routes, values: Array, points: Array) -> Array:
    """(rows, 1) by (rows, hover points) values, for a lone UAV at (rows, 1) points."""
    reachable = routes.regions == routes.regions[points]
    return first_best(np.where(reachable, values, -np.inf), ROUNDING)[:, None]
