"""Frames of a cell or a fleet, drawn with Pillow so that no display is needed."""

from functools import lru_cache
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from uavgym.envs.task import Task
from uavgym.scenario.geometry import SECTOR_SIGNS, Array
from uavgym.world.users import Users

_SCALE = 2  # drawn this much larger, then reduced, for smooth edges
_MARGIN, _HEADER = 16, 32  # pixels
_MOST_USERS = 5000  # more dots than this would only hide the rest
_INK, _FAINT, _COVERED, _MISSED = "#222222", "#c4c4c4", "#0072B2", "#8a8a8a"
UAV_COLOUR = "#D55E00"


@lru_cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size * _SCALE)


def draw(
    task: Task,
    users: Users,
    positions: Array,
    caption: str = "",
    trail: Array | None = None,
    colour: str = UAV_COLOUR,
    width: int | None = None,
) -> Array:
    """An RGB frame: sectors with their counts, users, and each UAV with its coverage.

    `positions` is (uavs, dim) and `trail` is (steps, uavs, dim), both from each cell's centre.
    """
    scenario, side = task.scenario, task.layout.cells if task.layout else 1
    half_width, flat = scenario.half_width, scenario.dim == 1
    width = width or (512 if side == 1 else 1280 if flat else 768)
    span = (width - 2 * _MARGIN) * _SCALE
    depth = 96 * _SCALE if flat else span
    per_metre = span / (2 * half_width * side)
    half = np.array([half_width * per_metre, depth / 2 if flat else half_width * per_metre])
    centres = task.layout.centres(half_width) if task.layout else np.zeros((1, scenario.dim))

    def pixels(points: Array) -> Array:
        y = np.zeros(points.shape[:-1]) if flat else -points[..., 1]
        return np.stack([points[..., 0], y], axis=-1) * per_metre + (span / 2, depth / 2)

    def box(centre: Array, reach: Any) -> list[float]:
        return [*(centre - reach), *(centre + reach)]

    ground = Image.new("RGB", (span, depth), "white")
    pen = ImageDraw.Draw(ground, "RGBA")
    uavs = pixels(positions + centres)
    radius = min(scenario.coverage_radius, side * scenario.diameter) * per_metre
    for uav in uavs:
        if flat:
            pen.rectangle(box(uav, (radius, depth / 6)), colour + "26", colour, _SCALE)
        else:
            pen.ellipse(box(uav, radius), colour + "26", colour, _SCALE)

    type_size = int(min(20, half[0] / _SCALE / 2.5))
    for centre, counts in zip(pixels(centres), users.counts(), strict=True):
        pen.line(box(centre, half * (0, 1)), _FAINT, _SCALE)
        pen.line(box(centre, half * (1, 0)), _FAINT, _SCALE)
        pen.rectangle(
            box(centre, np.maximum(half - 1, 0)), None, _INK, _SCALE if half[0] > 16 else 1
        )
        for signs, count in zip(SECTOR_SIGNS[scenario.dim], counts, strict=True):
            if type_size >= 7:
                corner = np.array([signs[0], -1 if flat else -signs[1]])
                anchor = ("r" if corner[0] > 0 else "l") + ("b" if corner[1] > 0 else "t")
                place = centre + corner * (half - type_size * _SCALE / 3)
                pen.text(tuple(place), f"{count:.0f}", _INK, _font(type_size), anchor)

    dot = _SCALE * float(np.clip(half[0] / _SCALE / 25, 1, 5))
    if trail is not None and len(trail) > 1:
        for path in pixels(trail + centres).swapaxes(0, 1):
            for age, segment in enumerate(np.hstack([path[:-1], path[1:]])[::-1]):
                opacity = int(200 * (1 - age / len(trail)))
                pen.line(segment.tolist(), f"{colour}{opacity:02x}", 2 * _SCALE)
    shown = users.select(np.arange(min(len(users.owner), _MOST_USERS)))
    places = shown.coordinates.T
    distance = np.linalg.norm(places - positions[shown.owner], axis=1)
    covered = scenario.snr(distance) >= scenario.threshold
    for place, inside in zip(pixels(places + centres[shown.owner]), covered, strict=True):
        pen.ellipse(box(place, dot), _COVERED if inside else _MISSED)
    for uav in uavs:
        for rotor in SECTOR_SIGNS[2] * 1.5 * dot:
            pen.line([*uav, *(uav + rotor)], colour, _SCALE * 2 if dot > 4 else 1)
            pen.ellipse(box(uav + rotor, 0.9 * dot), "white", colour, _SCALE * 2 if dot > 6 else 2)

    frame = Image.new("RGB", (width * _SCALE, depth + (_HEADER + _MARGIN) * _SCALE), "white")
    frame.paste(ground, (_MARGIN * _SCALE, _HEADER * _SCALE))
    ImageDraw.Draw(frame).text((_MARGIN * _SCALE, 8 * _SCALE), caption, _INK, _font(15))
    return np.array(frame.reduce(_SCALE))
