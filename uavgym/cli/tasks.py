"""From flags to the task that they describe."""

from pathlib import Path
from typing import Any

from uavgym._errors import InputError
from uavgym.cli.flags import CELL, READING
from uavgym.tasks import DEPLOY_1D, Task, default_id, deploy_id, make_task
from uavgym.traces import load_trace


def env_from(env: str | None, dim: int | None) -> str | None:
    """The id that --env and --dim name, if either was given."""
    if dim is None:
        return env
    if env is not None and (env == DEPLOY_1D) != (deploy_id(dim) == DEPLOY_1D):
        raise InputError(f"--dim {dim} contradicts --env {env}: give one")
    return env or deploy_id(dim)


def task_from(flags: dict[str, Any], agent: Path | None = None) -> Task:
    """With `agent`, what the flags leave unsaid is as that agent was trained."""
    keywords = dict(flags)
    env_id = env_from(keywords.pop("env", None), keywords.pop("dim", None))
    if agent is not None:
        from uavgym.training import saving

    if path := keywords.pop("trace", None):
        reading = {name: keywords.pop(name) for name in (*READING, *CELL) if name in keywords}
        stored = {} if agent is None else saving.trace_settings(agent)
        keywords["users"] = load_trace(path, progress=True, **(stored | reading))
    elif stray := [name for name in READING if name in keywords]:
        raise InputError(f"--{stray[0].replace('_', '-')} is for reading a trace: give --trace too")
    if agent is not None:
        return saving.task_for(agent, env_id, keywords)
    return make_task(env_id or default_id(keywords), keywords)
