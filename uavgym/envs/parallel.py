"""Fleets and teams, as PettingZoo ParallelEnvs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from uavgym._errors import InputError, integer
from uavgym.envs.hook import BaseEnv
from uavgym.envs.infos import action_masks, reset_info, split_info, started, user_rates
from uavgym.envs.settings import read_options
from uavgym.envs.viewer import METADATA, Viewer
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task, deploy_id, make_task
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.simulator import Simulator


def fleet_env(
    dim: int = 1,
    cells: int = 21,
    *,
    reward: str = "own",
    observe_neighbors: bool = False,
    max_cycles: int = EPISODE_STEPS,
    render_mode: str | None = None,
    **keywords: Any,
) -> "MultiAgentEnv":
    """Make a fleet for PettingZoo: UAVs on one frequency, each over a cell of its own.

    An agent observes its own cell's sector counts, and acts as the paper's single UAV does,
    relative to its own cell.

    Args:
        dim: 1 for a row of cells, or 2 for a square of them.
        cells: The cells in the row, or on a side of the square.
        reward: "own" pays each UAV the mean over its own users, and 0 for an empty cell. "fleet"
            pays all of them the mean over the cells that have users.
        observe_neighbors: Whether the counts of the cells around it follow an agent's own.
        max_cycles: The steps after which an episode is truncated.
        render_mode: None, "rgb_array" or "human".
        **keywords: Those of `UAVDeploy1D-v0` or `UAVDeploy2D-v0`.

    Returns:
        A `ParallelEnv` whose agents are `uav_0`, `uav_1` and so on.

    Raises:
        InputError: A keyword is unknown or impossible.
    """
    keywords |= {"cells": cells, "reward": reward, "observe_neighbors": observe_neighbors}
    return MultiAgentEnv(make_task(deploy_id(dim), keywords), max_cycles, render_mode)


def parallel_env(
    env_id: str,
    *,
    max_cycles: int = EPISODE_STEPS,
    render_mode: str | None = None,
    **keywords: Any,
) -> "MultiAgentEnv":
    """Make either 3D id for PettingZoo, with an agent for each UAV.

    An agent observes what the id shows, and then a one-hot of its own number. With a
    `sensing_radius`, it sees only the users near its own UAV. It gives its own part of the id's
    action, and all the agents share the reward.

    Args:
        env_id: "UAVDeploy3D-v0" or "UAVFlight3D-v0".
        max_cycles: The steps after which an episode is truncated.
        render_mode: None, "rgb_array" or "human".
        **keywords: Those of the id, such as `uavs`.

    Returns:
        A `ParallelEnv` whose agents are `uav_0`, `uav_1` and so on.

    Raises:
        InputError: The id has only one agent, or a keyword is unknown or impossible.
    """
    return MultiAgentEnv(make_task(env_id, keywords), max_cycles, render_mode)


class MultiAgentEnv(BaseEnv, ParallelEnv):
    """A fleet or a team for PettingZoo, which `fleet_env` and `parallel_env` return.

    Its agents are `uav_0`, `uav_1` and so on. They all act at once, and end together.
    """

    def __init__(self, task: Task, max_cycles: int, render_mode: str | None) -> None:
        self._task, self._split = task, task.agent_split()
        self.metadata = METADATA | {"name": self._split.name, "is_parallelizable": True}
        self.max_cycles = integer("max_cycles", max_cycles, 1, 2**62)
        self._viewer = Viewer(render_mode)
        self.render_mode = render_mode
        self.possible_agents = list(self._split.agents)
        self.agents: list[str] = []
        self.observation_spaces = {a: self._split.observation_space() for a in self.possible_agents}
        self.action_spaces = {a: self._split.action_space() for a in self.possible_agents}
        self.state_space = self._split.state_space()
        self._rng: np.random.Generator | None = None
        self._elapsed = 0

    def __getstate__(self) -> dict[str, Any]:
        # SuperSuit makes its many envs by copying one that has not been stepped, and never seeds
        # them. Such a copy can play on, but a reset before any step gives it users of its own.
        return vars(self) | ({"_rng": None} if self._elapsed == 0 else {})

    @property
    def time_limit(self) -> int:
        return self.max_cycles

    def _unstarted(self, rng: np.random.Generator) -> dict[str, Any]:
        return {"_rng": rng, "_split": self._split, "agents": [], "_elapsed": 0}

    def observation_space(self, agent: str) -> spaces.Space[Array]:
        """The space of one agent's observations."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Array]:
        """The space of one agent's actions."""
        return self.action_spaces[agent]

    @property
    def user_positions(self) -> Any:
        """(k, dim) metres: the users just observed. In a fleet, a dict with each UAV's own."""
        self.position_reads += 1
        return self._split.user_positions(started(self.simulator).users)

    @property
    def user_rates(self) -> Array:
        """In 3D, (k,) Mbit/s: the users of the step just scored."""
        return user_rates(self.simulator)[0]

    def state(self) -> Array:
        """Give a centralised critic the whole picture.

        Returns:
            For a fleet, all the sector counts, in the order of the agents. For a team, the id's
            own observation, of all the users whatever the `sensing_radius`.
        """
        shows_more = self._task.view.limited
        return self._split.state(started(self.simulator) if shows_more else self._observed())

    def joint_observation(self) -> Array:
        """For a team, what the id's single-agent env would observe now."""
        return started(self._simulator).observe()[0]

    def action_masks(self) -> dict[str, Array]:
        """Tell which moves are open, on `UAVFlight3D-v0`.

        Returns:
            For each agent, (7,) booleans: false where the cell's walls or a building bar a move.

        Raises:
            InputError: The env has another id, where every action is allowed.
        """
        return self._by_agent(action_masks(self._simulator).reshape(len(self.possible_agents), -1))

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        """Begin an episode.

        Args:
            seed: Fixes the users of this episode and of those that follow.
            options: Keywords that apply from now on, and in flight `start`.

        Returns:
            Observations and infos, each by agent.

        Raises:
            InputError: An option is impossible, or would alter the spaces.
        """
        task, start = read_options(self._task, options, self._task.rows)
        rng = np.random.default_rng(seed) if seed is not None or self._rng is None else self._rng
        if self.scoring is None:
            simulator = task.simulator(task.rows, rng)
            simulator.motion.restart(np.arange(task.rows), start)
        else:
            simulator, task = self.scoring.on_reset(task, seed), self._task
            simulator.restart(np.arange(task.rows), start)
        self._task, self._split, self._rng, self._simulator = (
            task,
            task.agent_split(),
            rng,
            simulator,
        )
        self.agents, self._elapsed = list(self.possible_agents), 0
        return self._observe(), self._infos(reset_info(simulator, task.codec))

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Play one slot.

        Args:
            actions: An action for every agent.

        Returns:
            Observations, rewards, terminations, truncations and infos, each by agent.

        Raises:
            InputError: An agent is unknown or missing, or its action is impossible.
        """
        simulator = started(self._simulator if self.agents else None)
        commands, decoded = self._decode(actions)
        reward, landed, arrays = simulator.step(commands)
        self._rng, self._elapsed = simulator.rng, self._elapsed + 1
        terminated, truncated = bool(landed.any()), self._elapsed >= self.max_cycles
        if terminated or truncated:
            self.agents = []
        return (
            self._observe(),
            self._by_agent(self._split.shared(reward).tolist()),
            dict.fromkeys(self.possible_agents, terminated),
            dict.fromkeys(self.possible_agents, truncated),
            self._infos(arrays | decoded),
        )

    def _decode(self, actions: Mapping[str, Any]) -> tuple[Array, dict[str, Array]]:
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must map each agent to its action, got {type(actions)}")
        if unknown := [agent for agent in actions if agent not in self.action_spaces]:
            raise InputError(f"unknown agent {unknown[0]!r}: agents are uav_0 to {self.agents[-1]}")
        if missing := [agent for agent in self.agents if agent not in actions]:
            raise InputError(f"the actions are missing agent {missing[0]}")
        try:
            joined = self._split.joined([actions[agent] for agent in self.agents])
            return self._task.codec.decode(joined, self._task.rows)
        except InputError:
            for agent in self.agents:  # find whose action it was
                try:
                    self._split.check(actions[agent])
                except InputError as error:
                    raise InputError(f"{agent}: {error}") from None
            raise

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self, arrays: dict[str, Array]) -> dict[str, Any]:
        return self._by_agent(split_info({k: self._split.shared(v) for k, v in arrays.items()}))

    def _observe(self) -> dict[str, Array]:
        if self.render_mode == "human":
            self.render()
        return self._by_agent(self._split.observe(self._observed()))

    def _observed(self) -> Simulator:
        simulator = started(self._simulator)
        return simulator if self.scoring is None else self.scoring.as_observed()

    def render(self) -> Array | None:
        """Draw the latest step: as (height, width, 3) bytes for "rgb_array", or in a window."""
        return self._viewer.show(self._task, started(self.simulator))

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()
