"""The planner of one UAV whose expected reward is a sum over users, and so fits in a table."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from uavgym._cache import Arrays, cached_arrays
from uavgym.optimum.flight.filtering import Rewards
from uavgym.optimum.flight.hotspot_model import HotspotModel
from uavgym.optimum.flight.hotspot_values import HotspotValues, hotspot_values
from uavgym.optimum.flight.lookahead import Lookahead, Problem, informed_values
from uavgym.optimum.flight.setting import FlightSetting
from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.moves import MOVES

PLANNER_VERSION = 1  # raise it when the plan or the bound changes, as both are cached
MAX_POINTS_BY_SQUARES = 800_000
_THRIFT = (0, 0.03, 0.06, 0.12, 0.25, 0.5, 1)  # shares of a joule's full price, to choose among
_STREAM, _EPISODES = 0x7A1F, 48  # that they are tried on
_LOOKAHEAD = 30  # slots, beyond those that it takes to cross the lattice


def fits_a_table(setting: FlightSetting) -> bool:
    """Whether `TablePlanner` suits a flight.

    It does if the reward is a sum over users, and a user's part follows from its own mean SINR and
    the number of users. That fails for a team, for a band that ground stations take users from, and
    for interference that fades. A geometric mean is near enough to such a sum on the plain links of
    a preset or a map, where no beam or station sets some users far apart from the rest.
    """
    radio, objective = setting.radio, setting.scenario.utility
    faded_interference = radio.shared and setting.scenario.fading is not None
    entangled = radio.transmitters > 1 and (objective.shares_band or faded_interference)
    near_enough = objective.pooling == "geometric" and has_plain_links(setting)
    return radio.uavs == 1 and (near_enough or (objective.is_sum and not entangled))


def has_plain_links(setting: FlightSetting) -> bool:
    """Whether there is no beam, no ground station and no `link_gain` channel."""
    scenario = setting.scenario
    return scenario.is_radial and scenario.beamwidth_deg is None and not scenario.ground_stations


class TablePlanner:
    """Filters the hotspot, and takes the move that `Lookahead` prefers. Each part is made on need.

    A geometric mean is no sum over users, so there the table is that of the plain mean.

    Args:
        model: The crowd of a flight that `fits_a_table`.
    """

    def __init__(self, model: HotspotModel) -> None:
        self.model, self.setting = model, model.setting
        self._known: dict[str, Arrays] = {}

    def __call__(
        self, observations: Array, state: Any = None, episode_start: Any = None
    ) -> tuple[Array, Array]:
        """(rows,) moves, and the (rows, states) beliefs to pass back as `state`."""
        beliefs, counts, points = self.model.observe(observations, state, episode_start)
        return self.lookahead.moves(beliefs, counts, points[:, 0]), beliefs

    def past_limit(self) -> str | None:
        """Why the table would be too large, or None if it would not."""
        points, squares = self.setting.hover.size, self.setting.grid.size
        if (why := self.model.too_many_points()) or points * squares <= MAX_POINTS_BY_SQUARES:
            return why
        return (
            f"{points:,} hover points by {squares:,} squares is past the planner's limit of "
            f"{MAX_POINTS_BY_SQUARES:,}: raise position_step or altitude_step, or lower grid"
        )

    @cached_property
    def table(self) -> HotspotValues:
        """One user's expected payoff."""
        setting = self.setting
        return hotspot_values(self.model.gathering, setting.radio, setting.grid, setting.hover)

    @cached_property
    def rewards(self) -> Rewards:
        """A slot's expected reward."""
        scenario = self.setting.scenario
        band = scenario.bandwidth_mhz if scenario.utility.shares_band else None
        return Rewards(self.table.values, band)

    @cached_property
    def problem(self) -> Problem:
        """The rewards, with the moves and the env's own charge for their energy."""
        return self._priced(self.setting.energy_weight)

    @cached_property
    def lookahead(self) -> Lookahead:
        """The solution of `problem`, or of one with dearer energy if the battery is small."""
        if self.setting.short_of_charge:
            return self._thrifty()
        stored = self.stored("plan", "", lambda: {"later": self._solve(self.problem).weights})
        return Lookahead(self.problem, stored["later"])

    def stored(self, kind: str, detail: str, compute: Callable[[], Arrays]) -> Arrays:
        """What `compute` returns, worked out once for all flights that pose this `problem`."""
        if self.setting.radio.cacheable:
            return cached_arrays(kind, f"{self._key} {detail}", compute)
        if (name := f"{kind} {detail}") not in self._known:
            self._known[name] = compute()
        return self._known[name]

    @cached_property
    def _key(self) -> str:
        problem, crowd = self.problem, self.model.crowd
        digest = hashlib.sha256(repr((crowd.mean_users, problem.rewards.band)).encode())
        for array in (crowd.transitions, crowd.chances, problem.leads_to, problem.costs):
            digest.update(array.tobytes())
        digest.update(problem.rewards.values.data)
        return f"{PLANNER_VERSION} {digest.hexdigest()}"

    def _priced(self, joule: float) -> Problem:
        airspace = self.setting.airspace
        moved = airspace.leads_to != np.arange(airspace.hover.size)[:, None]
        joules = airspace.joules[np.arange(len(MOVES)) * moved]
        return Problem(self.model.crowd, self.rewards, airspace.leads_to, joule * joules)

    def _solve(self, problem: Problem) -> Lookahead:
        sweeps = min(sum(self.setting.hover.shape) + _LOOKAHEAD, EPISODE_STEPS)
        return Lookahead(problem, informed_values(problem, sweeps))

    def _thrifty(self) -> Lookahead:
        """Where the battery ends episodes, a joule is worth up to the reward that it would earn.

        This is the solution for whichever of a few such prices earns the most.
        """
        setting = self.setting
        dearest = self.problem.mean_rewards.max(axis=1).mean() / setting.airspace.joules.min()
        prices = setting.energy_weight + dearest * np.array(_THRIFT)
        solutions = [self._solve(self._priced(price)) for price in prices]
        return solutions[first_best(np.array([self._earned(each) for each in solutions]))]

    def _earned(self, lookahead: Lookahead) -> float:
        """Over the same episodes for every solution."""
        crowd, rng = self.model.crowd, np.random.default_rng(_STREAM)
        flight, priors, total = self.setting.motion(_EPISODES), crowd.start(_EPISODES), 0.0
        for _ in range(EPISODE_STEPS):
            flying, counts = ~flight.landed(), crowd.draw(rng, priors)
            beliefs = crowd.update(priors, counts)
            joules = flight.move(lookahead.moves(beliefs, counts, flight.points[:, 0])[:, None])
            rewards = self.rewards.at(crowd.places(beliefs), counts, flight.points)[:, 0]
            total += float((rewards - flight.energy_weight * joules) @ flying)
            priors = crowd.predict(beliefs)
        return total
