import gymnasium as gym
import numpy as np
import pytest
from helpers import MODES, FixedUsers

import uavgym
from uavgym.scenario.geometry import symmetries
from uavgym.tasks import make_task
from uavgym.training.saving import read_curve
from uavgym.training.shaping import TrainingEnv


@pytest.mark.parametrize(
    ("keywords", "least"),
    [({}, 0.97), ({"objective": "success"}, 0.93), ({"action_mode": "discrete"}, 0.8)],
)
def test_a_short_run_beats_majority_vote_with_no_help_from_theory_and_its_curve_is_unshaped(
    keywords, least, monkeypatch, tmp_path
):
    env = gym.make("UAVDeploy2D-v0", **keywords)
    with monkeypatch.context() as patch:
        patch.delattr("uavgym.theory.sectors._corner")  # beneath every analytical value
        patch.delattr("uavgym.baselines.base.Baseline.predict")
        model = uavgym.train(env, tmp_path, steps=2**16)
    result, curve = uavgym.evaluate(model, env, 100), read_curve(tmp_path)
    assert result.score > least
    assert curve[-1]["steps"] == model.num_timesteps and list(tmp_path.glob("tensorboard/events*"))
    late = np.mean([point["greedy_reward"] for point in curve[-len(curve) // 4 :]])
    assert late == pytest.approx(result.exact, abs=0.05)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        ("UAVDeploy1D-v0", {}),
        ("UAVDeploy2D-v0", {"cells": 3, "observe_neighbors": True}),
        ("UAVFlight2D-v0", {"grid": 3}),
    ],
)
def test_turning_the_observation_turns_the_agents_move(env_id, keywords, mode):
    task = make_task(env_id, {"action_mode": mode, **keywords})
    model, dim = uavgym.train(task, steps=64), task.scenario.dim
    seen = np.random.default_rng(0).permutation(60)[: task.observation_space().shape[0]] / 60
    order, sign = task.sensor.images()
    actions, _ = model.predict(seen[order] * sign, deterministic=True)
    moves = task.codec.decode(actions, len(actions))[0]
    assert moves == pytest.approx(symmetries(dim) @ moves[0], abs=0.01)


def test_observation_images_are_what_a_turned_world_looks_like():
    users, target = np.random.default_rng(0).uniform(-1000, 1000, (30, 2)), np.array([1, 0.3])
    seen = []
    for turn in symmetries(2):
        env = gym.make("UAVFlight2D-v0", grid=3, users=FixedUsers(*users @ turn.T))
        env.reset()
        seen.append(env.step([*turn @ target, 0])[0])
    order, sign = env.unwrapped.task.sensor.images()
    assert seen[0][order] * sign == pytest.approx(np.array(seen))


@pytest.mark.parametrize(
    ("env_id", "keywords", "level"),
    [
        ("UAVDeploy2D-v0", {}, 0),
        ("UAVDeploy1D-v0", {"cells": 3, "reward": "fleet", "rician_k_db": 0}, 0),
        ("UAVFlight2D-v0", {"energy_weight": 1e-3}, 0),
        ("UAVFlight2D-v0", {"battery": 1e6}, 1),
    ],
)
def test_the_greedy_action_is_paid_nothing_unless_the_uav_could_land(env_id, keywords, level):
    venv = TrainingEnv(make_task(env_id, keywords), 32, episode_steps=10)
    actions = np.random.default_rng(0).uniform(-1, 1, (venv.num_envs, *venv.action_space.shape))
    venv.greedy = lambda seen: actions
    venv.reset()
    for _ in range(12):  # past the end of an episode
        paid = venv.step(actions)[1]
        explored, greedy = venv.tally.drain()
        assert explored == pytest.approx(greedy)
        assert paid == pytest.approx(np.full(len(paid), level * greedy), abs=1e-5)
