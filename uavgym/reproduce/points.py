"""The points of a figure, by theory and by simulation. A record is one row of its CSV."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavgym import baselines, theory
from uavgym.evaluation.actors import Actor
from uavgym.evaluation.rollouts import Schedule
from uavgym.evaluation.statistics import ci95_of, mean_and_ci95
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array, directions
from uavgym.tasks import Task, deploy_id, make_task
from uavgym.theory.displacement import vote
from uavgym.theory.sectors import centre_value

Record = dict[str, Any]

FEWEST_REALIZATIONS = 100
_SEARCH_STEP = 0.01


@dataclass(frozen=True)
class Effort:
    realizations: int
    ppo_steps: int | None
    seed: int

    def for_search(self, scenario: Scenario) -> int:
        """Fewer realizations at high load, where each costs more and averages more users."""
        return max(FEWEST_REALIZATIONS, round(self.realizations * min(1, 4 / scenario.mean_users)))


def against_beta(scenario: Scenario, effort: Effort, cells: int = 1) -> list[Record]:
    """The majority vote's value for β from 0 to 1, and at β*. A fleet's is its middle cell's."""

    def point(beta: float) -> Record:
        value = theory.fleet_value(scenario, cells, beta, "middle")
        return _record(scenario, "majority-vote", value, cells, beta=beta)

    records = [point(step / 30) for step in range(31)]
    marked = records[::3]
    betas = np.array([record["beta"] for record in marked])
    means, covariance, n = _simulate_vote(scenario, cells, betas, effort.realizations, effort.seed)
    for record, mean, ci95 in zip(marked, means, ci95_of(covariance.diagonal(), n), strict=True):
        record |= _simulated(mean, mean - ci95, mean + ci95, n)
    best = point(theory.fleet_optimal_beta(scenario, cells, "middle"))
    return [*records, best | {"quantity": "maximum"}]


def best_beta(scenario: Scenario, effort: Effort | None = None, cells: int = 1) -> list[Record]:
    """β*, and with `effort` the best of a grid of β on the same simulated users.

    Its interval spans each β whose paired 95% interval against that best one holds zero, and
    half a step of the grid on each side.
    """
    beta = theory.fleet_optimal_beta(scenario, cells, "middle")
    record = _record(scenario, "majority-vote", beta, cells, quantity="beta_star")
    if effort is not None:
        # β* is at most 1/2, but with few users success stays almost level far beyond it.
        last = 1 if scenario.utility.counts_successes and scenario.mean_users < 4 else 0.6
        betas = np.arange(0, last + _SEARCH_STEP / 2, _SEARCH_STEP).round(2)
        wanted = effort.for_search(scenario)
        means, covariance, n = _simulate_vote(scenario, cells, betas, wanted, effort.seed)
        best = means.argmax()
        spread = covariance.diagonal() + covariance[best, best] - 2 * covariance[best]
        tied = betas[means[best] - means <= ci95_of(spread, n)]
        low, high = max(tied[0] - _SEARCH_STEP / 2, 0), tied[-1] + _SEARCH_STEP / 2
        record |= _simulated(betas[best], low, high, n)
    return [record]


def schemes(scenario: Scenario, effort: Effort | None) -> list[Record]:
    """The paper's four schemes. Perfect knowledge has no theory, so it needs `effort`."""
    beta = theory.optimal_beta(scenario)
    records = [
        _record(scenario, "center", centre_value(scenario)),
        _record(scenario, "majority-vote", theory.majority_vote_value(scenario, beta), beta=beta),
        _record(scenario, "count-optimal", theory.count_optimum(scenario)),
    ]
    if effort is None:
        return records
    task = _task(scenario)
    policies = baselines.Center, baselines.MajorityVote, baselines.CountOptimal
    for record, policy in zip(records, policies, strict=True):
        record |= _scored(policy(task), task, effort.realizations, effort.seed)
    bound = _scored(
        baselines.PerfectKnowledge(task), task, effort.for_search(scenario), effort.seed
    )
    return [*records, _record(scenario, "perfect-knowledge", None) | bound]


def learned(scenario: Scenario, effort: Effort) -> list[Record]:
    """PPO, trained on this scenario alone."""
    from uavgym.training import train

    task = _task(scenario)
    model = train(task, steps=effort.ppo_steps, seed=effort.seed)
    return [_record(scenario, "ppo", None) | _scored(model, task, effort.realizations, effort.seed)]


def _task(scenario: Scenario, cells: int = 1) -> Task:
    fleet = {"cells": cells} if cells > 1 else {}
    return make_task(deploy_id(scenario.dim), scenario.keywords() | fleet)


def _record(
    scenario: Scenario, policy: str, value: float | None, cells: int = 1, **columns: Any
) -> Record:
    success = scenario.utility.counts_successes
    return {
        "quantity": "value",
        "policy": policy,
        "dim": scenario.dim,
        "cells": cells,
        "objective": scenario.objective,
        "half_width": scenario.half_width,
        "mean_users": scenario.mean_users,
        "density": scenario.density,
        "coverage_radius": scenario.coverage_radius if success else None,
        "snr_threshold_db": scenario.snr_threshold_db if success else None,
        "beta": None,
        "theory": value,
        **dict.fromkeys(("simulation", "low", "high", "realizations")),
    } | columns


def _simulated(estimate: float, low: float, high: float, realizations: int) -> Record:
    numbers = {"simulation": float(estimate), "low": float(low), "high": float(high)}
    return numbers | {"realizations": realizations}


def _scored(policy: Any, task: Task, realizations: int, seed: int) -> Record:
    """`evaluate`'s mean and interval, without the exact sum that would cost more than both."""
    rollout = Schedule(task, realizations, seed).play(Actor(policy, task, seed))
    mean, ci95 = mean_and_ci95(rollout.tally.samples())
    return _simulated(mean, mean - ci95, mean + ci95, realizations)


def _simulate_vote(
    scenario: Scenario, cells: int, betas: Array, realizations: int, seed: int
) -> tuple[Array, Array, int]:
    """The reward's mean and covariance across `betas` on the same users, and how many rewards.

    On a fleet they are the middle cell's, in the realizations where it has a user.
    """
    task = _task(scenario, cells)
    middle = task.middle or 0
    # Draw enough fleets that about `realizations` have a user in the middle cell.
    occupied = -math.expm1(-scenario.mean_users) if cells > 1 else 1
    total, products, n = np.zeros(len(betas)), np.zeros((len(betas), len(betas))), 0
    for simulator, _ in Schedule(task, round(realizations / occupied) * cells, seed).batches():
        reach = scenario.half_width * directions(scenario.dim)[vote(simulator.observe())]
        # The other cells' users have voted, and what they receive is not needed.
        simulator.users = simulator.users.select(simulator.users.owner % cells == middle)
        scored = np.flatnonzero(simulator.users.sizes)
        rewards = np.array([simulator.preview(beta * reach)[scored] for beta in betas])
        total += rewards.sum(axis=1)
        products += rewards @ rewards.T
        n += len(scored)
    return total / n, (products - np.outer(total, total) / n) / (n - 1), n
