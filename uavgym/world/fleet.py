"""Many UAVs on one frequency, each over a cell of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uavgym._errors import integer, one_of
from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array, lattice
from uavgym.world.deployment import Deployment, Outcome
from uavgym.world.users import Users, UserSource, draw_users

MAX_UAVS = 4096
_LINKS_AT_ONCE = 2**15  # keeps memory bounded and the work in cache


@dataclass(frozen=True)
class Layout:
    """`cells` cells in a row, or `cells` × `cells` in 2D, and what their UAVs see and earn."""

    dim: int
    cells: int
    reward: str = "own"
    observe_neighbors: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            cells=integer("cells", self.cells, 1, round(MAX_UAVS ** (1 / self.dim))),
            reward=one_of("reward", self.reward, ("own", "fleet")),
            observe_neighbors=one_of("observe_neighbors", self.observe_neighbors, (False, True)),
        )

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


class Fleet(Deployment):
    """Independent fleets, one after another: row `f * uavs + i` is UAV i of fleet f."""

    def __init__(
        self,
        scenario: Scenario,
        source: UserSource | None,
        layout: Layout,
        rows: int,
        rng: np.random.Generator,
    ) -> None:
        self.layout = layout
        self._centres = layout.centres(scenario.half_width)
        super().__init__(scenario, source, rows, rng)

    def _draw(self, cells: int) -> Users:
        users = draw_users(self.scenario, self.source, self.rng, cells, may_be_empty=True)
        # Fades of the interfering links are too many to keep, so their seed is kept instead.
        self._fade_seed = int(self.rng.integers(2**63))
        return users

    def observe(self) -> Array:
        counts = self.users.counts()
        if not self.layout.observe_neighbors:
            return counts
        by_fleet = counts.reshape(-1, self.layout.uavs, self.scenario.sectors)
        padded = np.pad(by_fleet, ((0, 0), (0, 1), (0, 0)))
        return padded[:, self.layout.seen_cells].reshape(self.rows, -1)

    def preview(self, positions: Array) -> Array:
        return self._pay(super().preview(positions), self.users.sizes)

    def step(self, positions: Array) -> Outcome:
        info = self._serve(positions)
        reward = self._pay(info[self.scenario.objective], info["num_users"])
        return reward, np.zeros(self.rows, dtype=bool), info

    def _pay(self, own: Array, sizes: Array) -> Array:
        if self.layout.reward == "own":
            return own.copy()
        uavs = self.layout.uavs
        occupied = np.count_nonzero(sizes.reshape(-1, uavs), axis=1)
        return np.repeat(own.reshape(-1, uavs).sum(axis=1) / np.maximum(occupied, 1), uavs)

    def _snr(self, positions: Array) -> Array:
        """SINR: every other UAV of the fleet interferes."""
        scenario, users, uavs = self.scenario, self.users, self.layout.uavs
        fleet, cell = np.divmod(users.owner, uavs)
        ground = users.coordinates + self._centres.T[:, cell]
        air = (positions.reshape(-1, uavs, scenario.dim) + self._centres).transpose(2, 0, 1).copy()
        rng = np.random.default_rng(self._fade_seed) if scenario.fading else None
        interference = np.empty(len(cell))
        step = max(1, _LINKS_AT_ONCE // uavs)
        for start in range(0, len(cell), step):
            part = slice(start, start + step)
            offset = air.take(fleet[part], axis=1) - ground[:, part, None]  # (dim, users, uavs)
            power = scenario._snr_at_squared(np.einsum("duv,duv->uv", offset, offset))
            if scenario.fading and rng:
                power *= scenario.fading.draw(rng, *power.shape)
            power[np.arange(len(power)), cell[part]] = 0
            interference[part] = np.einsum("uv->u", power)
        return super()._snr(positions) / (1 + interference)
