"""One colour for each policy everywhere, and saving a figure."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from uavgym._files import atomic

# Okabe and Ito's palette, which stays distinct under colour blindness, and some of Paul Tol's.
_COLOURS = {
    "center": "#666666",
    "random": "#BBBBBB",
    "majority-vote": "#0072B2",
    "majority-vote-single": "#56B4E9",
    "count-optimal": "#009E73",
    "best-fixed": "#56B4E9",
    "fitted": "#E69F00",
    "k-means": "#999933",
    "follow": "#999933",
    "k-means-positions": "#44AA99",
    "pacing": "#DDCC77",
    "clear-or-blocked": "#117733",
    "map-blind": "#AA4499",
    "planner": "#000000",
    "perfect-knowledge": "#000000",
    "ppo": "#D55E00",
    "ppo-own": "#CC79A7",
    "a2c": "#CC79A7",
    "sac": "#332288",
    "dqn": "#CC6677",
}
SERIES = ("#332288", "#44AA99", "#999933", "#882255", "#88CCEE")  # for curves that are not policies
_DPI = 150


def colour_of(policy: str) -> str:
    return _COLOURS.get(policy, "#882255")


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def new_figure(width: float, height: float) -> Figure:
    """Sizes are in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def tidy(axes: Any, xlabel: str, ylabel: str, title: str = "") -> None:
    """Label the axes. The title may hold a user's text, so it is never read as mathtext."""
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.set_title(title, loc="left", fontsize="medium", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E8E8E8", linewidth=0.6)
    axes.set_axisbelow(True)


def save_figure(figure: Figure, *paths: Path) -> None:
    """Write one file for each path, in the format of its suffix."""
    from matplotlib import rc_context

    # Lay it out now, or savefig would draw it once more for each file to do so.
    figure.set_dpi(_DPI)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    for path in paths:
        with atomic(path) as scratch, rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3
            figure.savefig(scratch, dpi=_DPI)
