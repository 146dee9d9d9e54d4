"""A UAV with a speed limit and a battery, over users who persist."""

import math
from dataclasses import dataclass

import numpy as np

from uavgym._errors import InputError, integer, number
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.world.deployment import EPISODE_STEPS, Deployment, Outcome
from uavgym.world.populations import Population
from uavgym.world.power import power
from uavgym.world.users import Users

MAX_GRID = 32
POSITION, CHARGE, GRID = slice(4, 6), 6, 7  # where each starts in an observation


@dataclass(frozen=True)
class Aircraft:
    """How the UAV flies, what it is charged, and what it sees."""

    max_speed: float = 20.0  # m/s; infinity jumps to the target
    slot_seconds: float = 10.0
    battery: float | None = None  # J; None outlasts an episode however the UAV flies
    energy_weight: float = 0.0  # reward lost per joule
    grid: int = 0  # squares a side of an extra grid of counts; 0 for none

    def __post_init__(self) -> None:
        speed = number("max_speed", self.max_speed, 0, math.inf, "m/s", above=True)
        if 1e12 < speed < math.inf:
            raise InputError(f"max_speed must be at most 1e12 m/s, or inf, got {speed:g}")
        vars(self).update(
            max_speed=speed,
            slot_seconds=number("slot_seconds", self.slot_seconds, 0, 1e9, "s", above=True),
            energy_weight=number("energy_weight", self.energy_weight, 0, 1e9, "per J"),
            grid=integer("grid", self.grid, 0, MAX_GRID),
        )
        if self.battery is not None:
            vars(self)["battery"] = number("battery", self.battery, 0, 1e30, "J", above=True)

    @property
    def capacity(self) -> float:
        """Joules in a full battery."""
        if self.battery is not None:
            return self.battery
        dearest = self.energy(np.array([0, self.max_speed * self.slot_seconds])).max()
        return float(dearest) * (EPISODE_STEPS + 1)

    def energy(self, flown: Array) -> Array:
        """Joules for a slot that flies `flown` metres at full speed and then hovers."""
        hovering = power(0.0)
        if math.isinf(self.max_speed):  # a jump takes no time, so the whole slot is a hover
            return np.full(len(flown), hovering * self.slot_seconds)
        extra = (power(self.max_speed) - hovering) / self.max_speed  # J per metre
        return hovering * self.slot_seconds + extra * flown


class Flight(Deployment):
    """Positions given to `step` are targets, and the users come from a crowd that moves on."""

    def __init__(self, scenario: Scenario, aircraft: Aircraft, crowd: Population) -> None:
        self.aircraft, self.crowd = aircraft, crowd
        self._capacity = aircraft.capacity
        super().__init__(scenario, None, crowd.rows, crowd.rng)
        self.charge = np.full(self.rows, self._capacity)  # J

    def _draw(self, cells: int) -> Users:
        return self.crowd.users().faded(self.scenario, self.rng)

    def _next_users(self) -> Users:
        self.crowd.advance()
        return self._draw(self.rows)

    def restart(self, rows: Array) -> None:
        self.crowd.restart(rows)
        self.users = self._draw(self.rows)
        self.position[rows] = 0
        self.charge[rows] = self._capacity

    def observe(self) -> Array:
        """Sector counts, position in half-widths, charge from 0 to 1, then the finer grid."""
        side, half_width = self.aircraft.grid, self.scenario.half_width
        observation = np.empty((self.rows, GRID + side * side), dtype=np.float32)
        observation[:, :4] = self.users.counts()
        observation[:, POSITION] = self.position / half_width
        observation[:, CHARGE] = self.charge / self._capacity
        if side:
            squares = (self.users.coordinates / half_width + 1) * (side / 2)
            column, rise = np.clip(squares.astype(np.intp), 0, side - 1)
            bins = (self.users.owner * side + (side - 1 - rise)) * side + column
            counts = np.bincount(bins, minlength=self.rows * side * side)
            observation[:, GRID:] = counts.reshape(self.rows, -1)
        return observation

    def fly(self, origins: Array, targets: Array) -> tuple[Array, Array]:
        """Where one slot takes UAVs from `origins`, and the joules that it costs."""
        aircraft, half_width = self.aircraft, self.scenario.half_width
        course = (targets - origins).T
        distance = np.sqrt(course[0] ** 2 + course[1] ** 2)
        flown = np.minimum(distance, aircraft.max_speed * aircraft.slot_seconds)
        reached = origins.T + course * (flown / np.maximum(distance, 1e-300))
        return np.clip(reached, -half_width, half_width).T, aircraft.energy(flown)  # clips rounding

    def step(self, positions: Array) -> Outcome:
        reached, energy = self.fly(self.position, positions)
        info = self._serve(reached)
        info["energy"] = energy = np.minimum(energy, self.charge)
        self.charge -= energy
        reward = info[self.scenario.objective] - self.aircraft.energy_weight * energy
        return reward, self.charge <= 1e-12 * self._capacity, info
