"""The native Gymnasium vector env: one batched simulator, and no loop over envs."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uavgym._errors import InputError, integer, one_of
from uavgym.envs.hook import BaseEnv
from uavgym.envs.infos import action_masks, reset_info, split_info, started, user_rates
from uavgym.envs.members import MemberEnv
from uavgym.envs.settings import read_options
from uavgym.envs.viewer import METADATA, Viewer
from uavgym.scenario.geometry import Array
from uavgym.tasks import DEPLOY_1D, DEPLOY_2D, DEPLOY_3D, FLIGHT_2D, FLIGHT_3D, Task, make_task
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.users import MAX_BATCH_USERS

_NEVER = np.iinfo(np.int64).max


class NativeVectorEnv(BaseEnv, VectorEnv):
    """Many envs of one id in one batched simulator, which `gymnasium.make_vec` returns.

    It resets, truncates and fills `info` as `SyncVectorEnv` does. All its envs share one generator
    and one set of settings.

    Args:
        task: The id with its keywords.
        num_envs: How many envs to step at once.
        max_episode_steps: Where an episode is truncated; None for never.
        autoreset_mode: When an env that has ended is reset, as in Gymnasium.
        render_mode: None, "rgb_array" or "human".
    """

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
        self._rows: dict[int, MemberEnv] = {}
        self._per_row: dict[str, Any] = {}

    @property
    def lanes(self) -> int:
        return self.num_envs // self._task.rows

    @property
    def time_limit(self) -> int | None:
        return self.max_episode_steps

    def _unstarted(self, rng: np.random.Generator) -> dict[str, Any]:
        elapsed = np.zeros_like(self._elapsed)
        return super()._unstarted(rng) | {"_elapsed": elapsed, "_ended": None, "_per_row": {}}

    @property
    def user_positions(self) -> list[Array]:
        """For each env, (k, dim) metres: the users behind its latest observation."""
        self.position_reads += 1
        return started(self.simulator).users.split()

    @property
    def user_rates(self) -> list[Array]:
        """In 3D, for each env, (k,) Mbit/s: the users of the step just scored."""
        return user_rates(self.simulator)

    def action_masks(self) -> Array:
        """Tell which moves are open, on `UAVFlight3D-v0`.

        Returns:
            (num_envs, uavs × 7) booleans, false where the cell's walls or a building bar a move.

        Raises:
            InputError: The env has another id, where every action is allowed.
        """
        return action_masks(self._simulator)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Begin new episodes, in the envs of `options["reset_mask"]` or else in all.

        Args:
            seed: One seed, or one for each env, which are mixed into one.
            options: Keywords that apply from now on, `start` in flight, and `reset_mask`.

        Returns:
            The (num_envs, size) observations, and `info`.

        Raises:
            InputError: An option is impossible, or would alter the spaces.
        """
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
        super().reset(seed=seed if self.scoring is None else None)

        if self.scoring is not None:
            self._simulator = self.scoring.on_reset(task, seed)
            mask = np.ones(self.num_envs, dtype=bool) if mask is None else mask
            self.restart(mask, start if start is None or len(start) == 1 else start[mask])
        elif mask is None:
            simulator = task.simulator(self.num_envs, self.np_random)
            simulator.motion.restart(np.arange(self.num_envs), start)
            self._task, self._simulator, self._elapsed[:], self._ended = task, simulator, 0, None
        else:
            # A seed must reach the simulator's parts, which hold the generator that it began with.
            rng = started(self._simulator).rng
            rng.bit_generator.state = self.np_random.bit_generator.state
            self._np_random = rng
            self.restart(mask, start if start is None or len(start) == 1 else start[mask])
        return self.observe(), self._masked(self.reset_info(), mask)

    def reset_info(self) -> dict[str, Array]:
        """The `info` of a reset, without Gymnasium's masks."""
        return reset_info(started(self._simulator), self._task.codec)

    def restart(self, mask: Array, start: Array | None = None) -> None:
        """Begin new episodes in some envs."""
        started(self._simulator).restart(np.flatnonzero(mask), start)
        self._elapsed[mask] = 0
        if self._ended is not None:
            waiting = self._ended & ~mask
            self._ended = waiting if waiting.any() else None

    def observe(self) -> Array:
        """The present observations."""
        if self.render_mode == "human":
            self.render()
        return started(self._simulator).observe()

    def advance(self, actions: Array) -> tuple[Array, Array, Array, dict[str, Array]]:
        """Step every env and reset none: rewards, terminations, truncations and plain info."""
        simulator = started(self._simulator)
        commands, decoded = self._task.codec.decode(actions, self.num_envs)
        if self.scoring is not None:
            self.scoring.idle = self._ended
        reward, terminated, info = simulator.step(commands)
        self._elapsed += 1
        truncated = self._elapsed >= (self.max_episode_steps or _NEVER)
        if self.scoring is not None:
            truncated |= self.scoring.truncated()
        return reward, terminated, truncated, info | decoded

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one slot in every env.

        Args:
            actions: One action for each env.

        Returns:
            Observations, rewards, terminations, truncations and `info`, each with a row an env.

        Raises:
            InputError: The actions have the wrong shape, or are not finite.
        """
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
                rows = started(self._simulator).observe()[ended]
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
        """For each env, its attribute."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of your own on each env, to one value or to one for each."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"give one value, or {self.num_envs}; got {len(values)}")
        for index, value in enumerate(values):
            self.row(index).set_wrapper_attr(name, value)

    def row(self, index: int) -> MemberEnv:
        """One env of the batch."""
        index = range(self.num_envs)[index]
        return self._rows.get(index) or self._rows.setdefault(index, MemberEnv(self, index))

    def call_rows(
        self, indices: Iterable[int], name: str, args: Sequence[Any], kwargs: dict[str, Any]
    ) -> list[Any]:
        """`call`, for some of the envs."""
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
        """`user_positions`, `user_rates` or `action_masks`, found once for all envs that ask."""
        users = started(self._simulator).users
        if self._per_row.get("users") is not users:
            self._per_row = {"users": users}
        if name not in self._per_row:
            found = getattr(self, name)
            self._per_row[name] = found() if callable(found) else found
        return self._per_row[name]

    def render(self) -> Any:
        """One frame an env; a window shows the first env only."""
        if self.render_mode != "rgb_array":
            return self.render_row(0)
        return tuple(map(self.render_row, range(0, self.num_envs, self._task.rows)))

    def render_row(self, row: int) -> Array | None:
        """The frame of the env that has this row."""
        simulator, index = started(self.simulator), row // self._task.rows
        return self._viewer.show(self._task, simulator, index, fresh=not self._elapsed[row])

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_viewer"):  # an old Gymnasium closes even an env that was refused
            self._viewer.close()


def _make(env_id: str, num_envs: int = 1, **keywords: Any) -> NativeVectorEnv:
    own = ("max_episode_steps", "autoreset_mode", "render_mode")
    options = {name: keywords.pop(name) for name in own if name in keywords}
    return NativeVectorEnv(make_task(env_id, keywords, fleets=False), num_envs, **options)


deploy_1d, deploy_2d, deploy_3d, flight_2d, flight_3d = (
    partial(_make, env_id) for env_id in (DEPLOY_1D, DEPLOY_2D, DEPLOY_3D, FLIGHT_2D, FLIGHT_3D)
)
