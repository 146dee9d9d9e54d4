"""An agent's memory: running means of the counts, appended to each observation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from uavgym.scenario.geometry import Array, lattice, permutations
from uavgym.training.positions import soft_counts
from uavgym.world.users import MAX_COUNT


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
        return means * decays + self._counts(observations)[:, None] * (1 - decays)

    def joined(self, observations: Array, means: Array) -> Array:
        flat = means.reshape(len(means), len(self.decays) * self.squares)
        return np.concatenate([observations, flat], axis=1, dtype=np.float32)

    def joined_space(self, space: spaces.Box) -> spaces.Box:
        more = (0, len(self.decays) * self.squares)
        low, high = space.low[: self.size], space.high[: self.size]
        return spaces.Box(np.pad(low, more), np.pad(high, more, constant_values=MAX_COUNT))

    def joined_images(self, order: Array, sign: Array) -> tuple[Array, Array]:
        starts = self.size + self.squares * np.arange(len(self.decays))
        order = np.hstack([order, *(start + self._turned_counts(order) for start in starts)])
        return order, np.pad(sign, ((0, 0), (0, order.shape[1] - self.size)), constant_values=1)

    def _counts(self, observations: Array) -> Array:
        return observations[:, : self.squares]

    def _turned_counts(self, order: Array) -> Array:
        return order[:, : self.squares]


@dataclass(frozen=True)
class PositionMeans(RunningMeans):
    """The same of the soft counts of the `max_users` positions that begin an observation."""

    max_users: int

    def _counts(self, observations: Array) -> Array:
        positions = torch.tensor(observations[:, : 3 * self.max_users], dtype=torch.float32)
        return soft_counts(positions, math.isqrt(self.squares)).numpy()

    def _turned_counts(self, order: Array) -> Array:
        return permutations(lattice(2, math.isqrt(self.squares)))


def memory_of(network: dict[str, Any]) -> RunningMeans | None:
    """That of a recipe's network."""
    if not network.get("decays"):
        return None
    scaling, decays = network["scaling"], tuple(network["decays"])
    if "sectors" in scaling:
        return RunningMeans(scaling["observed"], scaling["sectors"], decays)
    squares, plain = scaling["squares"], scaling["plain"]
    if max_users := scaling.get("max_users"):
        return PositionMeans(3 * max_users + plain, squares, decays, max_users)
    return RunningMeans(squares + plain, squares, decays)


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
