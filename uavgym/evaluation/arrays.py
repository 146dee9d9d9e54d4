"""Observations and actions, which may be arrays, tensors, or dicts and tuples of them."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from uavgym._errors import InputError


def mapped(function: Callable[[Any], Any], tree: Any) -> Any:
    """`function` of each array."""
    if isinstance(tree, Mapping):
        return {key: mapped(function, value) for key, value in tree.items()}
    if isinstance(tree, tuple):
        return tuple(mapped(function, value) for value in tree)
    return function(tree)


def plain(values: Any) -> Any:
    """A new NumPy array or number, also from a tensor; or a dict of them."""
    if type(values) is np.ndarray and values.ndim:  # the usual case, once in every step
        return values.copy()
    if type(values) not in (np.ndarray, list):
        if isinstance(values, Mapping):
            return {key: plain(value) for key, value in values.items()}
        if hasattr(values, "detach"):
            values = values.detach().cpu().numpy()
    try:
        array = np.array(values)
    except ValueError:
        raise InputError(f"expected an array of numbers, got {values!r:.80}") from None
    return array if array.ndim else array[()]


def stacked(rows: Sequence[Any]) -> Any:
    """Several as one batch."""
    if isinstance(rows[0], Mapping):
        return {key: stacked([row[key] for row in rows]) for key in rows[0]}
    if isinstance(rows[0], tuple):
        return tuple(stacked(column) for column in zip(*rows, strict=True))
    return plain(list(rows))


def row_of(batch: Any, index: int) -> Any:
    """One row of a batch."""
    return mapped(lambda values: values[index], batch)


def rows_of(batch: Any) -> Sequence[Any]:
    """The inverse of `stacked`."""
    if not isinstance(batch, Mapping | tuple):
        return batch
    first = batch
    while isinstance(first, Mapping | tuple):
        first = next(iter(first.values() if isinstance(first, Mapping) else first))
    return [row_of(batch, index) for index in range(len(first))]


def fingerprint(tree: Any) -> int:
    """A hash of the numbers and text in it, for this process. Other objects are passed over."""
    if isinstance(tree, np.ndarray | np.generic):
        return fingerprint(tree.tolist()) if tree.dtype.hasobject else hash(tree.tobytes())
    if isinstance(tree, int | float | str):
        return hash(repr(tree))
    if isinstance(tree, Mapping):
        return fingerprint(list(tree.values()))
    if isinstance(tree, list | tuple | deque):
        return hash(tuple(map(fingerprint, tree)))
    return fingerprint(plain(tree)) if hasattr(type(tree), "detach") else 0
