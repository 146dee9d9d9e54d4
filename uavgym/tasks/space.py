"""What the two 3D tasks share: a team over one cell, on open ground, a city or a radio map."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from uavgym._errors import InputError, integer, number
from uavgym.scenario import Scenario3D
from uavgym.scenario.channel import LineOfSight
from uavgym.scenario.geometry import Array
from uavgym.scenario.keywords import MAX_GRID, ONLY_3D, read
from uavgym.scenario.space import KEYWORDS_3D
from uavgym.tasks.agents import AgentSplit, TeamSplit
from uavgym.tasks.sources import among, fit_to_source
from uavgym.tasks.surroundings import (
    FIXED_BY_A_MAP,
    REPLACED_BY_A_MAP,
    city_of,
    fit_to_buildings,
    fit_to_radio_map,
    radio_map_of,
)
from uavgym.tasks.task import Task
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints
from uavgym.world.populations import Draw
from uavgym.world.sensors import Grid, Positions, enough_rows
from uavgym.world.terrain import Mapped, OpenGround, Streets, Terrain
from uavgym.world.users import Users


class SpaceTask(Task):
    accepted: ClassVar[tuple[str, ...]] = tuple(
        dict.fromkeys((*KEYWORDS_3D, "users", "grid", *ONLY_3D))
    )
    defaults: ClassVar[dict[str, Any]] = {"half_width": 500.0, "channel": "urban", "grid": 4}
    scenario: Scenario3D
    areas: Grid
    radio: CellRadio
    clearance: float | None = None  # metres from every building; only `for_planning` has one
    _hover_steps: ClassVar[int]  # in a half-width, by default

    def _compose(self, dim: int, given: dict[str, Any]) -> None:
        self.radio_map = radio_map_of(given.get("radio_map"))
        if self.radio_map is not None:
            self.given["radio_map"] = self.radio_map  # so that a reset does not read its file again
            given = fit_to_radio_map(given, self.radio_map)
        keywords = fit_to_source(among(given, KEYWORDS_3D), self.source, 2)
        keywords = fit_to_buildings(keywords, given.get("buildings"), self.source)
        self.scenario = Scenario3D(**among(self.defaults, KEYWORDS_3D) | keywords)
        half_width = self.scenario.half_width
        self.uavs, self.spectrum = read(given, "uavs", "spectrum").values()
        side = integer("grid", given.get("grid", self.defaults["grid"]), 1, MAX_GRID)
        self.areas = Grid(side, half_width)
        self.positions = self._positions(given)
        self.sensor = self.positions or self.areas

        self.city, self._city_keywords = city_of(given, half_width)
        if self.radio_map is not None and self.city is not None:
            self.radio_map.check_buildings(self.city)
        step, rise = read(given, "position_step", "altitude_step").values()
        step = step or half_width / self._hover_steps
        self.hover = HoverPoints(
            self.scenario, step, rise, self.city, self.radio_map, self.clearance
        )
        self.terrain = self._terrain()
        self.radio = CellRadio(self.scenario, self.terrain, self.uavs, self.spectrum == "shared")
        self.links = self.radio.transmitters
        self.draw = Draw(self.scenario, self.source, self.terrain, self.episodic, (self.links,))
        self.scenario.require_reachable(self._best_snr(), "at any altitude allowed")

    def _positions(self, given: dict[str, Any]) -> Positions | None:
        observation, shown = read(given, "observation", "max_users").values()
        if observation == "positions":
            shown = shown or enough_rows(self.scenario.mean_users)
            return Positions(shown, self.scenario.half_width)
        if shown is not None:
            raise InputError("max_users is a setting of observation='positions': give that too")
        return None

    def _terrain(self) -> Terrain:
        if self.radio_map is not None:
            terrain: Terrain = Mapped(self.scenario, self.radio_map, self.hover)
        elif self.city is not None:
            step = self._city_keywords["ground_step"]
            terrain = Streets(self.scenario, self.city, self.hover, step)
        else:
            return OpenGround(self.scenario)
        if self.city is not None and not self.hover.free.any():
            near = f" or within {self.clearance:g} m of one" if self.clearance else ""
            raise InputError(
                f"{self.city.name} has no free hover point: every one is inside a building{near}; "
                "raise max_altitude or lower position_step"
            )
        return terrain

    def _best_snr(self) -> float:
        """The strongest mean signal that any user could get. It is infinite if that is unknown."""
        scenario, model = self.scenario, self.scenario.model
        if isinstance(self.terrain, Mapped):
            return self.terrain.best_snr
        if scenario.ground_stations or not scenario.is_radial:
            return np.inf
        if self.city is not None and isinstance(model, LineOfSight):
            lowest = self.hover.points[self.hover.free, 2].min()
            overhead, clear = np.zeros(1), np.ones(1, dtype=bool)
            snr = model.snr_by_sight(scenario.reference_snr, overhead, lowest, clear)
            return float(scenario.with_beam(snr, overhead, lowest)[0])
        squared = np.linspace(0, scenario.diameter, 256) ** 2  # a user's gain may peak anywhere
        heights = np.unique(np.linspace(scenario.min_altitude, scenario.max_altitude, 17)).tolist()
        return max(float(scenario.radial_snr(squared, height).max()) for height in heights)

    def outdated_by(self, changes: Mapping[str, Any]) -> set[str]:
        gone = {"max_users"} if changes.get("observation") == "counts" else set()
        if changes.get("radio_map") is not None:
            gone |= {*REPLACED_BY_A_MAP, *FIXED_BY_A_MAP}
        if not isinstance(buildings := changes.get("buildings", ""), str):
            gone |= {"city_seed", "ground_step"} if buildings is None else {"city_seed"}
        return gone

    def keywords(self) -> dict[str, Any]:
        idle = () if self.radio_map is None else REPLACED_BY_A_MAP
        return {name: value for name, value in super().keywords().items() if name not in idle}

    def _own_keywords(self) -> dict[str, Any]:
        keywords = {
            "uavs": self.uavs,
            "grid": self.areas.side,
            "spectrum": self.spectrum,
            "position_step": self.hover.position_step,
            "altitude_step": self.hover.altitude_step,
            **self._city_keywords,
        }
        # Stored runs are matched by their keywords, and older ones lack these.
        if self.radio_map is not None:
            keywords["radio_map"] = self.radio_map
        if self.positions is not None:
            keywords |= {"observation": "positions", "max_users": self.positions.shown}
        return keywords

    def description(self) -> dict[str, Any]:
        planning = {} if self.clearance is None else {"clearance": self.clearance}
        return super().description() | planning

    def for_planning(self, clearance: float = 0.0) -> Self:
        clearance = number("clearance", clearance, 0, np.inf, "m")
        if self.city is None:
            super().for_planning(clearance)  # which refuses any
        task = copy.copy(self)  # which leaves behind whatever was worked out for this lattice
        task.clearance = clearance
        task._compose(self.scenario.dim, task.given)
        return task if clearance or task.hover.size != self.hover.size else self

    def random_positions(self, rng: np.random.Generator, rows: int) -> Array:
        return self.hover.points[rng.choice(np.flatnonzero(self.hover.free), (rows, self.uavs))]

    def agent_split(self) -> AgentSplit:
        return TeamSplit(self)

    @property
    def plan_form(self) -> str | None:
        return None if self.episodic else "placement"

    def coverage(self, positions: Array, places: Array) -> Array:
        users = self.terrain.settle(Users(places, np.zeros(places.shape[1], dtype=np.intp), 1))
        return self.radio.links(users, positions[None])[1]

    @property
    def symmetric(self) -> bool:
        return super().symmetric and self.radio.symmetric

    @property
    def picture(self) -> str:
        return "paths" if self.episodic else "placements"

    @property
    def title(self) -> list[str]:
        team = [f"{self.uavs} UAVs"] * (self.uavs > 1)
        parts, width = [*team, *super().title], self.scenario.beamwidth_deg
        if self.radio_map is not None:
            parts[len(team) + 1] = f"radio map {self.radio_map.name}"  # in place of the channel
        if width is not None:
            parts.append(f"{width:g}° beam")
        if stations := len(self.scenario.ground_stations):
            parts.append(f"{stations} ground station{'s' * (stations > 1)}")
        return parts if self.city is None else [*parts, self._over]

    @property
    def _over(self) -> str:
        assert self.city is not None
        seed = self._city_keywords.get("city_seed")
        return f"over {self.city.name}" + ("" if seed is None else f" city {seed}")

    def frame(
        self,
        users: Users,
        positions: Array,
        caption: str,
        trail: Array | None = None,
        colour: str | None = None,
        small: bool = False,
    ) -> Array:
        from uavgym.drawing.team import draw_team

        path = trail[:, 0] if trail is not None and self.episodic else None  # a jump has none
        return draw_team(self.radio, self.areas, users, positions[0], caption, path, colour, small)
