import copy
import itertools
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import MaxAndSkipObservation
from helpers import IDS, play, throughput

import uavgym
from uavgym import compare, evaluate, theory
from uavgym.baselines import Center, CountOptimal, MajorityVote, PerfectKnowledge, Random

PAPER = "UAVDeploy2D-v0"


class Model:
    """A policy that is not a baseline, with SB3's predict."""

    def __init__(self, act):
        self.act = act

    def predict(self, observation, deterministic=False):
        return self.act(observation), None


@pytest.mark.parametrize("env_id", IDS[:2])
@pytest.mark.parametrize("keywords", [{}, {"objective": "success", "mean_users": 1e-6}])
def test_exact_and_score_agree_with_theory(env_id, keywords):
    env = gym.make(env_id, **keywords)
    scenario = env.unwrapped.scenario
    centre, voted, best = (evaluate(p(env), env) for p in (Center, MajorityVote, CountOptimal))
    value = theory.majority_vote_value(scenario, theory.optimal_beta(scenario))
    assert voted.exact == pytest.approx(value, abs=1e-7)
    assert (centre.score, best.score) == pytest.approx((0, 1), abs=1e-6)
    assert voted.score == pytest.approx((value - centre.exact) / (best.exact - centre.exact))
    assert all(abs(r.mean - r.exact) <= 2.05 * r.ci95 + 1e-6 for r in (centre, voted, best))


def test_ci95_covers_the_true_value_95_times_in_100():
    env = gym.make("UAVDeploy1D-v0", mean_users=2)
    policy = MajorityVote(env)
    results = [evaluate(policy, env, steps=200, seed=seed) for seed in range(1000)]
    assert 0.93 <= np.mean([abs(r.mean - r.exact) <= r.ci95 for r in results]) <= 0.97


@pytest.mark.parametrize("kind", ["flight", "fleet"])
def test_intervals_match_the_spread_across_seeds_where_steps_are_correlated(kind):
    env = (
        gym.make(IDS[2], hotspot_speed=0)
        if kind == "flight"
        else uavgym.fleet_env(1, 5, mean_users=1)
    )
    results = [evaluate(Center(env), env, 3000, seed) for seed in range(60)]
    spread = 2 * np.std([r.mean for r in results], ddof=1)
    assert np.mean([r.ci95 for r in results]) == pytest.approx(spread, rel=0.25)
    assert results[0].exact is results[0].score is None


def test_without_a_scale_only_a_function_that_remembers_gets_the_wider_interval():
    env, calls = uavgym.fleet_env(1, 1, mean_users=30), itertools.count()
    still = evaluate(lambda seen: [1, -1], env, 1000)
    assert still.ci95 == pytest.approx(evaluate(Center(env), env, 1000).ci95)
    moody = evaluate(lambda seen: [1, 1 if next(calls) // 100 % 2 else -1], env, 1000)
    assert moody.ci95 > 8 * still.ci95


@pytest.mark.parametrize("env_id", IDS)
def test_a_baseline_a_model_and_a_function_meet_the_same_users_and_fades(env_id):
    keywords = {"rician_k_db": 0, "mean_users": 1}  # few count vectors for `exact` to ask about
    env = gym.make(env_id, **keywords)
    voter = MajorityVote(env)
    policies = {
        "majority-vote": voter,
        "model": Model(lambda seen: voter.predict(seen)[0]),
        "function": lambda seen: voter.predict(seen)[0],
        "method": voter.predict,
    }
    first, *others = compare(policies, env, 450, seed=5).results
    assert evaluate(voter, gym.make_vec(env_id, 2, **keywords), 450, seed=5) == first
    assert evaluate(voter, env, 450, seed=6).mean != first.mean
    for other in others:
        assert (other.mean, other.exact) == pytest.approx((first.mean, first.exact))
        assert other.verdict == "tie" and other.difference_ci95 < 1e-9


def test_pairing_narrows_the_interval_and_calls_a_tie_a_tie():
    env = gym.make("UAVDeploy1D-v0", objective="success")
    policies = {"center": Center, "majority-vote": MajorityVote, "count-optimal": CountOptimal}
    table = compare({name: make(env) for name, make in policies.items()}, env, 20_000)
    assert [r.verdict for r in table.results] == ["worse", None, "tie"]
    env = gym.make(PAPER)
    near = compare({"a": MajorityVote(env, 0.3), "b": MajorityVote(env, 0.32)}, env, 20_000)["b"]
    assert near.verdict == "better" and near.difference_ci95 < near.ci95 / 10


def test_exact_needs_a_deterministic_policy_of_the_counts():
    env, rng = gym.make(PAPER), np.random.default_rng(0)
    calls = iter(range(10**9))
    for policy in (
        Random(env),
        PerfectKnowledge(env),
        lambda seen: [1, 1, 0] if rng.random() < 0.02 else [0, 0, 0],
        lambda seen: [1, 1, 0] if next(calls) % 7 else [0, 0, 0],
    ):
        result = evaluate(policy, env, 500)
        assert result.exact is None
        assert result.score == pytest.approx(
            (result.mean - 5.36218) / (6.01304 - 5.36218), abs=1e-3
        )


def test_a_function_may_read_the_users_from_the_env_which_is_left_as_it_was():
    env = gym.make(PAPER, mean_users=1e-6)

    def overhead(seen):
        (user,) = env.unwrapped.user_positions / 1000
        return [*user, 2 * np.abs(user).max() - 1]

    assert evaluate(overhead, env, 300).mean == pytest.approx(throughput([[0]], [0]))
    play(env, 3, seed=0)
    twin = copy.deepcopy(env)
    assert evaluate(overhead, env, 300).exact is None
    assert play(env, 20) == play(twin, 20)


def test_scoring_never_meets_the_users_of_an_env_with_the_same_seed():
    envs = gym.make_vec(PAPER, 50)
    envs.reset(seed=0)
    assert envs.step(np.zeros((50, 3)))[1].mean() != pytest.approx(
        evaluate(Center(envs), envs, 50).mean
    )


def test_score_is_none_with_nothing_to_gain_and_stays_sharp_where_exact_is_too_large():
    env = gym.make(PAPER, objective="success", coverage_radius=1500)
    result = evaluate(MajorityVote(env), env, 100)
    assert (result.mean, result.score) == (1, None)
    env = gym.make(PAPER, mean_users=400)
    result, gain = (
        evaluate(MajorityVote(env), env, 100),
        theory.count_optimum(env.unwrapped.scenario) - 5.3621764,
    )
    assert result.exact is None
    assert result.score == pytest.approx((5.3669002 - 5.3621764) / gain, abs=0.01)


@pytest.mark.parametrize("env_id", IDS[1:])
def test_a_policy_is_scored_through_its_wrappers_on_the_unshaped_reward(env_id):
    wrappers, env = gym.wrappers, gym.make(env_id, mean_users=1)
    voter = MajorityVote(env)
    plain = evaluate(voter, env, 300)
    shaped = wrappers.TransformReward(wrappers.RecordEpisodeStatistics(env), lambda r: 0)
    mapped = wrappers.TransformObservation(shaped, lambda seen: -seen, None)
    mapped = wrappers.TransformAction(mapped, lambda action: action / 2, None)
    result = evaluate(Model(lambda seen: 2 * voter.predict(-seen)[0]), mapped, 300)
    assert (result.mean, result.exact) == pytest.approx((plain.mean, plain.exact))
    stacked = wrappers.FrameStackObservation(shaped, 2)
    result = evaluate(Model(lambda seen: voter.predict(seen[:, -1])[0]), stacked, 300)
    assert (result.mean, result.exact) == pytest.approx((plain.mean, None))


def test_normalisers_are_applied_and_not_updated():
    from stable_baselines3.common.vec_env import VecNormalize

    voter = MajorityVote(gym.make(PAPER, mean_users=0.5))
    exact = evaluate(voter, gym.make(PAPER, mean_users=0.5), 2).exact
    for env in (
        gym.wrappers.NormalizeObservation(gym.make(PAPER, mean_users=0.5)),
        gym.wrappers.vector.NormalizeObservation(gym.make_vec(PAPER, 2, mean_users=0.5)),
        VecNormalize(uavgym.make_sb3_env(PAPER, 2, mean_users=0.5), clip_obs=100),
    ):
        env.obs_rms.mean[:], env.obs_rms.var[:] = [1, 2, 3, 4], 4
        policy = Model(lambda seen: voter.predict(np.rint(2 * seen + [1, 2, 3, 4]))[0])
        assert evaluate(policy, env, 300).exact == pytest.approx(exact)
        assert env.obs_rms.mean.tolist() == [1, 2, 3, 4]


def test_a_long_run_takes_bounded_memory():
    env = gym.make(PAPER)
    policy = MajorityVote(env)
    evaluate(policy, env, 2)
    tracemalloc.start()
    result = evaluate(policy, env, 3_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # the rewards alone would take 24 MB
    assert result.ci95 == pytest.approx(1.96 * 0.9 / np.sqrt(3e6), rel=0.05)


def test_misuse_is_named():
    env = gym.make(PAPER)
    for call, named in [
        (lambda: evaluate(Center, env), "a policy is"),
        (lambda: evaluate(Center(env), env, steps=0), "steps"),
        (lambda: evaluate(lambda seen: [0, 0, 0], MaxAndSkipObservation(env), 100), "skips steps"),
        (lambda: evaluate(Center(env), env, seed=-1), "seed"),
        (lambda: evaluate(Center(gym.make(IDS[0])), env), "another env"),
        (lambda: evaluate(lambda seen: [np.nan] * 3, env, 100), "NaN"),
    ]:
        with pytest.raises(ValueError, match=named):
            call()
