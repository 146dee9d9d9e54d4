"""The native Gymnasium vector env: one batched simulator, and no loop over envs."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uavgym._errors import InputError, integer, one_of
from uavgym.envs.hook import Hooked
from uavgym.envs.infos import reset_info, split_info, started, user_rates
from uavgym.envs.rows import Row
from uavgym.envs.settings import read_options
from uavgym.envs.viewer import METADATA, Viewer
from uavgym.scenario.geometry import Array
from uavgym.tasks import DEPLOY_1D, DEPLOY_2D, DEPLOY_3D, FLIGHT_2D, FLIGHT_3D, Task, make_task
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.users import MAX_BATCH_USERS

_NEVER = np.iinfo(np.int64).max


class NativeVectorEnv(Hooked, VectorEnv):
    """Resets, truncates and fills `info` as `SyncVectorEnv` does. All envs share one generator."""

    def __init__(
        self,
        task: Task,
        num_envs: int,
        max_episode_steps: int | None = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
    ) -> None:
        self._task = task
        self.num_envs = integer("num_envs", num_envs, 1, MAX_BATCH_USERS) * task.rows
        task.check_batch(self.num_envs)
        self.max_episode_steps: int | None = None
        if max_episode_steps not in (None, -1):  # -1 is gym.make's word for no limit
            self.max_episode_steps = integer("max_episode_steps", max_episode_steps, 1, _NEVER)
        name = getattr(autoreset_mode, "value", autoreset_mode)
        modes = [mode.value for mode in AutoresetMode]
        self.autoreset_mode = AutoresetMode(one_of("autoreset_mode", name, modes))
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self._viewer = Viewer(render_mode)
        self.render_mode = render_mode

        self.single_observation_space, self.single_action_space = task.shape()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._elapsed = np.zeros(self.num_envs, dtype=np.int64)
        self._ended: Array | None = None  # the envs that await a reset, if any
        self._rows: dict[int, Row] = {}
        self._per_row: dict[str, Any] = {}

    @property
    def lanes(self) -> int:
        return self.num_envs // self._task.rows

    @property
    def time_limit(self) -> int | None:
        return self.max_episode_steps

    def _unstarted(self, rng: np.random.Generator | None) -> dict[str, Any]:
        elapsed = np.zeros_like(self._elapsed)
        return super()._unstarted(rng) | {"_elapsed": elapsed, "_ended": None, "_per_row": {}}

    @property
    def user_positions(self) -> list[Array]:
        """For each env, (k, dim) metres: the users behind its latest observation."""
        self._looked_at()
        return started(self.simulator).users.split()

    @property
    def user_rates(self) -> list[Array]:
        """In 3D, for each env, (k,) Mbit/s: the users of the step just scored."""
        return user_rates(self.simulator)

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
        task, start = read_options(self._task, options, self.num_envs)
        if mask is not None and task is not self._task:
            if not mask.all():
                raise InputError("these envs share their settings, so a change must reset them all")
            mask = None
        super().reset(seed=seed if self.script is None else None)

        if self.script is not None:
            self.simulator = self.script.asked(task, seed)
            mask = np.ones(self.num_envs, dtype=bool) if mask is None else mask
            self.restart(mask, start if start is None or len(start) == 1 else start[mask])
        elif mask is None:
            simulator = task.simulator(self.num_envs, self.np_random)
            simulator.motion.restart(np.arange(self.num_envs), start)
            self._task, self.simulator, self._elapsed[:], self._ended = task, simulator, 0, None
        else:
            # A seed must reach the simulator's parts, which hold the generator that it began with.
            rng = started(self.simulator).rng
            rng.bit_generator.state = self.np_random.bit_generator.state
            self._np_random = rng
            self.restart(mask, start if start is None or len(start) == 1 else start[mask])
        return self.observe(), self._masked(self.reset_info(), mask)

    def reset_info(self) -> dict[str, Array]:
        return reset_info(started(self.simulator), self._task.codec)

    def restart(self, mask: Array, start: Array | None = None) -> None:
        """Begin new episodes in some envs."""
        started(self.simulator).restart(np.flatnonzero(mask), start)
        self._elapsed[mask] = 0
        if self._ended is not None:
            waiting = self._ended & ~mask
            self._ended = waiting if waiting.any() else None

    def observe(self) -> Array:
        if self.render_mode == "human":
            self.render()
        return started(self.simulator).observe()

    def advance(self, actions: Array) -> tuple[Array, Array, Array, dict[str, Array]]:
        """Step every env and reset none: rewards, terminations, truncations and plain info."""
        simulator = started(self.simulator)
        commands, decoded = self._task.codec.decode(actions, self.num_envs)
        if self.script is not None:
            self.script.idle = self._ended
        reward, terminated, info = simulator.step(commands)
        self._elapsed += 1
        truncated = self._elapsed >= (self.max_episode_steps or _NEVER)
        if self.script is not None:
            truncated |= self.script.truncated()
        return reward, terminated, truncated, info | decoded

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        waiting = self._ended
        if waiting is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise AssertionError(  # as SyncVectorEnv does
                f"env {waiting.argmax()} has ended: reset it with options={{'reset_mask': ...}}"
            )
        reward, terminated, truncated, arrays = self.advance(actions)
        if waiting is not None:  # for these envs, this step is their reset
            self.restart(waiting)
            reward[waiting], terminated[waiting], truncated[waiting] = 0, False, False
            arrays = self._with_resets(arrays, waiting)
        info = self._masked(arrays, None)

        ended = terminated | truncated
        if ended.any():
            self._ended = ended
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                final = np.full(self.num_envs, None, dtype=object)
                rows = started(self.simulator).observe()[ended]
                final[ended] = np.fromiter(rows, dtype=object, count=len(rows))
                self.restart(ended)
                info = self._masked(self._with_resets(arrays, ended), None) | {
                    "final_obs": final,
                    "_final_obs": ended.copy(),
                    "final_info": self._masked(arrays, ended),
                    "_final_info": ended.copy(),
                }
        return self.observe(), reward, terminated, truncated, info

    def _with_resets(self, arrays: dict[str, Array], reset: Array) -> dict[str, Array]:
        blank = self.reset_info()
        return {key: np.where(reset, blank[key].T, value.T).T for key, value in arrays.items()}

    def _masked(self, arrays: dict[str, Array], present: Array | None) -> dict[str, Any]:
        """Gymnasium's form: zeros where an env has no value, and a `_key` mask for each key."""
        if present is None:
            present = np.ones(self.num_envs, dtype=bool)
        else:
            arrays = {key: (value.T * present).T for key, value in arrays.items()}
        return arrays | {f"_{key}": present.copy() for key in arrays}

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """For each env, its attribute, or what its method returns."""
        return tuple(self.call_rows(range(self.num_envs), name, args, kwargs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"give one value, or {self.num_envs}; got {len(values)}")
        for index, value in enumerate(values):
            self.row(index).set_wrapper_attr(name, value)

    def row(self, index: int) -> Row:
        index = range(self.num_envs)[index]
        return self._rows.get(index) or self._rows.setdefault(index, Row(self, index))

    def call_rows(
        self, indices: Iterable[int], name: str, args: Sequence[Any], kwargs: dict[str, Any]
    ) -> list[Any]:
        if name == "reset":  # together, since new settings have to reach all envs at once
            chosen = list(indices)
            mask = np.isin(np.arange(self.num_envs), chosen)
            only = {} if mask.all() else {"reset_mask": mask}
            seen, _ = self.reset(
                seed=kwargs.get("seed"), options=(kwargs.get("options") or {}) | only
            )
            infos = split_info(self.reset_info())
            return [(seen[index], infos[index]) for index in chosen]
        members = (getattr(self.row(index), name) for index in indices)
        return [member(*args, **kwargs) if callable(member) else member for member in members]

    def per_row(self, name: str) -> list[Array]:
        """`user_positions` or `user_rates`, split once for all the envs that ask."""
        users = started(self.simulator).users
        if self._per_row.get("users") is not users:
            self._per_row = {"users": users}
        if name not in self._per_row:
            self._per_row[name] = getattr(self, name)
        return self._per_row[name]

    def render(self) -> Any:
        """One frame an env; a window shows the first env only."""
        if self.render_mode != "rgb_array":
            return self.render_row(0)
        return tuple(map(self.render_row, range(0, self.num_envs, self._task.rows)))

    def render_row(self, row: int) -> Array | None:
        simulator, index = started(self.simulator), row // self._task.rows
        return self._viewer.show(self._task, simulator, index, fresh=not self._elapsed[row])

    def close_extras(self, **kwargs: Any) -> None:
        self._viewer.close()


def _make(env_id: str, num_envs: int = 1, **keywords: Any) -> NativeVectorEnv:
    own = ("max_episode_steps", "autoreset_mode", "render_mode")
    options = {name: keywords.pop(name) for name in own if name in keywords}
    return NativeVectorEnv(make_task(env_id, keywords, fleets=False), num_envs, **options)


deploy_1d, deploy_2d, deploy_3d, flight_2d, flight_3d = (
    partial(_make, env_id) for env_id in (DEPLOY_1D, DEPLOY_2D, DEPLOY_3D, FLIGHT_2D, FLIGHT_3D)
)
