"""What users receive from UAVs at given places."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.world.users import Users

BITS_PER_NAT = 1 / math.log(2)
FEW_USERS = 12  # on whom plain floats are quicker than NumPy


class Radio(Protocol):
    """What users get from UAVs at `positions`, one row a realization."""

    @property
    def measures(self) -> tuple[str, ...]:
        """The keys of `serve`'s info, besides `num_users`."""

    def faded(self, users: Users, rng: np.random.Generator) -> Users:
        """`users`, with whatever is random about their links drawn."""

    def serve(
        self, users: Users, positions: Array, energy: Array | None = None
    ) -> tuple[Array, dict[str, Array]]:
        """(rows,) the objective, and every measure for `info`. `energy` is (rows,) joules spent."""

    def worth(self, users: Users, positions: Array, energy: Array | None = None) -> Array:
        """The objective alone."""


@dataclass(frozen=True)
class Link:
    """The paper's radio: one UAV a cell, and a channel for each user."""

    scenario: Scenario
    measures = ("throughput", "success")

    def faded(self, users: Users, rng: np.random.Generator) -> Users:
        return users.faded(self.scenario, rng)

    def serve(
        self, users: Users, positions: Array, energy: Array | None = None
    ) -> tuple[Array, dict[str, Array]]:
        if users.cells == 1 and (k := len(users.owner)):
            both = np.array(service_of_one(self.scenario, users, positions.ravel().tolist()))
            info = {"num_users": np.array([k]), "throughput": both[:1], "success": both[1:]}
        else:
            info = service(self.scenario, users, signal(self.scenario, users, positions))
        return info[self.scenario.utility.name].copy(), info

    def worth(self, users: Users, positions: Array, energy: Array | None = None) -> Array:
        return users.mean(payoff(self.scenario, signal(self.scenario, users, positions)))


def rate(snr: Array) -> Array:
    """Shannon rate in bit/s/Hz."""
    return np.log1p(snr) * BITS_PER_NAT


def payoff(scenario: Scenario, snr: Array) -> Array:
    """What one user adds to the objective."""
    objective = scenario.utility
    if not objective.is_link_mean:
        raise InputError(f"the paper's formulas cover throughput and success, not {objective.name}")
    return (snr >= scenario.threshold) * 1.0 if objective.counts_successes else rate(snr)


def signal(scenario: Scenario, users: Users, positions: Array) -> Array:
    """(total,) each user's SNR from its own UAV. `positions` is (cells, dim)."""
    offset = positions.T.take(users.owner, axis=1)
    offset -= users.coordinates
    offset *= offset
    squared = offset[0]
    if scenario.dim == 2:
        squared += offset[1]
    snr = scenario.snr_at_squared(squared)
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


def service_of_one(scenario: Scenario, users: Users, position: list[float]) -> tuple[float, float]:
    """Throughput and success of a single realization, with as few NumPy calls as will do."""
    k, threshold = len(users.owner), scenario.threshold
    if k > FEW_USERS or users.fades is not None or not scenario.is_free_space:
        offset = users.coordinates - np.array(position)[:, None]
        offset *= offset
        snr = scenario.snr_at_squared(offset[0] + offset[1] if scenario.dim == 2 else offset[0])
        if users.fades is not None:
            snr *= users.fades
        return float(np.add.reduce(rate(snr))) / k, int(np.count_nonzero(snr >= threshold)) / k
    # The paper's channel is plain arithmetic, which on a few users is quicker without NumPy.
    link: Any = scenario.model.snr
    nats, successes = 0.0, 0
    for user in users.coordinates.T.tolist():
        one = link(scenario.reference_snr, math.dist(user, position) ** 2, scenario.altitude)
        nats += math.log1p(one)
        successes += one >= threshold
    return nats * BITS_PER_NAT / k, successes / k
