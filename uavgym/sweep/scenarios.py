"""From a sweep's settings to its scenarios: a task for every combination of the axes."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uavgym._errors import InputError, one_of
from uavgym.cities import City
from uavgym.sweep.settings import MAX_JOBS, SCENARIO_KEYS, flattened
from uavgym.tasks import ENV_IDS, Task, default_id, defaults_of, make_task
from uavgym.tasks.files import (
    FILE_KEYWORDS,
    MAP_OPTIONS,
    TRACE_OPTIONS,
    load_files,
    map_path,
    refuse_stray,
)
from uavgym.traces import Trace


@dataclass(frozen=True)
class ScenarioGrid:
    """Settings that have passed every check that needs no torch."""

    scenarios: list[tuple[dict[str, Any], Task]]  # each one's place on the axes, and its task
    algorithms: list[str]
    seeds: list[int]
    steps: int | None
    eval_steps: int | None


def grid_of(settings: Mapping[str, Any], progress: bool = False) -> ScenarioGrid:
    """Check `settings`, read the files that they name, and make the tasks."""
    if not isinstance(settings, Mapping):
        raise InputError("settings must be a dict, such as read_settings returns")
    flat = flattened(settings)
    algorithms = _listed(flat.get("algorithms", "ppo"))
    seeds = flat.get("seeds", [0, 1, 2])
    options = {key: _listed(value) for key, value in flat.items() if key in SCENARIO_KEYS}
    count = math.prod(map(len, [algorithms, seeds, *options.values()]))
    if count > MAX_JOBS:
        raise InputError(f"this sweep has {count:,} jobs, and the limit is {MAX_JOBS:,}: split it")
    refuse_stray(
        options,
        trace=any(isinstance(trace, str) for trace in options.get("trace", ())),
        buildings=any(map(map_path, options.get("buildings", ()))),
    )

    names = {key: _names(key, values) for key, values in options.items() if values[1:]}
    files, scenarios = _Files(progress), []
    for values in itertools.product(*options.values()):
        keywords = dict(zip(options, values, strict=True))
        axes = {key: names[key][keywords[key]] for key in names}
        env_id = keywords.pop("env", default_id(keywords))
        scenarios.append((axes, make_task(env_id, files.loaded(env_id, keywords))))
    return ScenarioGrid(scenarios, algorithms, seeds, flat.get("steps"), flat.get("eval_steps"))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _names(key: str, values: list[Any]) -> dict[Any, Any]:
    """What stands for each value of an axis, in JSON and in tables."""
    if key not in ("trace", "buildings"):
        return {value: _plain(value) for value in values}
    short = {v: Path(v).name if isinstance(v, str) else v.name if v else "none" for v in values}
    uses = Counter(short.values())
    return {
        value: name if uses[name] == 1 else value if isinstance(value, str) else f"{name} #{place}"
        for place, (value, name) in enumerate(short.items(), 1)
    }


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):  # a centre
        return ",".join(map(str, value))
    return "inf" if value == math.inf else value


class _Files:
    """Reads each file once for each cell and way of reading it."""

    def __init__(self, progress: bool) -> None:
        self._progress = progress
        self._kept: dict[str, dict[str, Any]] = {}

    def loaded(self, env_id: str, keywords: dict[str, Any]) -> dict[str, Any]:
        """A scenario's keywords for its env. A trace and a map share one centre and half-width."""
        given = {name: value for name, value in keywords.items() if name not in FILE_KEYWORDS}
        trace, city = keywords.get("trace"), keywords.get("buildings")
        cell = _cell_of(trace) | _cell_of(city) | _among(keywords, "center", "half_width")
        if map_path(city):
            given |= self._load(env_id, cell | _among(keywords, "buildings", *MAP_OPTIONS))
            cell = _cell_of(given["buildings"])
        if isinstance(trace, str):
            reading = _among(keywords, "trace", "slot_seconds", *TRACE_OPTIONS)
            given.pop("slot_seconds", None)
            return given | self._load(env_id, cell | reading)
        return given if trace is None else given | {"users": trace}

    def _load(self, env_id: str, keywords: dict[str, Any]) -> dict[str, Any]:
        usual = defaults_of(one_of("env", env_id, ENV_IDS)).get("half_width")
        key = repr(sorted(({"half_width": usual} | keywords).items()))
        if key not in self._kept:
            self._kept[key] = load_files(env_id, keywords, progress=self._progress)
        return self._kept[key]


def _cell_of(value: Any) -> dict[str, Any]:
    """The half-width of a loaded trace or city, and its centre on the Earth if it has one."""
    if not isinstance(value, Trace | City):
        return {}
    placed = value.in_degrees if isinstance(value, Trace) else value.center is not None
    return {"half_width": value.half_width} | ({"center": value.center} if placed else {})


def _among(keywords: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: keywords[name] for name in names if keywords.get(name) is not None}
