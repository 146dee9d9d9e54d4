"""The searches of one UAVDeploy3D-v0, which differ in what they know and where they may go."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uavgym.optimum.placement import Ground, Placer, even_ground, seen_ground, training_users
from uavgym.optimum.placement.placer import digest
from uavgym.scenario import Scenario3D, override
from uavgym.scenario.channel import LineOfSight
from uavgym.scenario.geometry import Array
from uavgym.traces import Trace
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints
from uavgym.world.populations import Draw
from uavgym.world.sensors import Grid
from uavgym.world.terrain import OpenGround
from uavgym.world.users import Users, batch_cells

_SAMPLED_USERS = 2**16  # of a source of the user's own, to fit to
_STREAM = 0xF17  # sets them apart from the users of any env or evaluation


@dataclass(frozen=True)
class _InSight:
    """The channel of an empty city."""

    loss_db: float

    def gain(self, distance: Array, altitude: float) -> Array:
        return 10 ** (-self.loss_db / 10) / (distance**2 + altitude**2)


@dataclass
class Placers:
    team: CellRadio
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

    def _placer(self, name: str, team: CellRadio, ground: Ground, lattice: bool) -> Placer:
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
    def blind(self) -> list[Placer]:
        """In a city, the searches for open ground: under the channel's preset, and in plain sight.

        A preset stands for a typical city, and a real one may be nothing like it.
        """
        scenario, ground = self.team.scenario, Ground(self.grid)
        if not self._in_city:
            return []
        assert isinstance(scenario.model, LineOfSight)
        in_sight = {
            "channel": _InSight(scenario.model.los_db),
            "snr_threshold_db": scenario.snr_threshold_db,
        }
        clear = Scenario3D(**override(scenario.keywords(), in_sight))
        teams = {
            name: replace(self.team, scenario=assumed, terrain=OpenGround(assumed))
            for name, assumed in (("blind", scenario), ("blind in sight", clear))
        }
        return [self._placer(name, team, ground, False) for name, team in teams.items()]

    def too_costly(self) -> str | None:
        return self.even.too_costly()
