"""What every baseline shares: SB3's `predict`, and turning counts into actions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.envs.actions import Discrete
from uavgym.envs.task import task_of
from uavgym.scenario.geometry import Array
from uavgym.theory.counts import distinct_rows, shares_of


class Baseline:
    """Built from any uavgym env, wrapped or vectorised. It reads the env's raw observations."""

    def __init__(self, env: Any) -> None:
        self._task = task_of(env)
        self._scenario, self._codec = self._task.scenario, self._task.codec
        self._size = self._task.observation_space().shape[0]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action for one observation, a batch, or a fleet's dict of them; and `state`."""
        if isinstance(observation, Mapping):
            actions, _ = self.predict(np.array(list(observation.values())))
            return dict(zip(observation, actions, strict=True)), state
        rows = np.asarray(observation)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self._size or not rows.size:
            raise InputError(f"an observation has shape ({self._size},), got {rows.shape}")
        counts = np.atleast_2d(rows)[:, : self._scenario.sectors]
        if not 0 <= counts.min() <= counts.max() < np.inf:
            raise InputError("counts must not be negative, infinite or NaN; are they normalised?")
        actions = self._act(counts)
        return actions[0] if rows.ndim == 1 else actions, state

    def _act(self, counts: Array) -> Array:
        """Actions for (n, sectors) counts."""
        raise NotImplementedError


class SharesPolicy(Baseline):
    """Maximises a sum of per-sector values weighted by the counts, and remembers its answers."""

    _MOST_REMEMBERED = 100_000

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._known: dict[bytes, Array] = {}

    def _values(self, positions: Array) -> Array:
        """(n, sectors) the value of each position to a user of each sector."""
        raise NotImplementedError

    def _best(self, counts: Array) -> Array:
        """(n, dim) the best position anywhere in the cell."""
        raise NotImplementedError

    def _act(self, counts: Array) -> Array:
        distinct, which = distinct_rows(counts.astype(float))
        if len(self._known) > self._MOST_REMEMBERED:
            self._known.clear()
        keys = [row.tobytes() for row in distinct]
        if new := [i for i, key in enumerate(keys) if key not in self._known]:
            self._known.update(zip((keys[i] for i in new), self._solve(distinct[new]), strict=True))
        return np.array([self._known[key] for key in keys])[which]

    def _solve(self, counts: Array) -> Array:
        if isinstance(self._codec, Discrete):
            values = shares_of(counts) @ self._values(self._codec.reachable).T
            return self._codec.choices[first_best(values)]
        return self._codec.encode(self._best(counts))


def first_best(values: Array) -> Array:
    """The first index along the last axis that is best but for rounding."""
    return (values >= values.max(axis=-1, keepdims=True) * (1 - 1e-12)).argmax(axis=-1)
