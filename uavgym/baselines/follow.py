"""Two short rules for UAVFlight2D-v0, whose only memory is where the UAV already is."""

from dataclasses import dataclass

import numpy as np

from uavgym.actions.paper import BETA_STEPS, Aiming
from uavgym.baselines.rules import Fixed, Rule
from uavgym.baselines.sectors import SectorRules
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import SECTOR_SIGNS, Array
from uavgym.theory.ties import first_best
from uavgym.traces import Trace


class FollowRules(SectorRules):
    """The paper's rules, and two more. `stride` is the metres that the UAV can fly in a slot."""

    def __init__(
        self, scenario: Scenario, codec: Aiming, trace: Trace | None, stride: float
    ) -> None:
        super().__init__(scenario, codec, trace)
        self._stride = stride

    def follow(self) -> Rule:
        return Following(self.codec, self.scenario.half_width)

    def pacing(self) -> Rule:
        """A stride to and fro about the best fixed place, along a diagonal as every mode can."""
        half_width = self.scenario.half_width
        fixed = self.center() if self.trace is None else self.best_fixed()
        assert isinstance(fixed, Fixed)
        shortest = 0 if self.codec.reachable is None else 1 / BETA_STEPS
        offset = np.clip(self._stride / half_width / 8**0.5, shortest, 0.25)  # on each axis
        along = np.where(fixed.position < 0, -offset, offset)
        ends = np.clip(fixed.position / half_width + [along, -along], -1, 1)
        return Shuttling(ends, self.codec.encode(ends * half_width))


@dataclass(frozen=True)
class Shuttling:
    """Aims at whichever of two `ends` is farther away. They are (2, 2), in half-widths."""

    ends: Array
    actions: Array  # one for each end

    def __call__(self, observations: Array) -> Array:
        squared = np.square(observations[:, None, 4:6] - self.ends).sum(axis=2)
        return self.actions[first_best(squared, 1e-5)]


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
