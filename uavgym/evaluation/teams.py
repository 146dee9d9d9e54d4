"""Calling the policies of a PettingZoo env, from a dict of observations to a dict of actions."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.envs.parallel import MultiAgentEnv
from uavgym.evaluation.actors import Actor, CallStyles, parameters_of, require_policy
from uavgym.evaluation.arrays import plain, rows_of, stacked
from uavgym.evaluation.provenance import check_fit
from uavgym.tasks import Task

ByAgent = dict[str, Any]


def is_by_agent(policy: Any) -> bool:
    """Whether it is a dict from agent to policy, or torch's `ModuleDict`."""
    return isinstance(policy, Mapping) or type(policy).__name__ == "ModuleDict"


def members_of(policy: Any) -> list[Any]:
    """The policies in a dict by agent, or else the policy itself. Anything else is refused."""
    if not is_by_agent(policy):
        require_policy(policy)
        return [policy]
    for agent, member in policy.items():
        with _naming(agent):
            require_policy(member)
    return list(policy.values())


class TeamActor:
    """Acts for all the agents of one env, with any of these policies:

    - a dict from agent to policy, each with a state of its own;
    - one policy that all the agents share;
    - a function from a dict of observations to a dict of actions;
    - with `joint`, a policy for the id's single-agent form, which moves the whole team.
    """

    def __init__(
        self,
        policy: Any,
        env: Any,
        task: Task,
        seed: int,
        masks: Callable[[], ByAgent] | None,
        joint: bool = False,
    ) -> None:
        self._policy, self._env, self._masks = policy, env, masks
        self._task, self._seed = task, seed
        self._agents = list(env.possible_agents)
        # By the agents that each acts for: one, or all that act at once.
        self._actors: dict[tuple[str, ...], Actor] = {}
        if is_by_agent(policy):
            _require_agents("the dict of policies", policy.keys(), self._agents)
            for agent in self._agents:
                with _naming(agent):
                    check_fit(policy[agent], env.observation_space(agent), env.action_space(agent))
                    self._actor_for((agent,), policy[agent])
            self.act = CallStyles(self._each_its_own)
            return
        styles = [self._jointly if joint else self._all_alike]
        if Actor(policy, task, seed).is_function:
            styles = [self._with_dicts] if _takes_dicts(policy) else [*styles, self._with_dicts]
        self.act = CallStyles(*styles)

    @property
    def stateful(self) -> bool:
        """Whether any policy has returned a state."""
        return any(actor.stateful for actor in self._actors.values())

    def _actor_for(self, agents: tuple[str, ...], policy: Any) -> Actor:
        if agents not in self._actors:
            seed = self._seed + len(self._actors)  # or each agent's `Random` would draw alike
            actor = self._actors[agents] = Actor(policy, self._task, seed)
            if agents:
                actor.space = self._env.action_space(agents[0])
            if self._masks is not None and actor.takes_masks:
                actor.masks = partial(self._masks_of, agents or tuple(self._agents))
        return self._actors[agents]

    def _masks_of(self, agents: tuple[str, ...]) -> list[Any]:
        assert self._masks is not None
        masks = self._masks()
        return [masks[agent] for agent in agents]

    def _each_its_own(self, observations: ByAgent, start: bool) -> ByAgent:
        actions = {}
        for agent, observation in observations.items():
            with _naming(agent):
                actions[agent] = self._actors[agent,].act_one(observation, start)
        return actions

    def _all_alike(self, observations: ByAgent, start: bool) -> ByAgent:
        actor = self._actor_for(tuple(observations), self._policy)
        actions = actor.act(stacked([*observations.values()]), np.full(len(observations), start))
        return dict(zip(observations, rows_of(actions), strict=True))

    def _jointly(self, observations: ByAgent, start: bool) -> ByAgent:
        env: MultiAgentEnv = self._env
        action = self._actor_for((), self._policy).act_one(env.joint_observation(), start)
        env.task.codec.decode_one(action)  # refuses one of the wrong shape
        return env.task.agent_split().actions_for(self._agents, action)

    def _with_dicts(self, observations: ByAgent, start: bool) -> ByAgent:
        masked = self._masks is not None and "action_masks" in parameters_of(self._policy)
        keywords = {"action_masks": self._masks()} if self._masks and masked else {}
        actions = self._policy(observations, **keywords)
        if not isinstance(actions, Mapping):
            raise InputError(f"a dict of observations needs a dict of actions, got {actions!r:.80}")
        _require_agents("the policy's dict of actions", actions, self._agents, observations)
        return {agent: plain(actions[agent]) for agent in observations}


def _takes_dicts(function: Any) -> bool:
    """Whether its argument is annotated as a dict, so that nothing else need be tried."""
    first = next(iter(parameters_of(function).values()), None)
    written = "" if first is None else str(first.annotation)
    return bool(re.match(r"(<class ')?(\w+\.)*(dict|Dict|Mapping)\b", written))


def _require_agents(what: str, given: Any, known: list[str], needed: Any = None) -> None:
    if unknown := [agent for agent in given if agent not in known]:
        raise InputError(
            f"{what} has an unknown agent {unknown[0]!r}: the agents are {known[0]} to {known[-1]}"
        )
    if missing := [agent for agent in needed or known if agent not in given]:
        raise InputError(f"{what} is missing agent {missing[0]}")


@contextmanager
def _naming(agent: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{agent}: {error}") from error
    except (LookupError, RuntimeError, TypeError, ValueError) as error:
        error.add_note(f"It was raised by the policy of {agent}.")
        raise
