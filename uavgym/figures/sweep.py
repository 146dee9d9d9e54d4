"""A sweep's figure: value against load, in a panel for each combination of the other axes."""

import math
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from uavgym.evaluation.results import unit_of
from uavgym.figures.style import colour_of, new_figure, tidy
from uavgym.sweep import Sweep
from uavgym.sweep.jobs import label
from uavgym.sweep.summary import PolicySummary, score_text, summarise

MAX_PANELS = 36
_MARKERS = {"ppo": "o", "a2c": "s", "sac": "^", "dqn": "D"}
_DODGE = 0.018  # between algorithms at one load, so that their intervals do not hide each other


def sweep_figure(sweep: Sweep) -> Figure:
    """Agents as points with 95% intervals across seeds, and the analytical policies as lines."""
    panels: dict[str, list[PolicySummary]] = {}
    for row in summarise(sweep.jobs):
        others = {k: v for k, v in row.scenario.axes.items() if k not in ("mean_users", "density")}
        panels.setdefault(label(others), []).append(row)
    shown = list(panels.items())[:MAX_PANELS]
    columns = len(shown) if len(shown) <= 3 else math.ceil(math.sqrt(len(shown)))
    lines = math.ceil(len(shown) / columns)
    figure = new_figure(max(7.0, 4.4 * columns), 1.0 + 3.4 * lines)

    envs = {job.env for job in sweep.jobs}
    title = "interquartile mean across seeds, with 95% intervals"
    title = f"{envs.pop()}: {title}" if len(envs) == 1 else title.capitalize()
    if len(shown) < len(panels):
        title += f" (the first {len(shown)} of {len(panels):,} panels)"
    figure.suptitle(title, fontsize="medium", parse_math=False)

    legend: dict[str, Any] = {}
    for place, (name, rows) in enumerate(shown, 1):
        axes = figure.add_subplot(lines, columns, place)
        _panel(axes, name, rows)
        legend |= {text: mark for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    if legend:
        figure.legend(
            legend.values(),
            legend.keys(),
            loc="outside lower center",
            ncols=min(len(legend), 3 + 2 * columns),
            frameon=False,
            fontsize="small",
        )
    return figure


def _panel(axes: Any, title: str, rows: list[PolicySummary]) -> None:
    unit = unit_of(rows[0].scenario.keywords)
    if optimum := next((row.optimum for row in rows if row.optimum not in (None, "exact")), None):
        title = f"{title} (optimum: {optimum})".lstrip()
    loads = sorted({_load(row) for row in rows})
    algorithms = list(dict.fromkeys(row.policy for row in rows if row.seeds is not None))
    series: dict[str, list[PolicySummary]] = {}
    for row in sorted(rows, key=_load):
        if row.value.middle is not None:
            series.setdefault(row.policy, []).append(row)
    if not series:
        axes.text(0.5, 0.5, "no job has finished", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        tidy(axes, "mean users per cell, μ", unit, title)
    elif len(loads) == 1:
        _at_one_load(axes, series, algorithms)
        tidy(axes, f"algorithm, at μ = {loads[0]:.4g}", unit, title)
    else:
        _against_load(axes, series, algorithms, loads)
        tidy(axes, "mean users per cell, μ", unit, title)


def _against_load(
    axes: Any, series: dict[str, list[PolicySummary]], algorithms: list[str], loads: list[float]
) -> None:
    if loads[-1] > 10 * loads[0]:
        axes.set_xscale("log")
    # The dodge is a share of the axis, whichever its scale.
    scale = axes.xaxis.get_transform()
    first, last = scale.transform([loads[0], loads[-1]])
    for policy, rows in series.items():
        xs = [_load(row) for row in rows]
        if policy in algorithms:
            shift = (algorithms.index(policy) - (len(algorithms) - 1) / 2) * _DODGE * (last - first)
            _points(axes, policy, scale.inverted().transform(scale.transform(xs) + shift), rows)
            continue
        colour = colour_of(policy)
        values = [row.value.middle for row in rows]
        axes.plot(xs, values, "--", marker="_", ms=10, lw=1.2, color=colour, label=policy)
        axes.fill_between(xs, *zip(*map(_ends, rows), strict=True), color=colour, alpha=0.15, lw=0)
    if len(loads) <= 8:
        axes.set_xticks(loads, [f"{load:.4g}" for load in loads])
        axes.xaxis.set_minor_locator(NullLocator())


def _at_one_load(axes: Any, series: dict[str, list[PolicySummary]], algorithms: list[str]) -> None:
    for policy, (row,) in series.items():
        if policy in algorithms:
            _points(axes, policy, [algorithms.index(policy)], [row])
            if row.score.middle is not None:
                axes.annotate(
                    "score " + score_text(row).replace(" ", "\n", 1),
                    (algorithms.index(policy), row.value.middle),
                    xytext=(6, -4),
                    textcoords="offset points",
                    va="top",
                    fontsize="x-small",
                )
            continue
        axes.axhline(row.value.middle, ls="--", lw=1.2, color=colour_of(policy), label=policy)
        axes.axhspan(*_ends(row), color=colour_of(policy), alpha=0.15, lw=0)
    axes.set_xticks(range(len(algorithms)), algorithms, parse_math=False)
    axes.set_xlim(-0.6, len(algorithms) - 0.4)


def _points(axes: Any, policy: str, xs: Any, rows: list[PolicySummary]) -> None:
    values = [row.value.middle or 0.0 for row in rows]
    lows, highs = zip(*map(_ends, rows), strict=True)
    axes.errorbar(
        xs,
        values,
        yerr=[
            [value - low for value, low in zip(values, lows, strict=True)],
            [high - value for value, high in zip(values, highs, strict=True)],
        ],
        fmt=_MARKERS.get(policy, "o"),
        ms=4.5,
        capsize=3,
        color=colour_of(policy),
        label=policy,
        zorder=3,
    )


def _load(row: PolicySummary) -> float:
    return row.scenario.keywords["mean_users"]


def _ends(row: PolicySummary) -> tuple[Any, Any]:
    middle, low, high = row.value
    return (middle, middle) if low is None else (low, high)
