"""What a trainer returns: checking that it is for the task, and scoring it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from uavgym._errors import InputError
from uavgym.baselines import BestFixed
from uavgym.evaluation import Comparison, Result, compare, evaluate
from uavgym.evaluation.scoring import task_and_time_limit
from uavgym.suite.tasks import SuiteTask, task_for
from uavgym.tasks import Task
from uavgym.world.motion import EPISODE_STEPS

AGENT = "agent"  # a trained policy's name in its job's file, so that a trainer may be renamed
_ANOTHER = "the returned env is not the task"


def score_returned(returned: Any, entry: SuiteTask) -> Comparison:
    """`returned` is a policy, or a policy and the env to score it on."""
    pair = isinstance(returned, tuple | list) and len(returned) == 2
    policy, env = returned if pair else (returned, None)
    plays = hasattr(policy, "predict") or callable(policy) or isinstance(policy, Mapping)
    if isinstance(policy, type) or not plays:
        raise InputError(
            "a trainer must return a policy (a model with predict(), a function from observation "
            f"to action, or a dict of them by agent), or (policy, env); got {returned!r:.80}"
        )
    task = task_for(entry)
    played = task if env is None else _checked(env, task)
    env = task if env is None else env
    scored = compare({AGENT: policy}, env, entry.eval_steps, entry.eval_seed)
    for note in scored.notes:  # a wrapper moved the start of a flight, or ended one early
        if note.endswith("unlike the baselines' flights."):
            raise InputError(f"{_ANOTHER}: {note.partition(', ')[2].rstrip('.')}")
    if played.description() == task.description() or BestFixed.name not in task.rivals:
        return scored
    # In a discrete mode 0 is the best fixed hover point, which may earn less than the task's 0.
    action = task.codec.encode(BestFixed(played).position[None])[0]
    zero = evaluate(lambda _: action, task, entry.eval_steps, entry.eval_seed).score
    return replace(scored, results=[_rescaled(scored[AGENT], zero or 0.0)])


def _checked(env: Any, task: Task) -> Task:
    """The task beneath the wrappers of `env`. It may differ from `task` in its action mode."""
    try:
        played, limit = task_and_time_limit(env)
    except InputError as error:
        raise InputError(f"{_ANOTHER}: {error}") from None
    limit = limit or EPISODE_STEPS  # without one, episodes are cut where the task's would end
    found = {"id": played.env_id, **played.description(), "max_episode_steps": limit}
    wanted = {"id": task.env_id, **task.description(), "max_episode_steps": EPISODE_STEPS}
    for name in (*wanted, *found):
        if name != "action_mode" and found.get(name) != wanted.get(name):
            raise InputError(
                f"{_ANOTHER}: it has {name}={found.get(name)!r:.80}, and the task has "
                f"{wanted.get(name)!r}"
            )
    return played


def _rescaled(result: Result, zero: float) -> Result:
    """From a scale whose 0 scores `zero` on the task's, and whose 1 is the same."""
    if result.score is None:
        return result
    ci95 = result.score_ci95 and result.score_ci95 * (1 - zero)
    return replace(result, score=zero + result.score * (1 - zero), score_ci95=ci95)
