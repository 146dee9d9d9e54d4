"""What the baselines of UAVFlight3D-v0 know of where a team earns most.

There are three guides: a table for one UAV over the Markov crowd, sampled crowds for any other
flight over it, and deployment's own search for the rest.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from uavgym.optimum.flight.crowds import CrowdGroup
from uavgym.optimum.flight.filtering import ROUNDING
from uavgym.optimum.flight.formations import Formations
from uavgym.optimum.flight.planner import TablePlanner
from uavgym.optimum.flight.routes import Routes, Worth
from uavgym.optimum.flight.setting import FlightSetting
from uavgym.optimum.placement import REFERENCE_VERSION, Ground, Placer
from uavgym.optimum.placement.values import Valuer
from uavgym.scenario import Scenario3D, override
from uavgym.scenario.geometry import Array
from uavgym.scenario.objectives import Service
from uavgym.theory.ties import first_best
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hotspot import PLACES

_EFFORT = 0.4  # of the search in each slot, whose targets will have changed before they are reached
_NODES = 1024  # in the cell, for a lone UAV
_CROWDS = 12  # that pick among paths


class Guide(Protocol):
    """A team is an array of one hover point for each UAV. Rough values pick among equal paths."""

    setting: FlightSetting

    def best_fixed(self) -> Array:
        """(uavs,) the best team that ignores the counts."""

    def best_now(self, routes: Routes, counts: Array, points: Array) -> tuple[Array, Worth]:
        """(rows, uavs) the best teams for these counts alone, and how to pick among paths.

        `routes` is of the airspace to fly in, which need not be the one that the guide knows.
        """

    def too_costly(self) -> str | None:
        """Why `best_now` is refused, or None if it is not."""

    def given(self, counts: Array, rows: Array, teams: Array) -> Array:
        """(n,) roughly what (n, uavs) teams earn, each for its row of the counts."""

    def in_the_long_run(self, rows: Array, teams: Array) -> Array:
        """(n,) roughly what (n, uavs) teams earn if they stay where they are."""


class SearchGuide:
    """A `Guide` by deployment's search, for users who stand on `ground` independently."""

    def __init__(self, setting: FlightSetting, ground: Ground) -> None:
        self.setting, self._ground, self._radio = setting, ground, _while_hovering(setting)

    def best_fixed(self) -> Array:
        setting = self.setting
        thorough = Placer(self._radio, self._ground, setting.hover)
        placer = self._placer if thorough.is_global else thorough
        team = setting.stored(f"fixed {REFERENCE_VERSION}", lambda: {"it": placer.best_fixed()})
        return setting.routes.apart(setting.hover.nearest(team["it"][None]))[0]

    def best_now(self, routes: Routes, counts: Array, points: Array) -> tuple[Array, Worth]:
        return routes.hover.nearest(self._placer.best(counts)), partial(self.given, counts)

    def too_costly(self) -> str | None:
        return self._placer.too_costly()

    def given(self, counts: Array, rows: Array, teams: Array) -> Array:
        return self._counted(counts[rows], self.setting.hover.points[teams])

    def in_the_long_run(self, rows: Array, teams: Array) -> Array:
        distinct, which = np.unique(teams, axis=0, return_inverse=True)
        counts = np.full((len(distinct), 1), float(max(1, round(self.setting.scenario.mean_users))))
        return self._pooled(counts, self.setting.hover.points[distinct])[which.ravel()]

    @cached_property
    def _placer(self) -> Placer:
        return Placer(self._radio, self._ground, self.setting.hover, _EFFORT)

    @cached_property
    def _counted(self) -> Valuer:
        return Valuer(self._radio, self._ground, _NODES / self.setting.uavs**2)

    @cached_property
    def _pooled(self) -> Valuer:
        return Valuer(self._radio, self._ground.pooled(), _NODES)


class TableGuide(SearchGuide):
    """A `Guide` that tries every hover point in the planner's table of expected rewards."""

    def __init__(self, planner: TablePlanner, ground: Ground) -> None:
        super().__init__(planner.setting, ground)
        self._planner = planner

    def best_fixed(self) -> Array:
        values, setting = self._planner.problem.mean_rewards.mean(axis=0), self.setting
        return best_reachable(setting.routes, values[None], setting.hover.central(1)[None])[0]

    def best_now(self, routes: Routes, counts: Array, points: Array) -> tuple[Array, Worth]:
        values = self._planner.rewards.everywhere(self._planner.model.places_now(counts), counts)
        return best_reachable(routes, values, points), lambda rows, teams: values[rows, teams[:, 0]]

    def too_costly(self) -> None:
        return None


class CrowdGuide:
    """A `Guide` by what the env's radio pays on crowds drawn about the hotspot."""

    def __init__(self, formations: Formations) -> None:
        self.setting, self._formations = formations.setting, formations

    def best_fixed(self) -> Array:
        return self._formations.best_fixed()

    def best_now(self, routes: Routes, counts: Array, points: Array) -> tuple[Array, Worth]:
        places = self.setting.hover.points[self._formations.best_for(counts)]
        return routes.hover.nearest(places), partial(self.given, counts)

    def too_costly(self) -> None:
        return None

    def given(self, counts: Array, rows: Array, teams: Array) -> Array:
        crowds, places = self._formations.crowds, self._formations.model.places_now(counts)
        groups = crowds.with_counts(places[rows], counts[rows], _CROWDS)
        return crowds.worth(groups, teams[:, None])[:, 0]

    def in_the_long_run(self, rows: Array, teams: Array) -> Array:
        distinct, which = np.unique(teams, axis=0, return_inverse=True)
        return self._formations.crowds.worth(self._anywhere, distinct[None])[0, which.ravel()]

    @cached_property
    def _anywhere(self) -> list[CrowdGroup]:
        return self._formations.crowds.unseen(np.full((1, PLACES), 1 / PLACES), 9 * PLACES)


def best_reachable(routes: Routes, values: Array, points: Array) -> Array:
    """(rows, 1) by (rows, hover points) values, for a lone UAV at (rows, 1) points."""
    reachable = routes.regions == routes.regions[points]
    return first_best(np.where(reachable, values, -np.inf), ROUNDING)[:, None]


def _while_hovering(setting: FlightSetting) -> CellRadio:
    """The radio for deployment's search, which knows nothing of energy.

    A user's objective may divide by the energy, so here it is told that of a hover.
    """
    scenario = setting.scenario
    if scenario.utility.function is None:
        return setting.radio
    objective = _AtEnergy(scenario.objective, scenario.utility.name, setting.hover_joules)
    keywords = override(scenario.keywords(), {"objective": objective})
    return replace(setting.radio, scenario=Scenario3D(**keywords))


class _AtEnergy:
    def __init__(self, function: Any, name: str, joules: float) -> None:
        self._function, self.__name__, self._joules = function, name, joules

    def __call__(self, service: Service) -> Array:
        return self._function(replace(service, energy=np.full(len(service.rates), self._joules)))
