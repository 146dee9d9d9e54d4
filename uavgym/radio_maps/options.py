"""What `uavgym raytrace` is asked for: the rays' physics, and where to trace from and to."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavgym._arrays import Floats
from uavgym._errors import InputError, integer, number, one_of
from uavgym.cities.sight import ANTENNA_HEIGHT
from uavgym.radio_maps import checks

# The highest carrier in GHz at which ITU-R P.2040 describes both the material and concrete, which
# the ground is made of. The lowest is 1 GHz.
MATERIALS = {"concrete": 100, "brick": 40, "marble": 60, "glass": 100, "wood": 100, "metal": 100}
MAX_RAYS = 100_000_000
MAX_DEPTH = 20
MAX_TRACED_POINTS = 100_000  # about two days of one core at the default rays


@dataclass(frozen=True)
class RayOptions:
    """How rays are traced.

    Attributes:
        carrier_ghz: The carrier frequency.
        material: What every wall and roof is made of.
        rays: How many rays leave each hover point.
        depth: The most reflections of one ray. 0 leaves direct rays alone, with no diffraction.
    """

    carrier_ghz: float = 2.0
    material: str = "concrete"
    rays: int = 500_000
    depth: int = 6

    def __post_init__(self) -> None:
        highest = MATERIALS[one_of("material", self.material, MATERIALS)]
        number(f"carrier_ghz for {self.material}", self.carrier_ghz, 1, highest, "GHz")
        integer("rays", self.rays, 1000, MAX_RAYS)
        integer("depth", self.depth, 0, MAX_DEPTH)


@dataclass(frozen=True)
class MapLattices:
    """The hover points and the ground raster of a map that is yet to be traced.

    Attributes:
        half_width: Half the cell's width, in metres.
        position_step: Metres between hover points.
        altitudes: Their heights, in metres.
        ground_side: Squares on a side of the ground raster.
    """

    half_width: float
    position_step: float
    altitudes: tuple[float, ...]
    ground_side: int

    @classmethod
    def over(
        cls,
        half_width: float,
        position_step: float | None = None,
        min_altitude: float = 100.0,
        max_altitude: float = 300.0,
        altitude_step: float = 100.0,
        ground_step: float | None = None,
    ) -> "MapLattices":
        """The lattices that the envs' keywords of the same names describe, all in metres.

        `position_step` defaults to a fifth of `half_width` and `ground_step` to a fiftieth. The
        latter shrinks, if it must, until a whole number of squares covers the cell.

        Raises:
            InputError: If a length is out of range, or the table would be past its limits.
        """

        def length(name: str, value: Any, default: float | None = None) -> float:
            return checks.checked_length(name, default if value is None else value)

        position_step = length("position_step", position_step, half_width / 5)
        ground_step = length("ground_step", ground_step, half_width / 50)
        low = number("min_altitude", min_altitude, ANTENNA_HEIGHT, 1e6, "metres", above=True)
        high, rise = length("max_altitude", max_altitude), length("altitude_step", altitude_step)
        if low > high:
            raise InputError(f"min_altitude={low:g} is above max_altitude={high:g}")
        side, levels = (
            checks.hover_side(half_width, position_step),
            int((high - low) / rise + 1e-9) + 1,
        )
        ground_side = math.ceil(2 * half_width / ground_step - 1e-9)
        checks.check_size((side, side, levels, ground_side, ground_side))
        if side * side * levels > MAX_TRACED_POINTS:
            raise InputError(
                f"{side * side * levels:,} hover points are over the limit of "
                f"{MAX_TRACED_POINTS:,} for tracing: raise position_step or altitude_step"
            )
        altitudes = tuple(low + level * rise for level in range(levels))
        return cls(half_width, position_step, altitudes, ground_side)

    @property
    def ground_step(self) -> float:
        """The width of one square of the ground raster, in metres."""
        return 2 * self.half_width / self.ground_side

    def hover_points(self) -> Floats:
        """(x, y, altitude, 3) metres."""
        line = _centred(checks.hover_side(self.half_width, self.position_step), self.position_step)
        return np.stack(np.meshgrid(line, line, self.altitudes, indexing="ij"), axis=-1)

    def places(self) -> Floats:
        """(ground x, ground y, 2) the centres of the raster's squares, in metres."""
        line = _centred(self.ground_side, self.ground_step)
        return np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1)


def _centred(count: int, step: float) -> Floats:
    return (np.arange(count) - (count - 1) / 2) * step
