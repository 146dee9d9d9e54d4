"""What the single-UAV Gymnasium envs share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium
import numpy as np

from uavgym.envs.task import Task
from uavgym.envs.viewer import METADATA, Viewer
from uavgym.scenario.geometry import Array
from uavgym.world.users import Users


class BaseEnv(gymnasium.Env[Array, Array]):
    env_id: str
    metadata = METADATA

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        self.task = Task.make(self.env_id, keywords, fleets=False)
        self.scenario = self.task.scenario
        self.observation_space = self.task.observation_space()
        self.action_space = self.task.codec.space()
        self._viewer = Viewer(self.task, render_mode)
        self.render_mode = render_mode

    @contextmanager
    def _scripted(self, steps: Users) -> Iterator[None]:
        """Let the next episode meet these users, a realization a step; then undo everything."""
        saved = dict(vars(self))
        self.np_random, self.render_mode = np.random.default_rng(0), None
        self._viewer = Viewer(self.task, None)
        self._script(steps)
        try:
            yield
        finally:
            vars(self).clear()
            vars(self).update(saved)

    def _script(self, steps: Users) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self._viewer.close()


def started(state: Any) -> Any:
    """`state`, which is None until the first reset."""
    if state is None:
        raise gymnasium.error.ResetNeeded("call reset() first")
    return state


def split_info(arrays: dict[str, Array]) -> list[dict[str, Any]]:
    """A batch's info as one dict a row."""
    columns = [list(a) if a.ndim > 1 else a.tolist() for a in arrays.values()]
    return [dict(zip(arrays, row, strict=True)) for row in zip(*columns, strict=True)]
