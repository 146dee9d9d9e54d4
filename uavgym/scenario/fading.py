"""Rician fading with unit mean power: its draws and its law."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uavgym.scenario.geometry import Array

_TAIL = 8.0  # standard deviations of the amplitude; the mass beyond is 1e-14


@dataclass(frozen=True)
class Rician:
    """A fixed ray plus Gaussian scatter, with `k` times as much power in the ray."""

    k: float

    @property
    def _ray(self) -> float:
        return math.sqrt(self.k / (self.k + 1))

    @property
    def _sigma(self) -> float:
        return math.sqrt(0.5 / (self.k + 1))

    def draw(self, rng: np.random.Generator, *shape: int) -> Array:
        """Power gains."""
        in_phase, quadrature = rng.normal(scale=self._sigma, size=(2, *shape))
        return (in_phase + self._ray) ** 2 + quadrature**2

    def quadrature(self) -> tuple[Array, Array]:
        """Power gains, and weights that average a smooth function of them."""
        nodes, weights = np.polynomial.legendre.leggauss(96)
        z = self._lowest + (nodes + 1) / 2 * (_TAIL - self._lowest)
        weights = weights * self._density(z)
        return self._amplitude(z) ** 2, weights / weights.sum()

    def exceeds(self, power: Array) -> Array:
        """The probability of a power gain of at least `power`."""
        z = np.clip((np.sqrt(power) - self._ray) / self._sigma, self._lowest, _TAIL)
        return np.clip(1 - self._cdf(z) / self._cdf(_TAIL), 0, 1)

    def quantile(self, probability: Array) -> Array:
        z = self._cdf.x
        return self._amplitude(np.interp(probability, self._cdf(z), z)) ** 2

    # The law is held in z = (amplitude - ray) / sigma, which stays well scaled at any K.

    @property
    def _lowest(self) -> float:
        return max(-_TAIL, -self._ray / self._sigma)

    def _amplitude(self, z: Array) -> Array:
        return self._ray + self._sigma * z

    def _density(self, z: Array) -> Array:
        from scipy.special import i0e

        scaled = self._amplitude(z) / self._sigma
        return scaled * np.exp(-z * z / 2) * i0e(scaled * self._ray / self._sigma)

    @cached_property
    def _cdf(self) -> Any:
        from scipy.interpolate import CubicSpline

        z = np.linspace(self._lowest, _TAIL, 2001)
        return CubicSpline(z, self._density(z)).antiderivative()
