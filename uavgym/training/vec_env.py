"""The batched simulator as a stable-baselines3 VecEnv."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from uavgym._errors import InputError, integer, valid_seed
from uavgym.envs.base import split_info, started
from uavgym.envs.task import DEPLOY_2D, Task
from uavgym.envs.vector import NativeVectorEnv
from uavgym.scenario.geometry import Array
from uavgym.world.deployment import EPISODE_STEPS
from uavgym.world.users import MAX_BATCH_USERS


def make_sb3_env(
    env_id: str = DEPLOY_2D,
    n_envs: int = 256,
    seed: int | None = None,
    *,
    max_episode_steps: int | None = EPISODE_STEPS,
    render_mode: str | None = None,
    **keywords: Any,
) -> VecEnv:
    """A batched `VecEnv`, inside a `VecMonitor`. `keywords` are `gym.make`'s.

    With `cells`, each of the `n_envs` is a fleet and each of its UAVs is one row of the batch, so
    that one policy is shared by all.
    """
    task = Task.make(env_id, keywords)
    n_envs = integer("n_envs", n_envs, 1, MAX_BATCH_USERS)
    venv = BatchedVecEnv(NativeVectorEnv(task, n_envs, max_episode_steps, render_mode=render_mode))
    if seed is not None:
        venv.seed(valid_seed(seed))
    return VecMonitor(venv)


class BatchedVecEnv(VecEnv):
    """Resets within the step, and reports `terminal_observation` and `TimeLimit.truncated`."""

    def __init__(self, batch: NativeVectorEnv) -> None:
        self.batch, self.task, self.scenario = batch, batch.task, batch.scenario
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)
        self.metadata = {key: batch.metadata[key] for key in ("render_modes", "render_fps")}

    def reset(self) -> Array:
        observation, _ = self.batch.reset(seed=self._seeds[0])
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        reward, terminated, truncated, arrays = self.batch.advance(self._actions)
        infos = self._infos(arrays | {"TimeLimit.truncated": truncated & ~terminated})
        observation, ended = started(self.batch.simulator).observe(), terminated | truncated
        if ended.any():
            for row in np.flatnonzero(ended):
                infos[row]["terminal_observation"] = observation[row].copy()
            observation, _ = self.batch.reset(options={"reset_mask": ended})
        return observation, reward.astype(np.float32), ended, infos

    def _infos(self, arrays: dict[str, Array]) -> list[dict[str, Any]]:
        return split_info(arrays)

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> list[Array | None]:
        frames = self.batch.render()
        return [None] * self.num_envs if frames is None else list(frames)

    def render(self, mode: str | None = None) -> Array | None:
        return self.batch.render() if self.render_mode == "human" else super().render(mode)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self.batch, attr_name)
        per_env = attr_name == "user_positions"
        return [value[i] if per_env else value for i in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices, "set_attr")
        setattr(self.batch, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        self._require_all(indices, "env_method")
        if method_name == "render":
            return self.get_images()
        return [getattr(self.batch, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices, method: str) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError(f"these envs share one simulator, so {method} takes all or none")
