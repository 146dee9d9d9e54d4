"""Where to put the labels of points that may be close together, or at the edge."""

from collections.abc import Iterable

import numpy as np

from uavgym.scenario.geometry import Array

_WAYS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])


def label_places(
    points: Array, size: tuple[float, float], marker: float, others: Iterable[Array] = ()
) -> Array:
    """(n, 2) the middle of each point's label, beside it and as clear of the rest as can be.

    All lengths are in half-widths, with the cell from -1 to 1. A label has this `size`, and each
    point a marker of this radius, as have the `others`, which get no label.
    """
    half = np.array(size) / 2
    beside = _WAYS * (half + marker)
    offsets = np.concatenate([beside, beside + _WAYS * (0, size[1])])
    boxes = [(point, np.full(2, marker)) for point in (*points, *others)]
    for point in points:
        options = np.clip(point + offsets, half - 1, 1 - half)
        covered = sum(
            np.maximum(half + reach - np.abs(options - middle), 0).prod(axis=1)
            for middle, reach in boxes
        )
        boxes.append((options[np.round(covered, 9).argmin()], half))
    return np.array([middle for middle, _ in boxes[-len(points) :]])
