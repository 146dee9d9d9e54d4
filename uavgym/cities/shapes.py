"""Footprints as Shapely shapes: mending them, fitting parts to outlines, and making prisms."""

import io
import struct
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import shapely

from uavgym._arrays import Floats, Ints
from uavgym._errors import InputError
from uavgym.cities.prisms import Prisms

MAX_WALLS = 1_000_000

_BATCH = 50_000  # features
_POLYGON, _MULTIPOLYGON = 3, 6  # their codes in WKB
_COVERED = 0.9  # of an outline; parts that cover this much describe the whole building
_REACHED = 0.75  # of its height; unless no part reaches this, and the top must be elsewhere
_STOREY = (2.0, 6.0)  # metres; outside these, an outline's height and storeys do not match
_SLIVER = 0.5  # metres: half the width of a gap between parts that is taken for careless drawing


def from_wkb(geometry: Any) -> tuple[Any, Any]:
    """Shapes, or None where there is none, and which had a ring that needed closing."""
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(geometry, on_invalid="ignore")
        failed = shapely.is_missing(shapes)
        shapes[failed] = shapely.from_wkb(geometry[failed], on_invalid="fix")
        for row in np.flatnonzero(shapely.is_missing(shapes)):
            with suppress(struct.error, ValueError, shapely.errors.GEOSException):
                shapes[row] = geometry[row] and _salvage(geometry[row])
    return shapes, failed


def survey(geometry: Any) -> tuple[Ints, Floats]:
    """Each feature's dimension (-1 if it cannot be read) and box, without keeping the shapes."""
    dimensions, boxes = np.empty(len(geometry), dtype=np.int64), np.empty((len(geometry), 4))
    for first in range(0, len(geometry), _BATCH):
        batch = slice(first, first + _BATCH)
        shapes, _ = from_wkb(geometry[batch])
        points, owners = shapely.get_coordinates(shapes, return_index=True)
        shapes[owners[~np.isfinite(points).all(axis=1)]] = None
        dimensions[batch], boxes[batch] = shapely.get_dimensions(shapes), shapely.bounds(shapes)
    return dimensions, boxes


def square(half_width: float) -> Any:
    """A square about the centre."""
    return shapely.box(-half_width, -half_width, half_width, half_width)


def _salvage(wkb: bytes) -> Any:
    """A 2D polygon or multipolygon without its rings of under three points, which GEOS refuses."""
    stream, order = io.BytesIO(wkb), "<" if wkb[0] else ">"

    def word(skip: int = 0) -> int:
        return int(struct.unpack(f"{order}{skip}xI", stream.read(skip + 4))[0])

    def polygon() -> Any:
        rings = [np.frombuffer(stream.read(16 * word()), f"{order}f8") for _ in range(word())]
        whole = [ring.reshape(-1, 2) for ring in rings if len(ring) >= 6]
        return shapely.Polygon(whole[0], whole[1:]) if rings and len(rings[0]) >= 6 else None

    kind = word(skip=1)
    if kind == _MULTIPOLYGON:
        return shapely.multipolygons([polygon() for _ in range(word()) if word(skip=1) == _POLYGON])
    return polygon() if kind == _POLYGON else None


def mend(shapes: Any) -> tuple[Any, Any]:
    """Valid shapes, empty where no area is left, and which needed mending."""
    shapes = shapes.copy()
    with np.errstate(invalid="ignore"):
        invalid = ~shapely.is_valid(shapes)
        shapes[invalid] = shapely.make_valid(
            shapes[invalid], method="structure", keep_collapsed=False
        )
    for row in np.flatnonzero(
        shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        shapes[row] = shapely.union_all(single_polygons(shapes[row : row + 1])[0])
    return shapes, invalid


def fit_parts(
    shapes: Any, heights: Floats, given: Any, storeys: Floats, least: Floats, parts: Any
) -> tuple[Any, Floats, Any]:
    """Shapes and heights in which parts override their outlines, and which rows were kept.

    An outline's height is that of its tallest part, so as one prism it would bury the lower ones.
    It is cut down to its lowest part, and what the parts leave uncovered keeps its height. A part
    with only storeys takes its outline's metres a storey. One with no height at all is as tall as
    its outline, or as its `least` height, and is kept only if that adds to the outline's prism.
    `given` marks the heights that are not guesses.
    """
    known = given | ~np.isnan(storeys)
    outlines, pieces = np.flatnonzero(~parts), np.flatnonzero(parts)
    inner, outer = shapely.STRtree(shapes[outlines]).query(shapes[pieces], predicate="intersects")
    inner, outer = pieces[inner], outlines[outer]
    shared = shapely.area(shapely.intersection(shapes[inner], shapes[outer]))
    inside = shared > 0.5 * shapely.area(shapes[inner])
    inner, outer = inner[inside], outer[inside]

    fitted, rests, rest_heights = heights.copy(), [], []
    own_parts = defaultdict(list)
    for part, outline in zip(inner[known[inner]], outer[known[inner]], strict=True):
        own_parts[outline].append(part)
    for outline in sorted(own_parts):
        own = np.array(own_parts[outline])
        if given[outline] and len(counted := own[~given[own]]):
            storey = heights[outline] / np.nanmax(storeys[[outline, *own]])
            if _STOREY[0] <= storey <= _STOREY[1]:
                fitted[counted] = storey * storeys[counted]
        if fitted[own].min() >= heights[outline]:
            continue
        fitted[outline] = fitted[own].min()
        rest = shapes[outline].difference(shapely.union_all(shapes[own]))
        tower_left = given[outline] and fitted[own].max() < _REACHED * heights[outline]
        if tower_left or rest.area > (1 - _COVERED) * shapes[outline].area:
            solid = rest.buffer(-_SLIVER, join_style="mitre").buffer(_SLIVER, join_style="mitre")
            rests.append(solid.intersection(rest))
            rest_heights.append(heights[outline])

    blank, around = inner[~known[inner]], outer[~known[inner]]
    fitted[blank] = least[blank]
    np.maximum.at(fitted, blank, heights[around])
    beneath = np.zeros(len(shapes))
    np.maximum.at(beneath, blank, fitted[around])
    kept = fitted > beneath
    every = np.concatenate([shapes[kept], np.array(rests, dtype=object)])
    return every, np.concatenate([fitted[kept], rest_heights]), kept


def to_prisms(
    shapes: Any, heights: Floats, half_width: float, margin: float
) -> tuple[Prisms, Prisms]:
    """The polygons that touch the cell, whole, and the others within `margin` metres of it."""
    polygons, owners = single_polygons(shapes)
    polygons = shapely.transform(polygons, lambda points: np.rint(points * 1000) / 1000)
    solid, heights = shapely.area(polygons) > 1e-4, heights[owners]
    inside = solid & shapely.intersects(polygons, square(half_width))
    around = solid & ~inside & shapely.intersects(polygons, square(half_width + margin))
    return _prisms(polygons[inside], heights[inside]), _prisms(polygons[around], heights[around])


def _prisms(polygons: Any, heights: Floats) -> Prisms:
    """In an order that does not depend on the file's."""
    polygons = shapely.normalize(polygons)
    if (walls := shapely.get_num_coordinates(polygons).sum()) > MAX_WALLS:
        raise InputError(
            f"the cell's buildings have {walls:,} corners, over the limit of {MAX_WALLS:,}: "
            "lower half_width, or simplify the footprints"
        )
    order = np.lexsort((shapely.area(polygons), heights, *shapely.bounds(polygons).T))
    rings, buildings = shapely.get_rings(polygons[order], return_index=True)
    corners, ring_of = shapely.get_coordinates(rings, return_index=True)
    # This drops repeated corners, among them the one that closes each ring.
    starts = np.flatnonzero((np.diff(corners, axis=0) != 0).any(axis=1) & (np.diff(ring_of) == 0))
    sizes = np.bincount(ring_of[starts], minlength=len(rings))
    counts = np.bincount(buildings[sizes > 0], minlength=len(polygons))
    return Prisms.from_rings(corners[starts], sizes[sizes > 0], counts, heights[order])


def single_polygons(shapes: Any) -> tuple[Any, Any]:
    """The single polygons in these shapes, however nested, and the row that each came from."""
    owners = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owners = owners[index]
    areas = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
    return shapes[areas], owners[areas]
