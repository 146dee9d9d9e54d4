"""From what a saved agent records of its task back to a task."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from uavgym._errors import InputError
from uavgym.scenario import override
from uavgym.scenario.keywords import DEFAULTS
from uavgym.tasks import Task, make_task
from uavgym.tasks.sources import MOBILITY_KEYWORDS, describe

_FLAGS = {
    "users": "--trace",
    "channel": "--channel",
    "buildings": "--buildings",
    "objective": "--objective FILE.py:FUNCTION",
    "radio_map": "--radio-map",
}


def stored_keywords(record: Mapping[str, Any]) -> dict[str, Any]:
    """The recorded keywords, less the objects that JSON could only describe."""
    keywords = {k: v for k, v in record["keywords"].items() if not isinstance(v, dict)}
    if keywords.get("buildings") is None:
        keywords.pop("ground_step", None)
    return keywords | ({"max_speed": math.inf} if keywords.get("max_speed") == "inf" else {})


def stored_task(record: Mapping[str, Any]) -> Task:
    """The recorded task without those objects, which has the same spaces."""
    return make_task(record["env"], stored_keywords(record))


def changed_task(record: Mapping[str, Any], changes: dict[str, Any], whose: str) -> Task:
    """The recorded task with `changes`, which must bring its objects and keep its spaces."""
    saved = record["keywords"]
    for name, flag in _FLAGS.items():
        if isinstance(saved.get(name), dict) and name not in changes:
            raise InputError(
                f"{whose} was trained with its own {name}, which it does not store: give {flag}, "
                "or use it from Python"
            )
    trained, keywords = stored_task(record), _given(record)
    if "density" in record.get("given", ()) and "half_width" in changes:
        keywords = override(keywords, {"density": trained.scenario.density})
    brought: set[str] = set()
    if trace := changes.get("users"):  # which brings its own crowd, cell and load
        brought |= {*MOBILITY_KEYWORDS, "crowd", "half_width", "slot_seconds"}
        brought |= {"mean_users"} if saved.get("users") != describe(trace) else set()
    if not isinstance(changes.get("buildings", ""), str):  # and so does a city from a file
        brought.add("half_width")
    brought |= trained.outdated_by(changes)
    keywords = {name: value for name, value in keywords.items() if name not in brought}
    task = make_task(record["env"], override(keywords, changes))

    if task.shape() != trained.shape():
        name = next(name for name in trained.reshaping(task) if name != "cells")
        raise InputError(
            f"{whose} was made for {name}={trained.keywords().get(name)!r}, "
            f"not {task.keywords().get(name)!r}"
        )
    return task


def _given(record: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that were given, so that the others are derived again."""
    keywords = stored_keywords(record)
    if "ground_step" in record["keywords"]:
        keywords["ground_step"] = record["keywords"]["ground_step"]
    if not isinstance(record.get("given"), list):  # an older file, from before noise was derived
        return {k: v for k, v in keywords.items() if (k, v) != ("noise_dbm", DEFAULTS["noise_dbm"])}
    given = {*record["given"], "max_users", *["mean_users"] * ("density" in record["given"])}
    return {name: value for name, value in keywords.items() if name in given}


def _city_of(keywords: Mapping[str, Any]) -> str:
    """Which place a task's description has, in words that differ when the places do."""
    if isinstance(radio_map := keywords.get("radio_map"), dict):
        return f"the radio map with the hash {radio_map.get('radio_map', {}).get('sha256')!s:.12}"
    buildings = keywords.get("buildings")
    if isinstance(buildings, dict):
        city = buildings.get("city", {})
        return f"the map about {city.get('center')} with the hash {city.get('sha256')!s:.12}"
    if buildings is None:
        return "open ground"
    return (
        f"the random city {buildings!r} with city_seed={keywords.get('city_seed')} and "
        f"half_width={keywords.get('half_width')}"
    )


def another_city(trained: Mapping[str, Any], task: Task, whose: str) -> str | None:
    """A sentence, if the task that an agent learned, which `trained` describes, was elsewhere."""
    before, now = _city_of(trained), _city_of(task.description())
    if before == now:
        return None
    sentence = f"{whose} was trained on {before}, not on {now}."
    if before.partition("hash")[0] == now.partition("hash")[0] and task.radio_map is None:
        sentence += (
            " The file has changed, or is read in another way: uavgym 0.3.0 corrected some "
            "heights, and keeps users off water."
        )
    return sentence


def warn_if_another_city(trained: Mapping[str, Any], task: Task, whose: str) -> None:
    if sentence := another_city(trained, task, whose):
        logging.getLogger("uavgym").warning(sentence)
