"""Section V."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate
from theory import model
from theory.model import success

from uavgym import Scenario, theory

A, H, R = 10**7.3, 100, 1000
ROOT_2 = math.sqrt(2)


def probabilities(load):
    return theory.displacement_probabilities(Scenario(2, mean_users=load))


@pytest.mark.parametrize("load", [1e-6, 0.04, 1, 4, 15])
def test_proposition_6_matches_the_vote_on_every_count_vector(load):
    assert probabilities(load) == approx(model.displacement(4, load), abs=1e-10)


@pytest.mark.parametrize("load", [400, 5000])
def test_proposition_6_matches_simulation_at_high_load(load):
    counts = np.random.default_rng(0).poisson(load / 4, (200_000, 4))
    ordered = np.sort(counts, axis=1)
    moved, share = ordered[:, 3] > ordered[:, 2], ordered[:, 3] / ordered.sum(axis=1)
    samples = np.array([~moved / 4, moved * share / 4, moved * (1 - share) / 12])
    error = samples.std(axis=1) / math.sqrt(len(counts))
    assert (np.abs(probabilities(load) - samples.mean(axis=1)) < 4 * error).all()


def test_proposition_6_gives_the_limits_of_the_probabilities():
    assert probabilities(1e-9) == approx((0, 1 / 4, 0), abs=1e-9)
    assert probabilities(1e6) == approx((0, 1 / 16, 1 / 16), abs=3e-4)


def test_2d_throughput_matches_the_papers_double_integral():
    def omega(x, y):
        def rate(v, u):
            return math.log2(1 + A / ((u - x) ** 2 + (v - y) ** 2 + H**2))

        return integrate.dblquad(rate, 0, R, 0, R, epsrel=1e-10)[0] / R**2

    q0, q1, q2 = model.displacement(4, 4)
    moved = q1 * omega(300, 300) + q2 * (2 * omega(-300, 300) + omega(-300, -300))
    expected = 4 * (q0 * omega(0, 0) + moved)
    assert theory.majority_vote_value(Scenario(2), 0.3) == approx(expected, abs=1e-8)
    assert model.vote_value(Scenario(2), 0.3) == approx(expected, abs=1e-8)


def test_proposition_7_finds_the_maximum_which_falls_from_a_half_to_zero():
    scenarios = [Scenario(2, mean_users=load) for load in (1e-6, 4, 400, 1e6)]
    betas = [theory.optimal_beta(s) for s in scenarios]
    for s, beta in zip(scenarios, betas, strict=True):
        q = probabilities(s.mean_users)
        searched = model.argmax(lambda b, s=s, q=q: model.vote_value(s, b, q), points=6)
        assert beta == approx(searched, abs=1e-6)
    assert np.diff(betas).max() < 0
    assert betas[0] == approx(0.5, abs=1e-6)
    assert betas[-1] < 0.002


@pytest.mark.parametrize("log", [math.log, math.log2])
def test_proposition_7_as_printed_has_no_root_and_mended_is_the_slope(log):
    _, q1, q2 = model.displacement(4, 4)

    def f(z, v, a=0):
        root = math.sqrt(a + H**2 + (z * R) ** 2)
        return root * math.atan(v * R / root)

    def g(z, v):
        return f(z, v, A)

    def equation(b, times, log):
        def s(z, v):
            return z * R * log(1 + A / (H**2 + (z * R) ** 2 + (v * R) ** 2))

        m, p = 1 - b, 1 + b
        first = f(m, b) - f(b, b) - f(b, m) + g(b, b) + g(b, m) - g(m, b)
        third = f(m, p) - f(p, m) - f(p, p) + g(p, m) + g(p, p) - g(m, p)
        return (
            (q1 - q2) * (2 * first + s(b, b) + s(m, b) - s(b, m))
            + q1 * (2 * f(m, m) - 2 * g(m, m) - times * s(m, m))
            + q2 * (2 * third + s(p, p) + s(m, p) - s(p, m))
        )

    assert max(equation(b, 2, log) for b in np.linspace(0, 0.6, 61)) < 0
    for b in (0.1, 0.4, 0.8):
        below, above = (model.vote_value(Scenario(2), b + d) for d in (-1e-5, 1e-5))
        slope = 8 * equation(b, 1, math.log) / (R * math.log(2))
        assert slope == approx((above - below) / 2e-5, abs=1e-7)


@pytest.mark.parametrize("s", [Scenario(2), success(2, 600)], ids=model.label)
def test_2d_objectives_are_not_concave_in_beta(s):
    values = [model.vote_value(s, beta) for beta in np.linspace(0, 1, 21)]
    assert np.diff(values, 2).max() > 1e-5


@pytest.mark.parametrize("load", [1, 4, 400])
@pytest.mark.parametrize("branch", [1, 2, 3, 4])
def test_proposition_8_matches_brute_force_in_every_branch(load, branch):
    _, q1, q2 = q = probabilities(load)
    norm = math.hypot(q1, q2)
    thresholds = [
        0.5,
        ROOT_2 * q1 * (math.sqrt(q1**2 + 2 * q1 * q2 - q2**2) - q1) / (q2 * (2 * q1 - q2)),
        norm / (ROOT_2 * q1),
        2 / (1 + (q1 + q2) / (ROOT_2 * norm)),
        ROOT_2,
    ]
    for rho in np.interp([branch - 0.9, branch - 0.1], range(5), thresholds):
        s = success(2, rho * R, mean_users=load)
        beta = theory.optimal_beta(s)
        assert beta == approx(
            model.argmax(lambda b, s=s: theory.majority_vote_value(s, b), 101), abs=1e-5
        )
        assert theory.majority_vote_value(s, beta) == approx(model.vote_value(s, beta, q), abs=1e-7)


def test_proposition_8_allows_an_interval_for_a_small_disk_and_no_move_for_a_large_one():
    small = success(2, 300)
    values = np.array([model.vote_value(small, beta) for beta in np.linspace(0, 1, 11)])
    assert np.flatnonzero(values > values.max() - 1e-9).tolist() == [3, 4, 5, 6, 7]
    assert theory.optimal_beta(small) == 0.5
    assert theory.optimal_beta(success(2, 1415)) == 0
    assert model.vote_value(success(2, 1415), 0) == approx(1)


@pytest.mark.parametrize("rho", [0.3, 0.55, 0.7, 0.75, 0.95, 1.1, 1.4, 1.5])
def test_corollary_5_gives_the_limits_of_beta(rho):
    sparse, dense = (success(2, rho * R, mean_users=load) for load in (1e-6, 1e6))
    assert theory.optimal_beta(sparse) == approx(np.clip(1 - rho / ROOT_2, 0, 0.5), abs=1e-6)
    assert theory.optimal_beta(dense) == approx(np.clip(1 - rho, 0, 0.5), abs=1e-3)
