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
        return np.concatenate([observations, means.reshape(len(means), -1)], 1, dtype=np.float32)

    def own_space(self, space: spaces.Box) -> spaces.Box:
        """The env's own space, from it or from the joined one."""
        return spaces.Box(space.low[: self.size], space.high[: self.size])

    def joined_space(self, space: spaces.Box) -> spaces.Box:
        index = np.r_[: self.size, np.tile(np.arange(self.squares), len(self.decays))]
        return spaces.Box(space.low[index], space.high[index])

    def joined_images(self, order: Array, sign: Array) -> tuple[Array, Array]:
        starts = self.size + self.squares * np.arange(len(self.decays))
        order = np.hstack([order, *(start + order[:, : self.squares] for start in starts)])
        return order, np.pad(sign, ((0, 0), (0, order.shape[1] - self.size)), constant_values=1)


class Remembering:
    """Gives an SB3 policy a `predict` that takes the env's own observations.

    The means travel in `state`, as a recurrent policy's do. Training supplies them ready joined.
    """

    memory: RunningMeans

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        plain: Any = super()
        memory, seen = self.memory, np.asarray(observation, dtype=np.float32)
        if not memory.decays or seen.shape[-1:] != (memory.size,):
            return plain.predict(observation, state, episode_start, deterministic)
        rows = seen.reshape(-1, memory.size)
        means = memory.blank(len(rows)) if state is None else state[0]
        if episode_start is not None:
            means = means * ~np.asarray(episode_start, dtype=bool).reshape(-1, 1, 1)
        means = memory.updated(means, rows)
        actions, _ = plain.predict(memory.joined(rows, means), None, None, deterministic)
        return actions[0] if seen.ndim == 1 else actions, (means,)
