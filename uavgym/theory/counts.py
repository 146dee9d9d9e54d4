"""The best that a UAV can do when it sees only the counts."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import pdtr

from uavgym._errors import InputError
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import SECTOR_SIGNS, Array, permutations, symmetries
from uavgym.scenario.settings import at_unit_load
from uavgym.theory.displacement import poisson_pmf, poisson_support
from uavgym.theory.majority import majority_vote_value, optimal_beta
from uavgym.theory.search import cell_grid, climb, peaks
from uavgym.theory.sectors import quick_sector_values, sector_values

MAX_COUNT_VECTORS = 400_000  # terms of an exact sum
_OMITTED = 1e-9  # the probability that an exact sum leaves out
_QUASI_POINTS = 2**14
_GRID_SIDE = {1: 201, 2: 41}


@lru_cache(maxsize=8)
def count_law(sectors: int, mean_users: float) -> tuple[Array, Array] | None:
    """Count vectors (n, sectors) and their probabilities given k ≥ 1; None if too many."""
    occupied = -math.expm1(-mean_users)
    k = poisson_support(mean_users / sectors, _OMITTED * occupied / (4 * sectors))
    if len(k) ** sectors > 6 * MAX_COUNT_VECTORS:
        return None
    index = np.indices([len(k)] * sectors, dtype=np.int16).reshape(sectors, -1)
    probability = poisson_pmf(k, mean_users / sectors)[index].prod(axis=0) / occupied
    if k[0] == 0:
        probability[0] = 0  # the empty cell
    order = np.argsort(probability, kind="stable")
    kept = order[probability[order].cumsum() > _OMITTED / 2][::-1]
    if len(kept) > MAX_COUNT_VECTORS:
        return None
    return k[index[:, kept].T].astype(float), probability[kept] / probability[kept].sum()


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The distinct rows, and for each row its index among them. Quicker than np.unique's."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    first = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
    inverse = np.empty(len(rows), dtype=np.intp)
    inverse[order] = first.cumsum() - 1
    return ordered[first], inverse


def shares_of(counts: Array) -> Array:
    """Each sector's share of the users; all 0 for an empty cell."""
    total = counts.sum(axis=1, keepdims=True, dtype=float)
    return counts / np.where(total > 0, total, 1)


def expected_values(scenario: Scenario, counts: Array, positions: Array) -> Array:
    """(n,) the expected reward of each position, given its row of counts."""
    # Mirrored positions share one integral: each is turned to x ≥ y ≥ 0, and its values back.
    distinct, which = distinct_rows(positions)
    images = (symmetries(scenario.dim) @ distinct.T).T
    turn = (np.arange(scenario.dim, 0, -1) @ images).argmax(axis=1)
    turned, among = distinct_rows(images[np.arange(len(turn)), :, turn])
    back = permutations(SECTOR_SIGNS[scenario.dim]).argsort(axis=1)[turn]
    values = sector_values(scenario, turned)[among[:, None], back]
    return (values[which] * shares_of(counts)).sum(axis=1)


def checked_counts(scenario: Scenario, counts: object) -> Array:
    """`counts` as (n, sectors) floats, or an error that says what is wrong with them."""
    try:
        rows = np.atleast_2d(np.asarray(counts, dtype=float))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"counts must be numbers of users, got {counts!r:.80}") from None
    if rows.ndim != 2 or rows.shape[1] != scenario.sectors:
        raise InputError(
            f"counts must have {scenario.sectors} numbers in {scenario.dim}D, one for each "
            f"sector, got {rows.shape[-1]}"
        )
    if not (np.isfinite(rows) & (rows >= 0)).all():
        raise InputError("counts must not be negative, infinite or NaN")
    return rows


def best_positions(scenario: Scenario, counts: Array) -> Array:
    """The best position for each vector of counts. In 1D this is Appendix A's β*(k1, k2).

    The search gives up at most about 1e-5 of the value. Of mirrored optima, it returns the same one
    on every processor.

    Args:
        scenario: The cell, its users and its radio.
        counts: (n, sectors) numbers of users, in the order of the observation.

    Returns:
        (n, dim) metres from the centre. An empty cell gives the centre.
    """
    shares, turn, which = distinct_shapes(scenario, checked_counts(scenario, counts))
    return np.einsum("nij,ni->nj", symmetries(scenario.dim)[turn], _solve(scenario, shares)[which])


def distinct_shapes(scenario: Scenario, counts: Array) -> tuple[Array, Array, Array]:
    """Shares that differ by more than a symmetry; each row's symmetry and index among them."""
    shares = shares_of(counts)
    orders = permutations(SECTOR_SIGNS[scenario.dim])
    ranks = (shares[:, :, None] > shares[:, None, :]).sum(axis=2)
    turn = (ranks[:, orders] @ 4 ** np.arange(scenario.sectors)[::-1]).argmax(axis=1)
    distinct, which = distinct_rows(np.take_along_axis(shares, orders[turn], axis=1))
    return distinct, turn, which


@lru_cache(maxsize=8)
def _on_grid(scenario: Scenario) -> tuple[Array, Array]:
    grid = cell_grid(scenario.dim, scenario.half_width, _GRID_SIDE[scenario.dim])
    return grid, quick_sector_values(scenario)(grid)


def _solve(scenario: Scenario, shares: Array) -> Array:
    cell = at_unit_load(scenario)
    return maximise_mixtures(quick_sector_values(cell), *_on_grid(cell), shares)


def maximise_mixtures(
    values: Callable[[Array], Array], grid: Array, table: Array, shares: Array
) -> Array:
    """For each row of shares, the position that maximises `values(position) @ shares`.

    `table` is `values(grid)` on a `cell_grid`. The centre wins wherever nothing beats it.
    """
    dim, half_width = grid.shape[1], float(grid.max())
    spacing = float(grid[1, 0] - grid[0, 0])
    best = np.empty((len(shares), dim))
    rows = max(1, 2**21 // len(grid))
    for start in range(0, len(shares), rows):
        weights = shares[start : start + rows]

        def mixture(problem: Array, positions: Array, weights: Array = weights) -> Array:
            flat = values(positions.reshape(-1, dim)).reshape(*positions.shape[:2], -1)
            return np.einsum("nps,ns->np", flat, weights[problem])

        on_grid = weights @ table.T
        problem, point = peaks(on_grid, dim, most=3)
        found = climb(mixture, problem, grid[point], spacing / 2, half_width)
        gained = mixture(np.arange(len(found)), found[:, None])[:, 0]
        found[gained <= on_grid[:, len(grid) // 2] * (1 + 1e-13)] = 0
        best[start : start + rows] = found
    return best


@lru_cache(maxsize=256)
def count_optimum(scenario: Scenario) -> float:
    """The expected reward of the best policy that sees only the counts.

    It is an exact sum up to about μ = 27 in 2D and 6,000 in 1D. Beyond, 16,384 Sobol points stand
    in for the count vectors, and the error is below 0.2% of the gain over the centre.

    Args:
        scenario: The cell, its users and its radio.

    Returns:
        The mean throughput in bit/s/Hz, or the probability of success.
    """
    counts, probability = count_law(scenario.sectors, scenario.mean_users) or quasi_law(scenario)
    shares, _, which = distinct_shapes(scenario, counts)
    value = float(expected_values(scenario, shares, _solve(scenario, shares))[which] @ probability)
    # The majority vote sees only counts too, and its value is exact at every load.
    return max(value, majority_vote_value(scenario, optimal_beta(scenario)))


def sobol(dimensions: int, points: int) -> Array:
    """(points, dimensions) fixed, evenly spread numbers inside (0, 1); points is a power of 2."""
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, scramble=False).random(points) + 0.5 / points


def quasi_law(scenario: Scenario) -> tuple[Array, Array]:
    """Count vectors at evenly spread quantiles, and their weights."""
    mean = scenario.mean_users / scenario.sectors
    k = poisson_support(mean, 1e-12)
    counts = k[np.searchsorted(pdtr(k, mean), sobol(scenario.sectors, _QUASI_POINTS))]
    occupied = counts.any(axis=1)
    return counts.astype(float), occupied / occupied.sum()
