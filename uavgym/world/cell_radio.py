"""The radio of one or more UAVs over one cell, whose users share each UAV's band."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.channel import FreeSpace
from uavgym.scenario.geometry import Array
from uavgym.world.radio import BITS_PER_NAT, FEW_USERS, rate
from uavgym.world.terrain import OpenGround, Terrain
from uavgym.world.users import Users


@dataclass(frozen=True)
class CellRadio:
    """Positions are (rows, uavs, 3) metres. On a `shared` band the other UAVs interfere."""

    scenario: Scenario
    terrain: Terrain
    uavs: int
    shared: bool
    measures = ("throughput", "success", "rate", "fairness", "jain")

    def faded(self, users: Users, rng: np.random.Generator) -> Users:
        return users.faded(self.scenario, rng, self.uavs)

    def links(self, users: Users, positions: Array) -> tuple[Array, Array]:
        """For each user, the UAV that it joins and its SINR."""
        air = positions.T.take(users.owner, axis=2)  # (3, uavs, total)
        return self.join(self.terrain.snr(air, users.coordinates[:, None]), users.fades)

    def join(self, mean_snr: Array, fades: Array | None = None) -> tuple[Array, Array]:
        """`links` from (uavs, ...) mean SNRs. Of equal signals, the first UAV's wins."""
        power = mean_snr if fades is None else mean_snr * fades
        server, strongest = np.zeros(power.shape[1:], dtype=np.intp), mean_snr[0]
        own, others = power[0], 0.0
        for uav in range(1, len(power)):
            stronger = mean_snr[uav] > strongest
            strongest = np.maximum(strongest, mean_snr[uav])
            others = others + np.where(stronger, own, power[uav])
            own = np.where(stronger, power[uav], own)
            np.maximum(server, stronger * uav, out=server)
        return server, own / (1 + others) if self.shared and len(power) > 1 else own

    def user_rates(self, users: Users, positions: Array) -> Array:
        """(total,) Mbit/s."""
        server, sinr = self.links(users, positions)
        return self._split(users, server, rate(sinr))

    def serve(self, users: Users, positions: Array) -> tuple[Array, dict[str, Array]]:
        lone = users.cells == self.uavs == 1 and 0 < len(users.owner) <= FEW_USERS
        if lone and users.fades is None and self._plain_links:
            return self._serve_few(users, *positions.ravel().tolist())
        server, sinr = self.links(users, positions)
        efficiency = rate(sinr)
        rates = self._split(users, server, efficiency)
        mean_rate = users.mean(rates)
        info = {
            "num_users": users.sizes.copy(),
            "throughput": users.mean(efficiency),
            "success": users.mean(sinr >= self.scenario.threshold),
            "rate": mean_rate,
            "fairness": _geometric_mean(users, rates),
            "jain": mean_rate * mean_rate / (users.mean(rates * rates) + 5e-324),  # 0 / 0 is 0
        }
        return info[self.scenario.objective].copy(), info

    @cached_property
    def _plain_links(self) -> bool:
        """Whether a link's SNR can be had from floats."""
        return isinstance(self.terrain, OpenGround) and isinstance(self.scenario.model, FreeSpace)

    def _serve_few(
        self, users: Users, x: float, y: float, altitude: float
    ) -> tuple[Array, dict[str, Array]]:
        """`serve` for one UAV in a single env, where NumPy's calls would cost most of a step."""
        scenario, k = self.scenario, len(users.owner)
        link: Any = scenario.model.snr
        snrs = [
            link(scenario.reference_snr, (x - east) ** 2 + (y - north) ** 2, altitude)
            for east, north in zip(*users.coordinates.tolist(), strict=True)
        ]
        bits = [math.log1p(snr) * BITS_PER_NAT for snr in snrs]
        throughput, share = sum(bits) / k, scenario.bandwidth_mhz / k
        values = (
            throughput,
            sum(snr >= scenario.threshold for snr in snrs) / k,
            share * throughput,
            share * math.exp(sum(map(math.log, bits)) / k) if all(bits) else 0.0,
            k * throughput**2 / (math.hypot(*bits) ** 2 + 5e-324),
        )
        info = dict(zip(self.measures, np.array(values)[:, None], strict=True))
        return info[scenario.objective].copy(), {"num_users": users.sizes.copy(), **info}

    def worth(self, users: Users, positions: Array) -> Array:
        (server, sinr), objective = self.links(users, positions), self.scenario.objective
        if objective == "success":
            return users.mean(sinr >= self.scenario.threshold)
        if objective == "throughput":
            return users.mean(rate(sinr))
        rates = self._split(users, server, rate(sinr))
        return users.mean(rates) if objective == "rate" else _geometric_mean(users, rates)

    def _split(self, users: Users, server: Array, efficiency: Array) -> Array:
        """Each UAV divides its band equally among its users."""
        if self.uavs == 1:
            sharers = users.sizes.take(users.owner)
        else:
            uav = users.owner * self.uavs + server
            sharers = np.bincount(uav).take(uav)
        return efficiency * self.scenario.bandwidth_mhz / sharers


def _geometric_mean(users: Users, rates: Array) -> Array:
    """0 where a realization is empty, or any of its rates is 0."""
    with np.errstate(divide="ignore"):
        return np.exp(users.mean(np.log(rates))) * np.minimum(users.sizes, 1)
