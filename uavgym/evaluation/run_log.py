"""What one run of the plain loop is to do, and what its base envs note meanwhile."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from uavgym.evaluation.rollouts import Rollout, Schedule
from uavgym.scenario.geometry import Array

_MOST_ROWS, _MOST_NUMBERS = 2**14, 2**20  # of the counts that are remembered
FIRST_REWARDS = 200  # that are kept one by one


@dataclass(frozen=True)
class RunSpec:
    """One run. It is small, so that workers can be sent it and draw its users for themselves."""

    steps: int
    seed: int
    episode_steps: int  # the schedule's
    time_limit: int | None  # the env's own, if it has one
    # "scored" and "replay" meet the schedule's users, "counts" meets users who have `counts`,
    # and "spare" meets users who are no part of the schedule.
    purpose: Literal["scored", "replay", "counts", "spare"] = "scored"
    counts: Array | None = None
    truncates: bool = False  # the env has no time limit, so the simulator ends its flights
    endless: bool = False  # batteries do not end episodes, so that the time limit shows
    decoys: bool = False  # all but the observations are of other users
    keeps_moves: bool = False  # the log keeps every position
    watches_moves: bool = False  # the log checks whether equal counts lead to equal moves


class MovesByCounts:
    """The counts that a policy has met, each with the move that it made."""

    def __init__(self, half_width: float) -> None:
        self.counts = self.positions = np.zeros(0)
        self.steady = True  # the same counts have always led to the same move
        self.tolerance = 1e-3 * half_width  # metres, for the rounding of a network's batches

    def add(self, counts: Array, positions: Array) -> None:
        """Note (n, areas) counts, and the position for each."""
        if not self.steady or not len(counts):
            return
        if len(self.counts):
            counts = np.concatenate([self.counts, counts])
            positions = np.concatenate([self.positions, positions])
        mix = np.random.default_rng(0).integers(2**63, size=counts.shape[1], dtype=np.uint64)
        keys = np.ascontiguousarray(counts, dtype=np.float32).view(np.uint32) @ mix
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        self.steady = bool(np.abs(positions[first[which]] - positions).max() <= self.tolerance)
        kept = np.sort(first)[: min(_MOST_ROWS, _MOST_NUMBERS // counts.shape[1])]
        self.counts, self.positions = counts[kept], positions[kept]


class RunLog:
    """What the base envs earned and noticed in one run. Each process keeps one."""

    def __init__(self, schedule: Schedule) -> None:
        self.rollout = Rollout(schedule)
        self.by_counts = MovesByCounts(schedule.task.scenario.half_width)
        self.moves: list[tuple[Array, Array]] = []  # items of the schedule, and their positions
        self.playing = 0  # envs that are in an episode of the schedule
        self.steps = 0  # of all envs, scored or not
        self.paid = 0.0  # in those steps, as the base envs' `step` returned it
        self.first_paid: list[float] = []  # to the first env in its first steps
        self.items = 0  # of the schedule that were played
        self.replaced = 0  # items that were played on spare users
        self.short_flights = 0  # that ended before the time limit
        self.problem = ""  # why there can be no result
        self.altered = ""  # how the flights differed from the bare task's
        self.loop_steps = 0  # as the loop counted them, with all its envs at once
        self.returned = 0.0  # by the wrappers in those steps, if one may pay a reward of its own
        self.reads = self.position_reads = 0  # as the base envs count them
        self.drew = False  # whether a random generator that we can see was drawn from
        self.kept: list[list[int]] = []  # hashes of what the user's own wrappers hold at the end

    def merge(self, other: "RunLog") -> None:
        """Add another process's log."""
        self.rollout.merge(other.rollout)
        self.by_counts.add(other.by_counts.counts, other.by_counts.positions)
        self.by_counts.steady &= other.by_counts.steady
        for name in ("moves", "steps", "paid", "items", "replaced", "short_flights", "reads",
                     "position_reads"):  # fmt: skip
            setattr(self, name, getattr(self, name) + getattr(other, name))
        for name in ("first_paid", "problem", "altered", "drew"):
            setattr(self, name, getattr(self, name) or getattr(other, name))

    def positions(self) -> Array:
        """The kept moves, in the order of the schedule's rows."""
        items, positions = map(np.concatenate, zip(*self.moves, strict=True))
        by_item = positions.reshape(len(items), -1, *positions.shape[1:])
        return by_item[np.argsort(items)].reshape(positions.shape)
