"""An agent's memory: running means of the counts, appended to each observation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from uavgym.scenario.geometry import Array


@dataclass(frozen=True)
class RunningMeans:
    """One exponential mean of the first `squares` numbers for each of `decays`."""

    size: int  # of the env's own observation
    squares: int
    decays: tuple[float, ...]

    def blank(self, rows: int) -> Array:
        return np.zeros((rows, len(self.decays), self.squares), dtype=np.float32)

    def updated(self, means: Array, observations: Array) -> Array:
        decays = np.array(self.decays, dtype=np.float32)[:, None]
        return means * decays + observations[:, None, : self.squares] * (1 - decays)

    def joined(self, observations: Array, means: Array) -> Array:
        flat = means.reshape(len(means), len(self.decays) * self.squares)
        return np.concatenate([observations, flat], axis=1, dtype=np.float32)

    def joined_space(self, space: spaces.Box) -> spaces.Box:
        index = np.r_[: self.size, np.tile(np.arange(self.squares), len(self.decays))]
        return spaces.Box(space.low[index], space.high[index])

    def joined_images(self, order: Array, sign: Array) -> tuple[Array, Array]:
        starts = self.size + self.squares * np.arange(len(self.decays))
        order = np.hstack([order, *(start + order[:, : self.squares] for start in starts)])
        return order, np.pad(sign, ((0, 0), (0, order.shape[1] - self.size)), constant_values=1)


def memory_of(network: dict[str, Any]) -> RunningMeans | None:
    """That of a recipe's network."""
    if not network.get("decays"):
        return None
    squares, plain = network["scaling"]["squares"], network["scaling"]["plain"]
    return RunningMeans(squares + plain, squares, tuple(network["decays"]))


class Remembering:
    """Gives an SB3 policy a `predict` that takes the env's own observations.

    The means travel in `state`, as a recurrent policy's do. Training supplies them ready joined.
    """

    memory: RunningMeans | None

    def _remember(self, network: dict[str, Any], space: spaces.Box) -> spaces.Box:
        """Take on this network's memory, and give the space that the network then sees."""
        self.memory = memory_of(network)
        return space if self.memory is None else self.memory.joined_space(space)

    def is_vectorized_observation(self, observation: Any) -> bool:
        return np.ndim(observation) > 1

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        plain: Any = super()
        memory, seen = self.memory, np.asarray(observation, dtype=np.float32)
        if memory is None or seen.shape[-1:] != (memory.size,):
            return plain.predict(observation, state, episode_start, deterministic)
        rows = seen.reshape(-1, memory.size)
        means = memory.blank(len(rows)) if state is None else state[0]
        if episode_start is not None:
            means = means * ~np.asarray(episode_start, dtype=bool).reshape(-1, 1, 1)
        means = memory.updated(means, rows)
        actions, _ = plain.predict(memory.joined(rows, means), None, None, deterministic)
        return actions[0] if seen.ndim == 1 else actions, (means,)
