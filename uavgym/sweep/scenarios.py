"""From a sweep's settings to its scenarios: a task for every combination of the axes."""

import functools
import itertools
import logging
import math
import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from uavgym._errors import InputError, one_of, quote
from uavgym.cities import City
from uavgym.radio_maps import RadioMap, load_radio_map
from uavgym.scenario.objective_file import split_reference
from uavgym.sweep.settings import MAX_JOBS, PATH_KEYS, SCENARIO_KEYS, flattened
from uavgym.sweep.user_code import CodeInFile, UserCode, code_in, opened_in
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

_SAME_PLACE = ("name", "center", "half_width")  # of a city's description
_log = logging.getLogger("uavgym")


class GridPoint(NamedTuple):
    """One scenario."""

    axes: dict[str, Any]  # its place on them
    task: Task
    code: dict[str, UserCode]  # the user's own in that task, by keyword


@dataclass(frozen=True)
class ScenarioGrid:
    """Settings that have passed every check that needs no torch."""

    scenarios: list[GridPoint]
    algorithms: list[str]
    seeds: list[int]
    steps: int | None
    eval_steps: int | None


def grid_of(
    settings: Mapping[str, Any], progress: bool = False, earlier: Iterable[Mapping[str, Any]] = ()
) -> ScenarioGrid:
    """Check `settings`, read the files that they name, and make the tasks.

    `earlier` has the keywords of the jobs that the sweep's folder holds already.
    """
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

    if "objective" in options:
        objectives = options["objective"]
        options["objective"] = [CodeInFile(o) if split_reference(o) else o for o in objectives]
    names = {key: _names(key, values) for key, values in options.items() if values[1:]}
    files, scenarios = _FileCache(progress, earlier), []
    for values in itertools.product(*options.values()):
        keywords = dict(zip(options, values, strict=True))
        axes = {key: names[key][keywords[key]] for key in names}
        code = code_in(keywords)
        with tempfile.TemporaryDirectory() as spare, opened_in(keywords, Path(spare)) as keywords:
            env_id = keywords.pop("env", default_id(keywords))
            task = make_task(env_id, files.loaded(env_id, keywords))
        scenarios.append(GridPoint(axes, task, code))
    return ScenarioGrid(scenarios, algorithms, seeds, flat.get("steps"), flat.get("eval_steps"))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _names(key: str, values: list[Any]) -> dict[Any, Any]:
    """What stands for each value of an axis, in JSON and in tables."""
    short = {value: _short_name(key, value) for value in values}
    uses = Counter(short.values())
    return {
        value: name if uses[name] == 1 else value if isinstance(value, str) else f"{name} #{place}"
        for place, (value, name) in enumerate(short.items(), 1)
    }


def _short_name(key: str, value: Any) -> Any:
    if key in PATH_KEYS:
        return Path(value).name if isinstance(value, str) else value.name if value else "none"
    if isinstance(value, UserCode):
        return value.name
    if key == "ground_stations":
        return " ".join(",".join(f"{x:g}" for x in station) for station in value) or "none"
    if isinstance(value, tuple):  # a centre
        return ",".join(map(str, value))
    return "inf" if value == math.inf else value


class _FileCache:
    """Reads each file once for each cell and way of reading it."""

    def __init__(self, progress: bool, earlier: Iterable[Mapping[str, Any]]) -> None:
        self._progress = progress
        maps = (keywords.get("buildings") for keywords in earlier)
        self._earlier = [m["city"] for m in maps if isinstance(m, dict) and "city" in m]
        self._kept: dict[str, dict[str, Any]] = {}
        self._radio_map = functools.cache(load_radio_map)

    def loaded(self, env_id: str, keywords: dict[str, Any]) -> dict[str, Any]:
        """A scenario's keywords for its env. Its files share one centre and half-width."""
        given = {name: value for name, value in keywords.items() if name not in FILE_KEYWORDS}
        trace, city = keywords.get("trace"), keywords.get("buildings")
        if isinstance(given.get("radio_map"), str):
            given["radio_map"] = self._radio_map(given["radio_map"])
        cell = _cell_of(trace) | _cell_of(city) | _cell_of(given.get("radio_map"))
        cell |= _among(keywords, "center", "half_width")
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
            self._kept[key] = self._as_before(env_id, keywords)
        return self._kept[key]

    def _as_before(self, env_id: str, keywords: dict[str, Any]) -> dict[str, Any]:
        """A sweep that began with users on a map's water, as 0.2.0 had them, goes on so."""
        loaded = load_files(env_id, keywords, progress=self._progress)
        city = loaded.get("buildings")
        if city is None:
            return loaded
        now = city.describe()
        before = [c for c in self._earlier if all(c.get(key) == now[key] for key in _SAME_PLACE)]
        was_open = before and not any("water" in described for described in before)
        if was_open and city.water and "water" not in keywords:
            _log.warning(
                "this sweep began without keeping users off the water of %s, and goes on so: give "
                "--water no-users to train again with the water kept clear",
                quote(city.name),
            )
            loaded = load_files(env_id, keywords | {"water": "open"}, progress=self._progress)
            now = loaded["buildings"].describe()
        if before and now["sha256"] not in [described.get("sha256") for described in before]:
            _log.warning(
                "%s is not the city that this sweep last ran on: the file or its flags have "
                "changed, or uavgym now reads it better. The earlier jobs stay in jobs/",
                quote(city.name),
            )
        return loaded


def _cell_of(value: Any) -> dict[str, Any]:
    """The half-width of a loaded file, and its centre on the Earth if it has one."""
    if not isinstance(value, Trace | City | RadioMap):
        return {}
    placed = value.in_degrees if isinstance(value, Trace) else value.center is not None
    return {"half_width": value.half_width} | ({"center": value.center} if placed else {})


def _among(keywords: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: keywords[name] for name in names if keywords.get(name) is not None}
