"""From a file's layers to a city."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from uavgym._arrays import Floats
from uavgym._errors import InputError
from uavgym._gis import Features, Layer, local_file
from uavgym._gis.projection import Center, to_metres
from uavgym.cities import report
from uavgym.cities.choosing import building_layers, water_layers
from uavgym.cities.city import MAX_CLEARANCE, City
from uavgym.cities.columns import may_hold_heights
from uavgym.cities.ground import find_water, polygons_of, read_keep_out
from uavgym.cities.options import MapOptions
from uavgym.cities.placing import middle, nothing_near
from uavgym.cities.roofs import read_roofs
from uavgym.cities.rows import LINE, POLYGON, LayerReader
from uavgym.cities.shapes import fit_parts, square, to_prisms
from uavgym.cities.tags import Tags

_NO_AREA = 1e-4  # m²
_NO_NODES = "; ways need their nodes, which Overpass sends after `out geom;`"


@dataclass(frozen=True)
class _Surroundings:
    """What a file holds in and around the cell."""

    reader: LayerReader  # of the buildings
    center: Center
    polygons: Features  # in metres
    lines: Features
    corners: Floats  # (n, 2, 2) degrees, of the box of every polygon that was read
    features_read: int
    skipped: dict[str, int]


def build_city(
    layers: list[Layer], options: MapOptions, name: str, advance: Callable[[float], None]
) -> City:
    """`advance` is told 2 when the rows are read."""
    found = _read(layers, options, name)
    advance(2)
    center, half_width = found.center, options.half_width
    tags = Tags(found.polygons.columns, len(found.polygons.geometry), options.height_column)
    city, warnings = _buildings(found, tags, options, name)
    if options.center is None:
        warnings.insert(0, report.chosen_center(center))

    if options.water != "open":
        chosen = water_layers(layers, found.reader.layer)
        others = polygons_of(layers, chosen, name, center, half_width)[0] or []
        water, doubts = find_water(found.polygons, tags, found.lines, others, half_width)
        city = replace(city, water=water)
        warnings += doubts + report.flood_warnings(city)
    if options.keep_out is not None:
        areas, doubts = read_keep_out(options.keep_out, center, half_width)
        named = {"keep_out": local_file(options.keep_out).name} if areas else {}
        city = replace(city, keep_out=areas, origin=city.origin | named)
        warnings += doubts

    city.report.update(report.ground_shares(city, options), warnings=warnings)
    for warning in warnings:
        logging.getLogger("uavgym").warning("%s: %s", name, warning)
    return city


def _read(layers: list[Layer], options: MapOptions, name: str) -> _Surroundings:
    half_width = options.half_width
    chosen = building_layers(layers, options.layer, name)
    reader, *of_parts = (LayerReader(layers, layer, name, half_width) for layer in chosen)
    rows = reader.buildings(options.center, options.height_column)
    skipped = reader.skipped(rows)
    corners = rows.corners[rows.dimensions == POLYGON]
    if not len(corners):
        raise InputError(
            f"{name!r} has no buildings: it holds no polygons of them, only "
            f"{skipped['points']:,} points, {skipped['lines']:,} lines and "
            f"{skipped['broken']:,} broken shapes{_NO_NODES if reader.osm else ''}"
        )
    center = options.center or middle(corners, half_width)

    every, water = [rows], options.water != "open"
    if reader.osm:
        rest, skipped["lines"] = reader.osm.the_rest(rows.features, water, **reader.request(center))
        every.append(reader.placed(rest))
    for other in of_parts:
        every.append(parts := other.buildings(center, options.height_column))
        parts.features.columns["type"] = np.full(len(parts.dimensions), "building_part")
    near = [one.near(POLYGON, center, half_width) for one in every]
    polygons = Features.joined(near)
    lines = Features.joined([one.near(LINE, center, half_width) for one in every])
    shapes = near[0].geometry
    broken = shapely.area(shapes) <= _NO_AREA
    skipped["broken"] += int(broken.sum())
    in_cell = shapely.intersects(shapes, square(half_width))
    skipped["outside_cell"] = len(corners) - int((in_cell | broken).sum())
    if not len(polygons.geometry):
        raise nothing_near(name, corners, center, half_width)
    return _Surroundings(reader, center, polygons, lines, corners, len(rows.dimensions), skipped)


def _buildings(
    found: _Surroundings, tags: Tags, options: MapOptions, name: str
) -> tuple[City, list[str]]:
    """The city on dry ground, and the warnings about its buildings."""
    reader, shapes, radius = found.reader, found.polygons.geometry, options.half_width
    cell = square(radius)
    broken = shapely.area(shapes) <= _NO_AREA
    in_cell = shapely.intersects(shapes, cell) & ~broken

    roofs = read_roofs(
        tags, options, ["OpenStreetMap's tags"] if reader.osm else reader.column_names
    )
    others = tags.not_buildings(roofs.known)
    underground = (tags.underground(roofs.known) | roofs.buried) & ~others
    used = ~(broken | others | underground)
    rows = (shapes, roofs.heights, roofs.given, roofs.storeys, roofs.least, tags.parts)
    solids, tops, kept = fit_parts(*(each[used] for each in rows))
    prisms, neighbours = to_prisms(solids, tops, radius, MAX_CLEARANCE)
    if not len(prisms.heights) and shapely.intersects(shapes[~tags.water], cell).any():
        raise InputError(
            f"{name!r} has no buildings in the cell: its polygons there are underground, "
            "broken, or tagged as something else"
        )
    if not len(prisms.heights):
        raise nothing_near(name, found.corners, found.center, radius)
    standing = used & in_cell
    standing[used] &= kept

    def count(which: Any) -> int:
        return int((which & standing).sum())

    boxes = to_metres(found.corners.reshape(-1, 2), found.center).reshape(-1, 2, 2)
    unreadable = np.where(roofs.given, "", roofs.written)
    from_osm = reader.osm is not None or tags.from_openstreetmap
    unused = [n for n in reader.column_names if n not in roofs.used_columns and may_hold_heights(n)]
    facts: dict[str, Any] = {
        "file": name,
        "file_type": reader.layer.format,
        "layer": reader.layer.name,
        "crs": reader.system.name,
        "whole_file_read": reader.request(options.center)["bbox"] is None,
        "features_read": found.features_read,
        "center": list(found.center),
        "center_given": options.center is not None,
        "half_width": radius,
        "buildings": count(~tags.parts),
        "parts": count(tags.parts),
        "courtyards": int((prisms.ring_counts - 1).sum()),
        "mended": count(found.polygons.columns["(mended)"].astype(bool)),
        "filled_to_ground": count(roofs.raised),
        "skipped": {
            **found.skipped,
            "not_buildings": int((others & in_cell).sum()),
            "underground": int((underground & in_cell).sum()),
            "parts_without_height": int((used & in_cell & ~standing).sum()),
        },
        "heights": {
            "given": count(roofs.given),
            "from_storeys": count(roofs.known & ~roofs.given),
            "default": count(~roofs.known),
        },
        "height_columns": {column: unit or "m" for column, unit in roofs.units.items()},
        "storey_columns": roofs.storey_columns,
        "unused_columns": unused,
        "unreadable_heights": count(unreadable != ""),
        "unreadable_examples": [text[:50] for text in sorted({*unreadable[standing]} - {""})[:3]],
        "default_height": options.default_height,
        "storey_height": options.storey_height,
        "tallest": float(prisms.heights.max()),
        "built_fraction": float((prisms.roofs(report.raster(radius)) > 0).mean()),
        "credit": report.OSM_CREDIT if from_osm else None,
    }
    areas = shapely.area(shapes)
    warnings = [
        *report.height_warnings(facts),
        *roofs.warnings,
        *report.feet_warnings(facts, roofs, standing, areas, reader.system.in_feet),
        *report.dropped_warnings(facts, int((others & in_cell & roofs.given).sum())),
        *report.part_warnings(facts, count(tags.among("hasparts", "true", "1", "1.0"))),
        *report.edge_warnings(boxes, radius),
    ]
    origin = {"keywords": options.given()}
    return City(name, radius, found.center, facts, prisms, origin, neighbours=neighbours), warnings
