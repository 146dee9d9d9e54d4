"""Planning one UAV's steps on what the filter believes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uavgym.optimum.flight.filtering import ROUNDING, HiddenCrowd, Rewards
from uavgym.scenario.geometry import Array


@dataclass(frozen=True)
class Problem:
    """One UAV that moves, and is then paid on the users just counted."""

    crowd: HiddenCrowd
    rewards: Rewards
    leads_to: Array  # (points, moves)
    costs: Array  # (points, moves) reward lost

    @cached_property
    def mean_rewards(self) -> Array:
        """(states, points) before the counts are known."""
        by_place = self.rewards.by_place(self.crowd)
        return by_place.repeat(self.crowd.states // len(by_place), axis=0)

    def best_move(self, arriving: Array) -> Array:
        """(rows, points) what the best move from each point brings, from what arriving does."""
        columns, costs = np.ascontiguousarray(arriving.T), self.costs.astype(arriving.dtype)
        best = np.full_like(columns, -np.inf)
        for there, cost in zip(self.leads_to.T, costs.T, strict=True):
            option = columns[there]
            if cost.any():
                option -= cost[:, None]
            np.maximum(best, option, out=best)
        return best.T


def informed_values(problem: Problem, sweeps: int) -> Array:
    """(points, states) the worth of the next `sweeps` slots, were the state known in them (QMDP).

    Only differences between points matter, so each state's best is 0.
    """
    rewards = np.ascontiguousarray(problem.mean_rewards.T, np.float32)
    later, step = np.zeros_like(rewards), problem.crowd.transitions.T.astype(np.float32)
    for _ in range(sweeps):
        later = problem.best_move((rewards + later).T).T @ step
        later -= later.max(axis=0)
    return later


@dataclass(frozen=True)
class Lookahead:
    """The policy that takes the move with the most expected reward now, plus worth later."""

    problem: Problem
    weights: Array  # (points, states) as from `informed_values`

    def later(self, posteriors: Array) -> Array:
        """(rows, points) the worth of the slots after this one."""
        return posteriors.astype(self.weights.dtype) @ self.weights.T

    def moves(self, posteriors: Array, counts: Array, points: Array) -> Array:
        """(rows,) moves from these (rows,) points. Of equal moves, it takes the first."""
        problem, there = self.problem, self.problem.leads_to[points]
        worth = problem.rewards.at(problem.crowd.places(posteriors), counts, there)
        worth += np.einsum("rms,rs->rm", self.weights[there], posteriors) - problem.costs[points]
        return self.first_best_move(worth)

    def first_best_move(self, worth: Array) -> Array:
        """`first_best` along the last axis. Worths are differences and may be near 0, so their
        rounding is taken from the size of a reward."""
        return (worth >= worth.max(axis=-1, keepdims=True) - self._tie).argmax(axis=-1)

    @cached_property
    def _tie(self) -> float:
        return ROUNDING * float(max(self.problem.mean_rewards.max(), self.problem.costs.max()))
