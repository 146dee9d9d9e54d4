"""Frames of a team over one cell: who serves whom, each UAV's altitude, and any buildings."""

from functools import lru_cache
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from uavgym.drawing.canvas import FAINT, INK, MARGIN, MOST_USERS, SCALE, box, finish, font, uav_icon
from uavgym.drawing.labels import label_places
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio
from uavgym.world.sensors import Grid
from uavgym.world.terrain import Streets
from uavgym.world.users import Users

# Okabe and Ito's palette, then Paul Tol's muted one.
_COLOURS = (
    "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255",
    "#117733", "#999933", "#AA4499", "#44AA99", "#CC6677", "#88CCEE", "#661100", "#000000",
)  # fmt: skip
_HALO: dict[str, Any] = {"stroke_width": 2 * SCALE, "stroke_fill": "white"}
_MOST_LINES = 200
_KEY = "Users: filled in sight, hollow blocked. Darker buildings are taller."


def team_colours(uavs: int, lone: str | None = None) -> tuple[str, ...]:
    """One for each UAV. A UAV on its own may have its policy's."""
    return (lone,) if lone and uavs == 1 else _COLOURS[:uavs]


def draw_team(
    team: CellRadio,
    grid: Grid,
    users: Users,
    positions: Array,
    caption: str = "",
    trail: Array | None = None,
    colour: str | None = None,
    small: bool = False,
) -> Array:
    """An RGB frame. `positions` is (uavs, 3) metres, and `trail` is (steps, uavs, 3).

    A user has its UAV's colour. If buildings block that link, it is hollow and its line dashed.
    """
    span = ((384 if small else 512) - 2 * MARGIN) * SCALE
    colours = team_colours(team.uavs, colour)
    streets = team.terrain if isinstance(team.terrain, Streets) else None

    def pixels(points: Array) -> Array:
        return _pixels(points, grid.half_width, span)

    ground = _backdrop(streets and streets.city, grid.side, span).copy()
    for path, ink in zip(() if trail is None else trail.swapaxes(0, 1), colours, strict=False):
        mask = Image.new("L", ground.size)  # so that a path flown twice is no darker
        ImageDraw.Draw(mask).line(pixels(path).ravel().tolist(), 70, 6 * SCALE, joint="curve")
        ground.paste(ink, mask=mask)
    pen = ImageDraw.Draw(ground, "RGBA")
    numbered = _draw_counts(pen, grid, users.counts(grid)[0], span)

    shown = users.select(np.arange(min(len(users.owner), MOST_USERS)))
    server, _ = team.links(shown, positions[None])
    clear = np.ones(len(server), dtype=bool)
    if streets is not None:
        clear = streets.in_sight(positions[server].T, shown.coordinates)
    uavs, places = pixels(positions), pixels(shown.coordinates.T)
    for place, uav, seen in zip(places[:_MOST_LINES], server, clear, strict=False):
        for piece in _link(place, uavs[uav], seen):
            pen.line(piece.ravel().tolist(), colours[uav] + "b0", 3 if seen else 2)
    for place, uav, seen in zip(places, server, clear, strict=True):
        pen.ellipse(box(place, 4 * SCALE), colours[uav] if seen else "white", colours[uav], 3)
    for place, ink in zip(uavs, colours, strict=True):
        uav_icon(pen, place, 4.5 * SCALE, ink)
    _draw_altitudes(pen, uavs, positions[:, 2], colours, numbered, span)
    return finish(ground, caption, "" if streets is None else _KEY)


def _draw_counts(pen: Any, grid: Grid, counts: Array, span: int) -> Array:
    """Each occupied square's count in its corner, if it fits. Returns the middle of each."""
    square = span / grid.side
    shown = (counts > 0) & (square >= 24 * SCALE)
    corners = _pixels(grid.centres[shown], 1, span) - square / 2 + 4 * SCALE
    for corner, count in zip(corners, counts[shown], strict=True):
        pen.text(tuple(corner), f"{count:.0f}", INK, font(13), **_HALO)
    return corners + np.array([4, 8]) * SCALE


def _draw_altitudes(
    pen: Any, uavs: Array, altitudes: Array, colours: tuple[str, ...], taken: Array, span: int
) -> None:
    """Beside each UAV, and clear of the `taken` places. Both are in pixels."""
    half = span / 2
    unit = SCALE / half  # a pixel of the finished frame, in half-widths
    flip = np.array([half, -half])  # so that a label goes above its UAV where it can
    middles = label_places(
        (uavs - half) / flip, (42 * unit, 15 * unit), 13 * unit, (taken - half) / flip
    )
    for middle, altitude, ink in zip(middles * flip + half, altitudes, colours, strict=True):
        pen.text(tuple(middle), f"{altitude:.0f} m", ink, font(13), "mm", **_HALO)


def _link(user: Array, uav: Array, clear: bool) -> Array:
    """(pieces, 2, 2) the ends of a whole line, or of its dashes."""
    dashes = 1 if clear else 1 + int(np.linalg.norm(uav - user) / (7 * SCALE))
    return np.linspace(user, uav, 2 * dashes).reshape(dashes, 2, 2)


def _pixels(points: Array, half_width: float, span: int) -> Array:
    return (points[..., :2] * (1, -1) / half_width + 1) * (span / 2)


@lru_cache(maxsize=4)
def _backdrop(city: Any, side: int, span: int) -> Image.Image:
    """The squares, over the buildings, which are darker the taller they are."""
    image = Image.new("RGB", (span, span), "white")
    pen = ImageDraw.Draw(image)
    for rings, height in sorted(city.footprints() if city else [], key=lambda one: one[1]):
        outline, *courtyards = (_pixels(r, city.half_width, span).ravel().tolist() for r in rings)
        pen.polygon(outline, (round(232 - 100 * min(height / 150, 1)),) * 3)
        for courtyard in courtyards:
            pen.polygon(courtyard, "white")
    for line in np.linspace(0, span, side + 1)[1:-1]:
        pen.line([line, 0, line, span], FAINT, SCALE)
        pen.line([0, line, span, line], FAINT, SCALE)
    pen.rectangle([0, 0, span - 1, span - 1], None, INK, SCALE)
    if city and (credit := city.report.get("credit")):
        corner = (span - 4 * SCALE, span - 4 * SCALE)
        pen.text(corner, credit, INK, font(9), "rd", **_HALO)
    return image
