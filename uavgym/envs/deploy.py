"""UAVDeploy1D-v0 and UAVDeploy2D-v0: the paper's task, one realization a step."""

from typing import Any

import numpy as np

from uavgym.envs.base import BaseEnv, started
from uavgym.envs.task import DEPLOY_1D, DEPLOY_2D
from uavgym.scenario.geometry import Array
from uavgym.world import radio
from uavgym.world.users import Users, batch_cells, draw_users

_BLOCK_USERS = 2048


class Block:
    """Realizations drawn ahead and laid out so that a step needs few NumPy calls."""

    def __init__(self, users: Users) -> None:
        self.users = users.grouped()
        self.counts = users.counts()
        self.bounds: list[int] = [0, *users.sizes.cumsum().tolist()]
        x, *y = self.users.coordinates
        self.places = x + 1j * (y[0] if y else 0)


class DeployEnv(BaseEnv):
    """A UAV base station over Poisson users (Wang, Duan and Zhang, arXiv:1812.03267).

    Observation: users per sector. Action: a direction and a displacement factor β. Reward: mean
    throughput, or the share of successes, of the users just observed. Then new users are drawn.
    Episodes never terminate; `gym.make` truncates them after 100 steps.
    """

    _block: Block | None = None
    _index = -1  # the realization behind the latest observation
    _drawn_by: np.random.Generator | None = None
    _served: tuple[Block, int, float, float] | None = None  # the latest step, for drawing

    @property
    def user_positions(self) -> Array:
        """(k, dim) metres: the users behind the latest observation."""
        block = started(self._block)
        own = slice(block.bounds[self._index], block.bounds[self._index + 1])
        return block.users.coordinates[:, own].T.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        if self._drawn_by is not self.np_random:  # a new seed discards what was drawn ahead
            self._block = None
        self._served = None
        observation = self._advance()
        if self.render_mode == "human":
            self.render()
        return observation, {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        block, index, scenario = self._block or started(None), self._index, self.scenario
        x, y, beta = self.task.codec.decode_one(action)
        first, last = block.bounds[index], block.bounds[index + 1]
        snr = scenario.snr(abs(block.places[first:last] - complex(x, y)))
        if block.users.fades is not None:
            snr *= block.users.fades[first:last]
        throughput, success = radio.service_of_one(scenario, snr)
        info = {
            "position": np.array((x, y) if scenario.dim == 2 else (x,)),
            "beta": beta,
            "num_users": last - first,
            "throughput": throughput,
            "success": success,
        }
        observation = self._advance()
        self._served = block, index, x, y
        if self.render_mode == "human":
            self.render()
        reward = throughput if scenario.objective == "throughput" else success
        return observation, reward, False, False, info

    def _advance(self) -> Array:
        block, index = self._block, self._index + 1
        if block is None or index == block.users.cells:
            self._drawn_by, cells = self.np_random, batch_cells(self.scenario, _BLOCK_USERS)
            block = Block(draw_users(self.scenario, self.task.source, self.np_random, cells))
            self._block, index = block, 0
        self._index = index
        return block.counts[index].copy()

    def render(self) -> Any:
        block, index, x, y = self._served or (started(self._block), self._index, 0.0, 0.0)
        position = np.array([[x, y]])[:, : self.scenario.dim]
        return self._viewer.show(block.users.between(index, index + 1), position)

    def _script(self, steps: Users) -> None:
        self._block, self._index, self._drawn_by = Block(steps), -1, self.np_random


class Deploy1DEnv(DeployEnv):
    env_id = DEPLOY_1D


class Deploy2DEnv(DeployEnv):
    env_id = DEPLOY_2D
