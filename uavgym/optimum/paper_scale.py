"""The paper's score: 0 is never moving, and 1 is the best that the counts allow."""

from uavgym.optimum.scale import Judgement, Play, Scale, Trial
from uavgym.scenario import Scenario
from uavgym.theory.counts import count_law, count_optimum, expected_values, quasi_law
from uavgym.theory.sectors import centre_value


class PaperScale(Scale):
    optimum = "exact"
    note = "score: 0 is never moving, 1 is the best that the counts allow."

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def judge(self, play: Play, trial: Trial) -> Judgement:
        scenario, exact = self.scenario, None
        value, ci95 = float(play.samples.mean()), play.ci95
        if play.place is not None:
            law = count_law(scenario.sectors, scenario.mean_users)
            counts, probability = law or quasi_law(scenario)
            value = float(expected_values(scenario, counts, play.place(counts)) @ probability)
            exact = value if law else None
        centre = centre_value(scenario)
        gain = count_optimum(scenario) - centre
        if not gain > 1e-9 * centre:
            return Judgement(exact)
        return Judgement(exact, (value - centre) / gain, None if play.place else ci95 / gain)
