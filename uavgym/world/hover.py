"""The lattice of points at which a UAV may hover."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario import Scenario3D
from uavgym.scenario.geometry import Array

if TYPE_CHECKING:
    from uavgym.cities import City
    from uavgym.radio_maps import RadioMap

MAX_HOVER_POINTS = 1_000_000


class HoverPoints:
    """Multiples of one step from the centre, and of another from the lowest altitude.

    Points are numbered in C order over `shape`: x slowest, then y, then altitude, each ascending.
    A column is the points over one place. A radio map says which points are free, or else a city.

    An env never gives a `clearance`. A plan does: its free points are that many metres from every
    building, and the highest altitude allowed is one of its levels even where no step lands on it.
    """

    def __init__(
        self,
        scenario: Scenario3D,
        position_step: float,
        altitude_step: float,
        city: "City | None",
        radio_map: "RadioMap | None" = None,
        clearance: float | None = None,
    ) -> None:
        low, high, half_width = scenario.min_altitude, scenario.max_altitude, scenario.half_width
        self.position_step, self.altitude_step = position_step, altitude_step
        self.city, self._radio_map, self._clearance = city, radio_map, clearance
        self.obstructed = city is not None or radio_map is not None  # so UAVs keep to free points
        self._reach = int(half_width / position_step + 1e-9)  # steps from the centre to the edge
        side, even = 2 * self._reach + 1, int((high - low) / altitude_step + 1e-9) + 1
        short = high - (low + (even - 1) * altitude_step) > 1e-6 * altitude_step
        self._has_ceiling = short and clearance is not None
        levels = even + self._has_ceiling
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
        self._last = np.array([side, side, even]) - 1.0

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
        """(size,) whether a UAV may be at each point."""
        if self._radio_map is not None:
            free = self._radio_map.free.ravel()
        elif self.city is not None:
            free = (self.levels > self.city.roofs(self.columns)[:, None]).ravel()
        else:
            free = np.ones(self.size, dtype=bool)
        if self.city is not None and self._clearance:
            return free & self.city.clear_by(self.points, self._clearance)
        return free

    def steps_of(self, index: Array) -> Array:
        """(..., 3) each point's indices of x, y and altitude."""
        # NumPy 2.4's unravel_index errs past 8,192 entries if the last axis has length 1.
        return np.asarray(index)[..., None] // self.strides % self.shape

    def column_of(self, air: Array) -> Array:
        """The column of each of (2 or 3, ...) coordinates that lie on the lattice."""
        x, y = (air[:2] / self.position_step + (self._reach + 0.5)).astype(np.intp)
        return x * len(self.line) + y

    def point_of(self, air: Array) -> Array:
        """The number of each of (3, ...) coordinates that lie on an evenly spaced lattice."""
        level = (air[2] - self._first[2]) / self.altitude_step + 0.5
        return self.column_of(air) * len(self.levels) + level.astype(np.intp)

    def index_of(self, positions: Array) -> Array:
        """The point nearest to each of (..., 3) positions, free or not."""
        steps = np.rint((positions - self._first) / self._steps)
        index = (np.maximum(np.minimum(steps, self._last), 0) @ self.strides).astype(np.intp)
        return index + (positions[..., 2] > self.levels[-2:].mean()) if self._has_ceiling else index

    def nearest(self, positions: Array) -> Array:
        """The free point nearest to each of (..., 3) positions."""
        index = self.index_of(positions)
        if np.count_nonzero(indoors := ~self.free.take(index)):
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
