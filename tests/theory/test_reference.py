"""The reference values, each within the tolerance that its method allows."""

import math

import gymnasium as gym
import pytest
from pytest import approx
from theory import reference_values as reference
from theory.model import success

import uavgym
from uavgym import Scenario, baselines, theory


def scenario(dim, load, radius):
    return (
        Scenario(dim, mean_users=load) if radius is None else success(dim, radius, mean_users=load)
    )


@pytest.mark.parametrize("row", reference.DISPLACEMENT, ids=str)
def test_displacement_probabilities_match_the_reference(row):
    dim, load, *q = row
    assert theory.displacement_probabilities(Scenario(dim, mean_users=load)) == approx(q, abs=1e-6)


@pytest.mark.parametrize("row", reference.SINGLE_UAV, ids=lambda row: str(row[:3]))
def test_single_uav_values_match_the_reference(row):
    s, (centre, beta, vote, optimum) = scenario(*row[:3]), row[3:]
    assert theory.majority_vote_value(s, 0) == approx(centre, abs=1e-6)
    assert theory.optimal_beta(s) == approx(0.5 if beta is None else beta, abs=1e-5)
    assert theory.majority_vote_value(s, theory.optimal_beta(s)) == approx(vote, abs=1e-6)
    if optimum is not None:
        assert theory.count_optimum(s) == approx(optimum, abs=1e-4)


@pytest.mark.parametrize("row", reference.PERFECT_KNOWLEDGE, ids=lambda row: str(row[:3]))
def test_perfect_knowledge_matches_the_reference(row):
    s, (value, error) = scenario(*row[:3]), row[3:]
    env = gym.make(f"UAVDeploy{s.dim}D-v0", **s.keywords())
    result = uavgym.evaluate(baselines.PerfectKnowledge(env), env, steps=8000)
    assert result.mean == approx(value, abs=4 * math.hypot(error, result.ci95 / 1.96))


@pytest.mark.parametrize(("load", "centre", "beta", "vote"), reference.FLEET_1D)
def test_fleet_theory_matches_the_reference(load, centre, beta, vote):
    s = Scenario(1, mean_users=load)
    best = theory.fleet_optimal_beta(s, 21, "middle")
    assert best == approx(beta, abs=1e-3)
    assert theory.fleet_value(s, 21, 0, "middle") == approx(centre, abs=2e-4)
    assert theory.fleet_value(s, 21, best, "middle") == approx(vote, abs=2e-4)


@pytest.mark.parametrize(("load", "centre", "beta", "vote"), reference.FLEET_1D)
def test_a_simulated_fleet_matches_the_reference(load, centre, beta, vote):
    env = uavgym.fleet_env(1, 21, mean_users=load)
    for policy, value in (
        (baselines.Center(env), centre),
        (baselines.MajorityVote(env, beta), vote),
    ):
        result = uavgym.evaluate(policy, env, steps=600_000 // load)
        assert result.middle_mean == approx(value, abs=4 * result.middle_ci95 / 1.96)


def test_a_fleets_beta_is_below_a_single_uavs_and_falls_with_load():
    scenarios = [Scenario(1, mean_users=load) for load in (1, 4, 10)]
    betas = [theory.fleet_optimal_beta(s, 21, "middle") for s in scenarios]
    assert betas[0] > betas[1] > betas[2]
    assert all(b < theory.optimal_beta(s) for b, s in zip(betas, scenarios, strict=True))
