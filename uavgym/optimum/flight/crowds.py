"""Crowds drawn about the hotspot's likely places, and what the env's radio pays a team for them.

Nothing here assumes anything of the objective or the channel. The random numbers are fixed, so
that every team is judged on the same users and no row's answer depends on its batch.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from uavgym._cores import spread
from uavgym.optimum.flight.hotspot_model import HotspotModel
from uavgym.optimum.placement.laws import size_law, typical_sizes
from uavgym.scenario.geometry import Array

_RASTER = 64  # cells a side, at most, that stand for open ground
_TABLED_LINKS = 2**24  # hover points × spots
_USERS_AT_ONCE = 2**15
_WORTH_SPREADING = 2**17  # users
_SIZES = 3  # numbers of users that stand for the Poisson law
_TYPICAL = 12  # users; a larger crowd says more by itself, so fewer are drawn
_OFFSET = 0.382  # of a quantile within its stratum; no sum of equal chances lands on it


@dataclass(frozen=True)
class CrowdGroup:
    """For some rows of a batch, crowds that all have the same number k of users."""

    rows: Array  # (n,) their indices in the batch
    spots: Array  # (n, crowds, k) where each user stands
    fades: Array | None  # (transmitters, crowds, k), the same for every row
    weight: float  # of their mean reward in each row's expectation


def likely_places(places: Array, count: int) -> Array:
    """(rows, count) evenly spaced quantiles of (rows, places) probabilities."""
    quantiles = (np.arange(count) + _OFFSET) / count
    return (places.cumsum(axis=1)[:, None, :-1] <= quantiles[:, None]).sum(axis=2)


def crowd_users(crowds: float, mean_users: float) -> float:
    """About how many users there are in all, when so many crowds are asked for."""
    users = max(mean_users, 1)
    return _SIZES * _drawn(crowds / _SIZES, users) * users


def _drawn(crowds: float, users: float) -> int:
    return math.ceil(crowds * min(1, _TYPICAL / users) ** 0.75)


class Crowds:
    """Draws crowds and values teams on them. A team is one hover point's number for each UAV.

    Args:
        model: The crowd of a flight.
    """

    def __init__(self, model: HotspotModel) -> None:
        self.model, self.setting = model, model.setting

    def with_counts(self, places: Array, counts: Array, crowds: int) -> list[CrowdGroup]:
        """About `crowds` for each row, which all have that row's counts.

        Args:
            places: (rows, places) the probability of each of the hotspot's places.
            counts: (rows, squares) users. An empty row gets no crowd, and so earns 0.
            crowds: How many to draw of a typical size.
        """
        counts = np.rint(counts).astype(np.intp)
        sizes, groups = counts.sum(axis=1), []
        for k in np.unique(sizes[sizes > 0]).tolist():
            rows = np.flatnonzero(sizes == k)
            squares = np.tile(np.arange(counts.shape[1]), len(rows)).repeat(counts[rows].ravel())
            groups.append(self._group(rows, places, squares.reshape(-1, 1, k), crowds, 1, 0))
        return groups

    def unseen(self, places: Array, crowds: int, seed: int = 0) -> list[CrowdGroup]:
        """`with_counts` for a slot whose counts are not known. Other seeds give other users."""
        rows, anywhere = np.arange(len(places)), self.setting.grid.size
        return [
            self._group(rows, places, np.full((1, 1, k), anywhere), crowds / _SIZES, weight, seed)
            for k, weight in self._sizes
        ]

    def worth(self, groups: list[CrowdGroup], teams: Array, joules: Array | None = None) -> Array:
        """(rows, n) the mean objective of each row's n teams over that row's crowds.

        Args:
            groups: From `with_counts` or `unseen`.
            teams: (rows, n, uavs) free hover points.
            joules: (rows, n) what each team spends in the slot. None is a hover.
        """
        values = np.zeros(teams.shape[:2])
        energy = np.full(values.shape, self.setting.hover_joules) if joules is None else joules
        jobs = [(group, *part) for group in groups for part in _parts(group, teams.shape[1])]

        def work(job: tuple[CrowdGroup, slice, slice]) -> Array:
            group, own, part = job
            rows = group.rows[own]
            return self._paid(group.spots[own], group.fades, teams[rows, part], energy[rows, part])

        large = teams.shape[1] * sum(group.spots.size for group in groups) > _WORTH_SPREADING
        found = spread(work, jobs, "valuing teams") if large else map(work, jobs)
        for (group, own, part), paid in zip(jobs, found, strict=True):
            values[group.rows[own], part] += group.weight * paid
        return values

    def _group(
        self, rows: Array, places: Array, squares: Array, crowds: float, weight: float, seed: int
    ) -> CrowdGroup:
        k = squares.shape[2]
        count = _drawn(crowds, k)
        place = likely_places(places[rows], count)[..., None]
        cumulative, lows, widths = self._laws
        numbers = lows[place, squares] + _even_numbers(count, k, seed) * widths[place, squares]
        size = self._spots.shape[1]
        spots = np.clip(cumulative.searchsorted(place + numbers) - place * size, 0, size - 1)
        fading, shape = self.setting.scenario.fading, (self.setting.radio.transmitters, count, k)
        fades = None if fading is None else fading.draw(np.random.default_rng([seed, k]), *shape)
        return CrowdGroup(rows, spots, fades, weight)

    def _paid(self, spots: Array, fades: Array | None, teams: Array, joules: Array) -> Array:
        """(rows, n) means over (rows, crowds, k) spots."""
        radio, (rows, crowds, k) = self.setting.radio, spots.shape
        shape = (radio.transmitters, rows, teams.shape[1], crowds, k)
        snr, spots = np.empty(shape), spots[:, None]
        for uav in range(radio.uavs):
            snr[uav] = self._snr(teams[:, :, uav, None, None], spots)
        snr[radio.uavs :] = self._station_snr[:, spots]
        if fades is not None:
            fades = np.broadcast_to(fades[:, None, None], shape).reshape(len(snr), -1, k)
        users = self._spots.T[spots].repeat(teams.shape[1], axis=1).reshape(-1, k, 2)
        uavs = self.setting.hover.points[teams.reshape(-1, radio.uavs)].repeat(crowds, axis=0)
        links, energy = snr.reshape(len(snr), -1, k), joules.repeat(crowds)
        paid = radio.dense_worth(links, fades, users, uavs, energy)
        return paid.reshape(rows, -1, crowds).mean(axis=2)

    def _snr(self, points: Array, spots: Array) -> Array:
        if self._snr_table is not None:
            return self._snr_table.take(points * self._spots.shape[1] + spots)
        air = self.setting.hover.points.T[:, points]
        return self.setting.radio.terrain.snr(air, self._spots[:, spots])

    @cached_property
    def _snr_table(self) -> Array | None:
        """(points, spots) the terrain's own answers, if there are few enough to keep."""
        hover, spots, terrain = self.setting.hover, self._spots, self.setting.radio.terrain
        if hover.size * spots.shape[1] > _TABLED_LINKS:
            return None
        table, free = np.zeros((hover.size, spots.shape[1])), np.flatnonzero(hover.free)
        for part in np.array_split(free, math.ceil(len(free) / 32)):
            table[part] = terrain.snr(hover.points.T[:, part, None], spots[:, None])
        return table

    @cached_property
    def _station_snr(self) -> Array:
        """(stations, spots)."""
        radio, spots = self.setting.radio, self._spots
        return radio.terrain.station_snr(spots) if len(radio.stations) else spots[:0]

    @cached_property
    def _spots(self) -> Array:
        """(2, n) metres, in the order of their squares."""
        spots = self.model.spots(_RASTER)
        return spots[:, np.argsort(self.setting.grid.area_of(spots), kind="stable")]

    @cached_property
    def _laws(self) -> tuple[Array, Array, Array]:
        """All places' cumulative laws over the spots, end to end; and (places, squares + 1) where
        each square's part of a law begins and how wide it is. The last square is the whole cell."""
        grid = self.setting.grid
        laws, square = self.model.gathering.weights(self._spots), grid.area_of(self._spots)
        widths = np.array([np.bincount(square, law, grid.size) for law in laws])
        lows = np.c_[widths.cumsum(axis=1) - widths, np.zeros(len(laws))]
        cumulative = np.minimum(laws.cumsum(axis=1), 1) + np.arange(len(laws))[:, None]
        return cumulative.ravel(), lows, np.c_[widths, np.ones(len(laws))]

    @cached_property
    def _sizes(self) -> list[tuple[int, float]]:
        """Numbers of users and their probabilities. What is missing from 1 is the empty slot."""
        mean = self.setting.scenario.mean_users
        sizes, chances = typical_sizes(*size_law(mean), _SIZES)
        return list(zip(sizes.astype(int).tolist(), chances * -math.expm1(-mean), strict=True))


def _parts(group: CrowdGroup, teams: int) -> list[tuple[slice, slice]]:
    """Rows of the group and teams, few enough to value at once."""
    fitting = max(1, _USERS_AT_ONCE // group.spots[0].size)
    rows = max(1, fitting // teams)
    return [
        (slice(row, row + rows), slice(team, team + fitting))
        for row in range(0, len(group.rows), rows)
        for team in range(0, teams, fitting)
    ]


@lru_cache(maxsize=256)
def _even_numbers(crowds: int, k: int, seed: int) -> Array:
    """(crowds, k) uniform numbers. Each user has one in each of `crowds` equal strata, and all
    users together have one in each of `crowds` × k."""
    rng = np.random.default_rng([seed, crowds, k])
    strata = rng.permuted(np.tile(np.arange(crowds)[:, None], k), axis=0)
    within = rng.permuted(np.tile(np.arange(k), (crowds, 1)), axis=1)[strata, np.arange(k)]
    return (strata + (within + rng.random((crowds, k))) / k) / crowds
