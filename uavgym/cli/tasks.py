"""From flags to the task that they describe."""

from pathlib import Path
from typing import Any

from uavgym._errors import InputError
from uavgym.tasks import DEPLOY_1D, Task, default_id, deploy_id, make_task
from uavgym.tasks.files import load_files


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
    if agent is None:
        env_id = env_id or default_id(keywords)
        return make_task(env_id, load_files(env_id, keywords, progress=True))

    from uavgym.training.saving import read_record, task_for

    record = read_record(agent)
    keywords = load_files(record["env"], keywords, saved=record["keywords"], progress=True)
    return task_for(agent, env_id, keywords)
