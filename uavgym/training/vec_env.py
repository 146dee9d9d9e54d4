"""The batched simulator as a stable-baselines3 VecEnv."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from uavgym._errors import InputError, integer, valid_seed
from uavgym.envs.infos import split_info, started
from uavgym.envs.settings import Configured, read_options
from uavgym.envs.vector import NativeVectorEnv
from uavgym.scenario.geometry import Array
from uavgym.tasks import DEPLOY_2D, make_task
from uavgym.world.motion import EPISODE_STEPS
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
    """Make a stable-baselines3 `VecEnv` whose envs all step in one batched simulator.

    Args:
        env_id: A uavgym env id.
        n_envs: The number of envs. With `cells`, each is a fleet and each of its UAVs is one row
            of the batch, so that one policy is shared by all.
        seed: Used by the first `reset`.
        max_episode_steps: Where an episode is truncated; None for never.
        render_mode: None, "rgb_array" or "human".
        **keywords: The env's keywords, as `gymnasium.make` takes them.

    Returns:
        The `VecEnv`, inside a `VecMonitor`. On UAVFlight3D-v0 it gives sb3-contrib's `MaskablePPO`
        its action masks.

    Raises:
        InputError: A keyword is unknown or impossible, or the batch is too large for memory.
    """
    task = make_task(env_id, keywords)
    n_envs = integer("n_envs", n_envs, 1, MAX_BATCH_USERS)
    venv = BatchedVecEnv(NativeVectorEnv(task, n_envs, max_episode_steps, render_mode=render_mode))
    if seed is not None:
        venv.seed(valid_seed(seed))
    return VecMonitor(venv)


class BatchedVecEnv(Configured, VecEnv):
    """Resets within the step, and reports `terminal_observation` and `TimeLimit.truncated`."""

    def __init__(self, batch: NativeVectorEnv) -> None:
        self.batch = batch
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)
        self.metadata = {key: batch.metadata[key] for key in ("render_modes", "render_fps")}

    @property
    def _task(self) -> Any:  # type: ignore[override]
        return self.batch.task

    def reset(self) -> Array:
        observation, _ = self.batch.reset(seed=self._seeds[0], options=self._asked())
        self.reset_infos = self._infos(self.batch.reset_info())
        self._reset_seeds()
        self._reset_options()
        return observation

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        """They apply at the next `reset`, or when an episode next ends, which ends them all."""
        before = self._options
        super().set_options(options)
        try:
            read_options(self.task, self._asked(), self.num_envs)
        except InputError:
            self._options = before
            raise

    def _asked(self) -> dict[str, Any]:
        """The envs' options as one dict. Only their starts may differ."""
        first, *others = self._options
        if all(other is first for other in others) or not any(self._options):
            return first
        settings = [{k: v for k, v in each.items() if k != "start"} for each in self._options]
        starts = [each["start"] for each in self._options if "start" in each]
        if settings.count(settings[0]) < self.num_envs or 0 < len(starts) < self.num_envs:
            raise InputError(
                "these envs share one simulator, so their options may differ only in the value of "
                "start; for settings that differ, use stable-baselines3's make_vec_env"
            )
        return settings[0] | ({"start": starts} if starts else {})

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        reward, terminated, truncated, arrays = self.batch.advance(self._actions)
        ended = terminated | truncated
        if anew := any(self._options[:1]) and ended.any():
            ended[:] = True
        infos = self._infos(arrays | {"TimeLimit.truncated": ended & ~terminated})
        if ended.any():
            final = started(self.batch.simulator).observe()
            for row in np.flatnonzero(ended):
                infos[row]["terminal_observation"] = final[row]
            if anew:
                self.reset()
            else:
                self.batch.restart(ended)
        return self.batch.observe(), reward.astype(np.float32), ended, infos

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
        return [getattr(self.batch.row(i), attr_name) for i in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for index in self._get_indices(indices):
            self.batch.row(index).set_wrapper_attr(attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return self.batch.call_rows(self._get_indices(indices), method_name, args, kwargs)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
