"""The score where the agent sees positions: 0 is best-fixed, and 1 is perfect knowledge."""

import math

import numpy as np
from scipy.special import stdtrit

from uavgym.optimum.placement.perfect import PerfectPlacer
from uavgym.optimum.scale import Judgement, Play, Scale, Trial
from uavgym.scenario.geometry import Array
from uavgym.world.populations import Draw

_STREAM = 0x9E4F  # sets the scale's own users apart from those of any env or evaluation


class PerfectScale(Scale):
    """Both ends are played through the simulator, so nothing here rests on theory.

    They meet the trial's own users, unless those are too many to search for. The gain from 0 to 1
    is then measured on fewer, which `draw` supplies.
    """

    def __init__(self, perfect: PerfectPlacer, draw: Draw) -> None:
        self._perfect, self._draw, self.optimum = perfect, draw, perfect.optimum
        self.note = "score: 0 is best-fixed, 1 is perfect-knowledge, " + (
            "the best hover point for the users' places."
            if self.optimum == "exact"
            else "the best placement that a search found for the users' places, so a score may "
            "pass 1."
        )
        self._own_gains: dict[int, Array] = {}

    def judge(self, play: Play, trial: Trial) -> Judgement:
        if (gains := self._gains(trial)) is None:
            return Judgement()
        ahead, gain = play.samples - trial.baseline("best-fixed"), float(gains.mean())
        score = float(ahead.mean()) / gain
        if self._paired(trial):
            return Judgement(None, score, _ci95(ahead - score * gains) / gain)
        return Judgement(None, score, math.hypot(_ci95(ahead), score * _ci95(gains)) / gain)

    def bound(self, plays: list[Play], trial: Trial) -> tuple[float | None, str]:
        if self._gains(trial) is None:
            return None, "No score: here the positions gain too little over best-fixed to measure."
        return None, ""

    def _paired(self, trial: Trial) -> bool:
        return trial.steps <= self._perfect.affordable_rows

    def _gains(self, trial: Trial) -> Array | None:
        """Samples of what 1 earns over 0; None if their mean cannot be told from 0."""
        fixed = trial.baseline("best-fixed")
        if self._paired(trial):
            gains = trial.baseline("perfect-knowledge") - fixed
        else:
            gains = self._on_own_users(trial.seed)
        return gains if gains.mean() > max(3 * _ci95(gains), 1e-6 * abs(fixed.mean())) else None

    def _on_own_users(self, seed: int) -> Array:
        if seed not in self._own_gains:
            perfect = self._perfect
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
            users = self._draw(rng, perfect.affordable_rows)
            teams = perfect.best(users)
            held = np.broadcast_to(perfect.placer.best_fixed(), teams.shape)
            gains = perfect.radio.worth(users, teams) - perfect.radio.worth(users, held)
            self._own_gains = {seed: gains}
        return self._own_gains[seed]


def _ci95(samples: Array) -> float:
    if (n := len(samples)) < 2:
        return math.inf
    return float(stdtrit(n - 1, 0.975) * samples.std(ddof=1)) / math.sqrt(n)
