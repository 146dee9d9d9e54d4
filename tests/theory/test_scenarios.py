"""Theory away from the paper's setting: other sizes, powers, loads, channels and fading."""

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from theory import model
from theory.model import Cubic, Lobed, Tilted, Walled, label, success

import uavgym
from uavgym import Scenario, baselines, theory
from uavgym.theory.sectors import sector_values

PRESETS = ("suburban", "urban", "dense-urban", "high-rise")
SETTINGS = [
    {"altitude": 0.01},
    {"altitude": 1e5},
    {"half_width": 5},
    {"tx_power_dbm": -120},
    {"tx_power_dbm": 150},
    *({"channel": channel} for channel in (*PRESETS, Cubic(), Tilted(), Lobed())),
    {"rician_k_db": -30},
    {"rician_k_db": 10, "channel": "urban"},
    *({"objective": "success", "coverage_radius": radius} for radius in (1, 650, 3000)),
    *(
        {"objective": "success", "coverage_radius": 300, **more}
        for more in (
            {"channel": "urban"},
            {"channel": Tilted()},
            {"channel": Lobed()},
            {"channel": Walled()},
            {"rician_k_db": 0},
            {"rician_k_db": 30},
            {"rician_k_db": 15, "channel": Tilted()},
        )
    ),
]
SCENARIOS = [Scenario(dim, **keywords) for dim in (1, 2) for keywords in SETTINGS]


@pytest.mark.parametrize("s", SCENARIOS, ids=label)
def test_sector_values_match_quadrature(s):
    positions = s.half_width * np.array([[0.31, -0.77], [1, 1e-4]])[:, : s.dim]
    expected = np.array([model.sector_values(s, position) for position in positions])
    assert sector_values(s, positions) == approx(expected, abs=1e-6 * expected.max())


@pytest.mark.parametrize("dim", [1, 2])
def test_a_gain_that_jumps_costs_throughput_less_than_a_thousandth(dim):
    s = Scenario(dim, channel=Walled())
    assert theory.majority_vote_value(s, 0.3) == approx(model.vote_value(s, 0.3), rel=1e-3)


@pytest.mark.parametrize("s", SCENARIOS, ids=label)
def test_no_beta_beats_the_optimal_one(s):
    table = sector_values(s, np.outer(np.linspace(0, s.half_width, 138), model.SIGNS[s.dim][0]))
    for load in (1e-6, 4, 5000):
        loaded = s.replace(mean_users=load)
        q0, q1, q2 = theory.displacement_probabilities(loaded)
        values = s.sectors * (q0 * table[0, 0] + table @ [q1, *[q2] * (s.sectors - 1)])
        best = theory.majority_vote_value(loaded, theory.optimal_beta(loaded))
        assert best >= values.max() * (1 - 1e-9)


def test_beta_follows_true_coverage_where_the_gain_is_level():
    s = success(1, 300, channel=Walled(), half_width=500)
    assert theory.optimal_beta(s) == approx(
        model.argmax(lambda b: model.vote_value(s, b)), abs=1e-6
    )


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("objective", ["throughput", "success"])
def test_a_very_large_rician_k_gives_the_unfaded_values(dim, objective):
    plain = Scenario(dim, objective=objective, mean_users=1)
    faded = plain.replace(rician_k_db=120)
    assert theory.optimal_beta(faded) == approx(theory.optimal_beta(plain), abs=1e-4)
    assert theory.majority_vote_value(faded, 0.3) == approx(theory.majority_vote_value(plain, 0.3))
    assert theory.count_optimum(faded) == approx(theory.count_optimum(plain), rel=1e-4)


@pytest.mark.parametrize("seed", range(14))
def test_knowing_more_never_earns_less_and_simulation_agrees_with_theory(seed):
    rng = np.random.default_rng(seed)
    channel = ["free-space", *PRESETS, Tilted(), Lobed()][seed % 7]
    s = Scenario(
        1 + seed % 2,
        objective=str(rng.choice(["throughput", "success"])),
        mean_users=10 ** rng.uniform(-1, 0.7),
        half_width=rng.uniform(500, 2000),
        altitude=10 ** rng.uniform(1, 3),
        coverage_radius=rng.uniform(200, 700),
        channel=channel,
        rician_k_db=rng.uniform(0, 20) if seed % 3 == 0 else None,
    )
    centre, vote = (theory.majority_vote_value(s, b) for b in (0, theory.optimal_beta(s)))
    env = gym.make(f"UAVDeploy{s.dim}D-v0", **s.keywords())
    policies = baselines.Center, baselines.MajorityVote, baselines.CountOptimal
    results = [uavgym.evaluate(policy(env), env, steps=20_000) for policy in policies]
    for result, value in zip(results, (centre, vote, theory.count_optimum(s)), strict=True):
        assert result.exact == approx(value, rel=1e-5)
        assert result.mean == approx(value, abs=4 * result.ci95 / 1.96)
    assert np.diff([result.exact for result in results]).min() >= -1e-6 * vote
    paired = {"counts": baselines.CountOptimal(env), "all": baselines.PerfectKnowledge(env)}
    assert uavgym.compare(paired, env, steps=200)["all"].difference >= 0


@pytest.mark.parametrize(
    ("s", "cells"),
    [
        (Scenario(2), 3),
        (Scenario(1, objective="success", snr_threshold_db=5, mean_users=0.5), 5),
        (Scenario(2, objective="success", snr_threshold_db=0, rician_k_db=5), 2),
        (Scenario(1, rician_k_db=0, channel="suburban"), 4),
        (Scenario(2, mean_users=1), 7),
    ],
    ids=label,
)
def test_fleet_theory_agrees_with_simulation(s, cells):
    env = uavgym.fleet_env(s.dim, cells, **s.keywords())
    result = uavgym.evaluate(baselines.MajorityVote(env, 0.35), env, steps=150_000)
    assert theory.fleet_value(s, cells, 0.35) == approx(result.mean, abs=4 * result.ci95 / 1.96)
    middle = theory.fleet_value(s, cells, 0.35, "middle")
    assert middle == approx(result.middle_mean, abs=4 * result.middle_ci95 / 1.96)


def test_a_fleet_of_one_is_the_single_uav():
    assert theory.fleet_value(Scenario(2), 1, 0.3) == approx(model.vote_value(Scenario(2), 0.3))
