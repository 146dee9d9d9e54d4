"""The paper's schemes, for every task whose UAV sees sectors and aims at a point."""

from collections.abc import Callable
from functools import partial

import numpy as np

from uavgym._errors import InputError, number
from uavgym.actions.paper import BETA_STEPS, Aiming
from uavgym.baselines.rules import Fixed, Remembered, Rule, Rules
from uavgym.optimum.densities import Densities, densities
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array, directions
from uavgym.theory import best_positions, fleet_optimal_beta, fleet_value, optimal_beta, perfect
from uavgym.theory.counts import shares_of
from uavgym.theory.displacement import vote
from uavgym.theory.sectors import sector_values
from uavgym.theory.ties import first_best
from uavgym.traces import Trace
from uavgym.world.users import Users


class SectorRules(Rules):
    """`cells` is the size of a fleet, and None for a lone UAV."""

    codec: Aiming

    def __init__(
        self, scenario: Scenario, codec: Aiming, trace: Trace | None, cells: int | None = None
    ) -> None:
        super().__init__(codec)
        self.scenario, self.trace, self.cells = scenario, trace, cells

    def center(self) -> Rule:
        return Fixed(self.codec, np.zeros(self.scenario.dim))

    def majority_vote(self, beta: float | None = None) -> Rule:
        beta = self._optimal_beta() if beta is None else number("beta", beta, 0, 1)
        if self.codec.reachable is not None:
            beta = round(beta * BETA_STEPS) / BETA_STEPS
        return Vote(self.scenario, self.codec, beta)

    def majority_vote_single(self) -> Rule:
        return self.majority_vote(optimal_beta(self.scenario))

    def count_optimal(self) -> Rule:
        scenario = self.scenario
        return self._for_shares(partial(sector_values, scenario), partial(best_positions, scenario))

    def best_fixed(self) -> Rule:
        fit, options = self._densities("BestFixed"), self.codec.reachable
        if options is None:
            return Fixed(self.codec, fit.best(fit.shares[None])[0])
        return Fixed(self.codec, options[first_best(fit.values(options) @ fit.shares)])

    def fitted(self) -> Rule:
        fit = self._densities("Fitted")
        return self._for_shares(fit.values, fit.best_for_counts)

    def perfect_knowledge(self) -> Callable[[Users], Array]:
        """Unlike the others, it takes the users themselves."""
        if self.cells is not None:
            raise InputError("PerfectKnowledge is for one UAV: it ignores a fleet's interference")
        return self._best_for_users

    def _optimal_beta(self) -> float:
        scenario, cells = self.scenario, self.cells
        beta = fleet_optimal_beta(scenario, cells) if cells else optimal_beta(scenario)
        if self.codec.reachable is None:
            return beta
        steps = np.array([np.floor(beta * BETA_STEPS), np.ceil(beta * BETA_STEPS)]) / BETA_STEPS
        values = [fleet_value(scenario, cells or 1, step) for step in steps]
        return float(steps[first_best(np.array(values))])

    def _densities(self, name: str) -> Densities:
        if self.trace is None:
            raise InputError(
                f"{name} is fitted to a trace: make the env with users=load_trace(...)"
            )
        return densities(self.scenario, self.trace)

    def _for_shares(self, values: Callable[[Array], Array], best: Callable[[Array], Array]) -> Rule:
        """Maximise the sectors' `values`, weighted by the counts. `best` searches the cell."""
        return Remembered(partial(self._maximise, values, best), self.scenario.sectors)

    def _maximise(
        self, values: Callable[[Array], Array], best: Callable[[Array], Array], counts: Array
    ) -> Array:
        if (options := self.codec.reachable) is None:
            return self.codec.encode(best(counts))
        return self.codec.encode(options[first_best(shares_of(counts) @ values(options).T)])

    def _best_for_users(self, users: Users) -> Array:
        scenario, codec, cells = self.scenario, self.codec, users.cells
        if codec.reachable is not None:
            options = [np.broadcast_to(p, (cells, len(p))) for p in codec.reachable]
            return codec.encode(codec.reachable[perfect.best_of(scenario, users, options)])
        actions = np.array([codec.encode(p) for p in perfect.candidates(scenario, users)])
        reached = [codec.decode(action, cells)[0] for action in actions]
        return actions[perfect.best_of(scenario, users, reached), np.arange(cells)]


class Vote:
    """Move by βR toward the fullest sector, and stay at the centre on a tie."""

    def __init__(self, scenario: Scenario, codec: Aiming, beta: float) -> None:
        self.beta, self._sectors = beta, scenario.sectors
        self._actions = codec.encode(beta * scenario.half_width * directions(scenario.dim))

    def __call__(self, observations: Array) -> Array:
        return self._actions.take(vote(observations[:, : self._sectors]), axis=0)
