"""Each env id's physics version stands for the rewards recorded under it.

To record a new id, case or version, run this file as a script. It only ever adds recordings.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import uavgym
from uavgym.world.versions import PHYSICS_VERSIONS

RECORDINGS = Path(__file__).parents[1] / "fixtures" / "rewards.json"
STEPS, COPIES = 6, 3
ANY_ID = [
    {},
    {"objective": "success", "mean_users": 9},
    {"channel": "urban", "altitude": 250},
    {"rician_k_db": 3},
]
DISCRETE = [{"action_mode": "discrete"}]
TEAMS = [
    {"uavs": 3, "mean_users": 12, "objective": "fairness", "rician_k_db": 3},
    {"uavs": 2, "objective": "rate", "spectrum": "separate", "bandwidth_mhz": 5},
    {"buildings": "high-rise", "half_width": 150},
]
FLEETS = [{"cells": 2}, {"cells": 3, "reward": "fleet", "rician_k_db": 3}]
ONE_ID = {
    "UAVDeploy1D-v0": DISCRETE + FLEETS,
    "UAVDeploy2D-v0": DISCRETE + FLEETS,
    "UAVFlight2D-v0": [*DISCRETE, {"max_speed": 7, "energy_weight": 1e-4, "hotspots": 2}],
    "UAVDeploy3D-v0": DISCRETE + TEAMS,
    "UAVFlight3D-v0": [*TEAMS, {"crowd": "gauss-markov", "energy_weight": 1e-4}],
}
IDS = [name for name, spec in gym.registry.items() if str(spec.entry_point).startswith("uavgym.")]
CASES = [(env_id, keywords) for env_id in IDS for keywords in ANY_ID + ONE_ID.get(env_id, [])]


def rewards(env_id, keywords):
    """Under fixed actions: a fleet's, or else a single env's and then a vector env's."""
    rng = np.random.default_rng(0)

    def act(space):
        if isinstance(space, gym.spaces.Discrete):
            return rng.integers(space.n)
        if isinstance(space, gym.spaces.MultiDiscrete):
            return rng.integers(space.nvec)
        return rng.uniform(space.low, space.high).astype(space.dtype)

    if "cells" in keywords:
        fleet = uavgym.fleet_env(dim=1 if "1D" in env_id else 2, **keywords)
        fleet.reset(seed=0)
        moves = [{a: act(fleet.action_space(a)) for a in fleet.agents} for _ in range(STEPS)]
        return [float(sum(fleet.step(move)[1].values())) for move in moves]
    single, vector = gym.make(env_id, **keywords), gym.make_vec(env_id, COPIES, **keywords)
    single.reset(seed=0)
    vector.reset(seed=0)
    moves = [np.array([act(single.action_space) for _ in range(COPIES)]) for _ in range(STEPS)]
    alone = [float(single.step(move[0])[1]) for move in moves]
    return alone + [float(vector.step(move)[1].sum()) for move in moves]


def label(env_id, keywords):
    return f"{env_id}, physics {PHYSICS_VERSIONS[env_id]}, {json.dumps(keywords, sort_keys=True)}"


def check(env_id, keywords):
    recorded = json.loads(RECORDINGS.read_text()).get(label(env_id, keywords))
    assert recorded, f"nothing is recorded for {label(env_id, keywords)}: run {__file__}"
    assert rewards(env_id, keywords) == pytest.approx(recorded, rel=1e-6), (
        f"{env_id} pays other rewards than it did: raise the physics version in "
        f"uavgym/world/versions.py, and then run {__file__}"
    )


@pytest.mark.parametrize(("env_id", "keywords"), CASES, ids=str)
def test_rewards_are_those_recorded_for_the_physics_version(env_id, keywords):
    check(env_id, keywords)


def test_a_hundredth_of_a_decibel_is_noticed(monkeypatch):
    monkeypatch.setitem(gym.spec("UAVDeploy2D-v0").kwargs, "noise_dbm", -110.01)
    with pytest.raises(AssertionError, match="raise the physics version"):
        check("UAVDeploy2D-v0", {})


if __name__ == "__main__":
    known = json.loads(RECORDINGS.read_text()) if RECORDINGS.exists() else {}
    for case in CASES:
        known.setdefault(label(*case), [float(f"{reward:.9g}") for reward in rewards(*case)])
    lines = [f"  {json.dumps(name)}: {json.dumps(values)}" for name, values in known.items()]
    RECORDINGS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
