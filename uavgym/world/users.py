"""The users of many cells at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array

MAX_COUNT = 2**21  # users in one realization; the observation's upper bound, exact in float32
MAX_BATCH_USERS = 30_000_000  # envs x users: about 3 GB while stepping
MAX_BATCH_OBSERVED = 1_000_000_000  # envs x the size of an observation: 4 GB


class UserSource(Protocol):
    """Users of your own, for the `users` keyword.

    An optional attribute `mean_users` tells the baselines the mean load, μ.
    """

    def sample(self, rng: np.random.Generator, n: int, scenario: Scenario) -> tuple[Array, Array]:
        """Draw independent realizations of the users.

        Args:
            rng: The only source of random numbers to use, so that seeds hold.
            n: How many realizations to draw.
            scenario: The env's settings, of which `half_width` and `dim` give the cell.

        Returns:
            The users' positions as (total, dim) metres, one realization after another, and the (n,)
            numbers of users in the realizations.
        """


class Areas(Protocol):
    """A division of the cell into `size` areas, in which users are counted."""

    @property
    def size(self) -> int: ...
    def area_of(self, coordinates: Array) -> Array: ...


@dataclass
class Users:
    """`cells` realizations with any number of users each, held flat and in no particular order."""

    coordinates: Array  # (dim, total) metres from the centre of the user's own cell
    owner: Array  # (total,) the realization that each user belongs to
    cells: int
    fades: Array | None = None  # (total,) power gain of each user's link; a team's (uavs, total)
    link_seed: int = 0  # of the fades of a fleet's interfering links, which are too many to keep

    @cached_property
    def sizes(self) -> Array:
        """(cells,) users in each realization."""
        return np.bincount(self.owner, minlength=self.cells)

    def counts(self, areas: Areas) -> Array:
        """(cells, areas) users in each area, as a new float32 array."""
        bins = self.owner * areas.size
        bins += areas.area_of(self.coordinates)
        if self.cells == 1:  # fewer calls, for the single env
            return np.bincount(bins, minlength=areas.size).astype(np.float32)[None]
        counts = np.zeros((self.cells, areas.size), dtype=np.float32)
        np.add.at(counts.ravel(), bins, np.float32(1))
        return counts

    def mean(self, values: Array) -> Array:
        """(cells,) the mean of a per-user value within each realization; 0 where it is empty."""
        if self.cells == 1 and len(values) < 32:
            return np.array([sum(values.tolist()) / (len(values) or 1)])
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
        fades = None if self.fades is None else self.fades[..., index]
        coordinates, owner = self.coordinates[:, index], self.owner[index]
        return Users(coordinates, owner, self.cells, fades, self.link_seed)

    def between(self, first: int, last: int) -> "Users":
        """The realizations from `first` up to `last`, numbered from 0."""
        part = self.select((self.owner >= first) & (self.owner < last))
        return Users(part.coordinates, part.owner - first, last - first, part.fades, self.link_seed)

    def grouped(self) -> "Users":
        """The same users, one realization after another."""
        return self.select(self._order())

    def _order(self) -> Array:
        keys = self.owner.astype(np.min_scalar_type(self.cells))  # narrow keys sort by radix
        return np.argsort(keys, kind="stable")

    def by_size(self) -> Iterator[tuple[Array, Array]]:
        """For each number k ≥ 1 of users: the n realizations that have k, and their (n, k) users.

        Both are indices.
        """
        if self.cells == 1:  # fewer calls, for the single env
            if k := len(self.owner):
                yield np.zeros(1, dtype=np.intp), np.arange(k)[None]
            return
        order, firsts = self._order(), self.sizes.cumsum() - self.sizes
        for k in np.unique(self.sizes[self.sizes > 0]).tolist():
            cells = np.flatnonzero(self.sizes == k)
            yield cells, order.take(firsts[cells, None] + np.arange(k))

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
        joined = np.concatenate(fades, axis=-1) if fades else None
        return cls(coordinates, np.concatenate(owners), cells, joined)

    @classmethod
    def packed(cls, positions: Array, sizes: Array) -> "Users":
        """From what a `UserSource` returns."""
        owner = np.repeat(np.arange(len(sizes)), sizes)
        return cls(np.array(positions.T, dtype=float, order="C"), owner, len(sizes))

    def faded(self, scenario: Scenario, rng: np.random.Generator, *links: int) -> "Users":
        """Give each user a fade, or one for each of `links`, unless there is no need."""
        if scenario.fading is not None and self.fades is None:
            self.fades = scenario.fading.draw(rng, *links, len(self.owner))
        return self


def check_batch(cells: int, scenario: Scenario, links: int = 1, observed: int = 0) -> None:
    """Refuse a batch too large for memory. A user has `links`, and a cell `observed` values."""
    if cells * max(scenario.mean_users, 4) * links > MAX_BATCH_USERS:
        team = f" × {links} UAVs or stations" if links > 1 else ""
        raise InputError(
            f"{cells:,} envs or cells × mean_users={scenario.mean_users:,g}{team} is past the "
            f"limit of {MAX_BATCH_USERS:,} users at once (an env counts as 4 or more): use fewer "
            "envs"
        )
    if cells * observed > MAX_BATCH_OBSERVED:
        raise InputError(
            f"{cells:,} envs × {observed:,} numbers in an observation is past the limit of "
            f"{MAX_BATCH_OBSERVED:,}: use fewer envs or a coarser grid"
        )


def batch_cells(scenario: Scenario, users: int) -> int:
    """How many realizations hold about `users` users."""
    return max(1, int(users / max(scenario.mean_users, 4)))
