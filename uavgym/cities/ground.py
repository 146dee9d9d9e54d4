"""The ground where nobody stands: a map's water, and the areas that the user keeps out."""

from typing import Any

import numpy as np
import shapely

from uavgym._errors import InputError, flag
from uavgym._gis import Features, Layer, local_file, open_vector
from uavgym._gis.projection import Center
from uavgym.cities.choosing import area_layers
from uavgym.cities.polygons import Polygons
from uavgym.cities.rows import POLYGON, LayerReader
from uavgym.cities.shapes import single_polygons, square
from uavgym.cities.tags import Tags

_GRID = 0.001  # metres
_BESIDE = 0.05  # metres from a coastline, at which to ask what lies on each side
_STRAY_RIVER = 50.0  # metres of a centre line outside the water; less is careless drawing
_REMEDY = f"users may stand on what was missed, unless you give it as {flag('keep_out')}"


def find_water(
    polygons: Features, tags: Tags, lines: Features, others: list[Any], half_width: float
) -> tuple[Polygons, list[str]]:
    """The cell's water, and warnings of any that may be missed.

    Args:
        polygons: The map's polygons, in metres.
        tags: Their tags.
        lines: The map's lines, in metres.
        others: More polygons that are known to be water.
        half_width: Metres.
    """
    cell, warnings = square(half_width), []
    line_tags = Tags(lines.columns, len(lines.geometry))
    crossing = shapely.intersects(lines.geometry, cell)
    shapes = [*polygons.geometry[tags.water], *others]

    coasts = lines.geometry[crossing & line_tags.among("natural", "coastline")]
    if len(coasts):
        sea = _sea(coasts, square(half_width + 1))
        shapes += sea
        warnings.append(
            f"a coastline crosses the cell, and the sea was filled in beside it: check that in a "
            f"picture, since {_REMEDY}"
            if sea
            else f"a coastline breaks off in the cell, so the sea was not filled in: {_REMEDY}"
        )
    unclosed = tags.water & polygons.columns["(closed)"].astype(bool)
    if (crossing & line_tags.water).any() or cell.intersects(polygons.geometry[unclosed]).any():
        warnings.append(
            "a water body in the cell is cut off by the file's edge, so its shape may be wrong or "
            f"missing: {_REMEDY}"
        )
    water = _union(shapes, half_width)
    rivers = crossing & line_tags.among("waterway", "river", "canal") & ~line_tags.covered
    stray = shapely.length(shapely.difference(cell.intersection(lines.geometry[rivers]), water))
    if stray.sum() > _STRAY_RIVER:
        warnings.append(
            f"{stray.sum():,.0f} m of river or canal in the cell has a centre line and no area of "
            f"water: {_REMEDY}"
        )
    return _as_polygons(water), warnings


def read_keep_out(path: Any, center: Center, half_width: float) -> tuple[Polygons, list[str]]:
    """Every polygon of a file, in all of its layers, and warnings."""
    try:
        name = local_file(path).name
        with open_vector(path) as layers:
            shapes, broken = polygons_of(layers, area_layers(layers), name, center, half_width)
        if shapes is None:
            raise InputError(f"{name!r} holds no polygons")
    except InputError as error:
        raise InputError(f"in {flag('keep_out')}: {error}") from None
    areas = _as_polygons(_union(shapes, half_width))
    warnings = [] if areas else [f"no polygon of {name!r} lies in the cell, so none is kept out"]
    if broken:
        warnings.append(f"{broken:,} shapes of {name!r} could not be read, and are not kept out")
    return areas, warnings


def polygons_of(
    layers: list[Layer], chosen: list[Layer], name: str, center: Center, half_width: float
) -> tuple[list[Any] | None, int]:
    """The `chosen` layers' polygons by the cell, in metres, and how many rows were broken.

    None stands for layers that hold no polygon anywhere.
    """
    shapes: list[Any] | None = None
    broken = 0
    for layer in chosen:
        reader = LayerReader(layers, layer, name, half_width)
        rows = reader.areas(center)
        broken += rows.count(-1)
        if rows.count(POLYGON) or reader.large:
            shapes = [*(shapes or ()), *rows.near(POLYGON, center, half_width).geometry]
    return shapes, broken


def _sea(coasts: Any, cell: Any) -> list[Any]:
    """The pieces of the cell on the right of the coastlines, where OpenStreetMap has the sea.

    A piece that is also on the left of one is not closed off by them, and counts as land.
    """
    coasts = shapely.get_parts(coasts)
    outlines = shapely.union_all([cell.boundary, *cell.intersection(coasts)], grid_size=_GRID)
    pieces = shapely.get_parts(shapely.polygonize(shapely.get_parts(outlines)))
    points, owners = shapely.get_coordinates(coasts, return_index=True)
    within = np.flatnonzero(np.diff(owners) == 0)
    starts, ends = points[within], points[within + 1]
    inside = cell.intersection(shapely.linestrings(np.stack([starts, ends], axis=1)))
    lengths = shapely.length(inside)
    kept = lengths > _BESIDE
    middles = shapely.get_coordinates(shapely.centroid(inside[kept]))
    ahead = (ends - starts)[kept]
    right = _BESIDE * ahead[:, ::-1] * (1, -1) / np.hypot(*ahead.T)[:, None]

    def shore(side: int) -> Any:
        """Each piece's metres of coast that have it on this side."""
        probes = shapely.points(middles + side * right)
        coast, piece = shapely.STRtree(pieces).query(probes, predicate="within")
        return np.bincount(piece, lengths[kept][coast], len(pieces))

    return list(pieces[shore(1) > 100 * shore(-1)])


def _union(shapes: list[Any], half_width: float) -> Any:
    """Cut a metre outside the cell, so that a point on the cell's edge is inside."""
    rounded = shapely.set_precision(np.array(shapes, dtype=object), _GRID)
    clipped = shapely.intersection(rounded, square(half_width + 1), grid_size=_GRID)
    return shapely.union_all(single_polygons(clipped)[0], grid_size=_GRID)


def _as_polygons(shape: Any) -> Polygons:
    polygons = single_polygons(np.array([shapely.normalize(shape)]))[0]
    rings = shapely.get_rings(shapely.orient_polygons(polygons))
    return Polygons(tuple(shapely.get_coordinates(ring) for ring in rings))
