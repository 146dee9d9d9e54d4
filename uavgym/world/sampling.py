"""Drawing users at random: the paper's Poisson users, or those of a user's own source."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.world.users import MAX_COUNT, Users, UserSource

Scatter = Callable[[np.random.Generator, int], Array]  # (rng, total) -> (dim, total) coordinates


def poisson_owners(rng: np.random.Generator, cells: int, mean: float) -> Array:
    """Owners for an independent Poisson number of users in each cell, by splitting their total."""
    # Masked bits are quicker than bounded integers, so fill a power of 2 cells and drop the spare.
    padded = 1 << (cells - 1).bit_length()
    kind = np.uint16 if padded <= 2**16 else np.uint32
    owners = random_bits(rng, int(rng.poisson(padded * mean)), kind)
    if cells == 1:  # the bits are drawn all the same, as a seed's numbers depend on it
        return np.zeros(len(owners), dtype=np.intp)
    owners &= kind(padded - 1)
    return (owners if padded == cells else owners.compress(owners < cells)).astype(np.intp)


def random_bits(rng: np.random.Generator, n: int, kind: Any) -> Array:
    """`n` integers uniform over a type's range, several from each word of the generator."""
    dtype, source = np.dtype(kind), rng.bit_generator
    words = n * dtype.itemsize // 8 + 1
    if isinstance(source, np.random.MT19937):  # whose own words are half as wide
        return rng.integers(2**64, size=words, dtype=np.uint64).view(dtype)[:n]
    return source.random_raw(words).view(dtype)[:n]


@lru_cache(maxsize=64)
def _occupied_cdf(mean: float) -> Array:
    """P(k <= 1), P(k <= 2), ... for a Poisson number given k >= 1."""
    logs = np.log(mean / np.arange(1, mean + 10 * math.sqrt(mean) + 30)).cumsum()
    cdf = np.exp(logs - logs.max()).cumsum()
    return cdf / cdf[-1]


def rarely_exceeded(mean: float, chance: float) -> int:
    """The least number from 1 up that a Poisson number exceeds with less than this `chance`."""
    beyond = (1 - _occupied_cdf(mean)) * -math.expm1(-mean)
    return 1 + int((beyond < chance).argmax())


def uniform_coordinates(rng: np.random.Generator, total: int, scenario: Scenario) -> Array:
    """(dim, total) uniform in the cell. 32 bits a coordinate halve the cost and resolve R / 2³¹."""
    coordinates = random_bits(rng, scenario.dim * total, np.int32).astype(float)
    coordinates *= scenario.half_width / 2**31
    return coordinates.reshape(scenario.dim, total)


def poisson_users(
    rng: np.random.Generator, cells: int, mean: float, may_be_empty: bool, scatter: Scatter
) -> Users:
    """`cells` independent realizations of the paper's users, placed by `scatter`."""
    owner = poisson_owners(rng, cells, mean)
    sizes = np.bincount(owner, minlength=cells)
    if not may_be_empty and len(empty := (sizes == 0).nonzero()[0]):
        # Redraw empty cells from the law given k >= 1. Retrying would take for ever at a tiny μ.
        sizes[empty] = refill = 1 + _occupied_cdf(mean).searchsorted(rng.random(len(empty)))
        owner = np.concatenate([owner, empty.repeat(refill)])
    users = Users(scatter(rng, len(owner)), owner, cells)
    users.sizes = sizes
    return users


def source_users(
    scenario: Scenario, source: UserSource, rng: np.random.Generator, n: int, may_be_empty: bool
) -> Users:
    """`n` realizations from a user's own source, checked before they can reach a reward."""
    name = f"users: {type(source).__name__}.sample()"
    answer = source.sample(rng, n, scenario)
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError(f"{name} must return a pair, (positions, sizes)")
    positions, sizes = np.asarray(answer[0], dtype=float), np.asarray(answer[1])
    fewest = 0 if may_be_empty else 1
    if sizes.shape != (n,) or sizes.dtype.kind not in "iu":
        raise InputError(f"{name} must return {n} whole sizes, got {sizes.dtype} {sizes.shape}")
    if sizes.min() < fewest or sizes.max() > MAX_COUNT:
        raise InputError(f"{name} must put {fewest} to {MAX_COUNT:,} users in each realization")
    shape = (int(sizes.sum()), scenario.dim)
    if positions.shape != shape:
        raise InputError(f"{name} must return positions of shape {shape}, got {positions.shape}")
    if not (np.abs(positions) <= scenario.half_width).all():
        raise InputError(
            f"{name} returned a position that is NaN or outside the cell, "
            f"±{scenario.half_width:g} m"
        )
    return Users.packed(positions, sizes.astype(np.intp))
