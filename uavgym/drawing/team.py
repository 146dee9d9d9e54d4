"""Frames of a team over one cell: who serves whom, each UAV's altitude, and any buildings."""

from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from uavgym.drawing.backdrop import backdrop
from uavgym.drawing.canvas import (
    HALO,
    INK,
    MARGIN,
    MOST_USERS,
    SCALE,
    box,
    finish,
    font,
    to_pixels,
    uav_icon,
)
from uavgym.drawing.labels import label_places
from uavgym.scenario.channel import LineOfSight
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio
from uavgym.world.sensors import Grid
from uavgym.world.terrain import Mapped, Raster, Streets
from uavgym.world.users import Users

# Okabe and Ito's palette, then Paul Tol's muted one.
_COLOURS = (
    "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255",
    "#117733", "#999933", "#AA4499", "#44AA99", "#CC6677", "#88CCEE", "#661100", "#000000",
)  # fmt: skip
_MOST_LINES = 200
_CITY_KEY = "Darker buildings are taller."
_SIGHT_KEY = f"Users: filled in sight, hollow blocked. {_CITY_KEY}"
_MAP_KEY = "Nobody stands on the grey ground."


def team_colours(uavs: int, lone: str | None = None) -> tuple[str, ...]:
    """One for each UAV. A UAV on its own may have its policy's."""
    return (lone,) if lone and uavs == 1 else _COLOURS[:uavs]


def draw_team(
    radio: CellRadio,
    grid: Grid,
    users: Users,
    positions: Array,
    caption: str = "",
    trail: Array | None = None,
    colour: str | None = None,
    small: bool = False,
) -> Array:
    """An RGB frame. `positions` is (uavs, 3) metres, and `trail` is (steps, uavs, 3).

    A user has the colour of the UAV or ground station that serves it. If buildings block that
    link, the user is hollow and its line dashed.
    """
    span = ((384 if small else 512) - 2 * MARGIN) * SCALE
    colours = team_colours(radio.uavs, colour)
    terrain = radio.terrain
    by_sight = isinstance(terrain, Streets) and isinstance(radio.scenario.model, LineOfSight)

    def pixels(points: Array) -> Array:
        return to_pixels(points, grid.half_width, span)

    city = terrain.hover.city if isinstance(terrain, Raster) else None
    radio_map = terrain.radio_map if isinstance(terrain, Mapped) else None
    ground = backdrop(city, radio_map, grid.side, span).copy()
    for path, ink in zip(() if trail is None else trail.swapaxes(0, 1), colours, strict=False):
        mask = Image.new("L", ground.size)  # so that a path flown twice is no darker
        ImageDraw.Draw(mask).line(pixels(path).ravel().tolist(), 70, 6 * SCALE, joint="curve")
        ground.paste(ink, mask=mask)
    pen = ImageDraw.Draw(ground, "RGBA")
    numbered = _draw_counts(pen, grid, users.counts(grid)[0], span)

    shown = users.select(np.arange(min(len(users.owner), MOST_USERS)))
    server, _ = radio.links(shown, positions[None])
    clear = np.ones(len(server), dtype=bool)
    transmitters = np.concatenate([positions, radio.stations])
    if by_sight and city is not None:
        clear = city.line_of_sight(transmitters[server], shown.coordinates.T)
    inks = (*colours, *[INK] * len(radio.stations))
    sources, places = pixels(transmitters), pixels(shown.coordinates.T)
    for place, source, seen in zip(places[:_MOST_LINES], server, clear, strict=False):
        for piece in _link(place, sources[source], seen):
            pen.line(piece.ravel().tolist(), inks[source] + "b0", 3 if seen else 2)
    for place, source, seen in zip(places, server, clear, strict=True):
        pen.ellipse(box(place, 4 * SCALE), inks[source] if seen else "white", inks[source], 3)
    for place in sources[radio.uavs :]:
        _mast_icon(pen, place)
    for place, ink in zip(sources, colours, strict=False):
        uav_icon(pen, place, 4.5 * SCALE, ink)
    _draw_altitudes(pen, sources, transmitters[:, 2], inks, numbered, span)
    key = _SIGHT_KEY if by_sight else _CITY_KEY if city else _MAP_KEY if radio_map else ""
    return finish(ground, caption, key)


def _mast_icon(pen: Any, place: Array) -> None:
    corners = place + np.array([(0, -9), (7, 8), (-7, 8)]) * SCALE
    pen.polygon(corners.ravel().tolist(), INK, "white", SCALE)
    pen.ellipse(box(corners[0], 3 * SCALE), "white", INK, SCALE)


def _draw_counts(pen: Any, grid: Grid, counts: Array, span: int) -> Array:
    """Each occupied square's count in its corner, if it fits. Returns the middle of each."""
    square = span / grid.side
    shown = (counts > 0) & (square >= 24 * SCALE)
    corners = to_pixels(grid.centres[shown], 1, span) - square / 2 + 4 * SCALE
    for corner, count in zip(corners, counts[shown], strict=True):
        pen.text(tuple(corner), f"{count:.0f}", INK, font(13), **HALO)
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
        pen.text(tuple(middle), f"{altitude:.0f} m", ink, font(13), "mm", **HALO)


def _link(user: Array, uav: Array, clear: bool) -> Array:
    """(pieces, 2, 2) the ends of a whole line, or of its dashes."""
    dashes = 1 if clear else 1 + int(np.linalg.norm(uav - user) / (7 * SCALE))
    return np.linspace(user, uav, 2 * dashes).reshape(dashes, 2, 2)
