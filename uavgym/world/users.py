"""The users of many cells at once, and where they come from."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array, sector_of

MAX_COUNT = 2**21  # users in one realization; the observation's upper bound, exact in float32
MAX_BATCH_USERS = 30_000_000  # envs x users: about 3 GB while stepping


class UserSource(Protocol):
    """What `users=` accepts. An optional `mean_users` attribute sets μ for the baselines."""

    def sample(self, rng: np.random.Generator, n: int, scenario: Scenario) -> tuple[Array, Array]:
        """Draw `n` realizations using `rng` alone.

        Returns the users' positions in metres, (total, dim), one realization after another, and
        the number of users in each realization, (n,).
        """


@dataclass
class Users:
    """`cells` realizations with any number of users each, held flat and in no particular order."""

    coordinates: Array  # (dim, total) metres from the centre of the user's own cell
    owner: Array  # (total,) the realization that each user belongs to
    cells: int
    fades: Array | None = None  # (total,) power gain of each user's own link

    @cached_property
    def sizes(self) -> Array:
        """(cells,) users in each realization."""
        return np.bincount(self.owner, minlength=self.cells)

    def counts(self) -> Array:
        """(cells, sectors) users in each sector, as a new float32 array."""
        sectors = 2 * len(self.coordinates)
        bins = self.owner << len(self.coordinates)  # times 2 or 4 sectors
        bins += sector_of(self.coordinates)
        counts = np.zeros((self.cells, sectors), dtype=np.float32)
        np.add.at(counts.ravel(), bins, np.float32(1))
        return counts

    def mean(self, values: Array) -> Array:
        """(cells,) the mean of a per-user value within each realization; 0 where it is empty."""
        totals = np.zeros(self.cells)
        np.add.at(totals, self.owner, values.astype(float, copy=False))
        totals /= self._divisors
        return totals

    @cached_property
    def _divisors(self) -> Array:
        return np.maximum(self.sizes, 1).astype(float)

    def split(self) -> list[Array]:
        """For each realization, its users' positions as (k, dim)."""
        return np.split(self.grouped().coordinates.T.copy(), self.sizes.cumsum()[:-1])

    def select(self, index: Array) -> "Users":
        fades = None if self.fades is None else self.fades[index]
        return Users(self.coordinates[:, index], self.owner[index], self.cells, fades)

    def between(self, first: int, last: int) -> "Users":
        """The realizations from `first` up to `last`, numbered from 0."""
        part = self.select((self.owner >= first) & (self.owner < last))
        return Users(part.coordinates, part.owner - first, last - first, part.fades)

    def grouped(self) -> "Users":
        """The same users, one realization after another."""
        keys = self.owner.astype(np.min_scalar_type(self.cells))  # narrow keys sort by radix
        return self.select(np.argsort(keys, kind="stable"))

    def replaced(self, cells: Array, fresh: "Users") -> "Users":
        """These users, with those at the ascending indices `cells` taken from `fresh`."""
        if len(cells) == self.cells:
            return fresh
        kept = self.select(~np.isin(self.owner, cells))
        return Users.joined([kept, fresh], [kept.owner, cells[fresh.owner]], self.cells)

    @classmethod
    def joined(cls, parts: list["Users"], owners: list[Array], cells: int) -> "Users":
        """The users of several batches, each given new owners."""
        fades = [part.fades for part in parts if part.fades is not None]
        coordinates = np.concatenate([part.coordinates for part in parts], axis=1)
        joined = np.concatenate(fades) if fades else None
        return cls(coordinates, np.concatenate(owners), cells, joined)

    @classmethod
    def packed(cls, positions: Array, sizes: Array) -> "Users":
        """From what a `UserSource` returns."""
        owner = np.repeat(np.arange(len(sizes)), sizes)
        return cls(np.array(positions.T, dtype=float, order="C"), owner, len(sizes))

    def faded(self, scenario: Scenario, rng: np.random.Generator) -> "Users":
        """Give each user a fade, where the scenario has fading and they have none yet."""
        if scenario.fading is not None and self.fades is None:
            self.fades = scenario.fading.draw(rng, len(self.owner))
        return self


def check_batch(cells: int, scenario: Scenario) -> None:
    """Refuse a batch that would exhaust memory."""
    if cells * max(scenario.mean_users, 4) > MAX_BATCH_USERS:
        raise InputError(
            f"{cells:,} envs or cells × mean_users={scenario.mean_users:,g} is past the limit of "
            f"{MAX_BATCH_USERS:,} users at once (an env counts as 4 or more): use fewer envs"
        )


def batch_cells(scenario: Scenario, users: int) -> int:
    """How many realizations hold about `users` users."""
    return max(1, int(users / max(scenario.mean_users, 4)))


def poisson_owners(rng: np.random.Generator, cells: int, mean: float) -> Array:
    """Owners for an independent Poisson number of users in each cell, by splitting their total."""
    # Masked bits are quicker than bounded integers, so fill a power of 2 cells and drop the spare.
    padded = 1 << (cells - 1).bit_length()
    kind = np.uint16 if padded <= 2**16 else np.uint32
    owners = random_bits(rng, int(rng.poisson(padded * mean)), kind)
    owners &= kind(padded - 1)
    return (owners if padded == cells else owners.compress(owners < cells)).astype(np.intp)


def random_bits(rng: np.random.Generator, n: int, kind: Any) -> Array:
    """`n` integers uniform over a type's range, several from each word of the generator."""
    words = n * np.dtype(kind).itemsize // 8 + 1
    if isinstance(rng.bit_generator, np.random.MT19937):  # whose own words are half as wide
        return rng.integers(2**64, size=words, dtype=np.uint64).view(kind)[:n]
    return rng.bit_generator.random_raw(words).view(kind)[:n]


@lru_cache(maxsize=64)
def _occupied_cdf(mean: float) -> Array:
    """P(k <= 1), P(k <= 2), ... for a Poisson number given k >= 1."""
    logs = np.log(mean / np.arange(1, mean + 10 * math.sqrt(mean) + 30)).cumsum()
    cdf = np.exp(logs - logs.max()).cumsum()
    return cdf / cdf[-1]


def uniform_coordinates(rng: np.random.Generator, total: int, scenario: Scenario) -> Array:
    """(dim, total) uniform in the cell. 32 bits a coordinate halve the cost and resolve R / 2³¹."""
    coordinates = random_bits(rng, scenario.dim * total, np.int32).astype(float)
    coordinates *= scenario.half_width / 2**31
    return coordinates.reshape(scenario.dim, total)


def draw_users(
    scenario: Scenario,
    source: UserSource | None,
    rng: np.random.Generator,
    cells: int,
    *,
    may_be_empty: bool = False,
) -> Users:
    """`cells` independent realizations: the paper's Poisson users, or those of `source`."""
    if source is not None:
        return _from_source(scenario, source, rng, cells, may_be_empty).faded(scenario, rng)
    mean = scenario.mean_users
    owner = poisson_owners(rng, cells, mean)
    sizes = np.bincount(owner, minlength=cells)
    if not may_be_empty and len(empty := (sizes == 0).nonzero()[0]):
        # Redraw empty cells from the law given k >= 1. Retrying would take for ever at a tiny μ.
        sizes[empty] = refill = 1 + _occupied_cdf(mean).searchsorted(rng.random(len(empty)))
        owner = np.concatenate([owner, empty.repeat(refill)])
    users = Users(uniform_coordinates(rng, len(owner), scenario), owner, cells)
    users.sizes = sizes
    return users.faded(scenario, rng)


def _from_source(
    scenario: Scenario, source: UserSource, rng: np.random.Generator, n: int, may_be_empty: bool
) -> Users:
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
