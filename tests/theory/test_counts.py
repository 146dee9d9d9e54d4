"""The count optimum: its search, and its sum."""

import math

import numpy as np
import pytest
from pytest import approx
from theory import model
from theory.model import Tilted, label, success

from uavgym import Scenario, theory
from uavgym.theory.counts import count_law, expected_values, quasi_law
from uavgym.theory.sectors import centre_value, sector_values


def best_values(s, counts):
    return expected_values(s, counts, theory.best_positions(s, counts))


@pytest.mark.parametrize(
    "s",
    [
        Scenario(1, altitude=1),
        success(1, 300, channel=Tilted()),
        Scenario(2),
        Scenario(2, altitude=1, tx_power_dbm=-40),
        Scenario(2, channel="high-rise"),
        *(success(2, radius) for radius in (20, 550, 720, 1200)),
        success(2, 650, channel=Tilted()),
        success(2, 300, rician_k_db=10),
    ],
    ids=label,
)
def test_no_point_of_a_fine_grid_beats_the_best_position(s):
    rng = np.random.default_rng(0)
    counts = rng.poisson([[1], [10], [1000]], (100, 3, s.sectors)).reshape(-1, s.sectors)
    counts = counts[counts.any(axis=1)]
    table = sector_values(s, model.grid(s, 3001 if s.dim == 1 else 68))
    brute = (counts @ table.T).max(axis=1) / counts.sum(axis=1)
    assert (best_values(s, counts) >= brute * (1 - 1e-5)).all()


def test_the_best_position_can_be_off_the_diagonals_or_one_of_two():
    counts = np.array([[1, 1, 0, 0], [1, 0, 1, 0], [2, 2, 2, 2], [0, 0, 0, 0]])
    side, opposite, even, empty = theory.best_positions(Scenario(2), counts)
    assert side == approx([0, 500], abs=0.5)
    assert opposite * np.sign(opposite[0]) == approx([292, 292], abs=0.5)
    assert even.tolist() == empty.tolist() == [0, 0]


@pytest.mark.parametrize("load", [1e-6, 2])
def test_the_count_optimum_is_the_sum_over_every_count_vector(load):
    s, (counts, probability) = success(2, 600, mean_users=load), model.count_vectors(4, load)
    assert theory.count_optimum(s) == approx(best_values(s, counts) @ probability, abs=1e-8)


@pytest.mark.parametrize(
    "s",
    [Scenario(2, mean_users=10), success(2, 600, mean_users=10), Scenario(1, mean_users=400)],
    ids=label,
)
def test_sobol_points_come_within_the_stated_error_of_the_exact_sum(s):
    counts, weights = quasi_law(s)
    gain = theory.count_optimum(s) - centre_value(s)
    assert best_values(s, counts) @ weights - centre_value(s) == approx(gain, rel=2e-3)


def test_the_count_optimum_agrees_with_monte_carlo_beyond_the_exact_sum():
    s = Scenario(2, mean_users=60)
    assert count_law(s.sectors, s.mean_users) is None
    values = best_values(s, np.random.default_rng(0).poisson(15, (10_000, 4)))
    error = values.std() / math.sqrt(len(values))
    assert theory.count_optimum(s) == approx(values.mean(), abs=4 * error)


@pytest.mark.parametrize("s", [Scenario(1), Scenario(2), success(2, 600)], ids=label)
def test_mirrored_positions_share_an_integral_and_keep_their_own_values(s):
    rng = np.random.default_rng(0)
    positions = rng.choice([-700.0, -200, 0, 200, 700], (200, s.dim))
    counts = 1 + rng.poisson(2, (200, s.sectors))
    each = (sector_values(s, positions) * counts).sum(axis=1) / counts.sum(axis=1)
    assert expected_values(s, counts, positions) == approx(each, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("altitude", [1, 100, 3000])
def test_the_short_rule_gives_what_the_long_one_does(altitude, monkeypatch):
    s = Scenario(2, altitude=altitude)
    positions = np.random.default_rng(0).uniform(-1e3, 1e3, (50, 2))
    quick = sector_values(s, positions)
    monkeypatch.setattr("uavgym.theory.sectors._SHORT", 0)
    assert quick == approx(sector_values(s, positions), rel=1e-12)
