"""Air-to-ground channels: mean power gain against distance."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from uavgym._errors import InputError
from uavgym.scenario.geometry import Array


class Channel(Protocol):
    """What `channel=` accepts besides a name."""

    def gain(self, distance: Array, altitude: float) -> Array:
        """Mean power gain, linear and relative to `reference_gain_db`, in the shape of `distance`.

        `distance` is horizontal. It and `altitude` are in metres.
        """


# The models below take squared distances, which spares the simulator a square root for each user.


@dataclass(frozen=True)
class FreeSpace:
    """The paper's line-of-sight link."""

    def snr(self, reference: float, squared: Array, altitude: float) -> Array:
        return reference / (squared + altitude * altitude)


@dataclass(frozen=True)
class LineOfSight(FreeSpace):
    """Free space plus an excess loss set by elevation (Al-Hourani, Kandeepan and Lardner, 2014)."""

    a: float
    b: float
    los_db: float
    nlos_db: float

    def snr(self, reference: float, squared: Array, altitude: float) -> Array:
        elevation = np.degrees(np.arctan2(altitude, np.sqrt(squared)))
        p_los = 1 / (1 + self.a * np.exp(-self.b * (elevation - self.a)))
        excess_db = self.nlos_db + p_los * (self.los_db - self.nlos_db)
        return super().snr(reference, squared, altitude) * np.exp(excess_db * (-math.log(10) / 10))


class Checked:
    """A user's channel, whose every answer is checked before it can reach a reward."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel

    def snr(self, reference: float, squared: Array, altitude: float) -> Array:
        flat = np.sqrt(np.ravel(squared))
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
                f"{name} returned {found} at {np.ravel(squared)[first] ** 0.5:g} m; "
                "a gain is finite, at least 0, and linear (not dB)"
            )
        return reference * answer.astype(float).reshape(np.shape(squared))


Model = FreeSpace | Checked
PRESETS: dict[str, Model] = {
    "free-space": FreeSpace(),
    "suburban": LineOfSight(4.88, 0.43, 0.1, 21),
    "urban": LineOfSight(9.61, 0.16, 1.0, 20),
    "dense-urban": LineOfSight(12.08, 0.11, 1.6, 23),
    "high-rise": LineOfSight(27.23, 0.08, 2.3, 34),
}


def resolve(channel: Any) -> Model:
    """The model behind the `channel` keyword."""
    if isinstance(channel, str) and channel in PRESETS:
        return PRESETS[channel]
    if callable(getattr(channel, "gain", None)) and not isinstance(channel, type):
        return Checked(channel)
    raise InputError(
        f"channel must be one of {', '.join(map(repr, PRESETS))}, or an object with a "
        f"gain(distance, altitude) method, got {channel!r}"
    )
