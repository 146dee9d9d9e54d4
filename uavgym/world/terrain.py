"""The ground: where users may stand, and how a signal reaches them."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario import Scenario
from uavgym.scenario.channel import PRESETS, LineOfSight
from uavgym.scenario.geometry import Array
from uavgym.world.hover import HoverPoints
from uavgym.world.sampling import random_bits, uniform_coordinates
from uavgym.world.users import Users

if TYPE_CHECKING:
    from uavgym.cities import City


class Terrain(Protocol):
    def scatter(self, rng: np.random.Generator, total: int) -> Array:
        """(dim, total) places, uniform over where users may stand."""

    def settle(self, users: Users) -> Users:
        """`users`, each at the nearest place where it may stand."""

    def snr(self, air: Array, ground: Array) -> Array:
        """Mean SNR from UAVs at (3, ...) to users at (2, ...). The other axes broadcast."""


class OpenGround:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def scatter(self, rng: np.random.Generator, total: int) -> Array:
        return uniform_coordinates(rng, total, self.scenario)

    def settle(self, users: Users) -> Users:
        return users

    def snr(self, air: Array, ground: Array) -> Array:
        scenario = self.scenario
        return scenario.model.snr(scenario.reference_snr, _squared(air, ground), air[2])


class Streets:
    """A city. Users stand on the outdoor centres of a raster, and UAVs over hover points."""

    def __init__(self, scenario: Scenario, city: "City", hover: HoverPoints, step: float) -> None:
        from uavgym.cities import check_table

        if not isinstance(scenario.model, LineOfSight):
            presets = ", ".join(repr(name) for name in PRESETS if name != "free-space")
            raise InputError(
                "buildings need a channel with a line-of-sight and a blocked loss, which free "
                f"space and a channel of your own lack: use one of {presets}"
            )
        self.scenario, self.model, self.city, self.hover = scenario, scenario.model, city, hover
        self.step, self.side = step, math.ceil(2 * scenario.half_width / step - 1e-9)
        check_table(len(hover.line) ** 2, self.side**2)
        line = (np.arange(self.side) - (self.side - 1) / 2) * step
        centres = np.stack(np.meshgrid(line, line, indexing="ij")).reshape(2, -1)
        outdoors = city.roofs(centres.T) == 0
        if not outdoors.any():
            raise InputError(
                f"{city.name} has no open ground at ground_step={step:g}: every place where a "
                "user could stand is indoors"
            )
        self.spots: Array = centres[:, outdoors]  # (2, spots) metres
        self._spot_at = np.where(outdoors, outdoors.cumsum() - 1, -1)  # by raster cell

    @cached_property
    def clearances(self) -> Array:
        """(hover columns, spots): a link is clear if the UAV is higher than this."""
        return self.city.clearances(self.hover.columns, self.spots.T)

    def __getstate__(self) -> dict[str, Any]:
        """Without the tables, which are large and cached."""
        return {k: v for k, v in vars(self).items() if k not in ("clearances", "_tree")}

    def scatter(self, rng: np.random.Generator, total: int) -> Array:
        # The high half of a 64-bit product is uniform to within spots / 2³², and quick.
        picks = random_bits(rng, total, np.uint32) * np.int64(self.spots.shape[1]) >> 32
        return self.spots.take(picks, axis=1)

    def settle(self, users: Users) -> Users:
        spots = self.spot_of(users.coordinates)
        if len(indoors := np.flatnonzero(spots < 0)):
            spots[indoors] = self._tree.query(users.coordinates[:, indoors].T)[1]
        return Users(self.spots.take(spots, axis=1), users.owner, users.cells, users.fades)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.spots.T)

    def spot_of(self, ground: Array) -> Array:
        """The index in `spots` of the raster cell under each of (2, ...) places; -1 indoors."""
        x, y = np.minimum((ground / self.step + self.side / 2).astype(np.intp), self.side - 1)
        return self._spot_at.take(x * self.side + y)

    def in_sight(self, air: Array, ground: Array) -> Array:
        link = self.hover.column_of(air) * self.spots.shape[1] + self.spot_of(ground)
        return air[2] > self.clearances.take(link)

    def snr(self, air: Array, ground: Array) -> Array:
        reference, clear = self.scenario.reference_snr, self.in_sight(air, ground)
        return self.model.snr_by_sight(reference, _squared(air, ground), air[2], clear)


def _squared(air: Array, ground: Array) -> Array:
    """Horizontal distances, squared."""
    offset = air[:2] - ground
    offset *= offset
    return offset[0] + offset[1]
