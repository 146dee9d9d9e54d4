"""A short rule for UAVFlight2D-v0, whose only memory is where the UAV already is."""

from dataclasses import dataclass

import numpy as np

from uavgym.actions.paper import Aiming
from uavgym.baselines.rules import Rule
from uavgym.baselines.sectors import SectorRules
from uavgym.scenario.geometry import SECTOR_SIGNS, Array


class FollowRules(SectorRules):
    def follow(self) -> Rule:
        return Following(self.codec, self.scenario.half_width)


@dataclass(frozen=True)
class Following:
    """On each axis, p is the users' mean sign. Lengths are in half-widths. With no users it stays.

    Where p is ±1 the crowd is somewhere on that side, so the UAV drifts out along it. Otherwise
    the crowd straddles the axis, and p says by how much. It is tuned for the default crowd.
    """

    codec: Aiming
    half_width: float
    pull: float = 0.16  # where p is ±1: the share of the way to `far` that it aims to go,
    far: float = 0.66
    least: float = 0.28  # and how far out it aims at least
    lean: float = 0.25  # otherwise: it aims at `lean` p,
    keep: float = 0.23  # plus this share of its position

    def __call__(self, observations: Array) -> Array:
        counts, here = observations[:, :4].astype(float), observations[:, 4:6].astype(float)
        users = counts.sum(axis=1, keepdims=True)
        p = counts @ SECTOR_SIGNS[2] / np.where(users > 0, users, 1)
        outward = p * np.maximum(p * here + self.pull * (self.far - p * here), self.least)
        aim = np.where(np.abs(p) == 1, outward, self.lean * p + self.keep * here)
        return self.codec.encode(np.where(users > 0, aim, here) * self.half_width)
