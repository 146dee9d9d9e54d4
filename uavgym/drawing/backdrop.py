"""What stays still behind a team's frames: the ground, the buildings and the grid's squares."""

from functools import lru_cache
from typing import Any

import numpy as np
from PIL import Image, ImageChops, ImageDraw

from uavgym.drawing.canvas import FAINT, HALO, INK, NO_USERS, SCALE, font, to_pixels

_WATER, _KEPT_OUT = "#bfe0f5", "#f3e2c8"


@lru_cache(maxsize=4)
def backdrop(city: Any, radio_map: Any, side: int, span: int) -> Image.Image:
    """A picture `span` pixels wide, with `side` squares a side. Do not draw on it: it is cached.

    Either of `city` and `radio_map` may be None.
    """
    image = Image.new("RGB", (span, span), "white")
    pen = ImageDraw.Draw(image)
    if city is not None:
        _draw_city(image, city)
    elif radio_map is not None:
        empty = Image.fromarray(np.ascontiguousarray(~radio_map.outdoors.T[::-1]))
        image.paste(NO_USERS, mask=empty.resize(image.size, Image.Resampling.NEAREST))
    for line in np.linspace(0, span, side + 1)[1:-1]:
        pen.line([line, 0, line, span], FAINT, SCALE)
        pen.line([0, line, span, line], FAINT, SCALE)
    pen.rectangle([0, 0, span - 1, span - 1], None, INK, SCALE)
    if credit := (city and city.report.get("credit")) or (radio_map and radio_map.credit):
        corner = (span - 4 * SCALE, span - 4 * SCALE)
        pen.text(corner, " ".join(credit.split())[:100], INK, font(9), "rd", **HALO)
    return image


def _draw_city(image: Image.Image, city: Any) -> None:
    """Buildings are darker the taller they are."""

    def outline(ring: Any) -> list[float]:
        return list(to_pixels(ring, city.half_width, image.width).ravel())

    for areas, colour in ((city.water, _WATER), (city.keep_out, _KEPT_OUT)):
        inside = Image.new("1", image.size)
        for ring in areas.rings:  # an island's ring undoes its lake's
            one = Image.new("1", image.size)
            ImageDraw.Draw(one).polygon(outline(ring), 1)
            inside = ImageChops.logical_xor(inside, one)
        image.paste(colour, mask=inside)
    pen = ImageDraw.Draw(image)
    for (outer, *courtyards), height in sorted(city.footprints(), key=lambda one: one[1]):
        pen.polygon(outline(outer), (round(232 - 100 * min(height / 150, 1)),) * 3)
        for courtyard in courtyards:
            pen.polygon(outline(courtyard), "white")
