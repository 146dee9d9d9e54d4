import dataclasses
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from helpers import CubeLaw
from scipy import stats

from uavgym import Scenario


def test_defaults_are_the_papers():
    scenario = Scenario()
    assert 10 * math.log10(scenario.reference_snr) == pytest.approx(73)
    assert scenario.coverage_radius == pytest.approx(math.sqrt(10**7.3 / 10**1.7 - 100**2))
    assert (scenario.dim, scenario.mean_users, scenario.density) == (2, 4, 1e-6)


def test_density_is_per_metre_in_1d_and_per_square_metre_in_2d():
    assert Scenario(1, density=0.01, half_width=500).mean_users == pytest.approx(10)
    assert Scenario(2, density=1e-4).mean_users == pytest.approx(400)


@pytest.mark.parametrize("channel", ["free-space", "suburban", "high-rise", CubeLaw()])
def test_threshold_and_radius_name_each_other(channel):
    threshold = Scenario(channel=channel, coverage_radius=321).snr_threshold_db
    assert Scenario(channel=channel, snr_threshold_db=threshold).coverage_radius == pytest.approx(
        321
    )


def test_urban_loss_follows_the_published_model():
    elevation = math.degrees(math.atan(100 / 300))
    p_los = 1 / (1 + 9.61 * math.exp(-0.16 * (elevation - 9.61)))
    expected_db = 73 - 20 * math.log10(math.hypot(300, 100)) - p_los * 1 - (1 - p_los) * 20
    assert 10 * np.log10(Scenario(channel="urban").snr(np.array(300.0))) == pytest.approx(
        expected_db
    )


@pytest.mark.parametrize("k_db", [-20, 0, 10, 30])
def test_fades_follow_the_rician_law_with_unit_mean(k_db):
    k, fading = 10 ** (k_db / 10), Scenario(rician_k_db=k_db).fading
    law = stats.ncx2(2, 2 * k, scale=0.5 / (k + 1))
    assert stats.kstest(fading.draw(np.random.default_rng(0), 20_000), law.cdf).pvalue > 0.001
    powers = law.ppf([0.01, 0.5, 0.99])
    assert fading.exceeds(powers) == pytest.approx([0.99, 0.5, 0.01], abs=1e-8)
    assert np.dot(*fading.quadrature()) == pytest.approx(1)


def test_a_scenario_is_a_frozen_value():
    scenario = Scenario(objective="success", coverage_radius=600)
    with pytest.raises(AttributeError):
        scenario.altitude = 5
    assert pickle.loads(pickle.dumps(scenario)) == scenario == scenario.replace()
    assert scenario != scenario.replace(channel="urban")
    assert scenario.replace(density=2e-6, altitude=50).coverage_radius == 600
    assert dataclasses.replace(scenario, mean_users=3).coverage_radius == pytest.approx(600)


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"mean_user": 3}, "did you mean 'mean_users'"),
        ({"mean_users": 0}, "mean_users"),
        ({"mean_users": 2e6}, "mean_users.*1,000,000"),
        ({"mean_users": math.nan}, "mean_users"),
        ({"mean_users": "4"}, "mean_users"),
        ({"mean_users": True}, "mean_users"),
        ({"density": 5}, "density"),
        ({"mean_users": 1, "density": 1e-6}, "not both"),
        ({"snr_threshold_db": 1, "coverage_radius": 1}, "not both"),
        ({"half_width": -1}, "half_width"),
        ({"altitude": 0}, "altitude"),
        ({"noise_dbm": math.inf}, "noise_dbm"),
        ({"objective": "speed"}, "objective.*'throughput', 'success'"),
        ({"channel": "rural"}, "channel.*'urban'"),
        ({"snr_threshold_db": 40}, "no user can meet.*33.0 dB"),
        ({"objective": "success", "altitude": 1000}, "no user can meet"),
        ({"snr_threshold_db": 60, "rician_k_db": 10}, "no user can meet"),
        ({"action_mode": "polar"}, "action_mode"),
        ({"cells": 3}, "cells"),
        ({"max_speed": 3}, "max_speed"),
        ({"users": "taxi.csv"}, "load_trace"),
    ],
)
def test_a_bad_setting_is_refused_by_name(keywords, named):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(ValueError, match=named):
            make("UAVDeploy2D-v0", **keywords)


def test_throughput_needs_no_reachable_threshold_and_fading_can_reach_above_the_mean():
    assert Scenario(altitude=1000).coverage_radius == 0
    assert Scenario(objective="success", snr_threshold_db=34, rician_k_db=0).coverage_radius == 0


@pytest.mark.parametrize(
    ("gain", "named"),
    [(lambda d: d * math.nan, "NaN"), (lambda d: 1.0, "shape"), (lambda d: -d - 1, "not dB")],
)
def test_a_faulty_channel_is_named(gain, named):
    class Faulty:
        def gain(self, distance, altitude):
            return gain(distance)

    with pytest.raises(ValueError, match=f"Faulty.*{named}"):
        Scenario(channel=Faulty())


def test_a_reset_that_takes_away_a_city_or_a_crowd_takes_its_settings_too():
    town = {"buildings": "urban", "city_seed": 2, "ground_step": 20}
    env = gym.make("UAVFlight3D-v0", half_width=100, crowd="gauss-markov", hotspots=2, **town)
    env.reset(options={"buildings": None, "crowd": "markov"})
    assert env.unwrapped.task == gym.make("UAVFlight3D-v0", half_width=100).unwrapped.task
