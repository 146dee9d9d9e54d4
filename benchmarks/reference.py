"""The reference of UAVDeploy3D-v0: what a search costs, and what more effort would add to it.

    python benchmarks/reference.py [--vectors N] [--effort X] ["uavs=3,objective=rate" ...]

Times are CPU times. Gains are in units of the score, judged on nodes that neither search saw.
"""

import argparse
import json
import time

import numpy as np

from uavgym.evaluation.statistics import mean_and_ci95
from uavgym.optimum.placement import Placer
from uavgym.optimum.placement.laws import draw_counts
from uavgym.tasks import DEPLOY_3D
from uavgym.tasks.deploy_3d import Deploy3D

SETTINGS = (
    *(f"uavs=3,mean_users=12,objective={name}" for name in ("throughput", "rate", "fairness")),
    "uavs=3,mean_users=12,objective=rate,buildings=urban",
)


def measure(setting: str, vectors: int, effort: float) -> str:
    pairs = (pair.split("=") for pair in setting.split(","))
    keywords = {name: json.loads(text) if text[-1].isdigit() else text for name, text in pairs}
    usual = Deploy3D(DEPLOY_3D, 2, keywords).placers.even
    counts = draw_counts(np.random.default_rng(1), vectors, usual.ground.shares, usual.sizes)
    values, fixed, costs = [], [], []
    for times in (1, effort):
        placer = Placer(usual.radio, usual.ground, usual.hover, times)  # keyless, so not cached
        placer.best(counts[:1] + 1)  # builds its tables
        start = time.process_time()
        teams = placer.best(counts)
        costs.append((time.process_time() - start) / vectors)
        values.append(usual.values(counts, teams))
        fixed.append(placer.best_fixed())
    gain = (values[0] - usual.values(counts, fixed[0])).mean()
    added, ci95 = mean_and_ci95((values[1] - values[0]) / gain)
    raised = np.diff(usual.fixed_values(np.array(fixed))).item() / gain
    return (
        f"{setting}: {1000 * costs[0]:.1f} ms a search; {effort:g} times the effort takes "
        f"{costs[1] / costs[0]:.1f} times as long, and adds {added:.4f} ± {ci95:.4f} to "
        f"count-optimal and {raised:.4f} to best-fixed"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", default=SETTINGS)
    parser.add_argument("--vectors", type=int, default=256)
    parser.add_argument("--effort", type=float, default=4)
    options = parser.parse_args()
    for setting in options.settings:
        print(measure(setting, options.vectors, options.effort), flush=True)


if __name__ == "__main__":
    main()
