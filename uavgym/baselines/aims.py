"""Where the baselines of UAVFlight3D-v0 want to be, and the rules that fly there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from uavgym.actions import Codec
from uavgym.baselines.guides import Guide
from uavgym.optimum.flight.routes import Worth
from uavgym.optimum.flight.setting import FlightSetting
from uavgym.optimum.placement import Heuristic
from uavgym.optimum.placement.targets import user_targets
from uavgym.scenario.geometry import Array
from uavgym.world.users import Users

# From (rows, squares) counts and (rows, uavs) hover points: targets, and how to pick among paths.
Aim = Callable[[Array, Array], tuple[Array, Worth]]


class Heading:
    """One step along the shortest free paths to the targets that `aim` gives."""

    position: Array  # (uavs, 3) metres, where the targets are fixed
    beta: float  # of a majority vote

    def __init__(self, codec: Codec, setting: FlightSetting, aim: Aim) -> None:
        self._codec, self._routes, self._squares = codec, setting.routes, setting.grid.size
        self.aim = aim

    def __call__(self, observations: Array) -> Array:
        return self._codec.encode(self.moves(*self._routes.read(observations, self._squares)))

    def moves(self, counts: Array, points: Array) -> Array:
        """(rows, uavs) moves from (rows, uavs) hover points."""
        return self._routes.moves(points, *self.aim(counts, points))


@dataclass(frozen=True)
class OverClusters:
    """A `Heading` for k-means on the users' true places."""

    codec: Codec
    guide: Guide
    rule: Heuristic

    def __call__(self, observations: Array, users: Users) -> Array:
        places = self.rule.toward(user_targets(users, self.rule.uavs))
        return Heading(self.codec, self.guide.setting, toward(places, self.guide))(observations)


def hold(targets: Array, guide: Guide, counts: Array, points: Array) -> tuple[Array, Worth]:
    """The same (uavs,) targets whatever the counts."""
    return np.broadcast_to(targets, points.shape), guide.in_the_long_run


def pace(
    home: Array, away: Array, guide: Guide, counts: Array, points: Array
) -> tuple[Array, Worth]:
    """To the (uavs,) points `home`, and from there to `away`."""
    at_home = np.isin(points, home).all(axis=1, keepdims=True)
    return np.where(at_home, away, home), guide.in_the_long_run


def best_now(
    guide: Guide, flown: FlightSetting, counts: Array, points: Array
) -> tuple[Array, Worth]:
    """What the `guide` thinks best for these counts, for UAVs that are really in `flown`."""
    targets, worth = guide.best_now(flown.routes, counts, points)
    return _or_stay(targets, counts, points), worth


@dataclass(frozen=True)
class ForCounts:
    """Where `place` says, from counts to (rows, uavs, 3) metres."""

    place: Callable[[Array], Array]
    guide: Guide

    def __call__(self, counts: Array, points: Array) -> tuple[Array, Worth]:
        targets = self.guide.setting.hover.nearest(self.place(counts))
        return _or_stay(targets, counts, points), partial(self.guide.given, counts)


def toward(places: Array, guide: Guide) -> Aim:
    """For one slot, whose (rows, uavs, 3) metres are known already."""
    return ForCounts(lambda counts: places, guide)


def _or_stay(targets: Array, counts: Array, points: Array) -> Array:
    """An empty slot says nothing of where to go."""
    return np.where(counts.any(axis=1, keepdims=True), targets, points)
