"""From what policies earned to their results: intervals, scores and paired differences."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym.evaluation.checks import contradiction, paid_at, reward_span
from uavgym.evaluation.probes import NotOfCountsError
from uavgym.evaluation.results import Result
from uavgym.evaluation.statistics import Tally, episode_ci95, mean_and_ci95, rare_ci95, verdict
from uavgym.evaluation.trial import Performance, ScoringTrial
from uavgym.optimum.scale import Judgement, Play, Scale

_CAUSE = "Was the simulator changed, other than by passing a keyword?"
_ALTERED = (
    "No exact or score: your objective or channel gives other values than when this env's "
    "baselines were found. If you altered it, make a new env and build its baselines again."
)


class Scorer:
    """Turns the plays of one trial into results."""

    def __init__(self, trial: ScoringTrial) -> None:
        self._trial, self._span = trial, reward_span(trial.task)
        self.played: dict[str, Performance] = {}
        self.notes: list[str] = []
        self.doubts: list[str] = []  # notes that deserve a warning too
        self._plays: list[Play] = []
        self._results: dict[str, Result] = {}
        self._scale = trial.task.scale
        if not self._parts_hold() or (self._scale is not None and not self._ends_hold(self._scale)):
            self._scale = None

    def _parts_hold(self) -> bool:
        """Whether a reward or channel of the user's own is still what the baselines were for."""
        task = self._trial.task
        task.own_parts.check(task)
        if task.own_parts.altered:
            self.doubts.append(_ALTERED)
        return not task.own_parts.altered

    def _ends_hold(self, scale: Scale) -> bool:
        """Whether the simulator pays what theory expects at both ends of the scale."""
        trial = self._trial
        ends = [(end, paid_at(end, trial)) for end in scale.ends(trial)]
        if trial.task.scenario.utility.function:  # it may pay a crowd far more than a lone user
            self._span = max([self._span, *(float(np.abs(paid).max()) for _, paid in ends)])
        for end, paid in ends:
            if wrong := contradiction(end.expected, end.ci95, paid, len(paid), self._span):
                self.doubts.append(f"No exact or score: for {end.baseline}, {wrong}. {_CAUSE}")
                return False
        return True

    def add(self, name: str, played: Performance) -> None:
        """Work out one policy's own figures."""
        rollout, steps = played.rollout, played.rollout.tally.steps
        if steps == 0:
            raise InputError("no cell had a user in any step: raise steps or mean_users")
        measures: dict[str, Any] = {key: total / steps for key, total in rollout.measures.items()}
        mean, ci95 = self._estimate(rollout.tally, played.linked)
        result = Result(name, mean, ci95, sees_more=played.sees_more, **measures)
        if rollout.middle is not None and rollout.middle.steps:
            mean, ci95 = self._estimate(rollout.middle, played.linked)
            result = replace(result, middle_mean=mean, middle_ci95=ci95)
        if self._scale is not None:
            result = self._scored(result, played, self._scale)
        self.played[name], self._results[name] = played, result
        if played.sees_more:
            self.notes.append(f"{name} acts on more than the env's observations.")
        if played.altered:
            self.notes.append(f"For {name}, {played.altered}, unlike the baselines' flights.")
        if played.replaced:
            self.notes.append(
                f"{name} met other users in {played.replaced:,} steps, after early ends."
            )

    def _estimate(self, tally: Tally, linked: bool, constant: bool = False) -> tuple[float, float]:
        """The mean and its half-width. A `constant` is known to be one."""
        samples, task = tally.samples(), self._trial.task
        mean, ci95 = mean_and_ci95(samples)
        if linked and not task.episodic and task.trace is None:
            run = math.ceil(self._trial.time_limit * len(samples) / tally.items)
            ci95 = max(ci95, episode_ci95(samples, run))
        return mean, ci95 if constant else max(ci95, rare_ci95(tally, self._span))

    def _scored(self, result: Result, played: Performance, scale: Scale) -> Result:
        trial, tally = self._trial, played.rollout.tally
        blind = played.sees_more is False and not played.altered
        play = Play(tally.samples(), result.ci95, played.place, blind)
        trial.asked_for.clear()
        try:
            judgement = scale.judge(play, trial)
        except NotOfCountsError:
            play = replace(play, place=None)
            judgement = scale.judge(play, trial)
        self._plays.append(play)
        expected = judgement.exact if judgement.expected is None else judgement.expected
        if expected is not None:
            known = expected, judgement.expected_ci95
            if wrong := contradiction(*known, play.samples, tally.steps, self._span):
                self.doubts.append(
                    f"No exact or score for {result.policy}: {wrong}. Does the policy have a "
                    f"memory that the probes missed? {_CAUSE}"
                )
                judgement = Judgement()
            elif played.linked:  # it is a policy of the counts, so its steps are independent
                played.linked = False
                result = replace(result, ci95=self._estimate(tally, False)[1])
        score_ci95 = judgement.score_ci95
        if played.linked and score_ci95:  # the scale took its samples to be independent
            gaps = [tally.minus(other.tally) for other in trial.asked_for]
            widths = [
                (self._estimate(g, True, True)[1], mean_and_ci95(g.samples())[1]) for g in gaps
            ]
            score_ci95 *= max((wide / narrow for wide, narrow in widths if narrow), default=1)
        return replace(result, exact=judgement.exact, score=judgement.score, score_ci95=score_ci95)

    def bound(self) -> tuple[float | None, str]:
        """The scale's bound, if there is one, and what a reader should know of it."""
        return (None, "") if self._scale is None else self._scale.bound(self._plays, self._trial)

    def against(self, name: str, reference: str) -> Result:
        """A policy's result, with its paired difference from the reference."""
        result, ours, theirs = self._results[name], self.played[name], self.played[reference]
        if name == reference:
            return result
        gaps = ours.rollout.tally.minus(theirs.rollout.tally)
        # Two that made the same move at every step are one policy, unless `exact` says otherwise.
        exacts = result.exact, self._results[reference].exact
        twins = math.isclose(ours.rollout.checksum, theirs.rollout.checksum, abs_tol=1e-6)
        twins &= None in exacts or math.isclose(*exacts)  # type: ignore[arg-type]
        gap, ci95 = self._estimate(gaps, ours.linked or theirs.linked, twins)
        # A difference varies no more than its terms, however seldom the two policies part.
        ci95 = min(ci95, result.ci95 + self._results[reference].ci95)
        call = verdict(gap, ci95, result.mean)
        return replace(result, difference=gap, difference_ci95=ci95, verdict=call)
