"""Small maps of the 3D ids, a column for each policy: its placements, or its paths in flight."""

from itertools import islice
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patheffects import withStroke

from uavgym.drawing.canvas import INK, NO_USERS
from uavgym.drawing.labels import label_places
from uavgym.drawing.team import team_colours
from uavgym.evaluation.actors import Actor
from uavgym.evaluation.rollouts import positions_for
from uavgym.figures.city import draw_buildings, draw_credit
from uavgym.figures.playing import play
from uavgym.figures.style import colour_of, tidy
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task
from uavgym.tasks.space import SpaceTask
from uavgym.world.motion import EPISODE_STEPS
from uavgym.world.users import batch_cells

_HALO = [withStroke(linewidth=2.5, foreground="white")]
_USERS = "#E6B800"
_MOST_LABELLED = 6  # UAVs; the altitudes of more would hide a small map
_MOST_DOTS = 3000


def draw_placements(figure: Any, task: Task, policies: dict[str, Any]) -> None:
    """Where each UAV hovers, and how high, for two typical rows of counts."""
    seen, shown = _typical_counts(task), _mapped(policies)
    panels = figure.subplots(len(seen), len(shown), squeeze=False)
    inches = min(figure.bbox.width / len(shown), figure.bbox.height / len(seen)) / figure.dpi - 0.2
    for column, (name, policy) in zip(panels.T, shown.items(), strict=True):
        column[0].set_title(name, fontsize="medium", parse_math=False)
        placements = positions_for(task, Actor(policy, task, 0), seen)
        for axes, counts, team in zip(column, seen, placements, strict=True):
            _draw_cell(axes, task)
            _tint_squares(axes, task, counts)
            number_squares(axes, task, counts, "x-small")
            axes.plot(*team[:, :2].T, "^", color=colour_of(name), mec="white", ms=9, clip_on=False)
            if len(team) <= _MOST_LABELLED:
                label_uavs(axes, team, [f"{z:.0f} m" for z in team[:, 2]], inches)
    _credit_once(panels)


def draw_paths(figure: Any, task: Task, policies: dict[str, Any]) -> None:
    """One episode on the same users: each UAV's path from above, and its altitude below that."""
    shown = _mapped(policies)
    maps, heights = figure.subplots(2, len(shown), squeeze=False, height_ratios=[2.4, 1])
    for axes, below, (name, policy) in zip(maps, heights, shown.items(), strict=True):
        dots = []
        for step in islice(play(task, policy, 0), EPISODE_STEPS):
            dots.append(step.users.coordinates[:, : _MOST_DOTS // EPISODE_STEPS])
        _draw_cell(axes, task)
        axes.set_title(name, fontsize="medium", parse_math=False)
        axes.plot(*np.hstack(dots), ".", color=_USERS, ms=2.5, mew=0, rasterized=True)
        colours = team_colours(task.uavs, colour_of(name))
        for path, colour in zip(step.path[:, 0].swapaxes(0, 1), colours, strict=True):
            style = {"color": colour, "clip_on": False}
            axes.plot(*path[:, :2].T, lw=1.3, **style)
            axes.plot(*path[0, :2], "o", mfc="white", ms=5, **style)
            axes.plot(*path[-1, :2], "^", mec="white", ms=9, **style)
            below.plot(path[:, 2], lw=1, color=colour)
        below.set_ylim(0, 1.1 * task.keywords().get("max_altitude", step.path[..., 2].max()))
        tidy(below, "slot", "altitude (m)")
        below.tick_params(labelsize="small")
        below.label_outer()
    _credit_once(maps)


def _tint_squares(axes: Any, task: Task, counts: Array) -> None:
    reach, side = task.scenario.half_width, round(task.areas.size**0.5)
    grid = np.asarray(counts, dtype=float).reshape(side, side)
    tint = np.zeros((side, side, 4))
    tint[...] = (1, 0.8, 0, 0)
    tint[..., 3] = 0.55 * (grid / max(grid.max(), 3)) ** 0.7
    axes.imshow(tint, extent=(-reach, reach, -reach, reach), interpolation="nearest", zorder=1.4)


def number_squares(axes: Any, task: Task, counts: Array, size: str) -> None:
    """Each occupied square's count in its corner, unless the squares are too small."""
    reach, side = task.scenario.half_width, round(task.areas.size**0.5)
    corners = (task.areas.centres + np.array([-0.85, 0.85]) / side) * reach
    for corner, count in zip(corners, counts, strict=True):
        if count and side <= 8:
            axes.text(*corner, f"{count:.0f}", va="top", fontsize=size, path_effects=_HALO)


def label_uavs(axes: Any, team: Array, labels: list[str], inches: float) -> None:
    """A label beside each UAV, clear of the counts, on a map about this many `inches` wide."""
    reach, point = axes.get_xlim()[1], 2 / (72 * inches)  # a typographic point, in half-widths
    size = (5.6 * max(map(len, labels)) * point, 10 * point)
    corners = [text.get_position() for text in axes.texts if text.get_transform() is axes.transData]
    counts = np.reshape(corners, (-1, 2)) / reach + (3 * point, -4 * point)
    places = label_places(team[:, :2] / reach, size, 6 * point, counts) * reach
    style = {"fontsize": 8, "fontweight": "bold", "path_effects": _HALO, "zorder": 6}
    for place, label in zip(places, labels, strict=True):
        axes.text(*place, label, ha="center", va="center", **style)


def draw_stations(axes: Any, task: Task, size: float) -> None:
    """A square of this many points for each ground station."""
    assert isinstance(task, SpaceTask)
    if len(stations := task.radio.stations):
        style = {"color": INK, "mec": "white", "ms": size, "clip_on": False, "zorder": 4.5}
        axes.plot(*stations[:, :2].T, "s", label="ground station", **style)


def _mapped(policies: dict[str, Any]) -> dict[str, Any]:
    return {name: policy for name, policy in policies.items() if name != "random"}


def _typical_counts(task: Task) -> Array:
    """Up to two different rows of counts, with as near the median number of users as any."""
    rows = max(2, min(256, batch_cells(task.scenario, 2**16)))
    seen = task.simulator(rows, np.random.default_rng(0)).observe()
    seen = seen[np.sort(np.unique(seen, axis=0, return_index=True)[1])]
    users = seen.sum(axis=1)
    return seen[np.argsort(np.abs(users - np.median(users)), kind="stable")[:2]]


def _draw_cell(axes: Any, task: Task) -> None:
    reach = task.scenario.half_width
    if task.city is not None:
        draw_buildings(axes, task.city).set(alpha=0.45, linewidth=0, rasterized=True)
    elif task.radio_map is not None:
        empty = np.ma.masked_where(task.radio_map.outdoors.T, task.radio_map.outdoors.T)
        extent, grey = (-reach, reach) * 2, ListedColormap([NO_USERS])
        axes.imshow(empty, grey, origin="lower", extent=extent, interpolation="nearest")
        draw_credit(axes, task.radio_map.credit)
    draw_stations(axes, task, 6)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", autoscale_on=False)
    axes.set(xticks=[], yticks=[], xlabel="", ylabel="")


def _credit_once(panels: Any) -> None:
    """Keep the map's credit, which each panel was given, on the last alone."""
    for axes in panels.ravel():
        for text in [text for text in axes.texts if text.get_transform() is axes.transAxes]:
            text.set(visible=axes is panels.ravel()[-1], fontsize="xx-small", in_layout=False)
