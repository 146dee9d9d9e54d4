"""How each policy is played: by really stepping the env, or by a shortcut known to equal that."""

import inspect
import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.baselines import PerfectKnowledge, Random
from uavgym.baselines.base import Baseline
from uavgym.baselines.named import BY_NAME
from uavgym.evaluation.actors import Actor, check_spaces
from uavgym.evaluation.habits import Habits, NotOfCountsError, alike
from uavgym.evaluation.layers import Stack, Survey
from uavgym.evaluation.loops import OwnEnv, loop_for
from uavgym.evaluation.parts import too_large_to_record
from uavgym.evaluation.provenance import check_settings, warn_of_other_actions
from uavgym.evaluation.rollouts import Rollout, Schedule, positions_for
from uavgym.evaluation.scripts import Ledger, Rules
from uavgym.evaluation.snapshots import Snapshot
from uavgym.evaluation.stations import Plan, Rig
from uavgym.evaluation.stepping import LONGEST_PROBE, Stepper, probe_episode
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.motion import EPISODE_STEPS

_WIDEST = 256  # episodes of a recurrent model that are played side by side
_ASKED_ALONE = 16


@dataclass
class Played:
    rollout: Rollout
    # (n, areas) counts -> positions. It raises NotOfCountsError if the policy turns out otherwise.
    place: Callable[[Array], Array] | None = None
    sees_more: bool | None = False
    linked: bool = False  # whether the steps of an episode may be correlated
    altered: str = ""  # how its flights differed from the bare task's
    replaced: int = 0  # steps on other users than the schedule's


class _NotBatchableError(Exception):
    pass


class Venue(ExitStack):
    """An env as passed, while policies are scored on it: the `Trial` that a scale is given."""

    def __init__(self, env: Any) -> None:
        super().__init__()
        self.env = env
        if isinstance(env, Task):
            self.survey = Survey([env], 1, {EPISODE_STEPS})
        else:
            self.survey = Stack(env).survey()
        self.task, *others = self.survey.tasks
        if any(other.description() != self.task.description() for other in others):
            raise InputError(
                "the envs in this vector env have different settings: score each apart"
            )
        check_settings(self.survey)
        self.notes: list[str] = []
        self.asked_for: list[Rollout] = []  # the baselines that a scale has used
        self._baselines: dict[str, Played] = {}
        self._rig = None if isinstance(env, Task) else self.enter_context(Rig(env))

    def open(self, steps: int, seed: int) -> None:
        task, self.seed = self.task, seed
        limit = self.find_time_limit(steps, seed)
        cuts = limit is None and task.episodic
        if cuts:
            self.notes.append(f"The env has no time limit, so flights last {EPISODE_STEPS} slots.")
            warnings.warn(f"{self.notes[-1]} Give max_episode_steps to choose.", stacklevel=3)
        self.time_limit = limit or EPISODE_STEPS
        self.schedule = Schedule(task, steps, seed, self.time_limit)
        self.steps = self.schedule.steps
        rules = Rules(EPISODE_STEPS if cuts else limit, cuts, redraws=task.trace is None)
        self._plan = Plan(self.steps, seed, self.time_limit, rules)

    def find_time_limit(self, steps: int, seed: int) -> int | None:
        """The steps after which the env truncates its episodes, whichever wrapper does it."""
        self.survey.require_one_flight_limit()
        declared = self.survey.time_limit
        if len(self.survey.limits) > 1:
            self.survey.bare = False
        if self.survey.bare or self._rig is None:
            return declared
        most = LONGEST_PROBE if declared is None else min(declared + 1, LONGEST_PROBE)
        if not self.task.episodic:  # where a limit that play never reaches does not matter
            most = min(most, max(steps, 2 * EPISODE_STEPS))
        length, truncated = probe_episode(self._rig, self.survey.lanes, seed, most)
        if truncated:
            return length
        lifted = declared is not None and length > declared  # by a wrapper outside the limit
        return None if lifted else declared

    def baseline(self, name: str) -> Array:
        actor = Actor(BY_NAME[name](self.task), self.env, self.task, self.seed)
        self.asked_for.append(self.play(actor).rollout)
        return self.asked_for[-1].tally.samples()

    def play(self, actor: Actor) -> Played:
        if actor.built_in:
            return self._play_baseline(actor)
        rig, policy = self._rig, actor.policy
        if rig is None or self.survey.bare or isinstance(policy, Baseline):
            found = Snapshot([policy])
            if isinstance(policy, Baseline) or rig is None:
                return self._play_apart(actor, found)
            self._fit(actor)
            if not any(held is layer for held in found.envs for layer in rig.layers):
                rig.each("seal")
                try:
                    return self._play_apart(actor, found)
                except Exception:  # it may have read the env by a way that is hidden from us
                    if actor.task.uavs > 1 and self.survey.crewed and not actor.per_agent:
                        raise
                    found.restore()
                    actor = Actor(policy, self.env, self.task, self.seed)
        elif hasattr(policy, "observation_space"):
            observations, actions = loop_for(self.env).spaces()
            self._check_shapes(policy, observations)
            if observations is not None:  # or the env does not state Gymnasium's spaces
                warn_of_other_actions(policy, actions)
        stepper = Stepper(rig, actor, self._plan, self.survey.lanes)
        ledger = stepper.play()
        sees_more = stepper.sees_more()
        if ledger.looked and not sees_more:  # perhaps only later than the replay goes
            sees_more = None
        return self._stepped(stepper, ledger, sees_more)

    def _play_baseline(self, actor: Actor) -> Played:
        policy = actor.policy
        usual = len(inspect.signature(type(policy)).parameters) == 1 and policy.task == self.task
        if usual and policy.name in self._baselines:
            return self._baselines[policy.name]
        played = Played(self.schedule.play(actor), sees_more=isinstance(policy, PerfectKnowledge))
        if not (self.task.episodic or isinstance(policy, Random | PerfectKnowledge)):
            played.place = partial(positions_for, self.task, actor)
        if usual:
            self._baselines[policy.name] = played
        return played

    def _fit(self, actor: Actor) -> None:
        """On a bare env: whether the policy acts for each agent, and whether it fits at all."""
        policy, task = actor.policy, self.task
        wanted = task.shape()
        has = tuple(getattr(policy, name, None) for name in ("observation_space", "action_space"))
        if self.survey.crewed and getattr(has[0], "shape", None) != wanted[0].shape:
            crew = task.crew()
            actor.per_agent = crew.observation_space() != wanted[0]
            wanted = crew.observation_space(), crew.action_space()
            actor.space = wanted[1]
        if None not in has:
            check_spaces(has, wanted, task)  # type: ignore[arg-type]

    def _check_shapes(self, policy: Any, space: Any) -> None:
        ours, theirs = (
            getattr(policy.observation_space, "shape", None),
            getattr(space, "shape", None),
        )
        if ours and theirs and sorted(ours) != sorted(theirs):  # SB3 transposes images
            raise InputError(
                f"the policy was made for another env: it takes observations {ours}, while this "
                f"one gives {theirs}; pass the env with the wrappers that it was trained with"
            )

    def _play_apart(self, actor: Actor, found: Snapshot) -> Played:
        """On a bare env that the policy does not read, so that any copy of that env will do."""
        task, schedule = self.task, self.schedule
        if actor.is_function and not task.episodic:
            # Row after row of a batch is the very order in which a loop would call it.
            habits = Habits(task)
            rollout = schedule.play(actor, habits.add)
            remembers = not found.complete or found.changed("memory")
            ask = partial(_undone, partial(positions_for, task, actor), actor)
            place = habits.checked(ask, self.time_limit * remembers) if habits.steady else None
            return Played(rollout, place, linked=remembers)
        lanes = 1
        # A function has no state to return, so any memory may sit in a library's object.
        may_hide = actor.is_function and found.opaque and not too_large_to_record(schedule)
        if found.complete and not may_hide:
            try:
                return self._play_batched(actor, found)
            except Exception:  # a real loop will meet the same error, if it is the policy's own
                if actor.stateful and not found.changed("memory", "random") and not task.episodic:
                    lanes = min(_WIDEST, math.ceil(schedule.items / self.time_limit))
                found.restore()
                actor.relearn()
        while True:
            own = OwnEnv(task, lanes, self._plan.rules.time_limit)
            stepper = Stepper(Rig(own), actor, self._plan, lanes)
            ledger = stepper.play()
            if lanes == 1 or not found.changed("memory", "random"):
                return self._stepped(stepper, ledger, False)
            found.restore()
            lanes = 1

    def _play_batched(self, actor: Actor, found: Snapshot) -> Played:
        """Raises unless the policy keeps nothing back, and acts alone as it does in a batch."""
        task, habits = self.task, Habits(self.task)
        trail: list[tuple[Array, Array]] = []  # rows to ask about again, one at a time

        def watch(seen: Array, commands: Array, slot: int = 0) -> None:
            first_calls = len(trail) < 2
            # In flight a row is one episode, so a state that is carried row by row does no harm.
            carries = actor.stateful and not task.episodic
            if first_calls and (carries or found.changed("memory", "random")):
                raise _NotBatchableError
            if not task.episodic:
                habits.add(seen, commands)
                rows = np.linspace(0, len(seen) - 1, _ASKED_ALONE * first_calls).astype(int)
                trail.extend((seen[[row]], commands[[row]]) for row in rows)
            elif slot == len(trail):
                trail.append((seen[-1:].copy(), commands[-1:].copy()))

        rollout = self.schedule.play(actor, watch)
        actor.forget()
        for seen, commands in trail:
            if not alike(task, task.codec.decode(actor.act(seen), 1)[0], commands):
                raise _NotBatchableError
        ask = partial(positions_for, task, actor)
        if not task.episodic:
            as_first_steps = ask(habits.counts)
            if not (habits.steady and alike(task, as_first_steps, habits.positions)):
                raise _NotBatchableError
        if found.changed("memory", "random"):
            raise _NotBatchableError
        return Played(
            rollout, None if task.episodic else habits.checked(partial(_unchanged, ask, found))
        )

    def _stepped(self, stepper: Stepper, ledger: Ledger, sees_more: bool | None) -> Played:
        played = Played(ledger.rollout, None, sees_more, True, ledger.altered, ledger.replaced)
        forgetful = ledger.habits.steady and not (stepper.actor.stateful or self.task.episodic)
        forgetful &= sees_more is False and not ledger.replaced and self.task.scale is not None
        if forgetful and stepper.shows_counts_alone(ledger.habits.counts):
            played.place = ledger.habits.checked(stepper.positions_for, self.time_limit)
        return played


def _undone(ask: Callable[[Array], Array], actor: Actor, counts: Array) -> Array:
    """`ask`, with whatever the policy noted meanwhile forgotten."""
    before = Snapshot([actor.policy])
    try:
        positions = ask(counts)
        if before.changed("random"):
            raise NotOfCountsError
    finally:
        before.restore()
    return positions


def _unchanged(ask: Callable[[Array], Array], found: Snapshot, counts: Array) -> Array:
    positions = ask(counts)
    if found.changed("memory", "random"):
        found.restore()
        raise NotOfCountsError
    return positions
