"""The score of one UAV over the Markov crowd: 0 is best-fixed, 1 the planner, and a bound above."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from uavgym._cache import cached_arrays
from uavgym.optimum.flight.relaxation import hindsight
from uavgym.optimum.scale import Judgement, Play, Scale, Trial
from uavgym.scenario.geometry import Array

if TYPE_CHECKING:
    from uavgym.baselines.flight import FlightRules

_STREAM = 0xB0DD  # the bound is a fact about the task, so it has episodes of its own
_CONFIDENCE = 0.999  # one-sided, for each of the bound's two estimates
_SKEW = 3.0  # the least that they allow for
_SLOTS, _SAMPLES = 6400, 102_400  # to aim for: slots simulated, and draws in all their penalties
_EPISODES, _DRAWS = (32, 256), (4, 128)  # the fewest and the most
_WORK, _MOST_WORK = 3e8, 2e9  # samples × hover points


class FlightScale(Scale):
    optimum = "bounded"
    note = "score: 0 is best-fixed, 1 is the planner."

    def __init__(self, rules: "FlightRules") -> None:
        assert rules.model is not None
        self.rules, self.task, self.model = rules, rules.task, rules.model

    def judge(self, play: Play, trial: Trial) -> Judgement:
        if (gains := _gains(trial)) is None:
            return Judgement()
        own, gain = play.samples - trial.baseline("best-fixed"), float(gains.mean())
        score = float(own.mean()) / gain
        return Judgement(None, score, _ci95(own - score * gains) / gain)

    def bound(self, plays: list[Play], trial: Trial) -> tuple[float | None, str]:
        bound, note = self.ceiling(trial.time_limit, all(play.blind for play in plays))
        if _gains(trial) is None:
            note += (
                " No score: in these episodes the planner cannot be told from best-fixed, "
                "though more steps may tell."
            )
        return bound, note

    def ceiling(self, slots: int, blind: bool = True) -> tuple[float | None, str]:
        """The score's bound over episodes of so many slots, or None; and a note that says so.

        It is 1 + gap / gain, with the gap at its greatest and the gain at its least.
        """
        if why := self._obstacle(slots, blind):
            return None, f"No bound: {why}."
        found = self.episodes(slots)
        gaps, gains = found["bound"] - found["planner"], found["planner"] - self.fixed_reward(slots)
        # Each is a difference of two policies' rewards, and the table may err for both.
        error = 2 * self.model.table.error * float(self.model.rewards.weight(np.array(1)))
        gap, gain = upper_limit(gaps) + error, -upper_limit(-gains) - error
        if not gain > 0:
            return None, "No bound: the planner gains too little on best-fixed to make a scale."
        bound = math.ceil(1e4 * (1 + gap / gain)) / 1e4
        return bound, f"No policy of the observations can expect to score above {bound:.4f}."

    def episodes(self, slots: int) -> dict[str, Array]:
        """The fields of a `Hindsight` from the env's own start."""
        start, (episodes, draws) = int(self.task.hover.central(1)[0]), self._effort(slots)

        def compute() -> dict[str, Array]:
            rng = np.random.default_rng(_STREAM)
            return vars(hindsight(self.model.plan, start, slots, episodes, draws, rng))

        key = f"{self.model.key} {start} {slots} {episodes} {draws}"
        return cached_arrays("bound", key, compute)

    def _effort(self, slots: int) -> tuple[int, int]:
        """How many episodes to simulate, and how many draws go into each slot's penalty."""
        episodes = int(np.clip(_SLOTS // slots, *_EPISODES))
        samples = min(_SAMPLES, _WORK / self.task.hover.size)
        return episodes, int(np.clip(samples // (episodes * slots), *_DRAWS))

    def _obstacle(self, slots: int, blind: bool) -> str | None:
        task, airspace = self.task, self.task.airspace
        if task.scenario.objective == "fairness":
            return "fairness is not a sum over users"
        if airspace.capacity <= airspace.joules.max() * slots * (1 + 1e-9):
            return f"the battery may run out within {slots:,} slots"
        if self.model.short_of_charge:
            return "the battery is so small that the planner saves it at the reward's expense"
        if not blind:
            return (
                "a policy here may have seen more than the env's own observations, or a wrapper "
                "changed its flights"
            )
        if math.prod(self._effort(slots)) * slots * task.hover.size > _MOST_WORK:
            return f"{slots:,} slots over {task.hover.size:,} hover points would take too long"
        return None

    def fixed_reward(self, slots: int) -> float:
        """best-fixed's expected reward a slot. Its path is set, and the hotspot stays uniform."""
        problem, rule = self.model.problem, self.rules.best_fixed()
        rewards, total = problem.mean_rewards.mean(axis=0), 0.0
        here, counts = self.task.hover.central(1)[None], np.zeros((1, self.task.areas.size))
        for _ in range(slots):
            move = rule.moves(counts, here)
            there = problem.leads_to[here, move]
            total += (rewards[there] - problem.costs[here, move]).item()
            here = there
        return total / slots


def _gains(trial: Trial) -> Array | None:
    """Of the planner over best-fixed; None if their mean cannot be told from 0."""
    fixed = trial.baseline("best-fixed")
    gains = trial.baseline("planner") - fixed
    return gains if gains.mean() > max(_ci95(gains), 1e-9 * abs(fixed.mean())) else None


def upper_limit(samples: Array) -> float:
    """Of their expectation, at `_CONFIDENCE`: Student's, with the Cornish-Fisher term for skew.

    A few episodes give much of the gap. A sample that lacks them understates the mean, the
    deviation and the skew together, so a skew is assumed even where none is seen.
    """
    n, mean, deviation = len(samples), samples.mean(), samples.std(ddof=1)
    skew = max(_SKEW, np.mean(((samples - mean) / (deviation or 1)) ** 3))
    t = stdtrit(n - 1, _CONFIDENCE)
    return float(mean + deviation * (t / math.sqrt(n) + skew * (2 * t**2 + 1) / (6 * n)))


def _ci95(samples: Array) -> float:
    n = len(samples)
    return float(stdtrit(n - 1, 0.975) * samples.std(ddof=1) / math.sqrt(n))
