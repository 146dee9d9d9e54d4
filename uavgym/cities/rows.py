"""The polygons of a building file, with their columns, and where on Earth each lies."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from uavgym._arrays import Floats, Ints
from uavgym._errors import InputError, flag, quote
from uavgym._gis import Features, Layer
from uavgym.cities import osm
from uavgym.cities.options import MapOptions
from uavgym.cities.placing import CoordinateSystem
from uavgym.cities.shapes import from_wkb
from uavgym.cities.tags import wanted_columns

MAX_FEATURES = 2_000_000  # read at once
LARGE_BYTES = 20_000_000  # of a larger file, only the centre's surroundings are read

_BATCH = 50_000
_AREAS = re.compile("Polygon|Surface")
_BUILDINGS = re.compile(r"build|bldg|footprint|geb(?:ä|ae|a)ud|b[aâ]timent|edific|pand", re.I)


@dataclass(frozen=True)
class PolygonRows:
    features: Features
    polygons: Ints  # (n,) the features that have an area
    corners: Floats  # (n, 2, 2) latitude and longitude of two opposite corners of each one's box
    frame: CoordinateSystem
    column_names: list[str]  # of the whole layer
    facts: dict[str, Any]  # for the report
    skipped: dict[str, int]


def choose_layer(layers: list[Layer], wanted: str | None, name: str) -> Layer:
    """The one that is named, or else the only one of polygons, or the only one of buildings."""
    names = ", ".join(quote(layer.name) for layer in layers[:20]) or "none"
    if wanted is not None:
        found = [layer for layer in layers if layer.name.casefold() == wanted.casefold()]
        if len(found) != 1:
            raise InputError(f"{name!r} has no single layer {quote(wanted)}; it has {names}")
        return found[0]
    areas = [layer for layer in layers if _of_areas(layer)]
    mixed = [layer for layer in layers if _mixed(layer)]
    named = [layer for layer in areas + mixed if _BUILDINGS.search(layer.name)]
    found = named or areas or mixed
    if not found:
        raise InputError(f"{name!r} has no buildings: it holds no polygons, only points or lines")
    if len(found) > 1:
        raise InputError(f"{name!r} has several layers ({names}): name one with {flag('layer')}")
    return found[0]


def holds_areas(layer: Layer) -> bool:
    """Whether a layer is of polygons. Of mixed shapes, a tenth of the first ones must be."""
    if not _mixed(layer):
        return _of_areas(layer)
    dimensions, _ = _survey(layer.read(columns=[], max_features=_BATCH).geometry)
    return bool(10 * (dimensions == 2).sum() > (dimensions >= 0).sum())


def _of_areas(layer: Layer) -> bool:
    return bool(_AREAS.search(layer.geometry_type or ""))


def _mixed(layer: Layer) -> bool:
    return (layer.geometry_type or "").startswith(("Unknown", "GeometryCollection"))


def read_rows(layers: list[Layer], options: MapOptions, name: str, margin: float) -> PolygonRows:
    """`margin` is the metres around the cell that must be read too."""
    layer = choose_layer(layers, options.layer, name)
    request: dict[str, Any] = {"max_features": MAX_FEATURES + 1}
    if layer.format == "OSM":
        request |= {"where": osm.IS_BUILDING, **osm.open_options(layer.file)}
        frame, names = CoordinateSystem("EPSG:4326", name), ["OpenStreetMap's tags"]
    else:
        info = layer.info()
        frame, names = CoordinateSystem(info["crs"], name), list(info["fields"])
        request["columns"] = wanted_columns(names, options)
        if 0 <= info["features"] <= MAX_FEATURES:
            del request["max_features"]

    window = None
    if options.center is not None and layer.file.stat().st_size > LARGE_BYTES:
        window = frame.window(options.center, options.half_width + margin)
    features = layer.read(bbox=window, **request)
    if features.geometry is not None and window is not None and not len(features.geometry):
        # Some of the file, to say where its buildings are.
        features = layer.read(**request | {"max_features": _BATCH})
    geometry = [] if features.geometry is None else features.geometry
    if len(geometry) > MAX_FEATURES:
        raise InputError(
            f"{name!r} is over the limit of {MAX_FEATURES:,} features read at once: pass "
            f"{flag('center')}, or a smaller {flag('half_width')}"
        )

    dimensions, boxes = _survey(geometry)
    polygons = np.flatnonzero((dimensions == 2) & np.isfinite(boxes).all(axis=1))
    skipped = {"points": int((dimensions == 0).sum()), "lines": int((dimensions == 1).sum())}
    if layer.format == "OSM" and layer.file.stat().st_size <= LARGE_BYTES:
        for other in layers:
            if other.name in skipped and other.file == layer.file:
                skipped[other.name] = len(other.read(**request).geometry)
    if not len(polygons):
        unread = len(geometry) - np.isin(dimensions, (0, 1)).sum()
        raise InputError(
            f"{name!r} has no buildings: it holds no polygons of them, only "
            f"{skipped['points']:,} points, {skipped['lines']:,} lines and {unread:,} broken shapes"
        )
    corners = frame.degrees(boxes[polygons].reshape(-1, 2)).reshape(-1, 2, 2)
    possible = frame.on_earth(corners)
    skipped["broken"] = int(len(geometry) - np.isin(dimensions, (0, 1)).sum() - possible.sum())
    if layer.format == "GeoJSON" and layer.file.stat().st_size <= LARGE_BYTES:
        # GDAL passes in silence over a feature whose "type" is not "Feature".
        text = layer.file.read_bytes()
        written = min(text.count(b'"geometry"'), text.count(b'"properties"'))
        skipped["broken"] += max(0, written - len(geometry))
    facts = {
        "file_type": layer.format,
        "layer": layer.name,
        "crs": frame.name,
        "whole_file_read": window is None,
        "features_read": len(geometry),
    }
    return PolygonRows(
        features, polygons[possible], corners[possible], frame, names, facts, skipped
    )


def _survey(geometry: Any) -> tuple[Ints, Floats]:
    """Each feature's dimension (-1 if it cannot be read) and box, without keeping the shapes."""
    dimensions, boxes = np.empty(len(geometry), dtype=np.int64), np.empty((len(geometry), 4))
    for first in range(0, len(geometry), _BATCH):
        batch = slice(first, first + _BATCH)
        shapes, _ = from_wkb(geometry[batch])
        points, owners = shapely.get_coordinates(shapes, return_index=True)
        shapes[owners[~np.isfinite(points).all(axis=1)]] = None
        dimensions[batch], boxes[batch] = shapely.get_dimensions(shapes), shapely.bounds(shapes)
    return dimensions, boxes
