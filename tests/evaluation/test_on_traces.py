import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import throughput

import uavgym
from uavgym.baselines import BestFixed, Center, CountOptimal, Fitted, MajorityVote


def env_on(frame):
    return gym.make("UAVDeploy2D-v0", users=uavgym.load_trace(frame, (0, 0)))


def slots_of(frame):
    slots = [rows[["x", "y"]].to_numpy() for _, rows in frame.groupby("time")]
    return slots[: len(slots) * 7 // 10], slots[len(slots) * 7 // 10 :]


def test_scoring_passes_once_over_the_last_30_percent(lopsided):
    env = env_on(lopsided)
    expected = np.mean([throughput(users, [0, 0]) for users in slots_of(lopsided)[1]])
    for policy in (Center(env), lambda seen: [0, 0, 0]):
        result = uavgym.evaluate(policy, env, steps=10**6, seed=3)
        assert (result.mean, result.exact, result.score) == (pytest.approx(expected), None, None)


def test_the_env_draws_every_training_slot_and_no_other(lopsided):
    envs = gym.make_vec("UAVDeploy2D-v0", 5000, users=uavgym.load_trace(lopsided, (0, 0)))
    envs.reset(seed=0)
    drawn = {users[:, 0].min() for users in envs.user_positions}
    assert drawn == {users[:, 0].min() for users in slots_of(lopsided)[0]}


def test_changing_the_last_30_percent_leaves_everything_fitted_unchanged(lopsided):
    late = lopsided.index >= sum(map(len, slots_of(lopsided)[0]))
    moved = lopsided[late].assign(x=lambda rows: -rows.x)
    changed = pd.concat([lopsided[~late], moved, moved.assign(y=0.0)])
    counts = np.random.default_rng(0).integers(0, 4, (50, 4))
    fits = []
    for env in (env_on(lopsided), env_on(changed)):
        model = uavgym.train(env, steps=500)
        policies = [MajorityVote(env), CountOptimal(env), BestFixed(env), Fitted(env), model]
        weights = torch.nn.utils.parameters_to_vector(model.policy.parameters()).tolist()
        actions = [policy.predict(counts, deterministic=True)[0].tolist() for policy in policies]
        fits.append(
            (env.unwrapped.scenario, weights, actions, uavgym.evaluate(policies[3], env).mean)
        )
    assert fits[0][:3] == fits[1][:3] and fits[0][3] > fits[1][3] + 1


def test_the_interval_allows_for_correlated_slots():
    x = np.repeat(np.random.default_rng(0).uniform(0, 900, 100), 30)  # 30 equal slots in a row
    env = env_on(pd.DataFrame({"time": 1.7e9 + 600 * np.arange(3000), "x": x, "y": 1.0}))
    rewards = [throughput([[place, 1]], [0, 0]) for place in x[2100::30]]
    true_ci95 = 2 * np.std(rewards) / np.sqrt(30)  # independent slots would give a fifth of it
    assert uavgym.evaluate(Center(env), env).ci95 == pytest.approx(true_ci95, rel=0.35)


def test_settings_that_contradict_the_trace_are_refused(lopsided):
    trace = uavgym.load_trace(lopsided, (0, 0))
    for call, named in [
        (lambda: gym.make("UAVDeploy2D-v0", users=trace, half_width=5), "half_width"),
        (lambda: gym.make("UAVDeploy1D-v0", users=trace), "two-dimensional"),
        (lambda: gym.make("UAVFlight2D-v0", users=trace, hotspots=2), "hotspots"),
        (lambda: uavgym.fleet_env(2, 3, users=trace), "one cell"),
    ]:
        with pytest.raises(ValueError, match=named):
            call()
