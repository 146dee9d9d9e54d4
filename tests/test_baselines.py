import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import IDS, MODES, throughput

import uavgym
from uavgym.baselines import (
    BestFixed,
    Center,
    CountOptimal,
    Fitted,
    MajorityVote,
    PerfectKnowledge,
    Random,
)

ALL = [Center, Random, MajorityVote, CountOptimal, PerfectKnowledge]


def position(policy, env, counts):
    env.reset(seed=0)
    return env.step(policy.predict(np.array(counts, dtype=np.float32))[0])[4]["position"]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("counts", "signs"),
    [
        ([3, 0, 1, 0], [1, 1]),
        ([0, 1, 0, 0], [-1, 1]),
        ([1, 1, 2, 0], [-1, -1]),
        ([2, 2, 2, 3], [1, -1]),
        ([2, 2, 1, 0], [0, 0]),
        ([0, 1, 0, 1], [0, 0]),
        ([0, 0, 0, 0], [0, 0]),
        ([2, 1], [-1]),
        ([1, 1], [0]),
    ],
)
def test_majority_vote_flies_to_the_fullest_sector_and_stays_on_a_tie(mode, counts, signs):
    env = gym.make(f"UAVDeploy{len(signs)}D-v0", action_mode=mode)
    assert position(MajorityVote(env, 0.3), env, counts) == pytest.approx(300 * np.array(signs))


def test_the_count_optimum_splits_neighbours_and_picks_one_of_two_opposites():
    env = gym.make("UAVDeploy2D-v0")
    assert position(CountOptimal(env), env, [1, 1, 0, 0]) == pytest.approx([0, 500], abs=0.1)
    x, y = position(CountOptimal(env), env, [1, 0, 1, 0])
    assert (abs(x), y) == pytest.approx((292.5, x), abs=0.5)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("baseline", ALL)
def test_baselines_act_on_wrapped_and_vector_envs_and_in_evaluate_policy(env_id, mode, baseline):
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.monitor import Monitor

    keywords = {"action_mode": mode, "max_episode_steps": 3}
    single = Monitor(gym.make(env_id, **keywords))
    for env in (single, *(gym.make_vec(env_id, 3, kind, **keywords) for kind in (None, "sync"))):
        action, state = baseline(env).predict(env.reset(seed=0)[0])
        assert action in env.action_space and state is None
    for env in (single, uavgym.make_sb3_env(env_id, 2, seed=0, **keywords)):
        returns, lengths = evaluate_policy(baseline(env), env, 2, return_episode_rewards=True)
        assert lengths == [3, 3] and max(returns) > 0


def test_in_discrete_mode_each_baseline_is_the_best_that_the_grid_allows():
    env = gym.make("UAVDeploy2D-v0", action_mode="discrete")
    values = [uavgym.theory.majority_vote_value(env.unwrapped.scenario, b / 20) for b in range(21)]
    voted, counted = (uavgym.evaluate(p(env), env, 100) for p in (MajorityVote, CountOptimal))
    assert voted.exact == pytest.approx(max(values)) and voted.score < counted.score < 1
    observation, _ = env.reset(seed=0)
    grid = [50 * step * np.array([x, y]) for step in range(21) for x in (1, -1) for y in (1, -1)]
    for _ in range(10):
        best = max(throughput(env.unwrapped.user_positions, place) for place in grid)
        observation, reward, *_ = env.step(PerfectKnowledge(env).predict(observation)[0])
        assert reward == pytest.approx(best)


def test_misuse_is_named():
    env = gym.make("UAVDeploy2D-v0")
    observation, _ = env.reset(seed=0)
    for call, named in [
        (lambda: MajorityVote(env, 1.5), "beta"),
        (lambda: Center(gym.make("CartPole-v1")), "uavgym env"),
        (lambda: Center(env).predict([1, 2]), "shape"),
        (lambda: CountOptimal(env).predict([1, -2, 0, 0]), "negative"),
        (lambda: PerfectKnowledge(env).predict(observation + 1), "latest observation"),
        (lambda: Fitted(env), "trace"),
    ]:
        with pytest.raises(ValueError, match=named):
            call()


def test_fitted_baselines_find_where_the_training_users_were(lopsided):
    trace = uavgym.load_trace(lopsided, (0, 0))
    env = gym.make("UAVDeploy2D-v0", users=trace)
    assert position(Fitted(env), env, [0, 0, 2, 0]) == pytest.approx([-200, -700], abs=10)
    assert position(Fitted(env), env, [0, 1, 0, 0]) == pytest.approx([-500, 500], abs=5)  # unseen

    slots = np.split(trace.positions, trace.sizes.cumsum())[: trace.train_slots]

    def value(place):
        return np.mean([throughput(users, place) for users in slots])

    near = [(x, y) for x in range(740, 841, 10) for y in range(100, 181, 10)]
    assert value(BestFixed(env).position) > max(map(value, near)) - 2e-3


def test_fitting_weighs_each_slot_equally_however_many_users_it_holds():
    crowded = np.arange(100) % 5 == 0  # a fifth of the slots hold most of the users
    slots = np.repeat(np.arange(100), np.where(crowded, 20, 1))
    rows = {"time": 1.7e9 + 600 * slots, "x": np.where(crowded[slots], -800, 800), "y": 5}
    env = gym.make("UAVDeploy2D-v0", users=uavgym.load_trace(pd.DataFrame(rows), (0, 0)))
    assert BestFixed(env).position == pytest.approx([800, 5], abs=10)


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        ("UAVDeploy3D-v0", {"action_mode": "discrete"}),
        ("UAVDeploy3D-v0", {"action_mode": "flat"}),
        ("UAVFlight3D-v0", {}),
    ],
)
def test_a_large_batch_gets_the_actions_of_its_parts(env_id, keywords):
    keywords = keywords | {"position_step": 250, "altitude": 100}
    policy = uavgym.baselines.KMeans(gym.make(env_id, **keywords))
    observations, _ = gym.make_vec(env_id, 9000, **keywords).reset(seed=0)
    parts = [policy.predict(part)[0] for part in np.array_split(observations, 3)]
    assert (policy.predict(observations)[0] == np.concatenate(parts)).all()
