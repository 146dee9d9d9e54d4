"""Keywords that follow from an object the user brings: a trace, or a source of users."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.cities import City
from uavgym.radio_maps import RadioMap
from uavgym.scenario.geometry import Array
from uavgym.scenario.keywords import names_in, read
from uavgym.scenario.objectives import function_name
from uavgym.traces import Trace
from uavgym.world.crowd import Mobility

MOBILITY_KEYWORDS = names_in("Gauss-Markov crowd")


def among(given: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}


def describe(value: Any, name: str = "") -> Any:
    """The value of the keyword `name` for JSON."""
    if name == "objective" and callable(value):
        return {"function": function_name(value)}
    if name == "ground_stations":
        return [list(station) for station in value]
    if isinstance(value, RadioMap):
        return {"radio_map": value.describe()}
    if isinstance(value, Trace):
        return {"trace": value.describe()}
    if isinstance(value, City):
        return {"city": value.describe()}
    if isinstance(value, str | int | float | None):
        return "inf" if value == math.inf else value
    return {"object": type(value).__name__}


def from_trace(keywords: dict[str, Any], source: Any, name: str) -> dict[str, Any]:
    """`keywords` with the value of `name` that a trace was loaded with."""
    if not isinstance(source, Trace):
        return keywords
    loaded = getattr(source, name)
    if keywords.get(name, loaded) != loaded:
        raise InputError(
            f"{name}={keywords[name]!r} differs from the trace's {loaded:g}: "
            f"pass {name} to load_trace instead"
        )
    return keywords | {name: loaded}


def fit_to_source(keywords: dict[str, Any], source: Any, dim: int) -> dict[str, Any]:
    """The scenario's `keywords`, with the load and the cell that `users=` brings."""
    if source is None:
        return keywords
    if not callable(getattr(source, "sample", None)) or hasattr(source, "columns"):
        raise InputError(
            "users must come from load_trace, or have a sample(rng, n, scenario) method; "
            f"got {type(source).__name__}"
        )
    if isinstance(source, Trace) and dim == 1:
        raise InputError("a trace is two-dimensional: use UAVDeploy2D-v0")
    if keywords.get("mean_users") is None and keywords.get("density") is None:
        keywords = keywords | {"mean_users": getattr(source, "mean_users", None)}
    return from_trace(keywords, source, "half_width")


def mobility_of(given: Mapping[str, Any], unless: str | None) -> Mobility | None:
    """The Gauss-Markov crowd's settings; None if the users are those of `unless` instead."""
    if unless is None:
        return Mobility(**read(given, *MOBILITY_KEYWORDS))
    if stray := among(given, MOBILITY_KEYWORDS):
        raise InputError(f"{next(iter(stray))} shapes simulated users: omit it or {unless}")
    return None


def start_positions(value: Any, shape: tuple[int, ...], rows: int) -> Array:
    """The `start` option as (1 or rows, *shape) metres: one start for all envs, or one each."""
    try:
        start = np.array(value, dtype=float)
    except (TypeError, ValueError):
        start = np.array(np.nan)
    allowed = {shape, (rows, *shape), tuple(size for size in shape if size > 1)}
    if start.shape not in allowed or not np.isfinite(start).all():
        each = f", or {(rows, *shape)} for a start in each env" if rows > 1 else ""
        raise InputError(f"start must be metres in the shape {shape}{each}, got {value!r:.80}")
    return start.reshape(-1, *shape)
