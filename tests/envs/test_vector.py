import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from helpers import ALL_IDS, IDS, FixedUsers, play, throughput

import uavgym


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if isinstance(theirs, list | tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for a, b in zip(ours, theirs, strict=True):
            assert_same(a, b)
    elif theirs is None:
        assert ours is None
    else:
        assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)


@pytest.mark.parametrize("env_id", ALL_IDS)
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_every_autoreset_mode_behaves_as_sync_vector_env_does(env_id, mode):
    dim = 1 if "1D" in env_id else 2
    keywords = {"users": FixedUsers([300, -80][:dim], [-5, 9][:dim]), "max_episode_steps": 4}
    keywords |= {"battery": 5000} if "Flight" in env_id else {}
    ours = gym.make_vec(env_id, 3, autoreset_mode=mode, **keywords)
    theirs = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **keywords)
    assert ours.metadata["autoreset_mode"] is mode
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    ours.action_space.seed(0)
    for step in range(14):
        actions = ours.action_space.sample()
        outcome = ours.step(actions)
        assert_same(outcome, theirs.step(actions))
        mask = (outcome[2] | outcome[3]) & (mode is AutoresetMode.DISABLED)
        mask[1] |= step == 1  # puts the envs out of step
        if mask.any():
            options = {"reset_mask": mask}
            observation = ours.reset(options=options)
            assert "reset_mask" in options
            assert_same(observation, theirs.reset(options=options))


@pytest.mark.parametrize("env_id", IDS)
def test_each_env_is_paid_on_its_own_users_and_a_partial_reset_spares_the_rest(env_id):
    envs = gym.make_vec(env_id, 8)
    envs.reset(seed=0)
    before = envs.user_positions
    envs.reset(options={"reset_mask": np.arange(8) < 4})
    users = envs.user_positions
    assert [np.array_equal(a, b) for a, b in zip(before, users, strict=True)] == [False] * 4 + [
        True
    ] * 4
    _, rewards, _, _, info = envs.step(envs.action_space.sample())
    assert rewards == pytest.approx(list(map(throughput, users, info["position"])))


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_seeds_copies_and_bad_actions(env_id):
    envs = gym.make_vec(env_id, 4, max_episode_steps=5)
    assert play(envs, 12, seed=0) == play(envs, 12, seed=0) != play(envs, 12, seed=1)
    assert play(envs, 3, seed=[1, 2, 3, 4]) == play(envs, 3, seed=[1, 2, 3, 4])
    twin, actions = copy.deepcopy(envs), envs.action_space.sample().astype(float)
    actions.flat[2] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        envs.step(actions)
    assert play(envs, 12) == play(twin, 12)


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_no_two_returned_arrays_share_memory(env_id):
    envs = gym.make_vec(env_id, 4, max_episode_steps=2)
    arrays = [envs.reset(seed=0)[0]]
    for _ in range(4):
        *outcome, info = envs.step(envs.action_space.sample())
        arrays += [*outcome, *info.values()]
    assert not any(np.shares_memory(a, b) for i, a in enumerate(arrays) for b in arrays[:i])


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_the_standard_wrappers_work_on_top(env_id):
    wrappers = gym.wrappers.vector
    envs = wrappers.RecordEpisodeStatistics(gym.make_vec(env_id, 64))
    envs = wrappers.NormalizeReward(wrappers.NormalizeObservation(envs))
    envs.reset(seed=0)
    totals = 0
    for _ in range(100):
        observation, _, _, truncated, info = envs.step(envs.action_space.sample())
        totals += info["throughput"]
    assert truncated.all() and abs(observation[:, :2].mean()) < 0.4
    assert info["episode"]["r"] == pytest.approx(totals) and (info["episode"]["l"] == 100).all()


def test_instances_keep_their_own_mode_and_render_a_frame_each():
    first = gym.make_vec(
        IDS[1], 2, autoreset_mode="Disabled", max_episode_steps=1, render_mode="rgb_array"
    )
    assert gym.make_vec(IDS[1], 2).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    assert first.metadata["autoreset_mode"] is AutoresetMode.DISABLED
    play(first, 1, seed=0)
    left, right = first.render()
    assert (left != right).any()
    with pytest.raises(AssertionError, match="reset_mask"):
        play(first, 1)


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_attributes_and_methods_answer_for_one_env(env_id):
    single = gym.make(env_id, mean_users=9)
    envs = gym.make_vec(env_id, 3, mean_users=9, render_mode="rgb_array")
    venv = uavgym.make_sb3_env(env_id, 3, mean_users=9, render_mode="rgb_array")
    envs.reset(seed=0)
    venv.reset()
    for batch, call in ((envs, envs.call), (venv, venv.env_method)):
        assert list(batch.get_attr("observation_space")) == [single.observation_space] * 3
        assert list(batch.get_attr("action_space")) == [single.action_space] * 3
        assert gym.make(batch.get_attr("spec")[0]).unwrapped.mean_users == 9
        assert list(call("get_wrapper_attr", "scenario")) == [single.unwrapped.scenario] * 3
        assert [frame.ndim for frame in call("render")] == [3] * 3
        places = batch.get_attr("user_positions")
        assert [one.ndim for one in places] == [2] * 3 and not np.array_equal(*places[:2])
        assert all(seen in single.observation_space for seen, _ in call("reset"))
        with pytest.raises(AttributeError):
            batch.get_attr("nothing")
    venv.set_attr("label", "mine", indices=1)
    assert venv.env_method("has_wrapper_attr", "label") == [False, True, False]
    before = venv.get_attr("user_positions")
    assert len(venv.env_method("reset", indices=[2])) == 1
    after = venv.get_attr("user_positions")
    assert [np.array_equal(*pair) for pair in zip(before, after, strict=True)] == [1, 1, 0]
