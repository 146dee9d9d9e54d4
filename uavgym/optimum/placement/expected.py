"""What a placement can expect to earn given the counts, and a lone UAV's best placement."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from uavgym.optimum.placement.batches import batches
from uavgym.optimum.placement.ground import Ground, Nodes, Scattered
from uavgym.optimum.placement.laws import size_law
from uavgym.optimum.placement.shortcuts.lone import best_rows, is_summed, means_at, settled_nodes
from uavgym.optimum.placement.shortcuts.open_squares import OpenSquares, open_squares
from uavgym.optimum.placement.shortcuts.overview import on_a_grain
from uavgym.optimum.placement.values import Valuer
from uavgym.scenario.geometry import Array
from uavgym.scenario.settings import at_unit_load
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints

MAX_MEANS = 50_000_000  # hover points × squares
MAX_MEAN_LINKS = 2_000_000_000  # hover points × places where users stand

# (name, compute) -> what `compute` returns, perhaps from a cache
Store = Callable[[str, Callable[[], dict[str, Array]]], dict[str, Array]]


class Expected:
    """For `radio`, over users who stand on `ground`; with `hover`, at its free points."""

    def __init__(
        self, radio: CellRadio, ground: Ground, hover: HoverPoints | None, store: Store
    ) -> None:
        self.radio, self.ground, self.hover, self.store = radio, ground, hover, store
        self.scenario = radio.scenario
        self._summed = is_summed(radio)
        self._alike = self._summed and ground.uniform and radio.radial and radio.transmitters == 1

    def pooled(self) -> "Expected":
        """Without counts, users are independent draws from the whole cell."""
        return Expected(
            self.radio,
            self.ground.pooled(),
            self.hover,
            lambda name, compute: self.store(f"pooled {name}", compute),
        )

    @cached_property
    def sizes(self) -> tuple[Array, Array]:
        """The law of the number of users."""
        if self.ground.sizes is None:
            return size_law(self.scenario.mean_users)
        sizes, slots = np.unique(self.ground.sizes, return_counts=True)
        return sizes.astype(float), slots / slots.sum()

    @cached_property
    def tabled(self) -> bool:
        """Whether `means` is affordable."""
        if self.hover is None:
            return False
        places = self.ground.points.shape[1] if isinstance(self.ground, Scattered) else 0
        points = int(self.hover.free.sum())
        return points * self.ground.grid.size <= MAX_MEANS and points * places <= MAX_MEAN_LINKS

    @property
    def is_global(self) -> bool:
        """Whether `best` can search every placement."""
        return self._alike if self.hover is None else self._summed and self.tabled

    @property
    def is_exact(self) -> bool:
        """Whether values have no error from sampling."""
        if self._squares is not None:
            return self._squares.exact
        return self.is_global and self._exact_nodes is not None

    @cached_property
    def _exact_nodes(self) -> Nodes | None:
        if not self.ground.uniform:
            return self.ground.nodes(math.inf)
        return settled_nodes(self.radio, self.ground.grid, self._points)

    @cached_property
    def _points(self) -> Array:
        assert self.hover is not None
        return self.hover.points[self.hover.free]

    @cached_property
    def means(self) -> Array:
        """(free points, squares) a lone UAV's mean payoffs."""
        return self.store("means", lambda: {"means": self._means()})["means"]

    def _means(self) -> Array:
        points, squares = self._points, self.ground.grid.size
        if not self.is_exact:
            return means_at(self.radio, self.ground.nodes(max(2**12 / squares, 13)), points)
        if self._squares is not None:
            return self._squares.means(points, np.tile(np.arange(squares), (len(points), 1)))
        assert self._exact_nodes is not None
        return means_at(self.radio, self._exact_nodes, points)

    @cached_property
    def _grained_means(self) -> Array:
        return on_a_grain(self.means)

    def __call__(self, counts: Array, positions: Array, valuer: Valuer | None = None) -> Array:
        """(n,) the expected objective of (n, uavs, 3) metres, given (n, squares) counts.

        Where no exact value is known, `valuer` may stand in for the slower and more accurate one.
        """
        counts = np.asarray(counts, dtype=float)
        positions = np.broadcast_to(positions, (len(counts), self.radio.uavs, 3))
        if not self.is_exact:
            return (valuer or self._accurate)(counts, positions)
        values = np.zeros(len(counts))
        for rows, batch in batches(counts, 2**14):
            if self._squares is not None:
                means = self._squares.means(positions[rows, 0], batch.squares.T).T
            else:
                assert self.hover is not None
                point = self.hover.free.cumsum()[self.hover.nearest(positions[rows, 0])] - 1
                means = self.means[point, batch.squares]
            total = batch.users.sum(axis=0)
            band = self.scenario.bandwidth_mhz / total if self.scenario.utility.shares_band else 1
            values[rows] = band * (means * batch.users).sum(axis=0) / total
        return values

    def best(self, counts: Array) -> Array:
        """(n, 1, 3) metres, where `is_global`, for counts that are not all 0."""
        if self.hover is not None:
            return self._points[best_rows(self._grained_means, counts), None]
        assert self._squares is not None
        return self._squares.best(counts)[:, None]

    @cached_property
    def _squares(self) -> OpenSquares | None:
        return open_squares(at_unit_load(self.scenario), self.ground.grid) if self._alike else None

    @cached_property
    def _accurate(self) -> Valuer:
        return Valuer(self.radio, self.ground, 2**14, seed=1)
