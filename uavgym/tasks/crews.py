"""How PettingZoo's agents share a task: each over a cell of its own, or all over one."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from uavgym._errors import InputError
from uavgym.actions.codec import numbers
from uavgym.scenario.geometry import Array
from uavgym.world.simulator import Simulator
from uavgym.world.users import MAX_COUNT, Users

if TYPE_CHECKING:
    from uavgym.tasks.task import Task


class Crew:
    """Translates between the agents and the rows of one env."""

    name: str  # in PettingZoo's metadata

    def __init__(self, task: "Task") -> None:
        self.task = task
        self.agents = [f"uav_{i}" for i in range(task.rows * task.uavs)]

    def observation_space(self) -> spaces.Box:
        return self.task.observation_space()

    def action_space(self) -> spaces.Space[Any]:
        return self.task.codec.space()

    def state_space(self) -> spaces.Box:
        raise NotImplementedError

    def state(self, simulator: Simulator) -> Array:
        raise NotImplementedError

    def observations(self, rows: Array) -> Array:
        """The env's observations as one row for each agent."""
        return rows

    def observed(self, observations: Array) -> Array:
        """The inverse of `observations`."""
        return observations

    def joined(self, actions: list[Any]) -> Any:
        """The agents' actions as a batch of the env's."""
        return actions

    def actions_for(self, agents: list[str], actions: Array) -> dict[str, Any]:
        """The inverse of `joined`."""
        return dict(zip(agents, actions, strict=True))

    def check(self, action: Any) -> None:
        """Refuse one agent's action if the env would."""
        raise NotImplementedError

    def shared(self, values: Array) -> Array:
        """A value for each row, as one for each agent."""
        return values

    def user_positions(self, users: Users) -> Any:
        raise NotImplementedError


class OwnCells(Crew):
    """A fleet: each agent is one row."""

    name = "uav_fleet_v0"

    def state_space(self) -> spaces.Box:
        return spaces.Box(0, MAX_COUNT, (self.task.rows * self.task.areas.size,))

    def state(self, simulator: Simulator) -> Array:
        return simulator.users.counts(self.task.areas).ravel()

    def check(self, action: Any) -> None:
        self.task.codec.decode_one(action)

    def user_positions(self, users: Users) -> dict[str, Array]:
        return dict(zip(self.agents, users.split(), strict=True))


class SharedCell(Crew):
    """A team: each agent sees the one row and its own number, and gives part of the action."""

    name = "uav_team_v0"

    def __init__(self, task: "Task") -> None:
        super().__init__(task)
        self._numbers = np.eye(task.uavs, dtype=np.float32)
        self._part = self.action_space().shape or ()

    def observation_space(self) -> spaces.Box:
        whole, uavs = self.task.observation_space(), self.task.uavs
        high = np.pad(whole.high, (0, uavs), constant_values=1)
        return spaces.Box(np.pad(whole.low, (0, uavs)), high)

    def action_space(self) -> spaces.Space[Any]:
        whole: Any = self.task.codec.space()
        if self.task.uavs == 1:
            return whole
        size = whole.shape[0] // self.task.uavs
        if isinstance(whole, spaces.Box):
            return spaces.Box(whole.low[:size], whole.high[:size])
        return (
            spaces.MultiDiscrete(whole.nvec[:size]) if size > 1 else spaces.Discrete(whole.nvec[0])
        )

    def state_space(self) -> spaces.Box:
        return self.task.observation_space()

    def state(self, simulator: Simulator) -> Array:
        return simulator.observe()[0]

    def observations(self, rows: Array) -> Array:
        return np.hstack([rows.repeat(self.task.uavs, axis=0), self._numbers])

    def observed(self, observations: Array) -> Array:
        return observations[:1, : -self.task.uavs]

    def joined(self, actions: list[Any]) -> Array:
        parts = numbers(actions, (self.task.uavs, *self._part))
        return parts.reshape(1, *self.task.codec.shape)

    def actions_for(self, agents: list[str], actions: Array) -> dict[str, Any]:
        parts = dict(zip(self.agents, actions.reshape(self.task.uavs, *self._part), strict=True))
        if unknown := [agent for agent in agents if agent not in parts]:
            raise InputError(f"unknown agent {unknown[0]!r}: agents are uav_0 to {self.agents[-1]}")
        return {agent: parts[agent] for agent in agents}

    def check(self, action: Any) -> None:
        self.task.codec.decode(self.joined([numbers(action, self._part)] * self.task.uavs), 1)

    def shared(self, values: Array) -> Array:
        return values.repeat(self.task.uavs, axis=0)

    def user_positions(self, users: Users) -> Array:
        return users.split()[0]
