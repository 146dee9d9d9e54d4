"""What a file's columns say that each row is: a building, a part, water or something else."""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from uavgym._arrays import Bools, Floats
from uavgym.cities.columns import (
    BAGS,
    GONE,
    GONE_BUILDING,
    LAND,
    STATUS,
    meaning,
    plain,
    wanted_columns,
)

WATER = {  # OpenStreetMap's tags for an area of water, besides any value of `water`
    "natural": ("water", "bay"),
    "waterway": ("riverbank", "dock"),
    "landuse": ("reservoir", "basin"),
}
_MISSING = ("nan", "NaN", "NULL", "null", "<NA>", "NA", "\\N")  # as exports write an empty cell
_NO = ("", "no", "none", "false")
_YES = ("yes", "true", "1", "1.0")
_OPEN_GROUND = re.compile(r"park|garden|grass|forest|wood|water|pitch|play|cemetery|open|vacant")
_TAG_VALUE = re.compile(r"[a-z][a-z_:;]*")
_HSTORE = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')


class Tags:
    """The wanted columns of some rows, as text. A missing value is empty."""

    def __init__(self, columns: dict[str, Any], count: int, height_column: str | None = None):
        self.count = count
        self.columns = {name: _texts(values) for name, values in columns.items()}
        for bag in self.named(BAGS):
            unpacked = [_unpack(text) for text in self.columns.pop(bag)]
            keys = sorted({key for row in unpacked for key in row})
            for name in wanted_columns(keys, height_column):
                inner = _texts([row.get(name) for row in unpacked])
                self.columns[name] = np.where(inner == "", self.columns.get(name, ""), inner)
        for name in self.named("buildingpart"):
            if plain(name) != "buildingpart" and not self._marks_parts(self.columns[name]):
                del self.columns[name]

    def named(self, keys: str) -> list[str]:
        """The columns that have these meanings, which stand between spaces, in that order."""
        return [name for key in keys.split() for name in self.columns if meaning(name) == key]

    def text(self, keys: str) -> Any:
        """Each row's first value in these columns, in lower case."""
        found = np.full(self.count, "", dtype=object)
        for name in self.named(keys):
            found = np.where(found == "", self.columns[name], found)
        return np.array([text.lower() for text in found], dtype=object)

    def numbers(self, names: list[str], parse: Callable[..., float], *arguments: Any) -> Floats:
        """Each row's first value in these columns that `parse` can read, or NaN."""
        found = np.full(self.count, np.nan)
        for name in names:
            parsed = {text: parse(text, *arguments) for text in set(self.columns[name])}
            found = np.where(np.isnan(found), [parsed[text] for text in self.columns[name]], found)
        return found

    def among(self, keys: str, *values: str) -> Bools:
        """Which rows have one of these values."""
        wanted = set(values)
        return np.array([text in wanted for text in self.text(keys)], dtype=bool)

    @cached_property
    def parts(self) -> Bools:
        """Which rows are a part of a building, and not a whole one."""
        # Overture's parts name their building. In a register, each building has such an id itself.
        owners = self.text("buildingid")
        outlines = set(self.text("id")[owners == ""]) - {""}
        overture = self.among("type", "building_part") | self.among("buildingid", *outlines)
        if self.named("hasparts"):
            overture |= owners != ""
        return overture | (self._has("buildingpart") & ~self._has("building"))

    @cached_property
    def water(self) -> Bools:
        """Which rows are water under the open sky."""
        tagged = np.any([self.among(key, *values) for key, values in WATER.items()], axis=0)
        if self._building_is_a_tag:  # in a register, a column `water` is about the plumbing
            tagged |= self._has("water")
        else:  # and there a reservoir may be a building's use
            tagged &= ~self.among("landuse", *WATER["landuse"]) | self.among("natural", "water")
        dry = self.among("basin", "detention", "infiltration")
        return tagged & ~(dry | self.covered | self._has("building") | self.parts)

    @cached_property
    def covered(self) -> Bools:
        """Which waters run under the ground or a roof."""
        hidden = self.among("location", "underground", "indoor")
        return hidden | self._has("tunnel") | self._has("covered")

    def not_buildings(self, measured: Bools) -> Bools:
        """Which rows are something else: a park, a road, or a building that does not stand.

        `measured` marks those that have a height or storeys.
        """
        untagged = ~self._has("building") & ~self._has("buildingpart")
        other = self.text("buildingpart") != ""
        if self._building_is_a_tag:
            land = (self.text(LAND) != "") & (self.from_openstreetmap | ~measured)
            other |= (self.text("building") != "") | land
        elif self.named("building"):  # a name, so "landuse" is the use of what may be a building
            open_ground = [bool(_OPEN_GROUND.match(use)) for use in self.text(LAND)]
            other |= np.array(open_ground, dtype=bool) & ~measured
        gone = self.among("building", *GONE.split()) | self.among(STATUS, *GONE.split())
        gone |= np.any([self.among(word, "yes") for word in GONE.split()], axis=0)
        return gone | self.water | (untagged & (other | self._has(GONE_BUILDING)))

    def underground(self, measured: Bools) -> Bools:
        """A negative layer alone may only mean that a street passes over the building."""
        below = np.array([re.match(r"-\d", text) for text in self.text("layer")], dtype=bool)
        stated = self.among("location", "underground") | self.among("building", "underground")
        return stated | self.among("isunderground", *_YES) | (below & ~measured)

    @cached_property
    def canopies(self) -> Bools:
        """Which rows are of a kind that has open air beneath it."""
        return self.among("building", "roof", "bridge", "carport")

    @cached_property
    def from_openstreetmap(self) -> bool:
        """Whether the data is OpenStreetMap's, which must be given its credit."""
        cited = any("openstreetmap" in text for text in self.text("sources source"))
        numbered = any(re.fullmatch(r"(?:way|relation)/\d+", text) for text in self.text("id"))
        tagged = bool(self.named("osmid buildingpart")) or "yes" in self.text("building")
        return cited or numbered or tagged

    def _has(self, keys: str) -> Bools:
        return ~self.among(keys, *_NO, *GONE.split())

    def _marks_parts(self, values: Any) -> bool:
        """Of a column cut to building_p, which may as well hold a purpose or a permit."""
        tagged = self.text("building") != ""
        in_place_of_it = "yes" in self.text("building") and not (tagged & (values != "")).any()
        return "yes" in values or in_place_of_it

    @cached_property
    def _building_is_a_tag(self) -> bool:
        """Whether `building` says that a row is one, as in OpenStreetMap, and is not its name."""
        names = self.named("building")
        values = [text for name in names for text in self.columns[name] if text]
        if not values:
            return "building" in names and self.from_openstreetmap
        uses = [text for name in self.named(LAND) for text in self.columns[name] if text]
        return bool(self.among("building", "yes", "true").any()) or all(
            2 * sum(bool(_TAG_VALUE.fullmatch(text)) for text in texts) >= len(texts)
            for texts in (values, uses)
        )


def _texts(values: Any) -> Any:
    def text(value: Any) -> str:
        if value is None or (isinstance(value, float | np.floating) and math.isnan(value)):
            return ""
        if isinstance(value, dict):
            return json.dumps(value, default=str)
        if isinstance(value, np.ndarray | list):
            return ";".join(map(str, value))
        written = str(value).strip()
        return "" if written in _MISSING else written

    return np.array([text(value) for value in values], dtype=object)


def _unpack(text: str) -> dict[str, Any]:
    if text.startswith("{"):
        with suppress(ValueError, RecursionError):
            return dict(json.loads(text))
    return {key: value.replace('\\"', '"') for key, value in _HSTORE.findall(text)}
