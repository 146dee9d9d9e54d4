"""One step of any task, for a batch of envs: move, serve, and meet the next users."""

import numpy as np

from uavgym.scenario.geometry import Array
from uavgym.world.motion import Motion
from uavgym.world.populations import Population
from uavgym.world.radio import Radio
from uavgym.world.sensors import Sensor
from uavgym.world.users import Users

# Rewards (rows,), whether each episode has terminated (rows,), and arrays for `info`.
Outcome = tuple[Array, Array, dict[str, Array]]

# glibc hands the memory of mid-sized arrays back to the system, and faults it in again at every
# step, until it has seen one large block freed. This one is never touched.
np.empty(2**24, dtype=np.uint8)


class Simulator:
    """Four parts. The population and the motion hold all the state."""

    def __init__(
        self, population: Population, sensor: Sensor, motion: Motion, radio: Radio
    ) -> None:
        self.population, self.sensor, self.motion, self.radio = population, sensor, motion, radio
        self.rows, self.rng = population.rows, population.rng
        self.served: tuple[Users, Array] | None = None  # the latest step's users and positions
        self._meet()

    def _meet(self) -> None:
        # The users behind the latest observation.
        self.users = self.radio.faded(self.population.users(), self.rng)

    def restart(self, rows: Array, start: Array | None = None) -> None:
        """Begin new episodes in the rows at these indices."""
        self.motion.restart(rows, start)
        self.population.restart(rows)
        self._meet()

    def observe(self) -> Array:
        return self.sensor.observe(self.users, self.motion)

    def preview(self, positions: Array, energy: Array | None = None) -> Array:
        """The objective that `positions` would earn now, for `energy` spent. Nothing advances."""
        return self.radio.worth(self.users, positions, energy)

    def step(self, commands: Array) -> Outcome:
        """`commands` are decoded actions: targets in metres, or moves on a lattice."""
        motion = self.motion
        energy = motion.move(commands)
        self.served = self.users, motion.position
        reward, info = self.radio.serve(self.users, motion.position, energy)
        info["position"] = motion.position.copy(order="K")
        if energy is not None:
            info["energy"] = energy
            if motion.energy_weight:
                reward -= motion.energy_weight * energy
        self.advance()
        return reward, motion.landed(), info

    def advance(self) -> None:
        """Bring on the next users."""
        self.population.advance()
        self._meet()

    def blank_info(self) -> dict[str, Array]:
        """`step`'s info before any step: the UAVs' positions, and zeros."""
        measures = (*self.radio.measures, *self.motion.measures)
        return {
            "num_users": np.zeros(self.rows, dtype=np.intp),
            "position": self.motion.position.copy(),
            **{name: np.zeros(self.rows) for name in measures},
        }
