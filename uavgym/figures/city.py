"""A city's buildings and water, from above."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from uavgym.cities import City
from uavgym.figures.style import new_figure, shortened

# Neither starts at white, which is open ground.
_GREYS = ListedColormap(colormaps["Greys"](np.linspace(0.25, 0.9, 256)))
_COLOURS = colormaps["viridis_r"]
_WATER = {"facecolor": "#BFE0F5", "edgecolor": "#5B9BC8", "label": "water"}
_KEPT_OUT = {"facecolor": "#F3E9DC", "edgecolor": "#A6611A", "hatch": "////", "label": "kept out"}


def draw_buildings(axes: Any, city: City, shade: bool = False) -> PathCollection:
    """Draw the cell's footprints and water, with labelled axes and any credit that the data needs.

    Args:
        axes: Matplotlib's axes, whose units become metres.
        city: The city.
        shade: Show heights in colour. Otherwise they are grey, to lie over other colours.

    Returns:
        The footprints, which a colour bar takes.
    """
    for areas, style in ((city.water, _WATER), (city.keep_out, _KEPT_OUT)):
        if areas:
            path = Path.make_compound_path(*(Path(ring, closed=True) for ring in areas.rings))
            axes.add_patch(PathPatch(path, linewidth=0.4, zorder=1.3, **style))
    footprints = sorted(city.footprints(), key=lambda footprint: footprint[1])  # towers on top
    heights = np.array([height for _, height in footprints])
    outlines = [
        Path.make_compound_path(*(Path([*ring, ring[0]], closed=True) for ring in rings))
        for rings, _ in footprints
    ]
    buildings = PathCollection(
        outlines,
        array=heights,
        cmap=_COLOURS if shade else _GREYS,
        norm=PowerNorm(0.5, 0, heights.max(initial=1)),  # a few towers would wash out the rest
        edgecolors="#333333",
        linewidths=0.2,
        zorder=1.5,
    )
    axes.add_collection(buildings, autolim=False)
    span = (-city.half_width, city.half_width)
    axes.set(xlim=span, ylim=span, aspect="equal")
    axes.set(xlabel="East of the centre (m)", ylabel="North of the centre (m)")
    draw_credit(axes, city.report.get("credit"))
    return buildings


def draw_credit(axes: Any, credit: str | None) -> None:
    """Say whose data this is, if anyone's, in the corner of the axes."""
    if credit:
        axes.text(
            0.99,
            0.01,
            shortened(credit, 100),
            transform=axes.transAxes,
            ha="right",
            va="bottom",
            fontsize="x-small",
            bbox={"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 2},
            zorder=10,
            parse_math=False,
        )


def city_figure(city: City) -> Figure:
    """The buildings of the cell, coloured by height."""
    figure = new_figure(7.2, 6.4)
    axes = figure.add_subplot()
    figure.colorbar(draw_buildings(axes, city, shade=True), label="Height (m)", shrink=0.8)
    name = shortened(city.name, 60)
    place = "" if city.center is None else f" at {city.center[0]:.10g}, {city.center[1]:.10g}"
    count = city.report["buildings"]
    axes.set_title(
        f"{name}\n{count:,} building{'s' * (count != 1)} in the cell{place}",
        fontsize="medium",
        parse_math=False,
    )
    if city.water or city.keep_out:
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return figure
