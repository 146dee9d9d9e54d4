"""Many interfering UAVs, as a PettingZoo ParallelEnv."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from uavgym._errors import InputError, integer
from uavgym.envs.base import split_info, started
from uavgym.envs.task import Task, deploy_id
from uavgym.envs.viewer import METADATA, Viewer
from uavgym.scenario.geometry import Array
from uavgym.world.deployment import EPISODE_STEPS, Deployment
from uavgym.world.users import MAX_COUNT


def fleet_env(
    dim: int = 1,
    cells: int = 21,
    *,
    reward: str = "own",
    observe_neighbors: bool = False,
    max_cycles: int = EPISODE_STEPS,
    render_mode: str | None = None,
    **keywords: Any,
) -> "FleetEnv":
    """`cells` UAVs in a row, or `cells` × `cells` in 2D, all on one frequency.

    Observation: the UAV's own sector counts, then with `observe_neighbors` those of the cells
    around it. Action: the single UAV's, relative to its own cell. Reward: the mean over its own
    users and 0 for an empty cell, or with `reward="fleet"` the mean over the cells that have
    users. Episodes are truncated after `max_cycles` steps. Other keywords are `gym.make`'s.
    """
    keywords |= {"cells": cells, "reward": reward, "observe_neighbors": observe_neighbors}
    return FleetEnv(Task.make(deploy_id(dim), keywords), max_cycles, render_mode)


class FleetEnv(ParallelEnv):
    metadata = METADATA | {"name": "uav_fleet_v0", "is_parallelizable": True}

    def __init__(self, task: Task, max_cycles: int, render_mode: str | None) -> None:
        self.task, self.scenario = task, task.scenario
        self.max_cycles = integer("max_cycles", max_cycles, 1, 2**62)
        self._viewer = Viewer(task, render_mode)
        self.render_mode = render_mode
        self.possible_agents = [f"uav_{i}" for i in range(task.uavs)]
        self.agents: list[str] = []
        self.observation_spaces = {a: task.observation_space() for a in self.possible_agents}
        self.action_spaces = {a: task.codec.space() for a in self.possible_agents}
        self.state_space = spaces.Box(0, MAX_COUNT, (task.uavs * self.scenario.sectors,))
        self._rng = np.random.default_rng()
        self._simulator: Deployment | None = None
        self._elapsed = 0

    def observation_space(self, agent: str) -> spaces.Space[Array]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Array]:
        return self.action_spaces[agent]

    @property
    def user_positions(self) -> dict[str, Array]:
        """For each UAV, (k, dim) metres from its cell's centre: the users it has just observed."""
        return self._by_agent(started(self._simulator).users.split())

    def state(self) -> Array:
        """Every cell's sector counts, in the order of the agents."""
        return started(self._simulator).users.counts().ravel()

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self._simulator = self.task.simulator(self.task.uavs, self._rng)
        self.agents, self._elapsed = list(self.possible_agents), 0
        self._viewer.keep(None)
        return self._observe(), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        simulator = started(self._simulator if self.agents else None)
        positions, beta = self._decode(actions)
        self._viewer.keep(simulator.users)
        reward, _, arrays = simulator.step(positions)
        self._elapsed += 1
        truncated = self._elapsed >= self.max_cycles
        if truncated:
            self.agents = []
        return (
            self._observe(),
            self._by_agent(reward.tolist()),
            dict.fromkeys(self.possible_agents, False),
            dict.fromkeys(self.possible_agents, truncated),
            self._by_agent(split_info(arrays | {"beta": beta})),
        )

    def _decode(self, actions: Mapping[str, Any]) -> tuple[Array, Array]:
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must map each agent to its action, got {type(actions)}")
        if unknown := [agent for agent in actions if agent not in self.action_spaces]:
            raise InputError(f"unknown agent {unknown[0]!r}: agents are uav_0 to {self.agents[-1]}")
        if missing := [agent for agent in self.agents if agent not in actions]:
            raise InputError(f"the actions are missing agent {missing[0]}")
        try:
            return self.task.codec.decode([actions[a] for a in self.agents], len(self.agents))
        except InputError:
            for agent in self.agents:  # find whose action it was
                try:
                    self.task.codec.decode_one(actions[agent])
                except InputError as error:
                    raise InputError(f"{agent}: {error}") from None
            raise

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _observe(self) -> dict[str, Array]:
        if self.render_mode == "human":
            self.render()
        return self._by_agent(started(self._simulator).observe())

    def render(self) -> Array | None:
        return self._viewer.show_env(started(self._simulator))

    def close(self) -> None:
        self._viewer.close()
