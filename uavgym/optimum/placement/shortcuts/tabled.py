"""What a built-in objective expects at hover points, from a table of their links to some nodes.

A team is a row of numbers among the free points. Trying another point for one UAV takes only a few
passes over that point's links, since what the other transmitters do is worked out once.
"""

import math
from functools import lru_cache

import numpy as np

from uavgym.optimum.placement.batches import Batch
from uavgym.optimum.placement.crowding import Crowding
from uavgym.optimum.placement.ground import Nodes
from uavgym.optimum.placement.shortcuts.surrogate import LOG_RANGE, Surrogate, entry_of
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio

_LINKS = 2**16  # at once
_MOST_TABLED = 10**8  # links; past that, each is worked out whenever it is needed


class Tabled:
    """For UAVs at (points, 3) metres, and users on `nodes`. The table fills as it is read."""

    def __init__(self, radio: CellRadio, points: Array, nodes: Nodes) -> None:
        self._radio, self._points, self.nodes = radio, points, nodes
        self._surrogate = Surrogate(radio, blur=2 / math.sqrt(nodes.weights.size))
        self._payoffs = lru_cache(8)(self._surrogate.payoffs_among)
        self._stations = _single(radio.mean_snr(points[:1].T[..., None, None], nodes.places)[1:])
        rows = len(points) if len(points) * nodes.weights.size <= _MOST_TABLED else 0
        self._table = np.empty((rows, *nodes.weights.shape), np.float32)
        self._filled = np.zeros(rows, bool)

    def values(self, counts: Batch, teams: Array, uav: int, tries: Array) -> Array:
        """(teams, tries) the objective up to a factor, for one count vector.

        Args:
            counts: A batch of one row.
            teams: (teams, uavs) points.
            uav: Which UAV of each team moves.
            tries: (teams, tries) the points that it moves to.
        """
        squares, payoffs = counts.squares[:, 0], self._payoffs(counts.users.sum())
        size = max(1, _LINKS // (tries.shape[1] * self.nodes.weights[squares].size))
        runs = (slice(first, first + size) for first in range(0, len(teams), size))
        sums = [self._sums(squares, teams[run], uav, tries[run], payoffs) for run in runs]
        chances, stakes = np.concatenate(sums, axis=-1)
        return self._pooled(chances, stakes, counts).reshape(tries.shape)

    def _snr(self, points: Array, squares: Array) -> Array:
        """(..., squares, n, nodes) from (..., n) points."""
        places, terrain = self.nodes.places, self._radio.terrain
        if not len(self._table):
            air = np.moveaxis(self._points[points.reshape(-1, 1, points.shape[-1], 1)], -1, 0)
            snr = _single(terrain.snr(air, places[:, None, squares, None]))
            return snr.reshape(*points.shape[:-1], *snr.shape[1:])
        if not (filled := self._filled[points]).all():
            new = np.unique(points[~filled])
            for run in np.array_split(new, math.ceil(len(new) / (_LINKS // places[0].size + 1))):
                air = self._points[run].T[..., None, None]
                self._table[run] = _single(terrain.snr(air, places[:, None]))
            self._filled[new] = True  # last, since another thread may be reading
        _, count, nodes = self._table.shape
        return self._table.reshape(-1, nodes).take(
            points[..., None, :] * count + squares[:, None], 0
        )

    def _sums(self, squares: Array, teams: Array, uav: int, tries: Array, payoffs: Array) -> Array:
        """(2, transmitters, squares, teams × tries): for a user of each square, the chance that it
        joins each transmitter, and its payoff there times that chance. The moving UAV is last.
        """
        others = np.delete(self._snr(teams, squares), uav, axis=2).transpose(2, 0, 1, 3)
        stations = self._stations[:, None, squares].repeat(len(teams), axis=1)
        others = np.concatenate([others, stations])  # (others, teams, squares, nodes)
        rival = others.max(axis=0, initial=0)
        strongest = others == rival
        for later in range(1, len(others)):  # of equal signals, the first wins
            strongest[later] &= ~strongest[:later].any(axis=0)
        weights = self.nodes.weights[squares, :, None]
        theirs = np.moveaxis(strongest * weights[..., 0], 0, -1)

        snr = self._snr(tries, squares)  # (teams, squares, tries, nodes)
        sinr = np.maximum(snr, rival[:, :, None])
        stays = (snr < sinr).astype(float)
        if self._radio.shared:
            fade = self._surrogate.typical_fade
            noise = np.minimum(snr, rival[:, :, None], out=snr)
            noise += (np.maximum(others.sum(axis=0) - rival, 0) + 1 / fade)[:, :, None]
            sinr /= noise if fade == 1 else noise * fade
        payoff = payoffs.take(entry_of(sinr), mode="clip")
        everyone = payoff @ weights
        payoff *= stays
        sums = np.empty((2, len(others) + 1, len(squares), *tries.shape))
        sums[0, :-1], sums[0, -1] = (stays @ theirs).transpose(3, 1, 0, 2), 1
        sums[1, :-1], sums[1, -1:] = (x.transpose(3, 1, 0, 2) for x in (payoff @ theirs, everyone))
        sums[:, -1] -= sums[:, :-1].sum(axis=1)
        # Rounded, so that the order in which a processor adds makes no difference.
        return (sums + 1e-6).astype(np.float32).reshape(*sums.shape[:3], -1)

    def _pooled(self, chances: Array, stakes: Array, counts: Batch) -> Array:
        utility, users = self._radio.scenario.utility, counts.users
        k = users.sum()
        if utility.is_link_mean:
            return (stakes.sum(axis=0) * users).sum(axis=0) / k
        if utility.is_sum:
            shares = Crowding(chances, counts).inverse()
            return ((stakes * shares).sum(axis=0) * users).sum(axis=0) / k
        # As in `Valuer`, but with the spread of the loads taken to first order and not sampled.
        factor = stakes.sum(axis=0)
        joins = stakes / factor
        logs = Crowding(joins, counts).log()
        mean = (joins * logs).sum(axis=0)
        variance = (joins * logs * logs).sum(axis=0) - mean * mean
        each = np.log(factor, dtype=float) - mean / k + variance / (2 * k * k)
        return np.exp((each * users).sum(axis=0))


def _single(snr: Array) -> Array:
    return snr.clip(math.exp(-LOG_RANGE), math.exp(LOG_RANGE)).astype(np.float32)
