"""The paper's task for a batch of cells: place the UAV, be paid, meet new users."""

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.world import radio
from uavgym.world.users import Users, UserSource, draw_users

EPISODE_STEPS = 100

# Rewards (rows,), whether each episode has terminated (rows,), and arrays for `info`.
Outcome = tuple[Array, Array, dict[str, Array]]

# glibc hands the memory of mid-sized arrays back to the system, and faults it in again at every
# step, until it has seen one large block freed. This one is never touched.
np.empty(2**24, dtype=np.uint8)


class Deployment:
    """One UAV a row. Fleets and flight extend this class, and every adapter drives it."""

    def __init__(
        self, scenario: Scenario, source: UserSource | None, rows: int, rng: np.random.Generator
    ) -> None:
        self.scenario, self.source, self.rows, self.rng = scenario, source, rows, rng
        self.position = np.zeros((rows, scenario.dim))  # metres from the centre of its own cell
        self.users = self._draw(rows)  # the users behind the latest observation

    def _draw(self, cells: int) -> Users:
        return draw_users(self.scenario, self.source, self.rng, cells)

    def restart(self, rows: Array) -> None:
        """Begin new episodes in the rows at these indices."""
        self.users = self.users.replaced(rows, self._draw(len(rows)))
        self.position[rows] = 0

    def observe(self) -> Array:
        return self.users.counts()

    def preview(self, positions: Array) -> Array:
        """The rewards that `positions` would earn now. Nothing advances."""
        return self.users.mean(radio.payoff(self.scenario, self._snr(positions)))

    def step(self, positions: Array) -> Outcome:
        info = self._serve(positions)
        return info[self.scenario.objective].copy(), np.zeros(self.rows, dtype=bool), info

    def _snr(self, positions: Array) -> Array:
        return radio.signal(self.scenario, self.users, positions)

    def _serve(self, positions: Array) -> dict[str, Array]:
        """Score the present users and bring on the next."""
        info = radio.service(self.scenario, self.users, self._snr(positions))
        info["position"] = positions
        self.users = self._next_users()
        self.position = positions.copy(order="K")
        return info

    def _next_users(self) -> Users:
        return self._draw(self.rows)
