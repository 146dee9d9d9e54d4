"""Draw the paper's Figures 3 to 8 from the rows of their CSV files."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle

from uavgym.evaluation.results import unit_of
from uavgym.figures.style import SERIES, colour_of, new_figure, tidy
from uavgym.scenario.objectives import BUILT_IN

Rows = list[dict[str, Any]]

# Label, marker and line. In 1D success two schemes coincide, and both have to stay visible.
_SCHEMES = {
    "perfect-knowledge": ("perfect knowledge", "^", "none"),
    "count-optimal": ("exact counts", "s", "-"),
    "majority-vote": ("majority vote", "o", "--"),
    "center": ("non-adaptive", "v", "-"),
    "ppo": ("PPO", "x", "none"),
}
_MARKERS = "os^v"
_BETA_STAR = r"optimal displacement factor $\beta^*$"
_LEGEND = {"edgecolor": "#CCCCCC", "fancybox": False, "fontsize": "small"}


def draw(number: int, rows: Rows) -> Figure:
    """Theory is a line, and simulation is markers with intervals."""
    panels = _split(rows, "panel")
    if number == 3:
        return _coverage_disks(panels)
    painters: dict[int, tuple[Callable[[Any, Rows, str], None], ...]] = {
        4: (_against_beta, _schemes),
        5: (_against_beta, _schemes),
        6: (_beta_against_load, _schemes),
        7: (_beta_against_radius, _schemes),
        8: (_beta_against_load, _against_beta),
    }
    left, right = painters[number]
    thresholds = list(_split(panels["b"], "coverage_radius").values())
    figure = new_figure(4.4 * (1 + len(thresholds)), 4.2)
    first, *others = figure.subplots(1, 1 + len(thresholds))
    left(first, panels["a"], "(a)")
    for axes, part in zip(others, thresholds, strict=True):
        right(axes, part, "(b)")
    for axes in others[1:]:
        axes.get_legend().remove()
    note = "Lines: theory. Markers: simulation, with 95% intervals."
    if any(row["quantity"] == "beta_star" for row in rows):
        note += r" A bar on $\beta^*$ spans every $\beta$ that ties with the best."
    figure.supxlabel(note, fontsize="small", color="#555555")
    return figure


def _split(rows: Rows, key: str) -> dict[Any, Rows]:
    values = dict.fromkeys(row[key] for row in rows)
    return {value: [row for row in rows if row[key] == value] for value in values}


def _curve(axes: Any, rows: Rows, x: str, colour: str, label: str, marker: str, line: str) -> None:
    exact = [row for row in rows if row["theory"] is not None]
    axes.plot([r[x] for r in exact], [r["theory"] for r in exact], color=colour, linestyle=line)
    drawn = [row for row in rows if row["simulation"] is not None]
    size = 6 if marker in "sx" else 4.5
    style = {"color": colour, "marker": marker, "markersize": size, "markerfacecolor": "white"}
    axes.errorbar(
        [row[x] for row in drawn],
        [row["simulation"] for row in drawn],
        [
            [row["simulation"] - row["low"] for row in drawn],
            [row["high"] - row["simulation"] for row in drawn],
        ],
        linestyle="none",
        elinewidth=1,
        zorder=3,
        **style,
    )
    axes.plot([], [], label=label, linestyle=line, **style)


def _per_area(row: dict[str, Any]) -> str:
    return "m" if row["dim"] == 1 else "m²"


def _load(row: dict[str, Any]) -> str:
    mantissa, exponent = f"{row['density']:.0e}".split("e")
    factor = "" if mantissa == "1" else rf"{mantissa} \times "
    density = rf"$\lambda = {factor}10^{{{int(exponent)}}}$/{_per_area(row)}"
    return f"{density} (μ = {row['mean_users']:g})"


def _threshold(row: dict[str, Any]) -> str:
    return f"ρ = {row['coverage_radius']:g} m (SNR ≥ {row['snr_threshold_db']:.1f} dB)"


def _load_axis(axes: Any, row: dict[str, Any], ylabel: str, title: str) -> None:
    tidy(axes, f"user density λ (per {_per_area(row)})", ylabel, title)
    axes.set_xscale("log")
    area = row["mean_users"] / row["density"]
    top = axes.secondary_xaxis("top", functions=(lambda x: x * area, lambda x: x / area))
    top.set_xlabel("mean users μ", fontsize="small")
    top.xaxis.set_major_formatter("{x:g}")
    top.tick_params(labelsize="small")


def _against_beta(axes: Any, rows: Rows, panel: str) -> None:
    first = rows[0]
    by_radius = BUILT_IN[first["objective"]].counts_successes
    curves = _split(rows, "coverage_radius" if by_radius else "mean_users").values()
    star = {"marker": "*", "markersize": 12, "linestyle": "none", "zorder": 4}
    for curve, colour, marker in zip(curves, SERIES, _MARKERS, strict=False):
        kinds = _split(curve, "quantity")
        best = kinds["maximum"][0]
        label = _threshold(best) if by_radius else _load(best)
        _curve(axes, kinds["value"], "beta", colour, label, marker, "-")
        axes.plot(best["beta"], best["theory"], color=colour, **star)
    axes.plot([], [], color="#555555", label=r"$\beta^*$", **star)
    what = f"middle of {first['cells']} cells" if first["cells"] > 1 else "majority vote"
    title = f"{panel} {first['dim']}D, {what}" + (f", μ = {first['mean_users']:g}" * by_radius)
    tidy(axes, "displacement factor β", unit_of(first), title)
    if by_radius:
        axes.set_ylim(0, 1)
    axes.legend(loc="lower center" if by_radius else "lower left", **_LEGEND)


def _schemes(axes: Any, rows: Rows, panel: str) -> None:
    first, policies = rows[0], _split(rows, "policy")
    for policy, look in _SCHEMES.items():
        if policy in policies:
            _curve(axes, policies[policy], "density", colour_of(policy), *look)
    success = BUILT_IN[first["objective"]].counts_successes
    title = (
        f"{panel} {first['dim']}D, {_threshold(first) if success else 'each scheme at its best'}"
    )
    _load_axis(axes, first, unit_of(first), title)
    axes.legend(loc="upper right", **_LEGEND)


def _beta_against_load(axes: Any, rows: Rows, panel: str) -> None:
    fleets = _split(rows, "cells")
    for (cells, curve), marker in zip(fleets.items(), _MARKERS, strict=False):
        label = f"{cells} UAVs, middle cell" if cells > 1 else "one UAV"
        policy = "majority-vote" if cells == max(fleets) else "majority-vote-single"
        _curve(axes, curve, "density", colour_of(policy), label, marker, "-")
    _load_axis(axes, rows[0], _BETA_STAR, f"{panel} {rows[0]['dim']}D, majority vote")
    axes.set_ylim(0, 0.55)
    axes.legend(loc="lower left", **_LEGEND)


def _beta_against_radius(axes: Any, rows: Rows, panel: str) -> None:
    half = rows[0]["half_width"] / 2
    axes.fill([0, half, 0], [0, 0.5, 1], color="#DDDDDD", label=r"every $\beta$ here is optimal")
    curves = _split([row for row in rows if row["coverage_radius"] >= half], "density").values()
    for curve, colour, marker in zip(curves, SERIES, _MARKERS, strict=False):
        _curve(axes, curve, "coverage_radius", colour, _load(curve[0]), marker, "-")
    tidy(axes, "coverage radius ρ (m)", _BETA_STAR, f"{panel} 2D, majority vote")
    axes.set(xlim=(0, rows[-1]["coverage_radius"]), ylim=(-0.02, 1))
    axes.legend(loc="upper right", **_LEGEND)


def _coverage_disks(panels: dict[str, Rows]) -> Figure:
    figure = new_figure(12, 3.9)
    looks = [(SERIES[3], "--", "white", 9, "μ → 0"), (SERIES[0], "-", SERIES[0], 4.5, "μ → ∞")]
    handles = [
        Line2D([], [], color=c, ls=line, marker="o", mfc=face, ms=size, label=label)
        for c, line, face, size, label in looks
    ]
    for axes, (panel, rows) in zip(
        figure.subplots(1, len(panels), sharey=True), panels.items(), strict=True
    ):
        rho = rows[0]["coverage_radius"] / rows[0]["half_width"]
        sector = Rectangle((0, 0), 1, 1, color="#E8E8E8", label="fullest sector")
        axes.add_patch(sector)
        axes.add_patch(Rectangle((-1, -1), 2, 2, fill=False))
        axes.plot([-1, 1, None, 0, 0], [0, 0, None, -1, 1], color="#999999", linewidth=0.8)
        for row, (colour, line, face, size, _) in zip(rows, looks, strict=True):
            beta = row["theory"]
            width = 2.5 if line == "--" else 1.3  # the two coincide in (a)
            axes.add_patch(Circle((beta, beta), rho, fill=False, ec=colour, ls=line, lw=width))
            axes.plot(beta, beta, "o", color=colour, markerfacecolor=face, markersize=size)
        betas = " and ".join(f"{row['theory']:.2f}" for row in rows)
        tidy(axes, "x / R", "y / R" * (panel == "a"), f"({panel}) ρ = {rho:g}R: β* = {betas}")
        axes.grid(False)
        axes.set(xlim=(-1.45, 1.45), ylim=(-1.45, 1.45), aspect="equal")
        axes.set(xticks=(-1, 0, 1), yticks=(-1, 0, 1))
    figure.legend(handles=[*handles, sector], loc="outside lower center", ncols=3, frameon=False)
    return figure
