"""Frames of a team over one cell: who serves whom, each UAV's altitude, and any buildings."""

from functools import lru_cache
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from uavgym.drawing.canvas import FAINT, INK, MARGIN, MOST_USERS, SCALE, box, finish, font, uav_icon
from uavgym.scenario.geometry import Array
from uavgym.world.sensors import Grid
from uavgym.world.team import Team
from uavgym.world.terrain import Streets
from uavgym.world.users import Users

# Okabe and Ito's palette, then Paul Tol's muted one.
_COLOURS = (
    "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255",
    "#117733", "#999933", "#AA4499", "#44AA99", "#CC6677", "#88CCEE", "#661100", "#000000",
)  # fmt: skip


def draw_team(
    team: Team,
    grid: Grid,
    users: Users,
    positions: Array,
    caption: str = "",
    trail: Array | None = None,
    colour: str | None = None,
    small: bool = False,
) -> Array:
    """An RGB frame. `positions` is (uavs, 3) metres, and `trail` is (steps, uavs, 3).

    A user has its UAV's colour. In a city it is hollow, and has no line, if that link is blocked.
    """
    span = ((384 if small else 512) - 2 * MARGIN) * SCALE
    colours = (colour,) if colour and team.uavs == 1 else _COLOURS
    streets = team.terrain if isinstance(team.terrain, Streets) else None

    def pixels(points: Array) -> Array:
        return _pixels(points, grid.half_width, span)

    ground = _backdrop(streets and streets.city, grid.side, span).copy()
    pen = ImageDraw.Draw(ground, "RGBA")
    square = span / grid.side
    centres = pixels(grid.centres * grid.half_width)
    for centre, count in zip(centres, users.counts(grid)[0], strict=True):
        if count and square >= 24 * SCALE:
            corner = tuple(centre - square / 2 + 4 * SCALE)
            pen.text(corner, f"{count:.0f}", INK, font(13), stroke_width=SCALE, stroke_fill="white")
    paths = [] if trail is None else list(pixels(trail).swapaxes(0, 1))
    for path, ink in zip(paths, colours, strict=False):
        pen.line(path.ravel().tolist(), ink + "66", 3 * SCALE)

    shown = users.select(np.arange(min(len(users.owner), MOST_USERS)))
    server, _ = team.links(shown, positions[None])
    clear = np.ones(len(server), dtype=bool)
    if streets is not None:
        clear = streets.in_sight(positions[server].T, shown.coordinates)
    uavs, places = pixels(positions), pixels(shown.coordinates.T)
    for place, uav in zip(places[clear][:200], server[clear], strict=False):
        pen.line([*place, *uavs[uav]], colours[uav] + "99", SCALE)
    for place, uav, seen in zip(places, server, clear, strict=True):
        pen.ellipse(box(place, 4 * SCALE), colours[uav] if seen else "white", colours[uav], 3)
    for place, altitude, ink in zip(uavs, positions[:, 2], colours, strict=False):
        uav_icon(pen, place, 4.5 * SCALE, ink)
        above = place[1] > span / 2
        label = np.clip(
            np.add(place, (0, (-22 if above else 22) * SCALE)), 24 * SCALE, span - 24 * SCALE
        )
        text = f"{altitude:.0f} m"
        pen.text(tuple(label), text, ink, font(13), "mm", stroke_width=3, stroke_fill="white")
    return finish(ground, caption)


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
        pen.text(corner, credit, INK, font(9), "rd", stroke_width=SCALE, stroke_fill="white")
    return image
