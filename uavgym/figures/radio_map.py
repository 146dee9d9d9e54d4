"""A radio map's gains, from above."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from numpy.typing import NDArray

from uavgym.figures.style import new_figure, shortened
from uavgym.radio_maps import RadioMap

_NO_USERS, _NO_SIGNAL = "#DDDDDD", "#000000"
_COLOURS = colormaps["viridis"].with_extremes(bad=_NO_USERS, under=_NO_SIGNAL)
_RANGE_DB = 60  # below the strongest gain; anything weaker has the lowest colour


def radio_map_figure(radio_map: RadioMap) -> Figure:
    """The gains from the free hover point nearest the centre, beside the best from any point.

    Args:
        radio_map: The map.

    Returns:
        The figure, with the map's credit on it.
    """
    free = np.argwhere(radio_map.free)
    offsets = (free[:, :2] - radio_map.free.shape[0] // 2) * radio_map.position_step
    nearest = np.lexsort((-free[:, 2], np.hypot(*offsets.T)))[0]  # the highest of equals
    (east, north), altitude = offsets[nearest], radio_map.altitudes[free[nearest, 2]]
    panels = {
        f"From ({east:g}, {north:g}) m, at {altitude:g} m up": radio_map.gain[tuple(free[nearest])],
        "From the best hover point for each place": np.fmax.reduce(radio_map.gain, axis=(0, 1, 2)),
    }
    figure = gain_panels(panels, radio_map.half_width, radio_map.credit)
    mark_uav(figure.axes[0], east, north)
    figure.suptitle(shortened(radio_map.name, 60), parse_math=False)
    return figure


def gain_panels(
    panels: dict[str, NDArray[np.floating]], half_width: float, credit: str | None
) -> Figure:
    """Rasters of gains side by side, on one scale in dB.

    Args:
        panels: Each panel's title and its (ground x, ground y) linear gains, NaN where nobody is.
        half_width: Half the cell's width, in metres.
        credit: Whose data this is, if anyone's.

    Returns:
        The figure, whose first axes are the panels.
    """
    figure = new_figure(4.8 * len(panels) + 1, 5.4)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    heard = 10 * np.log10(np.concatenate([gains[gains > 0] for gains in panels.values()]))
    scale = Normalize(max(min(heard.min(), heard.max() - 1), heard.max() - _RANGE_DB), heard.max())
    for axes, (title, gains) in zip(row, panels.items(), strict=True):
        image = _draw_gains(axes, gains, half_width, scale)
        axes.set_title(title, fontsize="medium", parse_math=False)
        axes.set_xlabel("East of the centre (m)")
    row[0].set_ylabel("North of the centre (m)")
    figure.colorbar(image, ax=row, label="Mean power gain (dB)", shrink=0.8)
    keys = [Patch(color=_NO_SIGNAL, label="No signal"), Patch(color=_NO_USERS, label="No users")]
    figure.legend(handles=keys, loc="outside lower left", ncols=2, frameon=False)
    if credit:
        style: dict[str, Any] = {"ha": "right", "fontsize": "small", "parse_math": False}
        figure.text(0.99, 0.025, shortened(credit, 100), **style)
    return figure


def mark_uav(axes: Any, east: float, north: float) -> None:
    """Mark the place, in metres, over which a UAV hovers."""
    axes.plot(
        east, north, "^", markersize=10, color="white", markeredgecolor="black", clip_on=False
    )


def _draw_gains(axes: Any, gains: NDArray[Any], half_width: float, scale: Any) -> AxesImage:
    with np.errstate(divide="ignore"):
        decibels = np.maximum(10 * np.log10(gains), scale.vmin + 0.01)
    decibels[gains == 0] = scale.vmin - 1
    extent = (-half_width, half_width) * 2
    return axes.imshow(
        decibels.T, _COLOURS, scale, interpolation="nearest", origin="lower", extent=extent
    )
