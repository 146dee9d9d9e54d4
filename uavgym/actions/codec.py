"""What every coding of actions offers, and the one that ravels another into a single number."""

from typing import Any

import numpy as np
from gymnasium import spaces

from uavgym._errors import InputError
from uavgym.scenario.geometry import Array

Decoded = tuple[Array, dict[str, Array]]  # commands for the motion, and what `info` gains


class Codec:
    shape: tuple[int, ...]  # of one action
    measures: tuple[str, ...] = ()  # the keys that `decode` adds to `info`

    def space(self) -> spaces.Space[Any]:
        raise NotImplementedError

    def decode(self, actions: Any, rows: int) -> Decoded:
        """Check a batch of actions, and turn them into commands."""
        raise NotImplementedError

    def decode_one(self, action: Any) -> Decoded:
        """`decode` for a batch of one."""
        return self.decode(numbers(action, self.shape)[None], 1)

    def encode(self, commands: Array) -> Array:
        """The actions that come nearest to these commands."""
        raise NotImplementedError

    def images(self) -> tuple[Array, Array]:
        """Each symmetry of the cell turns a network's means or logits into `out[order] * sign`."""
        raise NotImplementedError


class Flat(Codec):
    """A `MultiDiscrete` ravelled in C order into one `Discrete`."""

    shape = ()

    def __init__(self, inner: Any) -> None:
        self.inner, self.measures = inner, inner.measures
        self._sizes = tuple(inner.space().nvec.tolist())
        self._size = int(np.prod(self._sizes))

    def space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self._size)

    def decode(self, actions: Any, rows: int) -> Decoded:
        parts = np.unravel_index(indices(actions, (rows,), self._size), self._sizes)
        return self.inner.decode(np.stack(parts, axis=1), rows)

    def encode(self, commands: Array) -> Array:
        return np.ravel_multi_index(tuple(self.inner.encode(commands).T), self._sizes)

    def images(self) -> tuple[Array, Array]:
        order, _ = self.inner.images()
        strides = self._size // np.cumprod(self._sizes)
        worth = np.concatenate(
            [np.arange(n) * s for n, s in zip(self._sizes, strides, strict=True)]
        )
        firsts = np.cumsum((0, *self._sizes[:-1]))
        logits = np.indices(self._sizes).reshape(len(firsts), -1).T + firsts  # of each action
        turned = worth[order[:, logits]].sum(axis=2)
        return turned, np.ones(turned.shape)


def numbers(actions: Any, shape: tuple[int, ...]) -> Array:
    """`actions` as an array of numbers in this shape."""
    try:
        array = np.asarray(actions)
    except ValueError:
        raise InputError(f"the action must have shape {shape}, got a ragged list") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"the action must be numbers of shape {shape}, got {actions!r:.80}")
    if array.shape != shape:
        raise InputError(f"the action must have shape {shape}, got {array.shape}")
    return array


def finite(actions: Any, shape: tuple[int, ...]) -> tuple[Array, float]:
    """Finite `numbers`, and their largest magnitude."""
    array = numbers(actions, shape)
    largest = float(np.abs(array).max())
    if not largest < np.inf:
        raise InputError("the action contains NaN or infinity")
    return array, largest


def indices(actions: Any, shape: tuple[int, ...], size: int) -> Array:
    """Whole numbers from 0 to `size` - 1. The neighbours of a choice are not like it, so one out
    of range is refused and not clipped."""
    array = numbers(actions, shape)
    valid = (array >= 0) & (array < size)
    if array.dtype.kind == "f":
        valid &= array == np.floor(array)
    if not valid.all():
        found = array[~valid].flat[0]
        raise InputError(
            f"the action must be a whole number from 0 to {size - 1:,}, "
            f"got {'NaN' if np.isnan(found) else found}"
        )
    return array.astype(np.intp, copy=False)
