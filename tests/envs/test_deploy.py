import math

import gymnasium as gym
import numpy as np
import pytest
from helpers import MODES, FixedUsers, snr, throughput

from uavgym import theory
from uavgym.baselines import MajorityVote


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("mean_users", [4, 50])
@pytest.mark.parametrize("objective", ["throughput", "success"])
def test_the_reward_is_paid_on_the_users_just_observed(dim, mean_users, objective):
    env = gym.make(f"UAVDeploy{dim}D-v0", objective=objective, mean_users=mean_users)
    env.reset(seed=0)
    for _ in range(50):
        users = env.unwrapped.user_positions
        _, reward, _, _, info = env.step(env.action_space.sample())
        covered = [snr(user, info["position"]) >= 10**1.7 for user in users]
        assert info["throughput"] == pytest.approx(throughput(users, info["position"]))
        assert info["success"] == pytest.approx(np.mean(covered))
        assert (reward, info["num_users"]) == (info[objective], len(users))


@pytest.mark.parametrize(
    ("mode", "action", "position", "beta"),
    [
        ("continuous", [1, 1, -0.2], [400, 400], 0.4),
        ("continuous", [-0.2, 0.1, 0], [-500, 250], 0.5),
        ("continuous", [0, 0, 1], [0, 0], 0),
        ("continuous", [1e-300, 0, 1], [1000, 0], 1),
        ("continuous", [5, -0.5, 9], [1000, -500], 1),
        ("continuous", [-0.01, 0.5], [-750], 0.75),
        ("discrete", [0, 20], [0, 0], 0),
        ("discrete", [1, 8], [400, 400], 0.4),
        ("discrete", [2, 10], [-500, 500], 0.5),
        ("discrete", [3, 1], [-50, -50], 0.05),
        ("discrete", [9, 99], [1000, -1000], 1),
        ("discrete", [1, 10], [-500], 0.5),
        ("discrete", [2, 10], [500], 0.5),
    ],
)
def test_an_action_sends_the_uav_where_the_docs_say(mode, action, position, beta):
    env_id = f"UAVDeploy{len(position)}D-v0"
    env, batch = gym.make(env_id, action_mode=mode), gym.make_vec(env_id, 1, action_mode=mode)
    env.reset(seed=0)
    batch.reset(seed=0)
    for info in (env.step(action)[4], batch.step([action])[4]):
        assert np.ravel(info["position"]) == pytest.approx(position)
        assert np.ravel(info["beta"]) == pytest.approx([beta])


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("mode", MODES)
def test_one_action_and_a_batch_decode_alike_and_encode_back(dim, mode):
    env = gym.make(f"UAVDeploy{dim}D-v0", action_mode=mode, half_width=70)
    env.action_space.seed(0)
    codec, actions = env.unwrapped.task.codec, [env.action_space.sample() for _ in range(300)]
    positions, info = codec.decode(actions, 300)
    betas = info["beta"]
    singly = np.array([codec.aim(action) for action in actions])
    assert np.array_equal(singly[:, :dim], positions) and np.array_equal(singly[:, 2], betas)
    assert codec.decode(codec.encode(positions), 300)[0] == pytest.approx(positions, abs=1e-5)


def test_a_user_on_the_rim_succeeds():
    users = FixedUsers([600, 0], [0, -600.001])
    env = gym.make("UAVDeploy2D-v0", objective="success", coverage_radius=600, users=users)
    env.reset(seed=0)
    assert env.step([0, 0, 0])[1] == 0.5


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("objective", ["throughput", "success"])
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"half_width": 300, "altitude": 40, "tx_power_dbm": -6, "mean_users": 1.5},
        {"channel": "suburban", "rician_k_db": 3},
    ],
)
def test_simulated_means_agree_with_theory(dim, objective, keywords):
    env_id, keywords = f"UAVDeploy{dim}D-v0", {"objective": objective, **keywords}
    for env, steps in [
        (gym.make_vec(env_id, 4000, **keywords), 50),
        (gym.make(env_id, **keywords), 2000),
    ]:
        policy, (observation, _), rewards = MajorityVote(env), env.reset(seed=1), []
        for _ in range(steps):
            observation, reward, *_ = env.step(policy.predict(observation)[0])
            rewards.append(reward)
        expected = theory.majority_vote_value(env.unwrapped.scenario, policy.beta)
        assert abs(np.mean(rewards) - expected) < 4 * np.std(rewards) / math.sqrt(np.size(rewards))
