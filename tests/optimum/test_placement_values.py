"""What a placement is expected to earn, against simulation, enumeration and quadrature."""

import math
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from helpers import CubeLaw
from scipy.integrate import dblquad

from uavgym.optimum.placement.batches import batches
from uavgym.optimum.placement.controls import adjusted, controls
from uavgym.optimum.placement.crowding import Crowding
from uavgym.optimum.placement.laws import draw_counts, every_count
from uavgym.optimum.placement.values import Valuer
from uavgym.world.users import Users

TOWN = {"buildings": "urban", "half_width": 150, "position_step": 50, "ground_step": 10}


def task_of(**keywords):
    return gym.make("UAVDeploy3D-v0", **keywords).unwrapped.task


def simulated(task, counts, team, n=20_000):
    """The env's mean reward over users who have these counts, and its standard error."""
    rng, total = np.random.default_rng(0), sum(counts)
    places = task.terrain.scatter(rng, 2**16)
    square = task.areas.area_of(places)
    picks = [rng.choice(np.flatnonzero(square == j), (n, k)) for j, k in enumerate(counts) if k]
    users = Users.packed(places.T[np.hstack(picks).ravel()], np.full(n, total))
    rewards = task.radio.worth(task.radio.faded(users, rng), np.tile(team, (n, 1, 1)))
    return rewards.mean(), rewards.std() / math.sqrt(n)


@pytest.mark.parametrize("objective", ["throughput", "success", "rate", "fairness"])
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"uavs": 3, "bandwidth_mhz": 2},
        {"uavs": 2, "spectrum": "separate", "rician_k_db": 3},
        {"uavs": 2, "rician_k_db": 0, "channel": CubeLaw()},
        {**TOWN, "rician_k_db": 6},
        {**TOWN, "uavs": 3},
    ],
    ids=["lone", "team", "faded", "own channel", "city", "city team"],
)
def test_the_expected_reward_given_the_counts_is_the_simulated_one(objective, keywords):
    task = task_of(objective=objective, grid=2, snr_threshold_db=10, **keywords)
    reach, counts = task.scenario.half_width, [3, 0, 1, 2]
    team = np.array([[-reach / 3, reach / 3, 150], [reach / 3, -reach / 3, 100], [0, -reach, 200]])
    team = task.codec.decode(task.codec.encode(team[None, : task.uavs]), 1)[0]
    mean, error = simulated(task, counts, team[0])
    assert error < 0.01 * mean
    assert task.placers.even.values([counts], team)[0] == pytest.approx(mean, abs=4.5 * error)


def test_crowding_is_a_sum_over_every_way_that_users_can_join():
    counts = np.array([[3.0, 2, 1]])
    joins = np.random.default_rng(0).dirichlet(np.ones(2), 3).T  # (uavs, squares)
    ((_, batch),) = batches(counts, 1)
    crowding = Crowding(joins[..., None], batch)
    for uav, square in product(range(2), range(3)):
        others = joins[uav].repeat(counts[0].astype(int) - (np.arange(3) == square))
        ways = np.array(list(product((0, 1), repeat=len(others))))
        chances, load = np.where(ways, others, 1 - others).prod(axis=1), 1 + ways.sum(axis=1)
        assert crowding.inverse()[uav, square, 0] == pytest.approx(chances @ (1 / load), abs=1e-6)
        assert crowding.log()[uav, square, 0] == pytest.approx(chances @ np.log(load), abs=1e-5)


def test_a_lone_uavs_throughput_over_a_square_is_its_integral():
    task, (x, y, h) = task_of(), (-330.0, 410.0, 73.0)

    def efficiency(north, east):
        squared = np.array((east - x) ** 2 + (north - y) ** 2)
        return math.log2(1 + task.scenario.model.snr(task.scenario.reference_snr, squared, h))

    integral = dblquad(efficiency, -500, -250, 250, 500, epsabs=0.1)[0]
    value = task.placers.even.values(np.eye(16)[:1], np.array([[x, y, h]]))[0]
    assert value == pytest.approx(integral / 250**2, abs=2e-4)


def test_a_lone_uavs_success_is_the_area_of_its_disc():
    placer = task_of(objective="success", grid=2, altitude=100, coverage_radius=200).placers.even
    values = placer.values(np.eye(4)[[0, 0]], np.array([[[-250, 250, 100]], [[0, 0, 100.0]]]))
    assert values == pytest.approx(np.array([1, 1 / 4]) * math.pi * 200**2 / 500**2)


def test_the_law_of_the_counts_is_poisson_given_a_user():
    shares = np.array([0.5, 0.3, 0.2, 0])
    counts, chances = every_count(shares, 2.0, 10_000)
    assert chances @ counts == pytest.approx(2 * shares / (1 - math.exp(-2)), rel=1e-6)
    assert every_count(np.full(16, 1 / 16), 4.0, 10_000) is None


def test_intervals_with_control_variates_cover_the_exact_mean_and_are_narrower():
    placer, rng = task_of(grid=2).placers.even, np.random.default_rng(0)

    def worth(counts):
        return (counts.max(axis=1) / counts.sum(axis=1)) ** 2

    every, chances = every_count(placer.ground.shares, 4.0, 150_000)
    assert chances @ controls(placer, every) == pytest.approx(0, abs=1e-6)
    truth, covered = chances @ worth(every), 0
    for _ in range(200):
        counts = draw_counts(rng, 512, placer.ground.shares, placer.sizes)
        mean, ci95 = adjusted(worth(counts), controls(placer, counts))
        covered += abs(mean - truth) <= ci95
        assert ci95 < worth(counts).std() / math.sqrt(512)
    assert 180 <= covered <= 198


@pytest.mark.parametrize(
    "keywords", [{}, {"ground_stations": [(50, 0, 30)], "rician_k_db": 3}, TOWN]
)
def test_rows_that_share_points_have_the_values_that_they_have_without_the_table(
    keywords, monkeypatch
):
    task, rng = task_of(uavs=2, objective="rate", grid=2, **keywords), np.random.default_rng(0)
    teams = rng.choice(rng.choice(task.hover.points[task.hover.free], 3), (60, 2))
    counts = rng.poisson(1, (60, 4)).astype(float)
    valuer = Valuer(task.radio, task.placers.even.ground, 200, variants=4)
    tabled = valuer(counts, teams)
    monkeypatch.setattr("uavgym.optimum.placement.values._MOST_TABLED", 0)
    assert tabled == pytest.approx(valuer(counts, teams), rel=1e-12) and tabled.any()


def test_the_table_of_open_ground_serves_every_load_and_no_other_radio():
    def table(**keywords):
        return task_of(altitude=100, **keywords).placers.even.values._squares

    assert table() is table(mean_users=9) is table(density=2e-6)
    for other in {"tx_power_dbm": 0}, {"beamwidth_deg": 90}, {"channel": CubeLaw()}, {"grid": 2}:
        assert table(**other) is not table()
