"""From each user's link to the reward of its slot: one formula for stepping and for searching."""

from typing import Any

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.scenario.objectives import Objective
from uavgym.scenario.own_code import OwnCode
from uavgym.world.radio import rate
from uavgym.world.users import Users


class Reception:
    """What the users of a batch of slots receive. A subclass says how those users are laid out.

    `server` and `sinr` have one entry for each user. `uavs` is (slots, uavs, 3) metres.
    `energy` is (slots,) joules, or None where moving is free.
    """

    def __init__(
        self,
        scenario: Scenario,
        transmitters: int,
        server: Array,
        sinr: Array,
        uavs: Array,
        energy: Array | None,
    ) -> None:
        self.scenario, self.transmitters = scenario, transmitters
        self.server, self.sinr, self.uavs, self._energy = server, sinr, uavs, energy
        # Kept once known. `cached_property` takes a lock, which shows in a single env's step.
        self._efficiency: Array | None = None
        self._rates: Array | None = None

    def worth(self, objective: Objective) -> Array:
        """(slots,) the objective. An empty slot earns 0."""
        if objective.function is not None:
            return self._ask(objective.function)
        if objective.counts_successes:
            values = self.sinr >= self.scenario.threshold
        else:
            values = self.rates if objective.shares_band else self.efficiency
        match objective.pooling:
            case "mean":
                return self.mean(values)
            case "geometric":
                return self._geometric_mean(values)
            case "least":
                return self._least(values)
        raise NotImplementedError(f"no formula pools users by {objective.pooling!r}")

    @property
    def efficiency(self) -> Array:
        """Each user's bit/s/Hz."""
        if self._efficiency is None:
            self._efficiency = rate(self.sinr)
        return self._efficiency

    @property
    def rates(self) -> Array:
        """Each user's Mbit/s. A transmitter divides its band equally among its users."""
        if self._rates is None:
            self._rates = self.efficiency * self.scenario.bandwidth_mhz / self._sharers()
        return self._rates

    @property
    def energy(self) -> Array:
        return np.zeros(len(self.uavs)) if self._energy is None else self._energy

    def _sharers(self) -> Array | int:
        """For each user, how many users its server has."""
        bands = self._slot() * self.transmitters + self.server
        return np.bincount(bands.ravel()).take(bands)

    @np.errstate(divide="ignore")
    def _geometric_mean(self, values: Array) -> Array:
        return np.exp(self.mean(np.log(values)))

    def mean(self, values: Array) -> Array:
        """(slots,) the mean of a value over each slot's users."""
        raise NotImplementedError

    def _least(self, values: Array) -> Array:
        raise NotImplementedError

    def _slot(self) -> Array:
        """Each user's slot."""
        raise NotImplementedError

    def _ask(self, function: OwnCode) -> Array:
        """Call a user's function on the fields of a `Service`."""
        raise NotImplementedError


class RaggedReception(Reception):
    """Any number of users in each slot, held flat as `users` holds them."""

    def __init__(self, users: Users, *fields: Any) -> None:
        super().__init__(*fields)
        self.users = users

    def mean(self, values: Array) -> Array:
        return self.users.mean(values)

    def _sharers(self) -> Array | int:
        # A lone UAV, and a single env, are spared some of the counting.
        users, server = self.users, self.server
        if self.transmitters == 1:
            return len(server) if users.cells == 1 else users.sizes.take(users.owner)
        return np.bincount(server).take(server) if users.cells == 1 else super()._sharers()

    def _geometric_mean(self, values: Array) -> Array:
        means = super()._geometric_mean(values)
        if self.users.cells == 1 and len(values):  # so no slot is empty
            return means
        return means * np.minimum(self.users.sizes, 1)

    def _least(self, values: Array) -> Array:
        least = np.where(self.users.sizes > 0, np.inf, 0.0)
        np.minimum.at(least, self.users.owner, values)
        return least

    def _slot(self) -> Array:
        return self.users.owner

    def _ask(self, function: OwnCode) -> Array:
        rewards, energy = np.zeros(self.users.cells), self.energy
        for slots, members in self.users.by_size():
            places = np.moveaxis(self.users.coordinates.take(members, axis=1), 0, -1)
            links = (field.take(members) for field in (self.rates, self.sinr, self.server))
            rewards[slots] = function(*links, places, self.uavs[slots], energy[slots])
        return rewards


class DenseReception(Reception):
    """The same k ≥ 1 users in each slot: `users` is (slots, k, 2) metres, and a link (slots, k)."""

    def __init__(self, users: Array, *fields: Any) -> None:
        super().__init__(*fields)
        self.users = users

    def mean(self, values: Array) -> Array:
        return values.mean(axis=1)

    def _least(self, values: Array) -> Array:
        return values.min(axis=1)

    def _slot(self) -> Array:
        return np.arange(len(self.server))[:, None]

    def _ask(self, function: OwnCode) -> Array:
        return function(self.rates, self.sinr, self.server, self.users, self.uavs, self.energy)
