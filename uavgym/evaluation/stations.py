"""Prepare an env's layers for a run and put them back, in this process and in its workers."""

import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from uavgym.evaluation.layers import Stack, customised, in_workers, made_by, running_statistics
from uavgym.evaluation.parts import Part, Places, episodes
from uavgym.evaluation.rollouts import Schedule, stream
from uavgym.evaluation.scripts import Ledger, Rules, Script
from uavgym.evaluation.snapshots import Snapshot
from uavgym.scenario.geometry import Array


@dataclass(frozen=True)
class Plan:
    """One run. Workers build its users for themselves."""

    steps: int
    seed: int
    time_limit: int  # the schedule's
    rules: Rules
    users: str = "scheduled"  # or "disguised", or "spare"
    counts: Array | None = None  # to be met in place of the schedule, with the moves kept

    def parts(self, schedule: Schedule) -> Iterator[Part]:
        if self.counts is not None:
            return Places(schedule.task, self.seed).having(self.counts, self.time_limit)
        if self.users == "disguised":
            return map(Places(schedule.task, self.seed).disguised, episodes(schedule))
        return episodes(schedule) if self.users == "scheduled" else iter(())


class Station:
    """The layers that one process holds."""

    def __init__(self, env: Any) -> None:
        self.stack = Stack(env)
        self._found = Snapshot(self._roots(), code=False)
        self._marks: dict[str, Snapshot] = {}

    def _roots(self) -> list[Any]:
        spaces = [vars(base).get("action_space") for base in self.stack.bases]
        added = [  # by a subclass, such as a generator of its own
            value
            for base in filter(customised, self.stack.bases)
            for name, value in vars(base).items()
            if name not in ("_aside", "_np_random", "_rng") and not made_by(value, "uavgym")
        ]
        return [*self.stack.wrappers, *spaces, *added]

    def seal(self) -> None:
        """Hide the base envs' state, so that a policy which reads it fails."""
        for base in self.stack.bases:
            base.follow(None)

    def begin(self, plan: Plan, place: int, places: int) -> None:
        """This station plays every `places`th episode, from number `place`."""
        self._found.restore()
        for layer in self.stack.wrappers:
            _freeze(layer)
        self._scripts, self._rngs = [], []
        if not self.stack.bases:
            return
        task = self.stack.bases[0].task
        schedule = Schedule(task, plan.steps, plan.seed, plan.time_limit)
        self._ledger = Ledger(schedule, plan.counts is not None)
        parts = islice(plan.parts(schedule), place, None, places)
        for number, base in enumerate(self.stack.bases):
            key = (int(plan.users == "spare"), place, number)
            ours, theirs = stream(plan.seed, 2, *key), stream(plan.seed, 3, *key)
            self._scripts.append(
                Script(base.task, base.lanes, parts, plan.rules, self._ledger, ours)
            )
            self._rngs.append(theirs)
            base.follow(self._scripts[-1], theirs)

    def watch(self) -> None:
        """From now on, notice any random draw by a wrapper."""
        self._marks["watched"] = Snapshot([*self._roots(), *self._rngs])

    def was_reset(self) -> bool:
        return any(script.was_reset for script in self._scripts)

    def progress(self) -> tuple[bool, str]:
        """Whether episodes remain, and any reason to give up."""
        problem = self._ledger.problem if self._scripts else ""
        return any(script.busy for script in self._scripts), problem

    def end(self) -> tuple[Ledger | None, bool]:
        """The ledger, and whether a wrapper drew at random since `watch`."""
        for script in self._scripts:
            script.settle()
        watched = self._marks.pop("watched", None)
        drew = watched is not None and watched.changed("random")
        return self._ledger if self._scripts else None, drew

    def mark(self, name: str) -> None:
        self._marks[name] = Snapshot(self._roots())

    def rewind(self, name: str) -> None:
        self._marks[name].restore()

    def close(self) -> None:
        for base in self.stack.bases:
            base.resume()
        self._found.restore()


def _freeze(layer: Any) -> None:
    """Stop running statistics, whoever keeps them. Restoring the layer undoes it."""
    for statistics in running_statistics(layer):
        statistics.update = _ignore
    if hasattr(type(layer), "update_running_mean") or "update_running_mean" in vars(layer):
        layer.update_running_mean = False
    if made_by(layer, "torchrl"):
        for module in layer.modules():
            if hasattr(type(module), "freeze") and vars(module).get("frozen") is False:
                module.frozen = True


def _ignore(*arguments: Any, **keywords: Any) -> None:
    pass


_STATIONS: dict[str, Station] = {}  # in a worker: those that are open


def _open(env: Any) -> str:
    name = uuid.uuid4().hex
    _STATIONS[name] = Station(env)
    return name


def _call(env: Any, method: str, arguments: dict[str, tuple[Any, ...]]) -> Any:
    name = next(name for name in arguments if name in _STATIONS)
    station = _STATIONS.pop(name) if method == "close" else _STATIONS[name]
    return getattr(station, method)(*arguments[name])


class Rig:
    """All the stations of one env. Leaving its context puts the env back as it was."""

    def __init__(self, env: Any) -> None:
        self.env, self._local = env, Station(env)
        self.layers = [*self._local.stack.wrappers, *self._local.stack.bases]
        self._remote = [(host, in_workers(host, _open)) for host in self._local.stack.hosts]
        self.has_workers = bool(self._remote)

    def each(self, method: str, *arguments: Any) -> list[Any]:
        answers = [getattr(self._local, method)(*arguments)]
        for host, names in self._remote:
            answers += in_workers(host, _call, method, dict.fromkeys(names, arguments))
        return answers

    def begin(self, plan: Plan) -> None:
        order = ["local"] * bool(self._local.stack.bases)
        order += [name for _, names in self._remote for name in names]
        self._local.begin(plan, 0, len(order))
        for host, names in self._remote:
            shares = {name: (plan, order.index(name), len(order)) for name in names}
            in_workers(host, _call, "begin", shares)

    def __enter__(self) -> "Rig":
        return self

    def __exit__(self, kind: type | None, *details: Any) -> None:
        # A worker may have died, and then the first error is the one to see.
        with suppress(*([Exception] if kind else [])):
            self.each("close")
