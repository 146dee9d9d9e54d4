"""The spaces that wrappers gave an agent, to and from JSON."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from uavgym._errors import integer

_MOST_NUMBERS = 2**22


def storable(space: Any, nested: bool = True) -> bool:
    """Whether stable-baselines3 takes it."""
    if isinstance(space, spaces.Dict):
        return nested and all(storable(part, False) for part in space.values())
    if isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
        return not np.any(space.start) and np.ndim(space.start) <= 1
    return isinstance(space, spaces.Box)


def describe_space(space: Any) -> dict[str, Any]:
    if isinstance(space, spaces.Dict):
        return {"dict": {name: describe_space(part) for name, part in space.items()}}
    if isinstance(space, spaces.Discrete):
        return {"discrete": int(space.n)}
    if isinstance(space, spaces.MultiDiscrete):
        return {"multi_discrete": space.nvec.tolist()}
    low, high = (_bounds(values) for values in (space.low, space.high))
    return {"shape": list(space.shape), "dtype": space.dtype.name, "low": low, "high": high}


def _bounds(values: np.ndarray) -> list[str]:
    """As text, since JSON has no infinity. One stands for all if they are equal."""
    flat = values.ravel()
    return [repr(value) for value in (flat[:1] if (flat == flat[0]).all() else flat).tolist()]


def read_space(stored: dict[str, Any]) -> Any:
    if "dict" in stored:
        return spaces.Dict([(name, read_space(part)) for name, part in stored["dict"].items()])
    if "discrete" in stored:
        return spaces.Discrete(integer("a space's size", stored["discrete"], 1, _MOST_NUMBERS))
    if "multi_discrete" in stored:
        integer("a space's size", sum(stored["multi_discrete"]), 1, _MOST_NUMBERS)
        return spaces.MultiDiscrete(stored["multi_discrete"])
    shape, dtype = tuple(stored["shape"]), np.dtype(stored["dtype"])
    integer("a space's size", int(np.prod(shape, dtype=float)), 1, _MOST_NUMBERS)
    number = float if dtype.kind == "f" else int
    low, high = (
        np.resize(np.array([number(text) for text in stored[end]], dtype), shape)
        for end in ("low", "high")
    )
    return spaces.Box(low, high, shape, dtype.type)


def stand_in(stored: dict[str, Any], n_envs: int) -> VecEnv:
    """Envs with these spaces and nothing else, for rebuilding a model."""
    make = partial(_Spaces, read_space(stored["observation"]), read_space(stored["action"]))
    return DummyVecEnv([make] * integer("n_envs", n_envs, 1, 2**16))


class _Spaces(gymnasium.Env[Any, Any]):
    """It is never stepped."""

    def __init__(self, observation_space: Any, action_space: Any) -> None:
        self.observation_space, self.action_space = observation_space, action_space
