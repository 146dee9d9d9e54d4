"""The planner of UAVFlight3D-v0, and the model of the Markov crowd that it plans on."""

import hashlib
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym._cache import cached_arrays
from uavgym._errors import InputError
from uavgym.optimum.flight.filtering import HiddenCrowd, Rewards
from uavgym.optimum.flight.hotspot_values import HotspotValues, hotspot_values, square_chances
from uavgym.optimum.flight.lookahead import Plan, Problem, informed_values
from uavgym.optimum.flight.routes import Routes
from uavgym.scenario.geometry import Array
from uavgym.world.hotspot import transitions
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.moves import MOVES, LatticeFlight
from uavgym.world.sensors import Grid
from uavgym.world.terrain import Streets

if TYPE_CHECKING:
    from uavgym.tasks.flight_3d import Flight3D

PLANNER_VERSION = 1  # raise it when the plan or the bound changes, as both are cached
MAX_POINTS = 12_000
MAX_POINTS_BY_SQUARES = 800_000
_RASTER, _COARSE_RASTER = 96, 32  # cells a side, at most; the second is for a huge lattice
_THRIFT = (0, 0.03, 0.06, 0.12, 0.25, 0.5, 1)  # shares of a joule's full price, to choose among
_STREAM, _EPISODES = 0x7A1F, 48  # that they are tried on
_LOOKAHEAD = 30  # slots, beyond those that it takes to cross the lattice


def past_limit(task: "Flight3D") -> str | None:
    """Why the task is too large for a table of rewards, if it is."""
    points, squares = task.hover.size, task.areas.size
    if points > MAX_POINTS:
        return (
            f"the lattice has {points:,} hover points, and the planner's limit is {MAX_POINTS:,}: "
            "raise position_step or altitude_step"
        )
    if points * squares > MAX_POINTS_BY_SQUARES:
        return (
            f"{points:,} hover points by {squares:,} squares is past the planner's limit of "
            f"{MAX_POINTS_BY_SQUARES:,}: raise position_step or altitude_step, or lower grid"
        )
    return None


class HotspotModel:
    """The Markov crowd, and what it pays one UAV. Each part is worked out on need."""

    def __init__(self, task: "Flight3D") -> None:
        assert task.gathering is not None
        self.task, self.gathering = task, task.gathering
        self.short_of_charge = task.airspace.capacity < task.airspace.joules[0] * EPISODE_STEPS

    @cached_property
    def crowd(self) -> HiddenCrowd:
        chances = square_chances(self.gathering, self.task.areas)
        return HiddenCrowd(transitions(), chances, self.task.scenario.mean_users)

    @cached_property
    def spots(self) -> Array:
        """(2, n) where users may stand: a city's spots, or a raster that stands for open ground."""
        terrain, grid = self.task.terrain, self.task.areas
        if isinstance(terrain, Streets):
            return terrain.spots
        side = _COARSE_RASTER if past_limit(self.task) else _RASTER
        return Grid(side // grid.side * grid.side, grid.half_width).centres.T * grid.half_width

    @cached_property
    def table(self) -> HotspotValues:
        if why := past_limit(self.task):
            raise InputError(why)
        return hotspot_values(self.gathering, self.task.areas, self.task.hover)

    @cached_property
    def rewards(self) -> Rewards:
        """Fairness is no sum over users, so the mean rate stands in for it."""
        scenario = self.task.scenario
        split = scenario.objective in ("rate", "fairness")
        return Rewards(self.table.values, scenario.bandwidth_mhz if split else None)

    @cached_property
    def problem(self) -> Problem:
        return self._priced(self.task.energy_weight)

    def _priced(self, joule: float) -> Problem:
        rewards, airspace = self.rewards, self.task.airspace
        moved = airspace.leads_to != np.arange(self.task.hover.size)[:, None]
        joules = airspace.joules[np.arange(len(MOVES)) * moved]
        return Problem(self.crowd, rewards, airspace.leads_to, joule * joules)

    @cached_property
    def key(self) -> str:
        """For the cache. It digests the problem itself, and so covers a channel of the user's."""
        problem, crowd = self.problem, self.crowd
        digest = hashlib.sha256(repr((crowd.mean_users, problem.rewards.band)).encode())
        for array in (crowd.transitions, crowd.chances, problem.leads_to, problem.costs):
            digest.update(array.tobytes())
        digest.update(problem.rewards.values.data)
        return f"{PLANNER_VERSION} {digest.hexdigest()}"

    @cached_property
    def plan(self) -> Plan:
        if self.short_of_charge:
            return self._thrifty_plan()
        stored = cached_arrays(
            "plan", self.key, lambda: {"later": self._solve(self.problem).weights}
        )
        return Plan(self.problem, stored["later"])

    def _solve(self, problem: Problem) -> Plan:
        sweeps = min(sum(self.task.hover.shape) + _LOOKAHEAD, EPISODE_STEPS)
        return Plan(problem, informed_values(problem, sweeps))

    def _thrifty_plan(self) -> Plan:
        """Where the battery ends episodes, a joule is worth up to the reward that it would earn.

        This is the plan for whichever of a few such prices earns the most.
        """
        dearest = self.problem.mean_rewards.max(axis=1).mean() / self.task.airspace.joules.min()
        prices = self.task.energy_weight + dearest * np.array(_THRIFT)
        return max((self._solve(self._priced(price)) for price in prices), key=self._earned)

    def _earned(self, plan: Plan) -> float:
        """Over the same episodes for every plan."""
        task, crowd, rng = self.task, self.crowd, np.random.default_rng(_STREAM)
        flight = LatticeFlight(task.airspace, 1, task.energy_weight, _EPISODES)
        priors, total = crowd.start(_EPISODES), 0.0
        for _ in range(EPISODE_STEPS):
            flying, counts = ~flight.landed(), crowd.draw(rng, priors)
            beliefs = crowd.update(priors, counts)
            joules = flight.move(plan.moves(beliefs, counts, flight.points[:, 0])[:, None])
            rewards = self.rewards.at(crowd.places(beliefs), counts, flight.points)[:, 0]
            total += float((rewards - task.energy_weight * joules) @ flying)
            priors = crowd.predict(beliefs)
        return total

    def places_now(self, counts: Array) -> Array:
        """(rows, places) where the hotspot is, to one who has seen only these counts."""
        crowd = self.crowd
        return crowd.places(crowd.update(crowd.start(len(counts)), counts))


def posteriors(crowd: HiddenCrowd, counts: Array, state: Any, episode_start: Any) -> Array:
    """The filter's next `state`, which is its belief after each row's latest counts."""
    priors = crowd.start(len(counts))
    if state is not None:
        if np.shape(state) != priors.shape:
            raise InputError(
                f"state must be what predict last returned for these {len(counts)} env(s), of "
                f"shape {priors.shape}; got {np.shape(state)}"
            )
        fresh = np.ravel(False if episode_start is None else episode_start).astype(bool)
        if len(fresh) not in (1, len(counts)):
            raise InputError(f"episode_start has {len(fresh)} flags for {len(counts)} env(s)")
        priors = np.where(fresh[:, None], priors, crowd.predict(np.asarray(state)))
    return crowd.update(priors, counts)


class LonePlanner:
    """One UAV's rule: filter, and then take the plan's move."""

    def __init__(self, plan: Plan, routes: Routes) -> None:
        self.plan, self.routes = plan, routes

    def __call__(
        self, observations: Array, state: Any = None, episode_start: Any = None
    ) -> tuple[Array, Array]:
        crowd = self.plan.problem.crowd
        counts, readouts = np.hsplit(observations.astype(float), [crowd.chances.shape[1]])
        beliefs = posteriors(crowd, counts, state, episode_start)
        return self.plan.moves(beliefs, counts, self.routes.points_in(readouts)[:, 0]), beliefs
