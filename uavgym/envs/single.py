"""The Gymnasium envs: one row of the simulator."""

from typing import Any, ClassVar

import gymnasium
import numpy as np

from uavgym.envs.hook import Hooked
from uavgym.envs.infos import only_info, reset_info, started, user_rates
from uavgym.envs.settings import read_options
from uavgym.envs.viewer import METADATA, Viewer
from uavgym.scenario.geometry import Array
from uavgym.tasks import DEPLOY_1D, DEPLOY_2D, DEPLOY_3D, FLIGHT_2D, FLIGHT_3D, make_task
from uavgym.world import radio

Step = tuple[Array, float, bool, bool, dict[str, Any]]
_ONLY_ROW = np.zeros(1, dtype=np.intp)


class SingleEnv(Hooked, gymnasium.Env[Array, Any]):
    env_id: ClassVar[str]
    metadata = METADATA

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        self._task = make_task(self.env_id, keywords, fleets=False)
        self.observation_space, self.action_space = self._task.shape()
        self._viewer = Viewer(render_mode)
        self.render_mode = render_mode

    @property
    def user_positions(self) -> Array:
        """(k, dim) metres: the users behind the latest observation."""
        self._looked_at()
        return started(self.simulator).users.coordinates.T.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Keywords in `options` apply from now on. In flight, `start` places the UAVs once."""
        task, start = read_options(self._task, options, 1)
        super().reset(seed=seed if self.script is None else None)
        simulator, rng = self.simulator, self.np_random
        if self.script is not None:
            simulator, task = self.script.asked(task, seed), self._task
            simulator.restart(_ONLY_ROW, start)
        # A new seed or setting discards the users that were drawn ahead.
        elif simulator is None or simulator.rng is not rng or task is not self._task:
            simulator = task.simulator(1, rng, task.lone_population(rng))
            simulator.motion.restart(_ONLY_ROW, start)
        else:
            simulator.restart(_ONLY_ROW, start)
        self._task, self.simulator, simulator.served = task, simulator, None
        if self.render_mode == "human":
            self.render()
        return simulator.observe()[0], only_info(reset_info(simulator, task.codec))

    def step(self, action: Any) -> Step:
        simulator = self.simulator or started(None)
        commands, decoded = self._task.codec.decode_one(action)
        reward, terminated, arrays = simulator.step(commands)
        if self.render_mode == "human":
            self.render()
        info = only_info(arrays | decoded)
        truncated = self.script is not None and self.script.truncated().item()
        return simulator.observe()[0], reward.item(), terminated.item(), truncated, info

    def render(self) -> Any:
        return self._viewer.show(self._task, started(self.simulator))

    def close(self) -> None:
        self._viewer.close()


class DeployEnv(SingleEnv):
    """A UAV base station over Poisson users (Wang, Duan and Zhang, arXiv:1812.03267).

    Observation: users per sector. Action: a direction and a displacement factor β. Reward: mean
    throughput, or the share of successes, of the users just observed. Then new users are drawn.
    Episodes never terminate; `gym.make` truncates them after 100 steps.
    """

    def step(self, action: Any) -> Step:
        """`SingleEnv.step` in plain floats, which on four users is several times quicker."""
        if self.script is not None:
            return super().step(action)
        simulator, task = self.simulator or started(None), self._task
        users, scenario = simulator.users, task.scenario
        x, y, beta = task.codec.aim(action)  # type: ignore[attr-defined]
        position = [x, y] if scenario.dim == 2 else [x]
        throughput, success = radio.service_of_one(scenario, users, position)
        info = {
            "position": np.array(position),
            "beta": beta,
            "num_users": len(users.owner),
            "throughput": throughput,
            "success": success,
        }
        simulator.advance()
        if self.render_mode is not None:
            simulator.served = users, np.array([position])
            if self.render_mode == "human":
                self.render()
        reward = throughput if scenario.objective == "throughput" else success
        return simulator.observe()[0], reward, False, False, info


class Deploy1DEnv(DeployEnv):
    env_id = DEPLOY_1D


class Deploy2DEnv(DeployEnv):
    env_id = DEPLOY_2D


class Flight2DEnv(SingleEnv):
    """The paper's cell, with a speed limit, a battery and a crowd that persists.

    Observation: users per sector, the UAV's position, and its charge. Action: a target, coded as
    in the paper's task. Reward: the objective where the slot ends, less any charge for energy.
    An empty battery terminates the episode; `gym.make` truncates it after 100 slots.
    """

    env_id = FLIGHT_2D


class TeamEnv(SingleEnv):
    @property
    def user_rates(self) -> Array:
        """(k,) Mbit/s: the users of the step just scored, in the order that they had."""
        return user_rates(self.simulator)[0]


class Deploy3DEnv(TeamEnv):
    """One or more UAVs over one cell, on open ground or in a city.

    Observation: users per square of a grid. Action: x, y and altitude for each UAV. Reward: the
    objective over the users just observed, each of whom joins the strongest UAV. Then new users
    are drawn. Episodes never terminate; `gym.make` truncates them after 100 steps.
    """

    env_id = DEPLOY_3D


class Flight3DEnv(TeamEnv):
    """The same cell, with UAVs that step between hover points over a crowd that moves.

    Observation: users per square, then each UAV's position and charge. Action: one of seven moves
    for each UAV. Reward: the objective after the move, less any charge for energy. Any empty
    battery terminates the episode; `gym.make` truncates it after 100 slots.
    """

    env_id = FLIGHT_3D
