"""Means with intervals, paired differences, and summaries across training seeds."""

import copy
from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv, fdtri, stdtrit

from uavgym.scenario.geometry import Array

MOST_UNITS = 2**17
_FEW_EXCEPTIONS = 30  # with more, Student's interval covers about as often as it claims


class Tally:
    """A weighted mean of `items` values, kept as at most `units` sums of consecutive items.

    The interval treats the units as independent. Many units keep a long run in bounded memory;
    few make batch means, which allow for correlation between neighbouring items.
    """

    def __init__(self, items: int, units: int) -> None:
        self.items = items
        self.totals, self.weights = np.zeros((2, min(items, units)))

    def add(self, items: Array, totals: Array, weights: Array) -> None:
        """For the items at these indices: a sum of rewards, and how many rewards it holds."""
        unit = items * len(self.totals) // self.items
        first = unit.min()
        span = slice(first, unit.max() + 1)
        unit -= first
        self.totals[span] += np.bincount(unit, totals)
        self.weights[span] += np.bincount(unit, weights)

    def merge(self, other: "Tally") -> None:
        self.totals += other.totals
        self.weights += other.weights

    def minus(self, other: "Tally") -> "Tally":
        """The paired differences from a tally of the same items."""
        gaps = copy.copy(self)
        if np.array_equal(self.weights, other.weights):
            gaps.totals = self.totals - other.totals
        else:  # a few of a fleet's items were played on other users
            gaps.totals, gaps.weights = self.samples() - other.samples(), np.ones_like(self.weights)
        return gaps

    @property
    def steps(self) -> int:
        return round(self.weights.sum())

    def samples(self) -> Array:
        """One value a unit, whose mean is the weighted mean and whose spread is its error."""
        mean = self.totals.sum() / self.weights.sum()
        return mean + (self.totals - mean * self.weights) / self.weights.mean()


def rare_ci95(tally: Tally, span: float) -> float:
    """The least half-width for a sample that is mostly one value; 0 for any other sample.

    Student's interval knows only the exceptions that it has seen, and has no width without them.
    This is Clopper and Pearson's upper limit on their rate, times their size. That size is judged
    from those seen and one more of `span`, the largest to expect.
    """
    played = tally.weights > 0
    values = tally.totals[played] / tally.weights[played]
    head = values[: 2 * _FEW_EXCEPTIONS + 1]
    gaps = np.abs(values - np.sort(head)[len(head) // 2])  # a value that most have is the median
    gaps, n = gaps[gaps > 1e-9 * span], len(values)
    if len(gaps) >= _FEW_EXCEPTIONS or 2 * len(gaps) >= n:
        return 0.0
    if n >= MOST_UNITS:  # each unit then averages several independent items
        span *= n / tally.items
    size = (gaps @ gaps + span * span) / (gaps.sum() + span)
    return float(size * (betaincinv(len(gaps) + 1, n - len(gaps), 0.95) - len(gaps) / n))


def episode_ci95(samples: Array, size: int) -> float:
    """The half-width when only runs of `size` samples are independent; 0 with no sign of that.

    The sign is an F ratio in its top quarter, so that little correlation goes unnoticed.
    """
    size = size if len(samples) >= 2 * size else len(samples) // 5
    if size < 2:
        return 0.0
    runs = samples[: len(samples) // size * size].reshape(-1, size)
    between, within = size * runs.mean(axis=1).var(ddof=1), runs.var(axis=1, ddof=1).mean()
    if between <= within * fdtri(len(runs) - 1, runs.size - len(runs), 0.75):
        return 0.0
    return float(stdtrit(len(runs) - 1, 0.975) * np.sqrt(between / len(samples)))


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
