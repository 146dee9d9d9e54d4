"""Scoring checks itself: a value from theory is withheld if the sampled rewards contradict it."""

import math
from dataclasses import dataclass

import numpy as np

from uavgym.evaluation.episodes import users_with
from uavgym.evaluation.rollouts import stream
from uavgym.evaluation.trial import ScoringTrial
from uavgym.optimum.scale import ScaleEnd
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.users import Users, batch_cells

_DEVIATIONS = 6.0  # of the sampled mean
_UNSEEN = 14.0  # an event this many times expected goes unseen once in a million samples
_QUADRATURE = 2e-3  # of a value, for the error of the tables and rules behind it
_FEWEST_DRAWS, _MOST_DRAWS = 1024, 16_384  # realizations that check an end of a scale


@dataclass(frozen=True)
class Contradiction:
    """A mean reward that theory expects, and the sampled one that is far from it."""

    expected: float
    sampled: float

    def __str__(self) -> str:
        return f"theory expects {self.expected:.4g}, but the simulator pays {self.sampled:.4g}"


def contradiction(
    expected: float, ci95: float, samples: Array, draws: int, span: float
) -> Contradiction | None:
    """Hold an expected reward, known to within `ci95`, against independent samples of it.

    The margin has the form of Bernstein's inequality. One term is for the spread that the samples
    show. The other is for rewards of up to `span` that are too rare to have shown in `draws`.
    """
    mean, error = float(samples.mean()), samples.std(ddof=1) / math.sqrt(len(samples))
    span = max(span, float(np.ptp(samples)), abs(expected))
    margin = _DEVIATIONS * math.hypot(error, ci95 / 2) + _UNSEEN * span / draws
    agrees = abs(mean - expected) <= margin + _QUADRATURE * abs(expected)
    return None if agrees else Contradiction(expected, mean)


def check_end(end: ScaleEnd, trial: ScoringTrial, span: float) -> Contradiction | None:
    """Hold one end of a scale against the simulator."""
    if end.counts is None or end.positions is None:
        samples = trial.baseline(end.baseline)
        draws = len(samples) if trial.task.episodic else trial.steps
        return contradiction(end.expected, end.ci95, samples, draws, span)
    task, rows = trial.task, len(end.counts)
    wanted = min(max(trial.steps, _FEWEST_DRAWS), _MOST_DRAWS, batch_cells(task.scenario, 2**18))
    repeats = max(1, wanted // rows)
    users = users_with(task, end.counts.repeat(repeats, axis=0), stream(trial.seed, 5))
    rewards = task.radio.worth(users, end.positions.repeat(repeats, axis=0))
    return contradiction(end.expected, end.ci95, rewards, len(rewards), span)


def reward_span(task: Task) -> float:
    """About the most that a step pays: what a lone user gets from a UAV overhead."""
    if task.scenario.utility.counts_successes:
        return 1.0
    rows = 16 * task.rows
    spots = task.terrain.scatter(stream(0, 4), rows)
    positions = task.motion(rows).position.astype(float)
    overhead = positions if positions.ndim == 2 else positions[:, 0, :2]
    overhead[:] = spots.T
    if positions.ndim == 3:
        positions[:, 0, 2] = task.scenario.min_altitude  # type: ignore[attr-defined]
    lone = task.radio.worth(Users(spots, np.arange(rows), rows), positions)
    return float(np.abs(lone).max()) or 1.0
