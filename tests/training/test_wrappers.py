"""`train` goes through the wrappers that it is given, or names those that it leaves out."""

import json
import threading
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import (
    BaseCallback,
    CheckpointCallback,
    EvalCallback,
    StopTrainingOnMaxEpisodes,
)
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import uavgym
from uavgym.training.saving import read_curve, read_record, task_for

PAPER, FLIGHT = "UAVDeploy2D-v0", "UAVFlight2D-v0"


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    """Fitting a network's scaling is most of the time of a run of a few steps."""
    monkeypatch.setattr("uavgym.training.wrapped._SAMPLE", 128)


def rescaled(env_id=PAPER):
    return wrappers.RescaleAction(gym.make(env_id), np.float32(0), np.float32(1))


def as_dict(env):
    space = spaces.Dict(counts=env.observation_space, any=spaces.Discrete(2))
    return wrappers.TransformObservation(env, lambda o: {"counts": o, "any": int(o[0] > 0)}, space)


def test_an_agent_trained_on_rescaled_actions_scores_well_on_them(monkeypatch):
    monkeypatch.undo()  # this one has the full sample
    env = rescaled("UAVDeploy1D-v0")
    assert uavgym.evaluate(uavgym.train(env, steps=12_000), env, 500).score > 0.9


def test_a_reward_wrapper_decides_what_is_learned():
    class PaysForNorth(gym.Wrapper):
        def step(self, action):
            observation, _, *ends, info = self.env.step(action)
            return observation, info["position"][1] / 1000, *ends, info

    model, env = uavgym.train(PaysForNorth(gym.make(PAPER)), steps=4_000), gym.make(PAPER)
    env.reset(seed=0)
    for counts in ([3, 0, 0, 0], [0, 0, 3, 0]):
        action, _ = model.predict(np.float32(counts), deterministic=True)
        assert env.step(action)[4]["position"][1] > 800


@pytest.mark.parametrize(
    ("make", "algorithm"),
    [
        (lambda: as_dict(gym.make(FLIGHT)), "ppo"),
        (lambda: as_dict(gym.make(FLIGHT, action_mode="flat")), "dqn"),
        (lambda: wrappers.ClipAction(gym.make(FLIGHT)), "a2c"),
        (
            lambda: wrappers.FrameStackObservation(
                gym.make("UAVFlight3D-v0", crowd="gauss-markov"), 3
            ),
            "ppo",
        ),
        (lambda: VecFrameStack(uavgym.make_sb3_env(FLIGHT, 8), 2), "ppo"),
        (lambda: rescaled(FLIGHT), "sac"),
    ],
)
def test_a_wrapped_agent_is_saved_loaded_and_resumed(make, algorithm, tmp_path):
    env = make()
    model = uavgym.train(env, tmp_path, steps=128, algorithm=algorithm)
    loaded = uavgym.load_agent(tmp_path)
    assert loaded.observation_space == env.observation_space
    earned = uavgym.evaluate(model, env, 200, exact=False).mean
    assert uavgym.evaluate(loaded, env, 200).mean == earned
    assert uavgym.train(make(), tmp_path, steps=256, resume=True).num_timesteps >= 256

    name = read_record(tmp_path)["wrappers"][0]
    with pytest.raises(uavgym.InputError, match=f"trained through wrappers.*{name}"):
        task_for(tmp_path, None, {})
    with pytest.raises(uavgym.InputError, match=f"cannot resume.*{name}"):
        uavgym.train(env.unwrapped.task, tmp_path, resume=True)


def test_plain_stable_baselines_opens_a_wrapped_agent(tmp_path):
    seen = np.float32([[2, 0, 1, 0]])
    for folder, env in enumerate((rescaled(), wrappers.NormalizeReward(rescaled()))):
        model = uavgym.train(env, tmp_path / str(folder), steps=128)
        opened = PPO.load(tmp_path / str(folder) / "model.zip")
        assert opened.predict(seen, deterministic=True)[0] == pytest.approx(
            model.predict(seen, deterministic=True)[0]
        )


def test_the_normalisers_of_the_env_as_passed_learn_its_statistics():
    single = wrappers.NormalizeObservation(gym.make(PAPER, mean_users=40))
    batch = VecNormalize(uavgym.make_sb3_env(PAPER, 16, mean_users=40))
    for env in (single, batch):
        uavgym.train(env, steps=1024)
        assert env.obs_rms.mean == pytest.approx([10] * 4, rel=0.15)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: wrappers.vector.NormalizeObservation(gym.make_vec(PAPER, 2)), "NormalizeObs"),
        (lambda: wrappers.RenderCollection(gym.make(PAPER, render_mode="rgb_array")), "RenderCol"),
        (
            lambda: wrappers.TransformObservation(
                gym.make(PAPER), tuple, spaces.Tuple([spaces.Box(0, 99, ())] * 4)
            ),
            "TransformObservation",
        ),
    ],
)
def test_wrappers_that_are_left_out_are_named(make, name):
    with pytest.warns(UserWarning, match=f"leaves out {name}"):
        model = uavgym.train(make(), steps=64)
    assert model.observation_space.shape == (4,)


def test_a_run_that_began_bare_resumes_bare_and_says_so(tmp_path):
    uavgym.train(gym.make(PAPER), tmp_path, steps=64)
    with pytest.warns(UserWarning, match="leaves out RescaleAction.*began without"):
        model = uavgym.train(rescaled(), tmp_path, steps=128, resume=True)
    assert model.action_space.low.min() == -1


def test_an_env_that_cannot_be_copied_is_stepped_alone():
    class Counts(gym.Wrapper):
        def __init__(self, env):
            super().__init__(env)
            self.lock, self.steps = threading.Lock(), 0

        def step(self, action):
            self.steps += 1
            return self.env.step(action)

    env = Counts(gym.make(PAPER))
    with pytest.warns(UserWarning, match="cannot copy"):
        uavgym.train(env, steps=64)
    assert env.steps >= 64


def test_copies_never_read_the_original_env_through_a_closure():
    base, agreed = gym.make(PAPER), []

    def checked(seen):
        agreed.append(seen.sum() == len(base.unwrapped.user_positions))
        return seen

    with pytest.warns(UserWarning, match="may still read the original"):
        uavgym.train(wrappers.TransformObservation(base, checked, None), steps=64)
    assert all(agreed)


def test_a_closure_may_read_the_original_envs_spaces():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert uavgym.train(wrappers.ClipAction(gym.make(PAPER)), steps=64).n_envs > 1


def test_copies_never_share_a_memory():
    last = np.zeros(4, dtype=np.float32)

    def smoothed(seen):
        last[:] = (last + seen) / 2
        return last.copy()

    with pytest.warns(UserWarning, match="write to one variable"):
        model = uavgym.train(
            wrappers.TransformObservation(gym.make(PAPER), smoothed, None), steps=64
        )
    assert model.n_envs == 1


def test_a_subclass_is_trained_through():
    class Bonus(type(gym.make(PAPER).unwrapped)):
        def step(self, action):
            seen, reward, *rest = super().step(action)
            return seen, reward + 100, *rest

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert uavgym.train(Bonus(), steps=64).uavgym_wrappers == ["Bonus"]


def test_a_window_is_not_drawn_in_training(monkeypatch):
    env = wrappers.ClipAction(gym.make(PAPER, render_mode="human"))
    monkeypatch.setattr(type(env.unwrapped), "render", lambda self: pytest.fail("it was drawn"))
    uavgym.train(env, steps=64)
    assert env.render_mode == "human"


def test_a_monitors_file_is_not_left_empty_in_silence(tmp_path):
    with Monitor(gym.make(PAPER), str(tmp_path)) as env, pytest.warns(match="leaves out Monitor"):
        uavgym.train(env, steps=64)


def test_an_env_that_is_only_recorded_gets_the_bare_recipe():
    with pytest.warns(UserWarning, match="leaves out RecordEpisodeStatistics: they only record"):
        recorded = uavgym.train(wrappers.RecordEpisodeStatistics(gym.make(PAPER)), steps=256)
    seen, bare = np.float32([2, 0, 1, 0]), uavgym.train(gym.make(PAPER), steps=256)
    assert (
        recorded.predict(seen, deterministic=True)[0] == bare.predict(seen, deterministic=True)[0]
    ).all()


def test_commands_take_an_agent_whose_wrappers_left_its_spaces_alone(tmp_path):
    env = wrappers.NormalizeReward(wrappers.RecordEpisodeStatistics(gym.make(PAPER)))
    uavgym.train(env, tmp_path, steps=64)
    assert task_for(tmp_path, None, {}) == env.unwrapped.task


def test_eval_callback_gets_the_statistics_of_vec_normalize(tmp_path):
    env, held_out = (VecNormalize(uavgym.make_sb3_env(PAPER, n, 0)) for n in (8, 1))
    held_out.training = False
    scored = EvalCallback(held_out, n_eval_episodes=1, eval_freq=16, verbose=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        uavgym.train(env, tmp_path, steps=128, callback=scored)
    assert np.array_equal(held_out.obs_rms.mean, env.obs_rms.mean)
    assert read_curve(tmp_path)[-1]["steps"] == 128


def test_a_wrapped_fleets_rollout_counts_each_uav():
    model = uavgym.train(VecNormalize(uavgym.make_sb3_env("UAVDeploy1D-v0", 4, cells=3)), steps=48)
    assert model.n_envs * model.n_steps == 4 * model.batch_size == 48


def test_a_callback_may_be_a_function():
    with pytest.warns(UserWarning, match="is called only"):
        model = uavgym.train(gym.make(PAPER), steps=640, callback=(lambda *scopes: False,))
    assert model.num_timesteps == model.n_envs
    with pytest.raises(uavgym.InputError, match="callback must be"):
        uavgym.train(gym.make(PAPER), steps=64, callback=EvalCallback)


@pytest.mark.filterwarnings("ignore:train steps")
@pytest.mark.parametrize("make", [lambda: gym.make(PAPER), rescaled])
@pytest.mark.parametrize(
    "change",
    [lambda env: env.set_options({"mean_users": 9}), lambda env: env.set_attr("mean_users", 9)],
)
def test_a_callback_cannot_seem_to_change_a_setting(make, change):
    class Curriculum(BaseCallback):
        def _on_step(self):
            change(self.training_env)

    with pytest.raises(uavgym.InputError, match="settings"):
        uavgym.train(make(), steps=64, callback=Curriculum())


def test_flights_with_different_time_limits_are_refused():
    env = DummyVecEnv([lambda n=n: gym.make(FLIGHT, max_episode_steps=n) for n in (5, 9)])
    with pytest.raises(uavgym.InputError, match="different time limits"):
        uavgym.train(env, steps=64)


def test_a_bare_env_trains_without_a_word():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for env in (Monitor(gym.make(PAPER)), gym.make_vec(PAPER, 2), uavgym.fleet_env(cells=3)):
            assert uavgym.train(env, steps=64).uavgym_wrappers == []


def test_flight_trains_under_the_envs_own_time_limit(tmp_path):
    class Ends(StopTrainingOnMaxEpisodes):
        def _on_step(self):
            self.n_episodes += self.locals["dones"][0]
            return True

    with pytest.warns(UserWarning, match="Ends is called only"):
        env, ends = gym.make(FLIGHT, max_episode_steps=5), Ends(1)
        uavgym.train(env, tmp_path, steps=400, callback=ends)
    assert ends.n_episodes == ends.n_calls // 5 > 0
    with pytest.raises(uavgym.InputError, match="episode_steps=5, not 7"):
        uavgym.train(gym.make(FLIGHT, max_episode_steps=7), tmp_path, resume=True)


def test_callbacks_count_steps_of_the_env_that_was_passed(tmp_path):
    scored = EvalCallback(
        Monitor(gym.make(PAPER)), n_eval_episodes=1, eval_freq=1024, log_path=tmp_path, verbose=0
    )
    saved = CheckpointCallback(2048, str(tmp_path / "saves"))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "train steps|.*_freq")
        warnings.filterwarnings("ignore", "Training and eval env")
        uavgym.train(gym.make(PAPER), steps=4096, callback=[scored, saved])
    assert scored.evaluations_timesteps == [1024, 2048, 3072, 4096]
    assert len(list((tmp_path / "saves").iterdir())) == 2
    assert scored.eval_freq == 1024


def test_a_callback_that_cannot_fire_as_expected_is_told_why(tmp_path):
    with pytest.warns(UserWarning, match="StopTrainingOnMaxEpisodes.*no episode ends"):
        uavgym.train(gym.make(PAPER), steps=64, callback=StopTrainingOnMaxEpisodes(3))
    with pytest.warns(UserWarning, match="save_freq=3 is less than one step.*every 48 steps"):
        uavgym.train(gym.make(PAPER), steps=64, callback=CheckpointCallback(3, str(tmp_path)))


def test_the_curve_of_a_wrapped_run_has_the_wrapped_reward(tmp_path):
    env = wrappers.TransformReward(gym.make(PAPER), lambda reward: 100 + reward)
    uavgym.train(env, tmp_path, steps=512)
    point = read_curve(tmp_path)[-1]
    assert 103 < point["reward"] < 108 and 103 < point["greedy_reward"] < 108


def test_stored_spaces_of_absurd_size_are_refused(tmp_path):
    uavgym.train(rescaled(), tmp_path, steps=64)
    record = json.loads((tmp_path / "agent.json").read_text())
    record["spaces"]["observation"]["shape"] = [10**6, 10**6]
    (tmp_path / "agent.json").write_text(json.dumps(record))
    with pytest.raises(uavgym.InputError, match=r"damaged.*size"):
        uavgym.load_agent(tmp_path)
