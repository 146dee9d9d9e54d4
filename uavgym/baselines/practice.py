"""Tuning the baselines of flight, by flying them over users that no score meets."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from uavgym._progress import subtask
from uavgym.baselines.aims import Aim, toward
from uavgym.baselines.guides import Guide
from uavgym.optimum.flight.setting import NewPopulation
from uavgym.optimum.placement import Heuristic
from uavgym.optimum.placement.targets import user_targets
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.world.users import Users

ROUNDING = 1e-9  # relative; settings that earn this nearly the same are tied
_STREAM = 0x9AC7
_SLOTS, _EPISODES = 50, (2, 64)  # the fewest episodes, and the most
_LINKS = 2**9  # in a slot of all the episodes
_HEIGHTS = 6  # tried at most
_BETAS = (0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 1.0)


class Practice:
    """The same episodes for every setting. On a trace they come from its training part."""

    def __init__(self, guide: Guide, population: NewPopulation, effort: float = 1) -> None:
        self.guide, self.setting = guide, guide.setting
        links = self.setting.uavs * (self.setting.scenario.mean_users + self.setting.uavs)
        self.rows = int(np.clip(effort * _LINKS / links, *_EPISODES))
        rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(_STREAM,)))
        crowd = population(self.rows, rng)
        self.users: list[Users] = []
        for _ in range(_SLOTS):
            self.users.append(self.setting.radio.faded(crowd.users(), rng))
            crowd.advance()
        self.counts = np.array([users.counts(self.setting.grid) for users in self.users], float)

    def tuned(self, rule: Heuristic, free_beta: bool, on_positions: bool = False) -> Heuristic:
        """Improve one setting at a time, until none helps."""
        choices, earned = self._choices(rule, free_beta), self._judge(on_positions)
        before = None
        while rule != before:
            before = rule
            with subtask("tuning a baseline", len(choices)) as show:
                for done, (name, options) in enumerate(choices.items(), 1):
                    changes: list[dict[str, Any]] = [{name: option} for option in options]
                    rules = [rule, *(replace(rule, **change) for change in changes)]
                    rule = rules[first_best(np.array([earned(each) for each in rules]), ROUNDING)]
                    show(done)
        return rule

    def earned_by(self, aim: Aim) -> float:
        """The total reward."""
        return self._fly([aim] * _SLOTS)

    def _choices(self, rule: Heuristic, free_beta: bool) -> dict[str, list[float | None]]:
        levels = self.setting.hover.levels
        picks = np.geomspace(1, len(levels), _HEIGHTS).round().astype(int) - 1
        heights = levels if len(levels) <= _HEIGHTS else levels[np.unique(picks)]
        choices: dict[str, list[float | None]] = {"altitude": heights.tolist()}
        if free_beta:
            choices["beta"] = list(_BETAS)
        if rule.uavs > 1 and self.setting.radio.shared:
            choices["parked"] = [None, float(levels[0])]
        if rule.uavs == 1 and rule.votes:
            choices["split_ties"] = [False, True]
        return choices

    def _judge(self, on_positions: bool) -> Callable[[Heuristic], float]:
        """`earned_by` for one rule's settings. Those that have the same targets find them once."""
        targets: dict[bool, Array] = {}
        earnings: dict[Heuristic, float] = {}

        def earned(rule: Heuristic) -> float:
            if rule.split_ties not in targets:
                targets[rule.split_ties] = (
                    np.concatenate([user_targets(users, rule.uavs) for users in self.users])
                    if on_positions
                    else rule.targets(np.concatenate(self.counts))
                )
            if rule not in earnings:
                places = np.split(rule.toward(targets[rule.split_ties]), _SLOTS)
                earnings[rule] = self._fly([toward(wanted, self.guide) for wanted in places])
            return earnings[rule]

        return earned

    def _fly(self, aims: list[Aim]) -> float:
        """The total reward, with an aim for each slot."""
        setting, flight, total = self.setting, self.setting.motion(self.rows), 0.0
        for users, counts, aim in zip(self.users, self.counts, aims, strict=True):
            moves = setting.routes.moves(flight.points, *aim(counts, flight.points))
            total += setting.step(flight, moves, users)
        return total
