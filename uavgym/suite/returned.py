"""Checks on what a trainer returns."""

from typing import Any

from uavgym._errors import InputError
from uavgym.evaluation import Comparison
from uavgym.evaluation.routes import Venue
from uavgym.tasks import Task
from uavgym.world.motion import EPISODE_STEPS

_ANOTHER = "the returned env is not the task"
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
        return policy, task
    try:
        with Venue(env) as venue:
            # Without a limit, episodes are cut where the task's would end.
            limit = venue.find_time_limit(EPISODE_STEPS, 0) or EPISODE_STEPS
    except InputError as error:
        raise InputError(f"{_ANOTHER}: {error}") from None
    _require_same(
        {"id": venue.task.env_id, **venue.task.description(), "max_episode_steps": limit},
        {"id": task.env_id, **task.description(), "max_episode_steps": EPISODE_STEPS},
    )
    return policy, env


def require_unaltered(scored: Comparison) -> None:
    """Refuse a score whose wrappers moved the start of a flight, or ended one early."""
    for note in scored.notes:
        if note.endswith("unlike the baselines' flights."):
            raise InputError(f"{_ANOTHER}: {note.partition(', ')[2].rstrip('.')}")


def _require_same(found: dict[str, Any], wanted: dict[str, Any]) -> None:
    for name in (*wanted, *found):
        if name not in _HARMLESS and found.get(name) != wanted.get(name):
            raise InputError(
                f"{_ANOTHER}: it has {name}={found.get(name)!r:.80}, and the task has "
                f"{wanted.get(name)!r}"
            )
