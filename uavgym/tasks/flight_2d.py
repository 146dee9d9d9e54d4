"""UAVFlight2D-v0: the paper's cell, with a speed limit, a battery and a crowd that persists."""

from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario.geometry import Array
from uavgym.scenario.keywords import read
from uavgym.tasks.paper import SectorTask
from uavgym.tasks.sources import MOBILITY_KEYWORDS, from_trace, mobility_of, start_positions
from uavgym.world.crowd import Crowd
from uavgym.world.motion import Aircraft, Motion, StraightFlight
from uavgym.world.populations import Population
from uavgym.world.sensors import Grid, Joined, OwnState

if TYPE_CHECKING:
    from uavgym.baselines.rules import Rules

_AIRCRAFT = ("max_speed", "slot_seconds", "battery", "energy_weight")


def pacing_note(move: float, hover: float) -> str:
    """For a task in which energy counts, from the joules of a slot's level move and of a hover."""
    costs = f"A move takes {move:,.0f} J and a hover {hover:,.0f} J"
    if move >= hover:
        return f"{costs}, so pacing about saves no energy here."
    return (
        f"{costs}, so where energy counts a policy gains by pacing about, without reading the "
        "counts. The pacing baseline shows how much; that part of a score is not learning."
    )


class Flight2D(SectorTask):
    """The task of UAVFlight2D-v0. It has baselines, but no optimum and so no score."""

    accepted = (*SectorTask.accepted, *_AIRCRAFT, "grid", *MOBILITY_KEYWORDS)
    episodic = True
    _may_be_empty = True

    def _compose(self, dim: int, given: dict[str, Any]) -> None:
        super()._compose(dim, given)
        self.aircraft = Aircraft(**read(from_trace(given, self.source, "slot_seconds"), *_AIRCRAFT))
        self.energy_weight = self.aircraft.energy_weight
        self.may_land = self.aircraft.battery is not None
        self.mobility = mobility_of(given, None if self.source is None else "users")
        (self.grid,) = read(given, "grid").values()
        own, finer = (
            OwnState(1, 2),
            [Grid(self.grid, self.scenario.half_width)] if self.grid else [],
        )
        self.sensor, self.plain = Joined(self.areas, own, *finer), own.size

    def _own_keywords(self) -> dict[str, Any]:
        crowd = asdict(self.mobility) if self.mobility else {}
        return super()._own_keywords() | asdict(self.aircraft) | {"grid": self.grid} | crowd

    def motion(self, rows: int) -> Motion:
        return StraightFlight(self.aircraft, self.scenario.half_width, rows)

    def population(self, rows: int, rng: np.random.Generator) -> Population:
        if self.mobility is None:
            return super().population(rows, rng)
        return Crowd(self.scenario, self.mobility, self.aircraft.slot_seconds, rows, rng)

    def start(self, value: Any, rows: int) -> Array:
        start, reach = start_positions(value, (2,), rows), self.scenario.half_width
        if np.abs(start).max() > reach:
            raise InputError(f"start {value!r:.80} is outside the cell, ±{reach:g} m")
        return start

    @property
    def baselines(self) -> tuple[str, ...]:
        center, random, *informed = super().baselines
        return center, random, *["pacing"] * self._charges_energy, *informed, "follow"

    @property
    def _charges_energy(self) -> bool:
        return self.energy_weight > 0 or self.may_land

    @cached_property
    def rules(self) -> "Rules":
        from uavgym.baselines.follow import FollowRules

        return FollowRules(self.scenario, self.codec, self.trace, self._stride)

    @property
    def _stride(self) -> float:
        """The most metres that the UAV flies in a slot."""
        return min(self.aircraft.max_speed * self.aircraft.slot_seconds, self.scenario.diameter)

    def notes(self) -> list[str]:
        greedy = "Empty slots pay 0. count-optimal flies greedily toward the count optimum."
        pacing = pacing_note(*self.aircraft.energy(np.array([self._stride, 0])))
        return [greedy, *[pacing] * self._charges_energy, *super().notes()]
