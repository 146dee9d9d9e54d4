"""Real users in one cell, slot by slot."""

import hashlib
import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from uavgym._arrays import Floats, Ints
from uavgym._errors import flag

MAP_REACH = 3  # half-widths from the centre to each edge of `Trace.surroundings`
MIN_MEAN_USERS = 1e-6
MIN_HELD_OUT = 10  # slots; fewer cannot tell two policies apart


def training_count(slots: int) -> int:
    """How many of `slots` non-empty slots train: the first 70%."""
    return slots * 7 // 10


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """The users of a square cell in each non-empty time slot. Made by `load_trace`.

    The first `train_slots` slots are for training and fitting, and the rest are for scoring.
    """

    positions: Floats  # (rows, 2) metres east and north of the centre, sorted by slot, x, y
    sizes: Ints  # (slots,) users in each non-empty slot, in time order
    slot_numbers: Ints  # (slots,) floor(time / slot_seconds)
    half_width: float  # metres
    slot_seconds: float
    center: tuple[float, float]  # (latitude, longitude), or (x, y) in the file's metres
    name: str
    report: dict[str, Any]  # how the file was read, ready for JSON
    surroundings: Ints  # (east bins, north bins) rows of the whole file near the cell, for maps

    dim: ClassVar[int] = 2

    def __post_init__(self) -> None:
        for array in (self.positions, self.sizes, self.slot_numbers, self.surroundings):
            array.flags.writeable = False

    @property
    def train_slots(self) -> int:
        return training_count(len(self.sizes))

    @property
    def in_degrees(self) -> bool:
        """Whether `center` is a latitude and longitude, and not the file's own metres."""
        return self.report.get("units") == "degrees"

    def too_few_slots(self) -> str | None:
        """Why the held-out slots are too few to compare policies on, or None if they are not."""
        held_out = len(self.sizes) - self.train_slots
        if held_out >= MIN_HELD_OUT:
            return None
        cause = f"only {held_out} slots are held out, and a verdict needs {MIN_HELD_OUT}"
        if seconds := self.report.get("suggested_slot_seconds"):
            return f"{cause}: pass {flag('slot_seconds')} of {seconds:g}, which gives enough"
        return (
            f"{cause}: the cell has rows at too few times for a shorter {flag('slot_seconds')} "
            f"to help, so pass a larger {flag('half_width')} or use a longer file"
        )

    @cached_property
    def mean_users(self) -> float:
        """The Poisson μ whose mean given k >= 1, μ / (1 - exp(-μ)), is the training slots' mean."""
        mean = float(self.sizes[: self.train_slots].mean())
        low, high = MIN_MEAN_USERS, mean
        for _ in range(100):
            middle = (low + high) / 2
            low, high = (middle, high) if middle < -mean * math.expm1(-middle) else (low, middle)
        return low

    def take(self, slots: ArrayLike) -> tuple[Floats, Ints]:
        """Positions (total, 2) and sizes (n,) of the non-empty slots with these n indices."""
        index = np.asarray(slots, dtype=np.int64).reshape(-1)
        sizes = self.sizes[index]
        shift = self._ends[index] - np.cumsum(sizes)
        return self.positions[np.repeat(shift, sizes) + np.arange(sizes.sum())], sizes

    def sample(self, rng: np.random.Generator, n: int, scenario: Any = None) -> tuple[Floats, Ints]:
        """`n` training slots, drawn uniformly with replacement."""
        return self.take(rng.integers(self.train_slots, size=n))

    def describe(self) -> dict[str, Any]:
        """What identifies the data that an agent was trained on, ready for JSON."""
        sizes = self.sizes[: self.train_slots]
        # Whole millimetres, because the projection's last bits differ between platforms.
        millimetres = np.rint(self.positions[: sizes.sum()] * 1000)
        digest = hashlib.sha256(sizes.astype("<i8").tobytes())
        digest.update(millimetres.astype("<i8").tobytes())
        return {
            "name": self.name,
            "center": list(self.center),
            "half_width": self.half_width,
            "slot_seconds": self.slot_seconds,
            "sha256": digest.hexdigest(),
        }

    @cached_property
    def _ends(self) -> Ints:
        return np.cumsum(self.sizes)

    def __repr__(self) -> str:
        return f"Trace({self.name!r}, {len(self.positions):,} rows in {len(self.sizes):,} slots)"

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, or the arrays would come back writeable.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Trace":
        # Gymnasium deep-copies an env's keywords.
        return self
