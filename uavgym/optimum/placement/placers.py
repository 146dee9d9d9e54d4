"""The searches of one UAVDeploy3D-v0, which differ in what they know and where they may go."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uavgym._errors import InputError
from uavgym.optimum.placement import Ground, Placer, even_ground, seen_ground, training_users
from uavgym.optimum.placement.perfect import PerfectPlacer
from uavgym.optimum.placement.placer import digest
from uavgym.scenario import Scenario3D, override
from uavgym.scenario.channel import LineOfSight
from uavgym.scenario.geometry import Array
from uavgym.traces import Trace
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints
from uavgym.world.populations import Draw
from uavgym.world.sensors import Grid
from uavgym.world.terrain import Mapped, OpenGround, Streets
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
    radio: CellRadio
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
            return training_users(self.radio.terrain, self.trace)
        if self.draw.source is None:
            return None
        rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(_STREAM,)))
        return self.draw(rng, min(batch_cells(self.radio.scenario, _SAMPLED_USERS), 4096))

    def practice(self) -> Users:
        """Users with fades, whom no score meets, to tune a rule on."""
        rng = np.random.default_rng(np.random.SeedSequence(1, spawn_key=(_STREAM,)))
        slots = min(batch_cells(self.radio.scenario, _SAMPLED_USERS // 2), 4096)
        if (seen := self.seen) is None:
            return self.draw(rng, slots)
        return self.radio.faded(seen.between(max(0, seen.cells - slots), seen.cells), rng)

    def _placer(self, name: str, radio: CellRadio, ground: Ground, lattice: bool) -> Placer:
        hover = self.hover if lattice else None
        return Placer(radio, ground, hover, key=self.key and f"{self.key} {name}")

    @property
    def _on_lattice(self) -> bool:
        return self.stepped or self.hover.obstructed

    @cached_property
    def even(self) -> Placer:
        """For Poisson users, where the actions can reach."""
        ground = even_ground(self.radio.terrain, self.grid)
        return self._placer("even", self.radio, ground, self._on_lattice)

    @cached_property
    def _anywhere(self) -> Placer:
        """`even`, but free of a lattice that only the action mode imposes."""
        if self.hover.obstructed or not self.stepped:
            return self.even
        return self._placer("even", self.radio, self.even.ground, False)

    @cached_property
    def ideal(self) -> Placer:
        """A score's 1. A lattice of actions does not lower it, unless only its optimum is exact."""
        only_exact = self._anywhere.optimum != "exact" and self.even.optimum == "exact"
        return self.even if only_exact else self._anywhere

    @cached_property
    def perfect(self) -> PerfectPlacer:
        """For users whose places are known, where the actions can reach."""
        return PerfectPlacer(self.informed)

    @cached_property
    def informed(self) -> Placer:
        """`even`, but fitted to the users `seen` if there are any."""
        if self.seen is None:
            return self.even
        ground = seen_ground(self.radio.terrain, self.grid, self.seen)
        # A task's key does not tell two sources apart, so their users do.
        name = f"fitted {digest(self.seen.coordinates)} {digest(self.seen.sizes)}"
        return self._placer(name, self.radio, ground, self._on_lattice)

    @cached_property
    def _modelled(self) -> Scenario3D:
        """The scenario of a model that stands in for a radio map, at that map's carrier."""
        scenario, terrain = self.radio.scenario, self.radio.terrain
        if isinstance(terrain, Mapped) and (
            carrier := terrain.radio_map.settings.get("carrier_ghz")
        ):
            with suppress(InputError):  # a user's own map may hold anything there
                return Scenario3D(**override(scenario.keywords(), {"carrier_ghz": carrier}))
        return scenario

    @cached_property
    def blind(self) -> list[Placer]:
        """In a city or on a radio map, the searches for open ground; elsewhere there are none.

        The first has the task's channel. A preset stands for a typical city, and a real one may be
        nothing like it, so a second has every link in sight.
        """
        if not self.hover.obstructed:
            return []
        scenario, ground = self._modelled, Ground(self.grid)
        assumed = {"blind": scenario}
        if isinstance(scenario.model, LineOfSight):
            in_sight = {
                "channel": _InSight(scenario.model.los_db),
                "snr_threshold_db": scenario.snr_threshold_db,
            }
            assumed["blind in sight"] = Scenario3D(**override(scenario.keywords(), in_sight))
        radios = {
            name: replace(self.radio, scenario=each, terrain=OpenGround(each))
            for name, each in assumed.items()
        }
        return [self._placer(name, radio, ground, False) for name, radio in radios.items()]

    @property
    def has_two_maps(self) -> bool:
        """Whether there are both a radio map and buildings."""
        return isinstance(self.radio.terrain, Mapped) and self.hover.city is not None

    @cached_property
    def clear_or_blocked(self) -> Placer | None:
        """If it `has_two_maps`, the search among the buildings alone, on the same hover points."""
        terrain, city = self.radio.terrain, self.hover.city
        if not isinstance(terrain, Mapped) or city is None:
            return None
        streets = Streets(self._modelled, city, self.hover, terrain.step)
        radio = replace(self.radio, scenario=self._modelled, terrain=streets)
        return self._placer("clear or blocked", radio, even_ground(streets, self.grid), True)

    def too_costly(self) -> str | None:
        """Why the searches for each count vector are refused, or None if they are not."""
        reasons = (placer.too_costly() for placer in (self.even, self._anywhere, *self.blind))
        return next(filter(None, reasons), None)
