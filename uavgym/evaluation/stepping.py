"""Play a policy by really stepping an env, and find out what that play depends on."""

import hashlib
import importlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.evaluation.actors import Actor, mapped
from uavgym.evaluation.habits import NotOfCountsError
from uavgym.evaluation.loops import Loop, Own, loop_for, random_actions
from uavgym.evaluation.scripts import Ledger, Rules
from uavgym.evaluation.snapshots import Snapshot
from uavgym.evaluation.stations import Plan, Rig
from uavgym.scenario.geometry import Array
from uavgym.world.motion import EPISODE_STEPS

LONGEST_PROBE = 10_000  # steps spent looking for a time limit that no layer declares
_REPLAYED = 2000  # steps, or two episodes if they are longer
_SLOW = 50_000  # steps of each env that are worth a warning
_POLL = 16  # steps between questions to workers
_SKIPS = (
    "cannot score through a wrapper that skips steps or adds some, since each slot is scored: "
    "remove it, and let the policy repeat its action instead"
)


def probe_episode(rig: Rig, lanes: int, seed: int, most: int) -> tuple[int, bool]:
    """The steps, up to `most`, in an episode that no battery ends; and whether it was truncated."""
    rig.each("mark", "probe")
    rig.begin(Plan(2, seed, 1, Rules(None, endless=True), "spare"))
    try:
        loop = loop_for(rig.env)
        ask, steps = random_actions(loop, seed), 0
        terminated = truncated = np.zeros(1, dtype=bool)
        _reset(rig, loop, seed ^ 2**30)
        while steps < most and not (terminated.any() or truncated.any()):
            (terminated, truncated), steps = loop.step(ask), steps + 1
        _collect(rig, steps * lanes)
    finally:
        rig.each("rewind", "probe")
    return steps, bool(truncated.any())


def _reset(rig: Rig, loop: Loop, seed: int) -> None:
    loop.reset(seed)
    if not any(rig.each("was_reset")):
        raise InputError("a wrapper's reset does not reach the env: pass the env beneath it")


def _collect(rig: Rig, steps: float) -> Ledger:
    """The stations' ledgers as one. The base envs must have taken the `steps` that were asked."""
    answers = rig.each("end")
    first, *others = (ledger for ledger, _ in answers if ledger is not None)
    for other in others:
        first.merge(other)
    if first.problem or first.steps != steps:
        raise InputError(first.problem or _SKIPS)
    first.drew = any(drew for _, drew in answers)
    return first


class _Asking:
    """The policy in one run, with a digest of what it saw and did in the first `most` calls."""

    def __init__(self, actor: Actor, own: bool, most: int) -> None:
        self._actor, self._own, self._most = actor, own, most
        self._states: dict[Any, Any] = {}  # by whose turn it is
        self.digest, self.steps = hashlib.sha256(), 0
        self.shown: list[int] = []  # for each of those steps, a hash of the first row's observation

    def __call__(self, seen: Any, starts: Array, turn: Any = None, tensordict: Any = None) -> Any:
        actor = self._actor
        noted = self.steps < self._most
        if noted:
            mapped(self._note, seen)
            if len(self.shown) == self.steps:
                self.shown.append(hash(repr(mapped(lambda v: _bytes(v[0]), seen))))
        if hasattr(actor.policy, "in_keys") and tensordict is not None:
            actions = _act_on(tensordict, actor.policy)
            if noted:
                self._note(tensordict["action"].cpu())
            return actions
        if len(starts) == 1 and starts[0]:  # for a model that ignores episode_start
            self._states[turn] = None
        actor.state = self._states.get(turn)
        actions = actor.act(seen, None, starts) if self._own else actor.ask(seen, starts)
        self._states[turn] = actor.state
        if noted:
            mapped(self._note, actions)
        return actions

    def _note(self, values: Any) -> None:
        self.digest.update(_bytes(values))


def _bytes(values: Any) -> bytes:
    array = np.asarray(values)
    return repr(values).encode() if array.dtype.hasobject else array.tobytes()


def _act_on(tensordict: Any, policy: Any) -> Any:
    envs, torch = importlib.import_module("torchrl.envs"), importlib.import_module("torch")
    with torch.no_grad(), envs.set_exploration_type(envs.ExplorationType.DETERMINISTIC):
        return tensordict.update(policy(tensordict))


@dataclass
class Stepper:
    """One policy on one env."""

    rig: Rig
    actor: Actor
    plan: Plan
    lanes: int

    def play(self) -> Ledger:
        self.rig.each("mark", "before")
        self._before = Snapshot([self.actor.policy])
        ledger, self._played = self._run(self.plan)
        if ledger.items != ledger.rollout.tally.items:  # a mean of the rest would look sound
            raise InputError(
                "this env did not play each of the episodes that it was dealt: pass a single env"
            )
        return ledger

    def _run(self, plan: Plan, most: float = np.inf) -> tuple[Ledger, _Asking]:
        rig, actor, limit = self.rig, self.actor, plan.rules.time_limit
        rig.begin(plan)
        loop = loop_for(rig.env)
        own = isinstance(loop, Own)
        if not own:
            actor.space = loop.spaces()[1]
        noted = max(_REPLAYED // self.lanes, 2 * min(limit or EPISODE_STEPS, LONGEST_PROBE))
        ask = _Asking(actor, own, 0 if own else noted)
        _reset(rig, loop, plan.seed)
        if plan.counts is not None:
            rig.each("watch")
        rows, ages = 0, np.zeros(loop.rows, dtype=int)
        longest = 2 * (plan.steps + 2 * (plan.time_limit + actor.task.rows + _POLL))
        while ask.steps < most and self._busy(ask.steps):
            terminated, truncated = loop.step(ask)
            ask.steps += 1
            rows += loop.rows - int(loop.idle.sum())
            if actor.task.episodic and not own:
                ages = _aged(ages, terminated, truncated, loop.idle, limit)
            if ask.steps > longest:  # a wrapper has stopped stepping the env
                raise InputError(_SKIPS)
        ledger = _collect(rig, rows * self.lanes / loop.rows)
        return ledger, ask

    def _busy(self, step: int) -> bool:
        if self.rig.has_workers and step % _POLL:
            return True
        answers = self.rig.each("progress")
        for _, problem in answers:
            if problem:
                raise InputError(problem)
        return any(busy for busy, _ in answers)

    @contextmanager
    def _aside(self) -> Iterator[None]:
        """Whatever the policy and the wrappers' code note in here is forgotten."""
        after = Snapshot([self.actor.policy])
        self.rig.each("mark", "after")
        try:
            yield
        finally:
            self.rig.each("rewind", "after")
            after.restore()

    def sees_more(self) -> bool | None:
        """Replay the first episodes with the same counts, but other places, rewards and infos.

        None if the play cannot be repeated even without that disguise.
        """
        with self._aside():
            if self._repeats(replace(self.plan, users="disguised")):
                return False
            return True if self._repeats(self.plan) else None

    def _repeats(self, plan: Plan) -> bool:
        self.rig.each("rewind", "before")
        self._before.restore()
        try:
            _, again = self._run(plan, len(self._played.shown))
        except InputError:  # so the disguise changed how episodes run
            return False
        return again.digest.digest() == self._played.digest.digest()

    def _meeting(self, counts: Array) -> Plan:
        rules = replace(self.plan.rules, redraws=False)
        return replace(self.plan, steps=len(counts), rules=rules, counts=counts)

    def shows_counts_alone(self, counts: Array) -> bool:
        """Whether each of a few counts looks the same whenever it comes up in an episode."""
        steps = min(self.plan.time_limit, EPISODE_STEPS)
        order = np.random.default_rng(0).integers(min(len(counts), 4), size=steps)
        with self._aside():
            _, asked = self._run(self._meeting(counts[order]))
        return len(set(zip(order, asked.shown, strict=False))) <= len(set(order))

    def positions_for(self, counts: Array) -> Array:
        """Where the UAVs go when the env is stepped through these counts, in this order."""
        if len(counts) > _SLOW * self.lanes:
            logging.getLogger("uavgym").warning(
                f"exact steps this env's wrappers through {len(counts):,} count vectors, which "
                "may take minutes; a vector env is quicker"
            )
        with self._aside():
            policy = Snapshot([self.actor.policy])
            ledger, _ = self._run(self._meeting(counts))
            if ledger.drew or ledger.looked or self.actor.stateful or policy.changed("random"):
                raise NotOfCountsError
        items, positions = map(np.concatenate, zip(*ledger.moves or [], strict=True))
        return positions[np.argsort(items)]


def _aged(ages: Array, terminated: Array, truncated: Array, idle: Array, limit: Any) -> Array:
    """The steps so far in each row's flight, which must keep to the time limit."""
    ages += ~idle
    if (ages > limit).any() or (truncated & ~terminated & (ages != limit)).any():
        raise InputError(
            "a flight's return is divided by its time limit, but these episodes are truncated at "
            "different lengths: use one TimeLimit, and end a flight early with terminated"
        )
    ages[terminated | truncated] = 0
    return ages
