"""Playing each policy of a comparison on the same users: in batches, or by the plain loop."""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import TimeLimit

from uavgym._errors import InputError
from uavgym.baselines.base import Baseline
from uavgym.baselines.named import BY_NAME
from uavgym.envs.parallel import MultiAgentEnv
from uavgym.envs.single import single_env
from uavgym.envs.vector import NativeVectorEnv
from uavgym.evaluation.actors import BY_AGENT, Actor, check_spaces, parameters_of
from uavgym.evaluation.layers import EnvInfo, describe_env
from uavgym.evaluation.loops import calls_a_step, interface_of
from uavgym.evaluation.masks import mask_reader
from uavgym.evaluation.probes import Place, Probes, Transcript, steps_to_replay
from uavgym.evaluation.provenance import alike, check_fit, check_settings
from uavgym.evaluation.rollouts import Rollout, Schedule, positions_for
from uavgym.evaluation.run_log import RunSpec
from uavgym.evaluation.session import Session
from uavgym.evaluation.stepping import (
    LONGEST_PROBE,
    find_time_limit,
    pays_otherwise,
    reward_wrappers,
    run,
)
from uavgym.evaluation.teams import TeamActor, is_by_agent
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.motion import EPISODE_STEPS

_WIDEST = 256  # episodes of a recurrent model that are played side by side


@dataclass
class Played:
    """What a policy earned, and what is known of how."""

    rollout: Rollout
    place: Place | None = None  # it raises NotOfCountsError if the policy turns out otherwise
    sees_more: bool | None = False
    linked: bool = False  # whether the steps of an episode may be correlated
    altered: str = ""  # how its flights differed from the bare task's
    replaced: int = 0  # steps on other users than the schedule's


class PassedEnv(ExitStack):
    """An env as the user passed it, or a task in its place. Leaving the context puts it back."""

    def __init__(self, env: Any, policies: Sequence[Any] = ()) -> None:
        super().__init__()
        self.env, self._policies = env, policies
        self.info = (
            EnvInfo([env], 1, {EPISODE_STEPS}) if isinstance(env, Task) else describe_env(env)
        )
        self.task, *others = self.info.tasks
        if not all(alike(self.task, other) for other in others):
            raise InputError(
                "the envs in this vector env have different settings: score each apart"
            )
        self.info.require_one_flight_limit()
        check_settings(self.info)

    @cached_property
    def session(self) -> Session:
        """It is opened only if the env has to be stepped."""
        return self.enter_context(Session(self.env, self._policies))

    def time_limit(self, steps: int, seed: int) -> int | None:
        """The steps after which the env truncates its episodes, whichever wrapper does it."""
        if not any(layer.unknown for layer in self.info.layers):
            return self.info.time_limit
        # On a deployment, a limit that play never reaches does not matter.
        most = LONGEST_PROBE if self.task.episodic else max(steps, 2 * EPISODE_STEPS)
        return find_time_limit(self.session, self.info, seed, min(most, LONGEST_PROBE))


class ScoringTrial:
    """The users that every policy of one comparison meets: the `Trial` that a scale is given."""

    def __init__(self, passed: PassedEnv, steps: int, seed: int, probes: bool) -> None:
        self._passed, self.task, self.seed, self._probes = passed, passed.task, seed, probes
        self.notes: list[str] = []
        limit = passed.time_limit(steps, seed)
        if truncates := limit is None and self.task.episodic:
            limit = EPISODE_STEPS
            self.notes.append(f"The env has no time limit, so flights last {limit} slots.")
            warnings.warn(f"{self.notes[-1]} Give max_episode_steps to choose.", stacklevel=3)
        self.time_limit = limit or EPISODE_STEPS
        self.schedule = Schedule(self.task, steps, seed, self.time_limit)
        self.steps = self.schedule.steps
        self._spec = RunSpec(self.steps, seed, self.time_limit, limit, truncates=truncates)
        self.asked_for: list[Rollout] = []  # the baselines that a scale has used
        self._baselines: dict[str, Played] = {}
        self._paid_otherwise = False

    def play(self, policy: Any) -> Played:
        """Batch what is known by its type to be safe, and step the env for anything else."""
        task, env, info = self.task, self._passed.env, self._passed.info
        if is_by_agent(policy):
            return self._step(policy, self._env_for_agents())
        actor = Actor(policy, task, self.seed)
        if actor.built_in:
            return self._play_baseline(actor)
        if not info.bare:
            if isinstance(policy, Baseline):  # a subclass, which also reads raw observations
                return self._step(policy, self._own_env())
            check_fit(policy, *interface_of(env)[2:])
            return self._step(policy, env)
        whole_team = self._fit_to_bare_env(actor)
        if actor.is_known_model and (task.episodic or not actor.is_recurrent_model):
            return Played(self.schedule.play(actor), self._place_of(actor))
        if actor.is_known_model and not actor.per_agent:  # its state needs whole episodes
            lanes = min(_WIDEST, math.ceil(self.schedule.items / self.time_limit))
            return self._step(policy, self._own_env(lanes))
        may_take_dicts = actor.is_function and task.rows * task.uavs > 1
        if may_take_dicts and isinstance(env, Task):
            return self._step(policy, self._env_for_agents(), joint=task.uavs > 1)
        if whole_team or isinstance(env, Task):
            return self._step(policy, self._own_env())
        try:
            return self._step(policy, env)
        except (AttributeError, IndexError) as error:  # as an array that is taken for a dict raises
            if may_take_dicts and not info.multi_agent:
                error.add_note(BY_AGENT)
            raise

    def baseline(self, name: str) -> Array:
        """A baseline's samples, for a scale."""
        self.asked_for.append(self.play(BY_NAME[name](self.task)).rollout)
        return self.asked_for[-1].tally.samples()

    def reward_wrappers(self) -> list[str]:
        """The names of any wrappers that pay a reward of their own."""
        passed = self._passed
        if not any(layer.may_pay_otherwise for layer in passed.info.layers):
            return []
        return reward_wrappers(passed.session, passed.info, self.seed, self._paid_otherwise)

    # In batches

    def _play_baseline(self, actor: Actor) -> Played:
        policy = actor.policy
        has_options = parameters_of(type(policy)).keys() - {"env", "on"}  # `on` is in its name
        usual = not has_options and policy.task == self.task
        if usual and policy.name in self._baselines:
            return self._baselines[policy.name]
        place = self._place_of(actor) if policy.of_counts else None
        played = Played(self.schedule.play(actor), place, policy.sees_more)
        if usual:
            self._baselines[policy.name] = played
        return played

    @property
    def _values_counts(self) -> bool:
        """Whether a policy of the counts is to be valued on count vectors."""
        task = self.task
        return self._probes and task.observes_counts and not task.episodic and bool(task.scale)

    def _place_of(self, actor: Actor) -> Place | None:
        return partial(positions_for, self.task, actor) if self._values_counts else None

    def _fit_to_bare_env(self, actor: Actor) -> bool:
        """Refuse a model for other spaces. Say whether it moves a PettingZoo env's whole team."""
        policy, task, wanted = actor.policy, self.task, self.task.shape()
        has = tuple(getattr(policy, name, None) for name in ("observation_space", "action_space"))
        whole = isinstance(policy, Baseline) or getattr(has[0], "shape", None) == wanted[0].shape
        team = self._passed.info.multi_agent and task.rows == 1 and task.middle is None
        if team and not whole:
            split = task.agent_split()
            wanted = split.observation_space(), split.action_space()
            actor.per_agent, actor.space = True, wanted[1]
        if None not in has:
            check_spaces(has, wanted, task)  # type: ignore[arg-type]
        return team and whole

    # By the plain loop

    def _own_env(self, lanes: int = 1) -> Any:
        """A bare env of the task, for where none was passed that suits the policy."""
        task, limit = self.task, self._spec.time_limit
        if lanes * task.rows > 1 or task.middle is not None:
            return NativeVectorEnv(task, lanes, limit, AutoresetMode.SAME_STEP)
        return single_env(task) if limit is None else TimeLimit(single_env(task), limit)

    def _env_for_agents(self) -> Any:
        env = self._passed.env
        if not isinstance(env, Task) and interface_of(env).form == "agents":
            return env
        if not self._passed.info.bare:
            raise InputError(
                "policies by agent need an env with agents: pass uavgym.parallel_env or "
                "uavgym.fleet_env, with any PettingZoo wrappers"
            )
        return MultiAgentEnv(self.task, self._spec.time_limit or 2**62, None)

    def _step(self, policy: Any, env: Any, joint: bool = False) -> Played:
        """The main road: the plain loop on the scheduled users, and afterwards the probes."""
        task, as_passed = self.task, env is self._passed.env
        session = self._passed.session if as_passed else Session(env)
        info = self._passed.info if as_passed else describe_env(env)
        actor, act = self._bind(policy, env, info, joint)
        # A fleet's interfering links are faded a batch at a time, so it is paid in those batches.
        pay_later = info.bare and task.middle is not None and task.scenario.fading is not None
        spec = replace(self._spec, keeps_moves=pay_later, watches_moves=self._values_counts)
        replayed = steps_to_replay(info, spec)
        transcript = Transcript(act, replayed * calls_a_step(env))

        scored = run(session, info, transcript if self._probes else act, spec)

        log = scored.log
        if log.items != self.schedule.items:  # a mean of the rest would look sound
            raise InputError(
                "this env did not play each of the episodes that it was dealt: pass a single env"
            )
        self._paid_otherwise |= as_passed and pays_otherwise(info, log, scored.returned)
        rollout = self.schedule.replay(log.positions()) if pay_later else log.rollout
        played = Played(rollout, None, None, True, log.altered, log.replaced)
        if self._probes:
            probes = Probes(session, info, spec, act, log, transcript, min(replayed, scored.steps))
            played.sees_more = probes.sees_more()
            if self._values_counts and played.sees_more is False and not actor.stateful:
                direct = info.bare and interface_of(env).form == "one" and not log.reads
                played.place = probes.placement_function(self._asking(act) if direct else None)
        return played

    def _bind(self, policy: Any, env: Any, info: EnvInfo, joint: bool) -> tuple[Any, Any]:
        """The policy's actor, and its function for the env's loop to call."""
        interface, masks = interface_of(env), mask_reader(env, info)
        if interface.form == "agents":
            team = TeamActor(policy, env, self.task, self.seed, masks, joint)
            return team, team.act
        actor = Actor(policy, self.task, self.seed)
        actor.space, actor.masks = interface.action_space, masks if actor.takes_masks else None
        return actor, actor.act_one if interface.form == "one" else actor.act

    def _asking(self, act: Callable[[Array, bool], Any]) -> Place:
        """Call the policy as a bare single env's loop would, on counts that are given."""

        def ask(counts: Array) -> Array:
            rows = enumerate(counts.astype(np.float32))
            actions = [act(row, step % self.time_limit == 0) for step, row in rows]
            return self.task.codec.decode(actions, len(actions))[0]

        return ask
