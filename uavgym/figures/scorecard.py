"""The suite's figure: a panel of scores for each task."""

import math
import textwrap
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from uavgym.figures.style import colour_of, new_figure, tidy

_LOWEST = -0.3  # a bar stops here, and its label has the score


class Bar(NamedTuple):
    policy: str
    score: float | None
    ci95: float | None
    text: str
    learned: bool


class Panel(NamedTuple):
    title: str
    bars: list[Bar]
    bound: float | None = None


def scorecard_figure(panels: list[Panel], notes: list[str]) -> Figure:
    """Trained agents are solid, and baselines pale. A bound is a dotted line."""
    columns = min(3, len(panels))
    lines = math.ceil(len(panels) / columns)
    rows = max(3, *(len(panel.bars) for panel in panels))
    longest = max((len(bar.policy) for panel in panels for bar in panel.bars), default=0)
    width = max(6.0, columns * (3.6 + 0.08 * max(longest, 13)))
    caption = textwrap.wrap(" ".join(notes), round(15.5 * width))
    figure = new_figure(width, lines * (0.85 + 0.23 * rows) + 0.16 * len(caption) + 0.1)
    figure.set_layout_engine("constrained", wspace=0.08)
    ends = [bar.score or 0 for panel in panels for bar in panel.bars]
    highest = max(1.1, *ends, *(panel.bound or 0 for panel in panels)) + 0.05
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(lines, columns, place)
        _panel(axes, panel)
        axes.set(xlim=(_LOWEST, highest), ylim=(rows - 0.4, -0.6))
    figure.supxlabel("\n".join(caption), x=0.01, ha="left", fontsize=8, parse_math=False)
    return figure


def _panel(axes: Any, panel: Panel) -> None:
    bound = "" if panel.bound is None else f", at most {panel.bound:.4f}"
    tidy(axes, "score", "", panel.title + bound)
    axes.grid(axis="y", visible=False)
    for level in (0, 1):
        axes.axvline(level, color="#444444", linewidth=0.8)
    if panel.bound is not None:
        axes.axvline(panel.bound, color="#444444", linewidth=1, linestyle=":")
    for row, bar in enumerate(panel.bars):
        if bar.score is not None:
            colour, alpha = colour_of(bar.policy), 1 if bar.learned else 0.5
            axes.barh(row, bar.score, 0.7, color=colour, alpha=alpha)
            axes.errorbar(bar.score, row, xerr=bar.ci95, color="black", linewidth=1, capsize=2)
            if bar.score < _LOWEST:
                axes.plot(_LOWEST, row, "<", color="black", markersize=5, clip_on=False)
    places = range(len(panel.bars))
    axes.set_xticks([0, 0.5, 1])
    axes.set_yticks(places, [bar.policy for bar in panel.bars], fontsize=9, parse_math=False)
    right = axes.secondary_yaxis("right")
    right.set_yticks(places, [bar.text for bar in panel.bars], fontsize=8)
    right.spines["right"].set_visible(False)
    for each in (axes, right):
        each.tick_params(axis="y", length=0)
