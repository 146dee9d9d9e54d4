"""A map of where a trace's users are."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import StrMethodFormatter

from uavgym.figures.style import new_figure
from uavgym.scenario.geometry import SECTOR_SIGNS, sector_of
from uavgym.traces import Trace
from uavgym.traces.trace import MAP_REACH

_CELL_COLOUR = "#D55E00"  # Okabe and Ito's vermilion, which viridis does not contain


def density_figure(trace: Trace) -> Figure:
    """The file's rows around the cell, with each sector's share of the users in it."""
    radius, reach = trace.half_width, MAP_REACH * trace.half_width
    figure = new_figure(7.2, 6.4)
    axes = figure.add_subplot()
    counts = trace.surroundings
    image = axes.imshow(
        np.ma.masked_equal(counts.T, 0),
        origin="lower",
        extent=(-reach, reach, -reach, reach),
        norm=LogNorm(1, max(10, counts.max())),
        cmap="viridis_r",
        interpolation="nearest",
    )
    label = f"Rows per square of {2 * reach / len(counts):,.4g} m"
    bar = figure.colorbar(image, label=label, shrink=0.8, format=StrMethodFormatter("{x:,.0f}"))
    bar.minorticks_off()

    halo = [withStroke(linewidth=3, foreground="white")]
    for lines in (axes.hlines, axes.vlines):
        lines([-radius, 0, radius], -radius, radius, colors=_CELL_COLOUR, path_effects=halo)
    shares = np.bincount(sector_of(trace.positions.T), minlength=4) / len(trace.positions)
    for (east, north), share in zip(SECTOR_SIGNS[2], shares, strict=True):
        axes.text(
            east * radius / 2,
            north * radius * 1.13,
            f"{share:.0%}",
            ha="center",
            va="center",
            weight="bold",
            path_effects=halo,
        )

    name = trace.name if len(trace.name) <= 60 else f"{trace.name[:57]}..."
    axes.set_title(
        f"{name}\n{len(trace.positions):,} users in the cell at "
        f"{trace.center[0]:.10g}, {trace.center[1]:.10g}, and each sector's share",
        fontsize="medium",
        parse_math=False,
    )
    axes.set_xlabel("East of the centre (m)")
    axes.set_ylabel("North of the centre (m)")
    return figure
