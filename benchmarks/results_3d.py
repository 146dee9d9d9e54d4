"""Train and score the 3D ids for docs/results.md, and rewrite their table.

Finished runs are kept in the given folder, so a second call does only what is missing. Chicago
needs its map, in the folder that UAVGYM_MAPS names.
"""

import argparse
import os
from pathlib import Path
from typing import Any

from pages import publish

import uavgym
from uavgym._files import write_json
from uavgym.evaluation.lineup import chosen
from uavgym.evaluation.tables import figure
from uavgym.tasks import DEPLOY_3D, FLIGHT_3D, Task, make_task
from uavgym.training.saving import holds_agent, read_curve

TEAM = {"uavs": 3, "mean_users": 12}
CHICAGO = "chicago_loop.osm.pbf", (41.88606, -87.63081)
# The id, its keywords, and the simple rules to beat. The strongest is the one reported.
CASES: dict[str, tuple[str, dict[str, Any], list[str]]] = {
    "one": (DEPLOY_3D, {}, ["majority-vote", "k-means"]),
    "rate": (DEPLOY_3D, TEAM | {"objective": "rate"}, ["majority-vote", "k-means"]),
    "fairness": (DEPLOY_3D, TEAM | {"objective": "fairness"}, ["majority-vote", "k-means"]),
    "chicago": (DEPLOY_3D, {"buildings": CHICAGO}, ["majority-vote", "map-blind"]),
    "flight": (FLIGHT_3D, {}, ["majority-vote", "count-optimal"]),
    "chicago-flight": (FLIGHT_3D, {"buildings": CHICAGO}, ["majority-vote", "count-optimal"]),
    "team-flight": (FLIGHT_3D, TEAM | {"objective": "rate"}, ["majority-vote", "k-means"]),
}
SEEDS = (0, 1, 2)


def task_of(env_id: str, keywords: dict[str, Any]) -> Task:
    if "buildings" in keywords:
        file, center = keywords["buildings"]
        city = uavgym.load_buildings(Path(os.environ["UAVGYM_MAPS"], file), center, 500)
        keywords = keywords | {"buildings": city}
    return make_task(env_id, keywords)


def rows_for(name: str, out: Path) -> list[dict[str, str]]:
    env_id, keywords, rivals = CASES[name]
    task = task_of(env_id, keywords)
    folders = {f"seed {seed}": out / f"{name}-seed{seed}" for seed in SEEDS}
    agents = {
        label: uavgym.train(task, folder, seed=seed, resume=holds_agent(folder), progress=True)
        for seed, (label, folder) in zip(SEEDS, folders.items(), strict=True)
    }
    stored = out / f"{name}.json"
    if not stored.exists():
        rules = chosen(task, rivals)
        trial = uavgym.compare(rules, task, task.scoring_steps)
        strongest = max(trial.results, key=lambda result: result.mean).policy
        table = uavgym.compare(rules | agents, task, task.scoring_steps, reference=strongest)
        write_json(stored, table.to_dict())
    table = uavgym.load_results(stored)
    return [
        {
            "task": name,
            "policy": f"PPO, {result.policy}" if result.policy in agents else result.policy,
            "mean": figure(result.mean, result.ci95, ".3f"),
            "score": figure(result.score, result.score_ci95, ".3f"),
            "paired difference": f"{figure(result.difference, result.difference_ci95, '+.3f')} "
            f"{result.verdict}"
            if result.policy != table.reference
            else "the reference",
            "seconds": f"{read_curve(folders[result.policy])[-1]['seconds']:.0f}"
            if result.policy in agents
            else "",
        }
        for result in table.results
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a folder for the runs")
    parser.add_argument("--only", nargs="+", choices=CASES, help="run these, and publish nothing")
    arguments = parser.parse_args()
    if "UAVGYM_MAPS" not in os.environ and not arguments.only:
        print("UAVGYM_MAPS is not set, so the table of the 3D ids stays as it is.")
        return
    rows = [row for name in arguments.only or CASES for row in rows_for(name, arguments.out)]
    publish("" if arguments.only else "3d", rows)


if __name__ == "__main__":
    main()
