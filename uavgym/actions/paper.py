"""The paper's actions: a direction and a displacement factor β."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from uavgym._errors import InputError
from uavgym.actions.codec import Codec, Decoded, Flat, finite, numbers
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array, directions, permutations, turned_axes

BETA_STEPS = 20


class Aiming(Codec):
    """Commands are (rows, dim) targets in metres."""

    measures = ("beta",)
    reachable: Array | None = None  # every target that an action can name, if they are few
    dim: int

    def aim(self, action: Any) -> tuple[float, float, float]:
        """`decode` for one action, as x, y and β. Plain floats are several times quicker here."""
        targets, info = self.decode(numbers(action, self.shape)[None], 1)
        x, y = [*targets[0].tolist(), 0.0][:2]
        return x, y, float(info["beta"][0])

    def decode_one(self, action: Any) -> Decoded:
        x, y, beta = self.aim(action)
        return np.array([(x, y)[: self.dim]]), {"beta": np.array([beta])}


class Continuous(Aiming):
    """A direction vector d, then 2β - 1. The UAV goes to β R d / max|d_i|."""

    def __init__(self, scenario: Scenario) -> None:
        self.dim, self.half_width = scenario.dim, scenario.half_width
        self.shape = (self.dim + 1,)

    def space(self) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, self.shape, np.float32)

    def decode(self, actions: Any, rows: int) -> Decoded:
        array, largest = finite(actions, (rows, *self.shape))
        columns = array.T.astype(float, order="C")
        if largest > 1:
            np.clip(columns, -1, 1, out=columns)
        direction = columns[:-1]
        lengths = np.abs(direction)
        longest = np.maximum(lengths[0], lengths[-1])
        beta = (columns[-1] + 1) * 0.5
        if not longest.all():
            beta *= longest > 0
            longest += longest == 0
        direction /= longest
        direction *= beta * self.half_width
        return direction.T, {"beta": beta}  # which is 0 at the centre

    def aim(self, action: Any) -> tuple[float, float, float]:
        values = numbers(action, self.shape).tolist()
        x, y, factor = values if self.dim == 2 else (values[0], 0.0, values[1])
        if not (-1 <= x <= 1 and -1 <= y <= 1 and -1 <= factor <= 1):
            return super().aim(action)  # which clips it or refuses it
        longest = max(abs(x), abs(y))
        if longest == 0:
            return 0.0, 0.0, 0.0
        beta = (factor + 1) / 2
        reach = beta * self.half_width
        return x / longest * reach, y / longest * reach, beta

    def encode(self, commands: Array) -> Array:
        columns = np.ascontiguousarray(commands.T) / self.half_width
        beta = np.abs(columns).max(axis=0)
        actions = np.empty((len(beta), *self.shape), dtype=np.float32)
        actions[:, :-1] = (columns / (beta + (beta == 0))).T
        actions[:, -1] = 2 * np.minimum(beta, 1) - 1
        return actions

    def images(self) -> tuple[Array, Array]:
        return turned_axes(self.dim, 1, self.dim + 1)


class Discrete(Aiming):
    """The paper's direction j (0 is the centre), then β in steps of 0.05."""

    shape = (2,)

    def __init__(self, scenario: Scenario) -> None:
        self.dim, self.half_width = scenario.dim, scenario.half_width
        self._directions = directions(scenario.dim)
        moves = np.indices((scenario.sectors, BETA_STEPS)).reshape(2, -1).T + 1
        choices = np.concatenate([[[0, 0]], moves])
        self.reachable: Array = self.decode(choices, len(choices))[0]

    def space(self) -> spaces.Space[Any]:
        return spaces.MultiDiscrete([len(self._directions), BETA_STEPS + 1])

    def decode(self, actions: Any, rows: int) -> Decoded:
        columns = finite(actions, (rows, 2))[0].T.astype(float, order="C")
        if (columns != np.rint(columns)).any():
            raise InputError("a discrete action must be two whole numbers: direction and β step")
        direction = np.clip(columns[0], 0, len(self._directions) - 1).astype(np.intp)
        beta = np.clip(columns[1], 0, BETA_STEPS) / BETA_STEPS * (direction > 0)
        targets = self._directions.T.take(direction, axis=1) * (beta * self.half_width)
        return targets.T, {"beta": beta}

    def aim(self, action: Any) -> tuple[float, float, float]:
        direction, step = numbers(action, self.shape).tolist()
        if direction not in range(len(self._directions)) or step not in range(BETA_STEPS + 1):
            return super().aim(action)  # which clips it or refuses it
        index = (int(direction) - 1) * BETA_STEPS + int(step) if direction and step else 0
        x, y = [*self.reachable[index].tolist(), 0.0][:2]
        return x, y, step / BETA_STEPS if direction else 0.0

    def encode(self, commands: Array) -> Array:
        along = commands @ self._directions[1:].T / (self.dim * self.half_width)
        step = np.rint(np.minimum(along.max(axis=1), 1) * BETA_STEPS).astype(np.int64)
        return np.stack([(along.argmax(axis=1) + 1) * (step > 0), step], axis=1)

    def images(self) -> tuple[Array, Array]:
        steps = len(self._directions) + np.arange(BETA_STEPS + 1)
        order = np.array([np.r_[turned, steps] for turned in permutations(self._directions)])
        return order, np.ones(order.shape)


class FlatAiming(Flat, Aiming):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(Discrete(scenario))
        self.dim, self.reachable = scenario.dim, self.inner.reachable


AIMING: dict[str, Callable[[Scenario], Aiming]] = {
    "continuous": Continuous,
    "discrete": Discrete,
    "flat": FlatAiming,
}
