"""Tests of a policy's behaviour, made after its scored steps, by calling it again.

`sees_more` asks whether it acts on anything but the env's observations. `placement_function` asks
whether it acts on the present counts alone, which `exact` relies on. `may_remember` asks whether
its steps may be correlated, which widens the interval of a task that has no `exact`.
"""

import copy
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.evaluation.arrays import fingerprint, row_of
from uavgym.evaluation.borrowing import BorrowedEnv
from uavgym.evaluation.layers import EnvInfo
from uavgym.evaluation.loops import Act, calls_a_step, interface_of
from uavgym.evaluation.run_log import MovesByCounts, RunLog, RunSpec
from uavgym.evaluation.saved_state import random_states, shared_generators
from uavgym.evaluation.stepping import LONGEST_PROBE, run
from uavgym.scenario.geometry import Array
from uavgym.world.motion import EPISODE_STEPS

_REPLAYED = 2000  # steps, or two episodes if they are longer
_REORDERED = 200  # calls
_ASKED_TWICE, _LONGEST_PADDING, _KNOWN, _REPEATS = 20_000, 50_000, 2048, 64  # count vectors
_SLOW = 50_000  # steps of each env that are worth a warning

Place = Callable[[Array], Array]  # (n, areas) counts -> positions


class NotOfCountsError(Exception):
    """The policy turned out to depend on more than the present counts."""


class Transcript:
    """Stands between a loop and a policy, and notes its first `most` observations and actions."""

    def __init__(self, act: Act, most: float, first_row: bool = False) -> None:
        self._act, self._most, self._first_row = act, most, first_row
        self.calls = 0
        self.shown: list[int] = []  # hashes
        self.actions: list[Any] = []
        self.arguments: list[tuple[Any, ...]] = []  # of the first few calls

    def __call__(self, observation: Any, *rest: Any) -> Any:
        self.calls += 1
        if self.calls > self._most:
            return self._act(observation, *rest)
        self.shown.append(fingerprint(row_of(observation, 0) if self._first_row else observation))
        if self.calls <= _REORDERED:
            self.arguments.append(copy.deepcopy((observation, *rest)))
        action = self._act(observation, *rest)
        self.actions.append(copy.deepcopy(action))
        return action

    def summary(self, calls: int) -> int:
        """A hash of the first `calls`."""
        return hash((*self.shown[:calls], fingerprint(self.actions[:calls])))


def steps_to_replay(info: EnvInfo, spec: RunSpec) -> int:
    """How many of the scored steps `sees_more` plays again."""
    return max(_REPLAYED // info.lanes, 2 * min(spec.time_limit or EPISODE_STEPS, LONGEST_PROBE))


@dataclass
class Probes:
    """One policy on one env, just after its scored run."""

    borrowed: BorrowedEnv
    spec: RunSpec  # of that run
    act: Act
    log: RunLog
    scored: Transcript
    steps: int  # of that run, which `scored` holds

    def __post_init__(self) -> None:
        self._policy_read = False  # whether the policy itself read the env's simulator
        self._kept: dict[bool, Any] = {}  # what wrappers held after a replay, by its `decoys`

    def sees_more(self) -> bool | None:
        """Replay the first episodes with the same observations, but other users behind them.

        If the policy is shown the same and does the same, it saw nothing of those users. It keeps
        whatever memory it has, so a difference counts only between replays that repeat themselves.
        """
        if not self.log.reads and not any(
            layer.hears_rewards for layer in self.borrowed.info.layers
        ):
            return False  # nothing but the observations ever left the base env
        # One that read the users' places may act on them later than the replay goes.
        no = None if self.log.position_reads else False
        calls = self.steps * calls_a_step(self.borrowed.env)
        if self._replay(self._watched_policy, True) == self.scored.summary(calls):
            return no
        if (differs := self._decoys_matter(self._watched_policy)) is not None:
            return differs or no
        # It draws or remembers. Its recorded actions can still show what the wrappers pass on.
        differs = self._decoys_matter(None)
        if differs or self._policy_read:
            return True
        if differs is None:  # so do the wrappers
            return None if any(layer.unknown for layer in self.borrowed.info.layers) else no
        return no if self._kept[True] == self._kept[False] else None

    def _watched_policy(self, *arguments: Any) -> Any:
        bases = self.borrowed.layers.bases
        before = sum(base.reads for base in bases)
        action = self.act(*arguments)
        self._policy_read |= sum(base.reads for base in bases) > before
        return action

    def _decoys_matter(self, act: Act | None) -> bool | None:
        """Whether replays with decoys differ from those without; None if either kind varies."""
        settled = []
        for decoys in (True, False):
            # The first gives a short memory the time to forget what came before.
            _, second, third = (self._replay(act, decoys) for _ in range(3))
            if second != third:
                return None
            settled.append(third)
        return settled[0] != settled[1]

    def _replay(self, act: Act | None, decoys: bool) -> int | None:
        """A hash of the first steps, played again by `act` or else with the recorded actions."""
        recorded = iter(self.scored.actions)
        again = Transcript(act or (lambda *_: copy.deepcopy(next(recorded))), np.inf)
        spec = replace(self.spec, purpose="replay", decoys=decoys, watches_moves=False)
        try:
            self._kept[decoys] = run(self.borrowed, again, spec, self.steps).kept
        except InputError:  # the decoys led to an action or an episode that cannot be played
            self._kept[decoys] = None
            return None
        return again.summary(again.calls)

    def may_remember(self) -> bool:
        """Whether its first calls get other answers when they come in another order."""
        if self.log.reads or not self.borrowed.info.bare:
            return True
        arguments, actions = self.scored.arguments, self.scored.actions
        order = np.random.default_rng(0).permutation(len(arguments))
        return any(fingerprint(self.act(*arguments[i])) != fingerprint(actions[i]) for i in order)

    def placement_function(self) -> Place | None:
        """Where the policy goes for any counts; None if it is already known to depend on more.

        The function that is returned raises `NotOfCountsError` if the policy contradicts itself.
        """
        known = self.log.by_counts
        if not known.steady or self.log.replaced or self.log.drew:
            return None
        if not self.borrowed.info.bare and not self._shows_counts_alone(known.counts):
            return None
        single = interface_of(self.borrowed.env).form == "one"
        direct = self.borrowed.info.bare and single and not self.log.reads
        return _checked(self._ask if direct else self._step_through, known, self.spec.episode_steps)

    def _ask(self, counts: Array) -> Array:
        """Call the policy as the loop would, where the env has nothing to add to the counts."""
        before = fingerprint(random_states(shared_generators()))
        rows = enumerate(counts.astype(np.float32))
        actions = [self.act(row, step % self.spec.episode_steps == 0) for step, row in rows]
        if fingerprint(random_states(shared_generators())) != before:
            raise NotOfCountsError
        return self.borrowed.task.codec.decode(actions, len(actions))[0]

    def _meeting(self, counts: Array) -> RunSpec:
        changes: dict[str, Any] = {"keeps_moves": True, "watches_moves": False}
        return replace(self.spec, steps=len(counts), purpose="counts", counts=counts, **changes)

    def _shows_counts_alone(self, counts: Array) -> bool:
        """Whether each of a few counts looks the same whenever it comes up in an episode."""
        steps = min(self.spec.episode_steps, EPISODE_STEPS)
        order = np.random.default_rng(0).integers(min(len(counts), 4), size=steps)
        batch = interface_of(self.borrowed.env).form == "batch"
        transcript = Transcript(self.act, np.inf, first_row=batch)
        run(self.borrowed, transcript, self._meeting(counts[order]))
        shown = transcript.shown[:: calls_a_step(self.borrowed.env)]
        return len(set(zip(order, shown, strict=False))) <= len(set(order))

    def _step_through(self, counts: Array) -> Array:
        if len(counts) > _SLOW * self.borrowed.info.lanes:
            logging.getLogger("uavgym").warning(
                f"exact steps this env through {len(counts):,} count vectors, which may take "
                "minutes; a vector env is quicker, and exact=False skips it"
            )
        log = run(self.borrowed, self.act, self._meeting(counts))
        if log.drew or log.position_reads:
            raise NotOfCountsError
        return log.positions()


def _checked(ask: Place, known: MovesByCounts, episode_steps: int) -> Place:
    """`ask`, made to raise unless it repeats both its own answers and the scored steps' moves.

    It is asked twice for each row, in a shuffled order and for whole episodes. Rare counts come up
    as often as common ones, so a memory that only they stir shows too.
    """

    def place(counts: Array) -> Array:
        rng = np.random.default_rng(0)
        again = max(min(len(counts), _ASKED_TWICE), min(2 * episode_steps, _LONGEST_PADDING))
        twice = np.resize(rng.permutation(len(counts)), again)
        # Many repeats of one row catch a random policy even when few steps were played.
        met = np.r_[np.arange(min(len(known.counts), _KNOWN)), np.zeros(_REPEATS, dtype=np.intp)]
        asked = np.concatenate([counts, counts[twice], known.counts[met]])
        order = rng.permutation(len(asked))
        answers = ask(asked[order])[np.argsort(order)]
        found, repeated = answers[: len(counts)], answers[len(counts) :]
        expected = np.concatenate([found[twice], known.positions[met]])
        if np.abs(repeated - expected).max() > known.tolerance:
            raise NotOfCountsError
        return found

    return place
