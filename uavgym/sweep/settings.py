"""A sweep's settings: read from TOML, and checked."""

import json
import numbers
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from uavgym._errors import InputError, integer, known_keywords, one_of, valid_seed
from uavgym.cities import CITY_NAMES, City
from uavgym.evaluation.scoring import MAX_STEPS
from uavgym.radio_maps import RadioMap
from uavgym.scenario.keywords import DECLARED
from uavgym.scenario.objective_file import split_reference
from uavgym.sweep.user_code import PickledCode
from uavgym.tasks import deploy_id
from uavgym.tasks.files import FILE_KEYWORDS
from uavgym.traces import Trace

MAX_FILE_BYTES = 100_000
MAX_JOBS = 10_000
MAX_SEEDS = 1000  # the bootstrap holds 10,000 resamples of them at once
ALGORITHMS = ("ppo", "a2c", "sac", "dqn")  # the recipe's, named here so that checks need no torch
SCENARIO_KEYS = ("env", "dim", *DECLARED, *FILE_KEYWORDS)
_KEYS = ("algorithms", "seeds", "steps", "eval_steps", *SCENARIO_KEYS)
# The keys that take a file, each with the class of a loaded one, if it takes that too.
PATH_KEYS = {"trace": Trace, "buildings": City, "radio_map": RadioMap, "keep_out": None}


def read_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a sweep's settings from a file.

    Args:
        path: A TOML file. Paths in it are taken from its own folder.

    Returns:
        One flat dict, with underscores in its keys, for `run_sweep`. That checks the values of
        the env's keywords, since they depend on each other and some may yet be overridden.

    Raises:
        InputError: The file is missing, is not TOML, or has a key that is no setting.
    """
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than a sweep file's limit of {MAX_FILE_BYTES:,} bytes")
    # Like JSON, TOML starts with a mark or with ASCII, which tells UTF-8, 16 and 32 apart. A legacy
    # code page can spoil only a comment, or the name of a file or column that is then not found.
    text = data.decode(json.detect_encoding(data), errors="replace")
    lines = re.split(r"\r\n?|\n", text.replace("\N{NO-BREAK SPACE}", " "))
    try:
        document = tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        quoted = f": {lines[int(place[1]) - 1]!r:.80}" if place else ""
        raise InputError(f"{path} is not valid TOML: {error}{quoted}") from None
    if not document:  # more likely a failed save than a wish to train with every default
        raise InputError(f"{path} holds no settings")
    try:
        flat = flattened(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    with_paths = [key for key in (*PATH_KEYS, "objective") if key in flat]
    return flat | {key: _beside(Path(path), key, flat[key]) for key in with_paths}


def _beside(file: Path, key: str, value: Any) -> Any:
    """`value` with its paths taken from the folder of `file`."""
    if isinstance(value, list):
        return [_beside(file, key, item) for item in value]
    if value is None or (key == "buildings" and value in CITY_NAMES):
        return value
    if key == "objective" and split_reference(value) is None:
        return value
    path = file.absolute().parent / os.path.expanduser(value)
    bare_word = key == "buildings" and not path.exists() and not set(value) & set("./\\")
    return value if bare_word else str(path)  # more likely a city's name, misspelt


def checked_seeds(value: Any) -> list[int]:
    return _checked("seeds", value)


def flattened(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Known keys, each given once, with plain values or lists of them."""
    table = settings.get("scenario", {})
    if not isinstance(table, Mapping):
        raise InputError("scenario must be one [scenario] table; a list in it makes an axis")
    flat: dict[str, Any] = {}
    for spelt, value in [*settings.items(), *table.items()]:
        key = str(spelt).replace("-", "_")
        if value is table:
            continue
        if key == "users":  # the env's keyword, which takes only what is loaded
            if not all(isinstance(v, Trace) for v in (value if _is_list(value) else [value])):
                raise InputError("in a sweep, 'users' takes loaded traces: give a file as trace")
            key = "trace"
        if key in ("out", "workers", "scheduler"):
            raise InputError(f"{key} changes no result, so it is not a setting: give --{key}")
        if key not in _KEYS:
            known_keywords([str(spelt)], (*_KEYS, "scenario"), "sweep setting")
            raise InputError("[scenario] cannot hold another scenario")
        if key in flat:
            raise InputError(f"{key} is given twice")
        flat[key] = _checked(key, value)
    if "dim" in flat:
        if "env" in flat:
            raise InputError("give env or dim, not both")
        flat = {"env" if key == "dim" else key: value for key, value in flat.items()}
    return flat


def _checked(key: str, value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    many = _is_list(value) and not _is_one_value(key, value)
    if key in ("steps", "eval_steps"):
        if isinstance(value, float) and value.is_integer():  # TOML's 3e6 is a float
            value = int(value)
        return None if value is None else integer(key, value, 1 if key == "steps" else 2, MAX_STEPS)
    if not many:
        if key == "seeds":  # a lone 5 could mean five seeds, or the seed 5
            raise InputError(f"seeds must be a list such as [0, 1, 2], got {value!r:.80}")
        return _single(key, value)
    limit = MAX_SEEDS if key == "seeds" else MAX_JOBS
    if not 1 <= len(value) <= limit:
        raise InputError(f"{key} must list from 1 to {limit:,} values, got {len(value):,}")
    values, seen = [_single(key, item) for item in value], set()
    for item in values:
        if item in seen:
            raise InputError(f"{key} lists {item!r} twice")
        seen.add(item)
    return values


def _single(key: str, value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if key == "center" and _is_point(value):
        return tuple(map(float, value))
    if key == "ground_stations":
        return _stations(value)
    if key in PATH_KEYS:
        return _file(key, value)
    is_channel = hasattr(value, "gain") or hasattr(value, "link_gain")
    if (key == "objective" and callable(value)) or (key == "channel" and is_channel):
        return PickledCode(value, key)
    if not isinstance(value, str | int | float | None):
        raise InputError(f"{key} takes numbers or names in a sweep, got {value!r:.80}")
    if key == "algorithms":
        return one_of(key, value.lower() if isinstance(value, str) else value, ALGORITHMS)
    if key == "seeds":
        return valid_seed(value)
    if key == "dim":
        return deploy_id(value)
    return value.removeprefix("uavgym:") if key == "env" and isinstance(value, str) else value


def _file(key: str, value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return None if value == "none" else os.fsdecode(value)  # TOML has no null
    loaded = PATH_KEYS[key]
    if value is None or (loaded is not None and isinstance(value, loaded)):
        return value
    also = "" if loaded is None else f", names or {loaded.__name__} objects"
    raise InputError(f"{key} takes paths{also}, got {value!r:.80}")


def _stations(value: Any) -> tuple[tuple[float, ...], ...]:
    if value is None or (isinstance(value, str) and value == "none"):
        return ()
    if not _is_stations(value):
        raise InputError(
            f"ground_stations takes a list of [x, y, height], or a list of such lists to make an "
            f"axis; got {value!r:.80}"
        )
    return tuple(tuple(map(float, station)) for station in value)


def _is_one_value(key: str, values: Any) -> bool:
    """Whether a list is one value of this key, and so no axis."""
    if key == "ground_stations":
        return _is_stations(values) or _are_numbers(values)  # the second to be refused whole
    return key == "center" and _is_point(values)


def _is_stations(value: Any) -> bool:
    return _is_list(value) and all(_are_numbers(station) and station for station in value)


def _are_numbers(value: Any) -> bool:
    return _is_list(value) and all(isinstance(x, numbers.Real) for x in value)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range)


def _is_point(value: Any) -> bool:
    return _are_numbers(value) and len(value) == 2
