"""What one user of the Markov crowd is worth, by hover point, square and place of the hotspot."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from uavgym.optimum.flight.filtering import ROUNDING
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.theory.link import mean_payoff
from uavgym.world.hotspot import GATHERED, PLACES, SIDE, Gathering
from uavgym.world.hover import HoverPoints
from uavgym.world.sensors import Grid
from uavgym.world.terrain import Streets

_CELLS = 1024  # of the raster of offsets from a UAV, across the cell's width
_RADII = 64  # for each of those cells, in the table of payoff against distance
_LINKS = 2**21  # worked out at once in a city


@dataclass(frozen=True)
class HotspotValues:
    values: Array  # (squares, points, places) the expected payoff of a user in that square
    error: float  # of a user's expected payoff, at whichever hover point is worst for that user


def hotspot_values(gathering: Gathering, grid: Grid, hover: HoverPoints) -> HotspotValues:
    """In a city these are finite sums. On open ground the error is that of half the resolution."""
    chances = square_chances(gathering, grid)
    given = 1 / np.where(chances > 0, chances, np.inf).T[:, None]
    if isinstance(gathering.terrain, Streets):
        sums, error = _over_streets(gathering, grid, hover), 0.0
    else:
        sums, rough = (_over_open_ground(gathering, grid, hover, n) for n in (_CELLS, _CELLS // 2))
        rough -= sums
        error = float(np.abs(rough, out=rough).max(axis=1).sum() / PLACES)
    sums *= given
    return HotspotValues(sums, error + ROUNDING * float(sums.max()))


def square_chances(gathering: Gathering, grid: Grid) -> Array:
    """(places, squares) the probability that a user is counted in each square."""
    if isinstance(gathering.terrain, Streets):
        spots = gathering.terrain.spots
        square = grid.area_of(spots)
        return np.array([np.bincount(square, law, grid.size) for law in gathering.weights(spots)])
    edges = np.linspace(-grid.half_width, grid.half_width, grid.side + 1)
    along = np.diff(_below(gathering, edges))[:SIDE]
    near = np.einsum("ac,br->abrc", along, along[:, ::-1]).reshape(PLACES, -1)
    return GATHERED * near + (1 - GATHERED) / grid.size


def _payoffs(scenario: Scenario, snr: Array) -> Array:
    """`mean_payoff`, from a table where each link would take a quadrature."""
    if scenario.fading is None or scenario.objective == "success":
        return mean_payoff(scenario, snr)
    logs = np.log(np.maximum(snr, 1e-30))
    knots = np.arange(logs.min(), logs.max() + 0.004, 0.002)  # interpolation errs by under 2e-7
    return np.interp(logs, knots, mean_payoff(scenario, np.exp(knots)))


def _over_streets(gathering: Gathering, grid: Grid, hover: HoverPoints) -> Array:
    """(squares, points, places) E[payoff, where the user is in the square]."""
    streets = gathering.terrain
    assert isinstance(streets, Streets)
    laws, square = gathering.weights(streets.spots), grid.area_of(streets.spots)
    sums, air = np.zeros((grid.size, hover.size, PLACES), np.float32), hover.points.T[:, :, None]
    for j in range(grid.size):
        spots, size = np.flatnonzero(square == j), max(1, _LINKS // hover.size)
        for first in range(0, len(spots), size):
            part = spots[first : first + size]
            snr = streets.snr(air, streets.spots[:, None, part])
            sums[j] += _payoffs(gathering.scenario, snr) @ laws[:, part].T
    return sums


def _below(gathering: Gathering, x: Array) -> Array:
    """(SIDE + 1, ...) P(a coordinate < x), about each line of places and then for uniform users."""
    reach, centres = gathering.scenario.half_width, gathering.centres[1, :SIDE]
    centres = centres.reshape(-1, *[1] * x.ndim)
    low, up_to, high = (ndtr((end - centres) / gathering.deviation) for end in (-reach, x, reach))
    return np.concatenate([(up_to - low) / (high - low), (x[None] + reach) / (2 * reach)])


def _over_open_ground(gathering: Gathering, grid: Grid, hover: HoverPoints, cells: int) -> Array:
    """`_over_streets` by quadrature, on a raster of offsets from the UAV with exact masses.

    Both parts of the crowd's law are products over x and y, so each altitude's integrals are one
    product of matrices: masses along x, payoffs, masses along y.
    """
    reach, side, lines = grid.half_width, grid.side, len(hover.line)
    edges = np.linspace(-reach, reach, side + 1)[:, None]
    offsets = np.linspace(0, 2 * reach, cells + 1)
    masses = np.zeros((SIDE + 1, lines, side, cells))
    for sign in (1, -1):
        ends = np.clip(hover.line[:, None, None] + sign * offsets, edges[:-1], edges[1:])
        masses += sign * np.diff(_below(gathering, ends))
    near, anywhere = masses[:SIDE].reshape(-1, cells), masses[SIDE].reshape(-1, cells)

    sums = np.empty((side, side, lines, lines, len(hover.levels), SIDE, SIDE), np.float32)
    for level, altitude in enumerate(hover.levels.tolist()):
        payoffs = _cell_payoffs(gathering.scenario, altitude, cells)
        mixed = (GATHERED * near @ payoffs @ near.T).reshape(SIDE, lines, side, SIDE, lines, side)
        mixed += ((1 - GATHERED) * anywhere @ payoffs @ anywhere.T).reshape(
            lines, side, 1, -1, side
        )
        sums[::-1, :, :, :, level] = mixed.transpose(5, 2, 1, 4, 0, 3)  # rows run from the top
    return sums.reshape(grid.size, hover.size, PLACES)


def _cell_payoffs(scenario: Scenario, altitude: float, cells: int) -> Array:
    """(cells, cells) the mean payoff over each cell of offsets, so that an edge of coverage is too.

    A cell of side h has variance h² / 12 in every direction. Along the radius that is a mean over
    a length h, and across it a slightly greater distance.
    """
    step, count = 2 * scenario.half_width / cells, math.ceil(cells * math.sqrt(2)) * _RADII
    radii = np.minimum((np.arange(count) + 0.5) * step / _RADII, scenario.diameter)
    payoff = _payoffs(scenario, scenario.model.snr(scenario.reference_snr, radii**2, altitude))
    integral = np.r_[0, payoff.cumsum()] / _RADII
    means = integral[_RADII:] - integral[:-_RADII]  # the first is centred half a cell out
    squared = (np.arange(cells) + 0.5) ** 2
    distance = np.sqrt(squared[:, None] + squared + 1 / 12)
    return means.take(np.rint((distance - 0.5) * _RADII).astype(np.intp))
