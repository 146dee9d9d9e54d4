"""OpenStreetMap's buildings and water through GDAL, and what GDAL leaves out."""

import zlib
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from uavgym._arrays import Bools
from uavgym._errors import InputError
from uavgym._gis import Features, Layer
from uavgym._gis.layers import OSM_LAYERS
from uavgym.cities.osm_members import Memberships, read_memberships
from uavgym.cities.osm_sorting import put_in_order
from uavgym.cities.tags import WATER, Tags

_BUILDING_KEYS = ("building", "building:part")
_WATER_KEYS = (*WATER, "water")
_IS_BUILDING = 'building IS NOT NULL OR "building:part" IS NOT NULL'
_IS_WATER = " OR ".join(
    [*(f'"{key}" IN {values}' for key, values in WATER.items()), "water IS NOT NULL"]
)


class OsmFile:
    """One file, which GDAL parses anew for each layer that is read.

    Each method takes the `request` of `Layer.read`: a `bbox`, and `max_features`.
    """

    def __init__(self, layers: list[Layer], chosen: Layer, small: bool) -> None:
        self._layers = {layer.name: layer for layer in layers if layer.file == chosen.file}
        self._chosen, self._file, self._small = chosen, chosen.file, small
        if self._file.suffix != ".pbf":
            put_in_order(self._file)

    def buildings(self, **request: Any) -> Features:
        """The outlines and parts that GDAL takes for polygons."""
        return self._read(self._chosen.name, _IS_BUILDING, _BUILDING_KEYS, request)

    def count_points(self) -> int:
        """How many buildings are marked by a node alone."""
        return len(self._read("points", _IS_BUILDING, (), {}).geometry)

    def count_lost(self, buildings: Features) -> int:
        """How many buildings are relations that lack some of their ways, in a file read whole."""
        read = set(_ids(buildings, "osm_id"))
        tagged = self._members.relation_tags.items()
        return sum(n not in read and bool(tags.keys() & _BUILDING_KEYS) for n, tags in tagged)

    def the_rest(self, buildings: Features, water: bool, **request: Any) -> tuple[Features, int]:
        """What the city needs besides `buildings`, and how many of those are only lines.

        That is the closed ways which GDAL dropped and, with `water`, the areas of water, the
        coastlines and the rivers. Where an area is cut off, its shore is a line tagged as water.
        """
        found = [self._read("multipolygons", _IS_WATER, _WATER_KEYS, request)] if water else []
        areas = Features.joined([buildings, *found])
        wanted = f"{_IS_BUILDING} OR highway IS NULL" if water else _IS_BUILDING
        ways = self._read("lines", wanted, (), request)
        tags = Tags(ways.columns, len(ways.geometry))
        roles, ids = _roles(tags), _ids(ways, "osm_id")

        # GDAL drops a way that is the outer ring of any relation. That is right only if the
        # relation is the same thing: the building with its courtyard, and not one of its parts.
        area_roles = _roles(Tags(areas.columns, len(areas.geometry)))
        drawn = set(zip(_ids(areas, "osm_way_id"), area_roles, strict=True))
        for relation, role in zip(_ids(areas, "osm_id"), area_roles, strict=True):
            drawn.update((way, role) for way in self._members.relation_ways.get(relation, ()))
        missed = np.array([pair not in drawn for pair in zip(ids, roles, strict=True)], dtype=bool)
        missed &= roles != ""
        closed = _are_closed(ways)
        found.append(_as_polygons(ways.take(missed & closed)))
        if water:
            found.append(ways.take((tags.text("natural waterway") != "") & (roles == "")))
            cut = self._cut_shores(ways, roles == "water", closed, areas)
            shores = {"natural": np.full(cut.sum(), "water", dtype=object)}
            found.append(Features(ways.geometry[cut], shores, ways.crs))
        return Features.joined(found), int((missed & ~closed & (roles != "water")).sum())

    def every_area(self, **request: Any) -> Features:
        """Each multipolygon, and each closed way that is in none, whatever their tags."""
        areas = self._read("multipolygons", None, (), request)
        ways = self._read("lines", None, (), request)
        members = [way for rings in self._members.relation_ways.values() for way in rings]
        alone = _are_closed(ways) & ~np.isin(_ids(ways, "osm_id"), members)
        return Features.joined([areas, _as_polygons(ways.take(alone))])

    def _cut_shores(self, ways: Features, wet: Bools, closed: Bools, areas: Features) -> Bools:
        """Which ways bound water of which the file holds only a piece."""
        members, ids = self._members, _ids(ways, "osm_id")
        sizes = shapely.get_num_coordinates(shapely.from_wkb(ways.geometry, on_invalid="ignore"))
        short = sizes < np.array([members.way_sizes.get(way, 0) for way in ids])
        bags = np.array(list(members.relation_tags.values()), dtype=object)
        lakes = np.array(list(members.relation_tags))[Tags({"tags": bags}, len(bags)).water]
        read = set(_ids(areas, "osm_id"))
        shores = [way for lake in lakes for way in members.relation_ways[lake]]
        lost = [way for lake in lakes if lake not in read for way in members.relation_ways[lake]]
        return np.isin(ids, lost) | np.where(np.isin(ids, shores), short, wet & (short | ~closed))

    @cached_property
    def _members(self) -> Memberships:
        try:
            return read_memberships(self._file, with_ways=self._small)
        except (ValueError, LookupError, TypeError, AttributeError, zlib.error):
            raise InputError(
                f"cannot read {self._chosen.origin!r}: it is damaged: a way or a relation is not "
                "as OpenStreetMap writes them"
            ) from None

    def _read(
        self, layer: str, where: str | None, area_keys: tuple[str, ...], request: dict[str, Any]
    ) -> Features:
        """A closed way is a polygon if it has one of `area_keys`, and otherwise a line."""
        settings = f"[general]\nclosed_ways_are_polygons={','.join(area_keys)}\n"
        settings += "attribute_name_laundering=no\nreport_all_ways=yes\n"
        columns = ",".join((*_BUILDING_KEYS, *_WATER_KEYS, "highway"))
        for name in OSM_LAYERS:
            settings += f"[{name}]\nosm_id=yes\nattributes={columns}\nother_tags=yes\n"
        config = self._file.with_suffix(".ini")
        config.write_text(settings, encoding="utf-8")
        # GDAL clears this many megabytes for its index each time it opens a file: 100 by default.
        megabytes = min(4 + self._file.stat().st_size // 100_000, 100)
        options: dict[str, Any] = {"CONFIG_FILE": str(config), "MAX_TMPFILE_SIZE": str(megabytes)}
        if self._file.suffix != ".pbf":
            options["USE_CUSTOM_INDEXING"] = "NO"  # takes ids in any order
        return self._layers[layer].read(where=where, **request, **options)


def _roles(tags: Tags) -> Any:
    """For each row "building", "part", "water", or else empty text."""
    built = (tags.text("building") != "") | (tags.text("buildingpart") != "")
    return np.select([tags.water, tags.parts, built], ["water", "part", "building"], "")


def _ids(features: Features, column: str) -> list[int]:
    """0 where a row has none."""
    return [int(text or 0) for text in features.columns.get(column, [0] * len(features.geometry))]


def _are_closed(ways: Features) -> Bools:
    lines = shapely.from_wkb(ways.geometry, on_invalid="ignore")
    return shapely.is_closed(lines) & (shapely.get_num_coordinates(lines) >= 4)


def _as_polygons(ways: Features) -> Features:
    corners, owners = shapely.get_coordinates(shapely.from_wkb(ways.geometry), return_index=True)
    if not len(corners):
        return ways
    polygons = shapely.polygons(shapely.linearrings(corners, indices=owners))
    return Features(shapely.to_wkb(polygons), ways.columns, ways.crs)
