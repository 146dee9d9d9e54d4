"""What a file's columns say of each row: whether it is a building, and how tall."""

import json
import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from uavgym._arrays import Floats
from uavgym._errors import InputError, flag, quote
from uavgym.cities.heights import parse_height, parse_storeys
from uavgym.cities.options import MapOptions

# Names as `plain` gives them, best first. A shapefile cuts its own to ten characters.
_IN_METRES = "heightm heightmeters heightmetres heightmete"
_IN_FEET = "heightroof heightroo heightft heightfeet"  # the first two are New York City's
_ANY_UNIT = (
    "height buildingheight buildingh bldgheight bldgheigh bldghgt bldght measuredheight "
    "renderheight hgt hoehe höhe hauteur altura altezza hoogte estheight"
)
_IN_METRES += "".join(f" {name}m" for name in _ANY_UNIT.split()[1:])
_IN_FEET += "".join(f" {name}ft {name}feet" for name in _ANY_UNIT.split()[1:])
HEIGHT_COLUMNS = f"{_ANY_UNIT} {_IN_METRES} {_IN_FEET}".split()
_STOREYS = (
    "buildinglevels buildingl levels numfloors floors floorcount storeys stories nostories "
    "numstories numstoreys storeysaboveground geschosse etages"
)
_LAND = "landuse leisure natural amenity highway railway waterway boundary place manmade tourism"
_BAGS = ("othertags", "alltags", "tags")  # columns that hold many tags, as hstore or JSON
_ABOUT = "building buildingpart location layer isunderground minheight buildingminlevel osmid"
_WANTED = {*HEIGHT_COLUMNS, *_BAGS, *f"{_STOREYS} {_LAND} {_ABOUT}".split()}
_GONE = ("no", "none", "false", "demolished", "destroyed", "razed", "removed", "proposed")
_STOREY_WORD = re.compile(r"floors?|flrs?|levels|stor(?:e?ys?|ies)|geschosse|etages")
_LENGTH_WORD = re.compile(r"heig|hgt|elev|^(?:h|ht|z|m|ft|feet)$")
_HSTORE = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def wanted_columns(names: Iterable[str], options: MapOptions) -> list[str]:
    named = plain(options.height_column or "height")
    return [name for name in names if plain(name) in _WANTED or plain(name) == named]


class Tags:
    """The wanted columns of some rows, as text. A missing value is empty."""

    def __init__(self, columns: dict[str, Any], rows: Any, options: MapOptions) -> None:
        self.options, self.count = options, len(rows)
        self.columns = {name: _texts(values[rows]) for name, values in columns.items()}
        for bag in [name for name in self.columns if plain(name) in _BAGS]:
            unpacked = [_unpack(text) for text in self.columns.pop(bag)]
            for name in wanted_columns(sorted({key for row in unpacked for key in row}), options):
                inner = _texts([row.get(name) for row in unpacked])
                self.columns[name] = np.where(inner == "", self.columns.get(name, ""), inner)

    def named(self, keys: Iterable[str]) -> list[str]:
        """The columns with these plain names, in their order."""
        return [name for key in keys for name in self.columns if plain(name) == key]

    def text(self, keys: str) -> Any:
        """Each row's first value in these columns, in lower case."""
        found = np.full(self.count, "", dtype=object)
        for name in self.named(keys.split()):
            found = np.where(found == "", self.columns[name], found)
        return np.array([text.lower() for text in found], dtype=object)

    def parts(self) -> Any:
        """Which rows are a part of a building, and not a whole one."""
        return _present(self.text("buildingpart")) & ~_present(self.text("building"))

    def not_buildings(self) -> Any:
        """Which rows are something else: a park, a road, or a building that is gone."""
        building, part = self.text("building"), self.text("buildingpart")
        # In a file with no building column, "landuse" or "amenity" is a building's use.
        land = (self.text(_LAND) != "") & bool(self.named(["building"]))
        return ~_present(building) & ~_present(part) & ((building != "") | (part != "") | land)

    def underground(self, measured: Any) -> Any:
        """A negative layer alone may only mean that a street passes over the building."""
        below = np.array([re.match(r"-\d", text) for text in self.text("layer")], dtype=bool)
        stated = (self.text("location") == "underground") | (self.text("building") == "underground")
        return (
            stated | np.isin(self.text("isunderground"), ("true", "1", "1.0")) | (below & ~measured)
        )

    def raised(self) -> Any:
        """Which rows have open air beneath them."""
        floor = _parsed(self.text("minheight buildingminlevel"), parse_height)
        return ~np.isnan(floor) | np.isin(self.text("building"), ("roof", "bridge", "carport"))

    def from_openstreetmap(self) -> bool:
        return bool(self.named(["osmid", "buildingpart"])) or "yes" in self.text("building")

    def height_columns(self, every: list[str]) -> dict[str, str | None]:
        """The columns to take heights from, each with its unit if that is known."""
        given = self.options.height_column
        names = self.named(HEIGHT_COLUMNS if given is None else [plain(given)])
        if given is not None and not names:
            raise InputError(
                f"{flag('height_column')} is {quote(given)}, and the file has no such column; "
                f"it has {', '.join(map(quote, every[:30])) or 'none'}"
            )
        names = [given] if given in names else names
        names = [name for name in names if name not in self.storey_columns()]
        if small := [name for name in names if _words(name)[-1] in ("dm", "cm", "mm")]:
            raise InputError(
                f"the column {quote(small[0])} is named for a unit other than metres or feet: "
                "convert it to one of those"
            )
        return {name: self.options.height_unit or _unit_of(name) for name in names}

    def heights(self, units: dict[str, str | None]) -> tuple[Floats, Any]:
        """Metres or NaN, and the text of each value that is there but is no height."""
        metres, written = np.full(self.count, np.nan), np.full(self.count, "", dtype=object)
        for name, unit in units.items():
            values = _parsed(self.columns[name], parse_height, unit or "m")
            metres = np.where(np.isnan(metres), values, metres)
            written = np.where(written == "", self.columns[name], written)
        return metres, np.where(np.isnan(metres), written, "")

    def storey_columns(self) -> list[str]:
        """`height_column` comes first, if its name says that it counts storeys."""
        given = self.named([plain(self.options.height_column or "height")])
        return list(dict.fromkeys([*filter(_of_storeys, given), *self.named(_STOREYS.split())]))

    def storeys(self) -> Floats:
        counts = np.full(self.count, np.nan)
        for name in self.storey_columns():
            counts = np.where(np.isnan(counts), _parsed(self.columns[name], parse_storeys), counts)
        return counts


def _words(name: str) -> list[str]:
    """Of a name such as roof_height, Height (ft) or roofHeightFt, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()) or [""]


def _of_storeys(name: str) -> bool:
    words = _words(name)
    return any(map(_STOREY_WORD.fullmatch, words)) and not any(map(_LENGTH_WORD.search, words))


def _unit_of(name: str) -> str | None:
    key, last = plain(name), _words(name)[-1]
    if key in _IN_FEET.split() or last in ("ft", "feet"):
        return "ft"
    return "m" if key in _IN_METRES.split() or last == "m" else None


def _present(texts: Any) -> Any:
    return ~np.isin(texts, ("", *_GONE))


def _texts(values: Any) -> Any:
    def text(value: Any) -> str:
        if value is None or (isinstance(value, float | np.floating) and math.isnan(value)):
            return ""
        return ";".join(map(str, value)) if isinstance(value, np.ndarray) else str(value).strip()

    return np.array([text(value) for value in values], dtype=object)


def _parsed(texts: Any, parse: Callable[..., float], *arguments: Any) -> Floats:
    known = {text: parse(text, *arguments) for text in set(texts)}
    return np.array([known[text] for text in texts], dtype=np.float64)


def _unpack(text: str) -> dict[str, Any]:
    if text.startswith("{"):
        with suppress(ValueError, RecursionError):
            return dict(json.loads(text))
    return {key: value.replace('\\"', '"') for key, value in _HSTORE.findall(text)}
