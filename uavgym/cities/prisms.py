"""Buildings as prisms on flat ground, and what stands over a point or a path.

A footprint is closed: a point on a wall is indoors, and a path that grazes a corner touches it.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavgym._arrays import Floats, Ints

_TOUCH = 1e-9  # metres; absorbs rounding, so that what touches on paper touches here
_BATCH = 256  # paths tested together


@dataclass(frozen=True, eq=False)
class Prisms:
    """Rings that run with the building on their left. Wall i starts at corner i."""

    corners: Floats  # (walls, 2) metres, to the millimetre
    ring_sizes: Ints  # (rings,) corners
    ring_counts: Ints  # (buildings,) rings: the outer one, then the courtyards
    heights: Floats  # (buildings,) metres

    def __post_init__(self) -> None:
        for field in fields(self):
            getattr(self, field.name).flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @classmethod
    def from_rings(
        cls, corners: Floats, ring_sizes: Ints, ring_counts: Ints, heights: Floats
    ) -> "Prisms":
        """From rings that run either way, and that do not repeat their first corner."""
        # Whole millimetres, because a projection's last bits differ between platforms.
        corners, heights = np.rint(corners * 1000) / 1000, np.rint(heights * 1000) / 1000
        first, size = np.repeat(_firsts(ring_sizes), ring_sizes), np.repeat(ring_sizes, ring_sizes)
        spokes = corners - corners[first]
        areas = np.add.reduceat(cross(spokes, spokes[_following(ring_sizes)]), _firsts(ring_sizes))
        outer = np.zeros(len(ring_sizes), dtype=bool)
        outer[_firsts(ring_counts)] = True
        index = np.arange(len(corners))
        right_way = np.repeat((areas > 0) == outer, ring_sizes)
        order = np.where(right_way, index, first + (first - index) % size)
        return cls(corners[order], ring_sizes, ring_counts, heights)

    @cached_property
    def following(self) -> Ints:
        """(walls,) the corner at which each wall ends."""
        return _following(self.ring_sizes)

    @cached_property
    def wall_counts(self) -> Ints:
        return np.add.reduceat(self.ring_sizes, _firsts(self.ring_counts))

    @cached_property
    def wall_heights(self) -> Floats:
        return np.repeat(self.heights, self.wall_counts)

    @cached_property
    def sha256(self) -> str:
        digest = hashlib.sha256()
        for field in fields(self):
            digest.update(np.rint(getattr(self, field.name) * 1000).astype("<i8").tobytes())
        return digest.hexdigest()

    def footprints(self) -> list[tuple[list[Floats], float]]:
        rings = np.split(self.corners, np.cumsum(self.ring_sizes))
        spans = zip(_firsts(self.ring_counts), self.ring_counts, self.heights, strict=True)
        return [(rings[first : first + count], float(height)) for first, count, height in spans]

    def roofs(self, points: Floats) -> Floats:
        """(n,) the tallest roof over each point, or 0."""
        tallest = np.zeros(len(points))
        for rows, walls, firsts in self.near(points, points):
            a, b = (ends - points[rows] for ends in self.ends(walls))
            side = cross(a, b)
            rises, falls = (a[:, 1] <= 0) & (b[:, 1] > 0), (a[:, 1] > 0) & (b[:, 1] <= 0)
            winding = (rises & (side > 0)).astype(np.int64) - (falls & (side < 0))
            on_wall = (np.abs(side) <= _TOUCH * length(b - a)) & _boxes_meet(a, b, 0 * a)
            indoors = (np.add.reduceat(winding, firsts) != 0) | np.maximum.reduceat(on_wall, firsts)
            found = firsts[indoors]
            np.maximum.at(tallest, rows[found], self.wall_heights[walls[found]])
        return tallest

    def tallest_between(self, starts: Floats, ends: Floats) -> Floats:
        """(n,) the tallest roof that each straight path touches, or 0."""
        tallest = self.roofs(starts)
        for rows, walls, _ in self.near(starts, ends):
            a, b = (corner - starts[rows] for corner in self.ends(walls))
            path = ends[rows] - starts[rows]
            met = _straddle(path, a, b) & _straddle(b - a, -a, path - a) & _boxes_meet(a, b, path)
            np.maximum.at(tallest, rows[met], self.wall_heights[walls[met]])
        return tallest

    def distances(self, points: Floats, reach: float) -> Floats:
        """(n,) metres from points (n, 3) to the nearest wall or roof, but no more than `reach`."""
        places, altitudes = points[:, :2], points[:, 2]
        roofs = self.roofs(places)
        nearest = np.where(roofs > 0, np.clip(altitudes - roofs, 0, reach), reach)
        for rows, walls, _ in self.near(places, places, reach):
            a, b = (corner - places[rows] for corner in self.ends(walls))
            wall = b - a
            along = np.clip(-(a * wall).sum(axis=1) / np.maximum(length(wall) ** 2, _TOUCH), 0, 1)
            above = np.maximum(altitudes[rows] - self.wall_heights[walls], 0)
            np.minimum.at(nearest, rows, np.hypot(length(a + along[:, None] * wall), above))
        return nearest

    def ends(self, walls: Ints) -> tuple[Floats, Floats]:
        return self.corners[walls], self.corners[self.following[walls]]

    def near(
        self, starts: Floats, ends: Floats, margin: float = 0
    ) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Pair each path with all the walls of every building whose bounding box it meets.

        The boxes are widened by `margin` metres.
        Yields batches of (paths, walls, where each building's run of walls begins).
        """
        if not len(self.heights) or not len(starts):
            return
        first_walls, middles, halves = self._boxes
        halves = halves + margin
        centres, arms = (starts + ends) / 2, (ends - starts) / 2
        # Neighbours share a batch, so that short paths rule out most buildings together.
        strips = np.floor(centres[:, 1] / (1 + np.ptp(centres) * np.sqrt(_BATCH / len(starts))))
        order = np.lexsort((centres[:, 0], strips))
        for batch in np.split(order, range(_BATCH, len(order), _BATCH)):
            centre, arm = centres[batch], arms[batch]
            low, high = (centre - np.abs(arm)).min(axis=0), (centre + np.abs(arm)).max(axis=0)
            close = np.flatnonzero(((middles + halves >= low) & (middles - halves <= high)).all(1))
            dx, dy = (middles[close, axis] - centre[:, axis, None] for axis in (0, 1))
            (ax, ay), (hx, hy) = arm.T[:, :, None], halves[close].T
            meets = (np.abs(dx) <= hx + np.abs(ax)) & (np.abs(dy) <= hy + np.abs(ay))
            meets &= np.abs(dx * ay - dy * ax) <= hx * np.abs(ay) + hy * np.abs(ax)
            rows, found = np.nonzero(meets)
            counts = self.wall_counts[close[found]]
            walls = runs(first_walls[close[found]], counts)
            yield np.repeat(batch[rows], counts), walls, _firsts(counts)

    @cached_property
    def _boxes(self) -> tuple[Ints, Floats, Floats]:
        """Each building's first wall, and the middle and half-sides of a box just around it."""
        firsts = _firsts(self.wall_counts)
        low, high = (bound.reduceat(self.corners, firsts) for bound in (np.minimum, np.maximum))
        return firsts, (low + high) / 2, (high - low) / 2 + 0.01


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def length(a: Floats) -> Floats:
    return np.sqrt(a[..., 0] ** 2 + a[..., 1] ** 2)


def runs(starts: Ints, counts: Ints) -> Ints:
    """The ranges of these starts and lengths, end to end."""
    return np.repeat(starts - _firsts(counts), counts) + np.arange(counts.sum())


def _firsts(counts: Ints) -> Ints:
    return np.cumsum(counts) - counts


def _following(ring_sizes: Ints) -> Ints:
    following = np.arange(1, ring_sizes.sum() + 1)
    following[np.cumsum(ring_sizes) - 1] = _firsts(ring_sizes)
    return following


def _straddle(line: Floats, a: Floats, b: Floats) -> NDArray[np.bool_]:
    """Whether the segment from a to b meets the line through the origin."""
    first, second, slack = cross(line, a), cross(line, b), _TOUCH * length(line)
    return (np.minimum(first, second) <= slack) & (np.maximum(first, second) >= -slack)


def _boxes_meet(a: Floats, b: Floats, path: Floats) -> Any:
    """Whether the box around a and b meets the box around the origin and `path`."""
    below = np.minimum(a, b) <= np.maximum(path, 0) + _TOUCH
    return (below & (np.maximum(a, b) >= np.minimum(path, 0) - _TOUCH)).all(axis=1)
