"""Which of a file's layers hold the buildings, their parts and the water."""

import re

from uavgym._errors import InputError, flag, quote
from uavgym._gis import TABLES, Layer
from uavgym.cities.shapes import survey

_SAMPLE = 50_000  # features
_AREAS = re.compile("Polygon|Surface")
_BUILDINGS = re.compile(r"build|bldg|footprint|geb(?:ä|ae|a)ud|b[aâ]timent|edific|pand", re.I)
_PARTS = re.compile(r"building[\W_]?parts?(?:/[^/]*)?$", re.I)
_WATER = re.compile(r"(?:gis_osm_)?water(?:_a(?:_free(?:_\d)?)?|[\W_]?bodies|[\W_]?areas)?", re.I)


def building_layers(layers: list[Layer], wanted: str | None, name: str) -> list[Layer]:
    """The layer of buildings, and after it any layer of their parts, as Overture has.

    It is the one that is named, or else the only one of polygons, or the only one of buildings.
    """
    names = ", ".join(quote(_shortest_name(layer, layers)) for layer in layers[:20]) or "none"
    if wanted is not None:
        spelt = wanted.replace("\\", "/").removeprefix("./").casefold()
        found = _maps_first([layer for layer in layers if spelt in map(str.casefold, layer.names)])
        if len({layer.file for layer in found}) == 1:  # the path of a file that has several
            found = found if len(found) == 1 else _of_buildings(found)
        if len(found) != 1:
            raise InputError(f"{name!r} has no single layer {quote(wanted)}; it has {names}")
        return found
    found = _of_buildings(layers)
    if not found:
        raise InputError(f"{name!r} has no buildings: it holds no polygons, only points or lines")
    parts = [layer for layer in found if _PARTS.search(_full_name(layer))]
    whole = [layer for layer in found if layer not in parts]
    if len(whole) > 1 or len(parts) > 1:
        raise InputError(f"{name!r} has several layers ({names}): name one with {flag('layer')}")
    return whole + parts


def water_layers(layers: list[Layer], buildings: Layer) -> list[Layer]:
    """Those beside the buildings that are called water, as in Geofabrik's shapefiles."""
    folder = buildings.path.parent
    beside = [one for one in area_layers(layers) if one != buildings and one.path.parent == folder]
    return [layer for layer in beside if _WATER.fullmatch(layer.name)]


def area_layers(layers: list[Layer]) -> list[Layer]:
    """Those that may hold polygons. One stands for all of an OpenStreetMap file."""
    return [one for one in layers if _of_areas(one) or (_mixed(one) and one.format != "OSM")]


def holds_areas(layer: Layer) -> bool:
    """Whether a layer is of polygons. Of mixed shapes, a tenth of the first ones must be."""
    if not _mixed(layer):
        return _of_areas(layer)
    dimensions, _ = survey(layer.read(columns=[], max_features=_SAMPLE).geometry)
    return bool(10 * (dimensions == 2).sum() > (dimensions >= 0).sum())


def _of_buildings(layers: list[Layer]) -> list[Layer]:
    areas = [layer for layer in layers if _of_areas(layer)]
    mixed = [layer for layer in layers if _mixed(layer)]
    named = [layer for layer in areas + mixed if _BUILDINGS.search(layer.name)]
    return _maps_first(named or areas or mixed)


def _maps_first(layers: list[Layer]) -> list[Layer]:
    """Publishers put a copy as a table beside the map."""
    return [layer for layer in layers if layer.format not in TABLES] or layers


def _shortest_name(layer: Layer, layers: list[Layer]) -> str:
    others = {name for other in layers if other != layer for name in other.names}
    return next((name for name in layer.names if name not in others), layer.name)


def _full_name(layer: Layer) -> str:
    """With its folder, by which Overture's files are told apart."""
    return f"{layer.path.parent.name}/{layer.name}"


def _of_areas(layer: Layer) -> bool:
    return bool(_AREAS.search(layer.geometry_type or ""))


def _mixed(layer: Layer) -> bool:
    return (layer.geometry_type or "").startswith(("Unknown", "GeometryCollection"))
