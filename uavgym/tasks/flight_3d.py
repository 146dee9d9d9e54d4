"""UAVFlight3D-v0: one or more UAVs that step between hover points, over users who move."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym._errors import InputError
from uavgym.actions.placement import Steps
from uavgym.scenario import Scenario3D
from uavgym.scenario.geometry import Array
from uavgym.scenario.keywords import names_in, read
from uavgym.tasks.sources import MOBILITY_KEYWORDS, among, from_trace, mobility_of, start_positions
from uavgym.tasks.space import SpaceTask
from uavgym.world.crowd import Crowd
from uavgym.world.hotspot import Gathering, MarkovCrowd, MarkovEpisode
from uavgym.world.motion import EPISODE_STEPS, Motion
from uavgym.world.moves import Airspace, LatticeFlight
from uavgym.world.populations import Ahead, Population, Settled
from uavgym.world.sensors import Joined, Nearby, OwnState
from uavgym.world.users import batch_cells

if TYPE_CHECKING:
    from uavgym.baselines.flight import FlightRules
    from uavgym.optimum.scale import Scale

_ENERGY = ("slot_seconds", "battery", "energy_weight")


class Flight3D(SpaceTask):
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

    def without_buildings(self, scenario: Scenario3D) -> "Flight3D":
        """The same settings on open ground, with the channel of `scenario`."""
        keywords = self.keywords()
        dropped = {*names_in("Cities (3D)"), *self.scenario.keywords()}
        kept = {name: value for name, value in keywords.items() if name not in dropped}
        return Flight3D(self.env_id, scenario.dim, kept | among(scenario.keywords(), self.accepted))

    @property
    def baselines(self) -> tuple[str, ...]:
        searched = not self.rules.why_no_search()
        offered = {
            "map-blind": searched and self.city is not None,
            "count-optimal": searched,
            "fitted": searched and self.trace is not None,
            "planner": not self.rules.why_no_planner(),
        }
        simple = "center", "random", "best-fixed", "majority-vote", "k-means"
        return *simple, *(name for name, here in offered.items() if here)

    @property
    def rivals(self) -> tuple[str, ...]:
        best = self.baselines[-1]
        too_slow = self.uavs > 1 and best != "planner"  # a team's search, in every slot
        return "best-fixed", "majority-vote", "k-means" if too_slow else best

    @cached_property
    def rules(self) -> "FlightRules":
        from uavgym.baselines.flight import FlightRules

        return FlightRules(self)

    @cached_property
    def scale(self) -> "Scale | None":
        from uavgym.optimum.flight.scale import FlightScale

        return None if self.rules.why_no_score() else FlightScale(self.rules)

    @property
    def _steps_at_low_load(self) -> int:
        if self.scale is not None:
            return 100_000
        return 20_000 if self.uavs == 1 else 12_000 // self.uavs

    def notes(self) -> list[str]:
        why = self.rules.why_no_search()
        greedy = f"is left out: {why}" if why else "has no memory: it heads for each slot's best"
        notes = [f"Empty slots pay 0. count-optimal {greedy}."]
        if why := self.rules.why_no_score():
            notes.append(f"No score: {why}.")
        return notes + super().notes()

    @property
    def recipe(self) -> str:
        return "lattice-flight"
