"""Global maximisation: of one function of a number, and of many functions of a position at once."""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from uavgym.scenario.geometry import Array, lattice
from uavgym.theory.ties import first_best, shortfalls

# (problem indices (n,), positions (n, points, dim)) -> values (n, points)
Landscape = Callable[[Array, Array], Array]
_FINEST = 1e-14  # the least gain, relative to a value, that is more than rounding
_IN_CACHE = 2**15  # numbers that stay in a processor's cache from one pass to the next


def maximise_scalar(
    function: Callable[[Array], Array], low: float, high: float, points: int, tolerance: float
) -> float:
    """The best of a grid, refined by zooming in. Assumes no concavity. `function` is batched."""
    grid = np.linspace(low, high, points)
    return zoom(function, grid, function(grid), tolerance)


def zoom(function: Callable[[Array], Array], grid: Array, values: Array, tolerance: float) -> float:
    """`maximise_scalar` from an even grid whose values are known. No point is evaluated twice."""
    best = int(first_best(values, _FINEST))
    while grid[1] - grid[0] > tolerance:
        kept = slice(max(best - 1, 0), best + 2)
        known, gaps = values[kept], np.arange(1, len(values[kept]))
        grid = np.linspace(grid[kept][0], grid[kept][-1], 2 * len(known) - 1)
        values = np.insert(known, gaps, function(grid[1::2]))
        best = int(values.argmax())  # on one summit now, where rounding barely moves it
    return float(grid[best])


def cell_grid(dim: int, half_width: float, side: int) -> Array:
    """(side**dim, dim) positions from wall to wall."""
    return lattice(dim, side) * (2 * half_width / (side - 1))


def peaks(values: Array, dim: int, most: int) -> tuple[Array, Array]:
    """(row, grid point) of up to `most` highest local maxima in each row of values on a grid."""
    runs = np.array_split(values, 1 + values.size // _IN_CACHE)
    row, point = np.nonzero(np.concatenate([_are_peaks(run, dim) for run in runs]))
    keep = highest(row, values[row, point], most)
    return row[keep], point[keep]


def _are_peaks(values: Array, dim: int) -> Array:
    """Whether each value is as high as all its neighbours on the grid."""
    side = round(values.shape[1] ** (1 / dim))
    grid = -shortfalls(values, values.max(axis=1, keepdims=True))
    grid = grid.reshape(len(values), *[side] * dim)
    around = grid
    for axis in range(1, dim + 1):
        along = around.swapaxes(axis, -1)
        spread = along.copy(order="K")
        np.maximum(spread[..., 1:], along[..., :-1], out=spread[..., 1:])
        np.maximum(spread[..., :-1], along[..., 1:], out=spread[..., :-1])
        around = spread.swapaxes(axis, -1)
    return (grid >= around).reshape(values.shape)


def highest(problem: Array, values: Array, most: int) -> Array:
    """Indices of up to `most` highest values of each problem, in the order of the problems.

    Of values that are equal but for rounding, the first comes first.
    """
    best = np.full(problem.max(initial=0) + 1, -np.inf)
    np.maximum.at(best, problem, values)
    order = np.lexsort((shortfalls(values, best[problem]), problem))
    ordered = problem[order]
    return order[np.arange(len(order)) - np.searchsorted(ordered, ordered) < most]


def climb(
    objective: Landscape, problem: Array, starts: Array, step: float, half_width: float
) -> Array:
    """Climb from every start within the cell, and return each problem's best summit.

    `problem` says which problem each start belongs to; each from 0 up needs at least one. A move
    is the best of a small stencil and the Newton step that the stencil implies, so it never
    descends, crosses kinks, and converges quickly on a smooth summit.
    """
    dim = starts.shape[1]
    stencil, to_quadratic = _stencil(dim)
    position, size = starts.astype(float), np.full(len(starts), step)
    value = objective(problem, position[:, None])[:, 0]
    active = np.arange(len(starts))
    for _ in range(200):
        here, base, width, which = position[active], value[active], size[active], problem[active]
        tried = np.clip(here[:, None] + width[:, None, None] * stencil, -half_width, half_width)
        found = objective(which, tried)
        newton = here + width[:, None] * _newton_step(to_quadratic @ (found - base[:, None]).T, dim)
        newton = np.clip(newton, -half_width, half_width)[:, None]
        tried = np.concatenate([tried, newton], axis=1)
        found = np.concatenate([found, objective(which, newton)], axis=1)

        pick = np.arange(len(active)), first_best(found, _FINEST)
        better = found[pick] > base + _FINEST * np.abs(base)
        moved = np.abs(tried[pick] - here).max(axis=1) * better
        position[active[better]], value[active[better]] = tried[pick][better], found[pick][better]
        size[active] = np.clip(moved, width / 8, 2 * width)
        active = active[size[active] > 1e-4 * step]
        if not len(active):
            break
    return position[highest(problem, value, 1)]


@cache
def _stencil(dim: int) -> tuple[Array, Array]:
    """Offsets around a point, and the matrix that fits a quadratic to the rises at them."""
    stencil = np.array(list(product((1.0, -1.0, 0.0), repeat=dim)))
    stencil = stencil[stencil.sum(axis=1) != 0]
    i, j = np.triu_indices(dim)
    terms = np.concatenate([stencil, stencil[:, i] * stencil[:, j] / (1 + (i == j))], axis=1)
    return stencil, np.linalg.pinv(terms)


def _newton_step(fit: Array, dim: int) -> Array:
    """To the top of each column's quadratic, in stencil widths and at most two."""
    fit = fit / (np.abs(fit).max(axis=0) + 1e-300)
    gradient, curvature = fit[:dim], -fit[dim:]
    if dim == 1:
        step = gradient / np.maximum(curvature, 1e-9)
    else:
        xx, xy, yy = curvature
        # Where the surface is not a cap, bend it into one; the step then follows the slope.
        shift = np.maximum(np.hypot((xx - yy) / 2, xy) - (xx + yy) / 2, 0) * 2 + 1e-9
        xx, yy = xx + shift, yy + shift
        gx, gy = gradient
        step = np.stack([yy * gx - xy * gy, xx * gy - xy * gx]) / (xx * yy - xy * xy)
    return (step / np.maximum(np.abs(step).max(axis=0) / 2, 1)).T
