"""What a placement can expect to earn, given the counts, by the env's own radio."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from uavgym._cores import spread
from uavgym.optimum.placement.batches import Batch, alike, batches, parts
from uavgym.optimum.placement.crowding import Crowding
from uavgym.optimum.placement.ground import Ground
from uavgym.optimum.placement.samples import Payout, drawn, slots_for, squares_of
from uavgym.scenario.geometry import Array
from uavgym.theory.counts import distinct_rows
from uavgym.world.cell_radio import CellRadio
from uavgym.world.radio import rate

_LINKS, _MOST_TABLED = 2**17, 2**21  # at once
_STREAM = 0x7A1  # sets the simulated users apart from those of any search
_MOST_SIMULATED = 2**16  # users, over all the slots of one count vector
_FEWEST_NODES = 13  # in a square
_MOST_SAMPLED = 1024  # users; with more, the loads' spread adds under 0.1% to fairness

_Job = tuple[Array, Callable[[], Array]]  # some rows, and what gives their values
# (n,) rows and (slots, n) sets of nodes -> (transmitters, slots, n, nodes) mean SNRs
_Links = Callable[[Array, Array], Array]


class Valuer:
    """Estimates what placements earn given the counts, for any reward and radio.

    Args:
        radio: The model.
        ground: Where users stand within each square.
        density: About how many places in the cell to average over.
        variants: With more than 1, successive rows meet different places, so that in a mean over
            the rows their errors cancel. With 1, a row's value is the same in any batch.
        seed: Valuers of different seeds share no places.
    """

    def __init__(
        self, radio: CellRadio, ground: Ground, density: float, variants: int = 1, seed: int = 0
    ) -> None:
        kind = _OnNodes if radio.scenario.utility.pooling in ("mean", "geometric") else _Simulated
        self._kind = kind(radio, ground, density, variants, seed)

    def __call__(self, counts: Array, positions: Array) -> Array:
        """(n,) for (n, squares) counts and (n, uavs, 3) metres. An empty cell earns 0."""
        values, jobs = np.zeros(len(counts)), self._kind.jobs(counts, positions)
        found = spread(lambda job: job[1](), jobs, "valuing placements")
        for (rows, _), own in zip(jobs, found, strict=True):
            values[rows] = own
        return values


class _Simulated:
    """The simulator's mean reward over slots of users who have the counts."""

    def __init__(
        self, radio: CellRadio, ground: Ground, density: float, variants: int, seed: int
    ) -> None:
        self._radio, self._ground, self._seed = radio, ground, seed
        self._wanted, self._varied = max(density / 16, _FEWEST_NODES), variants > 1

    def _slots(self, k: int) -> int:
        return min(slots_for(self._wanted, k), math.ceil(_MOST_SIMULATED / k))

    def jobs(self, counts: Array, positions: Array) -> list[_Job]:
        counts, transmitters = np.rint(counts), self._radio.transmitters
        runs = alike(counts.sum(axis=1), lambda k: _LINKS / (self._slots(k) * k * transmitters))
        return [(rows, partial(self._values, rows, counts[rows], positions)) for rows in runs]

    def _values(self, rows: Array, counts: Array, positions: Array) -> Array:
        radio, k = self._radio, round(counts[0].sum())
        slots, keys = self._slots(k), rows.tolist() if self._varied else [0]
        rngs = [np.random.default_rng([_STREAM, self._seed, key]) for key in keys]
        sample = drawn(radio, self._ground, squares_of(counts, k), slots, rngs)
        return Payout(radio, sample, positions[rows].T[..., None]).values()[:, 0]


class _OnNodes:
    """For a mean or a geometric mean over the users, which needs each user's own law alone.

    So it averages over nodes in each square, which also carry the fades, and draws no slots.
    """

    def __init__(
        self, radio: CellRadio, ground: Ground, density: float, variants: int, seed: int
    ) -> None:
        self._radio, self._variants, self._squares = radio, variants, ground.grid.size
        fading = radio.scenario.fading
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
            rng, shape = np.random.default_rng(seed), (radio.transmitters, *self._weights.shape)
            strata = rng.permuted(np.broadcast_to(np.arange(shape[-1]), shape), axis=-1)
            self._fades = fading.quantile((strata + rng.random(shape)) / shape[-1])

    def jobs(self, counts: Array, positions: Array) -> list[_Job]:
        each = self._radio.transmitters * self._weights.shape[1]
        links = self._links(positions, each * np.count_nonzero(counts))
        return [
            (rows[part], partial(self._values, rows[part], batch.take(part), links))
            for rows, batch in batches(counts, 2**14)
            for part in parts(len(rows), _LINKS / (each * batch.slots))
        ]

    def _links(self, positions: Array, wanted: int) -> _Links:
        """Where the rows share a few points, a table of their links costs less than `wanted`."""
        radio, places = self._radio, self._places
        points, which = distinct_rows(positions.reshape(-1, 3))
        if not 0 < len(points) * self._weights.size <= min(wanted / 2, _MOST_TABLED):
            air = positions.T[:, :, None, :, None]
            return lambda rows, sets: radio.mean_snr(air[:, :, :, rows], places[:, sets])
        table = radio.mean_snr(points.T[..., None, None], places)  # the stations come last
        stations = np.tile(np.arange(len(points), len(table)), (len(positions), 1))
        transmitters = np.c_[which.reshape(len(positions), -1), stations].T
        return lambda rows, sets: table[transmitters[:, None, rows], sets]

    def _values(self, rows: Array, batch: Batch, links: _Links) -> Array:
        radio, scenario, utility = self._radio, self._radio.scenario, self._radio.scenario.utility
        sets, users = batch.squares + rows % self._variants * self._squares, batch.users
        snr, weights, total = links(rows, sets), self._weights[sets], users.sum(axis=0)
        server, sinr = radio.join(snr, None if self._fades is None else self._fades[:, sets])
        payoff = sinr >= scenario.threshold if utility.counts_successes else rate(sinr)
        if utility.is_link_mean:
            return ((payoff * weights).sum(axis=-1) * users).sum(axis=0) / total

        def by_server(amounts: Array) -> Array:
            bins = server * sets.size + np.arange(sets.size).reshape(*sets.shape, 1)
            sums = np.bincount(bins.ravel(), amounts.ravel(), radio.transmitters * sets.size)
            return sums.reshape(radio.transmitters, *sets.shape)

        if utility.is_sum:
            shares = Crowding(by_server(weights), batch).inverse()
            earned = (by_server(payoff * weights) * shares).sum(axis=0)
            return scenario.bandwidth_mhz * (earned * users).sum(axis=0) / total
        # The geometric mean is a product over users, each of whom brings c^(1/k).
        brought = by_server(payoff ** (1 / total[:, None]) * weights)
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
