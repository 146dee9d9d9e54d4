"""Random cities with the statistics of ITU-R P.1410."""

import math
from functools import lru_cache

import numpy as np

from uavgym._arrays import Floats
from uavgym._errors import InputError, integer, one_of
from uavgym.cities.city import City, checked_half_width
from uavgym.cities.prisms import Prisms

STATISTICS = {  # built fraction, buildings per km², Rayleigh scale of heights in metres
    "suburban": (0.1, 750, 8.0),
    "urban": (0.3, 500, 15.0),
    "dense-urban": (0.5, 300, 20.0),
    "high-rise": (0.5, 300, 50.0),
}
CITY_NAMES = tuple(STATISTICS)
MAX_BUILDINGS = 50_000

_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


def random_city(name: str, half_width: float = 500.0, seed: int = 0) -> City:
    """Make up a city with the statistics of ITU-R P.1410.

    Its buildings are squares, one to a plot of a grid. The grid is turned and shifted at random,
    and each building is off its plot's middle by up to a quarter of a street, so that no street
    lines up with the hover points.

    Args:
        name: "suburban", "urban", "dense-urban" or "high-rise".
        half_width: Metres from the centre to each side of the cell.
        seed: Which city of that kind. The same arguments always give the same city.

    Returns:
        The city, which has no latitude or longitude.

    Raises:
        InputError: If the name is unknown, or the city would have over 50,000 buildings.
    """
    name = one_of("a random city's name", name, CITY_NAMES)
    half_width = checked_half_width(half_width)
    widest = 500 * math.sqrt(MAX_BUILDINGS / STATISTICS[name][1])
    if half_width > widest:
        raise InputError(
            f"a random city may have {MAX_BUILDINGS:,} buildings, so the limit on half_width for "
            f"{name!r} is {math.floor(widest):,} m; got {half_width:g}"
        )
    return _build(name, half_width, integer("city_seed", seed, 0, 2**32 - 1))


@lru_cache(maxsize=32)
def _build(name: str, half_width: float, seed: int) -> City:
    fraction, density, scale = STATISTICS[name]
    pitch = 1000 / math.sqrt(density)
    side = pitch * math.sqrt(fraction)
    bits = np.random.PCG64([seed, CITY_NAMES.index(name)])

    def uniform(*shape: int) -> Floats:
        # NumPy promises that raw bits stay the same in every version, and its distributions not.
        return ((bits.random_raw(shape) >> np.uint64(12)) + 0.5) / 2.0**52

    slant, hand = uniform(2)
    tangent = math.copysign(0.07 + 0.26 * slant, hand - 0.5)  # of half of 8 to 37 degrees
    cos, sin = (1 - tangent**2) / (1 + tangent**2), 2 * tangent / (1 + tangent**2)

    reach = math.ceil(half_width * math.sqrt(2) / pitch) + 2
    plots = np.indices((2 * reach, 2 * reach)).reshape(2, -1).T - reach + uniform(2)
    middles = plots * pitch + (uniform(len(plots), 2) - 0.5) * (pitch - side) / 2
    heights = np.maximum(scale * np.sqrt(-2 * np.log(uniform(len(plots)))), 0.001)
    along, across = np.moveaxis(middles[:, None] + side * _SQUARE, -1, 0)
    corners = np.stack([cos * along - sin * across, sin * along + cos * across], axis=-1)

    kept = ((corners.min(axis=1) <= half_width) & (corners.max(axis=1) >= -half_width)).all(axis=1)
    ones = np.ones(kept.sum(), dtype=np.int64)
    prisms = Prisms.from_rings(corners[kept].reshape(-1, 2), 4 * ones, ones, heights[kept])
    report = {
        "buildings": len(ones),
        "built_fraction": fraction,
        "buildings_per_km2": density,
        "height_scale": scale,
        "warnings": [],
    }
    return City(name, half_width, None, report, prisms, {"seed": seed})
