"""The actions of the 3D ids: a place for each UAV, or a move for each."""

from typing import Any

import numpy as np
from gymnasium import spaces

from uavgym._errors import InputError
from uavgym.actions.codec import Codec, Decoded, finite, indices, numbers
from uavgym.scenario import Scenario3D
from uavgym.scenario.geometry import Array, permutations, turned_axes
from uavgym.world.hover import HoverPoints
from uavgym.world.moves import MOVES


class Anywhere(Codec):
    """x, y and altitude for each UAV, each from -1 to 1. Commands are (rows, uavs, 3) metres.

    With `hover`, each UAV goes to the nearest of its free points.
    """

    def __init__(self, scenario: Scenario3D, uavs: int, hover: HoverPoints | None) -> None:
        self.uavs, self.hover, self.shape = uavs, hover, (3 * uavs,)
        reach, low, high = scenario.half_width, scenario.min_altitude, scenario.max_altitude
        self._middle = np.array([0, 0, (low + high) / 2])
        self._span = np.array([reach, reach, (high - low) / 2])
        self._axes = list(zip(self._span.tolist(), self._middle.tolist(), strict=True)) * uavs

    def space(self) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, self.shape, np.float32)

    def decode(self, actions: Any, rows: int) -> Decoded:
        array, largest = finite(actions, (rows, *self.shape))
        array = np.clip(array, -1, 1) if largest > 1 else array
        # Held with the rows last, so that each operation runs along them.
        places = array.reshape(-1, self.uavs, 3).astype(float, order="F")
        places *= self._span
        places += self._middle
        return self._settled(places)

    def decode_one(self, action: Any) -> Decoded:
        array = numbers(action, self.shape)
        # `decode` in plain floats, which on one action is quicker.
        each = zip(array.tolist(), self._axes, strict=True)
        metres = [value * span + middle for value, (span, middle) in each if -1 <= value <= 1]
        if len(metres) < len(array):
            return super().decode_one(array)  # which clips it or refuses it
        return self._settled(np.array(metres).reshape(1, -1, 3))

    def _settled(self, places: Array) -> Decoded:
        if self.hover is not None:
            places = self.hover.points.take(self.hover.nearest(places), axis=0)
        return places, {}

    def encode(self, commands: Array) -> Array:
        scaled = (commands - self._middle) / np.where(self._span > 0, self._span, np.inf)
        return np.clip(scaled, -1, 1).reshape(len(commands), -1).astype(np.float32)

    def images(self) -> tuple[Array, Array]:
        return turned_axes(2, self.uavs, 3)


class OnLattice(Codec):
    """For each UAV, indices of x, y and altitude. Commands are (rows, uavs, 3) metres."""

    def __init__(self, hover: HoverPoints, uavs: int) -> None:
        self.hover, self.uavs, self.shape = hover, uavs, (3 * uavs,)

    def space(self) -> spaces.Space[Any]:
        return spaces.MultiDiscrete(list(self.hover.shape) * self.uavs)

    def decode(self, actions: Any, rows: int) -> Decoded:
        array, hover = finite(actions, (rows, *self.shape))[0], self.hover
        if array.dtype.kind == "f" and (array != np.rint(array)).any():
            raise InputError("a discrete action must be whole numbers: x, y and altitude indices")
        steps = np.clip(array.reshape(rows, -1, 3), 0, np.subtract(hover.shape, 1)).astype(np.intp)
        places = hover.points.take(steps @ hover.strides, axis=0)
        if hover.obstructed:
            places = hover.points.take(hover.nearest(places), axis=0)
        return places, {}

    def encode(self, commands: Array) -> Array:
        return self.hover.steps_of(self.hover.nearest(commands)).reshape(len(commands), -1)

    def images(self) -> tuple[Array, Array]:
        side, _, levels = self.hover.shape
        rising, orders = np.arange(side), []
        for axes, signs in zip(*turned_axes(2, 1, 2), strict=True):
            x, y = (a * side + rising[:: int(sign)] for a, sign in zip(axes, signs, strict=True))
            orders.append(np.r_[x, y, 2 * side + np.arange(levels)])
        return _for_each_uav(np.array(orders), self.uavs)


class Steps(Codec):
    """One of the seven moves for each UAV. Commands are (rows, uavs) moves."""

    def __init__(self, uavs: int) -> None:
        self.uavs, self.shape = uavs, () if uavs == 1 else (uavs,)

    def space(self) -> spaces.Space[Any]:
        if self.uavs == 1:
            return spaces.Discrete(len(MOVES))
        return spaces.MultiDiscrete([len(MOVES)] * self.uavs)

    def decode(self, actions: Any, rows: int) -> Decoded:
        return indices(actions, (rows, *self.shape), len(MOVES)).reshape(rows, self.uavs), {}

    def decode_one(self, action: Any) -> Decoded:
        if self.uavs == 1 and isinstance(action, int | np.integer) and 0 <= action < len(MOVES):
            return np.array([[action]], dtype=np.intp), {}
        return super().decode_one(action)

    def encode(self, commands: Array) -> Array:
        return commands.reshape(len(commands), *self.shape)

    def images(self) -> tuple[Array, Array]:
        level = permutations(MOVES[:5, :2])
        return _for_each_uav(np.hstack([level, np.tile([5, 6], (len(level), 1))]), self.uavs)


def _for_each_uav(order: Array, uavs: int) -> tuple[Array, Array]:
    """The images of a team's logits, from those of one UAV's."""
    whole = np.hstack([order + uav * order.shape[1] for uav in range(uavs)])
    return whole, np.ones(whole.shape)
