"""The env that the recipe trains on: a less noisy reward, and a record of the true one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uavgym.envs.base import started
from uavgym.envs.task import Task
from uavgym.envs.vector import NativeVectorEnv
from uavgym.scenario.geometry import Array
from uavgym.training.vec_env import BatchedVecEnv
from uavgym.world.deployment import EPISODE_STEPS


class TrainingEnv(BatchedVecEnv):
    """Pays the reward less what a yardstick action earns on the same users.

    Most of a reward's variance is the luck of the users, which cancels in the difference. The
    yardstick does not depend on the action taken, so the best policy stays the same. It is the
    agent's own greedy action where `greedy` is set, and otherwise the centre. In flight an action
    also changes later rewards, so there the reward is left whole.
    """

    def __init__(self, task: Task, n_envs: int) -> None:
        # Independent realizations need no episodes, and each truncation costs PPO a network pass.
        super().__init__(NativeVectorEnv(task, n_envs, EPISODE_STEPS if task.aircraft else None))
        self.greedy: Callable[[Array], Array] | None = None
        self._sums = np.zeros(3)  # steps, rewards, and the yardstick's rewards

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        simulator, task = started(self.batch.simulator), self.task
        counted = simulator.users.sizes > 0 if task.layout else np.ones(self.num_envs, dtype=bool)
        yardstick = np.zeros(self.num_envs)
        if task.aircraft is None:
            positions = np.zeros((self.num_envs, task.scenario.dim))
            if self.greedy is not None:
                positions, _ = task.codec.decode(self.greedy(simulator.observe()), self.num_envs)
            yardstick = simulator.preview(positions)
        observation, reward, ended, infos = super().step_wait()
        self._sums += counted.sum(), reward @ counted, yardstick @ counted
        return observation, (reward - yardstick).astype(np.float32), ended, infos

    def _infos(self, arrays: dict[str, Array]) -> list[dict[str, Any]]:
        return [{"TimeLimit.truncated": cut} for cut in arrays["TimeLimit.truncated"].tolist()]

    def drain(self) -> tuple[float | None, float | None]:
        """Mean true rewards since the last call: while exploring, and of the greedy action."""
        (steps, explored, yardstick), self._sums = self._sums.tolist(), np.zeros(3)
        if steps == 0:
            return None, None
        return (
            explored / steps,
            yardstick / steps if self.greedy and not self.task.aircraft else None,
        )
