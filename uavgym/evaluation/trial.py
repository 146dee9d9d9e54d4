"""Playing each policy of a comparison on the same users: in batches, or by the plain loop."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import TimeLimit

from uavgym._errors import InputError
from uavgym.baselines.base import Baseline
from uavgym.baselines.named import BY_NAME
from uavgym.envs.parallel import MultiAgentEnv
from uavgym.envs.single import single_env
from uavgym.envs.vector import NativeVectorEnv
from uavgym.evaluation.actors import Actor, check_spaces, parameters_of
from uavgym.evaluation.borrowing import BorrowedEnv
from uavgym.evaluation.loops import Act, calls_a_step, interface_of
from uavgym.evaluation.masks import mask_reader
from uavgym.evaluation.probes import Place, Probes, Transcript, steps_to_replay
from uavgym.evaluation.provenance import check_fit
from uavgym.evaluation.rollouts import Rollout, Schedule, positions_for
from uavgym.evaluation.run_log import RunSpec
from uavgym.evaluation.stepping import (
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
_ZERO = "best-fixed"  # of every scale that plays its baselines
_KEPT: WeakKeyDictionary[Any, tuple[tuple[Any, ...], Rollout]] = WeakKeyDictionary()  # by scale


@dataclass
class Performance:
    """What a policy earned, and what is known of how."""

    rollout: Rollout
    place: Place | None = None  # it raises NotOfCountsError if the policy turns out otherwise
    sees_more: bool | None = False
    linked: bool = False  # whether the steps of an episode may be correlated
    altered: str = ""  # how its flights differed from the bare task's
    replaced: int = 0  # steps on other users than the schedule's


class ScoringTrial:
    """The users that every policy of one comparison meets: the `Trial` that a scale is given."""

    def __init__(self, passed: BorrowedEnv, steps: int, seed: int, probes: bool) -> None:
        self._passed, self.task, self.seed, self._probes = passed, passed.task, seed, probes
        self.notes: list[str] = []
        limit = find_time_limit(passed, steps, seed)
        if truncates := limit is None and self.task.episodic:
            limit = EPISODE_STEPS
            self.notes.append(f"The env has no time limit, so flights last {limit} slots.")
            warnings.warn(f"{self.notes[-1]} Give max_episode_steps to choose.", stacklevel=3)
        self.time_limit = limit or EPISODE_STEPS
        self.schedule = Schedule(self.task, steps, seed, self.time_limit)
        self.steps = self.schedule.steps
        self._spec = RunSpec(self.steps, seed, self.time_limit, limit, truncates=truncates)
        self.asked_for: list[Rollout] = []  # the baselines that a scale has used
        self._baselines: dict[str, Performance] = {}
        self._paid_otherwise = False

    def play(self, policy: Any) -> Performance:
        """Batch what is known by its type to be safe, and step an env for anything else."""
        if is_by_agent(policy):
            return self._step(policy, self._env_with_agents())
        actor = Actor(policy, self.task, self.seed)
        if actor.built_in:
            return self._play_baseline(actor)
        self._fit(actor)
        # A deployment's batches hold no episodes, which a recurrent model's state needs.
        known = actor.is_known_model and (self.task.episodic or not actor.is_recurrent_model)
        if known and self._passed.info.bare:
            return Performance(self.schedule.play(actor), self._place_of(actor))
        return self._step(policy, self._env_for(actor))

    def baseline(self, name: str) -> Array:
        """A baseline's samples, for a scale."""
        rollout = self._rollout_of(name) if name == _ZERO else self._kept_rollout_of(name)
        self.asked_for.append(rollout)
        return rollout.tally.samples()

    def reward_wrappers(self) -> list[str]:
        """The names of any wrappers that pay a reward of their own."""
        return reward_wrappers(self._passed, self.seed, self._paid_otherwise)

    # In batches

    def _rollout_of(self, name: str) -> Rollout:
        return self.play(BY_NAME[name](self.task)).rollout

    def _kept_rollout_of(self, name: str) -> Rollout:
        """A scale's 1 is costly to play, and a callback scores on the same users again and again.

        So it is kept. The 0 is always played, and its pay shows whether the simulator has changed.
        """
        paid = self._rollout_of(_ZERO).tally.totals.tobytes()
        key, scale = (name, self.seed, self.steps, self.time_limit, paid), self.task.scale
        if scale not in _KEPT or _KEPT[scale][0] != key:
            _KEPT[scale] = key, self._rollout_of(name)
        return _KEPT[scale][1]

    def _play_baseline(self, actor: Actor) -> Performance:
        policy = actor.policy
        has_options = parameters_of(type(policy)).keys() - {"env", "on"}  # `on` is in its name
        usual = not has_options and policy.task == self.task
        if usual and policy.name in self._baselines:
            return self._baselines[policy.name]
        place = self._place_of(actor) if policy.of_counts else None
        played = Performance(self.schedule.play(actor), place, policy.sees_more)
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

    def _fit(self, actor: Actor) -> None:
        """Refuse a model for other spaces, and tell whether it acts for one UAV of a team."""
        policy, task, info = actor.policy, self.task, self._passed.info
        if not info.bare:
            if not isinstance(policy, Baseline):
                check_fit(policy, *interface_of(self._passed.env)[2:])
            return
        wanted = task.shape()
        has = tuple(getattr(policy, name, None) for name in ("observation_space", "action_space"))
        whole = isinstance(policy, Baseline) or getattr(has[0], "shape", None) == wanted[0].shape
        if self._is_team_of_agents and not whole:
            split = task.agent_split()
            wanted = split.observation_space(), split.action_space()
            actor.per_agent, actor.space = True, wanted[1]
        if None not in has:
            check_spaces(has, wanted, task)  # type: ignore[arg-type]

    @property
    def _is_team_of_agents(self) -> bool:
        return self._passed.info.multi_agent and self.task.rows == 1 and self.task.middle is None

    # By the plain loop

    def _env_for(self, actor: Actor) -> Any:
        """The env as passed, unless only a bare one of another form suits the policy."""
        task, env = self.task, self._passed.env
        if not self._passed.info.bare:  # a subclass of a baseline still reads raw observations
            return self._own_env() if isinstance(actor.policy, Baseline) else env
        if actor.is_known_model and not actor.per_agent:  # recurrent: its episodes go side by side
            return self._own_env(min(_WIDEST, math.ceil(self.schedule.items / self.time_limit)))
        if isinstance(env, Task):  # a function may take a dict by agent
            by_agent = actor.is_function and task.rows * task.uavs > 1
            return self._env_with_agents() if by_agent else self._own_env()
        return self._own_env() if self._is_team_of_agents and not actor.per_agent else env

    def _own_env(self, lanes: int = 1) -> Any:
        task, limit = self.task, self._spec.time_limit
        if lanes * task.rows > 1 or task.middle is not None:
            return NativeVectorEnv(task, lanes, limit, AutoresetMode.SAME_STEP)
        return single_env(task) if limit is None else TimeLimit(single_env(task), limit)

    def _env_with_agents(self) -> Any:
        env = self._passed.env
        if not isinstance(env, Task) and interface_of(env).form == "agents":
            return env
        if not self._passed.info.bare:
            raise InputError(
                "policies by agent need an env with agents: pass uavgym.parallel_env or "
                "uavgym.fleet_env, with any PettingZoo wrappers"
            )
        return MultiAgentEnv(self.task, self._spec.time_limit or 2**62, None)

    def _step(self, policy: Any, env: Any) -> Performance:
        """The main road: the plain loop on the scheduled users, and afterwards the probes."""
        task, as_passed = self.task, env is self._passed.env
        borrowed = self._passed if as_passed else BorrowedEnv(env)
        actor, act = self._bind(policy, borrowed)
        # A fleet's interfering links are faded a batch at a time, so it is paid in those batches.
        faded_fleet = task.middle is not None and task.scenario.fading is not None
        pay_later = faded_fleet and borrowed.info.bare
        spec = replace(self._spec, keeps_moves=pay_later, watches_moves=self._values_counts)
        replayed = steps_to_replay(borrowed.info, spec)
        transcript = Transcript(act, replayed * calls_a_step(env))

        log = run(borrowed, transcript if self._probes else act, spec)

        if log.items != self.schedule.items:  # a mean of the rest would look sound
            raise InputError(
                "this env did not play each of the episodes that it was dealt: pass a single env"
            )
        self._paid_otherwise |= as_passed and pays_otherwise(borrowed.info, log, log.returned)
        rollout = self.schedule.replay(log.positions()) if pay_later else log.rollout
        played = Performance(rollout, None, None, True, log.altered, log.replaced)
        if self._probes:
            probes = Probes(borrowed, spec, act, log, transcript, min(replayed, log.loop_steps))
            played.sees_more = probes.sees_more()
            if self._values_counts and played.sees_more is False and not actor.stateful:
                played.place = probes.placement_function()
            elif not (task.episodic or actor.stateful or task.scale):
                played.linked = probes.may_remember()
        return played

    def _bind(self, policy: Any, borrowed: BorrowedEnv) -> tuple[Any, Act]:
        """The policy's actor, and its function for the env's loop to call."""
        env = borrowed.env
        interface, masks = interface_of(env), mask_reader(env, borrowed.info)
        if interface.form == "agents":
            joint = borrowed is not self._passed and self.task.uavs > 1
            team = TeamActor(policy, env, self.task, self.seed, masks, joint)
            return team, team.act
        actor = Actor(policy, self.task, self.seed)
        actor.space, actor.masks = interface.action_space, masks if actor.takes_masks else None
        return actor, actor.act_one if interface.form == "one" else actor.act
