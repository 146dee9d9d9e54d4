"""A map of the signal that a placement gives, over any buildings."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from uavgym.figures.city import draw_buildings
from uavgym.figures.style import new_figure, shortened
from uavgym.figures.teams import label_uavs, number_squares
from uavgym.scenario.geometry import Array
from uavgym.tasks import Task

_PIXELS = 400  # on a side
_MOST_PLACES = 2000  # of a trace
_MARKER = "#D50000"


def coverage_figure(task: Task, positions: Array, counts: list[int] | None = None) -> Figure:
    """The mean SINR on the ground from UAVs at (uavs, 3) metres, with the users they are for."""
    reach = task.scenario.half_width
    line = (np.arange(_PIXELS) + 0.5) * (2 * reach / _PIXELS) - reach
    sinr = task.coverage(positions, np.stack(np.meshgrid(line, line)).reshape(2, -1))
    decibels = 10 * np.log10(np.maximum(sinr, 1e-30)).reshape(_PIXELS, _PIXELS)

    figure = new_figure(7.2, 6.6)
    axes = figure.add_subplot()
    image = axes.imshow(
        decibels, origin="lower", extent=(-reach, reach, -reach, reach), interpolation="nearest"
    )
    name = "SNR" if task.keywords()["spectrum"] == "separate" or task.uavs == 1 else "SINR"
    figure.colorbar(image, label=f"Mean {name} from the strongest UAV (dB)", shrink=0.8)
    axes.set(xlabel="East of the centre (m)", ylabel="North of the centre (m)", autoscale_on=False)
    if task.city is not None:
        draw_buildings(axes, task.city)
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
        f"Planned for {task.scenario.objective}: {title}{place}",
        fontsize="medium",
        parse_math=False,
        wrap=True,
    )
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    return figure


def _draw_users(axes: Any, task: Task, counts: list[int] | None) -> None:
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
