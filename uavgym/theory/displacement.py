"""The majority vote, and where it sends the UAV relative to a typical user."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, pdtr, pdtrc

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array


def vote(counts: Array) -> Array:
    """The paper's direction j for (n, sectors) counts: the fullest sector, or 0 for a tie."""
    columns = np.ascontiguousarray(counts.T)
    fullest = columns == columns.max(axis=0)
    numbers = np.arange(1, len(columns) + 1, dtype=np.uint8)[:, None]
    alone = fullest.sum(axis=0, dtype=np.uint8) == 1
    return (fullest * numbers).sum(axis=0, dtype=np.uint8) * alone


def poisson_pmf(k: Array, mean: float | Array) -> Array:
    return np.exp(k * np.log(mean) - mean - gammaln(k + 1))


def poisson_support(mean: float, tail: float) -> Array:
    """The run of counts that leaves out at most `tail` on each side."""
    reach = 10 * math.sqrt(mean) + 30
    k = np.arange(max(0, int(mean - reach)), int(mean + reach))
    return k[(pdtr(k, mean) > tail) & ((k == 0) | (pdtrc(k - 1, mean) > tail))]


def displacement_probabilities(scenario: Scenario) -> tuple[float, float, float]:
    """Where the majority vote leaves the UAV, seen from a typical user: Propositions 1 and 6.

    Args:
        scenario: The cell, its users and its radio.

    Returns:
        (q0, q1, q2). Each is the probability that the typical user is in one given sector and the
        UAV is at the centre (q0), in that sector (q1), or in one given other sector (q2).
    """
    return _probabilities(scenario.sectors, scenario.mean_users)


@lru_cache(maxsize=256)
def _probabilities(sectors: int, mean_users: float) -> tuple[float, float, float]:
    # With 1/k = ∫ t^(k-1) dt the sectors decouple: at each t, the typical user stands beside
    # independent Poisson(μt / M) counts, with weight μ exp(-μ(1 - t)). Below, u = μ(1 - t).
    nodes, weights = np.polynomial.legendre.leggauss(96)
    span = min(mean_users, 40.0)  # exp(-40) is below rounding
    u = (nodes + 1) / 2 * span
    weights = weights * np.exp(-u)
    weights /= weights.sum() * sectors

    mean = ((mean_users - u) / sectors)[:, None]
    reach = 10 * math.sqrt(mean_users / sectors) + 40
    k = np.arange(max(0, int(mean.min() - reach)), int(mean.max() + reach))
    pmf = poisson_pmf(k, mean)
    pmf /= pmf.sum(axis=1, keepdims=True)
    at_most = pmf.cumsum(axis=1)

    # The user's sector holds k others and wins if no other sector holds more than k.
    q1 = weights @ (pmf * at_most ** (sectors - 1)).sum(axis=1)
    # Another sector holds k and wins if the user's holds k - 2 others or fewer, the rest k - 1.
    q2 = weights @ (pmf[:, 2:] * at_most[:, :-2] * at_most[:, 1:-1] ** (sectors - 2)).sum(axis=1)
    return max(0.0, float(1 / sectors - q1 - (sectors - 1) * q2)), float(q1), float(q2)
