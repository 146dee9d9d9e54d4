"""The one rule for ties: of choices that are equal but for rounding, the first wins.

Mirrored placements are often equally good. The last bits of their values depend on the processor,
so a plain `argmax` would give other moves on another machine.
"""

import numpy as np

from uavgym.scenario.geometry import Array

ROUNDING = 1e-12  # of a value in 64 bits, relative to its size


def first_best(values: Array, rounding: float = ROUNDING) -> Array:
    """The first index along the last axis whose value is within `rounding` of the best.

    `rounding` is relative to the size of the best value, which may be negative.
    """
    best = values.max(axis=-1, keepdims=True)
    return (values >= best - rounding * np.abs(best)).argmax(axis=-1)


def shortfalls(values: Array, best: Array, rounding: float = ROUNDING) -> Array:
    """How far each value is below `best`, in whole units of rounding, for a stable sort."""
    return np.rint((best - values) / (rounding * np.abs(best) + 1e-300))
