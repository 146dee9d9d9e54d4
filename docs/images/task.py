"""Draws task.png, the picture of the paper's task."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import uavgym
from uavgym.figures.style import colour_of, new_figure, save_figure

SEED = 10


def label(axes: Any, title: str) -> None:
    axes.axhline(0, color="#CCCCCC", zorder=0)
    axes.axvline(0, color="#CCCCCC", zorder=0)
    axes.set(xlim=(-1000, 1000), ylim=(-1000, 1000), aspect=1, xlabel="x (m)", ylabel="y (m)")
    axes.set(xticks=(-1000, 0, 1000), yticks=(-1000, 0, 1000))
    axes.set_title(title, loc="left", fontsize="medium")
    axes.label_outer()


env: Any = gym.make("UAVDeploy2D-v0")
counts, _ = env.reset(seed=SEED)
users = env.unwrapped.user_positions
*_, info = env.step(uavgym.baselines.MajorityVote(env).predict(counts)[0])
uav, blue = info["position"], colour_of("majority-vote")

figure = new_figure(9, 3.3)
ground, seen, paid = figure.subplots(1, 3)
label(ground, "1. Users stand at random")
label(seen, "2. The UAV sees only their counts")
label(paid, f"3. It moves, and earns {info['throughput']:.1f} bit/s/Hz")
for axes in (ground, paid):
    axes.plot(*users.T, "o", color="#333333")
for (x, y), count in zip(500 * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]), counts, strict=True):
    seen.text(x, y, f"{count:.0f}", size=26, ha="center", va="center", color=blue)
for user in users:
    paid.plot(*np.array([uav, user]).T, ":", color=blue, lw=1, zorder=1)
paid.annotate(
    "", uav, (0, 0), arrowprops={"arrowstyle": "->", "color": blue, "lw": 2, "shrinkB": 8}
)
paid.plot(*uav, "^", color=blue, ms=13)
save_figure(figure, Path(__file__).with_suffix(".png"))
