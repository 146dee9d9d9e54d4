"""What users of any Gymnasium env rely on, for every id."""

import copy
import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import (
    ALL_IDS,
    IDS_3D,
    CubeLaw,
    FixedUsers,
    counts_of,
    idle,
    modes_of,
    play,
    squares_of,
)

import uavgym

pytestmark = pytest.mark.parametrize("env_id", ALL_IDS)


@pytest.fixture(autouse=True)
def no_frame_pacing(monkeypatch):
    monkeypatch.setattr("uavgym.envs.viewer.FPS", 0)


def test_both_checkers_pass_without_a_warning(env_id):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        teams = [
            {"uavs": 3},
            {"uavs": 2, "buildings": "urban", "half_width": 100, "ground_step": 10},
        ]
        for keywords in modes_of(env_id) + teams * (env_id in IDS_3D):
            check_env(gym.make(env_id, **keywords).unwrapped)
            sb3_check_env(gym.make(env_id, **keywords))


def test_a_seed_fixes_the_run_and_an_unseeded_reset_continues_it(env_id):
    first, second = (gym.make(env_id, rician_k_db=5) for _ in range(2))
    second.reset(seed=99)
    run = play(first, 20, seed=3)
    assert run == play(second, 20, seed=3) != play(gym.make(env_id, rician_k_db=5), 20, seed=4)
    first.reset()
    second.reset()
    assert play(first, 20) == play(second, 20) != run[1:]
    assert play(first, 20, seed=3) == run


def test_a_seed_gives_the_same_run_in_a_process_that_never_imports_uavgym(env_id):
    code = (
        "import gymnasium, helpers;"
        f"print(helpers.play(gymnasium.make('uavgym:{env_id}'), 20, seed=3))"
    )
    tests = Path(__file__).parents[1]
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tests)
    assert json.loads(printed) == play(gym.make(env_id), 20, seed=3)


def test_users_and_fades_do_not_depend_on_the_actions(env_id):
    still, busy = (gym.make(env_id, rician_k_db=0, max_episode_steps=-1) for _ in range(2))
    still.reset(seed=0)
    busy.reset(seed=0)
    moves = [busy.action_space.sample() for _ in range(40)]  # 20 more steps bring a flight home
    if env_id == "UAVFlight3D-v0":
        moves = [1, 3, 6, 2, 4, 5] * 5
    for move in moves + [idle(busy)] * 20:
        rewards = still.step(idle(still))[1], busy.step(move)[1]
        assert np.array_equal(still.unwrapped.user_positions, busy.unwrapped.user_positions)
    assert rewards[0] == pytest.approx(rewards[1])


def test_a_reset_has_the_keys_and_types_of_a_step_for_recorders(env_id):
    env = gym.make(env_id)
    before, after = env.reset(seed=0)[1], env.step(idle(env))[4]
    assert before["num_users"] == 0
    assert {k: (type(v), np.shape(v)) for k, v in before.items()} == {
        k: (type(v), np.shape(v)) for k, v in after.items()
    }


def test_an_unknown_keyword_is_refused_in_pythons_words(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(env_id, frameskip=1)


def test_nothing_returned_shares_memory(env_id):
    env, twin = gym.make(env_id).unwrapped, gym.make(env_id)
    arrays = [env.reset(seed=0)[0]]
    twin.reset(seed=0)
    for _ in range(5):
        arrays.append(env.user_positions)
        for array in arrays:
            array[:] = 7
        action = env.action_space.sample()
        observation, reward, _, _, info = env.step(action)
        expected = twin.step(action)
        assert (observation.tolist(), reward) == (expected[0].tolist(), expected[1])
        assert not any(
            np.shares_memory(a, b) for a in arrays for b in (observation, info["position"])
        )
        arrays += [observation, info["position"]]


@pytest.mark.parametrize("mean_users", [1e-6, 4, 100_000])
def test_observations_stay_in_a_finite_space_known_before_reset(env_id, mean_users):
    env = gym.make(env_id, mean_users=mean_users)
    space = copy.deepcopy(env.observation_space)
    assert space.is_bounded()
    assert env.reset(seed=0)[0] in space
    assert all(env.step(env.action_space.sample())[0] in space for _ in range(3))


def test_the_observation_counts_the_users_in_the_stated_order(env_id):
    env = gym.make(env_id)
    observation, _ = env.reset(seed=0)
    for _ in range(50):
        counts = (squares_of if env_id in IDS_3D else counts_of)(env.unwrapped.user_positions)
        assert observation[: len(counts)].tolist() == counts
        observation = env.step(env.action_space.sample())[0]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_continues_identically(env_id, clone):
    env = gym.make(env_id, mean_users=40, rician_k_db=3)  # 90 steps outlast one block of users
    play(env, 7, seed=0)
    assert play(clone(env), 90) == play(env, 90)


def test_the_time_limit_truncates_and_never_terminates(env_id):
    env = gym.make(env_id)
    env.reset(seed=0, options={"unknown": 1})
    flags = [env.step(env.action_space.sample())[2:4] for _ in range(100)]
    assert flags == [(False, False)] * 99 + [(False, True)]
    assert not hasattr(env.unwrapped, "compute_reward")


def test_a_bad_action_raises_and_changes_nothing(env_id):
    for keywords in modes_of(env_id):
        env, twin = (gym.make(env_id, **keywords) for _ in range(2))
        assert play(env, 3, seed=0) == play(twin, 3, seed=0)
        shape = env.action_space.shape
        last_infinite = np.zeros(shape)
        last_infinite.flat[-1] = np.inf
        for action in (
            np.full(shape, np.nan).tolist(),
            last_infinite.tolist(),
            [0] * 5,
            [np.zeros(shape).tolist()],
            "left",
            None,
            *([] if shape else [-1, env.action_space.n, 0.5]),
        ):
            with pytest.raises(ValueError, match="action"):
                env.step(action)
        assert play(env, 5) == play(twin, 5)


def test_users_plug_in_their_own_channel_and_users(env_id):
    dim = 1 if "1D" in env_id else 2
    env = gym.make(env_id, channel=CubeLaw(), users=FixedUsers([300, 0][:dim]), altitude=100)
    env.reset(seed=0)
    expected = np.log2(1 + 10**7.3 * 100 / (300**2 + 100**2) ** 1.5)
    assert env.step(idle(env))[1] == pytest.approx(expected)
    assert uavgym.evaluate(uavgym.baselines.Center(env), env, 200).mean == pytest.approx(expected)


def test_frames_show_the_step_and_record_to_a_playable_video(env_id, tmp_path):
    from moviepy import VideoFileClip

    env = gym.wrappers.RecordVideo(gym.make(env_id, render_mode="rgb_array"), str(tmp_path / "v"))
    env.reset(seed=0)
    before = env.render()
    play(env, 5)
    assert before.dtype == np.uint8 and (env.render() != before).any()
    env.close()
    with VideoFileClip(str(next((tmp_path / "v").glob("*.mp4")))) as clip:
        frames = list(clip.iter_frames())
    assert len(frames) >= 5
    assert np.abs(frames[0].astype(int) - before).mean() < 3


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_the_window_shows_the_same_frame_as_rgb_array(env_id):
    from matplotlib import pyplot

    shown, returned = (gym.make(env_id, render_mode=mode) for mode in ("human", "rgb_array"))
    assert play(shown, 1, seed=0) == play(returned, 1, seed=0)
    window = pyplot.gcf()
    assert np.array_equal(window.axes[0].images[0].get_array(), returned.render())
    with copy.deepcopy(shown) as twin:
        assert twin.render() is None
    shown.close()
    assert not pyplot.fignum_exists(window.number)
