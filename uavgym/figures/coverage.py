"""A map of the signal that a placement gives, over any buildings."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from uavgym.drawing.canvas import NO_USERS
from uavgym.figures.city import draw_buildings, draw_credit
from uavgym.figures.style import new_figure, shortened
from uavgym.figures.teams import draw_stations, label_uavs, number_squares
from uavgym.scenario.geometry import Array
from uavgym.tasks.space import SpaceTask
from uavgym.world.terrain import Mapped

_PIXELS = 400  # on a side
_MOST_PLACES = 2000  # of a trace
_MARKER, _NO_SIGNAL = "#D50000", "#000000"
_RANGE_DB = 80  # below the strongest signal; anything weaker has the lowest colour


def coverage_figure(task: SpaceTask, positions: Array, counts: list[int] | None = None) -> Figure:
    """The mean SINR on the ground from a placement, with the users that it is for.

    Args:
        task: A task of `UAVDeploy3D-v0`.
        positions: (uavs, 3) metres.
        counts: The users in each square of the grid, if the placement is for those.
    """
    figure = new_figure(7.2, 6.6)
    axes = figure.add_subplot()
    keys = _draw_signal(figure, axes, task, positions)
    axes.set(xlabel="East of the centre (m)", ylabel="North of the centre (m)", autoscale_on=False)
    if task.city is not None:
        draw_buildings(axes, task.city)
    if task.radio_map is not None and not (task.city and task.city.report.get("credit")):
        draw_credit(axes, task.radio_map.credit)
    draw_stations(axes, task, 9)
    _draw_users(axes, task, counts)
    style: dict[str, Any] = {"color": _MARKER, "mec": "white", "mew": 1.2, "ms": 12, "zorder": 5}
    axes.plot(
        *positions[:, :2].T, "^", clip_on=False, label="UAV, with its number and altitude", **style
    )
    label_uavs(axes, positions, [f"{i}: {z:.0f} m" for i, z in enumerate(positions[:, 2])], 4.5)

    center = task.center
    place = "" if center is None else f"\nabout {center[0]:.10g}, {center[1]:.10g}"
    parts = [part for part in task.title if counts is None or not part.startswith("μ =")]
    title = ", ".join(shortened(part, 40) for part in parts)
    axes.set_title(
        f"Planned for {shortened(task.scenario.utility.name, 40)}: {title}{place}",
        fontsize="medium",
        parse_math=False,
        wrap=True,
    )
    if task.radio_map is not None:  # which says itself where users stand
        for ground in list(axes.patches):
            ground.remove()
    keys += axes.get_legend_handles_labels()[0]
    figure.legend(
        handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize="small"
    )
    return figure


def _draw_signal(figure: Figure, axes: Any, task: SpaceTask, positions: Array) -> list[Any]:
    """Draw the SINR with its colour bar, and return what the legend must explain of it."""
    reach = task.scenario.half_width
    line = (np.arange(_PIXELS) + 0.5) * (2 * reach / _PIXELS) - reach
    places = np.stack(np.meshgrid(line, line)).reshape(2, -1)
    sinr = task.coverage(positions, places)
    # A city's buildings and water are drawn over the signal. A radio map has its own ground.
    empty = np.zeros(len(sinr), dtype=bool)
    if isinstance(task.terrain, Mapped):
        empty = task.terrain.spot_of(places) < 0
    heard = 10 * np.log10(sinr[sinr > 0]) if sinr.any() else np.zeros(1)
    low, high = max(heard.min(), heard.max() - _RANGE_DB), heard.max()
    with np.errstate(divide="ignore"):
        decibels = np.where(sinr > 0, np.maximum(10 * np.log10(sinr), low), low - _RANGE_DB)
    image = axes.imshow(
        np.ma.masked_where(empty, decibels).reshape(_PIXELS, _PIXELS),
        colormaps["viridis"].with_extremes(under=_NO_SIGNAL),
        vmin=low - 0.01,
        vmax=high,
        origin="lower",
        extent=(-reach, reach, -reach, reach),
        interpolation="nearest",
        zorder=1,
    )
    axes.set_facecolor(NO_USERS)
    radio = task.radio
    name = "SINR" if radio.shared and radio.transmitters > 1 else "SNR"
    source = "transmitter" if len(radio.stations) else "UAV"
    figure.colorbar(image, label=f"Mean {name} from the strongest {source} (dB)", shrink=0.8)
    keys = [(_NO_SIGNAL, "no signal", not sinr.all()), (NO_USERS, "no users", empty.any())]
    return [Patch(color=colour, label=label) for colour, label, shown in keys if shown]


def _draw_users(axes: Any, task: SpaceTask, counts: list[int] | None) -> None:
    if counts is not None:
        reach = task.scenario.half_width
        edges = np.linspace(-reach, reach, round(len(counts) ** 0.5) + 1)
        axes.hlines(edges, -reach, reach, "#222222", lw=0.5, label="squares, with their counts")
        axes.vlines(edges, -reach, reach, "#222222", lw=0.5)
        number_squares(axes, task, np.array(counts), "large")
    if task.trace is not None:
        fitted = task.trace.take(np.arange(task.trace.train_slots))[0]
        places, rows = np.unique(
            fitted[:: 1 + len(fitted) // _MOST_PLACES], axis=0, return_counts=True
        )
        sizes = 6 + 400 * (rows - 1) / rows.sum()  # many rows at one place make a larger dot
        axes.scatter(
            *places.T, sizes, "white", ec="black", lw=0.6, zorder=4, label="the trace's users"
        )
