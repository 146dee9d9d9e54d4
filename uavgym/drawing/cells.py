"""Frames of a cell or a fleet."""

import numpy as np
from PIL import Image, ImageDraw

from uavgym.drawing.canvas import FAINT, INK, MARGIN, MOST_USERS, SCALE, box, finish, font, uav_icon
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import SECTOR_SIGNS, Array
from uavgym.world.fleet import Layout
from uavgym.world.sensors import Sectors
from uavgym.world.users import Users

COVERED, _MISSED = "#0072B2", "#8a8a8a"
UAV_COLOUR = "#D55E00"


def draw_cells(
    scenario: Scenario,
    layout: Layout,
    users: Users,
    positions: Array,
    caption: str = "",
    trail: Array | None = None,
    colour: str | None = None,
    width: int | None = None,
) -> Array:
    """An RGB frame: sectors with their counts, users, and each UAV with its coverage.

    `positions` is (uavs, dim) and `trail` is (steps, uavs, dim), both from each cell's centre.
    """
    side, colour = layout.cells, colour or UAV_COLOUR
    half_width, flat = scenario.half_width, scenario.dim == 1
    width = width or (512 if side == 1 else 1280 if flat else 768)
    span = (width - 2 * MARGIN) * SCALE
    depth = 96 * SCALE if flat else span
    per_metre = span / (2 * half_width * side)
    half = np.array([half_width * per_metre, depth / 2 if flat else half_width * per_metre])
    centres = layout.centres(half_width)

    def pixels(points: Array) -> Array:
        y = np.zeros(points.shape[:-1]) if flat else -points[..., 1]
        return np.stack([points[..., 0], y], axis=-1) * per_metre + (span / 2, depth / 2)

    ground = Image.new("RGB", (span, depth), "white")
    pen = ImageDraw.Draw(ground, "RGBA")
    uavs = pixels(positions + centres)
    radius = min(scenario.coverage_radius, side * scenario.diameter) * per_metre
    for uav in uavs:
        if flat:
            pen.rectangle(box(uav, (radius, depth / 6)), colour + "26", colour, SCALE)
        else:
            pen.ellipse(box(uav, radius), colour + "26", colour, SCALE)

    type_size = int(min(20, half[0] / SCALE / 2.5))
    for centre, counts in zip(pixels(centres), users.counts(Sectors(scenario.dim)), strict=True):
        pen.line(box(centre, half * (0, 1)), FAINT, SCALE)
        pen.line(box(centre, half * (1, 0)), FAINT, SCALE)
        pen.rectangle(box(centre, np.maximum(half - 1, 0)), None, INK, SCALE if half[0] > 16 else 1)
        for signs, count in zip(SECTOR_SIGNS[scenario.dim], counts, strict=True):
            if type_size >= 7:
                corner = np.array([signs[0], -1 if flat else -signs[1]])
                anchor = ("r" if corner[0] > 0 else "l") + ("b" if corner[1] > 0 else "t")
                place = centre + corner * (half - type_size * SCALE / 3)
                pen.text(tuple(place), f"{count:.0f}", INK, font(type_size), anchor)

    dot = SCALE * float(np.clip(half[0] / SCALE / 25, 1, 5))
    if trail is not None and len(trail) > 1:
        for path in pixels(trail + centres).swapaxes(0, 1):
            for age, segment in enumerate(np.hstack([path[:-1], path[1:]])[::-1]):
                opacity = int(200 * (1 - age / len(trail)))
                pen.line(segment.tolist(), f"{colour}{opacity:02x}", 2 * SCALE)
    shown = users.select(np.arange(min(len(users.owner), MOST_USERS)))
    places = shown.coordinates.T
    distance = np.linalg.norm(places - positions[shown.owner], axis=1)
    covered = scenario.snr(distance) >= scenario.threshold
    for place, inside in zip(pixels(places + centres[shown.owner]), covered, strict=True):
        pen.ellipse(box(place, dot), COVERED if inside else _MISSED)
    for uav in uavs:
        uav_icon(pen, uav, dot, colour)
    return finish(ground, caption)
