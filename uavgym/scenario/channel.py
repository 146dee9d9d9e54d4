"""Air-to-ground channels: mean power gain against distance."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario.geometry import Array
from uavgym.scenario.own_code import OwnCode


class Channel(Protocol):
    """A channel of your own whose gain depends on distance and altitude. Every env takes one."""

    def gain(self, distance: Array, altitude: float) -> Array:
        """The mean power gain at each distance, linear and relative to `reference_gain_db`.

        Args:
            distance: An array of horizontal distances from the UAV, in metres.
            altitude: The UAV's height, in metres.

        Returns:
            Finite gains of at least 0, in the shape of `distance`.
        """


class LinkChannel(Protocol):
    """A channel of your own whose gain depends on where both ends are. The 3D envs take one."""

    def link_gain(self, uavs: Array, users: Array) -> Array:
        """Mean power gain, linear and relative to `reference_gain_db`, for each link.

        Args:
            uavs: (..., 3) the transmitters' x, y and height, in metres.
            users: (..., 2) the users' x and y, in metres. The two arrays broadcast.

        Returns:
            (...) finite gains of at least 0.
        """


# The models below take squared distances, which spares the simulator a square root for each user.
# An altitude is one number, or one for each distance.
Height = float | Array
_ALTITUDES_TO_PROVE = 32
_NEPERS = -math.log(10) / 10  # turns a loss in dB into the logarithm of a gain
_DEGREES = math.degrees(1)  # in a radian; NumPy multiplies ten times as fast as it converts


@dataclass(frozen=True)
class FreeSpace:
    """The paper's line-of-sight link."""

    def snr(self, reference: float, squared: Array, altitude: Height) -> Array:
        return reference / (squared + altitude * altitude)


@dataclass(frozen=True)
class LineOfSight(FreeSpace):
    """Free space plus an excess loss set by elevation (Al-Hourani, Kandeepan and Lardner, 2014)."""

    a: float
    b: float
    los_db: float
    nlos_db: float

    def snr(self, reference: float, squared: Array, altitude: Height) -> Array:
        xp: Any = math if type(squared) is type(altitude) is float else np  # quicker on one link
        elevation = xp.atan2(altitude, xp.sqrt(squared)) * _DEGREES
        p_los = 1 / (1 + self.a * xp.exp(-self.b * (elevation - self.a)))
        excess_db = self.nlos_db + p_los * (self.los_db - self.nlos_db)
        return reference / (squared + altitude * altitude) * xp.exp(excess_db * _NEPERS)

    def snr_by_sight(
        self, reference: float, squared: Array, altitude: Height, clear: Array
    ) -> Array:
        """Among buildings, where each link is known to be `clear` or blocked."""
        gains = np.where(clear, math.exp(self.los_db * _NEPERS), math.exp(self.nlos_db * _NEPERS))
        return super().snr(reference, squared, altitude) * gains


class Checked:
    """A user's channel, whose every answer is checked before it can reach a reward."""

    def __init__(self, channel: Channel) -> None:
        self.channel: Any = channel
        self._takes_arrays: bool | None = None

    def snr(self, reference: float, squared: Array, altitude: Height) -> Array:
        if not isinstance(altitude, np.ndarray):
            return reference * self._gain(np.ravel(squared), altitude).reshape(np.shape(squared))
        squared, heights = np.broadcast_arrays(squared, altitude)
        return reference * self._gain_at(squared.ravel(), heights.ravel()).reshape(squared.shape)

    def _gain_at(self, squared: Array, heights: Array) -> Array:
        """`gain` need only take one altitude. It gets an array once it has shown that it can."""
        if self._takes_arrays:
            return self._gain(squared, heights)
        gains, order = np.empty(len(squared)), np.argsort(heights, kind="stable")
        levels = np.split(order, np.flatnonzero(np.diff(heights[order])) + 1) if len(order) else []
        for level in levels:
            gains[level] = self._gain(squared[level], float(heights[level[0]]))
        if self._takes_arrays is None and len(levels) >= _ALTITUDES_TO_PROVE:
            try:
                self._takes_arrays = np.allclose(self._gain(squared, heights), gains, 1e-12, 0)
            except Exception:  # whatever a function of one number makes of an array
                self._takes_arrays = False
        return gains

    def _gain(self, squared: Array, altitude: Height) -> Array:
        flat = np.sqrt(squared)
        answer = np.asarray(self.channel.gain(flat, altitude))
        name = f"channel {type(self.channel).__name__}.gain()"
        if answer.shape != flat.shape or answer.dtype.kind not in "fiub":
            raise InputError(
                f"{name} returned {answer.dtype} of shape {answer.shape}; "
                f"it must return numbers in the shape of `distance`, {flat.shape}"
            )
        usable = np.isfinite(answer) & (answer >= 0)
        if not usable.all():
            first = int(usable.argmin())
            found = "NaN" if np.isnan(answer[first]) else answer[first]
            raise InputError(
                f"{name} returned {found} at {squared[first] ** 0.5:g} m; "
                "a gain is finite, at least 0, and linear (not dB)"
            )
        return answer.astype(float)


class OwnLinks:
    """A user's `link_gain`, checked likewise."""

    def __init__(self, channel: LinkChannel) -> None:
        name = f"channel {type(channel).__name__}.link_gain()"
        hint = "It is given uavs of shape (links, 3) and users of shape (links, 2)"
        self._link_gain = OwnCode(name, channel.link_gain, "link", hint)

    def gain(self, air: Array, ground: Array) -> Array:
        """From (3, ...) to (2, ...) metres. The other axes broadcast."""
        ends = np.stack(np.broadcast_arrays(*air, *ground))
        flat = ends.reshape(5, -1).T
        if not len(flat):
            return np.zeros(ends.shape[1:])
        gains = self._link_gain(flat[:, :3], flat[:, 3:])
        if gains.min() < 0:
            raise InputError(
                f"{self._link_gain.name} returned {gains.min():g}; a gain is at least 0, and "
                "linear (not dB)"
            )
        return gains.reshape(ends.shape[1:])

    def snr(self, reference: float, squared: Array, altitude: Height) -> Array:
        raise InputError(
            "a channel with link_gain has no one gain for each distance: it needs a 3D env, and "
            "the paper's formulas do not cover it"
        )


Model = FreeSpace | Checked | OwnLinks
PRESETS: dict[str, Model] = {
    "free-space": FreeSpace(),
    "suburban": LineOfSight(4.88, 0.43, 0.1, 21),
    "urban": LineOfSight(9.61, 0.16, 1.0, 20),
    "dense-urban": LineOfSight(12.08, 0.11, 1.6, 23),
    "high-rise": LineOfSight(27.23, 0.08, 2.3, 34),
}


def is_link_channel(channel: Any) -> bool:
    return callable(getattr(channel, "link_gain", None)) and not isinstance(channel, type)


def resolve(channel: Any, in_3d: bool) -> Model:
    """The model behind the `channel` keyword."""
    if is_link_channel(channel) and (in_3d or not hasattr(channel, "gain")):
        return OwnLinks(channel)
    if isinstance(channel, str) and channel in PRESETS:
        return PRESETS[channel]
    if callable(getattr(channel, "gain", None)) and not isinstance(channel, type):
        return Checked(channel)
    raise InputError(
        f"channel must be one of {', '.join(map(repr, PRESETS))}, or an object with a "
        f"gain(distance, altitude) method, or in 3D a link_gain(uavs, users) method, "
        f"got {channel!r}"
    )
