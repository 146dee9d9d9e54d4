"""Many UAVs on one frequency, each over a cell of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uavgym._errors import integer
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array, lattice
from uavgym.scenario.keywords import MAX_FLEET
from uavgym.world.radio import service, signal
from uavgym.world.users import Users

_LINKS_AT_ONCE = 2**15  # keeps memory bounded and the work in cache


@dataclass(frozen=True)
class Layout:
    """`cells` cells in a row, or `cells` × `cells` in 2D, and what their UAVs see."""

    dim: int
    cells: int
    observe_neighbors: bool = False

    def __post_init__(self) -> None:
        most = round(MAX_FLEET ** (1 / self.dim))
        vars(self)["cells"] = integer("cells", self.cells, 1, most)

    @property
    def uavs(self) -> int:
        return self.cells**self.dim

    @property
    def middle(self) -> int:
        """The middle cell; of an even number, the one right of and below the centre."""
        half = self.cells // 2
        return half if self.dim == 1 else half * self.cells + half

    def centres(self, half_width: float) -> Array:
        """(uavs, dim) metres."""
        return 2 * half_width * lattice(self.dim, self.cells)

    @property
    def seen(self) -> Array:
        """Offsets, in cells, of the cells that a UAV observes: its own, then its neighbours."""
        around = lattice(self.dim, 3 if self.observe_neighbors else 1)
        return around[np.argsort(around.any(axis=1), kind="stable")]

    @cached_property
    def seen_cells(self) -> Array:
        """(uavs, len(seen)) indices of the observed cells; `uavs` stands for beyond the edge."""
        points = lattice(self.dim, self.cells)
        index = {tuple(point): i for i, point in enumerate(points.tolist())}
        wanted = (points[:, None] + self.seen).tolist()
        return np.array([[index.get(tuple(point), self.uavs) for point in row] for row in wanted])


class InterferingCells:
    """The radio of independent fleets: row `f * uavs + i` is UAV i of fleet f.

    With `shared`, each UAV is paid the mean over its fleet's cells that have users.
    """

    measures = ("throughput", "success")

    def __init__(self, scenario: Scenario, layout: Layout, shared: bool) -> None:
        self.scenario, self.layout, self.shared = scenario, layout, shared
        self._centres = layout.centres(scenario.half_width)

    def faded(self, users: Users, rng: np.random.Generator) -> Users:
        users.faded(self.scenario, rng).link_seed = int(rng.integers(2**63))
        return users

    def serve(
        self, users: Users, positions: Array, energy: Array | None = None
    ) -> tuple[Array, dict[str, Array]]:
        sinr = signal(self.scenario, users, positions) / (1 + self._interference(users, positions))
        info = service(self.scenario, users, sinr)
        own, uavs = info[self.scenario.utility.name], self.layout.uavs
        if not self.shared:
            return own.copy(), info
        occupied = np.count_nonzero(users.sizes.reshape(-1, uavs), axis=1)
        return np.repeat(own.reshape(-1, uavs).sum(axis=1) / np.maximum(occupied, 1), uavs), info

    def worth(self, users: Users, positions: Array, energy: Array | None = None) -> Array:
        return self.serve(users, positions)[0]

    def _interference(self, users: Users, positions: Array) -> Array:
        """(total,) what each user hears from the other UAVs of its fleet, relative to noise."""
        scenario, uavs = self.scenario, self.layout.uavs
        fleet, cell = np.divmod(users.owner, uavs)
        ground = users.coordinates + self._centres.T[:, cell]
        air = (positions.reshape(-1, uavs, scenario.dim) + self._centres).transpose(2, 0, 1).copy()
        rng = np.random.default_rng(users.link_seed) if scenario.fading else None
        interference = np.empty(len(cell))
        step = max(1, _LINKS_AT_ONCE // uavs)
        for start in range(0, len(cell), step):
            part = slice(start, start + step)
            offset = air.take(fleet[part], axis=1) - ground[:, part, None]  # (dim, users, uavs)
            power = scenario.snr_at_squared(np.einsum("duv,duv->uv", offset, offset))
            if scenario.fading and rng:
                power *= scenario.fading.draw(rng, *power.shape)
            power[np.arange(len(power)), cell[part]] = 0
            interference[part] = np.einsum("uv->u", power)
        return interference
