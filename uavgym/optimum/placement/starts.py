"""Where the climbs of a search begin, and which of their summits are kept.

A search holds its teams as (3, uavs, rows, teams): for each row, which is one problem, several
teams. Their coordinates are those of a `Box`. The random numbers are the same for every row, so a
row's answer does not depend on the batch that it comes in.
"""

import math

import numpy as np

from uavgym.optimum.placement.targets import cluster
from uavgym.scenario import Scenario3D
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.world.cell_radio import CellRadio

_NEAR = 0.15  # two teams are near copies if each UAV of one is this close to one of the other


class Box:
    """The airspace, with x and y in half-widths and z from 0 to 1 on a log scale of altitude."""

    def __init__(self, scenario: Scenario3D) -> None:
        self._reach = scenario.half_width
        self._low, self._high = scenario.min_altitude, scenario.max_altitude
        self.span = math.log(self._high / self._low)

    def metres(self, points: Array) -> Array:
        """(..., 3) metres, from (3, ...) coordinates."""
        x, y, z = points.astype(float)
        heights = np.where(z < 1, self._low * np.exp(z * self.span), self._high)
        return np.stack([x * self._reach, y * self._reach, np.minimum(heights, self._high)], -1)

    def coordinates(self, metres: Array) -> Array:
        """(3, ...) coordinates, from (..., 3) metres."""
        x, y, altitude = np.moveaxis(metres, -1, 0)
        z = np.log(altitude / self._low) / (self.span or 1)
        return np.array([x / self._reach, y / self._reach, z], np.float32)

    @staticmethod
    def clip(points: Array) -> Array:
        """(3, ...) coordinates, each brought inside."""
        inside = np.clip(points, -1, 1)
        np.maximum(inside[2], 0, out=inside[2])
        return inside


class Starts:
    """For users at (2, n, rows) `places`, in half-widths, with (n, rows) `weights`."""

    def __init__(
        self, radio: CellRadio, places: Array, weights: Array, rng: np.random.Generator
    ) -> None:
        self._places, self._weights, self._rng = places, weights, rng
        self._uavs, self._parks = radio.uavs, radio.shared and radio.transmitters > 1

    def fresh(self, count: int) -> Array:
        """Teams over users or over clusters of them, with some UAVs parked out of the way."""
        rng, teams = self._rng, self.over_users((self._uavs, count))
        teams[:2, ..., ::2] = cluster(self._places, self._weights, teams[:2, ..., ::2], 2)[0]
        return self._parked(teams, rng.random((self._uavs, count)) < rng.random(count) ** 2 * 0.7)

    def shaken(self, teams: Array, count: int) -> Array:
        """Copies of the first and best of `teams`, each with a UAV or two put somewhere else."""
        rng, shape = self._rng, (self._uavs, count)
        parents = teams.take(np.minimum(rng.geometric(0.6, count), teams.shape[-1]) - 1, axis=-1)
        fresh = self._parked(self.over_users(shape), rng.random(shape) < 0.2)
        in_turn = (rng.integers(self._uavs) + np.arange(count)) % self._uavs
        moved = np.arange(self._uavs)[:, None] == in_turn
        moved |= rng.random(shape) < 0.3 / self._uavs
        return np.where(moved[:, None], fresh, parents)

    def over_users(self, shape: tuple[int, int]) -> Array:
        """(3, shape[0], rows, shape[1]) points near users picked at random, at any altitude."""
        rng, reached = self._rng, self._weights.cumsum(axis=0)
        picks = rng.random(shape)[:, None, None] * reached[-1, :, None]
        user = (reached[..., None] < picks).sum(axis=1)
        xy = self._places[:, user, np.arange(reached.shape[1])[:, None]]
        xy = xy + rng.normal(0, 0.03, (2, *shape))[:, :, None]
        z = np.broadcast_to(rng.uniform(-0.1, 1.1, shape)[:, None], user.shape)
        return Box.clip(np.array([*xy, z], np.float32))

    def _parked(self, teams: Array, which: Array) -> Array:
        """On a shared band, a UAV may do best by keeping quiet: low, and on the cell's edge."""
        if not self._parks:
            return teams
        angle = self._rng.uniform(0, 2 * np.pi, which.shape)
        edge = np.clip([3 * np.cos(angle), 3 * np.sin(angle), 0 * angle], -1, 1)
        return np.where(which[:, None], edge[:, :, None].astype(np.float32), teams)


def best_apart(teams: Array, values: Array, count: int, near: float = _NEAR) -> Array:
    """(rows, count) the numbers of each row's best teams, best first.

    A near copy of a team that is already chosen is passed over, unless nothing else is left.
    """
    rows, chosen = np.arange(len(values)), []
    left, distinct = np.ones(values.shape, bool), np.ones(values.shape, bool)
    for _ in range(min(count, values.shape[1])):
        eligible = np.where(distinct.any(axis=1, keepdims=True), distinct, left)
        chosen.append(best := first_best(np.where(eligible, values, -np.inf)))
        apart = np.zeros(values.shape, np.float32)
        for uav in teams[:, :, rows, best].swapaxes(0, 1):
            gaps = np.abs(teams - uav[:, None, :, None]).max(axis=0)
            np.maximum(apart, gaps.min(axis=0), out=apart)
        left[rows, best] = False
        distinct &= left & (apart >= near)
    return np.array(chosen).T


def joined(*groups: Array) -> Array:
    """The teams of several groups together. A group of one row serves every row."""
    rows = max(group.shape[2] for group in groups)
    whole = [np.broadcast_to(group, (*group.shape[:2], rows, group.shape[3])) for group in groups]
    return np.concatenate(whole, axis=-1)
