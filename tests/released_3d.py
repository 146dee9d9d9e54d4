"""What version 0.2.0 computed on the 3D ids, through its public names alone.

`python tests/released_3d.py` prints the record. fixtures/released-3d.json is its output at commit
37572a1, and is never regenerated. It leaves out what a search or a tie decides.
"""

import json
from functools import partial

import gymnasium as gym
import numpy as np
from helpers import CubeLaw
from released import Clump, digest, trace

import uavgym
from uavgym import baselines

DEPLOY, FLIGHT = "UAVDeploy3D-v0", "UAVFlight3D-v0"
CITY = {"buildings": "dense-urban", "city_seed": 3, "half_width": 200, "ground_step": 10}
CITY |= {"position_step": 50, "grid": 2}
CASES = {
    "one": (DEPLOY, partial(dict, grid=2, mean_users=3)),
    "one, flat": (DEPLOY, partial(dict, action_mode="flat", objective="success", grid=2)),
    "one, city": (DEPLOY, partial(dict, CITY, objective="rate")),
    "team": (DEPLOY, partial(dict, uavs=3, mean_users=12, objective="rate")),
    "team, faded": (DEPLOY, partial(dict, uavs=2, objective="fairness", rician_k_db=3)),
    "team, city": (DEPLOY, partial(dict, CITY, uavs=3, action_mode="discrete")),
    "team, plug-ins": (
        DEPLOY,
        lambda: {"uavs": 2, "half_width": 800, "channel": CubeLaw(), "users": Clump()},
    ),
    "team, trace": (DEPLOY, lambda: {"uavs": 2, "spectrum": "separate", "users": trace()}),
    "flight": (FLIGHT, partial(dict, position_step=250, altitude_step=125, grid=2)),
    "flight, battery": (FLIGHT, partial(dict, battery=9000, energy_weight=1e-4, rician_k_db=0)),
    "flight, team in a city": (FLIGHT, partial(dict, CITY, uavs=3, objective="fairness")),
    "flight, drifting": (FLIGHT, partial(dict, uavs=2, crowd="gauss-markov", objective="rate")),
    "flight, trace": (FLIGHT, lambda: {"users": trace()}),
}
SCORED = {
    "one": ("Center", "BestFixed", "CountOptimal"),
    "one, city": ("Center", "BestFixed", "CountOptimal"),
    "flight": ("BestFixed", "Planner"),
}


def sample(space, rng, *rows):
    if isinstance(space, gym.spaces.Box):
        return rng.uniform(-1, 1, (*rows, *space.shape)).astype(np.float32)
    return rng.integers(space.nvec if space.shape else space.n, size=(*rows, *space.shape))


def single(env):
    rng, seen = np.random.default_rng(1), [env.reset(seed=3)[0]]
    for _ in range(150):
        *outcome, info = env.step(sample(env.action_space, rng))
        seen += [*outcome, *(info[key] for key in sorted(info)), env.unwrapped.user_rates]
        if outcome[2] or outcome[3]:
            seen.append(env.reset()[0])
    return digest(seen)


def vector(envs):
    rng, seen = np.random.default_rng(1), [envs.reset(seed=3)[0]]
    for _ in range(20):
        seen += envs.step(sample(envs.single_action_space, rng, 5))[:4]
    return digest(seen)


def sb3(venv):
    rng, seen = np.random.default_rng(1), [venv.reset()]
    for _ in range(20):
        seen += venv.step(sample(venv.action_space, rng, 5))[:3]
    return digest(seen)


def parallel(env):
    rng, seen = np.random.default_rng(1), list(env.reset(seed=3)[0].values())
    while env.agents:
        outcome = env.step({agent: sample(env.action_space(agent), rng) for agent in env.agents})
        seen += [value for part in outcome[:4] for value in part.values()]
    return digest([*seen, env.state()])


def figures(env, names):
    policies = {name: getattr(baselines, name)(env) for name in names}
    action = sample(env.action_space, np.random.default_rng(1))
    policies["constant"] = lambda seen: action
    table = uavgym.compare(policies, env, 3000 if "Planner" in names else 300, seed=2)
    record = {f"{r.policy} exact": r.exact for r in table.results}
    return record | {"constant mean": table["constant"].mean, "score": table["constant"].score}


def record(name):
    env_id, keywords = CASES[name][0], CASES[name][1]()
    short = keywords | {"max_episode_steps": 7}
    return (figures(gym.make(env_id, **keywords), SCORED[name]) if name in SCORED else {}) | {
        "single": single(gym.make(env_id, **keywords)),
        "vector": vector(gym.make_vec(env_id, 5, **short)),
        "sb3": sb3(uavgym.make_sb3_env(env_id, 5, 3, **short)),
        "parallel": parallel(uavgym.parallel_env(env_id, max_cycles=7, **keywords)),
    }


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(record(name))}" for name in CASES)
    print("{", ",\n".join(lines), "}", sep="\n")
