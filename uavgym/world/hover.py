"""The lattice of points at which a UAV may hover."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario import Scenario3D
from uavgym.scenario.geometry import Array

if TYPE_CHECKING:
    from uavgym.cities import City

MAX_HOVER_POINTS = 1_000_000


class HoverPoints:
    """Multiples of one step from the centre, and of another from the lowest altitude.

    Points are numbered in C order over `shape`: x slowest, then y, then altitude, each ascending.
    A column is the points over one place.
    """

    def __init__(
        self, scenario: Scenario3D, position_step: float, altitude_step: float, city: "City | None"
    ) -> None:
        low, high, half_width = scenario.min_altitude, scenario.max_altitude, scenario.half_width
        self.position_step, self.altitude_step, self.city = position_step, altitude_step, city
        self._reach = int(half_width / position_step + 1e-9)  # steps from the centre to the edge
        side, levels = 2 * self._reach + 1, int((high - low) / altitude_step + 1e-9) + 1
        self.shape, self.size = (side, side, levels), side * side * levels
        if self.size > MAX_HOVER_POINTS:
            raise InputError(
                f"position_step={position_step:g} and altitude_step={altitude_step:g} make "
                f"{self.size:,} hover points, and the limit is {MAX_HOVER_POINTS:,}: raise a step"
            )
        steps = np.arange(-self._reach, self._reach + 1)
        self.line = np.clip(steps * position_step, -half_width, half_width)  # x or y, in metres
        self.levels = np.minimum(low + np.arange(levels) * altitude_step, high)
        self.strides = np.array([side * levels, levels, 1])
        self._first = np.array([self.line[0], self.line[0], low])
        self._steps = np.array([position_step, position_step, altitude_step])
        self._last = np.array(self.shape) - 1.0

    @cached_property
    def columns(self) -> Array:
        """(columns, 2) metres."""
        return np.stack(np.meshgrid(self.line, self.line, indexing="ij"), axis=-1).reshape(-1, 2)

    @cached_property
    def points(self) -> Array:
        """(size, 3) metres."""
        axes = np.meshgrid(self.line, self.line, self.levels, indexing="ij")
        return np.stack(axes, axis=-1).reshape(-1, 3)

    @cached_property
    def free(self) -> Array:
        """(size,) whether each point is outside every building."""
        if self.city is None:
            return np.ones(self.size, dtype=bool)
        return (self.levels > self.city.roofs(self.columns)[:, None]).ravel()

    def steps_of(self, index: Array) -> Array:
        """(..., 3) each point's indices of x, y and altitude."""
        # NumPy 2.4's unravel_index errs past 8,192 entries if the last axis has length 1.
        return np.asarray(index)[..., None] // self.strides % self.shape

    def column_of(self, air: Array) -> Array:
        """The column of each of (2 or 3, ...) coordinates that lie on the lattice."""
        x, y = (air[:2] / self.position_step + (self._reach + 0.5)).astype(np.intp)
        return x * len(self.line) + y

    def index_of(self, positions: Array) -> Array:
        """The point nearest to each of (..., 3) positions, free or not."""
        steps = np.rint((positions - self._first) / self._steps)
        return (np.maximum(np.minimum(steps, self._last), 0) @ self.strides).astype(np.intp)

    def nearest(self, positions: Array) -> Array:
        """The free point nearest to each of (..., 3) positions."""
        index = self.index_of(positions)
        if (indoors := ~self.free.take(index)).any():
            tree, free = self._tree
            index[indoors] = free[tree.query(positions[indoors])[1]]
        return index

    def central(self, uavs: int) -> Array:
        """The `uavs` free points nearest the centre at the top altitude, ties going by index."""
        top = np.arange(self.shape[2] - 1, self.size, self.shape[2])
        top = top[self.free[top]]
        if len(top) < uavs:
            raise InputError(
                f"there are {len(top)} free hover points at the top altitude of "
                f"{self.levels[-1]:g} m, for {uavs} UAV(s): raise max_altitude or lower "
                "position_step"
            )
        x, y, _ = self.steps_of(top).T
        squared = (x - self._reach) ** 2 + (y - self._reach) ** 2
        return top[np.argsort(squared, kind="stable")[:uavs]]

    @cached_property
    def _tree(self) -> tuple[Any, Array]:
        from scipy.spatial import KDTree

        free = np.flatnonzero(self.free)
        return KDTree(self.points[free]), free
