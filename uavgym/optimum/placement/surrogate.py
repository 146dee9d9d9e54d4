"""A quick, smooth likeness of the expected reward, for the searches to climb. It judges nothing.

On few nodes the true value jumps whenever a node changes UAV or crosses the threshold, and a search
would chase those jumps. Here both are blurred over about the distance between nodes.
"""

import numpy as np

from uavgym.optimum.placement.batches import Batch
from uavgym.optimum.placement.crowding import Crowding
from uavgym.scenario.geometry import Array
from uavgym.theory.link import mean_payoff
from uavgym.world.cell_radio import CellRadio

LOG_RANGE = 40  # log SNRs are held within ± this
_PER_NAT = 128  # entries of the table of payoffs


def log_snr(snr: Array) -> Array:
    return np.log(np.clip(snr, np.exp(-LOG_RANGE), np.exp(LOG_RANGE))).astype(np.float32)


class Surrogate:
    """The objective up to a factor, or its logarithm for fairness. `blur` is in nats of SNR."""

    def __init__(self, team: CellRadio, blur: float) -> None:
        from scipy.ndimage import gaussian_filter1d

        scenario = team.scenario
        self.objective, self._sharpness = scenario.objective, np.float32(1 / blur)
        self._interfered = team.shared and team.uavs > 1
        self._crowded = self.objective in ("rate", "fairness") and team.uavs > 1
        logs = np.arange(-2 * LOG_RANGE * _PER_NAT, LOG_RANGE * _PER_NAT + 1) / _PER_NAT
        payoff, self._typical_fade = mean_payoff(scenario, np.exp(logs)), np.float32(1)
        if scenario.fading is not None:
            gains, weights = scenario.fading.quadrature()
            self._typical_fade = np.float32(np.exp(np.log(gains) @ weights))
        if self.objective == "success":
            payoff = gaussian_filter1d(payoff, max(blur * _PER_NAT, 0.5), mode="nearest")
            # A faint pull from afar, where the blurred step is flat.
            payoff += 2e-3 * np.arctan(logs - np.log(scenario.threshold))
        elif self.objective == "fairness":
            payoff = np.log(payoff)
        self._payoff = payoff.astype(np.float32)
        self._slope = (np.gradient(payoff) * _PER_NAT).astype(np.float32)

    def __call__(
        self, logs: Array, weights: Array, batch: Batch, sloped: bool = False
    ) -> tuple[Array, Array]:
        """(rows,) values, from (uavs, slots, nodes, rows) log SNRs and the nodes' weights.

        If `sloped`, also their slopes against each log SNR.
        """
        users = batch.users.astype(np.float32)
        total = users.sum(axis=0)
        shares = users / total
        top = sinr = logs.max(axis=0)
        if self._interfered:
            power, own = np.exp(logs), np.exp(top)
            noise = np.maximum(power.sum(axis=0) - own, 0) + 1 / self._typical_fade
            sinr = top - np.log(noise * self._typical_fade)
        entry = (sinr * _PER_NAT + (2 * LOG_RANGE * _PER_NAT + 0.5)).astype(np.intp)
        payoff = self._payoff.take(entry, mode="clip")
        if self._crowded:
            joins = logs - top
            joins *= self._sharpness
            np.exp(np.maximum(joins, -30, out=joins), out=joins)
            joins *= weights / joins.sum(axis=0)
            chances = joins.sum(axis=2)
            crowding = Crowding(chances, batch)

        # `by_payoff` and `by_join` are slopes against each node's payoff and its `joins`.
        if self.objective == "fairness":
            brought = np.expm1(payoff / total) * weights
            factor = np.maximum(brought.sum(axis=1), -0.999999)
            value = (np.log1p(factor) * users).sum(axis=0)
            by_payoff = (brought + weights) / (1 + factor[:, None]) if sloped else weights
            if self._crowded:
                relief = crowding.expected(crowding.for_log)
                value += ((relief * chances).sum(axis=0) * shares).sum(axis=0)
                if sloped:
                    by_join = (relief + crowding.slope(crowding.for_log, chances))[:, :, None]
        elif self._crowded:
            stakes, band = (joins * payoff).sum(axis=2), crowding.inverse()
            value = ((stakes * band).sum(axis=0) * shares).sum(axis=0)
            if sloped:
                by_payoff = (joins * band[:, :, None]).sum(axis=0)
                by_join = payoff * band[:, :, None]
                by_join += crowding.slope(crowding.for_inverse, stakes)[:, :, None]
        else:
            value, by_payoff = ((payoff * weights).sum(axis=1) * shares).sum(axis=0), weights
        if not sloped:
            return value, logs

        by_sinr = by_payoff * self._slope.take(entry, mode="clip")
        if self._interfered:
            harm = by_sinr / noise
            slopes = (logs == top) * (by_sinr + harm * own)
            power *= harm
            slopes -= power
        else:
            slopes = (logs == top) * by_sinr
        if self._crowded:
            pull = by_join * joins
            pull -= joins * (pull.sum(axis=0) / np.maximum(weights, 1e-30))
            pull *= self._sharpness
            slopes += pull
        slopes *= shares[:, None]
        return value, slopes
