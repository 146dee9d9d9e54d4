"""The native Gymnasium vector env: one batched simulator, and no loop over envs."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uavgym._errors import InputError, integer, one_of
from uavgym.envs.base import started
from uavgym.envs.task import DEPLOY_1D, DEPLOY_2D, FLIGHT_2D, Task
from uavgym.envs.viewer import METADATA, Viewer
from uavgym.scenario.geometry import Array
from uavgym.world.deployment import EPISODE_STEPS, Deployment
from uavgym.world.users import MAX_BATCH_USERS, check_batch


class NativeVectorEnv(VectorEnv):
    """Resets, truncates and fills `info` as `SyncVectorEnv` does. All envs share one generator."""

    def __init__(
        self,
        task: Task,
        num_envs: int,
        max_episode_steps: int | None = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
    ) -> None:
        self.task, self.scenario = task, task.scenario
        self.num_envs = integer("num_envs", num_envs, 1, MAX_BATCH_USERS) * task.uavs
        check_batch(self.num_envs, task.scenario)
        self._limit = np.iinfo(np.int64).max
        if max_episode_steps not in (None, -1):  # -1 is gym.make's word for no limit
            self._limit = integer("max_episode_steps", max_episode_steps, 1, self._limit)
        name = getattr(autoreset_mode, "value", autoreset_mode)
        modes = [mode.value for mode in AutoresetMode]
        self.autoreset_mode = AutoresetMode(one_of("autoreset_mode", name, modes))
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self._viewer = Viewer(task, render_mode)
        self.render_mode = render_mode

        self.single_observation_space = task.observation_space()
        self.single_action_space = task.codec.space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.simulator: Deployment | None = None
        self._elapsed = np.zeros(self.num_envs, dtype=np.int64)
        self._ended: Array | None = None  # the envs that await a reset, if any

    @property
    def user_positions(self) -> list[Array]:
        """For each env, (k, dim) metres: the users behind its latest observation."""
        return started(self.simulator).users.split()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        mask = (options or {}).get("reset_mask")
        if mask is not None and not (
            isinstance(mask, np.ndarray)
            and (mask.shape, mask.dtype) == ((self.num_envs,), bool)
            and mask.any()
        ):
            raise InputError(f"reset_mask must be an array of {self.num_envs} bools, not all False")
        if isinstance(seed, Sequence):
            if len(seed) != self.num_envs:
                raise InputError(f"give one seed, or {self.num_envs}; got {len(seed)}")
            seeds = [s for s in seed if s is not None]
            seed = int(np.random.SeedSequence(seeds).generate_state(1)[0]) if seeds else None
        super().reset(seed=seed)

        if mask is None:
            self.simulator = self.task.simulator(self.num_envs, self.np_random)
            self._elapsed[:], self._ended = 0, None
            self._viewer.keep(None)
        else:
            # A seed must reach the simulator's parts, which hold the generator that it began with.
            rng = started(self.simulator).rng
            rng.bit_generator.state = self.np_random.bit_generator.state
            self._np_random = rng
            self._restart(mask)
        return self._observe(), {}

    def _restart(self, mask: Array) -> None:
        started(self.simulator).restart(np.flatnonzero(mask))
        self._elapsed[mask] = 0
        self._viewer.keep(None)
        if self._ended is not None:
            waiting = self._ended & ~mask
            self._ended = waiting if waiting.any() else None

    def _observe(self) -> Array:
        if self.render_mode == "human":
            self.render()
        return started(self.simulator).observe()

    def advance(self, actions: Array) -> tuple[Array, Array, Array, dict[str, Array]]:
        """Step every env and reset none: rewards, terminations, truncations and plain info."""
        simulator = started(self.simulator)
        positions, beta = self.task.codec.decode(actions, self.num_envs)
        self._viewer.keep(simulator.users)
        reward, terminated, info = simulator.step(positions)
        info["beta"] = beta
        self._elapsed += 1
        return reward, terminated, self._elapsed >= self._limit, info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        waiting = self._ended
        if waiting is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise AssertionError(  # as SyncVectorEnv does
                f"env {waiting.argmax()} has ended: reset it with options={{'reset_mask': ...}}"
            )
        reward, terminated, truncated, arrays = self.advance(actions)
        if waiting is not None:  # for these envs, this step is their reset
            self._restart(waiting)
            reward[waiting], terminated[waiting], truncated[waiting] = 0, False, False
        info = self._masked(arrays, None if waiting is None else ~waiting)

        ended = terminated | truncated
        if ended.any():
            self._ended = ended
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                final = np.full(self.num_envs, None, dtype=object)
                rows = started(self.simulator).observe()[ended]
                final[ended] = np.fromiter(rows, dtype=object, count=len(rows))
                info = self._masked(arrays, ~ended) | {
                    "final_obs": final,
                    "_final_obs": ended.copy(),
                    "final_info": self._masked(arrays, ended),
                    "_final_info": ended.copy(),
                }
                self._restart(ended)
        return self._observe(), reward, terminated, truncated, info

    def _masked(self, arrays: dict[str, Array], present: Array | None) -> dict[str, Any]:
        """Gymnasium's form: zeros where an env has no value, and a `_key` mask for each key."""
        if present is None:
            present = np.ones(self.num_envs, dtype=bool)
        elif present.any():
            arrays = {key: (value.T * present).T for key, value in arrays.items()}
        else:
            return {}
        return arrays | {f"_{key}": present.copy() for key in arrays}

    def render(self) -> Any:
        """One frame an env; a window shows the first env only."""
        simulator = started(self.simulator)
        if self.render_mode != "rgb_array":
            return self._viewer.show_env(simulator)
        envs = self.num_envs // self.task.uavs
        return tuple(self._viewer.show_env(simulator, index) for index in range(envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._viewer.close()


def _make(env_id: str, num_envs: int = 1, **keywords: Any) -> NativeVectorEnv:
    own = ("max_episode_steps", "autoreset_mode", "render_mode")
    options = {name: keywords.pop(name) for name in own if name in keywords}
    return NativeVectorEnv(Task.make(env_id, keywords, fleets=False), num_envs, **options)


deploy_1d, deploy_2d, flight_2d = (partial(_make, id) for id in (DEPLOY_1D, DEPLOY_2D, FLIGHT_2D))
