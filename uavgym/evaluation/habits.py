"""Whether a policy's move follows from the present counts alone, which `exact` relies on."""

from collections.abc import Callable

import numpy as np

from uavgym.scenario.geometry import Array
from uavgym.tasks import Task

_MOST_ROWS, _MOST_NUMBERS = 2**14, 2**20  # of the counts that are remembered
_ASKED_TWICE, _LONGEST_PADDING, _REPEATS = 20_000, 50_000, 64


class NotOfCountsError(Exception):
    """The same counts led to different moves."""


def alike(task: Task, ours: Array, theirs: Array) -> bool:
    """Whether two batches of commands agree, but for the rounding of a network's batches."""
    tolerance = 1e-3 * task.scenario.half_width if ours.dtype.kind == "f" else 0
    return bool(np.abs(ours - theirs).max() <= tolerance)


class Habits:
    """The counts that a policy has met, each with the move that it made."""

    def __init__(self, task: Task) -> None:
        self.counts = self.positions = np.zeros(0)
        self.steady = True  # the same counts have always led to the same move
        self._tolerance = 1e-3 * task.scenario.half_width

    def add(self, counts: Array, positions: Array) -> None:
        if not self.steady or not len(counts):
            return
        if len(self.counts):
            counts = np.concatenate([self.counts, counts])
            positions = np.concatenate([self.positions, positions])
        mix = np.random.default_rng(0).integers(2**63, size=counts.shape[1], dtype=np.uint64)
        keys = np.ascontiguousarray(counts, dtype=np.float32).view(np.uint32) @ mix
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        self.steady = bool(np.abs(positions[first[which]] - positions).max() <= self._tolerance)
        kept = np.sort(first)[: min(_MOST_ROWS, _MOST_NUMBERS // counts.shape[1])]
        self.counts, self.positions = counts[kept], positions[kept]

    def merge(self, other: "Habits") -> None:
        self.add(other.counts, other.positions)
        self.steady &= other.steady

    def checked(self, ask: Callable[[Array], Array], memory: int = 0) -> Callable[[Array], Array]:
        """`ask`, made to raise unless it repeats these habits and its own answers.

        `memory` is the length of an episode, for a policy that could remember. It is then asked
        twice for each row, in a shuffled order and for whole episodes. Rare counts come up as often
        as common ones, so a memory that only they stir shows too.
        """

        def place(counts: Array) -> Array:
            rng = np.random.default_rng(0)
            again = min(len(counts), _ASKED_TWICE)
            again = max(again, min(2 * memory, _LONGEST_PADDING)) if memory else 0
            twice = np.resize(rng.permutation(len(counts)), again)
            # Many repeats of one row catch a random policy even when few steps were played.
            known = np.r_[np.arange(min(len(self.counts), 2048)), np.zeros(_REPEATS, dtype=np.intp)]
            asked = np.concatenate([counts, counts[twice], self.counts[known]])
            order = rng.permutation(len(asked)) if memory else np.arange(len(asked))
            answers = ask(asked[order])[np.argsort(order)]
            found, repeated = answers[: len(counts)], answers[len(counts) :]
            expected = np.concatenate([found[twice], self.positions[known]])
            if np.abs(repeated - expected).max() > self._tolerance:
                raise NotOfCountsError
            return found

        return place
