"""Wrappers, vector envs and policies that were once scored wrongly, or not at all."""

import array
import logging
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from helpers import throughput
from pettingzoo.utils import BaseParallelWrapper, parallel_to_aec
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

import uavgym
from uavgym import compare, evaluate
from uavgym.baselines import Center, CountOptimal, MajorityVote

LINE, PAPER, FLIGHT = "UAVDeploy1D-v0", "UAVDeploy2D-v0", "UAVFlight2D-v0"


class Model:
    def __init__(self, act):
        self.act = act

    def predict(self, observation, deterministic=True):
        return self.act(observation), None


def line(**keywords):
    """Its count vectors are few, so `exact` through a wrapper is quick."""
    return gym.make(LINE, mean_users=1, **keywords)


@pytest.fixture(scope="module")
def vote():
    policy = MajorityVote(line())
    return lambda seen: policy.predict(seen)[0]


@pytest.fixture(scope="module")
def voted():
    result = evaluate(MajorityVote(line()), line(), 200)
    return pytest.approx((result.mean, result.exact, result.score))


def numbers(result):
    return result.mean, result.exact, result.score


def plain_loop(env, act, episodes):
    """The mean reward a slot of the time limit, and its standard error."""
    returns = np.zeros(episodes)
    for episode in range(episodes):
        (seen, _), over = env.reset(seed=episode), False
        while not over:
            seen, reward, *ends, _ = env.step(act(seen))
            returns[episode], over = returns[episode] + reward, any(ends)
    returns /= env.get_wrapper_attr("_max_episode_steps")
    return returns.mean(), returns.std() / np.sqrt(episodes)


def agrees(result, mean, error):
    return abs(result.mean - mean) < 3.5 * np.hypot(result.ci95 / 2, error)


def test_a_wrapper_that_reads_user_positions_sees_the_users_that_are_scored():
    env = gym.make(PAPER, mean_users=1e-6)  # so there is one user

    def place(seen):
        return env.unwrapped.user_positions[0] / 1000

    def overhead(places):
        return np.c_[places, 2 * np.abs(places).max(axis=1) - 1]

    shown = wrappers.TransformObservation(env, place, gym.spaces.Box(-1, 1, (2,), float))
    result = evaluate(Model(overhead), shown, 200)
    assert result.mean == pytest.approx(throughput([[0]], [0]))
    assert result.exact is None and result.sees_more and result.score > 1


@pytest.mark.parametrize("battery", [35_000, 9000])
def test_a_flight_lasts_the_envs_own_time_limit_and_landing_early_costs(battery):
    env = gym.make(FLIGHT, max_episode_steps=20, battery=battery)
    policy = CountOptimal(env)
    result = evaluate(policy, env, 20_000)
    assert agrees(result, *plain_loop(env, lambda seen: policy.predict(seen)[0], 30))
    assert result.mean > 6 if battery == 35_000 else result.mean < 3


@pytest.mark.parametrize(
    "wrap", [lambda e: wrappers.DelayObservation(e, 1), lambda e: wrappers.StickyAction(e, 0.5)]
)
def test_a_wrapper_with_state_keeps_each_flights_own(wrap):
    env = wrap(gym.make(FLIGHT, max_episode_steps=20))
    policy = CountOptimal(env)
    model = Model(lambda seen: policy.predict(seen)[0])
    result = evaluate(model, env, 800)
    assert agrees(result, *plain_loop(env, model.act, 40)) and result.ci95 < 0.5


@pytest.mark.parametrize(
    "vector",
    [
        lambda makers: SubprocVecEnv(makers, "fork"),
        lambda makers: gym.vector.AsyncVectorEnv(makers, context="fork"),
    ],
)
def test_wrappers_in_other_processes_apply_and_keep_exact(vector, vote, voted):
    envs = vector([lambda: wrappers.RescaleAction(line(), np.float32(0), np.float32(1))] * 2)
    try:
        assert numbers(evaluate(Model(lambda seen: (vote(seen) + 1) / 2), envs, 200)) == voted
    finally:
        envs.close()


def test_a_wrapper_of_a_library_that_uavgym_has_never_heard_of_applies(vote, voted):
    class Foreign:
        def __init__(self, env):
            self.held = env
            self.observation_space, self.action_space = env.observation_space, env.action_space

        def reset(self, seed=None):
            seen, info = self.held.reset(seed=seed)
            return -seen, info

        def step(self, action):
            seen, *rest = self.held.step(action)
            return -seen, *rest

    assert numbers(evaluate(lambda seen: vote(-seen), Foreign(line()), 200)) == voted


@pytest.mark.parametrize("convert", [lambda env: env, parallel_to_aec])
def test_pettingzoo_wrappers_apply_to_a_fleet(convert):
    class Mirrored(BaseParallelWrapper):
        def step(self, actions):
            return self.env.step({agent: -action for agent, action in actions.items()})

    fleet = uavgym.fleet_env(1, 3, mean_users=1)
    voter = MajorityVote(fleet)
    result = evaluate(lambda seen: -voter.predict(seen)[0], convert(Mirrored(fleet)), 300)
    bare = evaluate(voter, fleet, 300)
    assert (result.mean, result.middle_mean) == pytest.approx((bare.mean, bare.middle_mean))


def test_a_recurrent_state_is_carried_and_forfeits_exact(vote):
    class Warm:
        """It stays at the centre in an episode's first step."""

        def predict(self, seen, state=None, episode_start=None, deterministic=True):
            warm = np.zeros(len(seen)) if state is None else state * ~episode_start
            return vote(seen) * warm[:, None], np.ones(len(seen))

    env = line(max_episode_steps=4)
    result = evaluate(Warm(), env, 4000)
    assert result.exact is None
    share = result.score / evaluate(MajorityVote(env), env, 2).score
    assert share == pytest.approx(3 / 4, abs=2 * result.score_ci95) and result.score_ci95 < 0.1


def test_a_wrappers_random_draws_are_fresh_in_each_episode_and_follow_the_seed():
    def draws(seed):
        seen = []

        class Noise(gym.Wrapper):
            def reset(self, **keywords):
                first = self.env.reset(**keywords)
                self.draw = self.np_random.random()
                return first

            def step(self, action):
                return np.float32([self.draw, 0]), *self.env.step(action)[1:]

        def policy(observation):
            seen.append(observation[0])
            return [0, 0]

        assert evaluate(policy, Noise(line(max_episode_steps=2)), 20, seed).exact is None
        return seen[1::2]

    assert len(set(draws(0))) == 10
    assert draws(0) == draws(0) and not set(draws(0)) & set(draws(1))


def test_a_flying_function_may_keep_its_memory_in_a_librarys_object():
    env, calls = gym.make(FLIGHT, 10), array.array("i", [0])

    def late(seen):
        """It leaves the centre in its second flight, and in no other."""
        calls[0] += 1
        return [1, 1, 1 if 10 < calls[0] <= 20 else -1]

    flights = iter([-1] * 10 + [1] * 10 + [-1] * 20)
    assert evaluate(late, env, 40).mean == evaluate(lambda s: [1, 1, next(flights)], env, 40).mean
    assert calls[0] == 40


def test_a_network_is_scored_in_eval_mode_and_left_in_its_own():
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(2, 2), torch.nn.Dropout(), torch.nn.Tanh())
    weight, bias = (values.detach().numpy() for values in network.parameters())
    by_hand = evaluate(lambda seen: np.tanh(weight @ seen + bias), line(), 200)
    assert numbers(evaluate(network, line(), 200)) == pytest.approx(numbers(by_hand), abs=1e-5)
    assert network.training and by_hand.exact is not None


def test_a_q_network_takes_its_best_flat_action():
    env = line(action_mode="flat")
    torch.manual_seed(0)
    network = torch.nn.Linear(2, int(env.action_space.n))
    by_hand = evaluate(lambda seen: int(network(torch.tensor(seen)).argmax()), env, 100)
    assert numbers(evaluate(network, env, 100)) == pytest.approx(numbers(by_hand))


def test_a_model_of_dict_observations_is_scored():
    space = gym.spaces.Dict(counts=line().observation_space)
    env = wrappers.TransformObservation(line(), lambda seen: {"counts": seen}, space)
    model = PPO("MultiInputPolicy", env, seed=0)
    model.policy.action_net.weight.data *= 50
    by_hand = evaluate(lambda s: model.predict({"counts": s}, deterministic=True)[0], line(), 50)
    assert numbers(evaluate(model, env, 50)) == pytest.approx(numbers(by_hand))


def test_vec_frame_stack_shows_the_episodes_earlier_frames(vote, voted):
    stacked = VecFrameStack(uavgym.make_sb3_env(LINE, 2, mean_users=1), 2)
    assert evaluate(Model(lambda seen: vote(seen[:, 2:])), stacked, 200).mean == voted.expected[0]
    late = evaluate(Model(lambda seen: vote(seen[:, :2])), stacked, 200)
    delayed = evaluate(Model(vote), wrappers.DelayObservation(line(), 1), 200)
    assert (late.mean, late.exact) == (pytest.approx(delayed.mean), None)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("autoreset", list(gym.vector.AutoresetMode))
def test_gymnasiums_vector_wrappers_apply(mode, autoreset, vote, voted):
    keywords = {"autoreset_mode": autoreset}
    keywords = {"vector_kwargs": keywords} if mode == "sync" else keywords
    envs = gym.make_vec(LINE, 3, mode, mean_users=1, max_episode_steps=7, **keywords)
    envs = wrappers.vector.TransformAction(wrappers.vector.ClipReward(envs, 0, 1), np.negative)
    assert numbers(evaluate(Model(lambda seen: -vote(seen)), envs, 200)) == voted


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
@pytest.mark.parametrize("autoreset", list(gym.vector.AutoresetMode))
def test_a_vector_env_plays_every_flight_whenever_it_resets(mode, autoreset):
    keywords = {"autoreset_mode": autoreset} | ({"context": "fork"} if mode == "async" else {})
    keywords = keywords if mode == "vector_entry_point" else {"vector_kwargs": keywords}
    envs = gym.make_vec(FLIGHT, 2, mode, max_episode_steps=16, **keywords)
    bare = gym.make(FLIGHT, 16)
    voter = MajorityVote(bare)
    try:
        negated = wrappers.vector.TransformAction(envs, np.negative)
        result = evaluate(Model(lambda seen: -voter.predict(seen)[0]), negated, 80)
    finally:
        envs.close()
    assert result.mean == pytest.approx(evaluate(voter, bare, 80).mean)


def test_a_model_that_lacks_its_vec_normalize_is_warned_of(tmp_path):
    venv = VecNormalize(uavgym.make_sb3_env(LINE, 8, seed=0, mean_users=1))
    model = PPO("MlpPolicy", venv, n_steps=8, n_epochs=1, seed=0).learn(64)
    model.save(tmp_path / "model")
    venv.save(tmp_path / "normaliser")
    loaded = PPO.load(tmp_path / "model")
    for each in (model, loaded):
        with pytest.warns(UserWarning, match="trained under VecNormalize"):
            evaluate(each, line(), 10)
    again = VecNormalize.load(tmp_path / "normaliser", uavgym.make_sb3_env(LINE, 8, mean_users=1))
    with warnings.catch_warnings(action="error"):
        assert evaluate(loaded, again, 100).exact == pytest.approx(evaluate(model, venv, 100).exact)


def test_a_model_that_lacks_the_wrappers_that_it_was_trained_through_is_warned_of(vote, voted):
    model = Model(vote)
    model.uavgym_wrappers = ["RecordEpisodeStatistics", "ClipAction"]
    model.observation_space, model.action_space = line().observation_space, line().action_space
    with pytest.warns(UserWarning, match="trained through ClipAction, which this env lacks"):
        evaluate(model, line(), 10)
    with warnings.catch_warnings(action="error"):
        assert numbers(evaluate(model, wrappers.ClipAction(line()), 200)) == voted


def test_a_model_on_another_city_is_warned_of(caplog):
    def city(seed):
        keywords = {"half_width": 100, "max_altitude": 100, "crowd": "gauss-markov"}
        return gym.make("UAVFlight3D-v0", 2, buildings="suburban", city_seed=seed, **keywords)

    model = Model(lambda seen: np.zeros(len(seen), dtype=int))
    model.uavgym_keywords = city(0).unwrapped.task.description()
    with caplog.at_level(logging.WARNING, "uavgym"):
        evaluate(model, city(0), 4)
        assert not caplog.text
        evaluate(model, city(1), 4)
    assert "city_seed=0" in caplog.text and "not on" in caplog.text


def test_wrapped_and_bare_policies_meet_the_same_users_and_the_env_plays_on(vote):
    env, twin = (wrappers.DelayObservation(line(), 1) for _ in range(2))
    for each in (env, twin):
        each.reset(seed=3)
    table = compare({"center": Center(env), "still": lambda seen: [0, 0]}, env, 150)
    assert table["still"].difference == pytest.approx(0, abs=1e-12)
    for _ in range(3):
        (ours, paid, *_), (theirs, due, *_) = (each.step([1, 0]) for each in (env, twin))
        assert (ours.tolist(), paid) == (theirs.tolist(), due)


def test_a_subclass_or_a_patched_env_is_really_stepped():
    def vote(seen):
        return [np.sign(seen[1] - seen[0]), 0]

    def mirrored(action):
        return [-action[0], action[1]]

    bare, patched = (gym.make("UAVDeploy1D-v0", mean_users=1) for _ in range(2))

    class Mirror(type(bare.unwrapped)):
        def step(self, action):
            return super().step(mirrored(action))

    class RareGusts(type(bare.unwrapped)):
        def __init__(self):
            super().__init__(mean_users=1)
            self.wind = np.random.default_rng(0)

        def step(self, action):
            return super().step(action if self.wind.random() > 1e-9 else mirrored(action))

    step = patched.unwrapped.step
    patched.unwrapped.step = lambda action: step(mirrored(action))
    right = uavgym.evaluate(lambda seen: mirrored(vote(seen)), bare, 200)
    for env in (Mirror(mean_users=1), patched):
        result = uavgym.evaluate(vote, env, 200)
        assert (result.mean, result.exact) == pytest.approx((right.mean, right.exact))
    assert uavgym.evaluate(vote, RareGusts(), 200).exact is None
