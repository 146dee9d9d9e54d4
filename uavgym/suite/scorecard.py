"""The suite's jobs as scores: across seeds, across tasks, and as a table."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from uavgym.evaluation import Result
from uavgym.evaluation.statistics import mean_and_ci95
from uavgym.evaluation.tables import figure
from uavgym.suite.jobs import SuiteJob
from uavgym.suite.returned import AGENT

MEAN = "mean"


@dataclass(frozen=True)
class Score:
    """One policy on one task, or its mean over the tasks."""

    task: str
    policy: str
    score: float | None  # None if no seed has finished
    ci95: float | None = None  # None if it is exact
    value: float | None = None  # the mean reward
    seeds: int | None = None  # that finished; None for a baseline
    planned: int | None = None
    marked: bool = False  # whether it may have seen more than the env's observations

    @property
    def text(self) -> str:
        if self.score is None:
            return "none"
        text = figure(self.score, self.ci95 if (self.ci95 or 0) >= 5e-4 else None, ".3f")
        return text + "*" * self.marked + f" ({self.seeds} of {self.planned})" * self.is_partial

    @property
    def is_partial(self) -> bool:
        return self.seeds != self.planned


def scores_of(jobs: Sequence[SuiteJob], tasks: Sequence[str]) -> list[Score]:
    """For each task its baselines and then its trainers; then the means, if tasks are several."""
    scores = []
    for task in tasks:
        runs: dict[str, list[SuiteJob]] = {}
        for job in (job for job in jobs if job.task == task):
            if job.trainer is not None:
                runs.setdefault(job.trainer, []).append(job)
            elif job.comparison is not None:
                scores += [_across_seeds(task, r.policy, [r], None) for r in job.comparison.results]
        for trainer, group in runs.items():
            results = [job.comparison[AGENT] for job in group if job.comparison]
            scores.append(_across_seeds(task, trainer, results, len(group)))
    means = []
    for policy in policies_in(scores):
        own = [score for score in scores if score.policy == policy and score.score is not None]
        if len(own) == len(tasks) > 1:
            means.append(_across_tasks(policy, own))
    return scores + means


def policies_in(scores: Iterable[Score]) -> list[str]:
    """The baselines, from the lowest average score to the highest; then the trainers, in order."""
    found: dict[str, list[Score]] = {}
    for score in scores:
        found.setdefault(score.policy, []).append(score)

    def rank(policy: str) -> float:
        own = [score for score in found[policy] if score.task != MEAN]
        return math.inf if own[0].planned else fmean(score.score or 0 for score in own)

    return sorted(found, key=rank)


def _across_seeds(task: str, policy: str, results: list[Result], planned: int | None) -> Score:
    seeds = None if planned is None else len(results)
    values = np.array([result.score for result in results if result.score is not None])
    if not len(values):
        return Score(task, policy, None, seeds=seeds, planned=planned)
    spread = mean_and_ci95(values)[1] if len(values) > 1 else 0.0
    # All seeds meet the same users, so more seeds do not average the users' noise away.
    ci95 = math.hypot(spread, fmean(result.score_ci95 or 0 for result in results))
    value = fmean(result.mean if result.exact is None else result.exact for result in results)
    marked = any(result.sees_more is not False for result in results)
    return Score(task, policy, fmean(values), ci95 or None, value, seeds, planned, marked)


def _across_tasks(policy: str, scores: list[Score]) -> Score:
    """The tasks are fixed, so the mean's error is that of its terms, which are independent."""
    ci95 = math.hypot(*(score.ci95 or 0 for score in scores)) / len(scores)
    return Score(
        MEAN,
        policy,
        fmean(score.score or 0 for score in scores),
        ci95 or None,
        seeds=sum(score.seeds or 0 for score in scores) or None,
        planned=sum(score.planned or 0 for score in scores) or None,
        marked=any(score.marked for score in scores),
    )
