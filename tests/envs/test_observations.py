"""What the agent sees in place of all the counts: positions, and a limited range."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.stats import poisson

import uavgym

DEPLOY, FLIGHT = "UAVDeploy3D-v0", "UAVFlight3D-v0"


def rows_of(places, shown):
    rows = np.zeros((shown, 3))
    for row, (x, y) in zip(rows, places, strict=False):
        row[:] = x / 500, y / 500, 1
    return rows.ravel()


def counts_of(places):
    edges = np.linspace(-500, 500, 5)
    return np.histogram2d(-places[:, 1], places[:, 0], [edges, edges])[0].ravel()


@pytest.mark.parametrize("mean", [1e-9, 0.3, 4, 12, 120, 5000])
def test_by_default_there_are_rows_for_all_but_one_slot_in_a_million(mean):
    env = gym.make(DEPLOY, observation="positions", mean_users=mean)
    shown = env.observation_space.shape[0] // 3
    assert poisson.sf(shown, mean) < 1e-6
    assert shown == 1 or poisson.sf(shown - 1, mean) >= 1e-6


@pytest.mark.parametrize("env_id", [DEPLOY, FLIGHT])
def test_positions_show_the_first_users_and_all_are_served(env_id):
    envs = gym.make_vec(env_id, 30, observation="positions", max_users=4)
    counted = gym.make_vec(env_id, 30)
    (seen, _), (counts, _) = envs.reset(seed=2), counted.reset(seed=2)
    assert {np.sign(len(places) - 4) for places in envs.user_positions} == {-1, 0, 1}
    for row, places in zip(seen, envs.user_positions, strict=True):
        assert row[:12] == pytest.approx(rows_of(places, 4), abs=1e-6)
    assert seen[:, 12:] == pytest.approx(counts[:, 16:])
    actions = envs.action_space.sample()
    assert envs.step(actions)[1] == pytest.approx(counted.step(actions)[1])


@pytest.mark.parametrize("observation", ["counts", "positions"])
def test_users_are_seen_only_within_the_radius_of_some_uav(observation):
    env = gym.make(FLIGHT, uavs=2, mean_users=12, sensing_radius=300, observation=observation)
    (seen, info), missed = env.reset(seed=0), 0
    for _ in range(12):
        places = env.unwrapped.user_positions
        near = np.linalg.norm(places[:, None] - info["position"][:, :2], axis=2).min(axis=1) <= 300
        whole = counts_of if observation == "counts" else lambda p: rows_of(p, len(seen[:-8]) // 3)  # noqa: B023
        assert seen[:-8] == pytest.approx(whole(places[near]), abs=1e-6)
        missed += (~near).sum()
        seen, *_, info = env.step([1, 4])
    assert missed


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [(DEPLOY, {"observation": "positions"}), (FLIGHT, {"sensing_radius": 200, "uavs": 2})],
)
def test_gymnasiums_checker_passes(env_id, keywords):
    check_env(gym.make(env_id, **keywords).unwrapped, skip_render_check=True)


def test_a_load_that_needs_more_rows_is_refused_at_a_reset():
    with pytest.raises(uavgym.InputError, match="max_users"):
        gym.make(DEPLOY, observation="positions").reset(options={"mean_users": 30})
    env = gym.make(DEPLOY, observation="positions", max_users=50)
    assert env.reset(options={"mean_users": 30})[0].shape == (150,)


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (DEPLOY, {"observation": "positions"}),
        (DEPLOY, {"observation": "positions", "max_users": 2}),
        (FLIGHT, {"sensing_radius": 100}),
        (FLIGHT, {"sensing_radius": 100, "observation": "positions"}),
    ],
)
def test_a_baseline_reads_all_the_counts_whatever_the_agent_sees(env_id, keywords):
    small = {"altitude": 100, "position_step": 250}
    envs, counted = gym.make_vec(env_id, 9, **small, **keywords), gym.make_vec(env_id, 9, **small)
    ours, theirs = (
        uavgym.baselines.MajorityVote(each, 0.8).predict(each.reset(seed=0)[0])[0]
        for each in (envs, counted)
    )
    assert ours == pytest.approx(theirs)
