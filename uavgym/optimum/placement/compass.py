"""Local maximisation without slopes, of many functions of a few numbers at once."""

from collections.abc import Callable

import numpy as np

from uavgym.scenario.geometry import Array

# (problems (n,), points (n, tries, dim)) -> values (n, tries)
Objective = Callable[[Array, Array], Array]


def compass(
    objective: Objective, starts: Array, strides: Array, low: Array, high: Array, rounds: int = 30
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
        bend = np.maximum(-(ahead + behind), 1e-300)
        reach = np.clip(ahead - behind, -4 * bend, 4 * bend) / (2 * bend)
        top = np.clip(centre + width * (reach[..., None] * axes).sum(1, keepdims=True), low, high)
        tried, found = np.hstack([tried, top]), np.hstack([found, objective(active, top)])
        pick = np.arange(len(active)), found.argmax(axis=1)
        better = found[pick] > base[:, 0] + 1e-12 * np.abs(base[:, 0])
        moved = (np.abs(tried[pick] - centre[:, 0]) / strides).max(axis=1) * better
        here[active[better]], value[active[better]] = tried[pick][better], found[pick][better]
        size[active] = np.clip(moved, size[active] / 4, 2 * size[active])
        active = active[size[active] > 0.01]
        if not len(active):
            break
    return here, value
