"""What the baselines and the planners know of a flight in 3D."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from uavgym._cache import Arrays, cached_arrays
from uavgym.optimum.flight.routes import Routes
from uavgym.scenario import Scenario3D
from uavgym.scenario.geometry import Array
from uavgym.world.cell_radio import CellRadio
from uavgym.world.hotspot import Gathering
from uavgym.world.hover import HoverPoints
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.moves import Airspace, LatticeFlight
from uavgym.world.populations import Population
from uavgym.world.sensors import Grid
from uavgym.world.users import Users

NewPopulation = Callable[[int, np.random.Generator], Population]  # of so many rows


@dataclass
class FlightSetting:
    """The parts of a flight that decide what it pays. What the agent sees is not among them.

    Attributes:
        radio: What the users get, and the objective.
        grid: The squares in which users are counted.
        airspace: The hover points, and the moves between them.
        slot_seconds: The length of a slot.
        energy_weight: The reward lost for each joule.
        gathering: Where the Markov crowd stands, or None for any other users.
        key: Names all of this for the disk cache, or is None if a user's code is among it.
    """

    radio: CellRadio
    grid: Grid
    airspace: Airspace
    slot_seconds: float
    energy_weight: float
    gathering: Gathering | None
    key: str | None
    _known: dict[str, Arrays] = field(default_factory=dict, init=False, repr=False)

    @property
    def scenario(self) -> Scenario3D:
        """The cell, the channel and the objective."""
        return self.radio.scenario

    @property
    def hover(self) -> HoverPoints:
        """The lattice."""
        return self.airspace.hover

    @property
    def uavs(self) -> int:
        """The size of the team."""
        return self.radio.uavs

    @cached_property
    def routes(self) -> Routes:
        """The shortest paths between hover points."""
        return Routes(self.airspace)

    @cached_property
    def reachable(self) -> Array:
        """The numbers of the hover points to which some UAV can fly from the default start."""
        regions = self.routes.regions
        return np.flatnonzero(np.isin(regions, regions[self.hover.central(self.uavs)]))

    def motion(self, rows: int) -> LatticeFlight:
        """The UAVs of `rows` envs, at the default start."""
        return LatticeFlight(self.airspace, self.uavs, self.energy_weight, rows)

    def step(self, flight: LatticeFlight, moves: Array, users: Users) -> float:
        """Make (rows, uavs) moves. Returns the sum of the rewards of the rows still flying."""
        flying, joules = ~flight.landed(), flight.move(moves)
        # A row that has landed spends nothing, and a user's objective may divide by that.
        paid = self.radio.worth(users, flight.position, np.where(flying, joules, self.hover_joules))
        return float((paid - self.energy_weight * joules) @ flying)

    @property
    def hover_joules(self) -> float:
        """What the whole team spends in a slot if it hovers."""
        return self.uavs * float(self.airspace.joules[0])

    @property
    def short_of_charge(self) -> bool:
        """Whether a UAV that only hovers runs out before an episode ends."""
        return bool(self.airspace.capacity < self.airspace.joules[0] * EPISODE_STEPS)

    def believing(self, name: str, radio: CellRadio, hover: HoverPoints) -> "FlightSetting":
        """This flight as a baseline sees it that assumes another `radio` and other free points."""
        airspace = Airspace(radio.scenario, hover, self.slot_seconds, self.airspace.capacity)
        gathering = self.gathering and Gathering(radio.scenario, radio.terrain, radio.transmitters)
        key = self.key and f"{self.key} {name}"
        return replace(self, radio=radio, airspace=airspace, gathering=gathering, key=key)

    def stored(self, name: str, compute: Callable[[], Arrays]) -> Arrays:
        """What `compute` returns, worked out once. `name` must hold its method's version."""
        if name not in self._known:
            on_disk = self.key is not None
            key = f"{name} {self.key}"
            self._known[name] = cached_arrays("flight", key, compute) if on_disk else compute()
        return self._known[name]
