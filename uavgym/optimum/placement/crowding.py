"""What a user can expect from the number n of others who join its UAV.

Given the counts, users join independently, so E[tⁿ] is a product over the squares. With t = e⁻ᵘ,

    1 / (1 + n) = ∫ t · tⁿ du        and        log(1 + n) = ∫ t (1 − tⁿ) / u du,

and the trapezoid rule in log u takes both to any accuracy with few terms.
"""

import math
from functools import lru_cache

import numpy as np

from uavgym.optimum.placement.batches import Batch
from uavgym.scenario.geometry import Array

_MOST_IN_32_BITS = 1024  # users; with more, one user's factor is too near 1


@lru_cache(maxsize=64)
def _rule(most: float, accurate: bool) -> tuple[Array, Array]:
    """Values of u and their weights, for n up to `most`. Errors are under 1e-6, or else 1e-3."""
    step, first, last = (0.5, 0.01 / most, 20.0) if accurate else (1.0, 0.4 / most, 8.0)
    u = np.exp(np.arange(math.log(first), math.log(last), step))
    # One term stands for all those below the first.
    lumped, weight = first / (math.exp(step) + 1), first / math.expm1(step)
    return np.r_[lumped, u], step * np.r_[weight, u]


class Crowding:
    """`joins` is (uavs, slots, rows): the chance that a user of each square joins each UAV."""

    def __init__(self, joins: Array, batch: Batch) -> None:
        kind = joins.dtype
        u, weights = (x[:, None, None, None] for x in _rule(batch.most, kind == np.float64))
        self._users, self._gap = batch.users.astype(kind), -np.expm1(-u).astype(kind)
        self.for_inverse = (weights * np.exp(-u)).astype(kind)
        self.for_log = (weights * np.exp(-u) / u).astype(kind)
        lost = np.minimum(joins, 1) * -self._gap
        self._factor = 1 + lost  # one user's part of E[tⁿ]
        precise = lost.astype(float) if batch.most > _MOST_IN_32_BITS else lost
        self._others = _product(precise, batch.users).astype(kind, copy=False) / self._factor

    def expected(self, terms: Array) -> Array:
        """(uavs, slots, rows) E[Σ terms × tⁿ], for a user of each square on each UAV."""
        return (terms * self._others).sum(axis=0)

    def inverse(self) -> Array:
        """E[1 / (1 + n)]."""
        return self.expected(self.for_inverse)

    def log(self) -> Array:
        """E[log(1 + n)]."""
        return self.for_log.sum() - self.expected(self.for_log)

    def slope(self, terms: Array, stakes: Array) -> Array:
        """Of Σ users × stakes × `expected(terms)` against `joins`, for each user of the square."""
        own = stakes / self._factor
        own -= (own * self._users).sum(axis=2, keepdims=True)
        own *= self._others
        own *= terms * self._gap
        return own.sum(axis=0)


def _product(lost: Array, users: Array) -> Array:
    """The product over the slots of (1 + lost) to the power `users`, by repeated squaring."""
    powers = np.rint(users).astype(np.int64)
    product = np.ones((*lost.shape[:2], 1, lost.shape[3]), lost.dtype)
    for bit in reversed(range(int(powers.max()).bit_length())):
        slots = np.count_nonzero((powers >> bit).any(axis=1))  # the fullest come first
        factors = lost[:, :, :slots] * (powers[:slots] >> bit & 1).astype(lost.dtype)
        factors += 1
        product *= product
        product *= factors.prod(axis=2, keepdims=True)
    return product
