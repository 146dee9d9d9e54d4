"""What every baseline shares: SB3's `predict`, over the rule that the env's task supplies."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from uavgym._errors import InputError
from uavgym._unwrap import task_beneath
from uavgym.scenario.geometry import Array


class Baseline:
    """Built from any uavgym env, wrapped or vectorised. It reads the env's raw observations."""

    name: ClassVar[str]  # in tables, and among the task's rules

    def __init__(self, env: Any) -> None:
        self._build(env)

    def _build(self, env: Any, **options: Any) -> None:
        self.task = task_beneath(env)
        self.rule = self.task.rule(self.name, **options)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action for one observation, a batch, or a PettingZoo env's dict; and the state."""
        if isinstance(observation, Mapping):
            crew = self.task.crew()
            rows = crew.observed(np.array(list(observation.values())))
            actions, state = self.predict(rows, state, episode_start)
            return crew.actions_for(list(observation), actions), state
        rows, size = np.asarray(observation), self.task.sensor.size
        if rows.ndim not in (1, 2) or rows.shape[-1] != size or not rows.size:
            raise InputError(f"an observation has shape ({size},), got {rows.shape}")
        counts = np.atleast_2d(rows)[:, : self.task.areas.size]
        if not 0 <= counts.min() <= counts.max() < np.inf:
            raise InputError("counts must not be negative, infinite or NaN; are they normalised?")
        actions, state = self._act(np.atleast_2d(rows), state, episode_start)
        return actions[0] if rows.ndim == 1 else actions, state

    def _act(self, observations: Array, state: Any, episode_start: Any) -> tuple[Array, Any]:
        return self.rule(observations), state
