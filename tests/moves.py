"""Prints where the baselines go on several tasks, for comparing one processor with another."""

import itertools
import json

import gymnasium as gym
import numpy as np

from uavgym.baselines.named import BY_NAME

CITY = {"buildings": "urban", "half_width": 200, "position_step": 100, "ground_step": 20}
SMALL = {"position_step": 250, "altitude_step": 125}
TASKS = [
    ("UAVDeploy2D-v0", {}),
    ("UAVDeploy2D-v0", {"objective": "success"}),
    ("UAVDeploy2D-v0", {"action_mode": "discrete"}),
    ("UAVDeploy3D-v0", {"grid": 2}),
    ("UAVDeploy3D-v0", {"grid": 2, "uavs": 2, "objective": "rate"}),
    ("UAVDeploy3D-v0", {"grid": 2, "uavs": 2, **CITY}),
    ("UAVFlight3D-v0", {"grid": 2, **SMALL}),
    ("UAVFlight3D-v0", {"grid": 2, "uavs": 2, **SMALL}),
]


def moves(env_id, keywords):
    """By baseline, the positions after a step from each of 81 count vectors, many symmetric."""
    counts = np.float32(list(itertools.product((0, 1, 4), repeat=4)))
    envs = gym.make_vec(env_id, len(counts), **keywords)
    for name in {"best-fixed", "count-optimal", "planner"} & set(envs.task.baselines):
        seen = envs.reset(seed=0)[0]
        seen[:, :4] = counts
        yield name, envs.step(BY_NAME[name](envs).predict(seen)[0])[4]["position"].tolist()


if __name__ == "__main__":
    print(json.dumps({f"{task} {name}": went for task in TASKS for name, went in moves(*task)}))
