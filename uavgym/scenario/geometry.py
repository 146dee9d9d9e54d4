"""The cell's sectors and symmetries, and how cells tile into a fleet."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# One row a sector, in the order of the observation: the signs of its coordinates.
SECTOR_SIGNS: dict[int, Array] = {
    1: np.array([[-1.0], [1.0]]),
    2: np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]]),
}


def directions(dim: int) -> Array:
    """(sectors + 1, dim): direction j sends the UAV to βR times row j."""
    return np.concatenate([np.zeros((1, dim)), SECTOR_SIGNS[dim]])


def sector_of(coordinates: Array) -> Array:
    """The sector of each point of a (dim, n) array. A point on an axis is on its positive side."""
    if len(coordinates) == 1:
        return (coordinates[0] >= 0).view(np.uint8)
    west, south = (coordinates < 0).view(np.uint8)
    return (west ^ south) + south + south


def symmetries(dim: int) -> Array:
    """The rotations and reflections that map the cell to itself, (2 or 8, dim, dim)."""
    axes = [np.eye(dim)] if dim == 1 else [np.eye(2), np.eye(2)[::-1]]
    return np.array([np.diag(flips) @ m for m in axes for flips in product((1, -1), repeat=dim)])


def permutations(points: Array) -> Array:
    """For each symmetry, the index of the point that it carries onto each of (n, dim) points."""
    images = points @ symmetries(points.shape[1]).transpose(0, 2, 1)
    rank = np.lexsort(points.T).argsort()
    return np.array([np.lexsort(image.T)[rank] for image in images])


def turned_axes(dim: int, groups: int, width: int) -> tuple[Array, Array]:
    """(order, sign) for `groups` runs of `width` numbers, each of which begins with a position.

    Each symmetry turns them into `numbers[order] * sign`.
    """
    turns = symmetries(dim)
    order = np.tile(np.arange(groups * width).reshape(groups, width), (len(turns), 1, 1))
    sign = np.ones(order.shape)
    order[..., :dim] = order[..., :1] + np.abs(turns).argmax(axis=2)[:, None]
    sign[..., :dim] = turns.sum(axis=2)[:, None]
    return order.reshape(len(turns), -1), sign.reshape(len(turns), -1)


def lattice(dim: int, side: int) -> Array:
    """Centres of `side` squares a side, one unit apart about the origin, (side**dim, dim).

    They are numbered as one reads: left to right, and in 2D by rows from the top (+y).
    """
    line = np.arange(side) - (side - 1) / 2
    if dim == 1:
        return line[:, None]
    return np.stack([np.tile(line, side), np.repeat(-line, side)], axis=1)
