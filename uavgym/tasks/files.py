"""From keywords that name files, as flags and settings files do, to keywords that hold objects."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from uavgym._errors import InputError, one_of, quote
from uavgym.cities import CITY_NAMES, City, load_buildings
from uavgym.radio_maps import RadioMap
from uavgym.scenario.objective_file import load_objective
from uavgym.tasks import DEPLOY_3D, ENV_IDS, FLIGHT_3D, default_id, defaults_of
from uavgym.tasks.surroundings import radio_map_of
from uavgym.traces import load_trace

TRACE_OPTIONS = (
    "time_column", "date_column", "lat_column", "lon_column", "x_column", "y_column", "id_column",
    "day_first", "time_unit", "decimal", "sheet",
)  # fmt: skip
MAP_OPTIONS = (
    "height_column", "height_unit", "default_height", "storey_height", "layer", "water", "keep_out",
)  # fmt: skip
FILE_KEYWORDS = ("trace", "center", *TRACE_OPTIONS, *MAP_OPTIONS)  # which no env takes


def load_files(
    env_id: str | None,
    keywords: Mapping[str, Any],
    *,
    saved: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """`keywords` for the env: `trace` loaded as `users`, and each other file as what it holds.

    A trace and buildings are read at one half-width and about one centre, which is the map's
    unless given. `saved` is the description of an agent's task: the way in which its files were
    read gives the defaults now.
    """
    rest, saved = dict(keywords), saved or {}
    env_id = one_of("env", str(env_id or default_id(rest)).removeprefix("uavgym:"), ENV_IDS)
    if "objective" in rest:
        rest["objective"] = load_objective(rest["objective"])
    in_3d = env_id in (DEPLOY_3D, FLIGHT_3D)
    if rest.get("buildings") is not None and not in_3d:
        raise InputError(f"--buildings is for {DEPLOY_3D} and {FLIGHT_3D}, not {env_id}")
    trace, map_file = rest.pop("trace", None), map_path(rest.get("buildings"))
    refuse_stray(rest, trace=trace is not None, buildings=map_file is not None)
    radio_map = radio_map_of(rest.get("radio_map")) if in_3d else None
    if radio_map is not None:
        rest["radio_map"] = radio_map
    if trace is None and map_file is None:
        return rest

    cell = _taken(rest, "center", "half_width")
    fixed_by = None  # what gave the cell, if the user did not
    if radio_map is not None:
        cell.setdefault("half_width", radio_map.half_width)
        if radio_map.center and "center" not in cell:
            cell["center"], fixed_by = radio_map.center, "radio map"
    if in_3d:
        cell.setdefault("half_width", saved.get("half_width", defaults_of(env_id)["half_width"]))
    trained = _described(saved, "users", "trace")
    if map_file is not None:
        before = {"center": trained.get("center")} | _described(saved, "buildings", "city")
        if radio_map is not None and not (cell.get("center") or before["center"]):
            raise InputError(
                f"the radio map {quote(radio_map.name)} does not know its centre: give --center "
                "LAT,LON, so that the buildings are read about the same place"
            )
        with _in_the_cell_of(fixed_by, "buildings"):
            city = _load_map(map_file, cell | _taken(rest, *MAP_OPTIONS), before, progress)
        rest["buildings"], cell["center"], fixed_by = city, city.center, fixed_by or "map"
        if radio_map is not None:
            _warn_of_users_on_barred_ground(radio_map, city)
    if trace is not None:
        cut = _taken(trained, "center", "half_width", "slot_seconds")
        options = cut | cell | _taken(rest, "slot_seconds", *TRACE_OPTIONS)
        with _in_the_cell_of(fixed_by, "trace"):
            rest["users"] = load_trace(trace, progress=progress, **options)
    return rest


def map_path(buildings: Any) -> str | None:
    """The file that `buildings` names; None for a random city's name, a loaded city or nothing."""
    if not isinstance(buildings, str | os.PathLike) or buildings in CITY_NAMES:
        return None
    path = os.fsdecode(buildings)
    if not os.path.lexists(path) and not set(path) & set("./\\:"):
        raise InputError(
            f"--buildings {path!r:.80} is neither a file nor a random city: {', '.join(CITY_NAMES)}"
        )
    return path


def refuse_stray(keywords: Mapping[str, Any], *, trace: bool, buildings: bool) -> None:
    """Refuse an option for reading a kind of file that was not given."""
    for names, given, what, remedy in (
        (TRACE_OPTIONS, trace, "a trace", "--trace"),
        (MAP_OPTIONS, buildings, "a file of buildings", "--buildings FILE"),
        (("center",), trace or buildings, "a trace or a map", "--trace or --buildings FILE"),
    ):
        if not given and (stray := [name for name in names if name in keywords]):
            flag = "--" + stray[0].replace("_", "-")
            raise InputError(f"{flag} is for reading {what}: give {remedy} too")


@contextmanager
def _in_the_cell_of(owner: str | None, what: str) -> Iterator[None]:
    """Say in an error where the cell came from, since the user may have given none."""
    try:
        yield
    except InputError as error:
        if owner is None:
            raise
        raise InputError(f"in the {what}, which must lie in the {owner}'s cell: {error}") from None


def _warn_of_users_on_barred_ground(radio_map: RadioMap, city: City) -> None:
    """A radio map says by itself where users stand."""
    places = (np.argwhere(radio_map.outdoors) + 0.5) * radio_map.ground_step - radio_map.half_width
    if (share := (city.water.contain(places) | city.keep_out.contain(places)).mean()) > 0:
        logging.getLogger("uavgym").warning(
            "users stand wherever the radio map has gains, and %.1f%% of those places are water or "
            "kept out in %s: to leave them empty, trace the map again or set their gains to NaN",
            100 * share,
            quote(city.name),
        )


def _load_map(path: str, options: dict[str, Any], before: dict[str, Any], progress: bool) -> City:
    """`before` describes the city that an agent was trained on."""
    stored = before.get("keywords")
    stored = _taken(dict(stored), *MAP_OPTIONS) if isinstance(stored, dict) else {}
    stored |= {"center": before["center"]} if before["center"] else {}
    if "sha256" in before:  # a city with no entry had no water, or was read with users on it
        stored["water"] = before.get("water", "open")
    if before.get("keep_out") and "keep_out" not in options:
        logging.getLogger("uavgym").warning(
            "the agent was trained with users kept out of the areas in %s: give --keep-out again "
            "for the same city",
            quote(before["keep_out"]),
        )
    if Path(path).name == before.get("name"):
        options = stored | options
    elif stored | options != options:
        with suppress(InputError):  # a copy under another name, unless it is another place
            return load_buildings(path, progress=progress, **stored | options)
    return load_buildings(path, progress=progress, **options)


def _taken(keywords: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: keywords.pop(name) for name in names if name in keywords}


def _described(saved: Mapping[str, Any], keyword: str, kind: str) -> dict[str, Any]:
    """What a task's description says of the object in `keyword`, if it is of that kind."""
    value = saved.get(keyword)
    found = value.get(kind) if isinstance(value, dict) else None
    return dict(found) if isinstance(found, dict) else {}
