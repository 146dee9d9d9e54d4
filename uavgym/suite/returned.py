"""Checks on what a trainer returns."""

from typing import Any

import gymnasium

from uavgym._errors import InputError
from uavgym.tasks import Task, task_of
from uavgym.world.motion import EPISODE_STEPS

_HARMLESS = {"action_mode"}  # it changes how a place is named, and no reward or reference


def policy_and_env(returned: Any, task: Task) -> tuple[Any, Any]:
    """The policy, and the env to score it on."""
    pair = isinstance(returned, tuple | list) and len(returned) == 2
    policy, env = returned if pair else (returned, None)
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            "a trainer must return a policy (a model with predict(), or a function from "
            f"observation to action), or (policy, env); got {returned!r:.80}"
        )
    if env is None:
        return policy, gymnasium.make(task.env_id, **task.given)
    require_task(env, task)
    return policy, env


def require_task(env: Any, task: Task) -> None:
    """Refuse an env that is not `task` beneath its wrappers."""
    try:
        theirs = task_of(env)
    except InputError as error:
        raise InputError(f"the returned env is not the task: {error}") from None
    wanted = {"id": task.env_id, **task.keywords(), "max_episode_steps": EPISODE_STEPS}
    found = {"id": theirs.env_id, **theirs.keywords(), "max_episode_steps": time_limit_of(env)}
    for name in (*wanted, *found):
        if name not in _HARMLESS and found.get(name) != wanted.get(name):
            raise InputError(
                f"the returned env is not the task: it has {name}={found.get(name)!r:.80}, "
                f"and the task has {wanted.get(name)!r}"
            )


def time_limit_of(env: Any) -> int:
    return getattr(getattr(env, "spec", None), "max_episode_steps", None) or EPISODE_STEPS


def is_marked(result: Any) -> bool:
    return False
