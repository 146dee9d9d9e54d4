"""What a user should know before trusting a city that was read from a file."""

import re
from typing import Any

import numpy as np
import shapely

from uavgym._arrays import Floats
from uavgym._errors import flag, quote
from uavgym.cities.options import MapOptions
from uavgym.cities.prisms import Prisms

OSM_CREDIT = "© OpenStreetMap contributors"

_SIDES = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
_STRAYS = 0.01  # the share of the buildings that may lie past the data's edge on a side
_FEW_BROKEN = 0.05  # any extract has some, cut by its edge
_HEIGHT_LIKE = re.compile(r"heig|hgt|(?:^|_)ht?(?:$|_)|floor|stor(?:e?y|ie)", re.IGNORECASE)


def built_fraction(prisms: Prisms, half_width: float) -> float:
    """The share of a 100 × 100 raster of the cell that is indoors."""
    points = (np.indices((100, 100)).reshape(2, -1).T - 49.5) * half_width / 50
    return float((prisms.roofs(points) > 0).mean())


def broken_warnings(report: dict[str, Any]) -> list[str]:
    broken, read = report["skipped"]["broken"], report["features_read"]
    if broken <= _FEW_BROKEN * read:
        return []
    return [f"{broken:,} of {read:,} shapes could not be mended, and were dropped"]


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


def height_warnings(
    report: dict[str, Any], options: MapOptions, columns: list[str], unit_in_doubt: bool
) -> list[str]:
    counts, warnings = report["heights"], []
    total = sum(counts.values())
    if 2 * counts["given"] < total:
        used = [*report["height_columns"], *report["storey_columns"]]
        others = [quote(name) for name in columns if _HEIGHT_LIKE.search(name) and name not in used]
        hint = f"; {flag('height_column')} could name {' or '.join(others[:5])}" if others else ""
        warnings.append(
            f"most heights are guessed: of {total:,} footprints, {counts['default']:,} take the "
            f"default of {options.default_height:g} m, and {counts['from_storeys']:,} take "
            f"theirs from storeys{hint}"
        )
    if 10 * report["unreadable_heights"] > total:
        warnings.append(
            f"{report['unreadable_heights']:,} values are not heights from 0 to 1,000 m, such as "
            f"{', '.join(map(quote, report['unreadable_examples']))}, and were left out"
        )
    if unit_in_doubt and counts["given"]:
        warnings.append(
            "the file's coordinates are in feet, and its heights were taken as metres: "
            f"say which they are with {flag('height_unit')}"
        )
    return warnings
