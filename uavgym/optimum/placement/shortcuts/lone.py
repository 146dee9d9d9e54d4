"""One UAV at hover points, where its expected reward is Σ share × (its mean payoff over a square).

That holds for a mean of what each link gives, and for the mean rate but for a factor of the
bandwidth over the number of users. A table of those means makes the search global.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from uavgym._cores import spread
from uavgym.optimum.placement.ground import Nodes
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.theory.link import mean_payoff
from uavgym.world.cell_radio import CellRadio
from uavgym.world.sensors import Grid

TOLERANCE = 1e-4  # of the largest mean, for a table to count as exact
_MOST_SETTLED_LINKS = 200_000_000


def is_summed(radio: CellRadio) -> bool:
    """Whether the expected reward is a sum of each user's `mean_payoff`, times a known factor."""
    utility, fading = radio.scenario.utility, radio.scenario.fading
    if radio.transmitters == 1:
        return utility.is_sum
    # A ground station takes some of the users off the UAV's band, and its fades would interfere.
    return radio.uavs == 1 and utility.is_link_mean and (fading is None or not radio.shared)


@lru_cache(maxsize=8)
def quick_payoff(scenario: Scenario) -> Callable[[Array], Array]:
    """`mean_payoff`, from a table where it would be slow."""
    if scenario.fading is None:
        return lambda snr: mean_payoff(scenario, snr)
    logs = np.linspace(-60, 60, 2**16 + 1)
    table = mean_payoff(scenario, np.exp(logs))
    rises = np.diff(table, append=table[-1])

    def payoff(snr: Array) -> Array:
        place = np.minimum(np.log(np.maximum(snr, math.exp(-60))) + 60, 120) * (2**16 / 120)
        entry = place.astype(np.intp)
        return (table.take(entry) + rises.take(entry) * (place - entry)) * (snr > 0)

    return payoff


def means_at(radio: CellRadio, nodes: Nodes, points: Array) -> Array:
    """(points, squares) the mean payoff over each square's nodes, with a lone UAV at each point."""
    square, node = np.nonzero(nodes.weights)
    places, weights = nodes.places[:, None, square, node], nodes.weights[square, node]
    firsts, payoff = np.flatnonzero(np.diff(square, prepend=-1)), quick_payoff(radio.scenario)

    def means(part: Array) -> Array:
        snr = radio.mean_snr(part.T[:, None, :, None], places)
        sinr = snr[0] if len(snr) == 1 else radio.join(snr)[1]
        return np.add.reduceat(payoff(sinr) * weights, firsts, axis=1)

    runs = np.array_split(points, math.ceil(len(points) / max(1, 2**16 // len(weights))))
    # The first is done alone, so that only one thread builds the terrain's tables.
    return np.concatenate([means(runs[0]), *spread(means, runs[1:], "valuing hover points")])


def settled_nodes(radio: CellRadio, grid: Grid, points: Array) -> Nodes | None:
    """Nodes on open ground whose means a finer rule confirms, or None if none are affordable."""
    probes = points[:: max(1, len(points) // 150)]
    for order in (4, 8, 12, 16, 24, 32, 48):
        if max(len(points), 4 * len(probes)) * grid.size * order**2 > _MOST_SETTLED_LINKS:
            break
        rough, fine = (_gauss_nodes(grid, each) for each in (order, order * 3 // 2 + 1))
        means, truth = means_at(radio, rough, probes), means_at(radio, fine, probes)
        if np.abs(means - truth).max() <= TOLERANCE * truth.max():
            return rough
    return None


def _gauss_nodes(grid: Grid, order: int) -> Nodes:
    line, weights = np.polynomial.legendre.leggauss(order)
    within = np.array(np.meshgrid(line, line)).reshape(2, 1, -1) / grid.side
    weights = np.tile(np.outer(weights, weights).ravel() / 4, (grid.size, 1))
    return Nodes((grid.centres.T[..., None] + within) * grid.half_width, weights)


def best_rows(table: Array, counts: Array) -> Array:
    """For each row of counts, the best row of a (points, squares) table that is `on_a_grain`."""
    runs = np.array_split(counts, math.ceil(len(counts) / max(1, 2**20 // len(table))))
    return np.concatenate([(run @ table.T).argmax(axis=1) for run in runs])
