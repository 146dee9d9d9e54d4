"""An upper bound by information relaxation with a penalty (Brown, Smith and Sun, 2010).

docs/planner.md has the proof. The plan shapes the penalty, and so decides how tight the bound is,
but any plan gives a valid one.
"""

from dataclasses import dataclass

import numpy as np

from uavgym.optimum.flight.lookahead import Plan
from uavgym.scenario.geometry import Array

_HELD = 2**24  # rows × points in memory at once


@dataclass(frozen=True)
class Hindsight:
    """For each episode, rewards a slot whose means are the expectations named."""

    bound: Array  # at least that of any policy of the counts
    planner: Array  # the plan's, under the same penalty, so never above `bound`


def hindsight(
    plan: Plan, start: int, slots: int, episodes: int, draws: int, rng: np.random.Generator
) -> Hindsight:
    """Independent episodes from the point `start`. Each slot's penalty takes `draws` samples."""
    size = max(1, _HELD // ((slots + 2 * draws) * len(plan.problem.leads_to)))
    sizes = np.diff([*range(0, episodes, size), episodes])
    parts = [_episodes(plan, start, slots, int(rows), draws, rng) for rows in sizes]
    return Hindsight(*np.hstack(parts) / slots)


def _episodes(
    plan: Plan, start: int, slots: int, episodes: int, draws: int, rng: np.random.Generator
) -> Array:
    """(2, episodes) totals: of the best path in hindsight, and of the plan's."""
    problem, crowd, rows = plan.problem, plan.problem.crowd, np.arange(episodes)
    priors, here, earned = crowd.start(episodes), np.full(episodes, start), np.zeros(episodes)
    history = []
    for slot in range(slots):
        last, counts = slot == slots - 1, crowd.draw(rng, priors)
        posteriors = crowd.update(priors, counts)
        rewards, arriving = _worth(plan, posteriors, counts, last)
        # What leaving each point turned out to be worth, less an unbiased forecast of that.
        penalty = problem.best_move(arriving) - _forecast(plan, priors, last, draws, rng)
        history.append((rewards, penalty))

        move = plan.moves(posteriors, counts, here)
        there = problem.leads_to[here, move]
        earned += rewards[rows, there] - problem.costs[here, move] - penalty[rows, here]
        priors, here = crowd.predict(posteriors), there

    best = np.zeros((episodes, len(problem.leads_to)))
    for rewards, penalty in reversed(history):
        best = problem.best_move(rewards + best) - penalty
    return np.array([best[:, start], earned])


def _worth(plan: Plan, posteriors: Array, counts: Array, last: bool) -> tuple[Array, Array]:
    """(rows, points) this slot's expected reward at each point, without and with later slots'."""
    rewards = plan.problem.rewards.everywhere(plan.problem.crowd.places(posteriors), counts)
    return rewards, rewards if last else rewards + plan.later(posteriors)


def _forecast(plan: Plan, priors: Array, last: bool, draws: int, rng: np.random.Generator) -> Array:
    """(rows, points) an unbiased estimate of the best move's worth, before the counts are known.

    It is a mean over other counts that might have come. The worth of the move that looks best
    beforehand has a known expectation, and serves as a control variate.
    """
    problem, crowd, rows = plan.problem, plan.problem.crowd, len(priors)
    repeated = priors.repeat(draws, axis=0)
    counts = crowd.draw(rng, repeated)
    _, arriving = _worth(plan, crowd.update(repeated, counts), counts, last)
    sampled = problem.best_move(arriving).T.reshape(-1, rows, draws).mean(axis=2).T

    expected = priors @ problem.mean_rewards + (0 if last else plan.later(priors))
    luck = arriving.reshape(rows, draws, -1).mean(axis=1) - expected
    likely = (expected[:, problem.leads_to] - problem.costs).argmax(axis=2)
    there = problem.leads_to[np.arange(len(problem.leads_to)), likely]
    return sampled - np.take_along_axis(luck, there, axis=1)
