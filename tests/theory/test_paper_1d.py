"""Sections III and IV, and Appendix A."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats
from theory import model
from theory.model import success

from uavgym import Scenario, theory

A, H, R = 10**7.3, 100, 1000
LOADS = (1e-6, 0.04, 1, 4, 40, 400, 5000)


def rate(x):
    return math.log2(1 + A / (H**2 + x**2))


def probabilities(load):
    return theory.displacement_probabilities(Scenario(1, mean_users=load))


def throughput_by_quadrature(q, beta):
    """Equation (9), for a user in the left sector."""
    omegas = [
        integrate.quad(lambda x, u=u: rate(x - u), -R, 0, epsabs=1e-9)[0] / R
        for u in (0, -beta * R, beta * R)
    ]
    return 2 * np.dot(q, omegas)


@pytest.mark.parametrize("load", LOADS)
def test_proposition_1_matches_the_vote_on_every_count_vector(load):
    k = np.arange(1, 2 * load + 60)
    chance = stats.poisson.pmf(k, load) / -math.expm1(-load) / 2
    printed = [chance @ stats.binom.cdf((k - 1) // 2 - fewer, k - 1, 0.5) for fewer in (0, 1)]
    assert probabilities(load) == approx(model.displacement(2, load), abs=1e-10)
    assert probabilities(load)[1:] == approx(printed, abs=1e-10)


def test_corollary_1_gives_the_limits_of_the_probabilities():
    assert probabilities(1e-9) == approx((0, 1 / 2, 0), abs=1e-9)
    assert probabilities(1e6) == approx((0, 1 / 4, 1 / 4), abs=3e-4)


@pytest.mark.parametrize("beta", [0, 0.3, 0.5, 1])
def test_proposition_2_matches_quadrature(beta):
    expected = throughput_by_quadrature(model.displacement(2, 4), beta)
    assert theory.majority_vote_value(Scenario(1), beta) == approx(expected, abs=1e-9)


def test_proposition_2_as_printed_lacks_a_division_by_ln_2():
    q0, q1, q2 = q = model.displacement(2, 4)
    b, beta = math.sqrt(A + H**2), 0.3

    def printed(divisor):
        zeta, kappa, xi, theta = (
            2 * (b * math.atan(z * R / b) - H * math.atan(z * R / H)) / R / divisor
            + z * rate(z * R)
            for z in (1 - beta, beta, 1 + beta, 1)
        )
        return 2 * (q1 * zeta + (q1 - q2) * kappa + q2 * xi + q0 * theta)

    truth = throughput_by_quadrature(q, beta)
    assert (printed(1), truth) == approx((6.6546, 7.3504), abs=5e-5)
    assert printed(math.log(2)) == approx(truth, abs=1e-9)


@pytest.mark.parametrize("load", LOADS)
def test_corollary_2_throughput_is_strictly_concave(load):
    q = probabilities(load)
    values = [throughput_by_quadrature(q, beta) for beta in np.linspace(0, 1, 21)]
    assert np.diff(values, 2).max() < 0


def test_proposition_3_finds_the_maximum_which_falls_from_a_half_to_zero():
    betas = [theory.optimal_beta(Scenario(1, mean_users=load)) for load in (*LOADS, 1e6)]
    for load, beta in zip(LOADS, betas, strict=False):
        q = model.displacement(2, load)
        assert beta == approx(model.argmax(lambda b, q=q: throughput_by_quadrature(q, b)), abs=1e-6)
    assert np.diff(betas).max() < 0
    assert betas[0] == approx(0.5, abs=1e-6)
    assert betas[-1] < 0.003


@pytest.mark.parametrize("load", LOADS)
def test_corollary_3_adapting_beats_hovering_for_throughput(load):
    q, beta = model.displacement(2, load), theory.optimal_beta(Scenario(1, mean_users=load))
    assert throughput_by_quadrature(q, beta) > throughput_by_quadrature(q, 0)


@pytest.mark.parametrize("rho", [0.01, 0.3, 0.5, 0.6, 0.95])
def test_proposition_4_matches_quadrature_in_all_six_cases(rho):
    s, (q0, q1, q2) = success(1, rho * R), model.displacement(2, 4)
    for beta in np.linspace(0, 1, 11):
        if beta <= min(rho, 1 - rho):
            printed = rho + 2 * beta * (q1 - q2)
        elif beta >= max(rho, 1 - rho):
            printed = 2 * ((1 - beta + rho) * q1 + rho * q0)
        elif rho <= 0.5:
            printed = 4 * rho * q1 + 2 * rho * q0
        else:
            printed = rho + 2 * ((1 - rho) * q1 - beta * q2)
        value = theory.majority_vote_value(s, beta)
        assert (value, value) == approx((printed, model.vote_value(s, beta)), abs=1e-10)


@pytest.mark.parametrize("rho", [0.05, 0.3, 0.5, 0.6, 0.95])
def test_proposition_5_gives_the_middle_of_the_best_betas(rho):
    s, betas = success(1, rho * R), np.linspace(0, 1, 21)
    values = np.array([model.vote_value(s, beta) for beta in betas])
    best = betas[values > values.max() - 1e-10]
    assert (best[0], best[-1]) == approx((min(rho, 1 - rho), 1 - rho))
    assert theory.optimal_beta(s) == approx(best.mean())


@pytest.mark.parametrize("load", [1e-6, 4, 400])
@pytest.mark.parametrize("rho", [0.001, 0.4, 0.7, 0.999])
def test_corollary_4_adapting_strictly_beats_hovering_for_success(load, rho):
    s = success(1, rho * R, mean_users=load)
    assert model.vote_value(s, theory.optimal_beta(s)) > model.vote_value(s, 0) + 1e-6


@pytest.mark.parametrize("radius", [300, 600, 900])
def test_exact_counts_add_nothing_to_the_vote_for_1d_success(radius):
    s, (counts, probability) = success(1, radius), model.count_vectors(2, 4)
    table = np.array([model.sector_values(s, position) for position in model.grid(s, 21)])
    best = (counts @ table.T).max(axis=1) / counts.sum(axis=1) @ probability
    assert theory.count_optimum(s) == approx(best, abs=1e-8)
    assert theory.majority_vote_value(s, theory.optimal_beta(s)) == approx(best, abs=1e-8)


@pytest.mark.parametrize(("left", "right"), [(1, 0), (0, 7), (2, 1), (3, 10), (501, 500), (4, 4)])
def test_appendix_a_gives_the_best_position_for_exact_counts(left, right):
    more, fewer = max(left, right), min(left, right)

    def condition(beta):
        own, near, far = (rate(z * R) for z in (beta, 1 - beta, 1 + beta))
        return more * (own - near) - fewer * (own - far)

    beta = optimize.brentq(condition, 0, 1)
    searched = model.argmax(lambda b: throughput_by_quadrature((0, more, fewer), b))
    assert searched == approx(beta, abs=1e-6)
    position = theory.best_positions(Scenario(1), np.array([left, right]))[0, 0]
    assert position == approx(np.sign(right - left) * beta * R, abs=0.01)
