"""A sweep's settings: read from TOML, checked, and expanded into scenarios."""

import itertools
import json
import math
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uavgym._errors import InputError, integer, known_keywords, one_of, valid_seed
from uavgym.evaluation.scoring import MAX_STEPS
from uavgym.scenario.keywords import DECLARED
from uavgym.tasks import Task, default_id, deploy_id, make_task

MAX_FILE_BYTES = 100_000
MAX_JOBS = 10_000
MAX_SEEDS = 1000  # the bootstrap holds 10,000 resamples of them at once
ALGORITHMS = ("ppo", "a2c", "sac")  # the recipe's, named here so that checking needs no torch
_SCENARIO_KEYS = ("env", "dim", *DECLARED)
_KEYS = ("algorithms", "seeds", "steps", "eval_steps", *_SCENARIO_KEYS)


@dataclass(frozen=True)
class Grid:
    """Settings that have passed every check that needs no torch."""

    scenarios: list[tuple[dict[str, Any], Task]]  # each one's place on the axes, and its task
    algorithms: list[str]
    seeds: list[int]
    steps: int | None
    eval_steps: int | None


def read_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings in a TOML file, as one flat dict with underscores in its keys.

    The values of the env's keywords are left for `run_sweep` to check, since they depend on each
    other and some may yet be overridden.
    """
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than a sweep file's limit of {MAX_FILE_BYTES:,} bytes")
    # Like JSON, TOML starts with a mark or with ASCII, which tells UTF-8, 16 and 32 apart. Every
    # key and value is ASCII, so a legacy code page can spoil only a comment.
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
        return _flattened(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def grid_of(settings: Mapping[str, Any]) -> Grid:
    """Check `settings`, and make a task for every combination of the axes."""
    if not isinstance(settings, Mapping):
        raise InputError("settings must be a dict, such as read_settings returns")
    flat = _flattened(settings)
    algorithms = _listed(flat.get("algorithms", "ppo"))
    seeds = flat.get("seeds", [0, 1, 2])
    options = {key: _listed(value) for key, value in flat.items() if key in _SCENARIO_KEYS}
    count = math.prod(map(len, [algorithms, seeds, *options.values()]))
    if count > MAX_JOBS:
        raise InputError(f"this sweep has {count:,} jobs, and the limit is {MAX_JOBS:,}: split it")

    scenarios = []
    for values in itertools.product(*options.values()):
        keywords = dict(zip(options, values, strict=True))
        # JSON has no infinity.
        axes = {k: "inf" if v == math.inf else v for k, v in keywords.items() if options[k][1:]}
        scenarios.append((axes, make_task(keywords.pop("env", default_id(keywords)), keywords)))
    return Grid(scenarios, algorithms, seeds, flat.get("steps"), flat.get("eval_steps"))


def _flattened(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Known keys, each given once, with plain values or lists of them."""
    table = settings.get("scenario", {})
    if not isinstance(table, Mapping):
        raise InputError("scenario must be one [scenario] table; a list in it makes an axis")
    flat: dict[str, Any] = {}
    for spelt, value in [*settings.items(), *table.items()]:
        key = str(spelt).replace("-", "_")
        if value is table:
            continue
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
    many = isinstance(value, list | tuple | range)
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
    # An object, such as a channel of the user's own, has no description that could be hashed.
    if not isinstance(value, str | int | float | None):
        raise InputError(f"{key} takes numbers or names in a sweep, got {value!r:.80}")
    if key == "algorithms":
        return one_of(key, value.lower() if isinstance(value, str) else value, ALGORITHMS)
    if key == "seeds":
        return valid_seed(value)
    if key == "dim":
        return deploy_id(value)
    return value.removeprefix("uavgym:") if key == "env" and isinstance(value, str) else value


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
