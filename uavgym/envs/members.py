"""One env of a batch, as `get_attr`, `call` and `env_method` show it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import gymnasium

from uavgym._errors import InputError
from uavgym.envs.settings import Configured
from uavgym.envs.viewer import METADATA
from uavgym.scenario.geometry import Array

if TYPE_CHECKING:
    from uavgym.envs.vector import NativeVectorEnv


class MemberEnv(Configured):
    """Answers as a single env would. Attributes that a user sets on it stay with it."""

    metadata = METADATA

    def __init__(self, batch: "NativeVectorEnv", index: int) -> None:
        self._batch, self._index = batch, index

    @property
    def _task(self) -> Any:  # type: ignore[override]
        return self._batch.task

    @property
    def unwrapped(self) -> "MemberEnv":
        return self

    @property
    def observation_space(self) -> gymnasium.Space[Any]:
        return self._batch.single_observation_space

    @property
    def action_space(self) -> gymnasium.Space[Any]:
        return self._batch.single_action_space

    @property
    def render_mode(self) -> str | None:
        return self._batch.render_mode

    @property
    def np_random(self) -> Any:
        return self._batch.np_random

    @property
    def np_random_seed(self) -> int | None:
        return self._batch.np_random_seed

    @property
    def max_episode_steps(self) -> int | None:
        return self._batch.max_episode_steps

    @property
    def spec(self) -> Any:
        spec, limit = gymnasium.spec(self.task.env_id), self._batch.max_episode_steps
        return replace(spec, kwargs=dict(self.task.given), max_episode_steps=limit)

    @property
    def user_positions(self) -> Array:
        return self._batch.per_row("user_positions")[self._index].copy()

    @property
    def user_rates(self) -> Array:
        return self._batch.per_row("user_rates")[self._index].copy()

    def action_masks(self) -> Array:
        return self._batch.per_row("action_masks")[self._index].copy()

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self, name)

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if isinstance(getattr(MemberEnv, name, None), property) and name not in (
            "task",
            "scenario",
        ):
            raise InputError(f"{name} cannot be assigned: make a new env")
        if done := force or hasattr(self, name):
            setattr(self, name, value)
        return done

    def render(self) -> Array | None:
        return self._batch.render_row(self._index)

    def step(self, action: Any) -> None:
        raise InputError("these envs share one simulator, so they step together: call step on all")

    def close(self) -> None:
        self._batch.close()
