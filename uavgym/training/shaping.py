"""The env that the recipe trains on: a less noisy reward, and a record of the true one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uavgym.envs.base import started
from uavgym.envs.task import Task
from uavgym.envs.vector import NativeVectorEnv
from uavgym.scenario.geometry import Array
from uavgym.training.vec_env import BatchedVecEnv
from uavgym.world.deployment import EPISODE_STEPS, Deployment
from uavgym.world.flight import POSITION, Flight


class TrainingEnv(BatchedVecEnv):
    """Pays the reward less what a yardstick earns on the same users.

    Most of a reward's variance is the luck of the users, which cancels in the difference. The
    yardstick does not depend on the actions taken, so the best policy stays the same. It is the
    agent's own greedy policy where `greedy` is set, and otherwise the centre. In flight it is a
    second UAV, with a position of its own.
    """

    def __init__(self, task: Task, n_envs: int) -> None:
        # Independent realizations need no episodes, and each truncation costs PPO a network pass.
        super().__init__(NativeVectorEnv(task, n_envs, EPISODE_STEPS if task.aircraft else None))
        self.greedy: Callable[[Array], Array] | None = None
        self._shadow = np.zeros((self.num_envs, task.scenario.dim))  # the yardstick's position
        self._sums = np.zeros(3)  # steps, rewards, and the yardstick's rewards

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        simulator, task = started(self.batch.simulator), self.task
        counted = simulator.users.sizes > 0 if task.layout else np.ones(self.num_envs, dtype=bool)
        yardstick = self._yardstick(simulator)
        observation, reward, ended, infos = super().step_wait()
        self._shadow[ended] = 0
        self._sums += counted.sum(), reward @ counted, yardstick @ counted
        if task.aircraft and task.aircraft.battery is not None:
            yardstick -= yardstick.mean()  # a slot must keep its worth, or landing would be free
        return observation, (reward - yardstick).astype(np.float32), ended, infos

    def _yardstick(self, simulator: Deployment) -> Array:
        seen, targets = simulator.observe(), np.zeros(self._shadow.shape)
        if isinstance(simulator, Flight):
            seen[:, POSITION] = self._shadow / self.scenario.half_width
        if self.greedy is not None:
            targets, _ = self.task.codec.decode(self.greedy(seen), self.num_envs)
        if not isinstance(simulator, Flight):
            return simulator.preview(targets)
        self._shadow, energy = simulator.fly(self._shadow, targets)
        return simulator.preview(self._shadow) - simulator.aircraft.energy_weight * energy

    def _infos(self, arrays: dict[str, Array]) -> list[dict[str, Any]]:
        return [{"TimeLimit.truncated": cut} for cut in arrays["TimeLimit.truncated"].tolist()]

    def drain(self) -> tuple[float | None, float | None]:
        """Mean true rewards since the last call: while exploring, and of the greedy policy."""
        (steps, explored, yardstick), self._sums = self._sums.tolist(), np.zeros(3)
        if steps == 0:
            return None, None
        return explored / steps, yardstick / steps if self.greedy else None
