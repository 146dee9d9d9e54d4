"""The searches of one UAVDeploy3D-v0, which differ in what they know and where they may go."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uavgym.references.placement import Ground, Placer, even_ground, seen_ground, training_users
from uavgym.references.placement.placer import digest
from uavgym.traces import Trace
from uavgym.world.hover import HoverPoints
from uavgym.world.populations import Draw
from uavgym.world.sensors import Grid
from uavgym.world.team import Team
from uavgym.world.terrain import OpenGround
from uavgym.world.users import Users, batch_cells

_SAMPLED_USERS = 2**16  # of a source of the user's own, to fit to
_STREAM = 0xF17  # sets them apart from the users of any env or evaluation


@dataclass
class Placers:
    team: Team
    grid: Grid
    hover: HoverPoints
    stepped: bool  # whether actions choose among the hover points
    draw: Draw  # of the env's users
    key: str | None  # of the task, for the cache

    @property
    def trace(self) -> Trace | None:
        return self.draw.source if isinstance(self.draw.source, Trace) else None

    @cached_property
    def seen(self) -> Users | None:
        """Users to fit to: a trace's training part, or a sample of a source. None if Poisson."""
        if self.trace is not None:
            return training_users(self.team.terrain, self.trace)
        if self.draw.source is None:
            return None
        rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(_STREAM,)))
        return self.draw(rng, min(batch_cells(self.team.scenario, _SAMPLED_USERS), 4096))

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
        """`even`, but fitted to the users `seen` if there are any."""
        if self.seen is None:
            return self.even
        ground = seen_ground(self.team.terrain, self.grid, self.seen)
        # A task's key does not tell two sources apart, so their users do.
        name = f"fitted {digest(self.seen.coordinates)} {digest(self.seen.sizes)}"
        return self._placer(name, self.team, ground, self._in_city or self.stepped)

    @cached_property
    def blind(self) -> Placer | None:
        """In a city, the search for open ground."""
        if not self._in_city:
            return None
        team = replace(self.team, terrain=OpenGround(self.team.scenario))
        return self._placer("blind", team, Ground(self.grid), False)

    def too_costly(self) -> str | None:
        return self.even.too_costly()
