"""Count vectors, packed so that only their occupied squares cost anything.

Rows lie along the last axis of every array, where NumPy is quickest. A row's packing depends on
that row alone, and so therefore does whatever is computed from it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from uavgym.scenario.geometry import Array


@dataclass(frozen=True)
class Batch:
    squares: Array  # (slots, rows) the occupied squares, fullest first, and then padding
    users: Array  # (slots, rows) in each of them
    most: float  # no row has more users

    @property
    def slots(self) -> int:
        return len(self.squares)

    def __len__(self) -> int:
        return self.squares.shape[1]

    def take(self, rows: Array) -> "Batch":
        return Batch(self.squares.take(rows, axis=1), self.users.take(rows, axis=1), self.most)

    def dense(self, squares: int, amounts: Array | None = None) -> Array:
        """(rows, squares) the counts again, or else some (slots, rows) `amounts`."""
        dense, amounts = np.zeros((len(self), squares)), self.users if amounts is None else amounts
        np.put_along_axis(dense, self.squares.T, amounts.T, axis=1)
        return dense


def batches(counts: Array, most_rows: int) -> Iterator[tuple[Array, Batch]]:
    """The rows of (n, squares) counts that have users, in batches, each with its row numbers."""
    rows = np.flatnonzero(counts.any(axis=1))
    occupied = np.count_nonzero(counts, axis=1)[rows]
    grain = 2 ** np.maximum(np.frexp(occupied)[1] - 4, 0)
    slots = np.minimum(-(-occupied // grain) * grain, counts.shape[1])
    power = np.ceil(np.log2(np.maximum(counts.sum(axis=1)[rows], 16)) / 2).astype(int)
    kinds = power * (counts.shape[1] + 1) + slots
    for kind in np.unique(kinds).tolist():
        alike, (exponent, width) = rows[kinds == kind], divmod(kind, counts.shape[1] + 1)
        for part in np.array_split(alike, -(-len(alike) // most_rows)):
            squares = np.argsort(-counts[part], axis=1, kind="stable")[:, :width]
            users = np.take_along_axis(counts[part], squares, axis=1)
            yield part, Batch(squares.T.copy(), users.T.astype(float, order="C"), 4.0**exponent)


def alike(sizes: Array, most_rows: Callable[[int], float]) -> list[Array]:
    """Row numbers, in runs that have one size k ≥ 1 each, of at most `most_rows(k)` rows."""
    runs = []
    for k in np.unique(sizes[sizes > 0]).astype(int).tolist():
        rows = np.flatnonzero(sizes == k)
        runs += np.array_split(rows, -(-len(rows) // max(1, int(most_rows(k)))))
    return runs


def parts(rows: int, size: float) -> list[Array]:
    """Row numbers in runs of about `size`.

    No run has one row alone, because NumPy would then add its numbers in another order.
    """
    if rows == 1:
        return [np.zeros(2, dtype=np.intp)]
    return np.array_split(np.arange(rows), max(1, rows // max(2, int(size))))
