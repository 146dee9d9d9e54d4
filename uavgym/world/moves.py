"""Flight by steps between hover points."""

from functools import cached_property

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario import Scenario3D
from uavgym.scenario.geometry import Array
from uavgym.world.hover import HoverPoints
from uavgym.world.motion import EPISODE_STEPS, Batteries
from uavgym.world.power import power

# Hover, +x, -x, +y, -y, up and down, in steps of the lattice.
MOVES = np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])
WEIGHT = 20.0  # N


class Airspace:
    """Where each move leads from each hover point, and what it costs."""

    def __init__(
        self, scenario: Scenario3D, hover: HoverPoints, slot_seconds: float, battery: float | None
    ) -> None:
        self.scenario, self.hover = scenario, hover
        hovering = float(power(0.0)) * slot_seconds
        level = float(power(hover.position_step / slot_seconds)) * slot_seconds
        climb = hovering + WEIGHT * hover.altitude_step
        self.joules = np.array([hovering, level, level, level, level, climb, hovering])
        self.capacity = battery or float(self.joules.max()) * (EPISODE_STEPS + 1)

    @cached_property
    def leads_to(self) -> Array:
        """(points, moves). A move out of the cell, or into or across a building, leads nowhere."""
        hover, here = self.hover, np.arange(self.hover.size)
        steps = hover.steps_of(here)[:, None] + MOVES
        inside = ((steps >= 0) & (steps < hover.shape)).all(axis=2)
        there = np.ravel_multi_index(tuple(np.moveaxis(steps, -1, 0)), hover.shape, mode="clip")
        allowed = inside & hover.free[there]
        if hover.city is not None:
            levels = len(hover.levels)
            for move in range(1, 5):
                ends = hover.points[there[::levels, move], :2]
                tallest = hover.city.tallest_between(hover.columns, ends)
                allowed[:, move] &= (hover.levels > tallest[:, None]).ravel()
        return np.where(allowed, there, here[:, None])

    @cached_property
    def scaled(self) -> Array:
        """(points, 3) each coordinate from -1 to 1 over its range. A fixed altitude is 0."""
        scenario = self.scenario
        low, high = scenario.min_altitude, scenario.max_altitude
        spans = (scenario.half_width, scenario.half_width, (high - low) / 2 or 1)
        return np.clip((self.hover.points - (0, 0, (low + high) / 2)) / spans, -1, 1)

    def require_free(self, start: Array) -> None:
        """Refuse (uavs, 3) metres at which UAVs cannot be."""
        hover = self.hover
        points = hover.index_of(start)
        for place, point in zip(start.tolist(), points, strict=True):
            if np.abs(hover.points[point] - place).max() > 1e-6 * hover.position_step:
                raise InputError(
                    f"start {place} is off the lattice of hover points: the nearest is "
                    f"{hover.points[point].tolist()}"
                )
            if not hover.free[point]:
                raise InputError(f"start {place} is indoors")
        if len(set(points.tolist())) < len(points):
            raise InputError("start puts two UAVs at one point")


class LatticeFlight(Batteries):
    """Commands are (rows, uavs) moves. They are made in the UAVs' order; a barred one hovers."""

    def __init__(self, airspace: Airspace, uavs: int, energy_weight: float, rows: int) -> None:
        super().__init__(airspace.capacity, energy_weight, rows, uavs)
        self.airspace, self._home = airspace, airspace.hover.central(uavs)
        self._go(np.tile(self._home, (rows, 1)))

    def _go(self, points: Array) -> None:
        self.points, self.position = points, self.airspace.hover.points.take(points, axis=0)

    def move(self, commands: Array) -> Array:
        here = self.points
        there = self.airspace.leads_to.take(here * len(MOVES) + commands)
        for uav in range(here.shape[1] if here.shape[1] > 1 else 0):
            # Those before it have moved, and those after it have not.
            others = np.concatenate([there[:, :uav], here[:, uav + 1 :]], axis=1)
            taken = (others == there[:, uav, None]).any(axis=1)
            there[taken, uav] = here[taken, uav]
        self._go(there)
        return self.spend(self.airspace.joules.take(commands * (there != here)))

    def allowed(self) -> Array:
        """(rows, uavs, moves) false where the cell's walls or a building bar a move.

        A teammate may also be in the way, but that depends on the teammate's own move.
        """
        allowed = self.airspace.leads_to[self.points] != self.points[..., None]
        allowed[..., 0] = True  # hovering
        return allowed

    def readout(self) -> Array:
        places = self.airspace.scaled.take(self.points, axis=0)
        both = np.concatenate([places, self.charges()[..., None]], axis=2)
        return both.reshape(len(both), -1)

    def restart(self, rows: Array, start: Array | None = None) -> None:
        self.points[rows] = self._home if start is None else self.airspace.hover.index_of(start)
        self._go(self.points)
        self.charge[rows] = self.capacity
