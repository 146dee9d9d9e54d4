"""Each refusal names a remedy, and the remedy gives a score."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from helpers import FixedUsers, throughput
from pettingzoo.utils import BaseParallelWrapper
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import uavgym
from uavgym import InputError, evaluate
from uavgym.baselines import Center, MajorityVote

LINE, FLIGHT = "UAVDeploy1D-v0", "UAVFlight2D-v0"


def line(**keywords):
    return gym.make(LINE, **{"mean_users": 1, "max_episode_steps": 5} | keywords)


def still(seen):
    return [0, 0]


def hover(seen):
    return [0, 0, -1]


def refused(remedy, policy, env):
    with pytest.raises(InputError, match=remedy):
        evaluate(policy, env, 40)


def scores_as_center(policy, env, seed=0):
    base = env.unwrapped if isinstance(env, gym.Env) else env
    return evaluate(policy, env, 40, seed).mean == pytest.approx(
        evaluate(Center(base), env, 40, seed).mean
    )


def on_reset(env, reset):
    class Wrapper(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return reset(self.env)

    return Wrapper(env)


def test_a_wrapper_that_skips_steps_gives_way_to_a_policy_that_repeats():
    env, calls = gym.make(FLIGHT, 10), []
    refused("let the policy repeat", hover, wrappers.MaxAndSkipObservation(env, 2))

    def repeating(seen):
        calls.append(calls[-1] if len(calls) % 2 else hover(seen))
        return calls[-1]

    assert scores_as_center(repeating, env) and len(calls) == 40


def test_a_wrapper_that_repeats_a_seed_gives_way_to_evaluates():
    refused("give evaluate the seed", still, on_reset(line(), lambda env: env.reset(seed=7)))
    assert scores_as_center(still, line(), seed=7)


def test_a_wrapper_that_chooses_users_gives_way_to_a_source():
    def until_two(env):
        while (first := env.reset())[0].sum() != 2:
            pass
        return first

    refused("choose them with users=", still, on_reset(line(), until_two))
    result = evaluate(still, line(users=FixedUsers([100], [-300])), 40)
    assert result.mean == pytest.approx(throughput([[100], [-300]], [0]))


def test_a_curriculum_is_scored_one_setting_at_a_time():
    curriculum = on_reset(line(), lambda env: env.reset(options={"mean_users": 2}))
    refused("changed mean_users.*score each apart", still, curriculum)
    assert curriculum.unwrapped.mean_users == 1
    assert scores_as_center(still, line(mean_users=2))


def test_a_wrapper_that_keeps_resets_to_itself_gives_way_to_the_env_beneath():
    env = line()
    first = env.reset(seed=0)
    env = on_reset(env, lambda env: first)
    refused("pass the env beneath it", still, env)
    assert scores_as_center(still, env.env)


def test_flights_of_many_lengths_must_end_by_terminating():
    class Ends(gym.Wrapper):
        def __init__(self, env, flag):
            super().__init__(env)
            self.flag = flag

        def step(self, action):
            answer = list(self.env.step(action))
            answer[self.flag] |= bool(self.np_random.random() < 0.3)
            return tuple(answer)

    env = gym.make(FLIGHT, 10)
    refused("end a flight early with terminated", hover, Ends(env, 3))
    table = uavgym.compare({"center": Center(env), "early": hover}, Ends(env, 2), 200)
    assert 0 < table["early"].mean < 0.6 * table["center"].mean
    assert any("ends flights early" in note for note in table.notes)


def test_a_vector_env_needs_one_setting_and_in_flight_one_time_limit():
    def flights(*limits):
        return gym.vector.SyncVectorEnv([lambda n=n: gym.make(FLIGHT, n) for n in limits])

    refused("different time limits: use one", hover, flights(5, 10))
    assert scores_as_center(hover, flights(5, 5))
    mixed = gym.vector.SyncVectorEnv([line, lambda: line(altitude=200)])
    refused("different settings: score each apart", still, mixed)
    assert all(scores_as_center(still, env) for env in mixed.envs)


def test_a_time_limit_too_long_to_score_is_named():
    refused("max_episode_steps of at most 100,000", hover, gym.make(FLIGHT, 10**9))
    with pytest.warns(UserWarning, match="no time limit, so flights last 100"):
        assert evaluate(hover, gym.make(FLIGHT, -1), 40) == evaluate(hover, gym.make(FLIGHT), 40)


def test_a_model_needs_the_wrappers_that_shape_its_observations():
    env = wrappers.FlattenObservation(wrappers.FrameStackObservation(line(), 3))
    model = PPO("MlpPolicy", env, seed=0)
    model.policy.action_net.weight.data.zero_()
    for other in (line(), wrappers.DelayObservation(line(), 1)):
        refused("made for another env", model, other)
    assert scores_as_center(model, env)


def test_a_network_that_returns_a_tuple_goes_in_a_function():
    class ActorCritic(torch.nn.Module):
        def forward(self, seen):
            return 0 * seen, seen.sum()

    network = ActorCritic()
    refused("wrap this one in a function", network, line())
    assert scores_as_center(lambda seen: network(torch.tensor(seen))[0], line())


def test_a_recurrent_predict_is_passed_as_its_model():
    class Recurrent:
        def predict(self, seen, state=None):
            return np.zeros_like(seen), np.ones(len(seen))

    refused("pass its model", Recurrent().predict, line())
    assert scores_as_center(Recurrent(), line())


def test_agents_must_end_together():
    class Leaves(BaseParallelWrapper):
        def __init__(self, env, agents):
            super().__init__(env)
            self.leaving = agents

        def step(self, actions):
            seen, rewards, ended, *rest = self.env.step(actions)
            return seen, rewards, ended | dict.fromkeys(self.leaving, True), *rest

    fleet = uavgym.fleet_env(1, 3)
    refused("end them all at once", still, Leaves(fleet, ["uav_0"]))
    result = evaluate(still, Leaves(fleet, fleet.possible_agents), 300)
    assert result.mean == pytest.approx(evaluate(Center(fleet), fleet).mean, abs=2 * result.ci95)


def test_a_strangers_batch_gives_way_to_one_of_its_envs():
    class Batch:
        def __init__(self, envs):
            self.envs = envs

        def __len__(self):
            return len(self.envs)

        reset = step = __len__

    batch = Batch([line(), line()])
    refused("pass the Gymnasium or PettingZoo env that it holds", still, batch)
    assert scores_as_center(still, batch.envs[0])


def test_a_baseline_from_before_a_change_of_settings_is_built_again():
    env = line()
    old = MajorityVote(env)
    env.reset(options={"mean_users": 3})
    refused("mean_users=1.*build the baseline again", old, env)
    fresh = line(mean_users=3)
    assert evaluate(MajorityVote(env), env, 40) == evaluate(MajorityVote(fresh), fresh, 40)


def test_a_short_trace_is_scored_in_shorter_slots(lopsided):
    def flight(seconds):
        return gym.make(FLIGHT, users=uavgym.load_trace(lopsided, (0, 0), slot_seconds=seconds))

    refused("use a shorter slot_seconds", hover, flight(2400))
    assert scores_as_center(hover, flight(600))


@pytest.mark.parametrize("make", [uavgym.make_sb3_env, make_vec_env])
def test_options_that_await_a_reset(make):
    env = make(LINE, 2)
    env.set_options({"mean_users": 1})
    refused(r"reset\(\) first", still, env)
    with pytest.raises(InputError, match=r"reset\(\) first"):
        uavgym.train(env, steps=64)
    env.reset()
    assert evaluate(still, env, 40).exact == evaluate(still, line(), 40).exact


def test_a_setting_that_was_assigned_to_a_wrapper_gets_a_warning():
    single, batch = line(), make_vec_env(LINE, 2)
    single.mean_users = 40
    batch.set_attr("mean_users", 40)
    for env in (single, batch):
        with pytest.warns(UserWarning, match="mean_users was set on a wrapper"):
            evaluate(still, env, 40)


def test_names_that_are_one_as_text():
    with pytest.raises(InputError, match="names must differ"):
        uavgym.compare({1: still, "1": still}, line(), 40)


def test_a_model_on_wrappers_that_only_look_like_its_own_gets_a_warning():
    def normalised(**keywords):
        return VecNormalize(make_vec_env(line), **keywords)

    model = PPO("MlpPolicy", normalised(), n_steps=64)
    for env, warning in (
        (normalised(), "VecNormalize has seen no observation"),
        (normalised(norm_obs=False), "scored without it"),
        (wrappers.NormalizeReward(line()), "scored without it"),
    ):
        with pytest.warns(UserWarning, match=warning):
            evaluate(model, env, 10)
    rescaled = wrappers.RescaleAction(line(), np.float32(-5), np.float32(5))
    with pytest.warns(UserWarning, match=r"acts in Box\(-1.0.*takes Box\(-5.0"):
        evaluate(PPO("MlpPolicy", line(), n_steps=64), rescaled, 10)


def test_the_predict_of_a_stale_baseline():
    env = line()
    stale = MajorityVote(env)
    env.reset(options={"mean_users": 2})
    refused("build the baseline again", stale.predict, env)


def test_an_altered_channel_that_is_given_again_gets_no_exact_from_before():
    class PathLoss:
        exponent = 2

        def gain(self, distance, altitude):
            return np.hypot(distance, altitude) ** -self.exponent

    env = line(channel=(channel := PathLoss()))
    assert evaluate(still, env, 40).exact is not None
    channel.exponent = 2.3
    env.reset(options={"channel": channel})
    assert evaluate(still, env, 40) == evaluate(still, line(channel=channel), 40)
