"""The env that the recipe trains on: a less noisy reward, and a record of the true one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uavgym.envs.infos import started
from uavgym.envs.vector import NativeVectorEnv
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.training.memory import RunningMeans
from uavgym.training.vec_env import BatchedVecEnv
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.simulator import Simulator


class TrainingEnv(BatchedVecEnv):
    """Pays the reward less what a yardstick earns on the same users.

    Most of a reward's variance is the luck of the users, which cancels in the difference. The
    yardstick does not depend on the actions taken, so the best policy stays the same. It is the
    agent's own greedy policy where `greedy` is set, and otherwise the centre. In flight it is a
    second UAV, with a position of its own.
    """

    def __init__(self, task: Task, n_envs: int, memory: RunningMeans | None = None) -> None:
        # Independent realizations need no episodes, and each truncation costs PPO a network pass.
        super().__init__(NativeVectorEnv(task, n_envs, EPISODE_STEPS if task.episodic else None))
        self.greedy: Callable[[Array], Array] | None = None
        self._shadow = task.motion(self.num_envs)  # the yardstick's UAVs
        self._sums = np.zeros(3)  # steps, rewards, and the yardstick's rewards
        self._memory = memory or RunningMeans(task.sensor.size, task.areas.size, ())
        self._means = self._memory.blank(self.num_envs)
        self.observation_space = self._memory.joined_space(task.observation_space())

    def reset(self) -> Array:
        return self._remember(super().reset(), np.ones(self.num_envs, dtype=bool))

    def _remember(self, observations: Array, fresh: Array) -> Array:
        memory = self._memory
        self._means[fresh] = 0
        self._means = memory.updated(self._means, observations)
        return memory.joined(observations, self._means)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        simulator = started(self.batch.simulator)
        counted, yardstick = self.task.counted(simulator.users), self._yardstick(simulator)
        observation, reward, ended, infos = super().step_wait()
        for row in np.flatnonzero(ended):
            final = infos[row]["terminal_observation"][None]
            means = self._memory.updated(self._means[row, None], final)
            infos[row]["terminal_observation"] = self._memory.joined(final, means)[0]
        observation = self._remember(observation, ended)
        self._shadow.restart(np.flatnonzero(ended))
        self._sums += counted.sum(), reward @ counted, yardstick @ counted
        if self.task.may_land:
            yardstick -= yardstick.mean()  # a slot must keep its worth, or landing would be free
        return observation, (reward - yardstick).astype(np.float32), ended, infos

    def _yardstick(self, simulator: Simulator) -> Array:
        shadow, codec = self._shadow, self.task.codec
        shadow.charge = simulator.motion.charge.copy()  # it lands when the agent does
        if self.greedy is None:
            actions = np.zeros((self.num_envs, *codec.shape))
        else:
            actions = self.greedy(
                self._memory.joined(simulator.sensor.observe(simulator.users, shadow), self._means)
            )
        energy = shadow.move(codec.decode(actions, self.num_envs)[0])
        worth = simulator.preview(shadow.position)
        return worth if energy is None else worth - shadow.energy_weight * energy

    def _infos(self, arrays: dict[str, Array]) -> list[dict[str, Any]]:
        cuts = arrays.get("TimeLimit.truncated", np.zeros(self.num_envs, dtype=bool))
        return [{"TimeLimit.truncated": cut} for cut in cuts.tolist()]

    def drain(self) -> tuple[float | None, float | None]:
        """Mean true rewards since the last call: while exploring, and of the greedy policy."""
        (steps, explored, yardstick), self._sums = self._sums.tolist(), np.zeros(3)
        if steps == 0:
            return None, None
        return explored / steps, yardstick / steps if self.greedy else None
