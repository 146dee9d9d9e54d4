"""UAVDeploy3D-v0: one or more UAVs that jump, at an altitude of their choice."""

import json
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym._errors import InputError
from uavgym.actions import Codec, Flat
from uavgym.actions.placement import Anywhere, OnLattice
from uavgym.scenario.keywords import read
from uavgym.tasks.space import SpaceTask
from uavgym.world.motion import Jump, Motion
from uavgym.world.versions import PHYSICS_VERSIONS

if TYPE_CHECKING:
    from uavgym.baselines.deploy import DeployRules
    from uavgym.optimum.placement.placers import Placers
    from uavgym.optimum.placement.scale import DeployScale


class Deploy3D(SpaceTask):
    accepted = (*SpaceTask.accepted, "action_mode")
    _hover_steps = 20

    def _compose(self, dim: int, given: dict[str, Any]) -> None:
        super()._compose(dim, given)
        (self.action_mode,) = read(given, "action_mode").values()
        self.codec = self._codec()

    def _codec(self) -> Codec:
        if self.action_mode == "continuous":
            return Anywhere(self.scenario, self.uavs, self.hover if self.hover.obstructed else None)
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
        hover = self.hover
        return Jump(hover.points[hover.nearest(home)] if hover.obstructed else home, rows)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "placers"}

    @cached_property
    def placers(self) -> "Placers":
        from uavgym.optimum.placement.placers import Placers

        settings = self.description()
        del settings["action_mode"]
        key = json.dumps([PHYSICS_VERSIONS.get(self.env_id), settings], sort_keys=True)
        named = isinstance(self.scenario.channel, str)  # nothing tells two of a user's apart
        stepped = self.action_mode != "continuous"
        return Placers(
            self.radio, self.areas, self.hover, stepped, self.draw, key if named else None
        )

    @property
    def baselines(self) -> tuple[str, ...]:
        simple = "center", "random", "best-fixed", "majority-vote", "k-means"
        if self.placers.too_costly():
            return simple
        blind = () if self.city is None else ("map-blind",)
        fitted = () if self.trace is None else ("fitted",)
        return (*simple, *blind, "count-optimal", *fitted)

    @property
    def rivals(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(("best-fixed", "majority-vote", "k-means", self.baselines[-1])))

    @cached_property
    def rules(self) -> "DeployRules":
        from uavgym.baselines.deploy import DeployRules

        return DeployRules(self.codec, self.placers)

    @cached_property
    def scale(self) -> "DeployScale | None":
        from uavgym.optimum.placement.scale import DeployScale

        if self.source is not None or self.placers.too_costly():
            return None
        blind = None if self.city is None else self.rules.blind_places
        return DeployScale(self.placers.ideal, self.placers.even, blind)

    @property
    def scoring_steps(self) -> int:
        """Each step of a searching baseline is a search."""
        if self.placers.too_costly():
            return super().scoring_steps
        return min(super().scoring_steps, self.placers.even.affordable_rows)

    def notes(self) -> list[str]:
        why = self.placers.too_costly()
        return ([f"No score: {why}."] if why else []) + super().notes()

    def plan(self, counts: list[int] | None = None) -> dict[str, Any]:
        """The best fixed placement and, for `counts`, the best for them. Ready for JSON."""
        from uavgym.optimum.placement.plan import plan

        return plan(self.placers, counts)

    @property
    def recipe(self) -> str:
        return "placement"
