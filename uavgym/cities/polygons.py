"""Parts of the ground where nobody stands, such as water."""

import hashlib
from dataclasses import dataclass

import numpy as np

from uavgym._arrays import Bools, Floats
from uavgym.cities.prisms import runs

_BATCH = 65_536  # points tested together


@dataclass(frozen=True, eq=False)
class Polygons:
    """Areas that do not overlap. A ring has its area on the left, so an island's is clockwise."""

    rings: tuple[Floats, ...]  # each (corners, 2) metres, to the millimetre, and closed

    def __bool__(self) -> bool:
        return bool(self.rings)

    @property
    def sha256(self) -> str:
        corners = np.concatenate([np.zeros((0, 2)), *self.rings])
        return hashlib.sha256(np.rint(corners * 1000).astype("<i8").tobytes()).hexdigest()

    def contain(self, points: Floats) -> Bools:
        """(n,) whether each point (n, 2) is inside: an odd number of edges lie due east of it."""
        inside = np.zeros(len(points), dtype=bool)
        if not self.rings:
            return inside
        starts = np.concatenate([ring[:-1] for ring in self.rings])
        ends = np.concatenate([ring[1:] for ring in self.rings])
        spans = np.sort([starts[:, 1], ends[:, 1]], axis=0)
        # From south to north, so that the points level with an edge are one run.
        order = np.argsort(points[:, 1])
        for batch in np.split(order, range(_BATCH, len(order), _BATCH)):
            x, y = points[batch].T
            first, last = np.searchsorted(y, spans)
            level = runs(first, last - first)
            (ax, ay), (bx, by) = (np.repeat(end, last - first, axis=0).T for end in (starts, ends))
            east = ax + (y[level] - ay) * (bx - ax) / (by - ay) > x[level]
            inside[batch] = np.bincount(level[east], minlength=len(batch)) % 2 == 1
        return inside


NO_POLYGONS = Polygons(())
