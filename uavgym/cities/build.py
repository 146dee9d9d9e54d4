"""From a file's layers to a city."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from uavgym._errors import InputError
from uavgym._gis import Layer
from uavgym._gis.projection import to_metres
from uavgym.cities.city import City
from uavgym.cities.options import MapOptions
from uavgym.cities.placing import middle, nothing_near
from uavgym.cities.report import (
    OSM_CREDIT,
    broken_warnings,
    built_fraction,
    edge_warnings,
    height_warnings,
)
from uavgym.cities.rows import read_rows
from uavgym.cities.shapes import fit_parts, from_wkb, mend, to_prisms
from uavgym.cities.tags import Tags

MAX_FOOTPRINTS = 200_000  # in and around the cell

_MARGIN = 300.0  # metres around the cell, for the parts of a building that lies across its edge


def build_city(
    layers: list[Layer], options: MapOptions, name: str, advance: Callable[[float], None]
) -> City:
    """`advance` is told 2 when the rows are read."""
    radius, warnings = options.half_width, []
    rows = read_rows(layers, options, name, max(_MARGIN, 2 * radius))
    advance(2)
    center = options.center or middle(rows.corners, radius)
    if options.center is None:
        warnings.append(
            f"no center was given, so it is the middle of the buildings: {center[0]},{center[1]}"
        )
    boxes = to_metres(rows.corners.reshape(-1, 2), center).reshape(-1, 2, 2)
    arms = np.hypot(*(boxes[:, 1] - boxes[:, 0]).T) / 2
    near = rows.polygons[np.abs(boxes.mean(axis=1)).max(axis=1) - arms <= radius + _MARGIN]
    if len(near) > MAX_FOOTPRINTS:
        raise InputError(
            f"{len(near):,} footprints are in or by the cell, over the limit of "
            f"{MAX_FOOTPRINTS:,}: lower half_width"
        )
    if not len(near):
        raise nothing_near(name, rows.corners, center, radius)

    shapes, closed = from_wkb(rows.features.geometry[near])
    shapes, invalid = mend(shapely.transform(shapes, lambda xy: rows.frame.metres(xy, center)))
    cell = shapely.box(-radius, -radius, radius, radius)
    in_cell, broken = shapely.intersects(shapes, cell), shapely.area(shapes) <= 1e-4

    tags = Tags(rows.features.columns, near, options)
    units = tags.height_columns(rows.column_names)
    (given, unreadable), storeys = tags.heights(units), tags.storeys()
    has_height, has_storeys = ~np.isnan(given), ~np.isnan(storeys)
    known, parts = has_height | has_storeys, tags.parts()
    guessed = np.where(has_storeys, storeys * options.storey_height, options.default_height)
    heights = np.where(has_height, given, guessed)

    others = tags.not_buildings()
    underground = tags.underground(known) & ~others
    used = ~(broken | others | underground)
    solids, tops, kept = fit_parts(
        *(each[used] for each in (shapes, heights, has_height, storeys, parts))
    )
    prisms = to_prisms(solids, tops, cell)
    if not len(prisms.heights) and in_cell.any():
        raise InputError(
            f"{name!r} has no buildings in the cell: its polygons there are underground, "
            "broken, or tagged as something else"
        )
    if not len(prisms.heights):
        raise nothing_near(name, rows.corners, center, radius)
    standing = used & in_cell
    standing[used] &= kept

    def count(which: Any) -> int:
        return int((which & standing).sum())

    from_osm = rows.facts["file_type"] == "OSM" or tags.from_openstreetmap()
    report: dict[str, Any] = {
        "file": name,
        **rows.facts,
        "center": list(center),
        "center_given": options.center is not None,
        "half_width": radius,
        "buildings": count(~parts),
        "parts": count(parts),
        "courtyards": int((prisms.ring_counts - 1).sum()),
        "mended": count(closed | invalid),
        "filled_to_ground": count(tags.raised()),
        "skipped": {
            **rows.skipped,
            "broken": rows.skipped["broken"] + int(broken.sum()),
            "outside_cell": len(rows.polygons) - int((in_cell | broken).sum()),
            "not_buildings": int((others & in_cell & ~broken).sum()),
            "underground": int((underground & in_cell & ~broken).sum()),
            "parts_without_height": int((used & in_cell & ~standing).sum()),
        },
        "heights": {
            "given": count(has_height),
            "from_storeys": count(has_storeys & ~has_height),
            "default": count(~known),
        },
        "height_columns": {column: unit or "m" for column, unit in units.items()},
        "storey_columns": tags.storey_columns(),
        "unreadable_heights": count(unreadable != ""),
        "unreadable_examples": [text[:50] for text in sorted({*unreadable[standing]} - {""})[:3]],
        "default_height": options.default_height,
        "storey_height": options.storey_height,
        "tallest": float(prisms.heights.max()),
        "built_fraction": built_fraction(prisms, radius),
        "credit": OSM_CREDIT if from_osm else None,
        "warnings": warnings,
    }
    in_doubt = rows.frame.in_feet and None in units.values() and not from_osm
    warnings += height_warnings(report, options, rows.column_names, in_doubt)
    warnings += broken_warnings(report)
    warnings += edge_warnings(boxes, radius)
    for warning in warnings:
        logging.getLogger("uavgym").warning("%s: %s", name, warning)
    return City(name, radius, center, report, prisms, {"keywords": options.given()})
