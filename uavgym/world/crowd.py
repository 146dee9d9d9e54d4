"""A simulated crowd: users who arrive, move about and leave."""

import math
from dataclasses import dataclass

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.world.sampling import poisson_owners, random_bits, uniform_coordinates
from uavgym.world.users import Users

# As arrays, since converting a Python float costs as much as a short multiplication.
_UNIT, _SMALLEST, _MINUS_TWO, _TURN = (
    np.array(value, dtype=np.float32) for value in (2.0**-32, 2.0**-33, -2, 2 * math.pi)
)
_NO_PAIRS = np.zeros((2, 0), dtype=np.float32)


@dataclass(frozen=True)
class Mobility:
    """How a simulated crowd behaves."""

    hotspots: int  # 0 spreads users uniformly
    hotspot_spread: float  # standard deviation about a hotspot, in half-widths
    hotspot_speed: float  # mean, m/s
    user_speed: float  # mean, m/s
    mean_stay: float  # s; 0 redraws the users every slot
    heading_seconds: float  # time constant of every velocity


def normal_pairs(rng: np.random.Generator, n: int, deviation: float) -> Array:
    """(2, n) Gaussians by Box and Muller's method in float32, which outruns NumPy's own."""
    bits = random_bits(rng, 2 * n, np.uint32)
    if n == 0:  # in a single env most slots bring nobody, and the rest would be wasted calls
        return _NO_PAIRS
    uniform = bits.astype(np.float32)
    uniform *= _UNIT
    x, y = uniform[:n], uniform[n:]
    radius = np.sqrt(_MINUS_TWO * np.log(np.maximum(x, _SMALLEST))) * deviation
    angle = y * _TURN
    np.multiply(np.cos(angle), radius, x)
    np.multiply(np.sin(angle), radius, y)
    return uniform.reshape(2, n)


class Crowd:
    """Poisson arrivals, exponential stays and Gauss-Markov motion, begun in the steady state.

    Users and hotspots move on an endless plane that is folded into the cell, which is the same as
    bouncing off its walls. Each user is held relative to its hotspot. A state is (4, n): x, y,
    then the velocity.
    """

    def __init__(
        self,
        scenario: Scenario,
        mobility: Mobility,
        slot_seconds: float,
        rows: int,
        rng: np.random.Generator,
    ) -> None:
        self.scenario, self.mobility, self.slot_seconds = scenario, mobility, slot_seconds
        self.rows, self.rng = rows, rng
        self._groups = max(mobility.hotspots, 1)  # a row
        self._stays = math.exp(-slot_seconds / mobility.mean_stay) if mobility.mean_stay else 0.0
        self._hotspots = np.zeros((4, rows * self._groups))
        self._state = np.zeros((4, 0))
        self._group = np.zeros(0, dtype=np.intp)  # each user's column of `_hotspots`
        self.restart(np.arange(rows))

    def users(self) -> Users:
        plane = self._state[:2]
        if self.mobility.hotspots:
            plane = plane + self._hotspots[:2].take(self._group, axis=1)
        width = 2 * self.scenario.half_width
        turns = (plane + width / 2) / (2 * width)
        folded = np.abs(turns - np.rint(turns)) * (2 * width) - width / 2
        return Users(folded, self._group // self._groups, self.rows)

    def restart(self, rows: Array) -> None:
        groups = (rows[:, None] * self._groups + np.arange(self._groups)).ravel()
        if self.mobility.hotspots:
            self._hotspots[:2, groups] = uniform_coordinates(self.rng, len(groups), self.scenario)
            self._hotspots[2:, groups] = self._velocities(len(groups), self.mobility.hotspot_speed)
        load = self.scenario.mean_users / self._groups
        arrivals = groups[poisson_owners(self.rng, len(groups), load)]
        self._turn_over(~np.isin(self._group, groups), arrivals)

    def advance(self) -> None:
        if self.mobility.hotspots:
            self._move(self._hotspots, self.mobility.hotspot_speed)
        self._move(self._state, self.mobility.user_speed)
        load = self.scenario.mean_users / self._groups * (1 - self._stays)
        arrivals = poisson_owners(self.rng, self.rows * self._groups, load)
        self._turn_over(self.rng.random(len(self._group)) < self._stays, arrivals)

    def _turn_over(self, staying: Array, arrivals: Array) -> None:
        n = len(arrivals)
        if self.mobility.hotspots:
            spread = self.mobility.hotspot_spread * self.scenario.half_width
            places = normal_pairs(self.rng, n, spread)
        else:
            places = uniform_coordinates(self.rng, n, self.scenario)
        velocities, (kept,) = self._velocities(n, self.mobility.user_speed), staying.nonzero()
        if n == 0 and len(kept) == len(staying):
            return
        new = np.concatenate([places, velocities])
        self._state = np.concatenate([self._state.take(kept, axis=1), new], axis=1)
        self._group = np.concatenate([self._group.take(kept), arrivals])

    def _velocities(self, n: int, mean_speed: float) -> Array:
        # A 2D Gaussian velocity with deviation σ on each axis has mean speed σ sqrt(π / 2).
        return normal_pairs(self.rng, n, mean_speed * math.sqrt(2 / math.pi))

    def _move(self, state: Array, mean_speed: float) -> None:
        if mean_speed == 0:
            return
        memory = math.exp(-self.slot_seconds / self.mobility.heading_seconds)
        place, velocity = state[:2], state[2:]
        place += velocity * self.slot_seconds
        velocity *= memory
        velocity += self._velocities(state.shape[1], mean_speed * math.sqrt(1 - memory**2))
