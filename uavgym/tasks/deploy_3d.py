"""UAVDeploy3D-v0: one or more UAVs that jump, at an altitude of their choice."""

from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.actions import Codec, Flat
from uavgym.actions.placement import Anywhere, OnLattice
from uavgym.scenario.keywords import read
from uavgym.tasks.space import SpaceTask
from uavgym.world.motion import Jump, Motion


class Deploy3D(SpaceTask):
    accepted = (*SpaceTask.accepted, "action_mode")
    _hover_steps = 20

    def _compose(self, dim: int, given: dict[str, Any]) -> None:
        super()._compose(dim, given)
        (self.action_mode,) = read(given, "action_mode").values()
        self.codec = self._codec()

    def _codec(self) -> Codec:
        if self.action_mode == "continuous":
            return Anywhere(self.scenario, self.uavs, None if self.city is None else self.hover)
        if self.action_mode == "discrete":
            return OnLattice(self.hover, self.uavs)
        if self.uavs > 1:
            raise InputError(
                f"action_mode='flat' is for one UAV, not a team of {self.uavs}: use 'discrete'"
            )
        return Flat(OnLattice(self.hover, 1))

    def _own_keywords(self) -> dict[str, Any]:
        return {"action_mode": self.action_mode} | super()._own_keywords()

    def motion(self, rows: int) -> Motion:
        home = np.array([[0, 0, self.scenario.max_altitude]] * self.uavs)
        return Jump(
            home if self.city is None else self.hover.points[self.hover.nearest(home)], rows
        )

    @property
    def recipe(self) -> str:
        return "placement"
