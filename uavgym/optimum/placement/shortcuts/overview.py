"""Where a lone UAV's climbs over open ground begin: the peaks of a lattice over the whole cell."""

import math
from collections.abc import Callable

import numpy as np

from uavgym.optimum.placement.batches import Batch
from uavgym.scenario.geometry import Array
from uavgym.theory.search import cell_grid, highest, peaks
from uavgym.world.sensors import Grid

_BANDS = 3  # of three altitudes each
_VALUES = 2**19  # held at once
_CROWDED = 64  # occupied squares, past which a Fourier transform is quicker than their sum


def on_a_grain(table: Array) -> Array:
    """`table` in whole numbers, whose sums over whole counts do not depend on their order."""
    return np.rint(table * (2**30 / (np.abs(table).max() or 1)))


class Overview:
    """`mean(level, x, y)` is the payoff over a square at that offset, for levels from 0 to `top`.

    A square's width is the finest detail in such a mean. So the lattice has several steps to a
    square, and takes in every square's centre and corners, where a short reach has its summits.
    """

    def __init__(self, grid: Grid, top: int, mean: Callable[[Array, Array, Array], Array]) -> None:
        halves = max(math.ceil(16 / grid.side), min(4, 64 // grid.side))  # steps in half a square
        side = 2 * halves * grid.side + 1
        rise = np.linspace(0, 1, 3 * _BANDS) if top else np.zeros(1)
        levels = np.rint(np.arccos(1 - 2 * rise) * top / np.pi)
        flat = cell_grid(2, grid.half_width, side)
        self._points = np.c_[np.tile(flat, (len(levels), 1)), levels.repeat(len(flat))]
        self._bands = (_BANDS, 3) if top else (1, 1)
        # Small squares make many summits of nearly one height.
        self._near, self._most = (0.97, 4) if grid.side <= 4 else (0.94, 8)

        pitch, reach = 2 * grid.half_width / (side - 1), side - 1 - halves
        offsets = np.arange(-reach, reach + 1) * pitch
        self._means = on_a_grain(mean(levels[:, None, None], offsets[:, None], offsets))
        firsts = reach - halves - 2 * halves * np.arange(grid.side)
        self._by_square = [
            self._means[:, row : row + side, left : left + side]
            for row in firsts
            for left in firsts
        ]
        self._grid, self._steps = grid, 2 * halves
        self._shape = (16 * math.ceil(len(offsets) / 16),) * 2
        self._spectrum = np.fft.rfft2(self._means, self._shape)

    def starts(self, batch: Batch) -> tuple[Array, Array]:
        """The row that each start is for, and the starts as (x, y, level)."""
        size, owners, starts = max(1, _VALUES // len(self._points)), [], []
        for first in range(0, len(batch), size):
            rows = np.arange(first, min(first + size, len(batch)))
            owner, point = self._peaks(self._values(batch.take(rows)))
            owners.append(rows[owner])
            starts.append(self._points[point])
        return np.concatenate(owners), np.concatenate(starts)

    def _values(self, batch: Batch) -> Array:
        """(rows, points) the users' summed payoff."""
        if batch.slots > _CROWDED:
            return np.array([self._convolved(row) for row in batch.dense(self._grid.size)])
        values = np.zeros((len(batch), *self._by_square[0].shape))
        for total, squares, users in zip(values, batch.squares.T, batch.users.T, strict=True):
            for square, count in zip(squares.tolist(), users.tolist(), strict=True):
                total += self._by_square[square] if count == 1 else count * self._by_square[square]
        return values.reshape(len(batch), -1)

    def _convolved(self, counts: Array) -> Array:
        """One row of `_values`, at a cost that does not grow with the squares occupied."""
        side, steps = self._grid.side, self._steps
        users = np.zeros((1, *[(side - 1) * steps + 1] * 2))
        users[0, ::steps, ::steps] = counts.reshape(side, side)
        wrapped = np.fft.irfft2(self._spectrum * np.fft.rfft2(users, self._shape), self._shape)
        whole = slice(users.shape[1] - 1, self._means.shape[1])  # where nothing wrapped round
        return np.rint(wrapped[:, whole, whole]).ravel()

    def _peaks(self, values: Array) -> tuple[Array, Array]:
        """The rows and points of the highest peaks, sought in each band of altitude."""
        bands, depth = self._bands
        banded = values.reshape(len(values) * bands, depth, -1)
        band, column = peaks(banded.max(axis=1), 2, self._most)
        owner, height = band // bands, banded[band, :, column]
        point = (band % bands * depth + height.argmax(axis=1)) * banded.shape[2] + column
        close = height.max(axis=1) >= self._near * values.max(axis=1)[owner]
        kept = np.flatnonzero(close)[highest(owner[close], height.max(axis=1)[close], self._most)]
        return owner[kept], point[kept]
