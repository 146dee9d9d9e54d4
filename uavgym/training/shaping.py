"""The env that the recipe trains on: a less noisy reward, and a record of the true one."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.envs.infos import started
from uavgym.envs.vector import NativeVectorEnv
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.training.memory import RunningMeans
from uavgym.training.vec_env import BatchedVecEnv
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.simulator import Simulator
from uavgym.world.users import batch_cells

_TRIALS = 512  # envs in which a reward's spread is measured
KEEPS_SETTINGS = (
    "train keeps the settings that it began with: for a curriculum, pass an env in a wrapper that "
    "gives options to reset, or use stable-baselines3's own learn on make_sb3_env"
)


class RewardTally:
    """The true rewards of training, for its curve."""

    def __init__(self) -> None:
        self._sums = np.zeros(3)

    def add(self, steps: int, explored: float, greedy: float | None) -> None:
        self._sums += steps, explored, np.nan if greedy is None else greedy

    def drain(self) -> tuple[float | None, float | None]:
        """Mean rewards since the last call: while exploring, and of the greedy policy."""
        (steps, explored, greedy), self._sums = self._sums.tolist(), np.zeros(3)
        if steps == 0:
            return None, None
        return explored / steps, None if np.isnan(greedy) else greedy / steps


class TrainingEnv(BatchedVecEnv):
    """Pays the reward less what a yardstick earns on the same users.

    Most of a reward's variance is the luck of the users, which cancels in the difference. The
    yardstick does not depend on the actions taken, so the best policy stays the same. It is the
    agent's own greedy policy where `greedy` is set, and otherwise the centre. In flight it is a
    second UAV, with a position and a memory of its own.
    """

    def __init__(
        self,
        task: Task,
        n_envs: int,
        memory: RunningMeans | None = None,
        episode_steps: int | None = None,
    ) -> None:
        # Independent realizations need no episodes, and each truncation costs PPO a network pass.
        limit = (episode_steps or EPISODE_STEPS) if task.episodic else None
        super().__init__(NativeVectorEnv(task, n_envs, limit))
        self.greedy: Callable[[Array], Array] | None = None
        self.tally = RewardTally()
        self._shadow = task.motion(self.num_envs)  # the yardstick's UAVs
        self._memory = memory or RunningMeans(task.sensor.size, task.areas.size, ())
        self._means = self._memory.blank(self.num_envs)
        self._shadow_means = self._means.copy()  # what it sees may depend on where it is
        self.observation_space = self._memory.joined_space(task.observation_space())

    def set_options(self, options: Any = None) -> None:
        raise InputError(KEEPS_SETTINGS)

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        if method_name == "reset" and kwargs.get("options"):
            raise InputError(KEEPS_SETTINGS)
        return super().env_method(method_name, *args, **kwargs)

    def reset(self) -> Array:
        return self._remember(super().reset(), np.ones(self.num_envs, dtype=bool))

    def _remember(self, observations: Array, fresh: Array) -> Array:
        self._means[fresh] = self._shadow_means[fresh] = 0
        self._means = self._memory.updated(self._means, observations)
        return self._memory.joined(observations, self._means)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        simulator = started(self.batch.simulator)
        counted, yardstick = self.task.counted(simulator.users.sizes), self._yardstick(simulator)
        observation, reward, ended, infos = super().step_wait()
        if len(rows := np.flatnonzero(ended)):
            final = np.stack([infos[row]["terminal_observation"] for row in rows])
            final = self._memory.joined(final, self._memory.updated(self._means[rows], final))
            for row, joined in zip(rows, final, strict=True):
                infos[row]["terminal_observation"] = joined
        observation = self._remember(observation, ended)
        self._shadow.restart(rows)
        greedy = float(yardstick @ counted) if self.greedy else None
        self.tally.add(counted.sum(), float(reward @ counted), greedy)
        if self.task.may_land:
            yardstick -= yardstick.mean()  # a slot must keep its worth, or landing would be free
        return observation, ((reward - yardstick) / self._unit).astype(np.float32), ended, infos

    @cached_property
    def _unit(self) -> float:
        """The spread of a user's reward under random actions, the same for every run of a task.

        The recipe is tuned for rewards near 1, and a reward in bits a joule would stall it.
        """
        if self.task.scenario.utility.function is None:
            return 1.0
        trial = NativeVectorEnv(self.task, min(_TRIALS, batch_cells(self.task.scenario, 2**16)))
        trial.reset(seed=0)
        trial.action_space.seed(0)
        rewards = [trial.step(trial.action_space.sample())[1] for _ in range(4)]
        return float(np.std(rewards)) or 1.0

    def _yardstick(self, simulator: Simulator) -> Array:
        shadow, codec = self._shadow, self.task.codec
        shadow.charge = simulator.motion.charge.copy()  # it lands when the agent does
        if self.greedy is not None:
            seen = simulator.sensor.observe(simulator.users, shadow)
            self._shadow_means = self._memory.updated(self._shadow_means, seen)
            actions = self.greedy(self._memory.joined(seen, self._shadow_means))
        elif self.task.episodic:
            actions = np.zeros((self.num_envs, *codec.shape))
        else:
            return simulator.preview(shadow.position)
        energy = shadow.move(codec.decode(actions, self.num_envs)[0])
        worth = simulator.preview(shadow.position, energy)
        return worth if energy is None else worth - shadow.energy_weight * energy

    def _infos(self, arrays: dict[str, Array]) -> list[dict[str, Any]]:
        cuts = arrays.get("TimeLimit.truncated", np.zeros(self.num_envs, dtype=bool))
        return [{"TimeLimit.truncated": cut} for cut in cuts.tolist()]
