"""The value of a UAV position to a user who is uniform in one sector.

Every analytical value is a weighted sum of these: the paper's ω_j for throughput and η_j for
success. A sector is a signed sum of rectangles that have a corner beneath the UAV.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import SECTOR_SIGNS, Array
from uavgym.theory.payoff import is_papers_throughput, is_step, radial_integral

_RULE, _SHORT_RULE = map(np.polynomial.legendre.leggauss, (32, 16))
_SHORT = 2.2  # a range of t over which the short rule gives the paper's throughput to rounding
_POSITIONS_AT_ONCE = 512


def sector_values(scenario: Scenario, positions: Array) -> Array:
    """(n, sectors) expected payoffs for (n, dim) positions in metres."""
    half_width = scenario.half_width
    lines = half_width * np.array([-1.0, 0.0, 1.0])
    if scenario.dim == 1:
        x = lines - positions
        return np.diff(np.sign(x) * _segment(scenario, np.abs(x))) / half_width

    values = np.empty((len(positions), 4))
    column, row = (SECTOR_SIGNS[2].T > 0).astype(int)
    for start in range(0, len(positions), _POSITIONS_AT_ONCE):
        part = slice(start, start + _POSITIONS_AT_ONCE)
        x = (lines - positions[part, :1])[:, :, None]
        y = (lines - positions[part, 1:])[:, None, :]
        values[part] = np.diff(np.diff(_corner(scenario, x, y), axis=1), axis=2)[:, column, row]
    return values / half_width**2


def centre_value(scenario: Scenario) -> float:
    """The non-adaptive scheme."""
    return float(sector_values(scenario, np.zeros((1, scenario.dim))).mean())


def _signed_edges(scenario: Scenario) -> list[tuple[int, float]]:
    """Coverage as a signed sum of disks."""
    return [((-1) ** i, edge) for i, edge in enumerate(reversed(scenario.coverage_edges))]


def _segment(scenario: Scenario, x: Array) -> Array:
    """The payoff's integral over [0, x]. For success this gives Proposition 4."""
    if is_step(scenario):
        return sum((sign * np.minimum(x, edge) for sign, edge in _signed_edges(scenario)), 0 * x)
    return radial_integral(scenario)(x)


def _corner(scenario: Scenario, x: Array, y: Array) -> Array:
    """The payoff's integral over [0, x] × [0, y], for x and y of either sign."""
    sign, x, y = np.sign(x) * np.sign(y), np.abs(x), np.abs(y)
    if is_step(scenario):
        return sign * sum(s * _disk_overlap(edge, x, y) for s, edge in _signed_edges(scenario))
    x, y = np.broadcast_arrays(x, y)
    return sign * (_triangle(scenario, x, y) + _triangle(scenario, y, x))


def _disk_overlap(radius: float, x: Array, y: Array) -> Array:
    """The area that a disk about the origin shares with [0, x] × [0, y]."""
    if radius == 0:
        return np.zeros(x.shape)

    def under_arc(u: Array) -> Array:
        height = np.sqrt((radius - u) * (radius + u))
        return (u * height + radius**2 * np.arctan2(u, height)) / 2

    x, y = np.minimum(x, radius), np.minimum(y, radius)
    level = np.sqrt((radius - y) * (radius + y))  # as far as the top side is inside the disk
    return np.where(x <= level, x * y, y * level + under_arc(x) - under_arc(level))


def _triangle(scenario: Scenario, x: Array, y: Array) -> Array:
    """The integral over the triangle (0, 0), (x, 0), (x, y), in polar form with tan θ = sinh t."""
    x = np.maximum(x, 1e-9 * scenario.half_width)
    end = np.arcsinh(y / x)
    stops = [np.zeros(x.shape), end]
    if scenario.utility.counts_successes:  # under light fading, φ falls almost as a step
        rims = (np.arccosh(np.maximum(edge / x, 1)) for edge in scenario.coverage_edges)
        stops[1:1] = [np.minimum(rim, end) for rim in rims]
    if not isinstance(scenario.channel, str):  # a user's gain may ripple or jump anywhere
        stops += [np.arcsinh(y / x * part / 6) for part in range(1, 6)]
        stops = list(np.sort(stops, axis=0))
    return sum((_wedge(scenario, x, *ends) for ends in pairwise(stops)), np.zeros(x.shape))


def _wedge(scenario: Scenario, x: Array, low: Array, high: Array) -> Array:
    """The part of that triangle from t = `low` to `high`, by Gauss's rule."""
    total, short = np.empty(x.shape), (high - low <= _SHORT) & is_papers_throughput(scenario)
    integral = radial_integral(scenario)
    for part, (nodes, weights) in (short, _SHORT_RULE), (~short, _RULE):
        if len(half := (high - low)[part] / 2):
            secant = np.cosh((low[part] + half)[:, None] + half[:, None] * nodes)
            total[part] = (integral(x[part, None] * secant) / secant) @ weights * half
    return total


@lru_cache(maxsize=8)
def quick_sector_values(scenario: Scenario) -> Callable[[Array], Array]:
    """`sector_values`, from a spline where it needs quadrature. For searching, not reporting."""
    if scenario.dim == 1 or is_step(scenario):
        return lambda positions: sector_values(scenario, positions)
    from scipy.ndimage import map_coordinates, spline_filter

    # Knots crowd toward the axes, where a sector's value turns within about one altitude.
    half_width, side = scenario.half_width, 60
    scale = float(np.clip(scenario.fixed_altitude, half_width / 50, half_width))
    stretch = math.asinh(half_width / scale) / side
    line = scale * np.sinh(stretch * np.arange(-side, side + 1))
    ends = np.concatenate([half_width - line, -line])
    # The rectangle integral is symmetric in x and y, so half of it is enough.
    i, j = np.triu_indices(len(ends))
    corners = np.empty((len(ends), len(ends)))
    corners[i, j] = corners[j, i] = _corner(scenario, ends[i], ends[j])
    (far_far, far_near), (near_far, near_near) = (
        np.hsplit(rows, 2) for rows in np.vsplit(corners, 2)
    )
    table = spline_filter((far_far - far_near - near_far + near_near) / half_width**2)

    def values(positions: Array) -> Array:
        index = np.arcsinh(positions.T / scale) / stretch
        mirrored = side + index[:, :, None] * SECTOR_SIGNS[2].T[:, None, :]
        return map_coordinates(table, mirrored, prefilter=False, mode="mirror")

    return values
