"""Train and score everything in docs/results.md, and rewrite its tables.

Finished runs are kept in the given folder, so a second call does only what is missing. The table
of cities needs their files, in the folder that UAVGYM_TRACES names.
"""

import argparse
import os
from pathlib import Path
from typing import Any

from pages import publish

import uavgym
from uavgym.benchmark import run_benchmark
from uavgym.evaluation.statistics import interquartile_mean
from uavgym.evaluation.tables import figure
from uavgym.sweep import run_sweep
from uavgym.tasks import DEPLOY_1D, DEPLOY_2D, FLIGHT_2D, Task, make_task

FIVE, THREE = [0, 1, 2, 3, 4], [0, 1, 2]
PAPER = {
    "1D throughput": {"env": DEPLOY_1D},
    "1D success": {"env": DEPLOY_1D, "objective": "success"},
    "2D throughput": {},
    "2D success": {"objective": "success"},
}
VARIED: dict[str, tuple[dict[str, Any], list[int]]] = {
    "μ = 3": ({"mean_users": 3}, FIVE),
    "urban": ({"channel": "urban"}, THREE),
    "Rician K = 10 dB": ({"rician_k_db": 10}, THREE),
}
CITIES = {
    "Oslo bikes": ("oslo_bike_2024-02.csv", (59.91214, 10.75021)),
    "New York Uber": ("uber_nyc_2014-04.csv", (40.75756, -73.97983)),
    "Chicago taxis": ("chicago_taxi_tfx.csv", (41.88606, -87.63081)),
}


def swept(out: Path, settings: dict[str, Any], seeds: list[int]) -> list[uavgym.Comparison]:
    """One comparison for each training seed, all on the same users."""
    sweep = run_sweep(settings | {"seeds": seeds}, out / "sweep", workers=1, progress=True)
    if sweep.failures:
        raise SystemExit("\n".join(sweep.failures))
    return [job.comparison for job in sweep.jobs if job.comparison]


def benchmarked(folder: Path, task: Task, seed: int) -> uavgym.Comparison:
    """What `uavgym benchmark --seed` gives."""
    if (folder / "results.json").exists():
        return uavgym.load_results(folder)
    return run_benchmark(task, folder, seed=seed, progress=True)


def exact_row(name: str, runs: list[uavgym.Comparison]) -> dict[str, str]:
    scores = [run["ppo"].score or 0 for run in runs]
    middle, low, high = interquartile_mean(scores)
    voted = runs[0]["majority-vote"]
    return {
        "task": name,
        "centre": figure(runs[0]["center"].exact),
        "majority vote (score)": f"{voted.exact:.4f} ({voted.score:.3f})",
        "count optimum": figure(runs[0]["count-optimal"].exact),
        "PPO": figure(interquartile_mean([run["ppo"].exact or 0 for run in runs])[0]),
        "PPO's score": f"{middle:.4f} ({low:.4f} to {high:.4f})",
        "worst seed": figure(min(scores)),
    }


def gap(result: uavgym.Result) -> str:
    return f"{figure(result.difference, result.difference_ci95, '+.4f')} {result.verdict}"


def paper(out: Path) -> None:
    publish("paper", [exact_row(n, swept(out, keywords, FIVE)) for n, keywords in PAPER.items()])


def varied(out: Path) -> None:
    publish("varied", [exact_row(name, swept(out, *case)) for name, case in VARIED.items()])


def fleets(out: Path) -> None:
    rows = []
    for name, env_id, cells in (("21 in a row", DEPLOY_1D, 21), ("5 × 5", DEPLOY_2D, 5)):
        for seed in THREE:
            folder = out / f"fleet-{cells}-seed{seed}"
            run = benchmarked(folder, make_task(env_id, {"cells": cells}), seed)
            rows.append(
                {
                    "fleet, seed": f"{name}, {seed}",
                    "centre": figure(run["center"].mean),
                    "majority vote": figure(run["majority-vote"].mean, run["majority-vote"].ci95),
                    "at a lone UAV's β*": gap(run["majority-vote-single"]),
                    "PPO, own reward": gap(run["ppo-own"]),
                    "PPO, fleet's reward": gap(run["ppo"]),
                }
            )
    publish("fleets", rows)


def flight(out: Path) -> None:
    rows, task = [], make_task(FLIGHT_2D, {})
    for seed in THREE:
        folder = out / f"flight-seed{seed}"
        run = benchmarked(folder, task, seed)
        agent = uavgym.load_agent(folder / "agent")
        rivals = {"follow": uavgym.baselines.Follow(task), "ppo": agent}
        names = {"center": "centre", "majority-vote": "majority vote", "count-optimal": "greedy"}
        rows.append(
            {"seed": str(seed)}
            | {label: figure(run[name].mean, None, ".3f") for name, label in names.items()}
            | {
                "follow": figure(run["follow"].mean, None, ".3f"),
                "PPO": figure(run["ppo"].mean, run["ppo"].ci95, ".3f"),
                "PPO vs follow": gap(uavgym.compare(rivals, task, seed=seed)["ppo"]),
            }
        )
    publish("flight", rows)


def cities(out: Path) -> None:
    if "UAVGYM_TRACES" not in os.environ:
        print("UAVGYM_TRACES is not set, so the table of cities stays as it is.")
        return
    rows = []
    for city, (file, center) in CITIES.items():
        trace = uavgym.load_trace(Path(os.environ["UAVGYM_TRACES"], file), center)
        task = make_task(DEPLOY_2D, {"users": trace})
        runs = [benchmarked(out / f"{Path(file).stem}-seed{seed}", task, seed) for seed in THREE]
        means = {r.policy: r.mean for r in runs[0].results if r.policy not in ("random", "ppo")}
        gain = means["fitted"] - means["center"]
        shares = [(run["ppo"].mean - means["center"]) / gain for run in runs]
        rows.append(
            {"file": city}
            | {name: figure(mean, None, ".3f") for name, mean in means.items()}
            | {
                "PPO, seed 0": figure(runs[0]["ppo"].mean, runs[0]["ppo"].ci95, ".3f"),
                "vs majority vote": gap(runs[0]["ppo"]),
                "share of fitted's gain": ", ".join(f"{share:.0%}" for share in shares),
            }
        )
    publish("cities", rows)


def main() -> None:
    parts = {part.__name__: part for part in (paper, varied, fleets, flight, cities)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a folder for the runs")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments.out)


if __name__ == "__main__":
    main()
