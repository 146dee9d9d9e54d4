"""Plain stable-baselines3, as its users write it."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from helpers import ALL_IDS, IDS, FixedUsers
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

import uavgym

OFF_POLICY = {"buffer_size": 1000, "learning_starts": 16, "batch_size": 16}


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize(
    ("algorithm", "mode", "settings"),
    [
        (PPO, "continuous", {"n_steps": 64, "n_epochs": 1}),
        (PPO, "discrete", {"n_steps": 64, "n_epochs": 1}),
        (DQN, "flat", {"learning_starts": 50, "buffer_size": 1000}),
        (A2C, "continuous", {"n_steps": 16}),
        (SAC, "continuous", {"learning_starts": 60, "buffer_size": 1000, "batch_size": 16}),
    ],
)
def test_unmodified_algorithms_train_and_can_be_scored(env_id, algorithm, mode, settings):
    env = gym.make(env_id, action_mode=mode, mean_users=2)
    for trained_on in (env, uavgym.make_sb3_env(env_id, 2, action_mode=mode, mean_users=2)):
        model = algorithm("MlpPolicy", trained_on, seed=0, **settings)
        before = [weights.clone() for weights in model.policy.parameters()]
        model.learn(64)
        assert any((a != b).any() for a, b in zip(before, model.policy.parameters(), strict=True))
    result = uavgym.evaluate(model, env, 100 if "Flight" in env_id else 2000)
    assert (
        result.exact is None
        if "Flight" in env_id
        else abs(result.mean - result.exact) < 2 * result.ci95
    )


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_the_native_vec_env_behaves_as_dummy_vec_env_does(env_id):
    keywords = {
        "users": FixedUsers([300, -80][: 1 if "1D" in env_id else 2]),
        "max_episode_steps": 3,
    }
    keywords |= {"battery": 3400} if "Flight" in env_id else {}
    ours = uavgym.make_sb3_env(env_id, 2, **keywords)
    theirs = VecMonitor(DummyVecEnv([partial(gym.make, env_id, **keywords)] * 2))
    assert np.array_equal(ours.reset(), theirs.reset())
    for _ in range(7):
        shape, kind = ours.action_space.shape, ours.action_space.dtype
        actions = np.array([np.ones(shape), np.zeros(shape)], dtype=kind)
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        for a, b in zip(arrays, expected, strict=True):
            assert a.dtype == b.dtype and a == pytest.approx(b)
            a[:] = 0  # callers change them in place
        for info, wanted in zip(infos, expected_infos, strict=True):
            assert info.keys() == wanted.keys()
            for key in info.keys() - {"episode"}:
                assert info[key] == pytest.approx(wanted[key])
            assert "episode" not in info or info["episode"]["r"] == pytest.approx(
                wanted["episode"]["r"]
            )


@pytest.mark.parametrize("uavs", [1, 2])
def test_masks_come_as_maskable_ppo_asks_for_them_and_bar_the_moves_that_go_nowhere(uavs):
    keywords = {"uavs": uavs, "buildings": "high-rise", "half_width": 150, "position_step": 50}
    venv = uavgym.make_sb3_env("UAVFlight3D-v0", 16, 0, **keywords)

    def step(moves):
        infos = venv.step(moves.reshape(16, *venv.action_space.shape))[3]
        return np.reshape([info["position"] for info in infos], (16, uavs, 3))

    venv.reset()
    before, barred = step(np.zeros((16, uavs), dtype=int)), 0
    assert venv.has_attr("action_masks")
    for moves in np.random.default_rng(0).integers(1, 7, (20, 16, uavs)):
        masks = np.stack(venv.env_method("action_masks")).reshape(16, uavs, 7)
        allowed, after = np.take_along_axis(masks, moves[..., None], axis=2)[..., 0], step(moves)
        moved = (after != before).any(axis=2)
        assert masks[..., 0].all() and allowed[moved].all()
        assert uavs > 1 or moved[allowed].all()  # a teammate may be in the way too
        before, barred = after, barred + (~allowed).sum()
    assert barred


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_reset_consumes_the_seed(env_id):
    venv = uavgym.make_sb3_env(env_id, 16, seed=4)
    first, second = venv.reset(), venv.reset()
    assert venv.unwrapped._seeds == [None] * 16 and not np.array_equal(first, second)
    venv.seed(4)
    assert np.array_equal(venv.reset(), first)


def test_a_fleet_is_one_row_a_uav_and_fleets_do_not_hear_each_other():
    keywords = {"cells": 3, "users": FixedUsers([250])}
    venv, fleet = uavgym.make_sb3_env(IDS[0], 2, **keywords), uavgym.fleet_env(1, **keywords)
    actions = np.random.default_rng(0).uniform(-1, 1, (6, 2))
    assert venv.reset().shape == (6, 2)
    fleet.reset()
    paid = [fleet.step(dict(zip(fleet.agents, a, strict=True)))[1] for a in np.split(actions, 2)]
    assert venv.step(actions)[1] == pytest.approx([r for rewards in paid for r in rewards.values()])


@pytest.mark.parametrize(
    ("algorithm", "env_id", "keywords"),
    [
        (PPO, "UAVDeploy3D-v0", {"uavs": 2}),
        (PPO, "UAVDeploy3D-v0", {"uavs": 2, "action_mode": "discrete"}),
        (SAC, "UAVDeploy3D-v0", {}),
        (DQN, "UAVDeploy3D-v0", {"action_mode": "flat", "position_step": 250}),
        (A2C, "UAVFlight3D-v0", {"uavs": 2}),
        (DQN, "UAVFlight3D-v0", {}),
    ],
)
def test_unmodified_algorithms_train_in_3d(algorithm, env_id, keywords):
    settings = {PPO: {"n_steps": 64, "n_epochs": 1}, A2C: {}}.get(algorithm, OFF_POLICY)
    for env in (gym.make(env_id, **keywords), uavgym.make_sb3_env(env_id, 2, **keywords)):
        model = algorithm("MlpPolicy", env, seed=0, **settings)
        before = [weights.clone() for weights in model.policy.parameters()]
        model.learn(24)
        assert any((a != b).any() for a, b in zip(before, model.policy.parameters(), strict=True))


@pytest.mark.parametrize(("method", "env_id"), [("spawn", IDS[1]), ("forkserver", IDS[2])])
def test_subprocesses_make_the_env_with_no_import(method, env_id):
    venv = SubprocVecEnv([partial(gym.make, f"uavgym:{env_id}")], start_method=method)
    try:
        venv.seed(3)
        observation = venv.reset()
        assert np.array_equal(observation[0], gym.make(env_id).reset(seed=3)[0])
        assert venv.step(uavgym.baselines.PerfectKnowledge(venv).predict(observation)[0])[1] > 0
    finally:
        venv.close()
