"""A task's baselines, by name."""

from typing import Any

from uavgym._errors import one_of
from uavgym.baselines.named import BY_NAME
from uavgym.tasks import Task


def lineup(task: Task) -> dict[str, Any]:
    """All of them, from least to most informed."""
    return chosen(task, list(task.baselines))


def chosen(task: Task, names: list[str] | None) -> dict[str, Any]:
    """The named ones; by default, the task's few rivals."""
    wanted = task.rivals if names is None else names
    return {name: BY_NAME[one_of("a policy", name, task.baselines)](task) for name in wanted}
