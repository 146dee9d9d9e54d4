"""Means with intervals, paired differences, and summaries across training seeds."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from uavgym.scenario.geometry import Array


class Tally:
    """A weighted mean of `items` values that arrive in order, kept as `units` consecutive sums.

    The interval treats the units as independent. Many units keep a long run in bounded memory;
    few make batch means, which allow for correlation between neighbouring items.
    """

    def __init__(self, items: int, units: int) -> None:
        self._items, self._seen = items, 0
        self._totals, self._weights = np.zeros((2, min(items, units)))

    def add(self, totals: Array, weights: Array) -> None:
        """The next items: each one's sum of rewards, and how many rewards that sum holds."""
        unit = np.arange(self._seen, self._seen + len(totals)) * len(self._totals) // self._items
        span = slice(unit[0], unit[-1] + 1)
        unit -= unit[0]
        self._totals[span] += np.bincount(unit, totals)
        self._weights[span] += np.bincount(unit, weights)
        self._seen += len(totals)

    @property
    def steps(self) -> int:
        return round(self._weights.sum())

    def samples(self) -> Array:
        """One value a unit, whose mean is the weighted mean and whose spread is its error."""
        mean = self._totals.sum() / self._weights.sum()
        return mean + (self._totals - mean * self._weights) / self._weights.mean()


def ci95_of(variance: Array, n: int) -> Array:
    """The half-width of Student's 95% interval on the mean of `n` samples."""
    return stdtrit(n - 1, 0.975) * np.sqrt(np.maximum(variance, 0) / n)


def mean_and_ci95(samples: Array) -> tuple[float, float]:
    return float(samples.mean()), float(ci95_of(samples.var(ddof=1), len(samples)))


def verdict(difference: float, ci95: float, scale: float) -> str:
    """A difference whose interval holds zero is a tie, and so is one as small as rounding."""
    if abs(difference) <= ci95 + 1e-6 * abs(scale):
        return "tie"
    return "better" if difference > 0 else "worse"


def interquartile_mean(values: Sequence[float]) -> tuple[float, float | None, float | None]:
    """The mean of the middle half, and the ends of its 95% percentile-bootstrap interval.

    One value has no interval. The resampling is seeded, so the same values give the same ends.
    """
    from scipy.stats import trim_mean

    data = np.sort(values)
    middle = float(trim_mean(data, 0.25))
    if len(data) < 2:
        return middle, None, None
    resampled = np.random.default_rng(0).choice(data, (10_000, len(data)))
    low, high = np.quantile(trim_mean(resampled, 0.25, axis=1), [0.025, 0.975])
    return middle, float(low), float(high)
