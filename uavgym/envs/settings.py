"""Reading an env's settings, and changing them: only at a reset, and whole or not at all."""

import difflib
import warnings
from collections.abc import Mapping
from typing import Any

from uavgym._errors import InputError
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.scenario.keywords import DECLARED, DEFAULTS
from uavgym.tasks import Task
from uavgym.traces import Trace

SETTINGS = (*DECLARED, "users")


def refuse_assignment(name: str) -> InputError:
    example = "mean_users" if name in ("scenario", "task") else name
    return InputError(
        f"{name} cannot be assigned, as settings change only at a reset: use "
        f"reset(options={{{example!r}: ...}}), or in stable-baselines3 "
        f"set_options({{{example!r}: ...}})"
    )


class _Setting:
    """A keyword as a read-only attribute, so that an assignment cannot seem to have worked."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        if env is None:
            return self
        if self.name in vars(env):
            return vars(env)[self.name]
        if self.name not in env.task.accepted:
            raise AttributeError(f"{env.task.env_id} has no setting {self.name!r}")
        unsaid = getattr(env.task.scenario, self.name, DEFAULTS.get(self.name))
        return env.task.keywords().get(self.name, unsaid)

    def __set__(self, env: Any, value: Any) -> None:
        if hasattr(env, "_task") and self.name in env.task.accepted:
            raise refuse_assignment(self.name)
        vars(env)[self.name] = value


class Configured:
    """What every adapter shares: its task, whose settings can be read as attributes."""

    _task: Task

    @property
    def task(self) -> Task:
        return self._task

    @task.setter
    def task(self, value: Any) -> None:
        raise refuse_assignment("task")

    @property
    def scenario(self) -> Scenario:
        return self._task.scenario

    @scenario.setter
    def scenario(self, value: Any) -> None:
        raise refuse_assignment("scenario")


for _name in SETTINGS:
    setattr(Configured, _name, _Setting(_name))


def read_options(
    task: Task, options: Mapping[str, Any] | None, rows: int
) -> tuple[Task, Array | None]:
    """The task that a reset's options ask for, and where its UAVs start. Nothing is changed."""
    if not options:
        return task, None
    if not isinstance(options, Mapping):
        warnings.warn(
            f"reset's options are ignored, as they are no dict: {options!r:.60}", stacklevel=3
        )
        return task, None
    if options.get("dim", task.scenario.dim) != task.scenario.dim:
        raise InputError(
            "dim would alter the env's spaces, which a reset cannot do: make a new env"
        )
    changes = {name: value for name, value in options.items() if name in task.accepted}
    if not all(_same(task.given.get(name, changes), value) for name, value in changes.items()):
        task = _changed(task, changes)
        task.check_batch(rows)
    start = None if options.get("start") is None else task.start(options["start"], rows)
    for name in options.keys() - {*changes, "reset_mask"}:
        if name != "start" or (start is None and options[name] is not None):
            _warn_if_meant(task, name)
    return task, start


def _same(old: Any, new: Any) -> bool:
    channel = hasattr(new, "link_gain") or callable(getattr(new, "gain", None))
    if channel or callable(new) or (hasattr(new, "sample") and not isinstance(new, Trace)):
        return False  # a user's own object, which may have been altered since
    return old is new or (
        type(old) is type(new) and isinstance(new, str | int | float) and old == new
    )


def _changed(task: Task, changes: dict[str, Any]) -> Task:
    new = task.replace(**changes)
    if reshaping := task.reshaping(new):
        raise InputError(
            f"{' and '.join(reshaping)} would alter the env's spaces or its "
            "number of agents, which a reset cannot do: make a new env"
        )
    return new


def _warn_if_meant(task: Task, name: Any) -> None:
    """Other libraries pass options of their own, so only a likely mistake gets a word."""
    known = (*task.accepted, *["start"] * task.episodic)
    if name in ("max_episode_steps", "max_cycles", "render_mode"):
        hint = "it is given when the env is made"
    elif name in (*SETTINGS, "start", "scenario"):
        hint = f"{task.env_id} has no such option"
    elif nearest := difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.75):
        hint = f"did you mean {nearest[0]!r}?"
    else:
        return
    warnings.warn(f"the reset option {name!r} is ignored: {hint}", stacklevel=4)
