"""UAVFlight2D-v0: a UAV that has to fly to its target, over users who move."""

from typing import Any

import numpy as np

from uavgym.envs.base import BaseEnv, split_info, started
from uavgym.envs.task import FLIGHT_2D
from uavgym.scenario.geometry import Array
from uavgym.world.deployment import Deployment
from uavgym.world.populations import Script
from uavgym.world.users import Users


class FlightEnv(BaseEnv):
    """The paper's cell, with a speed limit, a battery and a crowd that persists.

    Observation: users per sector, the UAV's position, and its charge. Action: a target, coded as
    in the paper's task. Reward: the objective where the slot ends, less any charge for energy.
    An empty battery terminates the episode; `gym.make` truncates it after 100 slots.
    """

    env_id = FLIGHT_2D
    _simulator: Deployment | None = None
    _scripted_users: Users | None = None

    @property
    def user_positions(self) -> Array:
        """(k, 2) metres: the users behind the latest observation."""
        return started(self._simulator).users.split()[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        script = Script(self._scripted_users, self.np_random) if self._scripted_users else None
        self._simulator = self.task.simulator(1, self.np_random, script)
        self._viewer.keep(None)
        if self.render_mode == "human":
            self.render()
        return self._simulator.observe()[0], {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        simulator = started(self._simulator)
        x, y, beta = self.task.codec.decode_one(action)
        self._viewer.keep(simulator.users)
        reward, terminated, arrays = simulator.step(np.array([[x, y]]))
        (info,) = split_info(arrays)
        if self.render_mode == "human":
            self.render()
        observation = simulator.observe()[0]
        return observation, float(reward[0]), bool(terminated[0]), False, info | {"beta": beta}

    def _script(self, steps: Users) -> None:
        self._scripted_users = steps

    def render(self) -> Any:
        return self._viewer.show_env(started(self._simulator))
