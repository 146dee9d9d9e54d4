"""A quick, smooth likeness of the expected reward, for the ascent to climb. It judges nothing.

On few nodes the true value jumps whenever a node changes UAV or crosses the threshold, and a search
would chase those jumps. Here both are blurred over about the distance between nodes.
"""

import math

import numpy as np

from uavgym.optimum.placement.batches import Batch
from uavgym.optimum.placement.crowding import Crowding
from uavgym.scenario.geometry import Array
from uavgym.theory.link import mean_payoff
from uavgym.world.cell_radio import CellRadio

LOG_RANGE = 40  # the SNRs' natural logarithms are held within ± this
_PER_NAT = 128  # points at which payoffs are worked out
_SHIFT = 16  # leaves a 32-bit float's exponent and seven bits more, which index a table by its log


def entry_of(sinr: Array) -> Array:
    """Where each 32-bit SINR is in a table of payoffs."""
    return (sinr.view(np.int32) >> _SHIFT).astype(np.intp)


class Surrogate:
    """The objective up to a factor, or the logarithm of a geometric mean. `blur` is in nats."""

    def __init__(self, radio: CellRadio, blur: float) -> None:
        from scipy.ndimage import gaussian_filter1d

        scenario, utility = radio.scenario, radio.scenario.utility
        self._geometric, self._interfered = not utility.is_sum, radio.shared and radio.uavs > 1
        self._crowded = utility.shares_band and radio.uavs > 1
        self._squarings = max(0, round(-math.log2(blur)))
        logs = np.arange(-2 * LOG_RANGE * _PER_NAT, LOG_RANGE * _PER_NAT + 1) / _PER_NAT
        payoff, self.typical_fade = mean_payoff(scenario, np.exp(logs)), np.float32(1)
        if scenario.fading is not None:
            gains, weights = scenario.fading.quadrature()
            self.typical_fade = np.float32(np.exp(np.log(gains) @ weights))
        if utility.counts_successes:
            payoff = gaussian_filter1d(payoff, max(blur * _PER_NAT, 0.5), mode="nearest")
            # A faint pull from afar, where the blurred step is flat.
            payoff += 2e-3 * np.arctan(logs - np.log(scenario.threshold))
        if self._geometric:
            payoff = np.log(payoff)
        entries = np.arange(np.float32(np.inf).view(np.int32) >> _SHIFT, dtype=np.int32)
        at = np.log(((entries << _SHIFT) + (1 << _SHIFT - 1)).view(np.float32).astype(float))
        self._payoff = np.interp(at, logs, payoff).astype(np.float32)
        self._slope = np.interp(at, logs, np.gradient(payoff) * _PER_NAT).astype(np.float32)

    def payoffs_among(self, users: float) -> Array:
        """By `entry_of`, what one of `users` adds to a mean, or brings to a geometric mean."""
        payoff = self._payoff.astype(float)
        return np.exp(payoff / users) if self._geometric else payoff

    def __call__(self, snr: Array, weights: Array, batch: Batch) -> tuple[Array, Array]:
        """(rows,) values, and their slopes against the logarithm of each SNR.

        `snr` is (uavs, slots, nodes, rows), and is overwritten. `weights` are the nodes'.
        """
        users = batch.users.astype(np.float32)
        total = users.sum(axis=0)
        shares = users / total
        own = sinr = snr.max(axis=0)
        if self._interfered:
            noise = np.maximum(snr.sum(axis=0) - own, 0) + 1 / self.typical_fade
            sinr = own / (noise * self.typical_fade)
        entry = entry_of(sinr)
        payoff = self._payoff.take(entry, mode="clip")
        if self._crowded:
            joins, spread = self._joins(snr, own)
            joins *= weights / spread
            chances = joins.sum(axis=2)
            crowding = Crowding(chances, batch)

        # `by_payoff` and `by_join` are slopes against each node's payoff and its `joins`.
        if self._geometric:
            brought = (np.exp(payoff / total, dtype=float) - 1).astype(np.float32) * weights
            factor = np.maximum(brought.sum(axis=1), -0.999999)
            value = (np.log1p(factor, dtype=float).astype(np.float32) * users).sum(axis=0)
            by_payoff = (brought + weights) / (1 + factor[:, None])
            if self._crowded:
                relief = crowding.expected(crowding.for_log)
                value += ((relief * chances).sum(axis=0) * shares).sum(axis=0)
                by_join = (relief + crowding.slope(crowding.for_log, chances))[:, :, None]
        elif self._crowded:
            stakes, band = (joins * payoff).sum(axis=2), crowding.inverse()
            value = ((stakes * band).sum(axis=0) * shares).sum(axis=0)
            by_payoff = (joins * band[:, :, None]).sum(axis=0)
            by_join = payoff * band[:, :, None]
            by_join += crowding.slope(crowding.for_inverse, stakes)[:, :, None]
        else:
            value, by_payoff = ((payoff * weights).sum(axis=1) * shares).sum(axis=0), weights

        by_sinr = by_payoff * self._slope.take(entry, mode="clip") * shares[:, None]
        if self._interfered:
            harm = by_sinr / noise
            slopes = (snr == own) * (by_sinr + harm * own)
            snr *= harm
            slopes -= snr
        else:
            slopes = (snr == own) * by_sinr
        if self._crowded:
            pull = by_join * joins
            joins *= pull.sum(axis=0) / np.maximum(weights, 1e-30)
            pull -= joins
            pull *= shares[:, None] * 2**self._squarings
            slopes += pull
        return value, slopes

    def _joins(self, snr: Array, strongest: Array) -> tuple[Array, Array]:
        """How much of each node joins each UAV, by a high power of its SNR, and their sums."""
        joins = snr / strongest
        np.maximum(joins, math.exp(-30 / 2**self._squarings), out=joins)
        for _ in range(self._squarings):
            joins *= joins
        return joins, joins.sum(axis=0)
