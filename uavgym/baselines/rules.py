"""A rule turns a batch of an env's raw observations into its actions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from uavgym.actions import Codec
from uavgym.scenario.geometry import Array
from uavgym.theory.counts import distinct_rows

Rule = Callable[[Array], Array]


class Rules:
    """A task's baselines: one method for each, named as in tables but with underscores."""

    def __init__(self, codec: Codec) -> None:
        self.codec = codec

    def random(self, seed: int | None = 0) -> Rule:
        return Uniform(self.codec.space(), seed)


class Uniform:
    def __init__(self, space: Any, seed: int | None) -> None:
        self._space, self._rng = space, np.random.default_rng(seed)

    def __call__(self, observations: Array) -> Array:
        space, shape = self._space, (len(observations), *self._space.shape)
        if isinstance(space, spaces.Box):
            return self._rng.uniform(-1, 1, shape).astype(np.float32)
        return self._rng.integers(space.nvec if space.shape else space.n, size=shape)


class Fixed:
    """Always the same `position`."""

    def __init__(self, codec: Codec, position: Array) -> None:
        self.position, self._action = position, codec.encode(position[None])

    def __call__(self, observations: Array) -> Array:
        return self._action.repeat(len(observations), axis=0)


class Remembered:
    """`solve` for the first `size` numbers of each observation, asked once for each new row."""

    _MOST = 100_000

    def __init__(self, solve: Callable[[Array], Array], size: int) -> None:
        self._solve, self._size = solve, size
        self._known: dict[bytes, Array] = {}

    def __call__(self, observations: Array) -> Array:
        distinct, which = distinct_rows(observations[:, : self._size].astype(float))
        if len(self._known) > self._MOST:
            self._known.clear()
        keys = [row.tobytes() for row in distinct]
        if new := [i for i, key in enumerate(keys) if key not in self._known]:
            self._known.update(zip((keys[i] for i in new), self._solve(distinct[new]), strict=True))
        return np.array([self._known[key] for key in keys])[which]
