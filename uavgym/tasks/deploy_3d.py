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
    from uavgym.optimum.scale import Scale

MAX_BENCHMARK_LINKS = 20_000_000_000  # each from one transmitter to one user
_IDLE = ("action_mode", "observation", "max_users")  # keywords that no search depends on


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

        settings = {name: value for name, value in self.description().items() if name not in _IDLE}
        key = json.dumps([PHYSICS_VERSIONS.get(self.env_id), settings], sort_keys=True)
        stepped, cached = self.action_mode != "continuous", self.radio.cacheable
        return Placers(
            self.radio, self.areas, self.hover, stepped, self.draw, key if cached else None
        )

    @property
    def baselines(self) -> tuple[str, ...]:
        placers, sees_places = self.placers, not self.observes_counts
        searches = not placers.too_costly()
        offered = {
            "k-means-positions": sees_places,
            "map-blind": searches and self.hover.obstructed,
            "clear-or-blocked": searches and placers.has_two_maps,
            "count-optimal": searches,
            "fitted": searches and self.trace is not None,
            "perfect-knowledge": sees_places and not placers.perfect.too_costly(),
        }
        simple = "center", "random", "best-fixed", "majority-vote", "k-means"
        return (*simple, *(name for name, there in offered.items() if there))

    @property
    def rivals(self) -> tuple[str, ...]:
        clusters = "k-means" if self.observes_counts else "k-means-positions"
        return tuple(dict.fromkeys(("best-fixed", "majority-vote", clusters, self.baselines[-1])))

    @cached_property
    def rules(self) -> "DeployRules":
        from uavgym.baselines.deploy import DeployRules

        return DeployRules(self.codec, self.placers)

    @cached_property
    def scale(self) -> "Scale | None":
        from uavgym.optimum.placement.perfect_scale import PerfectScale
        from uavgym.optimum.placement.scale import DeployScale

        if self.source is not None or self._why_no_score():
            return None
        if not self.observes_counts:
            return PerfectScale(self.placers.perfect, self.draw)
        blind = self.rules.blind_places if self.hover.obstructed else None
        return DeployScale(self.placers.ideal, self.placers.even, blind)

    def _why_no_score(self) -> str | None:
        return (self.placers if self.observes_counts else self.placers.perfect).too_costly()

    @property
    def scoring_steps(self) -> int:
        """Each step of a searching baseline is a search."""
        placers, steps = self.placers, [super().scoring_steps]
        if not placers.too_costly():
            steps.append(placers.even.affordable_rows)
        if "perfect-knowledge" in self.baselines:
            steps.append(placers.perfect.affordable_rows)
        return min(steps)

    def require_affordable(self, steps: int | None = None) -> None:
        placers, names = self.placers, self.baselines
        steps = self.scoring_steps if steps is None else steps
        step = len(names) * self.scenario.mean_users * (self.radio.transmitters + 1)
        if "count-optimal" in names:
            step += placers.even.links
        if "perfect-knowledge" in names:
            step += placers.perfect.links
        if (links := steps * step + placers.even.fixed_links) > MAX_BENCHMARK_LINKS:
            flags = "--mean-users" + ", --uavs" * (self.uavs > 1)
            raise InputError(
                f"a benchmark of {steps:,} steps with {self.uavs} UAV(s) and "
                f"{self.scenario.mean_users:g} users would work out about {links:,.0f} links, and "
                f"the limit is {MAX_BENCHMARK_LINKS:,}: lower {flags} or --eval-steps"
            )

    def notes(self) -> list[str]:
        why = self._why_no_score()
        return ([f"No score: {why}."] if why else []) + super().notes()

    def plan(self, counts: list[int] | None = None) -> dict[str, Any]:
        """The best fixed placement and, for `counts`, the best for them. Ready for JSON."""
        from uavgym.optimum.placement.plan import plan

        return plan(self.placers, counts)

    @property
    def recipe(self) -> str:
        return "placement"
