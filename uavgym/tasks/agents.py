"""How a task is split among PettingZoo's agents: each has a cell of its own, or all share one."""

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


class AgentSplit:
    """Translates between the agents, one for each UAV, and the simulator's rows for one env."""

    name: str  # in PettingZoo's metadata

    def __init__(self, task: "Task") -> None:
        self.task = task
        self.agents = [f"uav_{i}" for i in range(task.rows * task.uavs)]

    def observation_space(self) -> spaces.Box:
        """Of one agent."""
        return self.task.observation_space()

    def action_space(self) -> spaces.Space[Any]:
        """Of one agent."""
        return self.task.codec.space()

    def state_space(self) -> spaces.Box:
        """Of `state`."""
        raise NotImplementedError

    def state(self, simulator: Simulator) -> Array:
        """What a centralised critic sees."""
        raise NotImplementedError

    def observe(self, simulator: Simulator) -> Array:
        """One row for each agent, env after env."""
        return simulator.observe()

    def observed(self, observations: Array) -> Array:
        """The agents' observations as rows of the task's."""
        return observations

    def joined(self, actions: Any) -> Any:
        """The agents' actions as a batch of the task's."""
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
        """The users' places, in the form that the env shows them."""
        raise NotImplementedError


class FleetSplit(AgentSplit):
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


class TeamSplit(AgentSplit):
    """A team: each agent has its view of the one row and its own number, and gives its own part
    of the action."""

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
        return self.task.view.whole_sensor.observe(simulator.users, simulator.motion)[0]

    def observe(self, simulator: Simulator) -> Array:
        return self.numbered(self.task.view.of_each_uav(simulator, self.task.uavs))

    def numbered(self, views: Array) -> Array:
        """(rows, uavs, size) views as one row for each agent, with its one-hot at the end."""
        own = self._numbers[None].repeat(len(views), axis=0)
        return np.concatenate([views, own], axis=2).reshape(len(views) * self.task.uavs, -1)

    def observed(self, observations: Array) -> Array:
        return observations[:1, : -self.task.uavs]

    def joined(self, actions: Any) -> Array:
        return numbers(actions, (len(actions), *self._part)).reshape(-1, *self.task.codec.shape)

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
