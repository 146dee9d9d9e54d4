"""The law of the counts of Poisson users, given that there is at least one."""

import math

import numpy as np

from uavgym.scenario.geometry import Array
from uavgym.theory.displacement import poisson_pmf, poisson_support
from uavgym.theory.ties import ROUNDING

_OMITTED = 1e-7  # the probability that a full sum may leave out


def size_law(mean: float) -> tuple[Array, Array]:
    """Numbers of users and their probabilities."""
    sizes = poisson_support(mean, 1e-12 * -math.expm1(-mean))
    sizes = sizes[sizes > 0]
    chances = poisson_pmf(sizes, mean)
    return sizes.astype(float), chances / chances.sum()


def typical_sizes(sizes: Array, chances: Array, most: int) -> tuple[Array, Array]:
    """A law of about `most` sizes that stands for the one given."""
    likely = chances > 1e-6 * chances.max()
    sizes, chances = sizes[likely], chances[likely] / chances[likely].sum()
    if len(sizes) <= most:
        return sizes, chances
    group = np.unique(((chances.cumsum() - chances / 2) * most).astype(int), return_inverse=True)[1]
    mass = np.bincount(group, chances)
    harmonic_means = mass / np.bincount(group, chances / sizes)
    # A half always goes down. At μ = 4, the sizes 1 and 2 give exactly 1.5.
    return np.rint(harmonic_means * (1 - ROUNDING)), mass


def draw_counts(rng: np.random.Generator, n: int, shares: Array, law: tuple[Array, Array]) -> Array:
    """(n, squares) independent count vectors, whose totals follow `law`."""
    sizes = rng.choice(law[0], n, p=law[1]).astype(np.int64)
    return rng.multinomial(sizes, shares / shares.sum()).astype(float)


def every_count(shares: Array, mean: float, most: int) -> tuple[Array, Array] | None:
    """All count vectors that matter, and their probabilities; None if there are over `most`."""
    occupied = -math.expm1(-mean)
    floor = _OMITTED * occupied / (4 * most)
    counts, chances = np.zeros((1, 0), np.int32), np.ones(1)
    for share in shares:
        k = poisson_support(mean * share, floor) if share > 0 else np.zeros(1, int)
        if len(k) * len(chances) > 60 * most:
            return None
        joint = np.outer(chances, poisson_pmf(k, mean * share) if share > 0 else 1.0)
        before, own = np.nonzero(joint > floor)
        if len(before) * max(len(shares) / 16, 1) > most:
            return None
        counts, chances = np.c_[counts[before], k[own].astype(np.int32)], joint[before, own]
    counts, chances = counts[counts.any(axis=1)], chances[counts.any(axis=1)]
    if chances.sum() < occupied * (1 - _OMITTED):
        return None
    return counts.astype(float), chances / chances.sum()
