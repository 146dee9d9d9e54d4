"""Where majority vote and k-means send each UAV."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from uavgym.optimum.placement.batches import batches, parts
from uavgym.scenario.geometry import SECTOR_SIGNS, Array
from uavgym.theory.ties import first_best
from uavgym.world.sensors import Grid
from uavgym.world.users import Users

_RESTARTS, _LLOYD_STEPS = 8, 8
_ROUNDING = 1e-9
_AT_ONCE = 2**14  # distances, in each run


@dataclass(frozen=True)
class Heuristic:
    """Majority vote, or else k-means: from (n, squares) counts to (n, uavs, 3) metres."""

    grid: Grid
    uavs: int
    votes: bool
    beta: float  # the share of the way from the centre to each target
    altitude: float
    parked: float | None = None  # the altitude of UAVs left over; None if they join the others
    split_ties: bool = False

    def __call__(self, counts: Array) -> Array:
        return self.toward(self.targets(counts))

    def targets(self, counts: Array) -> Array:
        if not self.votes:
            return kmeans_targets(counts, self.grid, self.uavs)
        return vote_targets(counts, self.grid, self.uavs, self.split_ties)

    def toward(self, targets: Array) -> Array:
        return with_spares(self.beta * targets, self.altitude, self.grid, self.parked)

    def settings(self) -> Array:
        """What tuning chooses, in a form that the cache can hold."""
        return np.array([self.beta, self.altitude, self.parked or 0, self.split_ties])

    def with_settings(self, settings: Array) -> "Heuristic":
        beta, altitude, parked, split = settings.tolist()
        return replace(
            self, beta=beta, altitude=altitude, parked=parked or None, split_ties=bool(split)
        )


def vote_targets(counts: Array, grid: Grid, uavs: int, split_ties: bool = False) -> Array:
    """(n, uavs, 2) metres: the centres of the fullest squares, and NaN for a UAV left over.

    Of equally full squares, the one with the most users nearby that no UAV has taken wins. With
    `split_ties`, a lone UAV takes the middle of them instead.
    """
    targets, centres = np.full((len(counts), uavs, 2), np.nan), grid.centres
    for rows, batch in batches(counts, max(1, 2**20 // grid.size)):
        points, every = centres.T[:, batch.squares], np.arange(len(rows))
        if split_ties and uavs == 1:
            tied = batch.users == batch.users[0]
            targets[rows, 0] = ((points * tied).sum(axis=1) / tied.sum(axis=0)).T
            continue
        left, unserved = batch.users.copy(), batch.users.copy()
        for uav in range(min(uavs, batch.slots)):
            tied, nearby = (left == left.max(axis=0)) & (left > 0), np.full(left.shape, -1.0)
            for rival in np.flatnonzero(tied.any(axis=1)):
                near = (_closeness(points, points[:, rival]) * unserved).sum(axis=0)
                nearby[rival] = np.where(tied[rival], near, -1)
            slot = first_best(nearby.T, _ROUNDING)
            chosen = points[:, slot, every]
            targets[rows, uav] = np.where(tied.any(axis=0), chosen, np.nan).T
            left[slot, every] = 0
            unserved *= 1 - _closeness(points, chosen)
    return targets * grid.half_width


def _closeness(points: Array, to: Array) -> Array:
    return np.exp(-2 * ((points - to[:, None]) ** 2).sum(axis=0))


def kmeans_targets(counts: Array, grid: Grid, uavs: int) -> Array:
    """(n, uavs, 2) metres: the best of several runs of k-means++, and NaN for a UAV left over."""
    targets = np.full((len(counts), uavs, 2), np.nan)
    for rows, batch in batches(counts, 2**14):
        for part in parts(len(rows), _AT_ONCE / (uavs * batch.slots)):
            own = batch.take(part)
            points = np.ascontiguousarray(grid.centres.T[:, own.squares])
            targets[rows[part]] = _k_means(points, own.users, uavs)
    return targets * grid.half_width


def user_targets(users: Users, uavs: int) -> Array:
    """`kmeans_targets` for the users' true places, in whatever order they come."""
    targets = np.full((users.cells, uavs, 2), np.nan)
    for cells, places in in_order(users):
        for part in parts(len(cells), _AT_ONCE / (uavs * places.shape[2])):
            points = np.ascontiguousarray(places[:, part].swapaxes(1, 2))
            targets[cells[part]] = _k_means(points, np.ones(points.shape[1:]), uavs)
    return targets


def in_order(users: Users) -> Iterator[tuple[Array, Array]]:
    """For each number k of users: the slots that have k, and (2, n, k) their sorted places."""
    for cells, members in users.by_size():
        places = users.coordinates[:, members]
        yield cells, np.take_along_axis(places, np.lexsort(places)[None], axis=2)


def _k_means(points: Array, users: Array, uavs: int) -> Array:
    """(rows, uavs, 2) centres for (2, slots, rows) points with (slots, rows) users."""
    draws = np.random.default_rng(0).random((uavs, _RESTARTS if uavs > 1 else 1))
    seeds = _spread_seeds(points, users, draws[: len(users)])
    centres, spread = cluster(points, users, seeds, _LLOYD_STEPS if uavs > 1 else 1)
    best = np.full((users.shape[1], uavs, 2), np.nan)
    best[:, : len(users)] = centres[:, :, np.arange(len(best)), first_best(-spread, _ROUNDING)].T
    best[np.arange(uavs) >= np.count_nonzero(users, axis=0)[:, None]] = np.nan
    return best


def _spread_seeds(points: Array, users: Array, draws: Array) -> Array:
    """(2, uavs, rows, runs): each seed is drawn by users × squared distance to those before."""
    squared = np.ones((*users.shape, draws.shape[1]))
    seeds, rows = [], np.arange(users.shape[1])[:, None]
    for draw in draws:
        reached = (squared * users[..., None]).cumsum(axis=0)
        seeds.append(points[:, (reached < draw * reached[-1]).sum(axis=0), rows])
        to_last = ((points[..., None] - seeds[-1][:, None]) ** 2).sum(axis=0)
        squared = np.minimum(squared, to_last) if len(seeds) > 1 else to_last
    return np.stack(seeds, axis=1)


def cluster(points: Array, users: Array, centres: Array, steps: int) -> tuple[Array, Array]:
    """Lloyd's steps from (2, uavs, rows, runs) centres over (2, slots, rows) points.

    Returns the centres, and (rows, runs) the users' summed squared distances to them.
    """
    x, y = points[:, :, None, :, None]
    shape, size = centres.shape[1:], centres[0, 0].size
    mass = np.broadcast_to(users[..., None], (len(users), *shape[1:]))
    loads = [(mass * factor).ravel() for factor in (1, x[:, 0], y[:, 0])]
    for step in range(steps + 1):
        squared = (x - centres[0]) ** 2 + (y - centres[1]) ** 2
        if step < steps:
            bins = (squared.argmin(axis=1) * size + np.arange(size).reshape(shape[1:])).ravel()
            total, *sums = (np.bincount(bins, w, centres[0].size).reshape(shape) for w in loads)
            centres = np.where(total > 0, sums / np.maximum(total, 1e-300), centres)
    return centres, (squared.min(axis=1) * mass).sum(axis=0)


def with_spares(targets: Array, altitude: float, grid: Grid, parked: float | None) -> Array:
    """(n, uavs, 3) metres, with a place for each UAV left over.

    Those wait at the altitude `parked` in the corner farthest from the others. If that is None,
    they join the others in turn, and UAVs that share a target stand in a ring about it.
    """
    spare, number = np.isnan(targets[..., 0]), np.arange(targets.shape[1])
    active = np.maximum((~spare).sum(axis=1, keepdims=True), 1)
    xy, heights = np.nan_to_num(targets), np.full(spare.shape, float(altitude))
    if parked is None:
        host = number % active
        sharing = (len(number) - 1 - host) // active + 1
        angle = 2 * np.pi * (number // active) / sharing
        ring = np.stack([np.cos(angle), np.sin(angle)], axis=-1) * grid.half_width / grid.side / 2
        xy = np.take_along_axis(xy, host[..., None], axis=1) + ring * (sharing > 1)[..., None]
    else:
        corners = SECTOR_SIGNS[2] * grid.half_width
        gaps = np.linalg.norm(xy[:, :, None] - corners, axis=-1)
        farthest = np.where(spare[..., None], np.inf, gaps).min(axis=1).argmax(axis=1)
        waiting = spare & (number >= active)
        xy, heights[waiting] = np.where(waiting[..., None], corners[farthest, None], xy), parked
    return np.concatenate([xy, heights[..., None]], axis=-1)
