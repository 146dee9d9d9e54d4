"""The altitude above which a UAV sees a user, exactly, from the walls between them.

A link that enters a building of height h at the fraction t of the way from the user clears it
above the altitude 1.5 + (h - 1.5) / t. Its clearance is the largest of these. Only walls that
face the user count, since a link enters by one before it can leave by another.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from uavgym._arrays import Floats
from uavgym.cities.prisms import Prisms, cross, length, runs

ANTENNA_HEIGHT = 1.5  # metres
Clearances = NDArray[np.float32]

_GRAZE = 1e-10  # radians, seen from the UAV; a link this near a corner touches it
_SWEEP = 16_384  # ground points swept together


def link_clearances(prisms: Prisms, hover: Floats, ground: Floats) -> Clearances:
    """(n,) for the links from each hover point to the ground point in the same row."""
    rises = np.zeros(len(hover))
    for rows, walls, _ in prisms.near(hover, ground):
        a, b = (corner - hover[rows] for corner in prisms.ends(walls))
        user = ground[rows] - hover[rows]
        heights, slack = prisms.wall_heights[walls], _GRAZE * length(user)
        span, to_a, to_b = cross(a, b), length(a), length(b)
        ahead = (cross(a, user) >= -slack * to_a) & (cross(user, b) >= -slack * to_b)
        met = np.flatnonzero(ahead & _faces_away(span, to_a, to_b) & (heights > ANTENNA_HEIGHT))
        (ex, ey), (x, y) = ((b - a)[met] / span[met, None]).T, user[met].T
        reach = np.maximum(ey * x - ex * y, 0)
        np.maximum.at(rises, rows[met], _rise(reach, heights[met] - ANTENNA_HEIGHT))
    return _altitudes(rises, prisms.roofs(hover), prisms.roofs(ground))


def clearance_table(
    prisms: Prisms, hover: Floats, ground: Floats, advance: Callable[[float], None]
) -> Clearances:
    """(hover, ground) for every pair, by an angular sweep about each hover point."""
    table = np.empty((len(hover), len(ground)), dtype=np.float32)
    over_hover, over_ground = prisms.roofs(hover), prisms.roofs(ground)
    sweep = _Sweep(prisms)
    for row, point in enumerate(hover):
        for first in range(0, len(ground), _SWEEP):
            part = slice(first, first + _SWEEP)
            rises = sweep.rises(point, ground[part])
            table[row, part] = _altitudes(rises, over_hover[row], over_ground[part])
        advance(row + 1)
    return table


class _Sweep:
    """Users sorted by bearing from the UAV, so that those in line with a wall are one run."""

    def __init__(self, prisms: Prisms) -> None:
        walls = np.flatnonzero(prisms.wall_heights > ANTENNA_HEIGHT)
        self.tops = prisms.wall_heights[walls] - ANTENNA_HEIGHT
        # By columns, which is faster than by rows of two.
        self.a, self.b = (np.asfortranarray(ends) for ends in prisms.ends(walls))

    def rises(self, point: Floats, ground: Floats) -> Floats:
        x, y = ground[:, 0] - point[0], ground[:, 1] - point[1]
        bearings = np.arctan2(y, x)
        order = np.argsort(bearings)
        # Two turns, for the walls that lie across due west.
        turns = np.concatenate([bearings[order], bearings[order] + 2 * np.pi])
        twice = np.tile(order, 2)

        a, b = self.a - point, self.b - point
        span = cross(a, b)
        away = np.flatnonzero(_faces_away(span, length(a), length(b)))
        (ax, ay), (bx, by) = a.T.take(away, axis=1), b.T.take(away, axis=1)
        start, stop = np.arctan2(ay, ax) - _GRAZE, np.arctan2(by, bx) + _GRAZE
        start[start < -np.pi] += 2 * np.pi
        stop[stop < start] += 2 * np.pi
        firsts = np.searchsorted(turns, start)
        counts = np.searchsorted(turns, stop) - firsts

        users = twice.take(runs(firsts, counts))
        reach = np.repeat((by - ay) / span[away], counts)
        reach *= x.take(users)
        reach -= np.repeat((bx - ax) / span[away], counts) * y.take(users)
        rises = np.zeros(len(ground))
        np.maximum.at(rises, users, _rise(reach, np.repeat(self.tops[away], counts)))
        return rises


def _faces_away(span: Floats, to_a: Floats, to_b: Floats) -> NDArray[np.bool_]:
    """Whether the UAV is on a wall's inner side. One seen edge-on is left to its neighbours."""
    return span > _GRAZE * to_a * to_b


def _rise(reach: Floats, tops: Floats) -> Floats:
    """tops / t, where the user is `reach` times as far from the UAV as the wall is.

    It is not positive for a user who stands before the wall, so that no mask is needed.
    """
    with np.errstate(divide="ignore"):
        return tops * reach / (reach - 1)


def _altitudes(rises: Floats, over_hover: Floats, over_ground: Floats) -> Clearances:
    outdoors = np.maximum(np.where(rises > 0, rises + ANTENNA_HEIGHT, 0), over_hover)
    return np.where(over_ground > ANTENNA_HEIGHT, np.inf, outdoors).astype(np.float32)
