"""How much of the users an observation shows: their counts or their positions, all or the near."""

from dataclasses import dataclass

import numpy as np

from uavgym.scenario.geometry import Array
from uavgym.world.sensors import Counter, Nearby, Positions, Sensor, enough_rows
from uavgym.world.simulator import Simulator
from uavgym.world.users import Users


@dataclass(frozen=True)
class View:
    """A task's sensor, and what baselines and PettingZoo's agents need to know of it."""

    sensor: Sensor
    areas: Counter  # in which users are counted
    positions: Positions | None  # what the agent sees in place of the counts, if anything
    mean_users: float

    @property
    def limited(self) -> bool:
        """Whether only the users near a UAV are seen."""
        return isinstance(self.sensor, Nearby)

    @property
    def whole_sensor(self) -> Sensor:
        """The sensor without any limit to its range."""
        return self.sensor.sensor if isinstance(self.sensor, Nearby) else self.sensor

    @property
    def shows_counts(self) -> bool:
        """Whether an observation begins with the counts of all the users."""
        return self.positions is None and not self.limited

    @property
    def shows_everyone(self) -> bool:
        """Whether an observation shows where all the users are, in all but the rarest slots."""
        if self.positions is None or self.limited:
            return False
        return self.positions.shown >= enough_rows(self.mean_users)

    def of_each_uav(self, simulator: Simulator, uavs: int) -> Array:
        """(rows, uavs, size) what each UAV of a team sees by itself."""
        if isinstance(self.sensor, Nearby):
            return self.sensor.observe_each(simulator.users, simulator.motion)
        return simulator.observe()[:, None].repeat(uavs, axis=1)

    def with_all_counts(self, observations: Array, users: Users) -> Array:
        """`observations` as they would be if the agent saw the counts of all the `users`."""
        if self.shows_counts:
            return observations
        own_state = observations[:, (self.positions or self.areas).size :]
        return np.hstack([users.counts(self.areas), own_state])

    def users_shown(self, observations: Array) -> Users | None:
        """The users behind `observations`, if those show where every one of them is."""
        if self.positions is None or self.limited:
            return None
        return self.positions.users(observations[:, : self.positions.size])

    def could_show(self, observations: Array, users: Users) -> bool:
        """Whether `observations` may be of these `users`. A partial view proves little."""
        if users.cells != len(observations):
            return False
        if self.positions is not None:
            shown = observations[:, 2 : self.positions.size : 3].sum(axis=1)
            return bool((shown <= users.sizes).all())
        unseen = users.counts(self.areas) - observations[:, : self.areas.size]
        return bool(unseen.min() >= 0) if self.limited else not unseen.any()
