"""A setting is applied whole, or refused with the way to apply it."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from helpers import ALL_IDS, idle, play

import uavgym
from uavgym import InputError, Scenario

CHANGES = {"mean_users": 40, "half_width": 200, "altitude": 500, "channel": "suburban"}


@pytest.mark.parametrize("env_id", ALL_IDS)
@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, 3, **k)])
def test_options_make_the_env_what_the_same_keywords_would_have_made(env_id, make):
    changed, fresh = make(env_id), make(env_id, **CHANGES)
    play(changed, 3, seed=5)
    changed.reset(options=CHANGES)
    assert changed.unwrapped.scenario == fresh.unwrapped.scenario
    assert play(changed, 10, seed=1) == play(fresh, 10, seed=1)
    assert changed.unwrapped.mean_users == 40


def test_evaluate_scores_the_changed_env():
    env, fresh = gym.make("UAVDeploy2D-v0"), gym.make("UAVDeploy2D-v0", altitude=500)
    stale = uavgym.baselines.MajorityVote(env)
    env.reset(options={"altitude": 500})
    centres = (uavgym.evaluate(uavgym.baselines.Center(e), e, 500) for e in (env, fresh))
    assert next(centres) == next(centres)
    with pytest.raises(InputError, match="again"):
        uavgym.evaluate(stale, env, 500)


def test_options_reach_pettingzoo_envs():
    for env in (uavgym.fleet_env(1, 3), uavgym.parallel_env("UAVFlight3D-v0", uavs=2)):
        env.reset(seed=0, options={"mean_users": 400})
        assert all(300 < seen.sum() < 500 for seen in env.reset()[0].values())
        with pytest.raises(InputError, match=r"(cells|uavs) would alter"):
            env.reset(options={"cells" if "cells" in env.task.accepted else "uavs": 4})


def test_sb3s_options_apply_at_a_reset_or_when_an_episode_ends():
    venv = uavgym.make_sb3_env(n_envs=200, seed=0, max_episode_steps=3)
    venv.set_options({"mean_users": 40})
    assert venv.reset().sum(axis=1).mean() == pytest.approx(40, abs=2)
    venv.set_options({"mean_users": 10})
    loads = [venv.step(np.zeros((200, 3)))[0].sum(axis=1).mean() for _ in range(4)]
    assert loads == pytest.approx([40, 40, 10, 10], abs=2)
    assert venv.get_attr("mean_users") == [10] * 200
    for options, named in [
        ({"mean_users": -1}, "mean_users"),
        ([{"mean_users": i + 1} for i in range(200)], "share one simulator"),
    ]:
        with pytest.raises(InputError, match=named):
            venv.set_options(options)
    assert venv.reset().sum(axis=1).mean() == pytest.approx(10, abs=2)


@pytest.mark.parametrize("name", ["mean_users", "scenario", "task", "users"])
def test_an_assignment_raises_with_the_way_to_do_it(name):
    env, envs = gym.make("UAVFlight2D-v0"), gym.make_vec("UAVDeploy2D-v0", 2)
    venv, fleet = uavgym.make_sb3_env(n_envs=2), uavgym.fleet_env()
    value = Scenario(altitude=500) if name == "scenario" else 40
    for assign in (
        env.set_wrapper_attr,
        envs.set_attr,
        venv.set_attr,
        gym.make_vec("UAVDeploy2D-v0", 2, "sync").set_attr,
        lambda *pair: venv.env_method("set_wrapper_attr", *pair),
        *(lambda *pair, e=e: setattr(e.unwrapped, *pair) for e in (env, envs, venv, fleet)),
    ):
        with pytest.raises(InputError, match=r"reset\(options="):
            assign(name, value)
    assert env.unwrapped.scenario == venv.get_attr("scenario")[0] == Scenario()


@pytest.mark.parametrize(
    ("env_id", "keywords", "options", "named"),
    [
        ("UAVDeploy2D-v0", {}, {"action_mode": "discrete", "mean_users": 9}, "^action_mode would"),
        ("UAVDeploy2D-v0", {}, {"mean_users": 9, "altitude": -1}, "altitude"),
        ("UAVFlight2D-v0", {}, {"grid": 3}, "^grid would"),
        ("UAVFlight2D-v0", {}, {"mean_users": 9, "start": [0, 1001]}, "outside the cell"),
        ("UAVFlight2D-v0", {}, {"start": [0, 0, 0]}, "start must"),
        ("UAVDeploy3D-v0", {}, {"uavs": 2}, "^uavs would"),
        ("UAVDeploy3D-v0", {"action_mode": "flat"}, {"position_step": 100}, "^position_step would"),
        ("UAVFlight3D-v0", {}, {"start": [[50, 0, 300]]}, "off the lattice"),
        ("UAVFlight3D-v0", {}, {"start": [[0, 0, 350]]}, "off the lattice"),
        ("UAVFlight3D-v0", {}, {"start": [[0, 0, np.nan]]}, "start must"),
        ("UAVFlight3D-v0", {"uavs": 2}, {"start": [[0, 0, 50]] * 2}, "two UAVs"),
    ],
)
def test_a_refused_reset_names_the_cause_and_changes_nothing(env_id, keywords, options, named):
    env, twin = (gym.make(env_id, **keywords) for _ in range(2))
    assert play(env, 3, seed=0) == play(twin, 3, seed=0)
    with pytest.raises(InputError, match=named):
        env.reset(seed=7, options=options)
    assert play(env, 5) == play(twin, 5) and env.unwrapped.task == twin.unwrapped.task


def test_a_change_cannot_reach_only_some_envs_of_a_batch():
    envs = gym.make_vec("UAVDeploy2D-v0", 2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="reset them all"):
        envs.reset(options={"mean_users": 9, "reset_mask": np.array([True, False])})


def test_a_near_miss_warns_and_a_strangers_key_does_not():
    env = gym.make("UAVDeploy2D-v0")
    for key, hint in [
        ("mean_user", "'mean_users'"),
        ("max_speed", "no such"),
        ("start", "no such"),
    ]:
        with pytest.warns(UserWarning, match=hint):
            env.reset(options={key: 40})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env.reset(options={"options": 1, "unknown": 2, 3: 4})
    assert env.unwrapped.scenario == Scenario()


@pytest.mark.parametrize(
    ("env_id", "start", "home"),
    [
        ("UAVFlight2D-v0", [300, -700], [0, 0]),
        ("UAVFlight3D-v0", [[100, -500, 50]], [[0, 0, 300]]),
    ],
)
def test_start_places_the_uav_for_one_episode(env_id, start, home):
    env, envs = gym.make(env_id), gym.make_vec(env_id, 2)
    for _ in range(2):
        assert env.reset(options={"start": start})[1]["position"].tolist() == start
        assert np.abs(env.step(idle(env))[4]["position"] - start).max() <= 200
        assert env.reset()[1]["position"].tolist() == home
    assert envs.reset(options={"start": start})[1]["position"].tolist() == [start] * 2
    assert envs.reset(options={"start": [home, start]})[1]["position"].tolist() == [home, start]


def test_what_was_derived_is_derived_again_and_what_was_given_stays():
    assert Scenario(bandwidth_mhz=20).noise_dbm == pytest.approx(-170 + 10 * np.log10(20e6))
    assert Scenario().replace(bandwidth_mhz=10).noise_dbm == -100
    assert Scenario(noise_dbm=-110).replace(bandwidth_mhz=10).noise_dbm == -110
    # Free-space loss at 1 m is 32.45 dB at 1 GHz.
    assert Scenario(carrier_ghz=1).reference_gain_db == pytest.approx(-32.45, abs=0.005)
    assert Scenario(carrier_ghz=1).replace(carrier_ghz=10).reference_gain_db < -52
    assert Scenario(carrier_ghz=1).replace(reference_gain_db=-47) == Scenario()
    assert Scenario(density=1e-6).replace(half_width=2000).mean_users == pytest.approx(16)
    with pytest.raises(InputError, match="not both"):
        Scenario(carrier_ghz=2, reference_gain_db=-47)
    env = gym.make("UAVDeploy3D-v0", action_mode="discrete", buildings="urban", half_width=60)
    env.reset(options={"half_width": 40, "bandwidth_mhz": 100, "buildings": "suburban"})
    now = env.unwrapped
    assert (now.position_step, now.ground_step, now.noise_dbm) == (2, 0.8, -90)
    assert now.channel == "suburban"


def test_a_time_limit_among_the_options_gets_a_warning():
    with pytest.warns(UserWarning, match="'max_episode_steps' is ignored"):
        gym.make("UAVDeploy1D-v0").reset(options={"max_episode_steps": 5})


def test_what_cannot_change_is_never_accepted_in_silence():
    env = gym.make("UAVDeploy1D-v0")
    with pytest.raises(uavgym.InputError, match="dim would alter"):
        env.reset(options={"dim": 2})
    with pytest.warns(UserWarning, match="no dict"):
        env.reset(options=[("mean_users", 9)])
    with pytest.raises(uavgym.InputError, match="max_episode_steps cannot be assigned"):
        uavgym.make_sb3_env("UAVDeploy1D-v0", 2).set_attr("max_episode_steps", 3)


def test_an_altered_source_that_is_given_again_applies_at_once():
    class Crowd:
        mean_users = 3

        def sample(self, rng, n, scenario):
            return rng.uniform(-9, 9, (n * self.mean_users, 1)), np.full(n, self.mean_users)

    env = gym.make("UAVDeploy1D-v0", users=(crowd := Crowd()))
    env.reset(seed=0)
    crowd.mean_users = 8
    assert env.reset(options={"users": crowd})[0].sum() == env.unwrapped.mean_users == 8
