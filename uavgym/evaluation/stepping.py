"""Running the plain loop on an env, and learning from short runs what its wrappers do."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.evaluation.borrowing import BorrowedEnv
from uavgym.evaluation.layers import EnvInfo, describe_env, describe_layer
from uavgym.evaluation.loops import Act, interface_of, random_actions
from uavgym.evaluation.run_log import FIRST_REWARDS, RunLog, RunSpec
from uavgym.evaluation.scheduled import UNEVEN_FLIGHTS
from uavgym.world.motion import EPISODE_STEPS

LONGEST_PROBE = 10_000  # steps spent looking for a time limit that no layer declares
_SKIPS = (
    "cannot score through a wrapper that skips steps or adds some, since each slot is scored: "
    "remove it, and let the policy repeat its action instead"
)


def run(borrowed: BorrowedEnv, act: Act, spec: RunSpec, most: float = math.inf) -> RunLog:
    """Step the env until the run's episodes have been played, or for `most` steps."""
    env, info = borrowed.env, borrowed.info
    borrowed.begin(spec)
    loop = interface_of(env).loop(env, act, spec.seed)
    next(loop)
    borrowed.after_reset()
    # A wrapper that has stopped stepping the env would keep the loop going for ever.
    longest = 2 * (spec.steps + 2 * (spec.episode_steps + info.tasks[0].rows + 16))
    adds_rewards = any(layer.may_pay_otherwise for layer in info.layers)
    steps, idle_steps, terminations, returned = 0, 0, 0, 0.0
    for reward, terminated, _, idle in loop:
        steps, idle_steps, terminations = steps + 1, idle_steps + idle, terminations + terminated
        if adds_rewards:
            returned += _total(reward)
        if steps >= most or steps > longest or borrowed.finished(steps):
            break
    log = borrowed.end()
    if log.problem or steps > longest:
        raise InputError(log.problem or _SKIPS)
    if log.steps != round((steps - np.mean(idle_steps)) * info.lanes):
        raise InputError(_SKIPS)
    if log.short_flights > round(np.mean(terminations) * info.lanes):
        raise InputError(UNEVEN_FLIGHTS)
    log.loop_steps, log.returned = steps, returned
    return log


def _total(reward: Any) -> float:
    if isinstance(reward, float):
        return reward
    values = np.asarray(reward)
    return float(values.sum(dtype=float)) if values.dtype.kind in "fiub" else math.nan


def _random_episode(
    borrowed: BorrowedEnv, env: Any, seed: int, most: int
) -> tuple[RunLog, list[Any], bool]:
    """One episode that no battery ends: its log, its rewards, and whether it was truncated."""
    borrowed.begin(RunSpec(2, seed, 1, None, "spare", endless=True))
    loop, rewards = interface_of(env).loop(env, random_actions(env, seed), seed ^ 2**30), []
    next(loop)
    borrowed.after_reset()
    for reward, terminated, truncated, _ in loop:
        rewards.append(reward)
        if len(rewards) == most or np.any(terminated) or np.any(truncated):
            break
    log = borrowed.end()
    if log.problem:
        raise InputError(log.problem)
    return log, rewards, bool(np.any(truncated))


def find_time_limit(borrowed: BorrowedEnv, steps: int, seed: int) -> int | None:
    """The steps after which an env truncates its episodes, whichever wrapper does it."""
    info, declared = borrowed.info, borrowed.info.time_limit
    if not any(layer.unknown for layer in info.layers):
        return declared
    # On a deployment, a limit that play never reaches does not matter.
    reached = LONGEST_PROBE if borrowed.task.episodic else max(steps, 2 * EPISODE_STEPS)
    most = min(reached, LONGEST_PROBE, LONGEST_PROBE if declared is None else declared + 1)
    log, rewards, truncated = _random_episode(borrowed, borrowed.env, seed, most)
    if log.steps != len(rewards) * info.lanes:
        raise InputError(_SKIPS)
    if truncated:
        return len(rewards)
    lifted = declared is not None and len(rewards) > declared  # by a wrapper outside the limit
    return None if lifted else declared


def pays_otherwise(info: EnvInfo, log: RunLog, returned: float) -> bool:
    """Whether the wrappers changed a run's total reward. Behind a normaliser it cannot tell."""
    if any(layer.normalises_rewards for layer in info.layers):
        return False
    paid = log.paid * (info.tasks[0].uavs if info.multi_agent else 1)  # each agent is paid
    return not math.isclose(returned, paid, rel_tol=1e-6, abs_tol=1e-7 * log.steps)


def reward_wrappers(borrowed: BorrowedEnv, seed: int, noticed: bool) -> list[str]:
    """The wrappers that pay a reward of their own, or if several might be the one, all of those.

    `noticed` says that a scored run has already shown that one does.
    """
    info = borrowed.info
    suspects = [layer.name for layer in info.layers if layer.may_pay_otherwise]
    if not suspects or not (noticed or _changes_rewards(borrowed, borrowed.env, info, seed)):
        return []
    layers = borrowed.layers
    if len(suspects) > 1 and len(layers.bases) == 1 and not layers.hosts:
        for layer in reversed(layers.added):  # the innermost whose rewards differ is the one
            if describe_layer(layer).may_pay_otherwise and _changes_rewards(
                borrowed, layer, replace(info, layers=describe_env(layer).layers), seed
            ):
                return [type(layer).__name__]
    return list(dict.fromkeys(suspects))


def _changes_rewards(borrowed: BorrowedEnv, env: Any, info: EnvInfo, seed: int) -> bool:
    log, rewards, _ = _random_episode(borrowed, env, seed, FIRST_REWARDS)
    if not any(layer.normalises_rewards for layer in info.layers):
        return pays_otherwise(info, log, sum(map(_total, rewards)))
    # A frozen normaliser keeps the rewards in their order, and another reward does not.
    returned = np.array([_total(np.ravel(reward)[0]) for reward in rewards])
    in_order = returned[np.argsort(log.first_paid[: len(returned)], kind="stable")]
    return not (np.diff(in_order) >= -1e-6 * np.abs(in_order).max()).all()
