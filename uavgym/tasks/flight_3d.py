"""UAVFlight3D-v0: one or more UAVs that step between hover points, over users who move."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym._errors import InputError
from uavgym.actions.placement import Steps
from uavgym.scenario.geometry import Array
from uavgym.scenario.keywords import read
from uavgym.tasks.flight_2d import pacing_note
from uavgym.tasks.sources import MOBILITY_KEYWORDS, from_trace, mobility_of, start_positions
from uavgym.tasks.space import SpaceTask
from uavgym.world.crowd import Crowd
from uavgym.world.hotspot import Gathering, MarkovCrowd, MarkovEpisode
from uavgym.world.motion import EPISODE_STEPS, Motion
from uavgym.world.moves import Airspace, LatticeFlight
from uavgym.world.populations import Ahead, Population, Settled
from uavgym.world.sensors import Joined, Nearby, OwnState
from uavgym.world.users import batch_cells
from uavgym.world.versions import PHYSICS_VERSIONS

if TYPE_CHECKING:
    from uavgym.baselines.flight import FlightRules
    from uavgym.optimum.scale import Scale

_ENERGY = ("slot_seconds", "battery", "energy_weight")
_VIEW = ("observation", "max_users", "sensing_radius")  # keywords that no baseline depends on


class Flight3D(SpaceTask):
    """The task of UAVFlight3D-v0. Over the Markov crowd it has a planner, and so a score."""

    accepted = (*SpaceTask.accepted, *_ENERGY, "crowd", "sensing_radius", *MOBILITY_KEYWORDS)
    episodic = True
    _hover_steps = 5

    def _compose(self, dim: int, given: dict[str, Any]) -> None:
        super()._compose(dim, given)
        energy = read(from_trace(given, self.source, "slot_seconds"), *_ENERGY)
        self.slot_seconds, self.battery, self.energy_weight = energy.values()
        self.may_land = self.battery is not None
        self.airspace = Airspace(self.scenario, self.hover, self.slot_seconds, self.battery)
        self.hover.central(self.uavs)  # refuses a team that has nowhere to start
        own = OwnState(self.uavs, 3)
        self.sensor, self.plain, self.codec = Joined(self.sensor, own), own.size, Steps(self.uavs)
        (self.sensing_radius,) = read(given, "sensing_radius").values()
        if self.sensing_radius is not None:
            self.sensor = Nearby(self.sensor, self.sensing_radius)

        if self.source is not None and "crowd" in given:
            raise InputError("crowd chooses simulated users: omit it or users")
        self.crowd = read(given, "crowd")["crowd"] if self.source is None else None
        instead = {None: "users", "markov": "give crowd='gauss-markov'", "gauss-markov": None}
        self.mobility = mobility_of(given, instead[self.crowd])
        markov = self.crowd == "markov"
        self.gathering = Gathering(self.scenario, self.terrain, self.links) if markov else None

    def outdated_by(self, changes: Mapping[str, Any]) -> set[str]:
        crowd = MOBILITY_KEYWORDS if changes.get("crowd") == "markov" else ()
        return {*super().outdated_by(changes), *crowd}

    def _own_keywords(self) -> dict[str, Any]:
        keywords = super()._own_keywords() | {name: getattr(self, name) for name in _ENERGY}
        keywords |= {"crowd": self.crowd} if self.crowd else {}
        keywords |= {"sensing_radius": self.sensing_radius} if self.sensing_radius else {}
        return keywords | (asdict(self.mobility) if self.mobility else {})

    def motion(self, rows: int) -> Motion:
        return LatticeFlight(self.airspace, self.uavs, self.energy_weight, rows)

    def population(self, rows: int, rng: np.random.Generator) -> Population:
        if self.gathering is not None:
            return MarkovCrowd(self.gathering, rows, rng)
        if self.mobility is not None:
            crowd = Crowd(self.scenario, self.mobility, self.slot_seconds, rows, rng)
            return Settled(crowd, self.terrain)
        return super().population(rows, rng)

    def lone_population(self, rng: np.random.Generator) -> Population:
        if self.gathering is None:
            return super().lone_population(rng)
        slots = min(EPISODE_STEPS + 1, batch_cells(self.scenario, 2**16))
        return Ahead(MarkovEpisode(self.gathering, slots, rng), rng, linked=True)

    def start(self, value: Any, rows: int) -> Array:
        start = start_positions(value, (self.uavs, 3), rows)
        for team in start:
            self.airspace.require_free(team)
        return start

    @property
    def baselines(self) -> tuple[str, ...]:
        searched = not self.rules.why_no_search()
        offered = {
            "center": True,
            "random": True,
            "best-fixed": True,
            "pacing": self._charges_energy,
            "majority-vote": True,
            "k-means": True,
            "k-means-positions": self.positions is not None,
            "map-blind": searched and self.hover.obstructed,
            "clear-or-blocked": searched and self.radio_map is not None and self.city is not None,
            "count-optimal": searched,
            "fitted": searched and self.trace is not None,
            "planner": not self.rules.why_no_planner(),
        }
        return tuple(name for name, here in offered.items() if here)

    @property
    def _charges_energy(self) -> bool:
        """A user's objective is told the energy, so it may."""
        own = self.scenario.utility.function is not None
        return self.energy_weight > 0 or self.may_land or own

    @property
    def rivals(self) -> tuple[str, ...]:
        best = self.baselines[-1]
        too_slow = self.uavs > 1 and best != "planner"  # a team's search, in every slot
        return "best-fixed", "majority-vote", "k-means" if too_slow else best

    @cached_property
    def rules(self) -> "FlightRules":
        from uavgym.baselines.flight import FlightRules
        from uavgym.optimum.flight.setting import FlightSetting

        settings = {name: value for name, value in self.description().items() if name not in _VIEW}
        key = json.dumps([PHYSICS_VERSIONS.get(self.env_id), settings], sort_keys=True)
        described = self.radio.cacheable and self.source is self.trace  # and no source of one's own
        setting = FlightSetting(
            self.radio,
            self.areas,
            self.airspace,
            self.slot_seconds,
            self.energy_weight,
            self.gathering,
            key if described else None,
        )
        return FlightRules(self.codec, setting, self.draw, self.population)

    @cached_property
    def scale(self) -> "Scale | None":
        from uavgym.optimum.flight.scale import flight_scale

        if (rules := self.rules).why_no_score():
            return None
        return flight_scale(rules.planner(), rules.fixed_moves, self.observes_counts)

    @property
    def scoring_steps(self) -> int:
        from uavgym.optimum.flight.costs import affordable_steps
        from uavgym.optimum.flight.sampled_planner import SampledPlanner

        planner = None if self.rules.why_no_score() else self.rules.known_best
        if isinstance(planner, SampledPlanner):
            return affordable_steps(planner)
        return super().scoring_steps

    @property
    def _steps_at_low_load(self) -> int:
        if not self.rules.why_no_score():
            return 100_000
        return 20_000 if self.uavs == 1 else 12_000 // self.uavs

    def require_affordable(self, steps: int | None = None) -> None:
        from uavgym.optimum.flight.costs import require_affordable

        require_affordable(self.rules.setting, self.rules.known_best)

    def notes(self) -> list[str]:
        why = self.rules.why_no_search()
        greedy = f"is left out: {why}" if why else "has no memory: it heads for each slot's best"
        notes = [f"Empty slots pay 0. count-optimal {greedy}."]
        if why := self.rules.why_no_score():
            notes.append(f"No score: {why}.")
        if not self.observes_counts:
            notes.append("The baselines read the counts of all the users, whatever the agent sees.")
        if self._charges_energy:
            notes.append(pacing_note(self.airspace.joules[1], self.airspace.joules[0]))
        return notes + super().notes()

    @property
    def recipe(self) -> str:
        return "lattice-flight"
