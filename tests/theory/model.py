"""The paper's model from its definitions, slowly, sharing no formula with uavgym.theory."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
from scipy import integrate, optimize, stats

from uavgym import Scenario

SIGNS = {1: [(-1,), (1,)], 2: [(1, 1), (-1, 1), (-1, -1), (1, -1)]}


@dataclass(frozen=True)
class Tilted:
    """An antenna that points outward: the gain peaks 500 m away, so coverage is a ring."""

    def gain(self, distance, altitude):
        return (0.02 + np.exp(-(((distance - 500) / 150) ** 2))) / (500**2 + altitude**2)


@dataclass(frozen=True)
class Lobed:
    """Free space through side lobes: coverage is a disk and then rings."""

    def gain(self, distance, altitude):
        return (0.05 + np.cos(distance / 130) ** 2) / (distance**2 + altitude**2)


@dataclass(frozen=True)
class Walled:
    """One gain up to 400 m, and 20 dB less beyond."""

    def gain(self, distance, altitude):
        return np.where(distance <= 400, 1, 0.01) / (300**2 + altitude**2)


@dataclass(frozen=True)
class Cubic:
    def gain(self, distance, altitude):
        return 300 * (distance**2 + altitude**2) ** -1.5


def success(dim, radius, **keywords):
    return Scenario(dim, objective="success", coverage_radius=radius, **keywords)


def label(value):
    """A test id that says how a scenario differs from the paper's."""
    if not isinstance(value, Scenario):
        return None
    default = Scenario().keywords()
    changed = [f"{k}={v}" for k, v in value.keywords().items() if v != default.get(k)]
    return ",".join([f"{value.dim}D", *changed])


@lru_cache
def _fades(k):
    """Power gains and weights: a trapezoid rule in the logit of SciPy's noncentral chi-square."""
    tail = 1 / (1 + np.exp(np.linspace(-24, 24, 161)))
    weights = tail * (1 - tail)
    return stats.ncx2.ppf(tail, 2, 2 * k) / (2 * k + 2), weights / weights.sum()


def payoff(s, distance):
    """One user's expected payoff."""
    snr = s.snr(np.asarray(distance, dtype=float))
    if s.rician_k_db is None:
        return (
            np.log1p(snr) / math.log(2)
            if s.objective == "throughput"
            else 1.0 * (snr >= s.threshold)
        )
    k = 10 ** (s.rician_k_db / 10)
    if s.objective == "success":
        return stats.ncx2.sf((2 * k + 2) * s.threshold / snr, 2, 2 * k)
    gains, weights = _fades(k)
    return np.log1p(snr[..., None] * gains) @ weights / math.log(2)


def _rim_inside(r, box):
    """How much of the set of points at each distance r from the origin lies in a box."""
    if len(box) == 1:
        return sum(1.0 * ((box[0][0] <= x) & (x <= box[0][1])) for x in (r, -r))
    r = r[..., None]
    across, up = (np.clip(np.array(side) / r, -1, 1) for side in box)
    a, b = np.arccos(across), np.arcsin(up)
    cuts = np.sort(np.concatenate([a, -a, b, np.pi - b, 0 * r], axis=-1) % (2 * np.pi))
    arcs = np.diff(cuts, append=2 * np.pi)
    x, y = r * np.cos(cuts + arcs / 2), r * np.sin(cuts + arcs / 2)
    inside = (box[0][0] <= x) & (x <= box[0][1]) & (box[1][0] <= y) & (y <= box[1][1])
    return (r * arcs * inside).sum(axis=-1)


def sector_values(s, position):
    """Each sector's mean payoff, by SciPy's quadrature over the distance from the UAV."""
    values = []
    for signs in SIGNS[s.dim]:
        box = [
            sorted((-p, sign * s.half_width - p)) for p, sign in zip(position, signs, strict=True)
        ]
        corners = [math.hypot(*corner) for corner in product(*box)]
        kinks = [
            0,
            *corners,
            *np.abs(box).ravel(),
            *s.coverage_edges,
            *s.altitude * 3.0 ** np.arange(12),
        ]
        if not isinstance(s.channel, str):
            kinks += [*np.arange(0, s.diameter, 100)]
        low, high = np.array([*pairwise(np.unique(np.minimum(kinks, max(corners))))]).T[:, :, None]

        def pieces(t, low=low, high=high, box=box):
            # r ~ sin² t straightens the square roots at both ends of a piece.
            r = low + (high - low) * np.sin(t) ** 2
            return payoff(s, r) * _rim_inside(r, box) * (high - low) * np.sin(2 * t)

        values.append(integrate.fixed_quad(pieces, 0, np.pi / 2, n=60)[0].sum())
    return np.array(values) / s.half_width**s.dim


@lru_cache
def count_vectors(sectors, mean_users):
    """Every count vector with a user that is not negligible, and its probability given k ≥ 1."""
    law = stats.poisson(mean_users / sectors)
    k = np.arange(max(law.ppf(1e-13) - 1, 0), law.isf(1e-13) + 3)
    counts = np.stack(np.meshgrid(*[k] * sectors), axis=-1).reshape(-1, sectors)
    counts = counts[counts.any(axis=1)]
    return counts, law.pmf(counts).prod(axis=1) / -math.expm1(-mean_users)


@lru_cache
def displacement(sectors, mean_users):
    """(q0, q1, q2) by holding the vote on every count vector."""
    counts, probability = count_vectors(sectors, mean_users)
    top = counts == counts.max(axis=1, keepdims=True)
    alone = top.sum(axis=1) == 1
    in_first = probability * counts[:, 0] / counts.sum(axis=1)
    return in_first @ ~alone, in_first @ (alone & top[:, 0]), in_first @ (alone & top[:, 1])


def vote_value(s, beta, q=None):
    """The majority vote's value: the user is in the first sector, and the UAV goes to each."""
    q0, q1, q2 = q or displacement(s.sectors, s.mean_users)
    moved = sector_values(s, beta * s.half_width * np.array(SIGNS[s.dim][0]))
    stayed = sector_values(s, np.zeros(s.dim))[0]
    return s.sectors * (q0 * stayed + q1 * moved[0] + q2 * moved[1:].sum())


def argmax(function, points=21):
    """The best of [0, 1]: a grid, then Brent's method between the neighbours of its best point."""
    grid = np.linspace(0, 1, points)
    best = int(np.argmax([function(x) for x in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]
    return optimize.minimize_scalar(
        lambda x: -function(x), bounds=bounds, options={"xatol": 1e-9}
    ).x


def grid(s, side):
    line = np.linspace(-s.half_width, s.half_width, side)
    return np.stack(np.meshgrid(*[line] * s.dim), axis=-1).reshape(-1, s.dim)
