"""The majority vote in a fleet whose UAVs interfere (the paper's Figure 8, and its 2D twin).

Cells draw their users independently, so each interferer is independently at its centre or
displaced toward one of its sectors. The expectation over those states, the user's place and the
fades is a Sobol sum; the user's own UAV is summed exactly, with the weights q0, q1 and q2.
"""

import math
from collections.abc import Callable
from functools import lru_cache, reduce

import numpy as np

from uavgym._errors import number, one_of
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array, directions, sector_of
from uavgym.theory.counts import sobol
from uavgym.theory.displacement import displacement_probabilities
from uavgym.theory.majority import majority_vote_value, optimal_beta
from uavgym.theory.search import maximise_scalar
from uavgym.world import radio
from uavgym.world.fleet import Layout

_POINTS = 2**17
_SAMPLED = 24  # the nearest interferers; the others stand at their mean power
_LINKS_AT_ONCE = 2**15


def fleet_value(scenario: Scenario, cells: int, beta: float, over: str = "fleet") -> float:
    """The mean reward of a fleet's cell that has users, when every UAV takes the majority vote.

    It is a Sobol sum, whose measured error is within 2e-5 for 1D throughput, and 3e-4 in 2D and
    for success.

    Args:
        scenario: One cell, its users and its radio.
        cells: The number of cells in the row, or on a side in 2D.
        beta: Every UAV's displacement factor β, from 0 to 1.
        over: `"fleet"` for the mean over all the cells, or `"middle"` for the middle cell.

    Returns:
        The mean throughput in bit/s/Hz, or the probability of success.
    """
    return _value(scenario, Layout(scenario.dim, cells), over)(number("beta", beta, 0, 1))


@lru_cache(maxsize=64)
def fleet_optimal_beta(scenario: Scenario, cells: int, over: str = "fleet") -> float:
    """The displacement factor that maximises `fleet_value`.

    Args:
        scenario: One cell, its users and its radio.
        cells: The number of cells in the row, or on a side in 2D.
        over: `"fleet"` for the mean over all the cells, or `"middle"` for the middle cell.

    Returns:
        β*, from 0 to 1.
    """
    layout = Layout(scenario.dim, cells)
    value = _value(scenario, layout, over)
    if layout.uavs == 1:
        return optimal_beta(scenario)
    return maximise_scalar(np.vectorize(value, otypes=[float]), 0, 1, 11, 5e-4)


@lru_cache(maxsize=1)
def _value(scenario: Scenario, layout: Layout, over: str) -> Callable[[float], float]:
    one_of("over", over, ("fleet", "middle"))
    if layout.uavs == 1:
        return lambda beta: majority_vote_value(scenario, beta)
    dim, sectors, half_width = scenario.dim, scenario.sectors, scenario.half_width
    q0, q1, q2 = displacement_probabilities(scenario)
    moves = directions(dim).T * half_width  # (dim, sectors + 1)
    # A UAV leaves its centre if its cell has users and their vote is not tied.
    leaves = -math.expm1(-scenario.mean_users) * (1 - sectors * q0)
    chances = np.array([1 - leaves] + [leaves / sectors] * sectors)

    near = min(_SAMPLED, layout.uavs - 1)
    points = sobol(dim + 2 + 2 * near, _POINTS).T
    user = (2 * points[:dim] - 1) * half_width
    cell = (points[dim] * layout.uavs).astype(int)
    if over == "middle":
        cell[:] = layout.middle
    own_fade, fades = np.ones(_POINTS), np.ones((1, _POINTS))
    if scenario.fading is not None:
        own_fade = scenario.fading.quantile(points[dim + 1])
        fades = scenario.fading.quantile(points[dim + 2 + near :])
    states = np.searchsorted(chances.cumsum()[:-1], points[dim + 2 : dim + 2 + near])
    weights = np.full((sectors + 1, _POINTS), q2)
    weights[0], weights[1 + sector_of(user), np.arange(_POINTS)] = q0, q1

    offsets, far = _interferers(scenario, layout, near)
    # (dim, near, points) from the user to each interferer's centre
    gaps = offsets.take(cell, axis=2) - user[:, None]
    shifts = moves.take(states, axis=1)
    noise, size = 1 + far[cell], _LINKS_AT_ONCE // max(near, 8)

    def power(starts: Array, steps: Array, beta: float) -> Array:
        """From UAVs that have moved by β steps, each from its start as the user sees it."""
        squares = [(start + beta * step) ** 2 for start, step in zip(starts, steps, strict=True)]
        return scenario.snr_at_squared(reduce(np.add, squares))

    def value(beta: float) -> float:
        total = 0.0
        for part in (slice(first, first + size) for first in range(0, _POINTS, size)):
            others = power(gaps[..., part], shifts[..., part], beta) * fades[:, part]
            own = power(-user[:, None, part], moves[:, :, None], beta)
            sinr = own * (own_fade[part] / (noise[part] + others.sum(axis=0)))
            total += float(np.vdot(weights[:, part], radio.payoff(scenario, sinr)))
        return sectors * total / _POINTS

    return value


def _interferers(scenario: Scenario, layout: Layout, near: int) -> tuple[Array, Array]:
    """For each cell, offsets to its nearest cells (dim, near, uavs), and the others' power."""
    centres = layout.centres(scenario.half_width)
    offsets, far = np.empty((scenario.dim, near, layout.uavs)), np.empty(layout.uavs)
    for cell, centre in enumerate(centres):
        distance = np.linalg.norm(centres - centre, axis=1)
        order = np.argsort(distance, kind="stable")[1:]
        offsets[:, :, cell] = (centres[order[:near]] - centre).T
        far[cell] = scenario.snr(distance[order[near:]]).sum()
    return offsets, far
