"""The keywords of `load_buildings`, checked. Each may arrive as text from the command line."""

from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

from uavgym._errors import InputError, flag, number, numeric, one_of, quote
from uavgym.cities.city import checked_height
from uavgym.cities.heights import UNITS

DEFAULT_HEIGHT = 9.0  # metres
STOREY_HEIGHT = 3.0
WATER_CHOICES = ("no-users", "open")  # the first is the default
MAX_HALF_WIDTH = 20_000.0  # where the Earth's curve, 30 m, is already a building's height


@dataclass(frozen=True)
class MapOptions:
    center: tuple[float, float] | None
    half_width: float
    height_column: str | None = None
    height_unit: str | None = None  # "m" or "ft"
    default_height: float = DEFAULT_HEIGHT
    storey_height: float = STOREY_HEIGHT
    layer: str | None = None
    water: str = WATER_CHOICES[0]
    keep_out: Any = None  # a path

    def given(self) -> dict[str, Any]:
        """The reading keywords that differ from their defaults, of those that shape buildings."""
        pairs = [(field, getattr(self, field.name)) for field in fields(self)[2:-2]]
        return {field.name: value for field, value in pairs if value != field.default}


def checked_options(
    center: Any,
    half_width: Any,
    height_column: Any,
    height_unit: Any,
    default_height: Any,
    storey_height: Any,
    layer: Any,
    water: Any,
    keep_out: Any,
) -> MapOptions:
    for name, value in (("height_column", height_column), ("layer", layer)):
        if not isinstance(value, str | None):
            raise InputError(f"{flag(name)} must be a name, got {quote(value)}")
    unit = UNITS.get(str(height_unit).strip().lower())
    if height_unit is not None and unit is None:
        raise InputError(f"{flag('height_unit')} must be 'm' or 'ft', got {quote(height_unit)}")
    return MapOptions(
        center=None if center is None else _center(center),
        half_width=number("half_width", numeric(half_width), 0.01, MAX_HALF_WIDTH, "metres"),
        height_column=height_column,
        height_unit=unit,
        default_height=checked_height("default_height", numeric(default_height)),
        storey_height=number("storey_height", numeric(storey_height), 1, 10, "metres"),
        layer=layer,
        water=one_of(flag("water"), water, WATER_CHOICES),
        keep_out=keep_out,
    )


def _center(value: Any) -> tuple[float, float]:
    parts = value.strip("()[] ").replace(",", " ").split() if isinstance(value, str) else value
    hint = ""
    with suppress(TypeError, ValueError):
        latitude, longitude = (float(numeric(part)) for part in parts)
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
        if abs(longitude) <= 90 and abs(latitude) <= 180:
            hint = ", which looks swapped: latitude comes first"
    raise InputError(
        f"{flag('center')} must be LAT,LON in degrees, such as 41.886,-87.631; "
        f"got {quote(value)}{hint}"
    )
