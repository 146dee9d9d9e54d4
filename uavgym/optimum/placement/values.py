"""What a placement can expect to earn, given the counts, by the env's own radio."""

from functools import lru_cache

import numpy as np

from uavgym.optimum.placement.batches import Batch, batches, parts
from uavgym.optimum.placement.crowding import Crowding
from uavgym.optimum.placement.ground import Ground
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio
from uavgym.world.radio import rate

_LINKS = 2**16  # at once
_FEWEST_NODES = 13  # in a square
_MOST_SAMPLED = 1024  # users; with more, the loads' spread adds under 0.1% to fairness


class Valuer:
    """Averages over about `density` nodes in the cell, which also carry the fades.

    Successive rows take turns among `variants` sets of nodes, so that in a mean over rows the
    sets' errors cancel. Valuers of different `seed`s share no set.
    """

    def __init__(
        self, team: CellRadio, ground: Ground, density: float, variants: int = 1, seed: int = 0
    ) -> None:
        self.team, self._variants, self._squares = team, variants, ground.grid.size
        fading = team.scenario.fading
        wanted = max(density / ground.grid.size, _FEWEST_NODES)
        phases = (np.arange(variants) + 0.5) / variants
        sets = [ground.nodes(wanted, phase, 1000 * seed + i) for i, phase in enumerate(phases)]
        self._places = np.concatenate([nodes.places for nodes in sets], axis=1)
        self._weights = np.concatenate([nodes.weights for nodes in sets])
        self._fades: Array | None = None
        if fading is not None:
            # A square with few places needs each of them several times, under different fades.
            copies = max(1, round(wanted / self._weights.shape[1]))
            self._places = np.tile(self._places, copies)
            self._weights = np.tile(self._weights, copies) / copies
            rng, shape = np.random.default_rng(seed), (team.uavs, *self._weights.shape)
            strata = rng.permuted(np.broadcast_to(np.arange(shape[-1]), shape), axis=-1)
            self._fades = fading.quantile((strata + rng.random(shape)) / shape[-1])

    def __call__(self, counts: Array, positions: Array) -> Array:
        """(n,) for (n, squares) counts and (n, uavs, 3) metres. An empty cell earns 0."""
        values, links = np.zeros(len(counts)), self.team.uavs * self._weights.shape[1]
        for rows, batch in batches(counts, 2**14):
            for part in parts(len(rows), _LINKS / (links * batch.slots)):
                own = rows[part]
                values[own] = self._of(batch.take(part), positions[own], own % self._variants)
        return values

    def _of(self, batch: Batch, positions: Array, variant: Array) -> Array:
        team, scenario = self.team, self.team.scenario
        sets, users = batch.squares + variant * self._squares, batch.users
        places, weights, total = self._places[:, sets], self._weights[sets], users.sum(axis=0)
        snr = np.stack(
            [team.terrain.snr(air.T[:, None, :, None], places) for air in positions.swapaxes(0, 1)]
        )
        server, sinr = team.join(snr, None if self._fades is None else self._fades[:, sets])
        payoff = sinr >= scenario.threshold if scenario.objective == "success" else rate(sinr)
        if scenario.objective in ("throughput", "success"):
            return ((payoff * weights).sum(axis=-1) * users).sum(axis=0) / total

        def by_uav(amounts: Array) -> Array:
            bins = server * sets.size + np.arange(sets.size).reshape(*sets.shape, 1)
            sums = np.bincount(bins.ravel(), amounts.ravel(), team.uavs * sets.size)
            return sums.reshape(team.uavs, *sets.shape)

        if scenario.objective == "rate":
            shares = Crowding(by_uav(weights), batch).inverse()
            earned = (by_uav(payoff * weights) * shares).sum(axis=0)
            return scenario.bandwidth_mhz * (earned * users).sum(axis=0) / total
        # The geometric mean is a product over users, each of whom brings c^(1/k).
        brought = by_uav(payoff ** (1 / total[:, None]) * weights)
        factor = np.maximum(brought.sum(axis=0), 1e-300)
        efficiency = np.exp((np.log(factor) * users).sum(axis=0))
        return scenario.bandwidth_mhz * efficiency * _geometric_share(brought / factor, batch)


def _geometric_share(joins: Array, batch: Batch) -> Array:
    """(rows,) the expected geometric mean of the users' shares of a band.

    The mean of its logarithm is exact. Its spread adds about 1%, and that part is sampled.
    """
    total = batch.users.sum(axis=0)
    if len(joins) == 1:
        return 1 / total
    logs = (Crowding(joins, batch).log() * joins).sum(axis=0)
    share = np.exp(-(logs * batch.users).sum(axis=0) / total)
    users = np.ceil(batch.users).astype(np.intp)
    edges = joins.cumsum(axis=0)[:-1].astype(np.float32)
    for row in np.flatnonzero(users.sum(axis=0) <= _MOST_SAMPLED):
        own = edges[:, :, row].repeat(users[:, row], axis=1)
        k = own.shape[1]
        draws, n_log_n = _draws(k)
        below = (draws < own[..., None]).sum(axis=1)
        loads = np.diff(below, axis=0, prepend=0, append=k)
        sampled = n_log_n.take(loads).sum(axis=0) / -k
        share[row] *= np.exp(sampled - sampled.mean()).mean()
    return share


@lru_cache(maxsize=256)
def _draws(users: int) -> tuple[Array, Array]:
    """(users, samples) stratified numbers in (0, 1), and n log n for n up to `users`."""
    samples, n = max(16, 2048 // users), np.arange(users + 1)
    strata = np.tile((np.arange(samples, dtype=np.float32) + 0.5) / samples, (users, 1))
    return np.random.default_rng(users).permuted(strata, axis=1), n * np.log(np.maximum(n, 1))
