"""Users drawn for a search, and what the simulator pays a team for them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uavgym.optimum.placement.ground import Ground
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio

_USUAL_USERS = 12  # in a slot; with more, fewer slots are drawn, and with fewer, more
_MOST_DRAWN = 256  # users in a slot, where the reward allows a crowd to be thinned


@dataclass(frozen=True)
class Sample:
    """For each row, several slots of k users each."""

    places: Array  # (2, rows, slots, k) metres
    fades: Array | None  # (transmitters, rows or 1, slots, k)
    weight: float = 1.0  # among the samples that together stand for one problem


# (random numbers, about how many slots) -> fresh samples
Sampler = Callable[[np.random.Generator, float], list[Sample]]


def drawn_users(radio: CellRadio, users: float) -> int:
    """How many users stand for `users`. A mean over a crowd is much like one over a part of it."""
    thinned = radio.scenario.utility.pooling in ("mean", "geometric")
    return round(min(users, _MOST_DRAWN) if thinned else users)


def slots_for(wanted: float, users: int) -> int:
    """How many slots of `users` each tell about as much as `wanted` slots of the usual size."""
    return math.ceil(wanted * min(math.sqrt(_USUAL_USERS / users), 2))


def even_numbers(rng: np.random.Generator, slots: int, k: int) -> Array:
    """(2, slots, k) uniform numbers. Each user's pairs cover the unit square evenly over the slots.

    Each user has its own order of slots, so the users of one slot are independent.
    """
    order = rng.permuted(np.arange(slots)[:, None].repeat(k, axis=1), axis=0)
    x, y = rng.random((2, 1, k))
    return np.array([(order + x) / slots, (order * (math.sqrt(5) - 1) / 2 + y) % 1])


def squares_of(counts: Array, k: int) -> Array:
    """(rows, k) the square of each user. If a row has more than k, they are picked evenly."""
    reached = counts.cumsum(axis=1)
    picks = (np.arange(k) + 0.5) / k
    return np.array([row.searchsorted(picks * row[-1]) for row in reached])


def fades_for(radio: CellRadio, rng: np.random.Generator, slots: int, k: int) -> Array | None:
    """(transmitters, 1, slots, k), or None without fading."""
    fading = radio.scenario.fading
    return None if fading is None else fading.draw(rng, radio.transmitters, 1, slots, k)


def drawn(
    radio: CellRadio, ground: Ground, squares: Array, slots: int, rngs: list[np.random.Generator]
) -> Sample:
    """Users in (rows, k) `squares`. There is one generator for each row, or one for all."""
    k = squares.shape[1]
    numbers = np.stack([even_numbers(rng, slots, k) for rng in rngs], axis=1)
    places = ground.places(squares[:, None], numbers)
    # In the env, a user's place in the list says nothing of its square.
    order = np.array([rng.random((slots, k)).argsort(axis=1) for rng in rngs])
    fades = [each for rng in rngs if (each := fades_for(radio, rng, slots, k)) is not None]
    places = np.take_along_axis(places, order[None], axis=3)
    return Sample(places, np.concatenate(fades, axis=1) if fades else None)


def for_counts(radio: CellRadio, ground: Ground, counts: Array) -> Sampler:
    """Users who have these (rows, squares) counts. All the rows have the same `drawn_users`."""
    k = drawn_users(radio, counts[0].sum())
    squares = squares_of(counts, k)

    def draw(rng: np.random.Generator, wanted: float) -> list[Sample]:
        return [drawn(radio, ground, squares, slots_for(wanted, k), [rng])]

    return draw


def for_law(radio: CellRadio, ground: Ground, counts: Array, chances: Array) -> Sampler:
    """One row of users, who have each of (n, squares) counts with its chance."""
    each = [for_counts(radio, ground, row) for row in counts[:, None]]

    def draw(rng: np.random.Generator, wanted: float) -> list[Sample]:
        samples = [(own(rng, wanted * p)[0], p) for own, p in zip(each, chances, strict=True)]
        return [Sample(sample.places, sample.fades, chance) for sample, chance in samples]

    return draw


def for_places(radio: CellRadio, places: Array) -> Sampler:
    """Users who stand at (2, rows, k) places, so that only their fades are left to draw."""
    k = places.shape[2]

    def draw(rng: np.random.Generator, wanted: float) -> list[Sample]:
        slots = 1 if radio.scenario.fading is None else slots_for(wanted, k)
        return [Sample(places[:, :, None].repeat(slots, axis=2), fades_for(radio, rng, slots, k))]

    return draw


class Payout:
    """What (3, uavs, rows, teams) metres earn on a sample, each row's teams on that row's users.

    It keeps every link, so that trying another place for one UAV works out only that UAV's.
    """

    def __init__(self, radio: CellRadio, sample: Sample, teams: Array) -> None:
        self._radio, self._weight = radio, sample.weight
        _, rows, slots, k = sample.places.shape
        self._shape = rows, teams.shape[-1], slots
        self._ground = sample.places.reshape(2, rows, 1, slots * k)
        self._snr = radio.mean_snr(teams[..., None], self._ground)
        self._users = self._for_each_slot(np.moveaxis(sample.places, 0, -1)[:, None])
        self._uavs = self._for_each_slot(teams.transpose(2, 3, 1, 0)[:, :, None])
        self._fades = sample.fades
        if sample.fades is not None:
            every = np.broadcast_to(sample.fades[:, :, None], (len(self._snr), *self._shape, k))
            self._fades = every.reshape(len(every), -1, k)

    def _for_each_slot(self, pairs: Array) -> Array:
        return np.broadcast_to(pairs, (*self._shape, *pairs.shape[3:])).copy()

    def values(self) -> Array:
        """(rows, teams) the mean reward, times the sample's weight."""
        users, uavs = (each.reshape(-1, *each.shape[3:]) for each in (self._users, self._uavs))
        snr = self._snr.reshape(len(self._snr), len(users), -1)
        rewards = self._radio.dense_worth(snr, self._fades, users, uavs)
        return rewards.reshape(self._shape).mean(axis=2) * self._weight

    def move(self, uav: int, points: Array) -> None:
        """Send one UAV of each team to (3, rows, teams) metres."""
        self._before = self._snr[uav].copy(), self._uavs[..., uav, :].copy()
        self._snr[uav] = self._radio.terrain.snr(points[..., None], self._ground)
        self._uavs[..., uav, :] = np.moveaxis(points, 0, -1)[:, :, None]

    def undo(self, uav: int, which: Array) -> None:
        """Take back the last move in (rows, teams) `which`."""
        self._snr[uav, which] = self._before[0][which]
        self._uavs[which, :, uav] = self._before[1][which]
