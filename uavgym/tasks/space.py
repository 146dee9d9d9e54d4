"""What the two 3D tasks share: a team over one cell, on open ground or in a city."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from uavgym._errors import InputError, integer
from uavgym.cities import CITY_NAMES, City, random_city
from uavgym.scenario import Scenario3D
from uavgym.scenario.channel import LineOfSight
from uavgym.scenario.geometry import Array
from uavgym.scenario.keywords import MAX_GRID, checked, names_in, read
from uavgym.scenario.space import KEYWORDS_3D
from uavgym.tasks.crews import Crew, SharedCell
from uavgym.tasks.sources import among, fit_to_city, fit_to_source
from uavgym.tasks.task import Task
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hover import HoverPoints
from uavgym.world.populations import Draw
from uavgym.world.sensors import Grid
from uavgym.world.terrain import OpenGround, Streets
from uavgym.world.users import Users

_GROUND_STEPS = 50  # in a half-width, by default


class SpaceTask(Task):
    accepted: ClassVar[tuple[str, ...]] = tuple(
        dict.fromkeys(
            (*KEYWORDS_3D, "users", "grid", *names_in("Teams and altitude (3D)", "Cities (3D)"))
        )
    )
    defaults: ClassVar[dict[str, Any]] = {"half_width": 500.0, "channel": "urban", "grid": 4}
    scenario: Scenario3D
    areas: Grid
    radio: CellRadio
    _hover_steps: ClassVar[int]  # in a half-width, by default

    def _compose(self, dim: int, given: dict[str, Any]) -> None:
        buildings = given.get("buildings")
        self.scenario = self._scenario(given, buildings)
        half_width = self.scenario.half_width
        self.uavs, self.spectrum = read(given, "uavs", "spectrum").values()
        side = integer("grid", given.get("grid", self.defaults["grid"]), 1, MAX_GRID)
        self.sensor = self.areas = Grid(side, half_width)

        self.city, self._city_keywords = self._city(given, buildings)
        step, rise = read(given, "position_step", "altitude_step").values()
        step = step or half_width / self._hover_steps
        self.hover = HoverPoints(self.scenario, step, rise, self.city)
        if self.city is None:
            self.terrain = OpenGround(self.scenario)
        else:
            ground_step = self._city_keywords["ground_step"]
            self.terrain = Streets(self.scenario, self.city, self.hover, ground_step)
            if not self.hover.free.any():
                raise InputError(
                    f"{self.city.name} has no free hover point: every one is inside a building; "
                    "raise max_altitude or lower position_step"
                )
        self.radio = CellRadio(self.scenario, self.terrain, self.uavs, self.spectrum == "shared")
        self.draw = Draw(self.scenario, self.source, self.terrain, self.episodic, (self.uavs,))
        self.scenario.require_reachable(self._best_snr(), "at any altitude allowed")

    def _scenario(self, given: dict[str, Any], buildings: Any) -> Scenario3D:
        keywords = fit_to_source(among(given, KEYWORDS_3D), self.source, 2)
        if isinstance(buildings, City):
            keywords = fit_to_city(keywords, buildings, self.source)
        elif isinstance(buildings, str) and buildings in CITY_NAMES:
            keywords = {"channel": buildings} | keywords
        elif buildings is not None:
            raise InputError(
                f"buildings must come from load_buildings, or be one of "
                f"{', '.join(map(repr, CITY_NAMES))}; got {buildings!r:.80}"
            )
        return Scenario3D(**among(self.defaults, KEYWORDS_3D) | keywords)

    def _city(self, given: dict[str, Any], buildings: Any) -> tuple[City | None, dict[str, Any]]:
        """The city, and the keywords that say which it is."""
        seed, half_width = checked("city_seed", given.get("city_seed", 0)), self.scenario.half_width
        if seed and not isinstance(buildings, str):
            raise InputError("city_seed picks a random city: give its name as buildings too")
        (step,) = read(given, "ground_step").values()
        if buildings is None:
            if step is not None:
                raise InputError("ground_step is a setting of cities: give buildings too")
            return None, {"buildings": None}
        keywords = {"buildings": buildings, "ground_step": step or half_width / _GROUND_STEPS}
        if isinstance(buildings, City):
            return buildings, keywords
        return random_city(buildings, half_width, seed), keywords | {"city_seed": seed}

    def _best_snr(self) -> float:
        """The strongest mean signal that any user could get."""
        scenario, model = self.scenario, self.scenario.model
        if self.city is not None and isinstance(model, LineOfSight):
            lowest = self.hover.points[self.hover.free, 2].min()
            overhead, clear = np.zeros(1), np.ones(1, dtype=bool)
            return float(model.snr_by_sight(scenario.reference_snr, overhead, lowest, clear)[0])
        squared = np.linspace(0, scenario.diameter, 256) ** 2  # a user's gain may peak anywhere
        heights = np.unique(np.linspace(scenario.min_altitude, scenario.max_altitude, 17)).tolist()
        return max(float(model.snr(scenario.reference_snr, squared, h).max()) for h in heights)

    def _outdated(self, changes: Mapping[str, Any]) -> set[str]:
        if isinstance(buildings := changes.get("buildings", ""), str):
            return set()
        return {"city_seed", "ground_step"} if buildings is None else {"city_seed"}

    def _own_keywords(self) -> dict[str, Any]:
        return {
            "uavs": self.uavs,
            "grid": self.areas.side,
            "spectrum": self.spectrum,
            "position_step": self.hover.position_step,
            "altitude_step": self.hover.altitude_step,
            **self._city_keywords,
        }

    def crew(self) -> Crew:
        return SharedCell(self)

    @property
    def plan_form(self) -> str | None:
        return None if self.episodic else "placement"

    def coverage(self, positions: Array, places: Array) -> Array:
        users = self.terrain.settle(Users(places, np.zeros(places.shape[1], dtype=np.intp), 1))
        return self.radio.links(users, positions[None])[1]

    @property
    def symmetric(self) -> bool:
        return super().symmetric and self.city is None

    @property
    def picture(self) -> str:
        return "paths" if self.episodic else "placements"

    @property
    def title(self) -> list[str]:
        team = [f"{self.uavs} UAVs"] * (self.uavs > 1)
        return [*team, *super().title, *([] if self.city is None else [self._over])]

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
