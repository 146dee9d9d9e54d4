"""The score of a flight over the Markov crowd: 0 is best-fixed, and 1 is the planner."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from uavgym.optimum.flight.planner import TablePlanner, has_plain_links
from uavgym.optimum.flight.relaxation import hindsight
from uavgym.optimum.flight.sampled_planner import SampledPlanner
from uavgym.optimum.scale import Judgement, Play, Scale, ScaleEnd, Trial
from uavgym.scenario.geometry import Array
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.terrain import Mapped

Moves = Callable[[Array, Array], Array]  # from (rows, squares) counts and (rows, uavs) points
_STREAM = 0xB0DD  # the bound is a fact about the task, so it has episodes of its own
_CONFIDENCE = 0.999  # one-sided, for each of the bound's two estimates
_SKEW = 3.0  # the least that they allow for
_SLOTS, _SAMPLES = 6400, 102_400  # to aim for: slots simulated, and draws in all their penalties
_EPISODES, _DRAWS = (32, 256), (4, 128)  # the fewest and the most
_WORK, _MOST_WORK = 3e8, 2e9  # samples × hover points
_NO_GAIN = (
    "No score: in these episodes the planner cannot be told from best-fixed, though more steps "
    "may tell."
)


def flight_scale(
    planner: TablePlanner | SampledPlanner, fixed_moves: Moves, observes_counts: bool
) -> "PlannedScale":
    """The scale of a flight over the Markov crowd: "bounded" where it can be, and else "planned".

    Args:
        planner: The score's 1.
        fixed_moves: The score's 0.
        observes_counts: Whether the agent sees all the counts and nothing else of the users. A
            sensing radius fails this too, for its edge tells where in a square the users are.
    """
    if not (isinstance(planner, TablePlanner) and observes_counts):
        return PlannedScale()
    setting, scale = planner.setting, BoundedScale(planner, fixed_moves)
    provable = setting.scenario.utility.is_sum and not scale.may_run_out(EPISODE_STEPS)
    # Results stored by version 0.2 say "bounded" even so, and the same tasks keep that label.
    in_version_0_2 = has_plain_links(setting) and not isinstance(setting.radio.terrain, Mapped)
    return scale if provable or in_version_0_2 else PlannedScale()


class PlannedScale(Scale):
    """0 is best-fixed and 1 is the planner, both as they fly on the users of the comparison."""

    optimum = "planned"
    note = (
        "score: 0 is best-fixed, 1 is the planner. That is the best policy known here and not an "
        "optimum, so a score may pass 1."
    )

    def judge(self, play: Play, trial: Trial) -> Judgement:
        """A ratio of paired means, with its interval by the delta method."""
        if (gains := _gains(trial)) is None:
            return Judgement()
        own, gain = play.samples - trial.baseline("best-fixed"), float(gains.mean())
        score = float(own.mean()) / gain
        return Judgement(None, score, _ci95(own - score * gains) / gain)

    def bound(self, plays: list[Play], trial: Trial) -> tuple[float | None, str]:
        """There is none. The note says so if there is no score either."""
        return None, _NO_GAIN if _gains(trial) is None else ""


class BoundedScale(PlannedScale):
    """The same scale for one UAV, with a score that no policy of the counts can expect to pass.

    Args:
        planner: The score's 1.
        fixed_moves: The score's 0.
    """

    optimum = "bounded"
    note = "score: 0 is best-fixed, 1 is the planner."

    def __init__(self, planner: TablePlanner, fixed_moves: Moves) -> None:
        self.planner, self.setting, self._fixed_moves = planner, planner.setting, fixed_moves

    def bound(self, plays: list[Play], trial: Trial) -> tuple[float | None, str]:
        """The `ceiling` for these policies, and what a reader should know."""
        bound, note = self.ceiling(trial.time_limit, all(play.blind for play in plays))
        return bound, f"{note} {super().bound(plays, trial)[1]}".strip()

    def ends(self, trial: Trial) -> list[ScaleEnd]:
        """What the table expects of best-fixed and the planner, wherever the bound rests on it."""
        if self._obstacle(slots := trial.time_limit, blind=True):
            return []
        earned = self.episodes(slots)["planner"]
        return [
            ScaleEnd("best-fixed", self.fixed_reward(slots), self._error),
            ScaleEnd("planner", float(earned.mean()), _ci95(earned) + self._error),
        ]

    def ceiling(self, slots: int, blind: bool = True) -> tuple[float | None, str]:
        """The score's bound over episodes of so many slots, or None; and a note that says so.

        It is 1 + gap / gain, with the gap at its greatest and the gain at its least. `blind` is
        whether every policy is known to see nothing but the env's own observations.
        """
        if why := self._obstacle(slots, blind):
            return None, f"No bound: {why}."
        found = self.episodes(slots)
        gaps, gains = found["bound"] - found["planner"], found["planner"] - self.fixed_reward(slots)
        # Each is a difference of two policies' rewards, and the table may err for both.
        gap, gain = upper_limit(gaps) + 2 * self._error, -upper_limit(-gains) - 2 * self._error
        if not gain > 0:
            return None, "No bound: the planner gains too little on best-fixed to make a scale."
        bound = math.ceil(1e4 * (1 + gap / gain)) / 1e4
        return bound, f"No policy of the observations can expect to score above {bound:.4f}."

    def episodes(self, slots: int) -> dict[str, Array]:
        """The fields of a `Hindsight`, over episodes of so many slots from the env's own start."""
        start, (episodes, draws) = int(self.setting.hover.central(1)[0]), self._effort(slots)

        def compute() -> dict[str, Array]:
            rng = np.random.default_rng(_STREAM)
            return vars(hindsight(self.planner.lookahead, start, slots, episodes, draws, rng))

        return self.planner.stored("bound", f"{start} {slots} {episodes} {draws}", compute)

    def fixed_reward(self, slots: int) -> float:
        """best-fixed's expected reward a slot. Its path is set, and the hotspot stays uniform."""
        problem = self.planner.problem
        rewards, total = problem.mean_rewards.mean(axis=0), 0.0
        here, counts = self.setting.hover.central(1)[None], np.zeros((1, self.setting.grid.size))
        for slot in range(slots):
            move = self._fixed_moves(counts, here)
            there = problem.leads_to[here, move]
            earned = (rewards[there] - problem.costs[here, move]).item()
            if not move.any():  # it has arrived
                return (total + earned * (slots - slot)) / slots
            total, here = total + earned, there
        return total / slots

    def may_run_out(self, slots: int) -> bool:
        """Whether some path empties the battery within so many slots."""
        airspace = self.setting.airspace
        return bool(airspace.capacity <= airspace.joules.max() * slots * (1 + 1e-9))

    @property
    def _error(self) -> float:
        """Of the table, in a slot's expected reward."""
        return self.planner.table.error * float(self.planner.rewards.weight(np.array(1)))

    def _effort(self, slots: int) -> tuple[int, int]:
        """How many episodes to simulate, and how many draws go into each slot's penalty."""
        episodes = int(np.clip(_SLOTS // slots, *_EPISODES))
        samples = min(_SAMPLES, _WORK / self.setting.hover.size)
        return episodes, int(np.clip(samples // (episodes * slots), *_DRAWS))

    def _obstacle(self, slots: int, blind: bool) -> str | None:
        setting, points = self.setting, self.setting.hover.size
        if not (objective := setting.scenario.utility).is_sum:
            return f"{objective.name} is not a sum over users"
        if self.may_run_out(slots):
            return f"the battery may run out within {slots:,} slots"
        if setting.short_of_charge:
            return "the battery is so small that the planner saves it at the reward's expense"
        if not blind:
            return (
                "a policy here may have seen more than the env's own observations, or a wrapper "
                "changed its flights"
            )
        if math.prod(self._effort(slots)) * slots * points > _MOST_WORK:
            return f"{slots:,} slots over {points:,} hover points would take too long"
        return None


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
