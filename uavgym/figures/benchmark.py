"""The benchmark's figure: values with intervals, the learning curve, and what the policies do."""

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from uavgym.evaluation import Comparison
from uavgym.evaluation.results import unit_of
from uavgym.figures.moves import draw_moves, typical_observations
from uavgym.figures.style import colour_of, new_figure, tidy
from uavgym.figures.teams import draw_paths, draw_placements
from uavgym.tasks import Task

_WIDTH, _TOP = 11, 3.7  # inches
_CEILING: dict[str, Any] = {"color": "#B00020", "ls": ":", "lw": 1.5}
_SCORE_OF_ONE = {
    "exact": "the exact\noptimum for the {}",
    "searched": "the best that a\nsearch found for the {}",
    "bounded": "the planner",
    "planned": "the planner",
}


def benchmark_figure(
    task: Task, comparison: Comparison, policies: dict[str, Any], curves: dict[str, Any]
) -> Figure:
    curves = {name: curve for name, curve in curves.items() if curve}
    heading, height, draw = _picture(task, len(policies.keys() - {"random"}))
    figure = new_figure(_WIDTH, _TOP + height)
    figure.suptitle(", ".join([task.env_id, *task.title]), parse_math=False)
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[_TOP, height])[:, 0]
    axes = top.subplots(1, 1 + bool(curves), squeeze=False)[0]
    unit = unit_of(comparison.scenario)
    _values(axes[0], comparison, unit)
    if curves:
        _learning(axes[1], comparison, curves)
        where = "training slots, against held-out levels" if task.trace else "the training users"
        tidy(axes[1], "training steps", f"mean {unit}", f"(b) Learning on {where}")
    letter = "c" if curves else "b"
    bottom.suptitle(f"({letter}) {heading}", x=0.01, ha="left", fontsize="medium")
    draw(bottom, task, policies)
    return figure


def _picture(task: Task, columns: int) -> tuple[str, float, Callable[..., Any]]:
    """The bottom panel's heading, its height in inches, and what draws it."""
    side, cell = min(2.4, _WIDTH / columns), f"in a cell {2 * task.scenario.half_width:g} m wide"
    if task.picture == "placements":
        heading = f"Where each policy hovers, and how high, for typical counts {cell}"
        return heading, 2 * side + 0.5, draw_placements
    if task.picture == "paths":
        heading = f"One episode {cell}: paths from ○ to ▲, over all of its users"
        return heading, 1.3 * side + 1.1, draw_paths
    heading = f"Where each policy {'aims' if task.episodic else 'flies'} for typical counts"
    draw = partial(draw_moves, observations=typical_observations(task, 6))
    return heading, 2.9 if task.scenario.dim == 2 else 2.0, draw


def _values(axes: Any, comparison: Comparison, unit: str) -> None:
    results = comparison.results
    for row, result in enumerate(results):
        colour = colour_of(result.policy)
        axes.errorbar(result.mean, row, xerr=result.ci95, fmt="o", ms=4, capsize=5, color=colour)
    if (ceiling := _ceiling(comparison)) is not None:
        axes.axvline(ceiling, **_CEILING, zorder=1)
        label = f"ceiling: score {comparison.score_bound:.4f} "
        axes.text(ceiling, -0.7, label, ha="right", color=_CEILING["color"], size="small")
    axes.set_yticks(range(len(results)), [result.policy for result in results], parse_math=False)
    axes.set_ylim(len(results) - 0.5, -0.5 if ceiling is None else -1.1)  # a row for its label
    tidy(axes, f"mean {unit}", "", f"(a) On the same {comparison.steps:,} steps, 95% intervals")

    _column(axes, 42, "mean", [f"{result.mean:#.4g}" for result in results])
    if any(result.score is not None for result in results):
        scores = ["-" if r.score is None else f"{r.score:z.3f}" for r in results]
        _column(axes, 84, "score", scores)
        spreads = [f" ± {r.score_ci95:.3f}" if r.score_ci95 else "" for r in results]
        _column(axes, 84, "", spreads, "left")
        if meaning := _SCORE_OF_ONE.get(comparison.optimum or ""):
            meaning = meaning.format(comparison.scenario.get("observation", "counts"))
            style = {"textcoords": "offset points", "va": "top", "size": "x-small"}
            axes.annotate(f"Score 1 is {meaning}", (1, 0), (14, -6), "axes fraction", **style)


def _column(axes: Any, points: float, heading: str, cells: list[str], side: str = "right") -> None:
    """A column of text, aligned so many `points` beyond the plot."""
    style = {"textcoords": "offset points", "ha": side, "va": "center", "size": "small"}
    axes.annotate(heading, (1, 1), (points, 4), "axes fraction", weight="bold", **style)
    for row, cell in enumerate(cells):
        axes.annotate(cell, (1, row), (points, 0), axes.get_yaxis_transform(), **style)


def _ceiling(comparison: Comparison) -> float | None:
    """The score's bound as a mean, on the line through the lowest and highest scores."""
    scored = sorted((r.score, r.mean) for r in comparison.results if r.score is not None)
    if comparison.score_bound is None or not scored or scored[0][0] == scored[-1][0]:
        return None
    (low, floor), (high, top) = scored[0], scored[-1]
    return top + (comparison.score_bound - high) * (top - floor) / (high - low)


def _learning(axes: Any, comparison: Comparison, curves: dict[str, Any]) -> None:
    for result in comparison.results:
        if result.policy not in (*curves, "random", "perfect-knowledge"):
            level = result.mean if result.exact is None else result.exact
            axes.axhline(level, color=colour_of(result.policy), ls="--", lw=1, label=result.policy)
    if (ceiling := _ceiling(comparison)) is not None:
        axes.axhline(ceiling, **_CEILING, label="ceiling")
    for name, curve in curves.items():
        greedy = curve[-1]["greedy_reward"] is not None
        rewards = [point["greedy_reward" if greedy else "reward"] for point in curve]
        label = name if greedy else f"{name}, exploring"
        axes.plot([p["steps"] for p in curve], rewards, color=colour_of(name), lw=1.2, label=label)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend(fontsize="small", loc="lower right", framealpha=0.9, edgecolor="white")
