"""An upper bound by information relaxation with a penalty (Brown, Smith and Sun, 2010).

docs/planner.md has the proof. The planner's policy shapes the penalty, and so decides how tight the
bound is, but any policy gives a valid one.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from uavgym._progress import Show, subtask
from uavgym.optimum.flight.lookahead import Lookahead
from uavgym.scenario.geometry import Array

_HELD = 2**24  # rows × points in memory at once


@dataclass(frozen=True)
class Hindsight:
    """For each episode, rewards a slot whose means are the expectations named."""

    bound: Array  # at least that of any policy of the counts
    planner: Array  # the policy's, under the same penalty, so never above `bound`


def hindsight(
    policy: Lookahead, start: int, slots: int, episodes: int, draws: int, rng: np.random.Generator
) -> Hindsight:
    """Simulate independent episodes, and find the best path through each in hindsight.

    Args:
        policy: Shapes the penalty, and is flown on the same episodes.
        start: The hover point at which each episode begins.
        slots: The length of an episode.
        episodes: How many to simulate.
        draws: How many samples go into each slot's penalty.
        rng: Draws the counts.
    """
    size = max(1, _HELD // ((slots + 2 * draws) * len(policy.problem.leads_to)))
    parts = []
    with subtask("bounding the score", episodes) as show:
        for first in range(0, episodes, size):
            rows = min(size, episodes - first)
            progress = partial(_share_done, show, first, rows)
            parts.append(_episodes(policy, start, slots, rows, draws, rng, progress))
    return Hindsight(*np.hstack(parts) / slots)


def _share_done(show: Show, first: int, rows: int, share: float) -> None:
    show(first + rows * share)


def _episodes(
    policy: Lookahead,
    start: int,
    slots: int,
    episodes: int,
    draws: int,
    rng: np.random.Generator,
    show: Show,
) -> Array:
    """(2, episodes) totals: of the best path in hindsight, and of the policy's."""
    problem, crowd, rows = policy.problem, policy.problem.crowd, np.arange(episodes)
    priors, here, earned = crowd.start(episodes), np.full(episodes, start), np.zeros(episodes)
    history = []
    for slot in range(slots):
        last, counts = slot == slots - 1, crowd.draw(rng, priors)
        posteriors = crowd.update(priors, counts)
        rewards, arriving = _worth(policy, posteriors, counts, last)
        # What leaving each point turned out to be worth, less an unbiased forecast of that.
        penalty = problem.best_move(arriving) - _forecast(policy, priors, last, draws, rng)
        history.append((rewards, penalty))

        move = policy.moves(posteriors, counts, here)
        there = problem.leads_to[here, move]
        earned += rewards[rows, there] - problem.costs[here, move] - penalty[rows, here]
        priors, here = crowd.predict(posteriors), there
        show((slot + 1) / slots)

    best = np.zeros((episodes, len(problem.leads_to)))
    for rewards, penalty in reversed(history):
        best = problem.best_move(rewards + best) - penalty
    return np.array([best[:, start], earned])


def _worth(policy: Lookahead, posteriors: Array, counts: Array, last: bool) -> tuple[Array, Array]:
    """(rows, points) this slot's expected reward at each point, without and with later slots'."""
    rewards = policy.problem.rewards.everywhere(policy.problem.crowd.places(posteriors), counts)
    return rewards, rewards if last else rewards + policy.later(posteriors)


def _forecast(
    policy: Lookahead, priors: Array, last: bool, draws: int, rng: np.random.Generator
) -> Array:
    """(rows, points) an unbiased estimate of the best move's worth, before the counts are known.

    It is a mean over other counts that might have come. The worth of the move that looks best
    beforehand has a known expectation, and serves as a control variate.
    """
    problem, crowd, rows = policy.problem, policy.problem.crowd, len(priors)
    repeated = priors.repeat(draws, axis=0)
    counts = crowd.draw(rng, repeated)
    _, arriving = _worth(policy, crowd.update(repeated, counts), counts, last)
    sampled = problem.best_move(arriving).T.reshape(-1, rows, draws).mean(axis=2).T

    expected = priors @ problem.mean_rewards + (0 if last else policy.later(priors))
    luck = arriving.reshape(rows, draws, -1).mean(axis=1) - expected
    likely = policy.first_best_move(expected[:, problem.leads_to] - problem.costs)
    there = problem.leads_to[np.arange(len(problem.leads_to)), likely]
    return sampled - np.take_along_axis(luck, there, axis=1)
