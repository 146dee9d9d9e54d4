"""What the first release computed, through its public names alone.

`python tests/released.py` prints the record. fixtures/released.json is its output at commit
9ea9c88, and is never regenerated.
"""

import json
from functools import partial

import gymnasium as gym
import numpy as np
import pandas as pd
from helpers import CubeLaw

import uavgym
from uavgym import baselines

LINE, SQUARE, FLIGHT = "UAVDeploy1D-v0", "UAVDeploy2D-v0", "UAVFlight2D-v0"


class Clump:
    def sample(self, rng, n, scenario):
        sizes = 1 + rng.poisson(2, n)
        return rng.uniform(-200, 700, (sizes.sum(), scenario.dim)), sizes


def trace():
    rng = np.random.default_rng(0)
    slots = np.repeat(np.arange(900), rng.poisson(1.6, 900))
    x, y = rng.normal([300, -200], 200, (len(slots), 2)).T
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(slots * 600 + 5, unit="s")
    return uavgym.load_trace(pd.DataFrame({"time": times, "x": x, "y": y}), (0, 0))


CASES = {
    "line": (LINE, dict),
    "line, discrete success": (LINE, partial(dict, action_mode="discrete", objective="success")),
    "square": (SQUARE, dict),
    "square, urban and faded": (SQUARE, partial(dict, channel="urban", rician_k_db=3)),
    "square, crowded": (SQUARE, partial(dict, mean_users=90, action_mode="discrete")),
    "square, plug-ins": (SQUARE, lambda: {"channel": CubeLaw(), "users": Clump()}),
    "square, trace": (SQUARE, lambda: {"users": trace(), "rician_k_db": 5}),
    "flight": (FLIGHT, dict),
    "flight, short battery": (FLIGHT, partial(dict, battery=9000, energy_weight=1e-4, grid=3)),
    "flight, faded": (FLIGHT, partial(dict, rician_k_db=0, hotspots=3, action_mode="discrete")),
    "flight, jumping": (FLIGHT, partial(dict, max_speed=np.inf, hotspots=0, mean_stay=0)),
    "flight, source": (FLIGHT, lambda: {"users": Clump(), "rician_k_db": 5, "battery": 9000}),
    "flight, trace": (FLIGHT, lambda: {"users": trace()}),
}
FLEETS = {
    "row": {"dim": 1, "cells": 5, "rician_k_db": 3},
    "grid": {"dim": 2, "cells": 3, "reward": "fleet", "observe_neighbors": True},
}


def digest(values):
    """Three sums that depend on every value and on their order."""
    flat = np.concatenate([np.ravel(value) for value in values]).astype(float)
    return [float(flat @ np.cos(k * np.arange(len(flat)))) for k in (0, 1, 0.37)]


def actions(space, rng, *rows):
    if hasattr(space, "nvec"):
        return rng.integers(space.nvec, size=(*rows, *space.shape))
    return rng.uniform(-1, 1, (*rows, *space.shape)).astype(np.float32)


def single(env):
    rng, seen = np.random.default_rng(1), [env.reset(seed=3)[0]]
    for _ in range(600):
        observation, reward, terminated, truncated, info = env.step(actions(env.action_space, rng))
        seen += [observation, reward, terminated, truncated, *(info[key] for key in sorted(info))]
        if terminated or truncated:
            seen.append(env.reset()[0])
    return digest(seen)


def vector(envs):
    rng, seen = np.random.default_rng(1), [envs.reset(seed=3)[0]]
    for step in range(30):
        seen += envs.step(actions(envs.single_action_space, rng, 5))[:4]
        if step == 4:
            seen.append(envs.reset(options={"reset_mask": np.arange(5) < 2})[0])
    return digest(seen)


def sb3(venv):
    rng, seen = np.random.default_rng(1), [venv.reset()]
    for _ in range(30):
        seen += venv.step(actions(venv.action_space, rng, venv.num_envs))[:3]
    return digest(seen)


def parallel(env):
    rng, seen = np.random.default_rng(1), list(env.reset(seed=3)[0].values())
    for _ in range(20):
        outcome = env.step({agent: actions(env.action_space(agent), rng) for agent in env.agents})
        seen += [value for part in outcome[:4] for value in part.values()]
        if not env.agents:
            seen += env.reset()[0].values()
    return digest(seen)


def figures(env, names):
    policies = {name: getattr(baselines, name)(env) for name in names}
    policies["function"] = lambda seen: policies["MajorityVote"].predict(seen)[0]
    fields = ("mean", "ci95", "exact", "score", "difference", "difference_ci95", "middle_mean")
    results = uavgym.compare(policies, env, 450, seed=2).results
    return {f"{r.policy} {field}": getattr(r, field) for r in results for field in fields}


def record(name):
    if name in FLEETS:
        keywords = dict(FLEETS[name])
        env = uavgym.fleet_env(**keywords)
        return figures(env, ["Center", "MajorityVote"]) | {
            "parallel": parallel(uavgym.fleet_env(**keywords, max_cycles=7)),
            "sb3": sb3(
                uavgym.make_sb3_env(
                    f"UAVDeploy{keywords.pop('dim')}D-v0", 2, 3, max_episode_steps=7, **keywords
                )
            ),
        }
    env_id, keywords = CASES[name][0], CASES[name][1]()
    names = ["Center", "Random", "MajorityVote"]
    names += ["CountOptimal"] * (name in ("line", "square", "flight"))
    names += ["PerfectKnowledge"] * (name in ("line", "square"))
    names += ["BestFixed", "Fitted"] * (name == "square, trace")
    short = keywords | {"max_episode_steps": 7}
    return figures(gym.make(env_id, **keywords), names) | {
        "single": single(gym.make(env_id, **keywords)),
        "next step": vector(gym.make_vec(env_id, 5, **short)),
        "same step": vector(gym.make_vec(env_id, 5, autoreset_mode="SameStep", **short)),
        "sb3": sb3(uavgym.make_sb3_env(env_id, 5, 3, **short)),
    }


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(record(name))}" for name in (*CASES, *FLEETS))
    print("{", ",\n".join(lines), "}", sep="\n")
