"""Train and score the 3D ids for docs/results.md, and rewrite their tables.

Finished runs are kept in the given folder, so a second call does only what is missing. Chicago
needs its map, in the folder that UAVGYM_MAPS names.
"""

import argparse
import os
from pathlib import Path
from typing import Any, NamedTuple

from pages import publish

import uavgym
from uavgym._files import write_json
from uavgym.evaluation.lineup import chosen
from uavgym.evaluation.tables import figure
from uavgym.tasks import DEPLOY_3D, FLIGHT_3D, Task, make_task
from uavgym.training.saving import holds_agent


class Case(NamedTuple):
    env_id: str
    keywords: dict[str, Any]
    rules: tuple[str, ...]  # to beat; differences are from the last
    seeds: tuple[int, ...] = (0,)


TEAM, THREE = {"uavs": 3, "mean_users": 12}, (0, 1, 2)
RATE, FAIRNESS = TEAM | {"objective": "rate"}, TEAM | {"objective": "fairness"}
CHICAGO = {"buildings": ("chicago_loop.osm.pbf", (41.88606, -87.63081))}
PLACING, FLYING = ("majority-vote", "k-means"), ("majority-vote", "count-optimal")
TABLES = {
    "one-uav": {
        "one": Case(DEPLOY_3D, {}, PLACING, THREE),
        "flight": Case(FLIGHT_3D, {}, FLYING, THREE),
    },
    "teams": {
        "rate": Case(DEPLOY_3D, RATE, PLACING),
        "fairness": Case(DEPLOY_3D, FAIRNESS, PLACING),
    },
    "chicago": {
        "chicago": Case(DEPLOY_3D, CHICAGO, ("map-blind", "majority-vote")),
        "chicago-flight": Case(FLIGHT_3D, CHICAGO, FLYING),
    },
    "team-flight": {
        "team-flight": Case(FLIGHT_3D, FAIRNESS, ("k-means", "count-optimal"), THREE),
        "within-300-m": Case(FLIGHT_3D, FAIRNESS | {"sensing_radius": 300}, ("count-optimal",)),
    },
    "own-parts": {
        "min-rate": Case(DEPLOY_3D, TEAM | {"objective": "min-rate"}, PLACING, THREE),
        "positions": Case(
            DEPLOY_3D, RATE | {"observation": "positions"}, ("k-means", "k-means-positions")
        ),
        "ground-station": Case(DEPLOY_3D, RATE | {"ground_stations": [(250, 250, 30)]}, PLACING),
    },
}
CASES = {name: case for cases in TABLES.values() for name, case in cases.items()}


def task_of(case: Case) -> Task:
    keywords = dict(case.keywords)
    if "buildings" in keywords:
        file, center = keywords["buildings"]
        path = Path(os.environ["UAVGYM_MAPS"], file)
        keywords["buildings"] = uavgym.load_buildings(path, center, 500)
    return make_task(case.env_id, keywords)


def scored(name: str, out: Path) -> uavgym.Comparison:
    case, stored = CASES[name], out / f"{name}.json"
    if not stored.exists():
        task = task_of(case)
        policies = chosen(task, list(case.rules))
        for seed in case.seeds:
            folder = out / f"{name}-seed{seed}"
            policies[f"PPO, seed {seed}"] = uavgym.train(
                task, folder, seed=seed, resume=holds_agent(folder), progress=True
            )
        table = uavgym.compare(policies, task, task.scoring_steps, reference=case.rules[-1])
        write_json(stored, table.to_dict())
    return uavgym.load_results(stored)


def rows_for(name: str, out: Path) -> list[dict[str, str]]:
    return [
        {
            "task": name,
            "policy": result.policy,
            "mean": figure(result.mean, result.ci95, ".3f"),
            "score": figure(result.score, result.score_ci95, ".3f"),
            "paired difference": "the reference"
            if result.difference is None
            else f"{figure(result.difference, result.difference_ci95, '+.3f')} {result.verdict}",
        }
        for result in scored(name, out).results
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a folder for the runs")
    parser.add_argument("--only", nargs="+", choices=CASES, help="run these, and publish nothing")
    arguments = parser.parse_args()
    for table, names in ({"": arguments.only} if arguments.only else TABLES).items():
        if table == "chicago" and "UAVGYM_MAPS" not in os.environ:
            print("UAVGYM_MAPS is not set, so the table for Chicago stays as it is.")
        else:
            publish(table, [row for name in names for row in rows_for(name, arguments.out)])


if __name__ == "__main__":
    main()
