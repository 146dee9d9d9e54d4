"""The paper's task, for one UAV and for a fleet."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from uavgym._errors import InputError
from uavgym.actions.paper import AIMING, Aiming
from uavgym.scenario import KEYWORDS, Scenario
from uavgym.scenario.geometry import Array
from uavgym.scenario.keywords import names_in, read
from uavgym.tasks.agents import AgentSplit, FleetSplit
from uavgym.tasks.sources import among, fit_to_source
from uavgym.tasks.task import Task
from uavgym.world.fleet import InterferingCells, Layout
from uavgym.world.motion import Jump, Motion
from uavgym.world.populations import Draw
from uavgym.world.radio import Link
from uavgym.world.sensors import Neighbours, Sectors
from uavgym.world.terrain import OpenGround
from uavgym.world.users import Users

if TYPE_CHECKING:
    from uavgym.baselines.rules import Rules
    from uavgym.optimum.scale import Scale

MAX_PERFECT_USERS = 100  # the cost of perfect knowledge grows with the square of the users


class SectorTask(Task):
    """A UAV at one altitude that counts the paper's sectors and aims at a point."""

    accepted: ClassVar[tuple[str, ...]] = (*KEYWORDS, "action_mode", "users")
    codec: Aiming
    _may_be_empty = False
    _small_widths = (640, 320)  # of a frame in an animation, in 1D and 2D

    def _compose(self, dim: int, given: dict[str, Any]) -> None:
        self.scenario = Scenario(dim, **fit_to_source(among(given, KEYWORDS), self.source, dim))
        (self.action_mode,) = read(given, "action_mode").values()
        self.codec = AIMING[self.action_mode](self.scenario)
        self.terrain = OpenGround(self.scenario)
        self.draw = Draw(self.scenario, self.source, self.terrain, self._may_be_empty)
        self.sensor = self.areas = Sectors(dim)
        self.radio = Link(self.scenario)
        self.layout = Layout(dim, 1)

    def _own_keywords(self) -> dict[str, Any]:
        return {"action_mode": self.action_mode}

    def motion(self, rows: int) -> Motion:
        return Jump(np.zeros(self.scenario.dim), rows)

    @property
    def baselines(self) -> tuple[str, ...]:
        fitted = () if self.trace is None else ("best-fixed", "fitted")
        return ("center", "random", "majority-vote", "count-optimal", *fitted)

    @property
    def rivals(self) -> tuple[str, ...]:
        return "center", "majority-vote", "count-optimal" if self.trace is None else "fitted"

    @cached_property
    def rules(self) -> "Rules":
        from uavgym.baselines.sectors import SectorRules

        return SectorRules(self.scenario, self.codec, self.trace)

    @property
    def plan_form(self) -> str:
        return "displacement"

    def plan(self, counts: list[int] | None) -> dict[str, Any]:
        from uavgym.theory import planning

        return planning.plan(self.scenario, counts)

    @property
    def recipe(self) -> str:
        return "sectors"

    def frame(
        self,
        users: Users,
        positions: Array,
        caption: str,
        trail: Array | None = None,
        colour: str | None = None,
        small: bool = False,
    ) -> Array:
        from uavgym.drawing.cells import draw_cells

        scenario = self.scenario
        width = self._small_widths[scenario.dim - 1] if small else None
        return draw_cells(scenario, self.layout, users, positions, caption, trail, colour, width)

    @property
    def caption(self) -> str:
        return f"{super().caption}, coverage {self.scenario.coverage_radius:.0f} m"


class Paper(SectorTask):
    """UAVDeploy1D-v0 and UAVDeploy2D-v0."""

    @property
    def baselines(self) -> tuple[str, ...]:
        affordable = self.scenario.mean_users <= MAX_PERFECT_USERS
        return super().baselines + ("perfect-knowledge",) * affordable

    @cached_property
    def scale(self) -> "Scale | None":
        from uavgym.optimum.paper_scale import PaperScale

        return PaperScale(self.scenario) if self.source is None else None

    @property
    def _steps_at_low_load(self) -> int:
        plain = self.scenario.fading is None and self.scenario.channel == "free-space"
        # Perfect knowledge is slow to find elsewhere, and the others have `exact`.
        return 100_000 if plain or self.source is not None else 20_000

    def notes(self) -> list[str]:
        slow = f"perfect-knowledge is left out above {MAX_PERFECT_USERS} users, where it is slow."
        return [slow] * ("perfect-knowledge" not in self.baselines) + super().notes()


class Fleet(SectorTask):
    """Many UAVs on one frequency, each over a cell of its own."""

    accepted = (*SectorTask.accepted, *names_in("Fleets"))
    _may_be_empty = True
    _small_widths = (1100, 480)

    def _compose(self, dim: int, given: dict[str, Any]) -> None:
        super()._compose(dim, given)
        if "cells" not in given:
            stray = next(iter(among(given, names_in("Fleets"))))
            raise InputError(f"{stray} is a setting of fleets: give cells too")
        if self.trace is not None:
            raise InputError("a trace covers one cell, so it cannot be used with cells")
        self.reward, neighbours = read(given, "reward", "observe_neighbors").values()
        self.layout = Layout(dim, given["cells"], neighbours)
        self.rows, self.middle = self.layout.uavs, self.layout.middle
        self.sensor = Neighbours(self.layout) if neighbours else self.areas
        self.radio = InterferingCells(self.scenario, self.layout, self.reward == "fleet")

    def _own_keywords(self) -> dict[str, Any]:
        return super()._own_keywords() | {
            "cells": self.layout.cells,
            "reward": self.reward,
            "observe_neighbors": self.layout.observe_neighbors,
        }

    def agent_split(self) -> AgentSplit:
        return FleetSplit(self)

    @property
    def baselines(self) -> tuple[str, ...]:
        return "center", "majority-vote-single", "majority-vote"

    @property
    def rivals(self) -> tuple[str, ...]:
        return "center", "majority-vote"

    @cached_property
    def rules(self) -> "Rules":
        from uavgym.baselines.sectors import SectorRules

        return SectorRules(self.scenario, self.codec, None, self.layout.cells)

    def as_scored(self) -> Task:
        return self.replace(reward="own")

    def counted(self, num_users: Array) -> Array:
        return num_users > 0

    @property
    def _steps_at_low_load(self) -> int:
        return 500_000

    def notes(self) -> list[str]:
        return [
            "Values count the steps where a cell has users.",
            "majority-vote uses the fleet's best beta, majority-vote-single a lone UAV's.",
        ]

    def variants(self) -> dict[str, Task]:
        if "reward" in self.given:
            return super().variants()
        return {"-own": self.replace(reward="own"), "": self.replace(reward="fleet")}

    @property
    def title(self) -> list[str]:
        return [f"{self.rows} UAVs", *super().title]
