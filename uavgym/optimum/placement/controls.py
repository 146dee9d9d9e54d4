"""Control variates: features of a count vector whose expectation is known to be 0.

How many users there are, where they lean and how they bunch explain much of what a placement earns.
Taking that part out of a sample's mean narrows its interval without another search.
"""

import math

import numpy as np
from scipy.special import stdtrit

from uavgym.optimum.placement.placer import Placer
from uavgym.scenario.geometry import Array

_ROWS_PER_CONTROL = 40
_REACHES = (0.25, 0.5, 1.0)  # of bunching, in half-widths


def controls(placer: Placer, counts: Array) -> Array:
    """(n, controls), the most telling first, and no more than the sample can fit."""
    (sizes, chances), shares, centres = placer.sizes, placer.ground.shares, placer.grid.centres
    total = counts.sum(axis=1)
    features = [total**power - sizes**power @ chances for power in (-1.0, -0.5, -2.0)]
    # Given the total, each of these has mean 0, so any function of the total may scale it.
    leaning = counts / total[:, None] - shares
    given = [leaning @ placer.values(np.eye(len(shares)), placer.best_fixed())]
    given.append(leaning @ (centres**2).sum(axis=1))
    squared = ((centres[:, None] - centres) ** 2).sum(axis=2)
    for reach in _REACHES:
        near = np.exp(-squared / reach**2)
        expected = (1 - shares @ near @ shares) / total
        given.append(((leaning @ near) * leaning).sum(axis=1) - expected)
    features += given + [feature / total for feature in given]
    x, y = centres.T
    features += [leaning @ side for side in (x, y, x * y, x * x - y * y)]
    return np.array(features[: len(counts) // _ROWS_PER_CONTROL]).T


def adjusted(values: Array, features: Array) -> tuple[float, float]:
    """The regression estimate of the mean of `values`, and the half-width of its 95% interval."""
    n, spread = len(values), features.std(axis=0)
    varied = spread > 1e-9 * np.abs(features).max(axis=0, initial=1e-6)
    scaled = features[:, varied] / spread[varied]
    basis, strength, turn = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)
    kept = strength > 1e-3 * math.sqrt(n)
    basis = basis[:, kept]
    weights = 1 / n - basis @ (turn[kept] @ scaled.mean(axis=0) / strength[kept])
    residuals = values - values.mean() - basis @ (values @ basis)
    # Each residual as if its own row had been left out of the fit.
    residuals /= np.maximum(1 - 1 / n - (basis**2).sum(axis=1), 0.05)
    error = math.sqrt(((weights * residuals) ** 2).sum())
    return float(weights @ values), float(stdtrit(n - 1 - kept.sum(), 0.975)) * error
