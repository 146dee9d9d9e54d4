"""Actions to UAV positions and back, in both action modes."""

from typing import Any

import numpy as np
from gymnasium import spaces

from uavgym._errors import InputError
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array, directions, permutations, symmetries

BETA_STEPS = 20


def _numbers(actions: Any, shape: tuple[int, ...]) -> Array:
    try:
        array = np.asarray(actions)
    except ValueError:
        raise InputError(f"the action must have shape {shape}, got a ragged list") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"the action must be numbers of shape {shape}, got {actions!r:.80}")
    if array.shape != shape:
        raise InputError(f"the action must have shape {shape}, got {array.shape}")
    return array


def _columns(actions: Any, shape: tuple[int, int]) -> tuple[Array, float]:
    """A batch of finite actions as a new (size, rows) array, and its largest magnitude."""
    array = _numbers(actions, shape)
    largest = float(np.abs(array).max())
    if not largest < np.inf:
        raise InputError("the action contains NaN or infinity")
    return array.T.astype(float, order="C"), largest


class Continuous:
    """A direction vector d, then 2β - 1. The UAV goes to β R d / max|d_i|."""

    def __init__(self, scenario: Scenario) -> None:
        self.dim, self.half_width = scenario.dim, scenario.half_width
        self.shape = (self.dim + 1,)

    def space(self) -> spaces.Space[Array]:
        return spaces.Box(-1.0, 1.0, self.shape, np.float32)

    def decode(self, actions: Any, rows: int) -> tuple[Array, Array]:
        """Positions (rows, dim) in metres, and β (rows,), which is 0 at the centre."""
        columns, largest = _columns(actions, (rows, *self.shape))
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
        return direction.T, beta

    def decode_one(self, action: Any) -> tuple[float, float, float]:
        """`decode` for one action, as x, y and β. Plain floats are several times quicker here."""
        values = _numbers(action, self.shape).tolist()
        x, y, factor = values if self.dim == 2 else (values[0], 0.0, values[1])
        if not (-1 <= x <= 1 and -1 <= y <= 1 and -1 <= factor <= 1):
            return _decode_by_batch(self, action)
        longest = max(abs(x), abs(y))
        if longest == 0:
            return 0.0, 0.0, 0.0
        beta = (factor + 1) / 2
        reach = beta * self.half_width
        return x / longest * reach, y / longest * reach, beta

    def encode(self, positions: Array) -> Array:
        """The actions that reach (n, dim) positions."""
        columns = np.ascontiguousarray(positions.T) / self.half_width
        beta = np.abs(columns).max(axis=0)
        actions = np.empty((len(beta), *self.shape), dtype=np.float32)
        actions[:, :-1] = (columns / (beta + (beta == 0))).T
        actions[:, -1] = 2 * np.minimum(beta, 1) - 1
        return actions

    def images(self) -> Array:
        """For each symmetry of the cell, the matrix that it applies to an action."""
        turns = symmetries(self.dim)
        matrices = np.tile(np.eye(self.dim + 1), (len(turns), 1, 1))
        matrices[:, :-1, :-1] = turns
        return matrices


class Discrete:
    """The paper's direction j (0 is the centre), then β in steps of 0.05."""

    shape = (2,)

    def __init__(self, scenario: Scenario) -> None:
        self.dim, self.half_width = scenario.dim, scenario.half_width
        self._directions = directions(scenario.dim)
        moves = np.indices((scenario.sectors, BETA_STEPS)).reshape(2, -1).T + 1
        self.choices = np.concatenate([[[0, 0]], moves])  # one action for each reachable position
        self.reachable = self.decode(self.choices, len(self.choices))[0]

    def space(self) -> spaces.Space[Array]:
        return spaces.MultiDiscrete([len(self._directions), BETA_STEPS + 1])

    def decode(self, actions: Any, rows: int) -> tuple[Array, Array]:
        columns, _ = _columns(actions, (rows, 2))
        if (columns != np.rint(columns)).any():
            raise InputError("a discrete action must be two whole numbers: direction and β step")
        direction = np.clip(columns[0], 0, len(self._directions) - 1).astype(np.intp)
        beta = np.clip(columns[1], 0, BETA_STEPS) / BETA_STEPS * (direction > 0)
        return (self._directions.T.take(direction, axis=1) * (beta * self.half_width)).T, beta

    def decode_one(self, action: Any) -> tuple[float, float, float]:
        direction, step = _numbers(action, self.shape).tolist()
        if direction not in range(len(self._directions)) or step not in range(BETA_STEPS + 1):
            return _decode_by_batch(self, action)
        index = (int(direction) - 1) * BETA_STEPS + int(step) if direction and step else 0
        x, y = [*self.reachable[index].tolist(), 0.0][:2]
        return x, y, step / BETA_STEPS if direction else 0.0

    def encode(self, positions: Array) -> Array:
        """The actions that come nearest to (n, dim) positions."""
        along = positions @ self._directions[1:].T / (self.dim * self.half_width)
        step = np.rint(np.minimum(along.max(axis=1), 1) * BETA_STEPS).astype(np.int64)
        return np.stack([(along.argmax(axis=1) + 1) * (step > 0), step], axis=1)

    def images(self) -> Array:
        """For each symmetry of the cell, the matrix that it applies to the two sets of logits."""
        identity = np.eye(len(self._directions) + BETA_STEPS + 1)
        steps = np.arange(len(self._directions), len(identity))
        return np.array([identity[np.r_[order, steps]] for order in permutations(self._directions)])


def _decode_by_batch(codec: Continuous | Discrete, action: Any) -> tuple[float, float, float]:
    """Leave an action out of range to the batched code, which clips it or refuses it."""
    positions, beta = codec.decode([action], 1)
    x, y = [*positions[0].tolist(), 0.0][:2]
    return x, y, float(beta[0])


ACTION_MODES: dict[str, type[Continuous | Discrete]] = {
    "continuous": Continuous,
    "discrete": Discrete,
}
