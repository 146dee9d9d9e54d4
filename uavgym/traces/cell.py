"""Where the cell is: projecting about its centre, and finding the busiest one."""

from typing import Any

import numpy as np
from pyproj import Geod

from uavgym._arrays import Floats, Ints
from uavgym._gis.projection import to_metres

_WGS84 = Geod(ellps="WGS84")
METRES_PER_DEGREE = 111_200.0  # of latitude, to within 0.6%
INHABITED = (-60, 80)  # latitudes
_STEPS = 20  # candidate centres per half-width
_MAX_TILES = 24


def project(points: Floats, center: tuple[float, float], degrees: bool) -> Floats:
    """Metres east and north of the centre; for degrees, WGS84 azimuthal equidistant about it."""
    return to_metres(points, center) if degrees else points - center


def within(
    points: Floats, center: tuple[float, float], degrees: bool, reach: float
) -> tuple[Ints, Floats]:
    """The rows within `reach` metres of the centre along both axes, and their projections."""
    # Projecting is slow, so rule out most far rows first. A corner is 1.42 reaches away.
    band = 1.5 * reach / (METRES_PER_DEGREE if degrees else 1)
    rows = np.flatnonzero(np.abs(points[:, 0] - center[0]) <= band)
    metres = project(points[rows], center, degrees)
    inside = (np.abs(metres) <= reach).all(axis=1)
    return rows[inside], metres[inside]


def busiest_center(points: Floats, degrees: bool, half_width: float) -> tuple[float, float]:
    """The centre of the cell that holds the most points, to a twentieth of a half-width.

    Tiles the size of a cell are counted first, and then cells near the fullest tiles.
    """
    side = 2 * half_width
    height = side / (METRES_PER_DEGREE if degrees else 1)  # of a band of tiles
    bands = np.floor(points[:, 0] / height)
    columns = np.floor(points[:, 1] * _scale((bands + 0.5) * height, degrees)[1] / side)
    tiles, counts = np.unique(bands + 1j * columns, return_counts=True)

    most, best = 0, np.zeros(2)
    for tile in np.argsort(-counts, kind="stable")[:_MAX_TILES]:
        if 4 * counts[tile] <= most:  # a cell lies on four tiles, so one holds a quarter of it
            break
        band, column = tiles[tile].real, tiles[tile].imag
        scale = np.array(_scale((band + 0.5) * height, degrees))
        middle = np.array([(band + 0.5) * height, (column + 0.5) * side / scale[1]])
        near = points[np.abs(bands - band) <= 1]
        count, offset = _fullest_window((near - middle) * (scale / half_width))
        if count > most:
            most, best = count, middle + offset * half_width / scale
    if degrees:
        best = np.array([np.clip(best[0], -90, 90), (best[1] + 180) % 360 - 180])
    # Rounded so that the centre, as printed, can be passed back for the same trace.
    first, second = (round(float(value), 6 if degrees else 3) for value in best)
    return first, second


def _scale(latitude: Any, degrees: bool) -> tuple[Any, Any]:
    """Metres per unit of each coordinate, at a latitude or an array of them."""
    if not degrees:
        return 1.0, 1.0
    angle = np.radians(latitude)
    bulge = 1 - _WGS84.es * np.sin(angle) ** 2
    across = np.radians(_WGS84.a) / np.sqrt(bulge)
    return across * (1 - _WGS84.es) / bulge, across * np.maximum(np.cos(angle), 1e-3)


def _fullest_window(points: Floats) -> tuple[int, Floats]:
    """The count and centre of the fullest square of side 2 within 3 of the origin."""
    bins, span = 6 * _STEPS, 2 * _STEPS
    counts = histogram(points, 3.0, bins)
    total = np.pad(counts.cumsum(axis=0).cumsum(axis=1), (1, 0))
    sums = total[span:, span:] - total[:-span, span:] - total[span:, :-span] + total[:-span, :-span]
    # A small crowd fits in many windows: take the middle one, so the crowd is not at an edge.
    tied = np.argwhere(sums == sums.max())
    corner = tied[np.square(tied - tied.mean(axis=0)).sum(axis=1).argmin()]
    return int(sums.max()), corner / _STEPS - 2


def histogram(points: Floats, reach: float, bins: int) -> Ints:
    """Counts (bins, bins) of the points over a square from -reach to reach."""
    first, second = (np.floor((points[:, axis] / reach + 1) * (bins / 2)) for axis in (0, 1))
    inside = (first >= 0) & (first < bins) & (second >= 0) & (second < bins)
    flat = (first * bins + second)[inside].astype(np.int64)
    return np.bincount(flat, minlength=bins * bins).reshape(bins, bins)
