"""A user's expected payoff against distance, averaged over fading, and its integrals."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.scenario.objectives import THROUGHPUT
from uavgym.world import radio

Radial = Callable[[Array], Array]


def is_step(scenario: Scenario) -> bool:
    """Whether a user is simply covered or not."""
    return scenario.utility.counts_successes and scenario.fading is None


def disk_radius(scenario: Scenario) -> float | None:
    """ρ, where exactly the users within ρ succeed; otherwise None.

    On a user's channel whose gain has a level stretch, that is beyond a given `coverage_radius`.
    """
    if is_step(scenario) and len(scenario.coverage_edges) == 1:
        return scenario.coverage_edges[0]
    return None


def is_papers_throughput(scenario: Scenario) -> bool:
    return scenario.is_free_space and scenario.utility == THROUGHPUT and scenario.fading is None


def _expected(scenario: Scenario, distance: Array) -> Array:
    snr = scenario.snr(distance)
    if scenario.fading is None:
        return radio.payoff(scenario, snr)
    if scenario.utility.counts_successes:
        return scenario.fading.exceeds(scenario.threshold / np.maximum(snr, 1e-150))
    gains, weights = scenario.fading.quadrature()
    return radio.payoff(scenario, snr[..., None] * gains) @ weights


def radial_knots(scenario: Scenario) -> Array:
    """Distances across the cell, dense beneath the UAV and about each edge of coverage."""
    far, scale = scenario.diameter, scenario.fixed_altitude
    knots = [scale * np.sinh(np.linspace(0, math.asinh(far / scale), 1200))]
    if scenario.utility.counts_successes:
        near = np.geomspace(1e-7, 0.1, 120)
        knots += [edge * (1 + np.r_[-near, 0, near]) for edge in scenario.coverage_edges]
    return np.unique(np.minimum(np.concatenate(knots), far))


@lru_cache(maxsize=32)
def expected_payoff(scenario: Scenario) -> Radial:
    """φ(r), for distances within the cell's diameter."""
    if scenario.fading is None:
        return lambda distance: _expected(scenario, distance)
    from scipy.interpolate import PchipInterpolator

    knots = radial_knots(scenario)
    with np.errstate(over="ignore", divide="ignore"):  # flat stretches, which PCHIP handles
        return PchipInterpolator(knots, _expected(scenario, knots))


@lru_cache(maxsize=32)
def radial_integral(scenario: Scenario) -> Radial:
    """∫ φ(s) s^(dim - 1) ds from 0 to r: in closed form on the paper's channel, else a table."""
    if is_papers_throughput(scenario):
        closed_form = line_throughput if scenario.dim == 1 else _disk_throughput
        return lambda r: closed_form(scenario.reference_snr, scenario.fixed_altitude, r)
    from scipy.interpolate import CubicHermiteSpline

    def integrand(s: Array) -> Array:
        return _expected(scenario, s) * s ** (scenario.dim - 1)

    knots = radial_knots(scenario)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = np.diff(knots) / 2
    pieces = integrand((knots[:-1] + half)[:, None] + half[:, None] * nodes) @ weights * half
    return CubicHermiteSpline(knots, np.r_[0, pieces.cumsum()], integrand(knots))


def line_throughput(a: float, h: float, x: Array) -> Array:
    """Proposition 2's ζ, κ, ξ and ϑ, times R, at x = (1 - β)R, βR, (1 + β)R and R.

    The paper prints the arctan terms without their 1 / ln 2.
    """
    b = math.sqrt(a + h * h)
    # b atan(x / b) - h atan(x / h), written so that it does not cancel when a is small.
    gap = a / (b + h)
    arctans = gap * np.arctan(x / b) - h * np.arctan(x * gap / (b * h + x * x))
    return (x * np.log1p(a / (h * h + x * x)) + 2 * arctans) / math.log(2)


def _disk_throughput(a: float, h: float, r: Array) -> Array:
    """∫ s log2(1 + a / (s² + h²)) ds from 0 to r."""
    area, floor = r * r, h * h
    outer = area / (floor + a)
    nats = (
        area * np.log1p(a / (floor + area))
        + a * np.log1p(outer)
        - floor * np.log1p(outer * a / (floor * (1 + outer)))
    )
    return nats / (2 * math.log(2))
