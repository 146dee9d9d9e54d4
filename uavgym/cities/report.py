"""What a user should know before trusting a city that was read from a file."""

from typing import Any

import numpy as np
import shapely

from uavgym._arrays import Bools, Floats
from uavgym._errors import flag, quote
from uavgym.cities.city import MAX_HEIGHT, City
from uavgym.cities.heights import FOOT, parse_height
from uavgym.cities.options import MapOptions
from uavgym.cities.roofs import Roofs

OSM_CREDIT = "© OpenStreetMap contributors"

_SIDES = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
_STRAYS = 0.01  # the share of the buildings that may lie past the data's edge on a side
_FEW_BROKEN = 0.05  # any extract has some, cut by its edge
_RECORD_HEIGHT = 830.0  # metres, which no building passes
_RARE_HEIGHT = 450.0  # metres, which a few dozen in the world pass
_RARE_MEDIAN = 100.0  # metres, which half of a district's buildings hardly ever pass
_TALL_STOREY = 7.5  # metres; a usual one is 3 m, or 10 feet
_HOUSE_AREA = 250.0  # m²


def raster(half_width: float) -> Floats:
    """(n, 2) the middles of 100 × 100 squares of the cell, on which the report counts shares."""
    return (np.indices((100, 100)).reshape(2, -1).T - 49.5) * half_width / 50


def ground_shares(city: City, options: MapOptions) -> dict[str, Any]:
    """How much of the cell is water or kept out. Water that was left open was not looked for."""
    points = raster(city.half_width)
    wet = points[city.water.contain(points)]
    outdoors = max(round((1 - city.report["built_fraction"]) * len(points)), 1)
    water = {
        "water_fraction": len(wet) / len(points),
        "water_share_of_outdoors": int((city.roofs(wet) == 0).sum()) / outdoors,
    }
    return {
        "water": options.water,
        **(dict.fromkeys(water) if options.water == "open" else water),
        "keep_out_fraction": float(city.keep_out.contain(points).mean()),
    }


def chosen_center(center: tuple[float, float]) -> str:
    return f"no center was given, so it is the middle of the buildings: {center[0]},{center[1]}"


def flood_warnings(city: City) -> list[str]:
    """A bay may be drawn roughly, over its islands."""
    corners = city.prisms.corners
    corners = corners[np.abs(corners).max(axis=1) <= city.half_width]
    if 2 * city.water.contain(corners).sum() <= len(corners):
        return []
    return [
        "most of the buildings stand in what the file marks as water: if that is land, pass "
        f"{flag('water')} as 'open'"
    ]


def dropped_warnings(report: dict[str, Any], measured_others: int) -> list[str]:
    """`measured_others` counts the polygons that have a height, and were taken for no building."""
    broken, read, warnings = report["skipped"]["broken"], report["features_read"], []
    if broken > _FEW_BROKEN * read:
        warnings.append(f"{broken:,} of {read:,} shapes could not be mended, and were dropped")
    if measured_others > report["buildings"]:
        warnings.append(
            f"{measured_others:,} polygons have a height and were dropped, since their columns "
            "say that they are not buildings that stand"
        )
    return warnings


def part_warnings(report: dict[str, Any], with_parts: int) -> list[str]:
    """`with_parts` counts the buildings that say that they have parts."""
    if report["parts"] or not with_parts:
        return []
    return [
        f"{with_parts:,} buildings have parts that were not read, so each is as tall as its "
        "tallest part all over: put their file, named building_part, in one zip with this one"
    ]


def edge_warnings(corners: Floats, half_width: float) -> list[str]:
    """Whether the cell reaches past the buildings, whose boxes' corners (n, 2, 2) are metres.

    An extract holds a few strays far past its edge, so the outermost are left out, unless they
    are in the cell.
    """
    distances = np.maximum(corners.min(axis=1), -corners.max(axis=1)).max(axis=1)
    near = corners[distances <= max(3 * half_width, distances.min())]
    inside = np.abs(near.mean(axis=1)).max(axis=1) <= half_width
    gaps, usual = [], np.ones(len(near), dtype=bool)
    for side, direction in _SIDES.items():
        reaches = (near @ direction).max(axis=1)
        edge = np.sort(reaches)[-1 - int(_STRAYS * len(near))]
        usual &= reaches <= edge
        if half_width - edge > max(0.1 * half_width, 30):
            gaps.append(f"{half_width - edge:,.0f} m to the {side}")
    cell = shapely.box(-half_width, -half_width, half_width, half_width)
    boxes = shapely.box(*near[usual | inside].reshape(-1, 4).T)
    covered = shapely.geometrycollections(boxes).convex_hull.buffer(30).intersection(cell).area
    if not gaps and covered >= 0.8 * cell.area:
        return []
    where = f"by {', '.join(gaps)}" if gaps else f"over {1 - covered / cell.area:.0%} of its area"
    return [
        f"the cell reaches past the data {where}, and that ground counts as open: unless it is, "
        f"change {flag('center', 'half_width')}"
    ]


def height_warnings(report: dict[str, Any]) -> list[str]:
    counts, warnings = report["heights"], []
    total = sum(counts.values())
    if 2 * counts["given"] < total:
        others = " or ".join(map(quote, report["unused_columns"][:5]))
        hint = f"; {flag('height_column')} could name {others}" if others else ""
        warnings.append(
            f"most heights are guessed: of {total:,} footprints, {counts['default']:,} take the "
            f"default of {report['default_height']:g} m, and {counts['from_storeys']:,} take "
            f"theirs from storeys{hint}"
        )
    if 10 * report["unreadable_heights"] > total:
        warnings.append(
            f"{report['unreadable_heights']:,} values are not heights from 0 to 1,000 m, such as "
            f"{', '.join(map(quote, report['unreadable_examples']))}, and were left out"
        )
    return warnings


def feet_warnings(
    report: dict[str, Any], roofs: Roofs, standing: Bools, areas: Floats, map_in_feet: bool
) -> list[str]:
    """Whether heights that were taken as metres, for want of a unit, look like feet.

    `areas` are the footprints' square metres. OpenStreetMap's heights are metres by its rules, so
    there only the stronger signs count.
    """
    if None not in roofs.units.values():
        return []
    # A height that carries its unit is the same whichever unit bare numbers have.
    texts = set(roofs.written[standing])
    bare = {text: parse_height(text, "ft") for text in texts}
    bare = {text: metres / FOOT for text, metres in bare.items() if metres != parse_height(text)}
    values = np.array([bare.get(text, np.nan) for text in roofs.written])
    rows = standing & ~np.isnan(values)
    if not rows.any():
        return []
    values, storeys, houses = values[rows], roofs.storeys[rows], areas[rows] < _HOUSE_AREA
    a_storey = (values / storeys)[~np.isnan(storeys)]
    in_osm = report["credit"] is not None
    tall_houses = houses.sum() >= max(20, len(houses) / 2) and np.median(values[houses]) >= 15
    if values.max() > (_RECORD_HEIGHT if in_osm else _RARE_HEIGHT):
        sign = f"one is {values.max():,g}"
    elif len(a_storey) >= 3 and np.median(a_storey) > _TALL_STOREY:
        sign = f"they come to {np.median(a_storey):.3g} a storey"
    elif not in_osm and map_in_feet:
        sign = "the file's coordinates are in feet"
    elif not in_osm and len(values) >= 20 and np.median(values) > _RARE_MEDIAN:
        sign = f"half are {np.median(values):.3g} or more"
    elif not in_osm and tall_houses and report["built_fraction"] < 0.3:
        sign = f"houses that stand apart have {np.median(values[houses]):.3g}"
    else:
        return []
    lost = ", and any over 1,000 were left out" * bool(values.max() > MAX_HEIGHT)
    return [
        f"the heights may be in feet, since {sign}; they were taken as metres{lost}: say which "
        f"they are with {flag('height_unit')}"
    ]
