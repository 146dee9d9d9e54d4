"""Branch and bound over the cell, for payoffs whose summits a climb from the users can miss."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import SECTOR_SIGNS, Array
from uavgym.theory.payoff import expected_payoff, radial_knots
from uavgym.theory.search import highest

_LINKS_AT_ONCE = 2**15


@lru_cache(maxsize=8)
def _ceiling(scenario: Scenario) -> Callable[[Array, Array], Array]:
    """The highest payoff between two distances: at one of them, or on a crest in between."""
    payoff, knots = expected_payoff(scenario), radial_knots(scenario)
    values = payoff(knots)
    change = np.diff(values)
    moves = np.flatnonzero(np.abs(change) > 1e-12 * values.max())
    rising = change[moves] > 0
    if not rising.any():
        return lambda near, far: payoff(near)
    crests = moves[:-1][rising[:-1] & ~rising[1:]] + 1
    # between[i, j] is the highest of the crests from i up to but not including j.
    between = np.triu(np.tile(np.r_[0, values[crests]], (len(crests) + 1, 1)), 1)
    between, places = np.maximum.accumulate(between, axis=1), knots[crests]

    def ceiling(near: Array, far: Array) -> Array:
        inside = between[np.searchsorted(places, near), np.searchsorted(places, far)]
        return np.maximum(np.maximum(payoff(near), payoff(far)), inside)

    return ceiling


def best_square(scenario: Scenario, places: Array, halvings: int, most: int) -> Array:
    """(n, dim) the best centre of any square met in halving the cell, for (dim, k, n) users.

    A square is dropped once it cannot beat the best so far, or when `most` others promise more.
    """
    dim, k, n = places.shape
    payoff, ceiling, signs = expected_payoff(scenario), _ceiling(scenario), SECTOR_SIGNS[dim]
    best, record = np.zeros((n, dim)), np.full(n, -np.inf)
    problem, centres, half = np.arange(n), np.zeros((n, dim)), scenario.half_width
    step = max(1, _LINKS_AT_ONCE // k)

    def length(offsets: Array) -> Array:
        return np.sqrt(np.einsum("dkn,dkn->kn", offsets, offsets))

    for _ in range(halvings):
        half /= 2
        problem = problem.repeat(len(signs))
        centres = (centres[:, None] + half * signs).reshape(-1, dim)
        value, bound = np.empty((2, len(problem)))
        for start in range(0, len(problem), step):
            part = slice(start, start + step)
            gap = np.abs(places.take(problem[part], axis=2) - centres[part].T[:, None])
            value[part] = payoff(length(gap)).sum(axis=0)
            bound[part] = ceiling(length(np.maximum(gap - half, 0)), length(gap + half)).sum(axis=0)
        np.maximum.at(record, problem, value)
        top = value == record[problem]
        best[problem[top]] = centres[top]
        alive = np.flatnonzero(bound > record[problem] * (1 + 1e-9))
        if not len(alive):
            break
        alive = alive[highest(problem[alive], bound[alive] + value[alive], most)]
        problem, centres = problem[alive], centres[alive]
    return best
