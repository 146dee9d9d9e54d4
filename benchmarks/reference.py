"""How near the searches of UAVDeploy3D-v0 come to the optimum, and what they cost.

    python benchmarks/reference.py effort [--vectors N] ["uavs=3,objective=rate" ...]
    python benchmarks/reference.py general [--vectors N] ["uavs=3,objective=rate" ...]

`effort` says what four times the effort adds. `general` gives the objective as a function, so that
no shortcut applies, and scores that search on the built-in objective's scale. Gains are in units
of the score, judged on users that no search met. Times are CPU times.
"""

import argparse
import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from uavgym.evaluation.statistics import mean_and_ci95
from uavgym.optimum.placement import Placer
from uavgym.optimum.placement.laws import draw_counts
from uavgym.optimum.placement.perfect import PerfectPlacer
from uavgym.optimum.placement.values import Valuer
from uavgym.tasks import DEPLOY_3D, make_task
from uavgym.tasks.deploy_3d import Deploy3D

TEAM = "uavs=3,mean_users=12,objective="
SETTINGS = {
    "effort": ("throughput", "rate", "fairness", "min-rate", "rate,observation=positions"),
    "general": ("rate", "rate,beamwidth_deg=80", "fairness,buildings=high-rise"),
}
AS_FUNCTION = {
    "rate": lambda service: service.rates.mean(axis=-1),
    "fairness": lambda service: np.exp(np.log(service.rates).mean(axis=-1)),
}


def keywords_of(setting: str) -> dict:
    pairs = (pair.split("=") for pair in setting.split(","))
    return {name: json.loads(text) if text[-1].isdigit() else text for name, text in pairs}


def timed(search: Callable[[Any], np.ndarray], problems: Any, n: int) -> tuple[np.ndarray, str]:
    start = time.process_time()
    return search(problems), f"{1000 * (time.process_time() - start) / n:.0f} ms"


def for_counts(ours: Placer, rival: Placer, vectors: int) -> str:
    """How far `rival` is ahead of `ours`, on the scale of `ours`."""
    counts = draw_counts(np.random.default_rng(1), vectors, ours.ground.shares, ours.sizes)
    fixed = np.array([ours.best_fixed(), rival.best_fixed()])
    (found, cost), (rivals, rival_cost) = (timed(p.best, counts, vectors) for p in (ours, rival))
    judge = Valuer(ours.radio, ours.ground, 2**16, variants=8, seed=9)
    held = np.broadcast_to(fixed[0], found.shape)
    low, high, theirs = (judge(counts, teams) for teams in (held, found, rivals))
    gain = (high - low).mean()
    ahead, ci95 = mean_and_ci95((theirs - high) / gain)
    return (
        f"{cost} a search against {rival_cost}; count-optimal {ahead:+.3f} ± {ci95:.3f}, "
        f"best-fixed {np.diff(ours.fixed_values(fixed)).item() / gain:+.3f}"
    )


def for_places(task: Deploy3D, ours: Placer, rival: Placer, slots: int) -> str:
    users = task.draw(np.random.default_rng(1), slots)
    held = np.tile(ours.best_fixed(), (slots, 1, 1))
    rival.best_fixed()
    searches = (timed(PerfectPlacer(placer).best, users, slots) for placer in (ours, rival))
    (found, cost), (rivals, rival_cost) = searches
    low, high, theirs = (task.radio.worth(users, teams) for teams in (held, found, rivals))
    ahead, ci95 = mean_and_ci95((theirs - high) / (high - low).mean())
    return f"{cost} a search against {rival_cost}; perfect-knowledge {ahead:+.3f} ± {ci95:.3f}"


def measure(what: str, keywords: dict, vectors: int) -> str:
    task = make_task(DEPLOY_3D, keywords)
    assert isinstance(task, Deploy3D)
    ours = task.placers.even
    if what == "general":
        own = make_task(DEPLOY_3D, keywords | {"objective": AS_FUNCTION[keywords["objective"]]})
        assert isinstance(own, Deploy3D)
        return for_counts(ours, own.placers.even, vectors)
    rival = Placer(ours.radio, ours.ground, ours.hover, effort=4)
    if task.observes_counts:
        return for_counts(ours, rival, vectors)
    return for_places(task, ours, rival, vectors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=SETTINGS)
    parser.add_argument("settings", nargs="*")
    parser.add_argument("--vectors", type=int, default=128)
    options = parser.parse_intermixed_args()
    for setting in options.settings or [TEAM + each for each in SETTINGS[options.what]]:
        print(
            f"{setting}: {measure(options.what, keywords_of(setting), options.vectors)}", flush=True
        )


if __name__ == "__main__":
    main()
