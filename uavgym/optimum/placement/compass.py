"""Local maximisation without slopes, of many functions of a few numbers at once."""

from collections.abc import Callable

import numpy as np

from uavgym.scenario.geometry import Array
from uavgym.theory.ties import first_best

# (problems (n,), points (n, tries, dim)) -> values (n, tries)
Values = Callable[[Array, Array], Array]
ROUNDING = 1e-11  # relative; a smaller rise may differ between processors, and counts as none


def compass(
    objective: Values, starts: Array, strides: Array, low: Array, high: Array, rounds: int = 30
) -> tuple[Array, Array]:
    """From (n, dim) starts, the summits within the bounds and their values.

    Each round tries a stride either way along each axis, and the top of the parabolas through them.
    """
    axes = np.diag(strides)[high > low]
    here, active, size = starts.copy(), np.arange(len(starts)), np.ones(len(starts))
    value = objective(active, here[:, None])[:, 0]
    for _ in range(rounds):
        base, width, centre = value[active, None], size[active, None, None], here[active, None]
        tried = np.clip(centre + width * np.concatenate([axes, -axes]), low, high)
        found = objective(active, tried)
        ahead, behind = np.split(found - base, 2, axis=1)
        noise = ROUNDING * np.abs(base) + 1e-300
        bend, lean = np.maximum(-(ahead + behind), noise), ahead - behind
        reach = np.clip(lean * (np.abs(lean) > noise), -4 * bend, 4 * bend) / (2 * bend)
        reach = np.rint(reach * 1024) / 1024  # so that the values' last bits move nothing
        top = np.clip(centre + width * (reach[..., None] * axes).sum(1, keepdims=True), low, high)
        tried, found = np.hstack([tried, top]), np.hstack([found, objective(active, top)])
        pick = np.arange(len(active)), first_best(found, ROUNDING)
        better = found[pick] > (base + noise)[:, 0]
        moved = (np.abs(tried[pick] - centre[:, 0]) / strides).max(axis=1) * better
        here[active[better]], value[active[better]] = tried[pick][better], found[pick][better]
        size[active] = np.clip(moved, size[active] / 4, 2 * size[active])
        active = active[size[active] > 0.01]
        if not len(active):
            break
    return here, value
