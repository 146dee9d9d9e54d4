"""The paper's task for a batch of cells: place the UAV, be paid, meet new users."""

import numpy as np

from uavgym.scenario import Scenario
from uavgym.scenario.geometry import Array
from uavgym.world import radio
from uavgym.world.users import Users, UserSource, draw_users

EPISODE_STEPS = 100

# Rewards (rows,), whether each episode has terminated (rows,), and arrays for `info`.
Outcome = tuple[Array, Array, dict[str, Array]]


class Deployment:
    """One UAV a row. Fleets and flight extend this class, and every adapter drives it."""

    def __init__(
        self, scenario: Scenario, source: UserSource | None, rows: int, rng: np.random.Generator
    ) -> None:
        self.scenario, self.source, self.rows, self.rng = scenario, source, rows, rng
        self.position = np.zeros((rows, scenario.dim))  # metres from the centre of its own cell
        self.served: Users | None = None  # the users of the latest step
        self.users = self._draw(rows)  # the users behind the latest observation

    def _draw(self, cells: int) -> Users:
        return draw_users(self.scenario, self.source, self.rng, cells)

    def restart(self, rows: Array) -> None:
        """Begin new episodes in the rows at these indices."""
        self.users = self.users.replaced(rows, self._draw(len(rows)))
        self.position[rows] = 0
        self.served = None

    def observe(self) -> Array:
        return self.users.counts()

    def preview(self, positions: Array) -> Array:
        """The rewards that `positions` would earn now. Nothing advances."""
        snr = radio.signal(self.scenario, self.users, positions)
        return self.users.mean(radio.payoff(self.scenario, snr))

    def step(self, positions: Array) -> Outcome:
        snr = radio.signal(self.scenario, self.users, positions)
        info = self._serve(positions, snr)
        return info[self.scenario.objective].copy(), np.zeros(self.rows, dtype=bool), info

    def _serve(self, positions: Array, snr: Array) -> dict[str, Array]:
        """Score the present users and bring on the next."""
        info = {"position": positions, **radio.service(self.scenario, self.users, snr)}
        self.users, self.served = self._next_users(), self.users
        self.position = positions.copy(order="K")
        return info

    def _next_users(self) -> Users:
        return self._draw(self.rows)
