"""Tuning majority vote and k-means for flight, by flying them over users that no score meets."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym.references.aims import Guide, Heuristic, or_stay
from uavgym.references.routes import Routes
from uavgym.scenario.geometry import Array
from uavgym.world.moves import LatticeFlight
from uavgym.world.users import Users

if TYPE_CHECKING:
    from uavgym.tasks.flight_3d import Flight3D

_STREAM = 0x9AC7
_SLOTS, _EPISODES = 50, (2, 64)  # the fewest episodes, and the most
_LINKS = 2**9  # in a slot of all the episodes
_HEIGHTS = 6  # tried at most
_BETAS = (0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 1.0)


class Practice:
    """The same episodes for every setting. On a trace they come from its training part."""

    def __init__(self, task: "Flight3D", routes: Routes, guide: Guide) -> None:
        self.task, self.routes, self.guide = task, routes, guide
        links = task.uavs * (task.scenario.mean_users + task.uavs)
        self.rows = int(np.clip(_LINKS / links, *_EPISODES))
        rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(_STREAM,)))
        simulator = task.simulator(self.rows, rng)
        self.users: list[Users] = []
        for _ in range(_SLOTS):
            self.users.append(simulator.users)
            simulator.advance()
        self.counts = np.array([users.counts(task.areas) for users in self.users], dtype=float)
        self._targets: dict[tuple[bool, bool], Array] = {}
        self._earned: dict[Heuristic, float] = {}

    def tuned(self, rule: Heuristic, free_beta: bool) -> Heuristic:
        """Improve one setting at a time, until none helps."""
        levels = self.task.hover.levels
        picks = np.geomspace(1, len(levels), _HEIGHTS).round().astype(int) - 1
        heights = levels if len(levels) <= _HEIGHTS else levels[np.unique(picks)]
        choices: dict[str, list[float | None]] = {"altitude": heights.tolist()}
        if free_beta:
            choices["beta"] = list(_BETAS)
        if rule.uavs > 1 and self.task.radio.shared:
            choices["parked"] = [None, float(levels[0])]
        if rule.uavs == 1 and rule.votes:
            choices["split_ties"] = [False, True]
        before = None
        while rule != before:
            before = rule
            for name, options in choices.items():
                changes: list[dict[str, Any]] = [{name: option} for option in options]
                rule = max(
                    [rule, *(replace(rule, **change) for change in changes)], key=self.earned
                )
        return rule

    def earned(self, rule: Heuristic) -> float:
        if rule not in self._earned:
            self._earned[rule] = self._fly(rule)
        return self._earned[rule]

    def _fly(self, rule: Heuristic) -> float:
        task, kind = self.task, (rule.votes, rule.split_ties)
        if kind not in self._targets:
            self._targets[kind] = rule.targets(np.concatenate(self.counts))
        points = task.hover.nearest(rule.toward(self._targets[kind]))
        targets = points.reshape(_SLOTS, self.rows, -1)
        flight = LatticeFlight(task.airspace, task.uavs, task.energy_weight, self.rows)
        total, flying = 0.0, np.ones(self.rows, dtype=bool)
        for users, counts, wanted in zip(self.users, self.counts, targets, strict=True):
            here, worth = flight.points, partial(self.guide.given, counts)
            joules = flight.move(self.routes.moves(here, or_stay(wanted, counts, here), worth))
            rewards = task.radio.worth(users, flight.position) - task.energy_weight * joules
            total += float(rewards @ flying)
            flying &= ~flight.landed()
        return total
