"""What every frame shares: its sizes, its type, the UAV's icon and the caption."""

from functools import lru_cache
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from uavgym.scenario.geometry import SECTOR_SIGNS, Array

SCALE = 2  # drawn this much larger, then reduced, for smooth edges
MARGIN, HEADER = 16, 32  # pixels
MOST_USERS = 5000  # more dots than this would only hide the rest
INK, FAINT = "#222222", "#c4c4c4"
NO_USERS = "#dddddd"  # the ground on which a radio map has nobody
HALO: dict[str, Any] = {"stroke_width": 2 * SCALE, "stroke_fill": "white"}  # about text


@lru_cache
def font(size: int) -> Any:
    return ImageFont.load_default(size * SCALE)


def box(centre: Array, reach: Any) -> list[float]:
    return [*(centre - reach), *(centre + reach)]


def to_pixels(points: Array, half_width: float, span: int) -> Array:
    """(..., 2) places in a picture of the cell that is `span` pixels wide."""
    return (points[..., :2] * (1, -1) / half_width + 1) * (span / 2)


def uav_icon(pen: Any, place: Array, dot: float, colour: str) -> None:
    for rotor in SECTOR_SIGNS[2] * 1.5 * dot:
        pen.line([*place, *(place + rotor)], colour, SCALE * 2 if dot > 4 else 1)
        pen.ellipse(box(place + rotor, 0.9 * dot), "white", colour, SCALE * 2 if dot > 6 else 2)


def finish(ground: Image.Image, caption: str, key: str = "") -> Array:
    """The frame: `ground` within margins, between the caption and any key, at its true size."""
    size = ground.width + 2 * MARGIN * SCALE, ground.height + (HEADER + MARGIN) * SCALE
    frame = Image.new("RGB", size, "white")
    frame.paste(ground, (MARGIN * SCALE, HEADER * SCALE))
    pen = ImageDraw.Draw(frame)
    pen.text((MARGIN * SCALE, 8 * SCALE), caption, INK, font(15))
    pen.text((MARGIN * SCALE, frame.height - (MARGIN - 1) * SCALE), key, INK, font(11))
    return np.array(frame.reduce(SCALE))
