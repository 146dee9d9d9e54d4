"""The baselines that each kind of task is compared with, and how long to score them."""

from typing import Any

from uavgym import baselines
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


def default_steps(task: Task) -> int:
    """100,000 at the paper's load. Fewer at higher ones, where each step averages more users."""
    steps = 500_000 if task.layout else 100_000
    return max(1000, round(steps * min(1, 4 / task.scenario.mean_users)))
