"""What the name of a column, or of a tag, says that it holds."""

import re
from collections.abc import Collection
from functools import lru_cache

# Names as `plain` gives them, best first.
_IN_METRES = "heightm heightmeters heightmetres"
_IN_FEET = "heightroof heightft heightfeet"  # the first is New York City's
_ANY_UNIT = (
    "height buildingheight buildingh bldgheight bldgheigh bldghgt bldght measuredheight "
    "renderheight hgt hoehe höhe hauteur altura altezza hoogte estheight"
)
_IN_METRES += "".join(f" {name}m" for name in _ANY_UNIT.split()[1:])
_IN_FEET += "".join(f" {name}ft {name}feet" for name in _ANY_UNIT.split()[1:])
HEIGHTS = f"{_ANY_UNIT} {_IN_METRES} {_IN_FEET}"
_STOREYS = (
    "buildinglevels buildingl levels numfloors floors floorcount storeys stories nostories "
    "numstories numstoreys storeysaboveground geschosse etages"
)
BASEMENTS = "buildinglevelsunderground numfloorsunderground"
LAND = "landuse leisure natural amenity highway railway waterway boundary place manmade tourism"
BAGS = "othertags alltags tags"  # columns that hold many tags, as hstore or JSON
GONE = "demolished destroyed razed removed collapsed proposed planned"  # or not there yet
GONE_BUILDING = " ".join(f"{word}building" for word in (*GONE.split(), "was"))
STATUS = "status bldgstatus buildingstatus"
_OTHERS = (
    "building buildingpart type buildingid hasparts location layer isunderground minheight "
    "buildingminlevel minfloor roofheight rooflevels osmid id source sources water basin tunnel "
    "covered"
)
_ABOUT = f"{_OTHERS} {STATUS} {BASEMENTS} {LAND} {BAGS} {GONE} {GONE_BUILDING}"
_KNOWN = f"{HEIGHTS} {_STOREYS} {_ABOUT}".split()
_CUT = 10  # characters, the most that a shapefile keeps of a name

_COUNT = "(?:no|nr|nb|n|num|number|total|count|cnt|anzahl|nombre)"
_STOREY_NAME = re.compile(
    rf"(?:building|bldg?)?(?:(?:{_COUNT}(?:of|de?|der)?)?"
    rf"(?:stor(?:e?ys?|ies)|floors|flrs|levels|etages?|geschosse|pisos|plantas){_COUNT}?"
    rf"|(?:floor|flr)(?:count|cnt)|num(?:floor|flr))(?:aboveground|above|ag)?"
)
_STOREY_WORD = re.compile(r"floors?|flrs?|levels|stor(?:e?ys?|ies)|geschosse|etages")
_LENGTH_WORD = re.compile(r"heig|hgt|elev|^(?:h|ht|z|m|ft|feet)$")
_HEIGHT_LIKE = re.compile(
    r"heig|hgt|(?:^|_)ht?(?:$|_)|floor|flr|stor(?:e?y|ie)|levels|h(?:ö|oe)he|haut|altur|hoogte"
    r"|relh|geschoss|etage|bouwla|pisos|plantas|piani",
    re.IGNORECASE,
)


def plain(name: str) -> str:
    """In lower case, and without punctuation or spaces."""
    return re.sub(r"[\W_]", "", name.casefold())


@lru_cache(maxsize=4096)
def meaning(name: str) -> str:
    """The plain name, made whole again if it is a known one that a shapefile has cut."""
    key = plain(name)
    if len(name) != _CUT or len(key) < _CUT - 2 or key in _KNOWN:
        return key
    return next((known for known in _KNOWN if known.startswith(key)), key)


def twins(name: str, names: Collection[str]) -> list[str]:
    """The columns whose names may have been cut to `name` too, and so were given a number."""
    numbered = re.compile(rf"{re.escape(name[: _CUT - 2])}[_\d]\d", re.IGNORECASE)
    return [other for other in names if len(name) == _CUT and numbered.fullmatch(other)]


def wanted_columns(names: Collection[str], height_column: str | None) -> list[str]:
    """Those that may say whether a row is a building, and how tall."""
    counting = storey_columns(names)
    wanted = {*counting, *(twin for name in counting for twin in twins(name, names))}
    named = plain(height_column or "height")
    return [n for n in names if n in wanted or meaning(n) in _KNOWN or plain(n) == named]


def storey_columns(names: Collection[str]) -> list[str]:
    """Those that count the storeys above the ground, best first."""
    usual = [name for key in _STOREYS.split() for name in names if meaning(name) == key]
    return list(dict.fromkeys([*usual, *(n for n in names if _STOREY_NAME.fullmatch(plain(n)))]))


def may_hold_heights(name: str) -> bool:
    """Whether a column is worth pointing out to the user, if it went unused."""
    return bool(_HEIGHT_LIKE.search(name)) and meaning(name) not in BASEMENTS.split()


def counts_storeys(name: str) -> bool:
    """Of a column that the user named, which may be called anything."""
    found = words(name)
    return any(map(_STOREY_WORD.fullmatch, found)) and not any(map(_LENGTH_WORD.search, found))


def unit_of(name: str) -> str | None:
    """The unit, "m" or "ft", if the name of a column of heights gives it."""
    key, last = meaning(name), words(name)[-1]
    if key in _IN_FEET.split() or last in ("ft", "feet"):
        return "ft"
    return "m" if key in _IN_METRES.split() or last == "m" else None


def words(name: str) -> list[str]:
    """Of a name such as roof_height, Height (ft) or roofHeightFt, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()) or [""]
