"""What one user of the Markov crowd is worth, by hover point, square and place of the hotspot."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from uavgym._progress import subtask
from uavgym.optimum.flight.filtering import ROUNDING
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.theory.link import mean_payoff
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hotspot import GATHERED, PLACES, SIDE, Gathering
from uavgym.world.hover import HoverPoints
from uavgym.world.sensors import Grid
from uavgym.world.terrain import Raster

_CELLS = 1024  # of the raster of offsets from a UAV, across the cell's width
_RADII = 64  # for each of those cells, in the table of payoff against distance
_LINKS = 2**21  # worked out at once over spots
_SPOT_LINKS, _FEWEST_SPOTS = 2**25, 64  # in all, and spots a side, where they stand for open ground


@dataclass(frozen=True)
class HotspotValues:
    """A table of payoffs: 1 or 0 where successes are counted, and otherwise bit/s/Hz."""

    values: Array  # (squares, points, places) the expected payoff of a user in that square
    error: float  # of a user's expected payoff, at whichever hover point is worst for that user


def hotspot_values(
    gathering: Gathering, radio: CellRadio, grid: Grid, hover: HoverPoints
) -> HotspotValues:
    """Work out the table for one UAV, beside any ground stations of the `radio`.

    In a city or on a radio map its entries are finite sums. On open ground they are quadratures,
    whose error is taken to be their difference from those at half the resolution.
    """
    chances = square_chances(gathering, grid)
    given = 1 / np.where(chances > 0, chances, np.inf).T[:, None]
    if isinstance(gathering.terrain, Raster):
        sums, error = _over_spots(gathering, radio, grid, hover, gathering.terrain.spots), 0.0
    else:
        if radio.radial and radio.transmitters == 1:
            sums, rough = (_over_offsets(gathering, grid, hover, n) for n in (_CELLS, _CELLS // 2))
        else:
            rasters = _rasters(grid, hover)
            sums, rough = (_over_spots(gathering, radio, grid, hover, each) for each in rasters)
        rough -= sums
        error = float(np.abs(rough, out=rough).max(axis=1).sum() / PLACES)
    sums *= given
    return HotspotValues(sums, error + ROUNDING * float(sums.max()))


def square_chances(gathering: Gathering, grid: Grid) -> Array:
    """(places, squares) the probability that a user is counted in each square."""
    if isinstance(gathering.terrain, Raster):
        spots = gathering.terrain.spots
        square = grid.area_of(spots)
        return np.array([np.bincount(square, law, grid.size) for law in gathering.weights(spots)])
    edges = np.linspace(-grid.half_width, grid.half_width, grid.side + 1)
    along = np.diff(_below(gathering, edges))[:SIDE]
    near = np.einsum("ac,br->abrc", along, along[:, ::-1]).reshape(PLACES, -1)
    return GATHERED * near + (1 - GATHERED) / grid.size


def _payoffs(scenario: Scenario, snr: Array) -> Array:
    """`mean_payoff`, from a table where each link would take a quadrature."""
    if scenario.fading is None or scenario.utility.counts_successes:
        return mean_payoff(scenario, snr)
    logs = np.log(np.maximum(snr, 1e-30))
    knots = np.arange(logs.min(), logs.max() + 0.004, 0.002)  # interpolation errs by under 2e-7
    return np.interp(logs, knots, mean_payoff(scenario, np.exp(knots)))


def _rasters(grid: Grid, hover: HoverPoints) -> list[Array]:
    """(2, n) spots that stand for open ground, and others at half that resolution."""
    side = max(_FEWEST_SPOTS, min(_CELLS // 4, math.sqrt(_SPOT_LINKS / hover.size)))
    half = math.ceil(side / 2 / grid.side) * grid.side
    return [Grid(n, grid.half_width).centres.T * grid.half_width for n in (2 * half, half)]


def _over_spots(
    gathering: Gathering, radio: CellRadio, grid: Grid, hover: HoverPoints, spots: Array
) -> Array:
    """(squares, points, places) E[payoff, where the user is in the square], for (2, n) spots."""
    laws, square, free = gathering.weights(spots), grid.area_of(spots), hover.free
    sums = np.zeros((grid.size, hover.size, PLACES), np.float32)
    air, size = hover.points[free].T[:, None, :, None], max(1, _LINKS // hover.size)
    with subtask("tabling rewards", grid.size) as show:
        for j in range(grid.size):
            own = np.flatnonzero(square == j)
            for first in range(0, len(own), size):
                part = own[first : first + size]
                _, sinr = radio.join(radio.mean_snr(air, spots[:, None, part]))
                sums[j, free] += _payoffs(gathering.scenario, sinr) @ laws[:, part].T
            show(j + 1)
    return sums


def _below(gathering: Gathering, x: Array) -> Array:
    """(SIDE + 1, ...) P(a coordinate < x), about each line of places and then for uniform users."""
    reach, centres = gathering.scenario.half_width, gathering.centres[1, :SIDE]
    centres = centres.reshape(-1, *[1] * x.ndim)
    low, up_to, high = (ndtr((end - centres) / gathering.deviation) for end in (-reach, x, reach))
    return np.concatenate([(up_to - low) / (high - low), (x[None] + reach) / (2 * reach)])


def _over_offsets(gathering: Gathering, grid: Grid, hover: HoverPoints, cells: int) -> Array:
    """`_over_spots` for a radial link over open ground, on a raster of offsets from the UAV.

    Each cell has its exact mass. Both parts of the crowd's law are products over x and y, so each
    altitude's integrals are one product of matrices: masses along x, payoffs, masses along y.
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
    payoff = _payoffs(scenario, scenario.radial_snr(radii**2, altitude))
    integral = np.r_[0, payoff.cumsum()] / _RADII
    means = integral[_RADII:] - integral[:-_RADII]  # the first is centred half a cell out
    squared = (np.arange(cells) + 0.5) ** 2
    distance = np.sqrt(squared[:, None] + squared + 1 / 12)
    return means.take(np.rint((distance - 0.5) * _RADII).astype(np.intp))
