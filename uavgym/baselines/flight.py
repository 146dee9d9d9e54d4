"""The baselines of UAVFlight3D-v0. All but the planner choose targets, and fly toward them."""

import json
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym._cache import cached_arrays
from uavgym._errors import InputError, number
from uavgym.baselines.aims import (
    Aim,
    BestNow,
    ForCounts,
    Guide,
    Heading,
    best_reachable,
    hold,
)
from uavgym.baselines.practice import Practice
from uavgym.baselines.rules import Rule, Rules
from uavgym.optimum.flight.planner import PLANNER_VERSION, HotspotModel, LonePlanner, past_limit
from uavgym.optimum.flight.routes import Routes
from uavgym.optimum.flight.team_planner import TeamPlanner
from uavgym.optimum.placement import (
    REFERENCE_VERSION,
    Ground,
    Heuristic,
    Placer,
    Scattered,
    even_ground,
    trace_ground,
)
from uavgym.optimum.placement.placers import Placers
from uavgym.scenario.geometry import Array
from uavgym.world.users import batch_cells
from uavgym.world.versions import PHYSICS_VERSIONS

if TYPE_CHECKING:
    from uavgym.tasks.flight_3d import Flight3D

_EFFORT = 0.4  # of the search in each slot, whose targets will have changed before they are reached
_SAMPLED_USERS = 2**14  # for the long-run law of a source of the user's own


class FlightRules(Rules):
    def __init__(self, task: "Flight3D") -> None:
        super().__init__(task.codec)
        self.task, self.routes = task, Routes(task.airspace)
        self.model = None if task.gathering is None else HotspotModel(task)
        self._known: dict[str, Array] = {}

    def center(self) -> Rule:
        return self._holding(self.task.hover.central(self.task.uavs))

    def best_fixed(self) -> Heading:
        hover = self.task.hover
        if self.model is not None and self._exact:
            values = self.model.problem.mean_rewards.mean(axis=0, keepdims=True)
            return self._holding(best_reachable(self.routes, values, hover.central(1)[None])[0])
        thorough = Placer(self.task.radio, self._ground, hover)
        team = self._stored("fixed", (self._placer if thorough.is_global else thorough).best_fixed)
        return self._holding(self.routes.apart(hover.nearest(team[None]))[0])

    def majority_vote(self, beta: float | None = None) -> Rule:
        return self._tuned(True, None if beta is None else number("beta", beta, 0, 1))

    def k_means(self) -> Rule:
        return self._tuned(False, 1.0)

    def count_optimal(self) -> Rule:
        return Heading(self.task, self.routes, self._best_for_counts(self.task, self.routes))

    def map_blind(self) -> Rule:
        """As in deployment, it believes in whichever of two open grounds pays better here."""
        task = self.task
        if task.city is None:
            raise InputError("MapBlind ignores a city's map: make the env with buildings=...")
        searches = Placers(task.radio, task.areas, task.hover, True, task.draw, None).blind
        grounds = [task.without_buildings(search.scenario) for search in searches]
        aims = [ground.rules._best_for_counts(task, self.routes) for ground in grounds]

        def earnings() -> Array:
            practice = Practice(task, self.routes, self._guide, effort=task.uavs**-3)
            return np.array([practice.earned_by(aim) for aim in aims])

        return Heading(task, self.routes, aims[self._stored("blind", earnings).argmax()])

    def fitted(self) -> Rule:
        if self.task.trace is None:
            raise InputError("Fitted is fitted to a trace: make the env with users=load_trace(...)")
        self._placer.require_affordable()
        aim = ForCounts(self._placer.best, self.task.hover, self._guide)
        return Heading(self.task, self.routes, aim)

    def planner(self) -> Any:
        if why := self.why_no_planner():
            raise InputError(why)
        assert self.model is not None
        if self.task.uavs > 1:
            return TeamPlanner(self.model, self.routes)
        return LonePlanner(self.model.plan, self.routes)

    def why_no_planner(self) -> str | None:
        if self.model is None:
            return "the planner filters the hotspot of crowd='markov', and knows no other users"
        return past_limit(self.task) if self.task.uavs == 1 else None

    def why_no_score(self) -> str | None:
        if self.task.uavs > 1:
            return "nothing is known of a team's optimum in flight"
        return self.why_no_planner()

    def why_no_search(self) -> str | None:
        """Why the best placement for each slot's counts is refused, if it is."""
        return None if self._exact else self._placer.too_costly()

    # What is known of the users

    @property
    def _exact(self) -> bool:
        """Whether the planner's table gives the expected reward at every hover point."""
        return not self.why_no_score() and self.task.scenario.objective != "fairness"

    @cached_property
    def _ground(self) -> Ground:
        """Where users stand in the long run."""
        task, terrain, grid = self.task, self.task.terrain, self.task.areas
        if task.trace is not None:
            return trace_ground(terrain, grid, task.trace)
        if task.source is not None:
            cells = batch_cells(task.scenario, _SAMPLED_USERS)
            users = task.draw(np.random.default_rng(0), cells)
            if len(users.owner):
                return Scattered(grid, users.coordinates, 1 / users.sizes[users.owner])
        if self.model is None:
            return even_ground(terrain, grid)
        spots = self.model.spots
        return Scattered(grid, spots, self.model.gathering.weights(spots).mean(axis=0))

    @cached_property
    def _placer(self) -> Placer:
        return Placer(self.task.radio, self._ground, self.task.hover, _EFFORT)

    @cached_property
    def _guide(self) -> Guide:
        return Guide(self.task, self._ground)

    def _best_for_counts(self, flown: "Flight3D", routes: Routes) -> Aim:
        """What is best by this task's lights, for UAVs that fly in the task `flown`."""
        task = self.task
        if self.model is not None and self._exact:
            return BestNow(self.model, routes)
        if task.source is None:
            placer, guide = self._placer, self._guide
        else:  # as elsewhere, it is `fitted` that learns from the user's data
            even = even_ground(task.terrain, task.areas)
            placer, guide = Placer(task.radio, even, task.hover, _EFFORT), Guide(task, even)
        placer.require_affordable()
        return ForCounts(placer.best, flown.hover, guide)

    # Making rules

    def _holding(self, targets: Array) -> Heading:
        rule = Heading(self.task, self.routes, partial(hold, targets, self._guide))
        rule.position = self.task.hover.points[targets]
        return rule

    @cached_property
    def _practice(self) -> Practice:
        return Practice(self.task, self.routes, self._guide)

    def _tuned(self, votes: bool, beta: float | None) -> Rule:
        task, levels = self.task, self.task.hover.levels
        start = 0.9 if beta is None else beta, float(levels[len(levels) // 2])
        untuned = Heuristic(task.areas, task.uavs, votes, *start)
        settings = self._stored(
            f"tuned {votes} {beta}", lambda: self._practice.tuned(untuned, beta is None).settings()
        )
        best = untuned.with_settings(settings)
        rule = Heading(task, self.routes, ForCounts(best, task.hover, self._guide))
        rule.beta = best.beta
        return rule

    def _stored(self, name: str, compute: Callable[[], Array]) -> Array:
        """Cached. An object of the user's has no description, so its task stays off the disk."""
        task = self.task
        if name not in self._known:
            settings = task.description()
            if any(isinstance(value, dict) and "object" in value for value in settings.values()):
                self._known[name] = compute()
            else:
                versions = PLANNER_VERSION, REFERENCE_VERSION, PHYSICS_VERSIONS[task.env_id]
                key = json.dumps([name, versions, settings], sort_keys=True)
                self._known[name] = cached_arrays("flight", key, lambda: {"it": compute()})["it"]
        return self._known[name]
