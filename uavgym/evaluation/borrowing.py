"""The one place where scoring takes an env over, and where it puts the env back as it was."""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any, Self

from uavgym._errors import InputError
from uavgym.envs.hook import BaseEnv
from uavgym.evaluation.arrays import fingerprint
from uavgym.evaluation.episodes import ScheduledEpisode, episodes, episodes_with
from uavgym.evaluation.layers import (
    EnvLayers,
    describe_env,
    describe_layer,
    made_by,
    running_statistics,
)
from uavgym.evaluation.provenance import alike, check_settings
from uavgym.evaluation.rollouts import Schedule, stream
from uavgym.evaluation.run_log import RunLog, RunSpec
from uavgym.evaluation.saved_state import (
    SavedState,
    random_states,
    set_random_states,
    shared_generators,
)
from uavgym.evaluation.scheduled import DecoySimulator, ScheduledSimulator
from uavgym.evaluation.workers import on_base_envs, on_wrapped_envs

_POLL = 16  # steps between questions to workers
_SET_ASIDE = ("_np_random", "_rng", "_elapsed", "_ended", "_per_row", "agents")


class BorrowedEnv:
    """An env, with any workers, while scoring steps it. Leaving the context puts it back.

    Nothing in it is touched until a run begins. A task may stand in for an env that is never run.
    """

    def __init__(self, env: Any, policies: Sequence[Any] = ()) -> None:
        self.env, self._policies = env, policies
        self.info = describe_env(env)
        self.task, *others = self.info.tasks
        if not all(alike(self.task, other) for other in others):
            raise InputError(
                "the envs in this vector env have different settings: score each apart"
            )
        self.info.require_one_flight_limit()
        check_settings(self.info)
        self._local: BorrowedLayers | None = None
        self._workers: list[str] = []  # their keys

    @cached_property
    def layers(self) -> EnvLayers:
        """Those in this process."""
        return EnvLayers(self.env)

    def begin(self, spec: RunSpec) -> None:
        """Prepare a run, whose episodes the processes share."""
        if self._local is None:
            self._local = BorrowedLayers(self.env, self._policies)
            for host in self.layers.hosts:
                self._workers += on_wrapped_envs(host, _borrow_in_worker)
        order = [self._local.key] * bool(self.layers.bases) + self._workers
        self._local.begin(spec, 0, len(order))
        for host in self.layers.hosts:
            on_base_envs(host, _begin_in_worker, spec, order)

    def _each(self, method: str) -> list[Any]:
        """What a method of `BorrowedLayers` returns in each process."""
        answers = [getattr(self._local, method)()]
        for host in self.layers.hosts:
            answers += on_base_envs(host, _call_in_worker, method)
        return answers

    def after_reset(self) -> None:
        """Refuse an env whose reset did not reach the base envs."""
        if not any(self._each("after_reset")):
            raise InputError("a wrapper's reset does not reach the env: pass the env beneath it")

    def finished(self, step: int) -> bool:
        """Whether every episode has been played, or there is a reason to give up."""
        if self._workers:
            return step % _POLL == 0 and _over(self._each("progress"))
        assert self._local is not None
        playing, problem = self._local.progress()
        return not playing or bool(problem)

    def end(self) -> RunLog:
        """The logs of all the processes, as one."""
        logs, drew, kept = zip(*self._each("end"), strict=True)
        first, *others = (log for log in logs if log is not None)
        for other in others:
            first.merge(other)
        first.drew, first.kept = any(drew), list(kept)
        return first

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *details: Any) -> None:
        if self._local is not None:
            # A worker may have died, and then the first error is the one to see.
            with suppress(*([Exception] if kind else [])):
                self._each("close")


def _over(progress: list[tuple[int, str]]) -> bool:
    playing, problems = zip(*progress, strict=True)
    return not any(playing) or any(problems)


class BorrowedLayers:
    """The part of a `BorrowedEnv` that one process holds."""

    def __init__(self, env: Any, policies: Sequence[Any] = ()) -> None:
        layers = self.layers = EnvLayers(env)
        self.key = uuid.uuid4().hex  # tells one worker from another
        # A base env sets its own episode aside. What a subclass added is saved as a wrapper's is.
        altered = layers.added[len(layers.wrappers) :]
        added = [
            value
            for base in layers.bases
            for name, value in vars(base).items()
            if name == "action_space" or (base in altered and name not in _SET_ASIDE)
        ]
        self._found = SavedState(layers.wrappers, added, policies)
        self._users_own = [
            layer for layer in layers.wrappers if describe_layer(layer).may_pay_otherwise
        ]
        self.log: RunLog | None = None
        self._simulators: list[ScheduledSimulator] = []
        self._before_scored: list[Any] = []
        self._before_probe: list[Any] = []

    def begin(self, spec: RunSpec, turn: int, turns: int) -> None:
        """Prepare a run. This process plays every `turns`th episode, from number `turn`."""
        self._found.restore()
        for layer in self.layers.wrappers:
            _freeze(layer)
        self._rewind_shared_generators(spec)
        self._simulators, self._generators = [], [*self._found.generators, *shared_generators()]
        if not self.layers.bases:
            return
        schedule = Schedule(self.layers.bases[0].task, spec.steps, spec.seed, spec.episode_steps)
        self.log, own = RunLog(schedule), islice(_episodes_of(spec, schedule), turn, None, turns)
        kind = DecoySimulator if spec.decoys else ScheduledSimulator
        for number, base in enumerate(self.layers.bases):
            key = (int(spec.purpose == "spare"), turn, number)
            ours, theirs = stream(spec.seed, 2, *key), stream(spec.seed, 3, *key)
            self._simulators.append(kind(base.task, base.lanes, own, spec, self.log, ours))
            self._generators.append(theirs)
            base.begin_scoring(self._simulators[-1], theirs)

    def _rewind_shared_generators(self, spec: RunSpec) -> None:
        """A replay draws what the scored run drew, and no probe leaves a trace on later draws."""
        self._undo_probes_draws()
        now = random_states(shared_generators())
        if spec.purpose == "scored":
            self._before_scored = now
            return
        self._before_probe = now
        if spec.purpose == "replay":
            set_random_states(shared_generators(), self._before_scored)

    def _undo_probes_draws(self) -> None:
        set_random_states(shared_generators(), self._before_probe)
        self._before_probe = []

    def after_reset(self) -> bool:
        """Whether the first reset came through. It may seed things, so draws count from here."""
        self._at_start = fingerprint(random_states(self._generators))
        return any(simulator.was_reset for simulator in self._simulators)

    def progress(self) -> tuple[int, str]:
        """How many envs have episodes to play, and any reason to give up."""
        return (0, "") if self.log is None else (self.log.playing, self.log.problem)

    def end(self) -> tuple[RunLog | None, bool, list[int]]:
        """The log, whether anything drew at random, and hashes of what the user's wrappers hold."""
        drew = fingerprint(random_states(self._generators)) != self._at_start
        self._undo_probes_draws()
        if self.log is not None:
            for simulator in self._simulators:
                simulator.recorder.flush()
            self.log.first_paid = self._simulators[0].recorder.first_paid
            self.log.reads = sum(base.reads for base in self.layers.bases)
            self.log.position_reads = sum(base.position_reads for base in self.layers.bases)
        return self.log, drew, [fingerprint(vars(layer)) for layer in self._users_own]

    def close(self) -> None:
        """Put everything back."""
        self._undo_probes_draws()
        for base in self.layers.bases:
            base.end_scoring()
            base.borrowed = None
        self._found.restore()


def _episodes_of(spec: RunSpec, schedule: Schedule) -> Iterator[ScheduledEpisode]:
    if spec.counts is not None:
        return episodes_with(schedule.task, spec.counts, spec.episode_steps, spec.seed)
    return iter(()) if spec.purpose == "spare" else episodes(schedule)


def _freeze(layer: Any) -> None:
    """Stop a normaliser from learning, by its own switch if it has one."""
    if hasattr(type(layer), "update_running_mean") or "update_running_mean" in vars(layer):
        layer.update_running_mean = False  # Gymnasium's
    elif hasattr(type(layer), "normalize_obs") and "training" in vars(layer):
        layer.training = False  # stable-baselines3's
    elif made_by(layer, "torchrl"):
        for module in layer.modules():
            if hasattr(type(module), "freeze") and vars(module).get("frozen") is False:
                module.frozen = True
    else:
        for owner, key in list(running_statistics(layer)):
            owner[key] = _FrozenStatistics(owner[key])


class _FrozenStatistics:
    """Stands in, until the env is put back, for the statistics of a normaliser with no switch.

    One that went on learning would show the same counts differently at each step, and so would
    cost its policy the `exact` that it has under Gymnasium's own.
    """

    def __init__(self, statistics: Any) -> None:
        self._statistics = statistics

    def __getattr__(self, name: str) -> Any:
        return getattr(self._statistics, name)

    def update(self, *arguments: Any, **keywords: Any) -> None:
        pass


def _borrow_in_worker(env: Any) -> str:
    borrowed = env.unwrapped.borrowed = BorrowedLayers(env)
    return borrowed.key


def _begin_in_worker(base: BaseEnv, spec: RunSpec, order: list[str]) -> None:
    base.borrowed.begin(spec, order.index(base.borrowed.key), len(order))


def _call_in_worker(base: BaseEnv, method: str) -> Any:
    return getattr(base.borrowed, method)()
