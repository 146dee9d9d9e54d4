"""The planner of UAVFlight3D-v0, and the model of the Markov crowd that it plans on."""

import hashlib
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym._cache import cached_arrays
from uavgym._errors import InputError
from uavgym.references.routes import Routes
from uavgym.scenario.geometry import Array
from uavgym.theory.filtering import HiddenCrowd, Rewards
from uavgym.theory.hotspot_values import HotspotValues, hotspot_values, square_chances
from uavgym.theory.lookahead import Plan, Problem, informed_values
from uavgym.world.hotspot import transitions
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.moves import MOVES

if TYPE_CHECKING:
    from uavgym.tasks.flight_3d import Flight3D

PLANNER_VERSION = 1  # raise it when the plan or the bound changes, as both are cached
MAX_POINTS = 12_000
MAX_POINTS_BY_SQUARES = 800_000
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
    """A task on the Markov crowd as one UAV meets it. Each part is worked out on need."""

    def __init__(self, task: "Flight3D") -> None:
        assert task.gathering is not None
        self.task, self.gathering = task, task.gathering
        self.short_of_charge = task.airspace.capacity < task.airspace.joules[0] * EPISODE_STEPS

    @cached_property
    def crowd(self) -> HiddenCrowd:
        chances = square_chances(self.gathering, self.task.areas)
        return HiddenCrowd(transitions(), chances, self.task.scenario.mean_users)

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
        rewards, airspace, price = self.rewards, self.task.airspace, self.task.energy_weight
        if self.short_of_charge:
            # The battery ends the episode, so a joule is worth the reward that it would have won.
            best = rewards.by_place(self.crowd).max(axis=1).mean()
            price = max(price, best / airspace.joules[0])
        moved = airspace.leads_to != np.arange(self.task.hover.size)[:, None]
        joules = airspace.joules[np.arange(len(MOVES)) * moved]
        return Problem(self.crowd, rewards, airspace.leads_to, price * joules)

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
        problem, sweeps = self.problem, min(sum(self.task.hover.shape) + _LOOKAHEAD, EPISODE_STEPS)
        stored = cached_arrays(
            "plan", self.key, lambda: {"later": informed_values(problem, sweeps)}
        )
        return Plan(problem, stored["later"])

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
