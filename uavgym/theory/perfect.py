"""The best position for users whose exact places are known: the paper's upper bound."""

from collections.abc import Iterator

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.theory.bounding import best_square
from uavgym.theory.payoff import disk_radius, expected_payoff, is_papers_throughput, is_step
from uavgym.theory.search import cell_grid, climb, peaks
from uavgym.theory.ties import first_best, shortfalls
from uavgym.world.users import Users

_LINKS_AT_ONCE = 2**17
_ROUNDING = 1e-6  # half-widths; a float32 action moves the UAV by less than a fifth of this
_USER_STARTS = 12
_GRID_SIDE = {1: 65, 2: 17}


def candidates(scenario: Scenario, users: Users) -> list[Array]:
    """Sets of (cells, dim) positions. For each realization one is best, even after rounding."""
    radius = disk_radius(scenario)
    if radius is None:
        search = _ring_search if is_step(scenario) else _summit
        found = np.zeros((users.cells, scenario.dim))
        for cells, places in _by_size(users, _GRID_SIDE[scenario.dim] ** scenario.dim // 8):
            found[cells] = search(scenario, places)
        return [found]

    # A slightly small disk keeps its users through rounding. The full one is for the rare group
    # that only just fits.
    sets = []
    for shrunk in (max(radius - _ROUNDING * scenario.half_width, 0), radius * (1 + 1e-12)):
        found = np.zeros((users.cells, scenario.dim))
        for cells, places in _by_size(users, 1):
            sweep = _interval_sweep if scenario.dim == 1 else _disk_sweep
            found[cells] = sweep(places, shrunk)
        # Moving onto the cell brings the UAV nearer to every user in it.
        sets.append(np.clip(found, -scenario.half_width, scenario.half_width))
    # A group that fits exactly has one centre, which the sweep misses by rounding. Such groups
    # come from users on a lattice, where that centre is a round number.
    return [*sets, np.round(sets[-1] / scenario.half_width, 5) * scenario.half_width]


def best_of(scenario: Scenario, users: Users, options: list[Array]) -> Array:
    """(cells,) which of several (cells, dim) positions serves each realization best."""
    payoff = expected_payoff(scenario)
    offsets = (users.coordinates - option.T[:, users.owner] for option in options)
    return first_best(np.array([users.mean(payoff(np.linalg.norm(d, axis=0))) for d in offsets]).T)


def _by_size(users: Users, points: int) -> Iterator[tuple[Array, Array]]:
    """Batches of realizations with equally many users: indices, and places as (dim, k, n)."""
    grouped, sizes = users.grouped(), users.sizes
    starts = sizes.cumsum() - sizes
    for k in np.unique(sizes[sizes > 0]):
        cells = np.flatnonzero(sizes == k)
        step = max(1, _LINKS_AT_ONCE // (k * max(k, points)))
        for part in np.split(cells, range(step, len(cells), step)):
            yield part, grouped.coordinates[:, starts[part] + np.arange(k)[:, None]]


def _interval_sweep(places: Array, radius: float) -> Array:
    """The middle of the longest run of users that fits in 2ρ."""
    x = np.sort(places[0].T, axis=1)
    n, k = x.shape
    # Sorting users among the interval ends counts, for every start, the users up to its end.
    merged = np.argsort(np.concatenate([x, x + 2 * radius], axis=1), axis=1, kind="stable")
    last = np.nonzero(merged >= k)[1].reshape(n, k) - np.arange(k) - 1
    first = (last - np.arange(k)).argmax(axis=1)
    rows = np.arange(n)
    return ((x[rows, first] + x[rows, last[rows, first]]) / 2)[:, None]


def _disk_sweep(places: Array, radius: float) -> Array:
    """The centre of a disk that covers most users.

    Some best disk has a user on its rim. Turn the disk about each user; every other user is inside
    over one arc of angles, and the most arcs overlap just after one of them opens.
    """
    z = (places[0] + 1j * places[1]).T
    n, k = z.shape
    best, most = z[:, 0].copy(), np.zeros(n, dtype=int)
    step = max(1, _LINKS_AT_ONCE // (n * k))
    for start in range(0, k, step):
        pivots = z[:, start : start + step]
        gap = z[:, None, :] - pivots[:, :, None]
        length = np.abs(gap)
        reachable = (length > 0) & (length <= 2 * radius)
        half_arc = np.arccos(np.minimum(length / max(2 * radius, 1e-300), 1))
        opens = (np.angle(gap) - half_arc) % (2 * np.pi)
        closes = (opens + 2 * half_arc) % (2 * np.pi)
        inside = (length == 0).sum(axis=2) + (reachable & (closes < opens)).sum(axis=2)
        angles = np.concatenate([opens, closes], axis=2)
        order = np.argsort(angles, axis=2, kind="stable")
        change = np.concatenate([reachable, -1 * reachable], axis=2)
        covered = inside[:, :, None] + np.take_along_axis(change, order, axis=2).cumsum(axis=2)

        rows = np.arange(n)
        pivot, event = np.divmod(covered.reshape(n, -1).argmax(axis=1), 2 * k)
        count = covered[rows, pivot, event]
        # Stop halfway to the next event that changes the cover, clear of both.
        turn = angles[rows, pivot, order[rows, pivot, event]]
        ahead = (closes[rows, pivot] - turn[:, None]) % (2 * np.pi)
        turn += np.where(reachable[rows, pivot], ahead, 2 * np.pi).min(axis=1) / 2
        alone = count == (length[rows, pivot] == 0).sum(axis=1)
        centre = pivots[rows, pivot] + np.where(alone, 0, radius * np.exp(1j * turn))
        best, most = np.where(count > most, centre, best), np.maximum(count, most)
    return np.stack([best.real, best.imag], axis=1)


def _ring_search(scenario: Scenario, places: Array) -> Array:
    """Where coverage has holes. The last squares are as small as an action's rounding."""
    return best_square(scenario, places, halvings=21, most=64 + 16 * places.shape[1])


def _halfway_to_nearest(some: Array, users: Array) -> Array:
    """For (n, few, dim) of (n, k, dim) users, the middle of each and its nearest neighbour."""
    squared = ((some[:, :, None] - users[:, None]) ** 2).sum(axis=3)
    nearest = np.where(squared > 0, squared, np.inf).argmin(axis=2)
    return (some + np.take_along_axis(users, nearest[:, :, None], axis=1)) / 2


def _summit(scenario: Scenario, places: Array) -> Array:
    """Climb the mean payoff from the best-placed users and from the peaks of a grid."""
    dim, k, n = places.shape
    payoff, half_width = expected_payoff(scenario), scenario.half_width

    def total(problem: Array, positions: Array) -> Array:
        values = np.empty(positions.shape[:2])
        points = np.ascontiguousarray(positions.T)[:, :, None]  # (dim, points, 1, problems)
        ground = places.take(problem, axis=2)[:, None]
        step = max(1, _LINKS_AT_ONCE // (4 * k * len(problem)))
        for start in range(0, points.shape[1], step):
            gap = points[:, start : start + step] - ground
            gap *= gap
            values[:, start : start + step] = payoff(np.sqrt(gap.sum(axis=0))).sum(axis=1).T
        return values

    everyone = np.arange(n)
    on_users = places.T
    if k > _USER_STARTS:
        earned = total(everyone, on_users)
        behind = shortfalls(earned, earned.max(axis=1, keepdims=True))
        order = np.argsort(behind, axis=1, kind="stable")[:, :_USER_STARTS]
        on_users = np.take_along_axis(on_users, order[:, :, None], axis=1)
    grid = cell_grid(dim, half_width, _GRID_SIDE[dim])
    row, point = peaks(total(everyone, np.broadcast_to(grid, (n, *grid.shape))), dim, most=4)
    problem = np.concatenate([np.repeat(everyone, on_users.shape[1]), row])
    starts = np.concatenate([on_users.reshape(-1, dim), grid[point]])
    # Other payoffs have shoulders, so a summit can lie between users and be narrower than the grid.
    # Where a payoff may fall as a cliff, it can lie anywhere.
    if scenario.utility.counts_successes or not isinstance(scenario.channel, str):
        found = best_square(scenario, places, halvings=10, most=(4 + k) * dim)
        problem, starts = np.concatenate([problem, everyone]), np.concatenate([starts, found])
    elif not is_papers_throughput(scenario) and k > 1:
        problem = np.concatenate([problem, np.repeat(everyone, on_users.shape[1])])
        starts = np.concatenate([starts, _halfway_to_nearest(on_users, places.T).reshape(-1, dim)])
    return climb(
        total, problem, starts, min(scenario.fixed_altitude / 2, half_width / 16), half_width
    )
