"""Action masks: the env's own in every form, and their way to a policy that takes them."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import uavgym
from uavgym import evaluate

FLIGHT = "UAVFlight3D-v0"
SMALL = {"crowd": "gauss-markov", "half_width": 200, "position_step": 100, "max_altitude": 150}
single = partial(gym.make, FLIGHT, 6, **SMALL)


class LastAllowed:
    """It has sb3-contrib's `predict`. Without masks it would push against a wall for ever."""

    def __init__(self, moves=7):
        self.moves = moves

    def predict(self, seen, state=None, episode_start=None, deterministic=False, action_masks=None):
        allowed = action_masks.reshape(len(seen), -1, self.moves)
        return self.moves - 1 - allowed[..., ::-1].argmax(axis=-1).squeeze(axis=1), None


def test_a_move_is_masked_exactly_where_it_would_go_nowhere():
    env = gym.make(FLIGHT, buildings="high-rise", **SMALL | {"position_step": 50}).unwrapped
    rng, barred = np.random.default_rng(0), 0
    here = env.reset(seed=0)[1]["position"]
    for move in rng.integers(7, size=90):
        allowed = env.action_masks()[move]
        there = env.step(move)[4]["position"]
        assert allowed == (move == 0 or not np.array_equal(here, there))
        here, barred = there, barred + (not allowed)
    assert barred > 5


def test_every_form_of_env_gives_the_single_envs_masks_across_resets():
    keywords = SMALL | {"uavs": 2}
    one = gym.make(FLIGHT, 4, **keywords)
    native = gym.make_vec(FLIGHT, 2, max_episode_steps=4, autoreset_mode="SameStep", **keywords)
    sb3 = VecNormalize(uavgym.make_sb3_env(FLIGHT, 2, max_episode_steps=4, **keywords))
    team = uavgym.parallel_env(FLIGHT, max_cycles=4, **keywords)
    for env in (one, native, sb3, team):
        env.reset()
    assert sb3.has_attr("action_masks")  # as sb3-contrib asks
    met = set()
    for _ in range(9):
        expected = one.unwrapped.action_masks()
        assert np.array_equal(native.action_masks(), [expected] * 2)
        assert np.array_equal(sb3.env_method("action_masks"), [expected] * 2)
        assert np.array_equal(np.concatenate([*team.action_masks().values()]), expected)
        met.add(expected.tobytes())
        native.step(np.array([[1, 3]] * 2))
        sb3.step(np.array([[1, 3]] * 2))
        team.step({"uav_0": 1, "uav_1": 3})
        if one.step([1, 3])[3]:
            one.reset()
            team.reset()
    assert len(met) > 1 and expected.shape == (14,)


@pytest.mark.parametrize(
    "make",
    [
        single,
        lambda: gym.wrappers.TransformObservation(single(), np.negative, None),
        lambda: gym.make_vec(FLIGHT, 3, max_episode_steps=6, **SMALL),
        lambda: gym.vector.AsyncVectorEnv([single] * 2, context="fork"),
        lambda: VecNormalize(uavgym.make_sb3_env(FLIGHT, 2, max_episode_steps=6, **SMALL)),
        lambda: make_vec_env(single, 2),
        lambda: BaseParallelWrapper(uavgym.parallel_env(FLIGHT, max_cycles=6, **SMALL)),
    ],
)
def test_a_model_that_takes_masks_gets_the_envs(make):
    bare = single()

    def by_hand(seen):
        return np.flatnonzero(bare.unwrapped.action_masks())[-1]

    env = make()
    try:
        result = evaluate(LastAllowed(), env, 24)
    finally:
        env.close()
    assert result.mean == pytest.approx(evaluate(by_hand, bare, 24).mean)
    assert result.mean != pytest.approx(evaluate(lambda seen: 6, bare, 24).mean)
    assert result.sees_more is False


def test_each_agent_gets_its_own_masks():
    env = uavgym.parallel_env(FLIGHT, max_cycles=6, uavs=2, **SMALL)

    def by_hand(seen: dict, action_masks):
        return {agent: np.flatnonzero(own)[-1] for agent, own in action_masks.items()}

    expected = evaluate(by_hand, env, 24).mean
    assert evaluate(LastAllowed(), env, 24).mean == expected
    assert evaluate(dict.fromkeys(env.possible_agents, LastAllowed()), env, 24).mean == expected


def test_a_wrappers_masks_come_before_the_envs_and_keep_exact():
    class OnlyOne(gym.Wrapper):
        def action_masks(self):
            return np.arange(self.action_space.n) == 2

    env = gym.make("UAVDeploy1D-v0", action_mode="flat", mean_users=1)
    result = evaluate(LastAllowed(env.action_space.n), OnlyOne(env), 50)
    expected = evaluate(lambda seen: 2, env, 50)
    assert (result.mean, result.exact) == pytest.approx((expected.mean, expected.exact))
