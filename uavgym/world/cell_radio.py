"""The radio of one cell in 3D: UAVs and ground stations, each with a band that its users share."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uavgym.scenario import Scenario3D
from uavgym.scenario.channel import FreeSpace
from uavgym.scenario.geometry import Array
from uavgym.scenario.objectives import FAIRNESS, RATE, SUCCESS, THROUGHPUT
from uavgym.scenario.settings import has_own_parts
from uavgym.world.radio import BITS_PER_NAT, FEW_USERS
from uavgym.world.service import DenseReception, RaggedReception
from uavgym.world.terrain import OpenGround, Terrain
from uavgym.world.users import Users

_REPORTED = (THROUGHPUT, SUCCESS, RATE, FAIRNESS)  # in `info`, whatever the objective


@dataclass(frozen=True)
class CellRadio:
    """Positions are (rows, uavs, 3) metres. On a `shared` band the other transmitters interfere."""

    scenario: Scenario3D
    terrain: Terrain
    uavs: int
    shared: bool
    measures = (*(objective.name for objective in _REPORTED), "jain")

    # What the parts allow a shortcut to assume

    @property
    def stations(self) -> Array:
        """(stations, 3) metres."""
        return self.terrain.stations

    @cached_property
    def transmitters(self) -> int:
        """The UAVs, and then the ground stations."""
        return self.uavs + len(self.stations)

    @property
    def radial(self) -> bool:
        """Whether a UAV's link depends on its distance and altitude alone."""
        return isinstance(self.terrain, OpenGround) and self.scenario.is_radial

    @property
    def symmetric(self) -> bool:
        """Whether turning or mirroring the users and the UAVs together leaves the reward alone."""
        return self.radial and not len(self.stations) and self.scenario.utility.function is None

    @property
    def cacheable(self) -> bool:
        """Whether the keywords say all about it. Nothing tells two functions of a user's apart."""
        return not has_own_parts(self.scenario)

    # Links

    def faded(self, users: Users, rng: np.random.Generator) -> Users:
        return users.faded(self.scenario, rng, self.transmitters)

    def mean_snr(self, air: Array, ground: Array) -> Array:
        """(transmitters, ...) from UAVs at (3, uavs, ...) to users at (2, ...), which broadcast."""
        snr = self.terrain.snr(air, ground[:, None])
        if self.transmitters == self.uavs:
            return snr
        fixed = self.terrain.station_snr(ground)
        return np.concatenate([snr, np.broadcast_to(fixed, (len(fixed), *snr.shape[1:]))])

    def join(self, mean_snr: Array, fades: Array | None = None) -> tuple[Array, Array]:
        """`links` from (transmitters, ...) mean SNRs. Of equal signals, the first wins."""
        power = mean_snr if fades is None else mean_snr * fades
        server, strongest = np.zeros(power.shape[1:], dtype=np.intp), mean_snr[0]
        own, others = power[0], 0.0
        for rival in range(1, len(power)):
            mean, heard = mean_snr[rival], power[rival]
            stronger, strongest = mean > strongest, np.maximum(strongest, mean)
            if fades is None:  # the same choice, without the slower `where`
                lost, own = np.minimum(own, heard), strongest
            else:
                lost, own = np.where(stronger, own, heard), np.where(stronger, heard, own)
            others = others + lost
            np.maximum(server, stronger * rival, out=server)
        return server, own / (1 + others) if self.shared and len(power) > 1 else own

    def links(self, users: Users, positions: Array) -> tuple[Array, Array]:
        """For each user, the transmitter that it joins and its SINR."""
        air = positions.T.take(users.owner, axis=2)  # (3, uavs, total)
        return self.join(self.mean_snr(air, users.coordinates), users.fades)

    # Rewards

    def serve(
        self, users: Users, positions: Array, energy: Array | None = None
    ) -> tuple[Array, dict[str, Array]]:
        objective = self.scenario.utility
        few = users.cells == 1 and 0 < len(users.owner) <= FEW_USERS
        if few and self._is_plain:
            info = self._serve_few(users, *positions.ravel().tolist())
            return info[objective.name].copy(), info
        got = self._reception(users, positions, energy)
        info = {"num_users": users.sizes.copy()}
        for reported in _REPORTED:
            info[reported.name] = got.worth(reported)
        mean_rate, rates = info[RATE.name], got.rates
        info["jain"] = mean_rate * mean_rate / (users.mean(rates * rates) + 5e-324)  # 0 / 0 is 0
        return info[objective.name].copy() if self._is_reported else got.worth(objective), info

    def worth(self, users: Users, positions: Array, energy: Array | None = None) -> Array:
        return self._reception(users, positions, energy).worth(self.scenario.utility)

    def dense_worth(
        self,
        mean_snr: Array,
        fades: Array | None,
        users: Array,
        uavs: Array,
        energy: Array | None = None,
    ) -> Array:
        """`worth` for n slots of k users each, from (transmitters, n, k) mean SNRs and fades.

        `users` is (n, k, 2) metres, and `uavs` is (n, uavs, 3).
        """
        links = self.join(mean_snr, fades)
        got = DenseReception(users, self.scenario, self.transmitters, *links, uavs, energy)
        return got.worth(self.scenario.utility)

    def user_rates(self, users: Users, positions: Array) -> Array:
        """(total,) Mbit/s."""
        return self._reception(users, positions, None).rates

    def _reception(self, users: Users, positions: Array, energy: Array | None) -> RaggedReception:
        links = self.links(users, positions)
        return RaggedReception(users, self.scenario, self.transmitters, *links, positions, energy)

    @cached_property
    def _is_reported(self) -> bool:
        return self.scenario.utility in _REPORTED

    @cached_property
    def _is_plain(self) -> bool:
        """Whether `_serve_few` covers these parts."""
        scenario = self.scenario
        preset = isinstance(scenario.model, FreeSpace) and scenario.beamwidth_deg is None
        lone = self.transmitters == 1 and scenario.fading is None
        return self.radial and preset and lone and self._is_reported

    def _serve_few(self, users: Users, x: float, y: float, altitude: float) -> dict[str, Array]:
        """The info of one UAV in a single env, where NumPy's calls would cost most of a step."""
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
        measured = zip(self.measures, np.array(values)[:, None], strict=True)
        return {"num_users": users.sizes.copy(), **dict(measured)}
