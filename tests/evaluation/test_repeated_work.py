"""Scoring does not repeat costly work, and what it keeps never changes a result."""

import gymnasium as gym
import numpy as np
import pytest

from uavgym import evaluate
from uavgym.evaluation.rollouts import Schedule
from uavgym.world.cell_radio import CellRadio
from uavgym.world.users import Users

LATTICE = {"position_step": 250, "altitude": 150, "grid": 2}
COSTLY = {
    "planner": ("UAVFlight3D-v0", LATTICE | {"uavs": 2, "max_episode_steps": 10}),
    "perfect-knowledge": (
        "UAVDeploy3D-v0",
        LATTICE | {"observation": "positions", "action_mode": "discrete", "max_episode_steps": 10},
    ),
}


def calls_of(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or method(*given))
    return calls


@pytest.mark.parametrize("best", COSTLY)
@pytest.mark.usefixtures("rough_baselines")
def test_a_scales_1_is_played_again_only_on_other_users_or_physics(best, monkeypatch):
    env_id, keywords = COSTLY[best]
    env, plays = gym.make(env_id, **keywords), calls_of(monkeypatch, Schedule, "play")
    action = np.zeros(env.action_space.shape, int)

    def scored(env, steps=400, seed=0):
        plays.clear()
        result = evaluate(lambda _: action, env, steps, seed, exact=False)
        return result, best in [actor.policy.name for _, actor in plays]

    first, played = scored(env)
    assert played and first.score_ci95 > 0
    assert scored(env) == (first, False)
    assert scored(env, seed=1)[1] and scored(env, 410, seed=1)[1]

    scored(env)
    mean_snr = CellRadio.mean_snr
    monkeypatch.setattr(CellRadio, "mean_snr", lambda *given: mean_snr(*given) / 2)
    assert scored(env)[1]


@pytest.mark.parametrize("env_id", ["UAVDeploy2D-v0", "UAVDeploy3D-v0", "UAVFlight2D-v0"])
def test_envs_side_by_side_count_their_users_in_blocks(env_id, monkeypatch):
    small = {"grid": 2, "mean_users": 1} if "3D" in env_id else {}
    envs = gym.make_vec(env_id, 2, "sync", **small)
    counted = calls_of(monkeypatch, Users, "counts")
    evaluate(lambda _: np.zeros(3, np.float32), envs, 400, exact=False)
    assert 0 < len(counted) < 40
