"""Scoring checks itself: a value from theory is withheld if the sampled rewards contradict it."""

import math

import numpy as np

from uavgym.evaluation.episodes import users_with
from uavgym.evaluation.rollouts import stream
from uavgym.evaluation.trial import ScoringTrial
from uavgym.optimum.scale import ScaleEnd
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.world.populations import Independent
from uavgym.world.users import Users, batch_cells

_DEVIATIONS = 6.0  # of the sampled mean
_UNSEEN = 14.0  # an event this many times expected goes unseen once in a million samples
_QUADRATURE = 2e-3  # of a value, for the error of the tables and rules behind it
_FEWEST_DRAWS, _MOST_DRAWS = 2048, 16_384  # realizations that check an end of a scale


def contradiction(expected: float, ci95: float, samples: Array, draws: int, span: float) -> str:
    """Hold an expected reward, known to within `ci95`, against independent samples of it.

    The margin has the form of Bernstein's inequality. One term is for the spread that the samples
    show. The other is for rewards of up to `span` that are too rare to have shown in `draws`.

    Returns:
        The two values in words if they disagree, and else an empty string.
    """
    mean, error = float(samples.mean()), samples.std(ddof=1) / math.sqrt(len(samples))
    span = max(span, float(np.ptp(samples)), abs(expected))
    margin = _DEVIATIONS * math.hypot(error, ci95 / 2) + _UNSEEN * span / draws
    if abs(mean - expected) <= margin + _QUADRATURE * abs(expected):
        return ""
    return f"theory expects {expected:.4g}, but the simulator pays {mean:.4g}"


def paid_at(end: ScaleEnd, trial: ScoringTrial) -> Array:
    """Independent samples of what the simulator pays at one end of a scale."""
    if end.positions is None:
        return trial.baseline(end.baseline)
    task, rng = trial.task, stream(trial.seed, 5)
    # Nothing is known of how rare the rewards of a user's own function are.
    wanted = _MOST_DRAWS if task.scenario.utility.function else max(trial.steps, _FEWEST_DRAWS)
    repeats = max(
        1, min(wanted, _MOST_DRAWS, batch_cells(task.scenario, 2**18)) // len(end.positions)
    )
    positions = end.positions.repeat(repeats, axis=0)
    if end.counts is None:
        users = task.draw(rng, len(positions))
    else:
        users = users_with(task, end.counts.repeat(repeats, axis=0), rng)
    population = Independent(lambda *_: users, len(positions), rng)  # type: ignore[arg-type]
    return task.simulator(len(positions), rng, population).step(positions)[0]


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
    if task.radio_map is not None or task.city is not None:  # known only at free hover points
        hover = task.hover  # type: ignore[attr-defined]
        positions = hover.points[hover.nearest(positions)]
    lone = task.radio.worth(Users(spots, np.arange(rows), rows), positions)
    return float(np.abs(lone).max()) or 1.0
