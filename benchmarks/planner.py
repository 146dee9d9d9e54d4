"""Try to beat the planner of a team, which is the 1 of its score. docs/planner.md has the table.

python benchmarks/planner.py [CITY]
"""

import copy
import itertools
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from pages import ROOT

import uavgym
from uavgym.baselines import BestFixed, CountOptimal, Planner
from uavgym.optimum.flight.crowds import likely_places
from uavgym.optimum.flight.sampled_planner import Outlook, SampledPlanner
from uavgym.scenario.geometry import Array

EPISODES, SLOTS, SEED = 50, 100, 77
Predict = Callable[[Array, Any], tuple[Array, Any]]


def jointly(planner: SampledPlanner, observations: Array, state: Any) -> tuple[Array, Any]:
    """The planner's own judgement, over every combination of the UAVs' moves."""
    beliefs, counts, points = planner.model.observe(observations, state, None)
    every = np.array(list(itertools.product(range(7), repeat=points.shape[1])))
    flight = planner.setting.motion(len(points) * len(every))
    flight.points = points.repeat(len(every), axis=0)
    joules = flight.move(np.tile(every, (len(points), 1))).reshape(len(points), -1)
    judge = planner.judge(beliefs, counts, points, planner.outlook)
    return every[judge(flight.points.reshape(*joules.shape, -1), joules).argmax(axis=1)], beliefs


def to_a_formation(
    planner: SampledPlanner, remembers: bool, observations: Array, state: Any
) -> tuple[Array, Any]:
    """Fly to whichever formation of the hotspot's likely places pays most for these counts."""
    model, crowds = planner.model, planner.formations.crowds
    beliefs, counts, points = model.observe(observations, state if remembers else None, None)
    places = model.crowd.places(beliefs)
    teams = planner.formations.teams[likely_places(places, 3)].reshape(len(points), -1, 3)
    best = crowds.worth(crowds.with_counts(places, counts, 24), teams).argmax(axis=1)

    def worth(rows: Array, steps: Array) -> Array:
        return crowds.worth(crowds.with_counts(places[rows], counts[rows], 24), steps[:, None])[
            :, 0
        ]

    return planner.setting.routes.moves(points, teams[np.arange(len(best)), best], worth), beliefs


def earned(envs: gym.vector.VectorEnv, predict: Predict) -> Array:
    """Each episode's mean reward. Users ignore the UAVs, so every policy meets the same ones."""
    observations, state, total = envs.reset(seed=SEED)[0], None, np.zeros(EPISODES)
    for _ in range(SLOTS):
        actions, state = predict(observations, state)
        observations, rewards, *_ = envs.step(actions)
        total += rewards
    return total / SLOTS


def main(city: str | None = None) -> None:
    keywords: dict[str, Any] = {"uavs": 3, "mean_users": 12, "objective": "fairness"}
    envs = gym.make_vec("UAVFlight3D-v0", EPISODES, buildings=city, **keywords)
    planner = Planner(envs).rule
    fixed, best = earned(envs, BestFixed(envs).predict), earned(envs, planner)
    print(f"best-fixed earns {fixed.mean():.3f} Mbit/s, and the planner {best.mean():.3f}")

    thorough, short_sighted = copy.copy(planner), copy.copy(planner)
    thorough.effort, short_sighted.outlook = 4 * planner.effort, Outlook(0, None)
    rivals: dict[str, Predict] = {
        "four times the crowds": thorough,
        "joint moves": partial(jointly, planner),
        "no prospects": short_sighted,
        "to a formation": partial(to_a_formation, planner, True),
        "to a formation, with no memory": partial(to_a_formation, planner, False),
        "count-optimal": CountOptimal(envs).predict,
    }
    if city is None:
        rivals["the agent"] = uavgym.load_agent(ROOT / "agents" / "trained" / "team-flight").predict
    for name, predict in rivals.items():
        own, gain = earned(envs, predict) - fixed, best - fixed
        score = own.mean() / gain.mean()
        ci95 = 2.01 * (own - score * gain).std(ddof=1) / EPISODES**0.5 / gain.mean()  # Student's t
        print(f"{name:32} {score:.3f} ± {ci95:.3f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
