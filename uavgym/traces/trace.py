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

    Give it to an env as `users=`. The first `train_slots` slots are for training and fitting, and
    the rest are for scoring.

    Attributes:
        positions: (rows, 2) metres east and north of the centre, sorted by slot, x and y.
        sizes: (slots,) the number of users in each non-empty slot, in time order.
        slot_numbers: (slots,) each one's floor(time / slot_seconds).
        half_width: Metres from the centre to each side of the cell.
        slot_seconds: The length of a slot.
        center: The centre's (latitude, longitude), or its (x, y) in the file's metres.
        name: Its file's name.
        report: How the file was read and what was dropped, ready for JSON.
        surroundings: (east bins, north bins) how many of the file's rows lie in each square around
            the cell, for pictures.
    """

    positions: Floats
    sizes: Ints
    slot_numbers: Ints
    half_width: float
    slot_seconds: float
    center: tuple[float, float]
    name: str
    report: dict[str, Any]
    surroundings: Ints

    dim: ClassVar[int] = 2

    def __post_init__(self) -> None:
        for array in (self.positions, self.sizes, self.slot_numbers, self.surroundings):
            array.flags.writeable = False

    @property
    def train_slots(self) -> int:
        """How many slots are for training: the first 70%."""
        return training_count(len(self.sizes))

    @property
    def in_degrees(self) -> bool:
        """Whether `center` is a latitude and longitude, and not the file's own metres."""
        return self.report.get("units") == "degrees"

    def too_few_slots(self) -> str | None:
        """Whether the held-out slots are too few to compare policies on.

        Returns:
            A sentence with the cause and the remedy, or None if there are enough.
        """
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
        """The users of some slots.

        Args:
            slots: (n,) indices among the non-empty slots.

        Returns:
            Their users end to end, as (total, 2) metres, and (n,) how many each slot has.
        """
        index = np.asarray(slots, dtype=np.int64).reshape(-1)
        sizes = self.sizes[index]
        shift = self._ends[index] - np.cumsum(sizes)
        return self.positions[np.repeat(shift, sizes) + np.arange(sizes.sum())], sizes

    def sample(self, rng: np.random.Generator, n: int, scenario: Any = None) -> tuple[Floats, Ints]:
        """Draw training slots, uniformly and with replacement.

        Args:
            rng: The source of randomness.
            n: How many slots to draw.
            scenario: Ignored. Every source of users is passed it.

        Returns:
            Their users end to end, as (total, 2) metres, and (n,) how many each slot has.
        """
        return self.take(rng.integers(self.train_slots, size=n))

    def describe(self) -> dict[str, Any]:
        """What identifies the data that an agent was trained on.

        Returns:
            The name, the cell, the slot's length and a SHA-256 of the training slots, for JSON.
        """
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
