"""What a 3D task flies over: open ground, a city, or a radio map with or without its city."""

import math
import os
from collections.abc import Mapping
from typing import Any

from uavgym._errors import InputError
from uavgym.cities import CITY_NAMES, City, random_city
from uavgym.radio_maps import RadioMap, load_radio_map
from uavgym.scenario.keywords import checked, read
from uavgym.traces import Trace

_GROUND_STEPS = 50  # in a half-width, by default

# A map's gains already hold all that these keywords would say.
REPLACED_BY_A_MAP = (
    "channel", "reference_gain_db", "carrier_ghz", "beamwidth_deg", "ground_stations",
    "coverage_radius",
)  # fmt: skip
FIXED_BY_A_MAP = (
    "half_width", "position_step", "ground_step", "altitude", "min_altitude", "max_altitude",
    "altitude_step",
)  # fmt: skip


def city_of(given: Mapping[str, Any], half_width: float) -> tuple[City | None, dict[str, Any]]:
    """The city, and the keywords that say which it is."""
    buildings, seed = given.get("buildings"), checked("city_seed", given.get("city_seed", 0))
    if seed and not isinstance(buildings, str):
        raise InputError("city_seed picks a random city: give its name as buildings too")
    (step,) = read(given, "ground_step").values()
    if buildings is None:
        if step is not None and given.get("radio_map") is None:
            raise InputError("ground_step is a setting of cities: give buildings too")
        return None, {"buildings": None}
    keywords = {"buildings": buildings, "ground_step": step or half_width / _GROUND_STEPS}
    if isinstance(buildings, City):
        return buildings, keywords
    return random_city(buildings, half_width, seed), keywords | {"city_seed": seed}


def fit_to_buildings(keywords: dict[str, Any], buildings: Any, source: Any) -> dict[str, Any]:
    """The scenario's `keywords`, with a loaded city's cell or a random city's channel."""
    if buildings is None:
        return keywords
    if isinstance(buildings, str) and buildings in CITY_NAMES:
        return {"channel": buildings} | keywords
    if not isinstance(buildings, City):
        raise InputError(
            f"buildings must come from load_buildings, or be one of "
            f"{', '.join(map(repr, CITY_NAMES))}; got {buildings!r:.80}"
        )
    if isinstance(source, Trace):
        _require_one_centre(buildings.center, source)
    if keywords.get("half_width", buildings.half_width) != buildings.half_width:
        whose = "the trace's " if isinstance(source, Trace) else ""
        raise InputError(
            f"{whose}half_width={keywords['half_width']!r} differs from the city's "
            f"{buildings.half_width:g}: pass that half_width to load_buildings"
        )
    return keywords | {"half_width": buildings.half_width}


def _require_one_centre(center: tuple[float, float] | None, trace: Trace) -> None:
    if center is None:
        return
    if not trace.in_degrees:
        raise InputError(
            f"the trace is in metres about {trace.center}, and the map is about the centre "
            f"{center} in degrees: give the trace latitudes and longitudes"
        )
    if max(abs(a - b) for a, b in zip(center, trace.center, strict=True)) > 1e-5:  # about a metre
        raise InputError(
            f"the map's centre {center} differs from the trace's {trace.center}: load both "
            "with the same center"
        )


def radio_map_of(given: Any) -> RadioMap | None:
    """The map that the `radio_map` keyword holds or names."""
    if given is None or isinstance(given, RadioMap):
        return given
    if isinstance(given, str | os.PathLike):
        return load_radio_map(given)
    raise InputError(
        f"radio_map must be a uavgym.RadioMap or the path of its file, got {type(given).__name__}"
    )


def fit_to_radio_map(given: dict[str, Any], radio_map: RadioMap) -> dict[str, Any]:
    """`given`, with the map's cell and lattices. Whatever contradicts the map is refused."""
    for name in REPLACED_BY_A_MAP:
        value = given.get(name)
        if value is not None and not (isinstance(value, tuple | list) and not value):
            raise InputError(f"{name} does not apply to a radio map, which has every gain: omit it")
    if isinstance(city := given.get("buildings"), City):
        radio_map.check_cell("the buildings", city.half_width, city.center)
    if isinstance(trace := given.get("users"), Trace):
        radio_map.check_cell("the trace", trace.half_width, None)
        _require_one_centre(radio_map.center, trace)

    low, high, rises = radio_map.altitudes[0], radio_map.altitudes[-1], len(radio_map.altitudes) - 1
    fixed = {name: getattr(radio_map, name) for name in FIXED_BY_A_MAP[:3]}
    fixed |= {"min_altitude": low, "max_altitude": high}
    fixed |= {"altitude_step": (high - low) / rises} if rises else {}
    for name in FIXED_BY_A_MAP:
        if given.get(name) is None:
            continue
        value = checked(name, given[name])
        wanted = (low, high) if name == "altitude" else (fixed.get(name, value),)
        if not all(math.isclose(value, each) for each in wanted):
            has = f"altitudes {radio_map.altitudes}" if "altitude" in name else f"{wanted[0]:g}"
            raise InputError(f"{name}={value:g} differs from the radio map's {has}: omit it")
    dropped = (*REPLACED_BY_A_MAP, "altitude")
    return {name: value for name, value in given.items() if name not in dropped} | fixed
