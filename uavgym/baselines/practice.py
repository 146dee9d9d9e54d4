"""Tuning the baselines of flight, by flying them over users that no score meets."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym.baselines.aims import Aim, ForCounts, Guide
from uavgym.optimum.flight.routes import Routes
from uavgym.optimum.placement import Heuristic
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

    def __init__(self, task: "Flight3D", routes: Routes, guide: Guide, effort: float = 1) -> None:
        self.task, self.routes, self.guide = task, routes, guide
        links = task.uavs * (task.scenario.mean_users + task.uavs)
        self.rows = int(np.clip(effort * _LINKS / links, *_EPISODES))
        rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(_STREAM,)))
        simulator = task.simulator(self.rows, rng)
        self.users: list[Users] = []
        for _ in range(_SLOTS):
            self.users.append(simulator.users)
            simulator.advance()
        self.counts = np.array([users.counts(task.areas) for users in self.users], dtype=float)
        self._targets: dict[tuple[bool, bool], Array] = {}
        self._earnings: dict[Heuristic, float] = {}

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
                    [rule, *(replace(rule, **change) for change in changes)], key=self._earned
                )
        return rule

    def earned_by(self, aim: Aim) -> float:
        return self._fly([aim] * _SLOTS)

    def _earned(self, rule: Heuristic) -> float:
        """`earned_by`, but settings that have the same targets find them once."""
        if rule not in self._earnings:
            if (kind := (rule.votes, rule.split_ties)) not in self._targets:
                self._targets[kind] = rule.targets(np.concatenate(self.counts))
            places = np.split(rule.toward(self._targets[kind]), _SLOTS)
            self._earnings[rule] = self._fly(
                [ForCounts(_always(wanted), self.task.hover, self.guide) for wanted in places]
            )
        return self._earnings[rule]

    def _fly(self, aims: list[Aim]) -> float:
        """The total reward, with an aim for each slot."""
        task = self.task
        flight = LatticeFlight(task.airspace, task.uavs, task.energy_weight, self.rows)
        total, flying = 0.0, np.ones(self.rows, dtype=bool)
        for users, counts, aim in zip(self.users, self.counts, aims, strict=True):
            joules = flight.move(self.routes.moves(flight.points, *aim(counts, flight.points)))
            rewards = task.radio.worth(users, flight.position) - task.energy_weight * joules
            total += float(rewards @ flying)
            flying &= ~flight.landed()
        return total


def _always(places: Array) -> Callable[[Array], Array]:
    return lambda counts: places
