"""What the paper's sectors are worth over the training part of a trace."""

from functools import lru_cache

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array, sector_of
from uavgym.scenario.settings import at_unit_load
from uavgym.theory.counts import distinct_rows, maximise_mixtures, shares_of
from uavgym.theory.payoff import expected_payoff
from uavgym.theory.search import cell_grid
from uavgym.theory.sectors import quick_sector_values
from uavgym.traces import Trace
from uavgym.world.users import Users

_SIDE = 401  # points a side of the map of values: every 5 m in the default cell
_COARSE = 5  # the global search looks at every fifth


class Densities:
    """The value of each position to a user of each sector, from where the training users were.

    A user weighs 1 / k, as in the reward. A sector that training never saw is taken as uniform.
    """

    def __init__(self, scenario: Scenario, trace: Trace) -> None:
        from scipy.signal import fftconvolve

        self.half_width = scenario.half_width
        self.spacing = 2 * scenario.half_width / (_SIDE - 1)
        users = Users.packed(*trace.take(np.arange(trace.train_slots)))
        weights, sector = 1 / users.sizes[users.owner], sector_of(users.coordinates)
        self.shares = np.bincount(sector, weights, 4) / weights.sum()

        line = self.spacing * np.arange(-_SIDE + 1, _SIDE)
        kernel = expected_payoff(scenario)(np.hypot(line[:, None], line))
        x, y = np.rint(self._index(users.coordinates.T)).astype(int)
        self.maps = np.empty((4, _SIDE, _SIDE))
        for i in range(4):
            own = sector == i
            if own.any():
                mass = np.bincount(x[own] * _SIDE + y[own], weights[own], _SIDE**2)
                self.maps[i] = fftconvolve(kernel, (mass / mass.sum()).reshape(_SIDE, -1), "valid")
            else:
                points = np.indices((_SIDE, _SIDE)).reshape(2, -1).T * self.spacing
                uniform = quick_sector_values(at_unit_load(scenario))(points - self.half_width)
                self.maps[i] = uniform[:, i].reshape(_SIDE, _SIDE)
        self.grid = cell_grid(2, self.half_width, (_SIDE - 1) // _COARSE + 1)
        self.table = self.values(self.grid)

    def _index(self, positions: Array) -> Array:
        return (positions.T + self.half_width) / self.spacing

    def values(self, positions: Array) -> Array:
        from scipy.ndimage import map_coordinates

        index = self._index(positions)
        return np.stack([map_coordinates(m, index, order=1, mode="nearest") for m in self.maps], 1)

    def best(self, shares: Array) -> Array:
        return maximise_mixtures(self.values, self.grid, self.table, shares)

    def best_for_counts(self, counts: Array) -> Array:
        distinct, which = distinct_rows(shares_of(counts))
        return self.best(distinct)[which]


densities = lru_cache(maxsize=2)(Densities)
