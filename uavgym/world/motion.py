"""Where a command takes the UAVs, and at what cost."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario.geometry import Array
from uavgym.world.power import power

EPISODE_STEPS = 100


class Motion(Protocol):
    """The UAVs of a batch of envs."""

    position: Array  # metres: (rows, dim) for the paper's UAV, and (rows, uavs, 3) in 3D
    charge: Array  # joules left in each battery; empty where nothing is spent
    energy_weight: float  # reward lost per joule
    measures: tuple[str, ...]  # what it adds to `info`

    def move(self, commands: Array) -> Array | None:
        """Take one slot. Returns (rows,) joules, or None where moving is free."""

    def landed(self) -> Array:
        """(rows,) whether a battery is empty."""

    def charges(self) -> Array:
        """(rows, batteries) from 0 to 1."""

    def readout(self) -> Array:
        """(rows, n) each UAV's coordinates scaled to ±1, and its charge from 0 to 1."""

    def restart(self, rows: Array, start: Array | None = None) -> None: ...


class Jump:
    """The paper's UAV: it is wherever it is sent."""

    energy_weight = 0.0
    measures: tuple[str, ...] = ()

    def __init__(self, home: Array, rows: int) -> None:
        self._home = home
        self.position = np.tile(home, (rows, *[1] * home.ndim))
        self.charge = np.zeros((rows, 0))

    def move(self, commands: Array) -> None:
        self.position = commands

    def landed(self) -> Array:
        return np.zeros(len(self.position), dtype=bool)

    def charges(self) -> Array:
        return self.charge

    def readout(self) -> Array:
        return self.charge

    def restart(self, rows: Array, start: Array | None = None) -> None:
        self.position = self.position.copy()  # the latest step's may still be in use
        self.position[rows] = self._home


class Batteries:
    """What the motions that spend energy share."""

    measures: tuple[str, ...] = ("energy",)

    def __init__(self, capacity: float, energy_weight: float, rows: int, uavs: int) -> None:
        self.capacity, self.energy_weight = capacity, energy_weight
        self.charge = np.full((rows, uavs), capacity)

    def spend(self, joules: Array) -> Array:
        """Draw (rows, uavs) joules, or what is left. Returns each row's total."""
        drawn = np.minimum(joules, self.charge)
        self.charge -= drawn
        return drawn[:, 0] if drawn.shape[1] == 1 else drawn.sum(axis=1)

    def charges(self) -> Array:
        return self.charge / self.capacity

    def landed(self) -> Array:
        empty = self.charge <= 1e-12 * self.capacity
        return empty[:, 0] if empty.shape[1] == 1 else np.logical_or.reduce(empty, axis=1)


@dataclass(frozen=True)
class Aircraft:
    """A UAV that flies straight at full speed, and then hovers."""

    max_speed: float  # m/s; infinity jumps to the target
    slot_seconds: float
    battery: float | None  # J; None outlasts an episode however the UAV flies
    energy_weight: float

    def __post_init__(self) -> None:
        if 1e12 < self.max_speed < math.inf:
            raise InputError(f"max_speed must be at most 1e12 m/s, or inf, got {self.max_speed:g}")

    @cached_property
    def capacity(self) -> float:
        """Joules in a full battery."""
        if self.battery is not None:
            return self.battery
        dearest = self.energy(np.array([0, self.max_speed * self.slot_seconds])).max()
        return float(dearest) * (EPISODE_STEPS + 1)

    def energy(self, flown: Any) -> Any:
        """Joules for a slot that flies `flown` metres: a float, or an array of them."""
        if math.isinf(self.max_speed):  # a jump takes no time, so the whole slot is a hover
            return np.full(np.shape(flown), self._hovering)
        return self._hovering + self._extra * flown

    @cached_property
    def _hovering(self) -> float:
        """J a slot."""
        return float(power(0.0)) * self.slot_seconds

    @cached_property
    def _extra(self) -> float:
        """J a metre, beyond hovering."""
        return float(power(self.max_speed) - power(0.0)) / self.max_speed


class StraightFlight(Batteries):
    """Commands are targets, which the UAV approaches as far as a slot allows."""

    def __init__(self, aircraft: Aircraft, half_width: float, rows: int) -> None:
        super().__init__(aircraft.capacity, aircraft.energy_weight, rows, 1)
        self.aircraft, self.half_width = aircraft, half_width
        self.position = np.zeros((rows, 2))

    def move(self, commands: Array) -> Array:
        aircraft, reach = self.aircraft, self.half_width
        if len(commands) == 1:
            return self._move_one(*commands[0].tolist(), *self.position[0].tolist())
        course = (commands - self.position).T
        squares = course * course
        distance = np.sqrt(squares[0] + squares[1])
        flown = np.minimum(distance, aircraft.max_speed * aircraft.slot_seconds)
        reached = self.position.T + course * (flown / np.maximum(distance, 1e-300))
        self.position = np.maximum(np.minimum(reached, reach), -reach).T  # against rounding
        return self.spend(aircraft.energy(flown)[:, None])

    def _move_one(self, to_x: float, to_y: float, x: float, y: float) -> Array:
        """The same in plain floats, which in a single env are several times quicker."""
        aircraft, reach, east, north = self.aircraft, self.half_width, to_x - x, to_y - y
        distance = math.sqrt(east * east + north * north)
        flown = min(distance, aircraft.max_speed * aircraft.slot_seconds)
        share = flown / max(distance, 1e-300)
        reached = [max(min(end, reach), -reach) for end in (x + east * share, y + north * share)]
        self.position = np.array([reached])
        return self.spend(np.array([[aircraft.energy(flown)]]))

    def readout(self) -> Array:
        return np.concatenate([self.position / self.half_width, self.charges()], axis=1)

    def restart(self, rows: Array, start: Array | None = None) -> None:
        self.position = self.position.copy()  # the latest step's may still be in use
        self.position[rows] = 0 if start is None else start
        self.charge[rows] = self.capacity
