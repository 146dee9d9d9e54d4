"""The Gymnasium envs: one row of the simulator."""

from typing import Any, ClassVar

import gymnasium
import numpy as np

from uavgym.envs.docstrings import lists_keywords
from uavgym.envs.hook import BaseEnv
from uavgym.envs.infos import action_masks, only_info, reset_info, started, user_rates
from uavgym.envs.settings import read_options
from uavgym.envs.viewer import METADATA, Viewer
from uavgym.scenario.geometry import Array
from uavgym.tasks import DEPLOY_1D, DEPLOY_2D, DEPLOY_3D, FLIGHT_2D, FLIGHT_3D, Task, make_task
from uavgym.tasks.deploy_3d import Deploy3D
from uavgym.tasks.flight_2d import Flight2D
from uavgym.tasks.flight_3d import Flight3D
from uavgym.tasks.paper import Paper
from uavgym.world import radio

StepResult = tuple[Array, float, bool, bool, dict[str, Any]]
_ONLY_ROW = np.zeros(1, dtype=np.intp)


class SingleEnv(BaseEnv, gymnasium.Env[Array, Any]):
    """What the envs of all the ids share."""

    env_id: ClassVar[str]
    metadata = METADATA

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        self._set_up(make_task(self.env_id, keywords, fleets=False), render_mode)

    def _set_up(self, task: Task, render_mode: str | None) -> None:
        self._task = task
        self.observation_space, self.action_space = self._task.shape()
        self._viewer = Viewer(render_mode)
        self.render_mode = render_mode

    @property
    def user_positions(self) -> Array:
        """(k, dim) metres: the users behind the latest observation."""
        self.position_reads += 1
        return started(self.simulator).users.coordinates.T.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: Fixes the users of this episode and of those that follow.
            options: Keywords of the env, which apply from now on. In flight, `start` gives the
                UAVs' places in metres, for this episode only.

        Returns:
            The observation, and `info`. It has a step's keys, all 0 but for `position`.

        Raises:
            InputError: An option is impossible, or would alter the spaces. Nothing has changed.
        """
        task, start = read_options(self._task, options, 1)
        super().reset(seed=seed if self.scoring is None else None)
        simulator, rng = self._simulator, self.np_random
        if self.scoring is not None:
            simulator, task = self.scoring.on_reset(task, seed), self._task
            simulator.restart(_ONLY_ROW, start)
        # A new seed or setting discards the users that were drawn ahead.
        elif simulator is None or simulator.rng is not rng or task is not self._task:
            simulator = task.simulator(1, rng, task.lone_population(rng))
            simulator.motion.restart(_ONLY_ROW, start)
        else:
            simulator.restart(_ONLY_ROW, start)
        self._task, self._simulator, simulator.served = task, simulator, None
        if self.render_mode == "human":
            self.render()
        return simulator.observe()[0], only_info(reset_info(simulator, task.codec))

    def step(self, action: Any) -> StepResult:
        """Move the UAVs, serve the users who were just observed, and observe the next ones.

        Args:
            action: A member of `action_space`.

        Returns:
            The observation, the reward, whether a battery is empty, whether the episode is
            truncated, and `info`.

        Raises:
            InputError: The action has the wrong shape, or is not finite. Nothing has changed.
        """
        simulator = self._simulator or started(None)
        commands, decoded = self._task.codec.decode_one(action)
        reward, terminated, arrays = simulator.step(commands)
        if self.render_mode == "human":
            self.render()
        info = only_info(arrays | decoded)
        truncated = self.scoring is not None and self.scoring.truncated().item()
        return simulator.observe()[0], reward.item(), terminated.item(), truncated, info

    def render(self) -> Any:
        """Draw the latest step: as (height, width, 3) bytes for "rgb_array", or in a window."""
        return self._viewer.show(self._task, started(self.simulator))

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()


class DeployEnv(SingleEnv):
    """What the paper's two envs share."""

    def step(self, action: Any) -> StepResult:
        # `SingleEnv.step` in plain floats, which on four users is several times quicker.
        simulator, task = self._simulator or started(None), self._task
        users, scenario = simulator.users, task.scenario
        x, y, beta = task.codec.aim(action)  # type: ignore[attr-defined]
        position = [x, y] if scenario.dim == 2 else [x]
        throughput, success = radio.service_of_one(scenario, users, position)
        info: dict[str, Any] = {
            "position": np.array(position),
            "beta": beta,
            "num_users": len(users.owner),
            "throughput": throughput,
            "success": success,
        }
        reward = info[scenario.utility.name]
        if self.scoring is not None:
            self.scoring.record_one(reward, position)
        simulator.advance()
        if self.render_mode is not None:
            simulator.served = users, np.array([position])
            if self.render_mode == "human":
                self.render()
        return simulator.observe()[0], reward, False, False, info


@lists_keywords(Paper)
class Deploy1DEnv(DeployEnv):
    """`UAVDeploy1D-v0`: a UAV over users on a line (Wang, Duan and Zhang, arXiv:1812.03267).

    The observation is the number of users in each half of the cell. The action is a direction and
    a displacement factor β. The reward is the mean throughput, or the share of successes, of the
    users just observed. Then new users are drawn. Episodes never terminate, and `gym.make`
    truncates them after 100 steps.
    """

    env_id = DEPLOY_1D


@lists_keywords(Paper)
class Deploy2DEnv(DeployEnv):
    """`UAVDeploy2D-v0`: a UAV over users in a square (Wang, Duan and Zhang, arXiv:1812.03267).

    The observation is the number of users in each quadrant of the cell. The action is a direction
    and a displacement factor β. The reward is the mean throughput, or the share of successes, of
    the users just observed. Then new users are drawn. Episodes never terminate, and `gym.make`
    truncates them after 100 steps.
    """

    env_id = DEPLOY_2D


@lists_keywords(Flight2D)
class Flight2DEnv(SingleEnv):
    """`UAVFlight2D-v0`: the paper's cell, with a speed limit, a battery and a crowd that persists.

    Observation: users per sector, the UAV's position, and its charge. Action: a target, coded as
    in the paper's task. Reward: the objective where the slot ends, less any charge for energy.
    An empty battery terminates the episode; `gym.make` truncates it after 100 slots.
    """

    env_id = FLIGHT_2D


class TeamEnv(SingleEnv):
    """What the two 3D envs share."""

    @property
    def user_rates(self) -> Array:
        """(k,) Mbit/s: the users of the step just scored, in the order that they had."""
        return user_rates(self.simulator)[0]


@lists_keywords(Deploy3D)
class Deploy3DEnv(TeamEnv):
    """`UAVDeploy3D-v0`: one or more UAVs over one cell, on open ground or in a city.

    Observation: users per square of a grid. Action: x, y and altitude for each UAV. Reward: the
    objective over the users just observed, each of whom joins the strongest UAV. Then new users
    are drawn. Episodes never terminate; `gym.make` truncates them after 100 steps.
    """

    env_id = DEPLOY_3D


@lists_keywords(Flight3D)
class Flight3DEnv(TeamEnv):
    """`UAVFlight3D-v0`: one or more UAVs that step between hover points over a crowd that moves.

    Observation: users per square, then each UAV's position and charge. Action: one of seven moves
    for each UAV. Reward: the objective after the move, less any charge for energy. Any empty
    battery terminates the episode; `gym.make` truncates it after 100 slots.
    """

    env_id = FLIGHT_3D

    def action_masks(self) -> Array:
        """Tell which moves are open, in the layout that sb3-contrib's `MaskablePPO` takes.

        A move onto a teammate is not masked, since that depends on the teammate's own move.

        Returns:
            (uavs × 7,) booleans, false where the cell's walls or a building bar a move.
        """
        return action_masks(self._simulator)[0]


def single_env(task: Task) -> SingleEnv:
    """The bare env of a task that is already built."""
    kinds = (Deploy1DEnv, Deploy2DEnv, Flight2DEnv, Deploy3DEnv, Flight3DEnv)
    env = object.__new__(next(kind for kind in kinds if kind.env_id == task.env_id))
    env._set_up(task, None)
    return env
