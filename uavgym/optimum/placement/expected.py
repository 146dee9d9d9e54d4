"""What a placement can expect to earn given the counts, and a lone UAV's best placement."""

from collections.abc import Callable
from functools import cached_property
from typing import cast

import numpy as np

from uavgym.optimum.placement.batches import batches
from uavgym.optimum.placement.ground import Ground, Scattered
from uavgym.optimum.placement.laws import size_law
from uavgym.optimum.placement.lone import OpenSquares, best_rows, square_means
from uavgym.optimum.placement.survey import on_a_grain
from uavgym.optimum.placement.values import Valuer
from uavgym.scenario import Scenario3D
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints

MAX_MEANS = 50_000_000  # hover points × squares
MAX_MEAN_LINKS = 2_000_000_000  # hover points × places where users stand

# (name, compute) -> what `compute` returns, perhaps from a cache
Store = Callable[[str, Callable[[], dict[str, Array]]], dict[str, Array]]


class Expected:
    """For `team`, over users who stand on `ground`; with `hover`, at its free points."""

    def __init__(
        self, team: CellRadio, ground: Ground, hover: HoverPoints | None, store: Store
    ) -> None:
        self.team, self.ground, self.hover, self._store = team, ground, hover, store
        self.scenario = cast(Scenario3D, team.scenario)
        # Whether the reward is a plain sum over the squares.
        self._summed = team.uavs == 1 and self.scenario.objective != "fairness"

    def pooled(self) -> "Expected":
        """Without counts, users are independent draws from the whole cell."""
        return Expected(
            self.team,
            self.ground.pooled(),
            self.hover,
            lambda name, compute: self._store(f"pooled {name}", compute),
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
        return self._summed and (self.ground.uniform if self.hover is None else self.tabled)

    @property
    def is_exact(self) -> bool:
        """Whether values have no error from sampling."""
        return self._squares.exact if self._squares else self._summed and self.tabled

    @cached_property
    def means(self) -> Array:
        """(free points, squares) a lone UAV's mean payoffs."""
        assert self.hover is not None
        points = self.hover.points[self.hover.free]
        return self._store(
            "means", lambda: {"means": square_means(self.team, self.ground, self._squares, points)}
        )["means"]

    @cached_property
    def grained_means(self) -> Array:
        return on_a_grain(self.means)

    def __call__(self, counts: Array, positions: Array, valuer: Valuer | None = None) -> Array:
        """(n,) the expected objective of (n, uavs, 3) metres, given (n, squares) counts.

        Where no exact value is known, `valuer` may stand in for the slower and more accurate one.
        """
        counts = np.asarray(counts, dtype=float)
        positions = np.broadcast_to(positions, (len(counts), self.team.uavs, 3))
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
            band = self.scenario.bandwidth_mhz / total if self.scenario.objective == "rate" else 1
            values[rows] = band * (means * batch.users).sum(axis=0) / total
        return values

    def best(self, counts: Array) -> Array:
        """(n, 1, 3) metres, where `is_global`, for counts that are not all 0."""
        if self.hover is not None:
            return self.hover.points[self.hover.free][best_rows(self.grained_means, counts), None]
        assert self._squares is not None
        return self._squares.best(counts)[:, None]

    @cached_property
    def _squares(self) -> OpenSquares | None:
        alike = self._summed and self.ground.uniform
        return OpenSquares(self.scenario, self.ground.grid) if alike else None

    @cached_property
    def _accurate(self) -> Valuer:
        return Valuer(self.team, self.ground, 2**14, seed=1)
