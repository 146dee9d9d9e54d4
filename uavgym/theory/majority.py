"""The majority vote's value and its best displacement factor."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from uavgym._errors import number
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import SECTOR_SIGNS, Array
from uavgym.theory.displacement import displacement_probabilities
from uavgym.theory.payoff import disk_radius, is_papers_throughput, line_throughput
from uavgym.theory.search import zoom
from uavgym.theory.sectors import centre_value, sector_values
from uavgym.world.radio import rate


def majority_vote_value(scenario: Scenario, beta: float) -> float:
    """The majority vote's expected reward: Propositions 2 and 4, and Section V in 2D.

    Args:
        scenario: The cell, its users and its radio.
        beta: The displacement factor β, from 0 to 1.

    Returns:
        The paper's E[C | k ≥ 1] in bit/s/Hz, or for success its probability p.
    """
    return float(_values(scenario, np.array([number("beta", beta, 0, 1)]))[0])


def _values(scenario: Scenario, betas: Array) -> Array:
    q0, q1, q2 = displacement_probabilities(scenario)
    positions = betas[:, None] * scenario.half_width * SECTOR_SIGNS[scenario.dim][0]
    values = sector_values(scenario, positions)
    moved = q1 * values[:, 0] + q2 * values[:, 1:].sum(axis=1)
    return scenario.sectors * (q0 * centre_value(scenario) + moved)


@lru_cache(maxsize=256)
def optimal_beta(scenario: Scenario) -> float:
    """The majority vote's best displacement factor β*: Propositions 3, 5, 7 and 8.

    Args:
        scenario: The cell, its users and its radio.

    Returns:
        β*, from 0 to 1. Where a whole interval is optimal, it is the middle of that interval.
    """
    _, q1, q2 = displacement_probabilities(scenario)
    if (radius := disk_radius(scenario)) is not None:
        rho = radius / scenario.half_width
        return _proposition_5(rho) if scenario.dim == 1 else _proposition_8(rho, q1, q2)
    if is_papers_throughput(scenario):
        slope = _proposition_3 if scenario.dim == 1 else _proposition_7
        return _falling_root(lambda beta: slope(scenario, q1, q2, beta), 0, 0.5)

    betas = np.linspace(0, 1, 101)
    values = _values(scenario, betas)
    best = zoom(lambda tried: _values(scenario, tried), betas, values, 1e-7)
    flat = betas[values >= majority_vote_value(scenario, best) * (1 - 1e-11)]
    if len(flat) > 2 and np.diff(flat).max() < 0.015:
        return float(flat.mean()) if flat[0] > 0 else 0.0
    return best


def _falling_root(slope: Callable[[float], float], low: float, high: float) -> float:
    """Where a slope turns from rising to falling; an end of the range if it never does."""
    if slope(low) <= 0:
        return low
    while high - low > 1e-13:  # bisection; scipy.optimize would double `uavgym plan`'s start-up
        middle = (low + high) / 2
        low, high = (middle, high) if slope(middle) > 0 else (low, middle)
    return (low + high) / 2


def _proposition_3(scenario: Scenario, q1: float, q2: float, beta: float) -> float:
    """q1 ϱ1 - q2 ϱ2, which has the sign of the slope of 1D throughput."""
    distances = scenario.half_width * np.array([beta, 1 - beta, 1 + beta])
    centre, near_wall, far_wall = rate(scenario.snr(distances))
    return float(q1 * (centre - near_wall) - q2 * (centre - far_wall))


def _proposition_5(rho: float) -> float:
    """β* for 1D success, with ρ in half-widths."""
    return min(0.5, max(0.0, 1 - rho))


def _proposition_7(scenario: Scenario, q1: float, q2: float, beta: float) -> float:
    """The sign of the slope of 2D throughput.

    The paper prints 2 q1 [f - g - s](1-β, 1-β); it is q1 [2f - 2g - s], with ln in s. Every term
    is then e(z, v) = 2g(z, v) - 2f(z, v) + s(v, z), the rate's integral along a sector's edge.
    """
    a, h, r = scenario.reference_snr, scenario.fixed_altitude, scenario.half_width

    def e(z: float, v: float) -> float:
        return float(line_throughput(a, math.hypot(h, z * r), np.array(v * r)))

    b, near, far = beta, 1 - beta, 1 + beta
    return (
        (q1 - q2) * (e(b, b) + e(b, near) - e(near, b))
        - q1 * e(near, near)
        + q2 * (e(far, near) + e(far, far) - e(near, far))
    )


def _proposition_8(rho: float, q1: float, q2: float) -> float:
    """β* for 2D success, with ρ in half-widths."""
    if rho <= 0.5:
        return 0.5
    if rho >= math.sqrt(2):
        return 0.0

    def chord(offset: float) -> float:
        return math.sqrt(max(rho * rho - offset * offset, 0))

    ratio = q2 / q1
    spread = math.sqrt(2 * (1 + ratio**2))
    # The paper's first threshold, with the q2 that it divides by cancelled.
    if rho < math.sqrt(2) / (1 + math.sqrt(1 + 2 * ratio - ratio**2)):
        return _falling_root(lambda b: (1 - ratio) * chord(b) - chord(1 - b), 1 - rho, 0.5)
    if rho < spread / 2:
        return _falling_root(
            lambda b: (1 - ratio) * (b + chord(b)) - 2 * chord(1 - b), max(0, 1 - rho), 0.5
        )
    if rho < 2 / (1 + (1 + ratio) / spread):
        return 1 - rho * (1 + ratio) / spread
    return _falling_root(
        lambda b: (1 - b) * (1 - ratio) + 2 * ratio * chord(1 + b) - (1 + ratio) * chord(1 - b),
        0,
        1 - rho / math.sqrt(2),
    )
