"""What users receive from UAVs at given places."""

import math

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.world.users import Users

_BITS_PER_NAT = 1 / math.log(2)


def rate(snr: Array) -> Array:
    """Shannon rate in bit/s/Hz."""
    return np.log1p(snr) * _BITS_PER_NAT


def payoff(scenario: Scenario, snr: Array) -> Array:
    """What one user adds to the objective."""
    return rate(snr) if scenario.objective == "throughput" else (snr >= scenario.threshold) * 1.0


def signal(scenario: Scenario, users: Users, positions: Array) -> Array:
    """(total,) each user's SNR from its own UAV. `positions` is (cells, dim)."""
    offset = positions.T.take(users.owner, axis=1)
    offset -= users.coordinates
    offset *= offset
    squared = offset[0]
    if scenario.dim == 2:
        squared += offset[1]
    snr = scenario._snr_at_squared(squared)
    if users.fades is not None:
        snr *= users.fades
    return snr


def service(scenario: Scenario, users: Users, snr: Array) -> dict[str, Array]:
    """Both objectives for each realization, averaged within it."""
    return {
        "num_users": users.sizes.copy(),
        "throughput": users.mean(rate(snr)),
        "success": users.mean(snr >= scenario.threshold),
    }


def service_of_one(scenario: Scenario, snr: Array) -> tuple[float, float]:
    """Throughput and success of a single realization, with as few NumPy calls as will do."""
    k = len(snr)
    rates = rate(snr)
    total = sum(rates.tolist()) if k < 32 else float(rates.sum())
    return total / k, int(np.count_nonzero(snr >= scenario.threshold)) / k
