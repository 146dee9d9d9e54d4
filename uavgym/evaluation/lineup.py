"""The baselines that each kind of task is compared with, and how long to score them."""

from typing import Any

from uavgym import baselines
from uavgym._errors import one_of
from uavgym.envs.task import Task
from uavgym.evaluation.results import REFERENCE
from uavgym.theory import optimal_beta

PERFECT = "perfect-knowledge"
MAX_PERFECT_USERS = 100  # its cost grows with the square of the users


def lineup(task: Task) -> dict[str, Any]:
    """Baselines by name, from least to most informed."""
    policies: dict[str, Any] = {"center": baselines.Center(task)}
    if task.layout:
        policies["majority-vote-single"] = baselines.MajorityVote(task, optimal_beta(task.scenario))
        return policies | {REFERENCE: baselines.MajorityVote(task)}
    policies["random"] = baselines.Random(task)
    policies[REFERENCE] = baselines.MajorityVote(task)
    policies["count-optimal"] = baselines.CountOptimal(task)
    if task.trace is not None:
        policies |= {"best-fixed": baselines.BestFixed(task), "fitted": baselines.Fitted(task)}
    if task.aircraft is None and task.scenario.mean_users <= MAX_PERFECT_USERS:
        policies[PERFECT] = baselines.PerfectKnowledge(task)
    return policies


def chosen(task: Task, names: list[str] | None) -> dict[str, Any]:
    """The named baselines; by default, the centre, majority vote and the best that counts allow."""
    policies = lineup(task)
    if names is None:
        best = "fitted" if task.trace else "count-optimal"
        names = [name for name in ("center", REFERENCE, best) if name in policies]
    return {name: policies[one_of("a policy", name, policies)] for name in names}


def default_steps(task: Task) -> int:
    """100,000 on the paper's task. Fewer at higher loads, where each step averages more users."""
    scenario, steps = task.scenario, 500_000 if task.layout else 100_000
    if task.is_papers and (scenario.fading or scenario.channel != "free-space"):
        steps //= 5  # perfect knowledge is slow to find there, and the others have `exact`
    return max(1000, round(steps * min(1, 4 / scenario.mean_users)))


def caveats(task: Task) -> list[str]:
    """What a reader of this task's table needs to know."""
    notes = []
    if task.is_papers:
        notes.append("score: 0 is never moving, 1 is the best that the counts allow.")
    if task.layout:
        notes.append("Values count the steps where a cell has users.")
        notes.append("majority-vote uses the fleet's best beta, majority-vote-single a lone UAV's.")
    elif task.aircraft:
        notes.append("Empty slots pay 0. count-optimal flies greedily toward the count optimum.")
    elif task.scenario.mean_users > MAX_PERFECT_USERS:
        notes.append(f"{PERFECT} is left out above {MAX_PERFECT_USERS} users, where it is slow.")
    if task.trace is not None:
        notes.append("Scored on the last 30% of the trace, which nothing was fitted to.")
    return notes
