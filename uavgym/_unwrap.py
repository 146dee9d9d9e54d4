"""Finding the task beneath an env's wrappers, for the packages that lie below `tasks`."""

from typing import Any

from uavgym._errors import InputError


def task_beneath(env: Any) -> Any:
    """The task of a Gymnasium, vector, SB3 or PettingZoo env. A task stands for itself."""
    base = getattr(env, "unwrapped", env)
    task = getattr(base, "task", base)
    if hasattr(task, "env_id") and hasattr(task, "lineage"):
        return task
    try:
        first, *others = base.get_attr("task")
    except AttributeError:
        raise InputError(f"expected a uavgym env, got {type(base).__name__}") from None
    if any(other.description() != first.description() for other in others):
        raise InputError("the envs in this vector env have different settings")
    return first
