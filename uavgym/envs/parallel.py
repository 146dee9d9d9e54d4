"""Fleets and teams, as PettingZoo ParallelEnvs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from uavgym._errors import InputError, integer
from uavgym.envs.hook import Hooked
from uavgym.envs.infos import reset_info, split_info, started, user_rates
from uavgym.envs.settings import read_options
from uavgym.envs.viewer import METADATA, Viewer
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task, deploy_id, make_task
from uavgym.world.motion import EPISODE_STEPS


def fleet_env(
    dim: int = 1,
    cells: int = 21,
    *,
    reward: str = "own",
    observe_neighbors: bool = False,
    max_cycles: int = EPISODE_STEPS,
    render_mode: str | None = None,
    **keywords: Any,
) -> "CrewEnv":
    """`cells` UAVs in a row, or `cells` × `cells` in 2D, all on one frequency.

    Observation: the UAV's own sector counts, then with `observe_neighbors` those of the cells
    around it. Action: the single UAV's, relative to its own cell. Reward: the mean over its own
    users and 0 for an empty cell, or with `reward="fleet"` the mean over the cells that have
    users. Episodes are truncated after `max_cycles` steps. Other keywords are `gym.make`'s.
    """
    keywords |= {"cells": cells, "reward": reward, "observe_neighbors": observe_neighbors}
    return CrewEnv(make_task(deploy_id(dim), keywords), max_cycles, render_mode)


def parallel_env(
    env_id: str,
    *,
    max_cycles: int = EPISODE_STEPS,
    render_mode: str | None = None,
    **keywords: Any,
) -> "CrewEnv":
    """Either 3D id for PettingZoo, with an agent for each UAV.

    Observation: the id's, then a one-hot of the agent's number. Action: its own part of the id's.
    All agents share the reward. Episodes are truncated after `max_cycles` steps.
    """
    return CrewEnv(make_task(env_id, keywords), max_cycles, render_mode)


class CrewEnv(Hooked, ParallelEnv):
    def __init__(self, task: Task, max_cycles: int, render_mode: str | None) -> None:
        self._task, self._crew = task, task.crew()
        self.metadata = METADATA | {"name": self._crew.name, "is_parallelizable": True}
        self.max_cycles = integer("max_cycles", max_cycles, 1, 2**62)
        self._viewer = Viewer(render_mode)
        self.render_mode = render_mode
        self.possible_agents = list(self._crew.agents)
        self.agents: list[str] = []
        self.observation_spaces = {a: self._crew.observation_space() for a in self.possible_agents}
        self.action_spaces = {a: self._crew.action_space() for a in self.possible_agents}
        self.state_space = self._crew.state_space()
        self._rng: np.random.Generator | None = None
        self._elapsed = 0

    def __getstate__(self) -> dict[str, Any]:
        # SuperSuit makes its many envs by copying one that has not been stepped, and never seeds
        # them. Such a copy can play on, but a reset before any step gives it users of its own.
        return vars(self) | ({"_rng": None} if self._elapsed == 0 else {})

    @property
    def time_limit(self) -> int:
        return self.max_cycles

    def _unstarted(self, rng: np.random.Generator | None) -> dict[str, Any]:
        return {"_rng": rng, "_crew": self._crew, "agents": [], "_elapsed": 0}

    def observation_space(self, agent: str) -> spaces.Space[Array]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Array]:
        return self.action_spaces[agent]

    @property
    def user_positions(self) -> Any:
        """(k, dim) metres: the users just observed. In a fleet, a dict with each UAV's own."""
        self._looked_at()
        return self._crew.user_positions(started(self.simulator).users)

    @property
    def user_rates(self) -> Array:
        """In 3D, (k,) Mbit/s: the users of the step just scored."""
        return user_rates(self.simulator)[0]

    def state(self) -> Array:
        """A fleet's sector counts in the order of the agents, or a team's shared observation."""
        return self._crew.state(started(self.simulator))

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        task, start = read_options(self._task, options, self._task.rows)
        rng = np.random.default_rng(seed) if seed is not None or self._rng is None else self._rng
        if self.script is None:
            simulator = task.simulator(task.rows, rng)
            simulator.motion.restart(np.arange(task.rows), start)
        else:
            simulator, task = self.script.asked(task, seed), self._task
            simulator.restart(np.arange(task.rows), start)
        self._task, self._crew, self._rng, self.simulator = task, task.crew(), rng, simulator
        self.agents, self._elapsed = list(self.possible_agents), 0
        return self._observe(), self._infos(reset_info(simulator, task.codec))

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        simulator = started(self.simulator if self.agents else None)
        commands, decoded = self._decode(actions)
        reward, landed, arrays = simulator.step(commands)
        self._rng, self._elapsed = simulator.rng, self._elapsed + 1
        terminated, truncated = bool(landed.any()), self._elapsed >= self.max_cycles
        if terminated or truncated:
            self.agents = []
        return (
            self._observe(),
            self._by_agent(self._crew.shared(reward).tolist()),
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
            joined = self._crew.joined([actions[agent] for agent in self.agents])
            return self._task.codec.decode(joined, self._task.rows)
        except InputError:
            for agent in self.agents:  # find whose action it was
                try:
                    self._crew.check(actions[agent])
                except InputError as error:
                    raise InputError(f"{agent}: {error}") from None
            raise

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self, arrays: dict[str, Array]) -> dict[str, Any]:
        return self._by_agent(split_info({k: self._crew.shared(v) for k, v in arrays.items()}))

    def _observe(self) -> dict[str, Array]:
        if self.render_mode == "human":
            self.render()
        return self._by_agent(self._crew.observations(started(self.simulator).observe()))

    def render(self) -> Array | None:
        return self._viewer.show(self._task, started(self.simulator))

    def close(self) -> None:
        self._viewer.close()
