"""The paper's score: 0 is never moving, and 1 is the best that the counts allow."""

from functools import cached_property

import numpy as np

from uavgym.optimum.scale import Judgement, Play, Scale, ScaleEnd, Trial
from uavgym.scenario import Scenario
from uavgym.theory.counts import (
    best_positions,
    count_law,
    count_optimum,
    expected_values,
    quasi_law,
)
from uavgym.theory.sectors import centre_value

_CHECKED_VECTORS = 64  # count vectors on which the ends are held against the simulator


class PaperScale(Scale):
    """The scale of `UAVDeploy1D-v0` and `UAVDeploy2D-v0`."""

    optimum = "exact"
    note = "score: 0 is never moving, 1 is the best that the counts allow."

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def judge(self, play: Play, trial: Trial) -> Judgement:
        scenario, exact, expected = self.scenario, None, None
        value, ci95 = float(play.samples.mean()), play.ci95
        if play.place is not None:
            law = count_law(scenario.sectors, scenario.mean_users)
            counts, probability = law or quasi_law(scenario)
            value = float(expected_values(scenario, counts, play.place(counts)) @ probability)
            exact, expected = value if law else None, value
        centre = centre_value(scenario)
        gain = count_optimum(scenario) - centre
        if not gain > 1e-9 * centre:
            return Judgement(exact, expected=expected)
        score_ci95 = None if play.place else ci95 / gain
        return Judgement(exact, (value - centre) / gain, score_ci95, expected)

    def ends(self, trial: Trial) -> list[ScaleEnd]:
        return self._ends

    @cached_property
    def _ends(self) -> list[ScaleEnd]:
        scenario = self.scenario
        counts, chance = count_law(scenario.sectors, scenario.mean_users) or quasi_law(scenario)
        counts = np.random.default_rng(0).choice(counts, _CHECKED_VECTORS, p=chance / chance.sum())
        best = best_positions(scenario, counts)
        optimum = float(expected_values(scenario, counts, best).mean())
        return [
            ScaleEnd("center", centre_value(scenario), 0.0, None, np.zeros_like(best)),
            ScaleEnd("count-optimal", optimum, 0.0, counts, best),
        ]
