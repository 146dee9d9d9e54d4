"""The ground: where users may stand, and how a signal reaches them."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario import Scenario, Scenario3D
from uavgym.scenario.channel import PRESETS, LineOfSight, OwnLinks
from uavgym.scenario.geometry import Array
from uavgym.world.hover import HoverPoints
from uavgym.world.sampling import random_bits, uniform_coordinates
from uavgym.world.users import Users

if TYPE_CHECKING:
    from uavgym.cities import City
    from uavgym.radio_maps import RadioMap


class Terrain:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        given, usual = scenario.ground_stations, scenario.tx_power_dbm
        self.stations: Array = np.array([each[:3] for each in given]).reshape(-1, 3)  # metres
        dbm = np.array([each[3] if len(each) > 3 else usual for each in given])
        self._station_powers = 10 ** ((dbm - usual) / 10)  # relative to a UAV's

    def scatter(self, rng: np.random.Generator, total: int) -> Array:
        """(dim, total) places, uniform over where users may stand."""
        raise NotImplementedError

    def settle(self, users: Users) -> Users:
        """`users`, each at the nearest place where it may stand."""
        raise NotImplementedError

    def snr(self, air: Array, ground: Array) -> Array:
        """Mean SNR from UAVs at (3, ...) to users at (2, ...). The other axes broadcast."""
        squared = _squared(air, ground)
        return self.scenario.with_beam(self._path_snr(air, ground, squared), squared, air[2])

    def station_snr(self, ground: Array) -> Array:
        """(stations, ...) the mean SNR from each ground station to users at (2, ...)."""
        spare = (1,) * (ground.ndim - 1)
        masts, ground = self.stations.T.reshape(3, -1, *spare), ground[:, None]
        snr = self._path_snr(masts, ground, _squared(masts, ground))
        return snr * self._station_powers.reshape(-1, *spare)

    def _path_snr(self, air: Array, ground: Array, squared: Array) -> Array:
        """`snr` without the beam, for links of these squared horizontal lengths."""
        scenario = self.scenario
        if isinstance(scenario.model, OwnLinks):
            return scenario.reference_snr * scenario.model.gain(air, ground)
        return scenario.model.snr(scenario.reference_snr, squared, air[2])


class OpenGround(Terrain):
    """Users may stand anywhere."""

    def scatter(self, rng: np.random.Generator, total: int) -> Array:
        return uniform_coordinates(rng, total, self.scenario)

    def settle(self, users: Users) -> Users:
        return users


class Raster(Terrain):
    """Users stand on some centres of a raster, which are its spots, and UAVs at hover points."""

    def __init__(self, scenario: Scenario, hover: HoverPoints, step: float, usable: Array) -> None:
        """`usable` is (side, side), by x and then y."""
        super().__init__(scenario)
        self.hover, self.step, self.side = hover, step, len(usable)
        usable = usable.ravel()
        self.spots: Array = _centres(self.side, step)[:, usable]  # (2, spots) metres
        self._spot_at = np.where(usable, usable.cumsum() - 1, -1)  # by raster cell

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
        """The index in `spots` of the raster cell under each of (2, ...) places, or else -1."""
        return self._spot_at.take(self._cell_of(ground))

    def _cell_of(self, ground: Array) -> Array:
        x, y = np.minimum((ground / self.step + self.side / 2).astype(np.intp), self.side - 1)
        return x * self.side + y


class Streets(Raster):
    """A city. Each link is clear or blocked, unless the channel has its own `link_gain`."""

    def __init__(self, scenario: Scenario3D, city: "City", hover: HoverPoints, step: float) -> None:
        from uavgym.cities import check_table

        if not isinstance(scenario.model, LineOfSight | OwnLinks):
            presets = ", ".join(repr(name) for name in PRESETS if name != "free-space")
            raise InputError(
                "buildings need a channel with a line-of-sight and a blocked loss, which free "
                f"space and a channel of your own lack: use one of {presets}, or give your channel "
                "a link_gain(uavs, users) method"
            )
        side = math.ceil(2 * scenario.half_width / step - 1e-9)
        check_table(len(hover.line) ** 2, side**2)
        usable = city.standable(_centres(side, step).T)
        if not usable.any():
            raise InputError(
                f"{city.name} has no open ground at ground_step={step:g}: every place where a "
                "user could stand is indoors, on water or kept out"
            )
        super().__init__(scenario, hover, step, usable.reshape(side, side))
        self.city = city
        for (x, y, height), roof in zip(
            self.stations, city.roofs(self.stations[:, :2]), strict=True
        ):
            if height <= roof:
                raise InputError(
                    f"in ground_stations, ({x:g}, {y:g}, {height:g}) is inside a building that is "
                    f"{roof:.1f} m tall: move it, or put it on the roof"
                )

    @cached_property
    def clearances(self) -> Array:
        """(hover columns, spots): a link is clear if the UAV is higher than this."""
        return self.city.clearances(self.hover.columns, self.spots.T)

    def in_sight(self, air: Array, ground: Array) -> Array:
        link = self.hover.column_of(air) * self.spots.shape[1] + self.spot_of(ground)
        return air[2] > self.clearances.take(link)

    def _path_snr(self, air: Array, ground: Array, squared: Array) -> Array:
        model, reference = self.scenario.model, self.scenario.reference_snr
        if not isinstance(model, LineOfSight):
            return super()._path_snr(air, ground, squared)
        return model.snr_by_sight(reference, squared, air[2], self.in_sight(air, ground))

    def station_snr(self, ground: Array) -> Array:
        if not isinstance(self.scenario.model, LineOfSight):
            return super().station_snr(ground)
        return self._station_table.take(self.spot_of(ground), axis=1)

    @cached_property
    def _station_table(self) -> Array:
        """(stations, spots). Stations are off the lattice, so `clearances` lacks them."""
        model, masts = self.scenario.model, self.stations.T[..., None]
        assert isinstance(model, LineOfSight)
        clear = np.array([self.city.line_of_sight(mast, self.spots.T) for mast in self.stations])
        squared = _squared(masts, self.spots[:, None])
        snr = model.snr_by_sight(self.scenario.reference_snr, squared, masts[2], clear)
        return snr * self._station_powers[:, None]


class Mapped(Raster):
    """A radio map, whose table has the gain of every link."""

    def __init__(self, scenario: Scenario3D, radio_map: "RadioMap", hover: HoverPoints) -> None:
        super().__init__(scenario, hover, radio_map.ground_step, radio_map.outdoors)
        self.radio_map = radio_map
        # The gains are absolute. As a NumPy number, this also lifts them to 64 bits.
        self._snr_at_unit_gain = np.float64(
            10 ** ((scenario.tx_power_dbm - scenario.noise_dbm) / 10)
        )

    def snr(self, air: Array, ground: Array) -> Array:
        link = self.hover.point_of(air) * self.side**2 + self._cell_of(ground)
        return self.radio_map.gain.take(link) * self._snr_at_unit_gain

    @property
    def best_snr(self) -> float:
        return float(np.nanmax(self.radio_map.gain) * self._snr_at_unit_gain)


def _centres(side: int, step: float) -> Array:
    """(2, side²) metres, by x and then y."""
    line = (np.arange(side) - (side - 1) / 2) * step
    return np.stack(np.meshgrid(line, line, indexing="ij")).reshape(2, -1)


def _squared(air: Array, ground: Array) -> Array:
    """Horizontal distances, squared."""
    offset = air[:2] - ground
    offset *= offset
    return offset[0] + offset[1]
