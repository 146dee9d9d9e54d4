"""Maps of where policies send the UAV."""

from typing import Any

import numpy as np

from uavgym.evaluation.actors import Actor
from uavgym.evaluation.rollouts import positions_for
from uavgym.figures.style import colour_of
from uavgym.scenario.geometry import SECTOR_SIGNS, Array
from uavgym.tasks import Task
from uavgym.theory.counts import distinct_rows, distinct_shapes
from uavgym.world.users import batch_cells

_NO_MAP = ("random", "perfect-knowledge")  # their moves do not follow from the observation
# Sizes differ, so that policies which agree can all be seen.
_MARKERS = {
    "center": ("+", 9),
    "majority-vote": ("s", 13),
    "majority-vote-single": ("D", 11),
    "best-fixed": ("D", 7),
    "count-optimal": ("o", 9),
    "fitted": ("p", 11),
    "ppo-own": ("+", 8),
}


def typical_observations(task: Task, most: int) -> Array:
    """One observation for each of the commonest patterns of counts."""
    fleets = max(1, min(20_000, batch_cells(task.scenario, 2**18)) // task.rows)
    seen = task.simulator(fleets * task.rows, np.random.default_rng(0)).observe()
    occupied = seen[:, : task.scenario.sectors].any(axis=1)
    seen = seen[occupied] if occupied.any() else seen
    counts = seen[:, : task.scenario.sectors]
    # Turning the cell makes no new pattern, unless the users are lopsided.
    pattern = (distinct_rows(counts) if task.source else distinct_shapes(task.scenario, counts))[-1]
    _, first, frequency = np.unique(pattern, return_index=True, return_counts=True)
    return seen[first[np.argsort(-frequency, kind="stable")[:most]]]


def draw_moves(
    figure: Any, task: Task, policies: dict[str, Any], observations: Array, rows: int = 1
) -> Any:
    """A small map of the cell for each observation, and one legend. Returns the axes."""
    reach, flat = task.scenario.half_width, task.scenario.dim == 1
    moves = {
        name: positions_for(task, Actor(policy, task, 0), observations)
        for name, policy in policies.items()
        if name not in _NO_MAP
    }
    columns = -(-len(observations) // rows)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for i, (axes, observation) in enumerate(zip(panels, observations, strict=False)):
        axes.axvline(0, color="#DDDDDD", lw=0.8, zorder=0)
        axes.axhline(0, color="#DDDDDD", lw=0.8, zorder=0)
        for signs, count in zip(SECTOR_SIGNS[task.scenario.dim], observation, strict=False):
            x, y = 0.92 * reach * signs[0], 0.8 * reach * (0.9 if flat else signs[1])
            side = "right" if x > 0 else "left"
            axes.text(x, y, f"{count:.0f}", ha=side, va="center", fontweight="bold")
        for name, positions in moves.items():
            marker, size = _MARKERS.get(name, ("x", 6))
            x, y = positions[i, 0], 0 if flat else positions[i, 1]
            style = {"color": colour_of(name), "ms": size, "mfc": "none", "mew": 1.5}
            axes.plot(x, y, marker, label=name if i == 0 else None, **style)
        ticks = [-reach / 2, 0, reach / 2]
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=ticks, xlabel="x (m)")
        axes.set(yticks=[] if flat else ticks, ylabel="" if flat else "y (m)")
        axes.set_box_aspect(0.5 if flat else 1)
        axes.tick_params(labelsize="small")
        axes.label_outer()
    figure.legend(loc="outside lower center", ncols=len(moves), frameon=False, borderpad=0.9)
    return panels
