"""The searches of one UAVDeploy3D-v0, which differ in what they know and where they may go."""

from dataclasses import dataclass, replace
from functools import cached_property

from uavgym.references.placement import Ground, Placer, even_ground, trace_ground
from uavgym.traces import Trace
from uavgym.world.hover import HoverPoints
from uavgym.world.sensors import Grid
from uavgym.world.team import Team
from uavgym.world.terrain import OpenGround


@dataclass
class Placers:
    team: Team
    grid: Grid
    hover: HoverPoints
    stepped: bool  # whether actions choose among the hover points
    trace: Trace | None
    key: str | None  # of the task, for the cache

    def _placer(self, name: str, team: Team, ground: Ground, lattice: bool) -> Placer:
        hover = self.hover if lattice else None
        return Placer(team, ground, hover, key=self.key and f"{self.key} {name}")

    @property
    def _in_city(self) -> bool:
        return self.hover.city is not None

    @cached_property
    def ideal(self) -> Placer:
        """For Poisson users, whatever the action mode."""
        ground = even_ground(self.team.terrain, self.grid)
        return self._placer("even", self.team, ground, self._in_city)

    @cached_property
    def even(self) -> Placer:
        """For Poisson users, where the actions can reach."""
        if self._in_city or not self.stepped:
            return self.ideal
        return self._placer("even", self.team, self.ideal.ground, True)

    @cached_property
    def informed(self) -> Placer:
        """`even`, but fitted to the training part of the trace if there is one."""
        if self.trace is None:
            return self.even
        ground = trace_ground(self.team.terrain, self.grid, self.trace)
        return self._placer("fitted", self.team, ground, self._in_city or self.stepped)

    @cached_property
    def blind(self) -> Placer | None:
        """In a city, the search for open ground."""
        if not self._in_city:
            return None
        team = replace(self.team, terrain=OpenGround(self.team.scenario))
        return self._placer("blind", team, Ground(self.grid), False)

    def too_costly(self) -> str | None:
        return self.even.too_costly()
