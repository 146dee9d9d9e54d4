"""The benchmark's figure: values with intervals, the learning curve, and typical moves."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from uavgym.evaluation import Comparison
from uavgym.evaluation.results import unit_of
from uavgym.figures.moves import draw_moves, typical_observations
from uavgym.figures.style import colour_of, new_figure, tidy
from uavgym.tasks import Task


def benchmark_figure(
    task: Task, comparison: Comparison, policies: dict[str, Any], curves: dict[str, Any]
) -> Figure:
    curves = {name: curve for name, curve in curves.items() if curve}
    figure = new_figure(11, 6.6 if task.scenario.dim == 2 else 5.6)
    figure.suptitle(title_of(task), parse_math=False)
    heights = [1.3, 1 if task.scenario.dim == 2 else 0.7]
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
    axes = top.subplots(1, 1 + bool(curves), squeeze=False)[0]
    unit = unit_of(comparison.scenario)
    _values(axes[0], comparison, unit)
    if curves:
        _learning(axes[1], comparison, curves)
        where = "training slots, against held-out levels" if task.trace else "the training users"
        tidy(axes[1], "training steps", f"mean {unit}", f"(b) Learning on {where}")
    goes = "aims" if task.episodic else "flies"
    heading = f"({'c' if curves else 'b'}) Where each policy {goes} for typical counts"
    bottom.suptitle(heading, x=0.01, ha="left", fontsize="medium")
    draw_moves(bottom, task, policies, typical_observations(task, 6))
    return figure


def title_of(task: Task) -> str:
    return ", ".join([task.env_id, *task.title])


def _values(axes: Any, comparison: Comparison, unit: str) -> None:
    for row, result in enumerate(comparison.results):
        colour = colour_of(result.policy)
        axes.errorbar(result.mean, row, xerr=result.ci95, fmt="o", ms=4, capsize=5, color=colour)
        score = "" if result.score is None else f"  (score {result.score:z.3f})"
        axes.annotate(
            f"{result.mean:#.4g}{score}",
            (result.mean + result.ci95, row),
            xytext=(7, 0),
            textcoords="offset points",
            va="center",
            fontsize="small",
        )
    names = [result.policy for result in comparison.results]
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    left, right = axes.get_xlim()
    axes.set_xlim(left, right + 0.42 * (right - left))  # room for the labels
    tidy(axes, f"mean {unit}", "", f"(a) On the same {comparison.steps:,} steps, 95% intervals")


def _learning(axes: Any, comparison: Comparison, curves: dict[str, Any]) -> None:
    for result in comparison.results:
        if result.policy not in (*curves, "random", "perfect-knowledge"):
            level = result.mean if result.exact is None else result.exact
            axes.axhline(level, color=colour_of(result.policy), ls="--", lw=1, label=result.policy)
    for name, curve in curves.items():
        greedy = curve[-1]["greedy_reward"] is not None
        rewards = [point["greedy_reward" if greedy else "reward"] for point in curve]
        label = name if greedy else f"{name}, exploring"
        axes.plot([p["steps"] for p in curve], rewards, color=colour_of(name), lw=1.2, label=label)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend(fontsize="small", loc="lower right", framealpha=0.9, edgecolor="white")
