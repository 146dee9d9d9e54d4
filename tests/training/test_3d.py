"""The recipes of the 3D ids: their networks, their memory and DQN."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO

import uavgym
from uavgym.scenario.geometry import symmetries
from uavgym.tasks import make_task
from uavgym.training.memory import RunningMeans
from uavgym.training.mixture import Mixture
from uavgym.training.shaping import TrainingEnv

DEPLOY, FLIGHT = "UAVDeploy3D-v0", "UAVFlight3D-v0"
CITY = {"buildings": "urban", "half_width": 150, "position_step": 30, "ground_step": 15}


@pytest.mark.parametrize(
    ("env_id", "keywords", "algorithm"),
    [
        (DEPLOY, {"uavs": 3, "objective": "rate"}, "ppo"),
        (DEPLOY, CITY, "a2c"),
        (DEPLOY, {"uavs": 2, "action_mode": "discrete"}, "ppo"),
        (DEPLOY, {}, "sac"),
        (DEPLOY, {"action_mode": "flat"}, "dqn"),
        ("UAVDeploy1D-v0", {"action_mode": "flat"}, "dqn"),
        (FLIGHT, {"uavs": 2, "battery": 9000}, "ppo"),
        (FLIGHT, {}, "dqn"),
    ],
)
def test_an_agent_is_saved_loaded_and_resumed(env_id, keywords, algorithm, tmp_path):
    env = gym.make(env_id, **keywords)
    model = uavgym.train(env, tmp_path, steps=64, algorithm=algorithm)
    seen = np.array([env.reset(seed=seed)[0] for seed in range(20)])
    actions, _ = model.predict(seen, deterministic=True)
    for opened in (uavgym.load_agent(tmp_path), type(model).load(tmp_path / "model.zip")):
        assert opened.observation_space == env.observation_space
        assert opened.predict(seen, deterministic=True)[0] == pytest.approx(actions)
        assert env.action_space.contains(opened.predict(seen[0])[0][()])
    assert uavgym.train(env, tmp_path, steps=128, resume=True).num_timesteps >= 128


@pytest.mark.parametrize(
    ("env_id", "keywords", "algorithm", "cause"),
    [
        (FLIGHT, {}, "sac", "continuous actions"),
        (FLIGHT, {"uavs": 2}, "dqn", "a team"),
        (DEPLOY, {}, "dqn", "action_mode='flat'"),
    ],
)
def test_an_algorithm_that_does_not_suit_the_actions_is_refused(env_id, keywords, algorithm, cause):
    with pytest.raises(uavgym.InputError, match=cause):
        uavgym.train(gym.make(env_id, **keywords), algorithm=algorithm)


@pytest.mark.parametrize(
    ("env_id", "keywords", "algorithm", "steps", "least"),
    [
        (DEPLOY, {}, "ppo", 2**15, 5.9),
        (FLIGHT, {}, "ppo", 2**15, 6.8),
        ("UAVDeploy2D-v0", {"action_mode": "flat"}, "dqn", 10_000, 5.85),
    ],
)
def test_a_short_run_learns_with_no_help_from_a_reference(
    env_id, keywords, algorithm, steps, least, monkeypatch
):
    env = gym.make(env_id, **keywords)
    with monkeypatch.context() as patch:
        for name in ("rules", "scale"):
            patch.setattr(type(env.unwrapped.task), name, None)
        model = uavgym.train(env, steps=steps, algorithm=algorithm)
    assert isinstance(model, DQN if algorithm == "dqn" else PPO)
    envs, state, earned = gym.make_vec(env_id, 200, **keywords), None, 0
    seen, _ = envs.reset(seed=1)
    for _ in range(100):
        actions, state = model.predict(seen, state, deterministic=True)
        seen, rewards, *_ = envs.step(actions)
        earned += rewards.mean() / 100
    assert earned > least  # staying put earns at most 5.5 on each


@pytest.mark.parametrize("mode", ["continuous", "discrete"])
def test_turning_the_counts_turns_a_teams_placement(mode):
    task = make_task(DEPLOY, {"uavs": 2, "action_mode": mode})
    seen = np.random.default_rng(0).permutation(16)
    order, sign = task.sensor.images()
    actions, _ = uavgym.train(task, steps=64).predict(seen[order] * sign, deterministic=True)
    places = task.codec.decode(actions, 8)[0]
    turned = np.einsum("tij,uj->tui", symmetries(2), places[0, :, :2])
    assert places[..., :2] == pytest.approx(turned, abs=0.01)
    assert np.ptp(places[..., 2], axis=0).max() < 0.01 < np.abs(turned).max()


def test_predict_remembers_just_what_training_showed():
    task = make_task(FLIGHT, {})
    model = uavgym.train(task, steps=64)
    memory = model.policy.memory
    venv = TrainingEnv(task, 3, memory, episode_steps=4)
    joined, state, starts = venv.reset(), None, np.ones(3, dtype=bool)
    for _ in range(10):
        actions, state = model.predict(joined[:, : memory.size], state, starts, deterministic=True)
        assert state[0].reshape(3, -1) == pytest.approx(joined[:, memory.size :])
        assert (actions == model.predict(joined, deterministic=True)[0]).all()
        joined, _, starts, _ = venv.step(actions)


def test_a_running_mean_weighs_the_past_geometrically():
    memory, counts = RunningMeans(3, 2, (0.5,)), np.random.default_rng(0).poisson(3, (6, 1, 3))
    means = memory.blank(1)
    for slot in counts:
        means = memory.updated(means, slot)
    assert means[0, 0] == pytest.approx(0.5 ** np.arange(6, 0, -1) @ counts[:, 0, :2])


def test_the_mixture_has_the_density_of_torchs_own_and_draws_from_it():
    torch.manual_seed(0)
    logits, means, log_stds = torch.randn(1, 3), torch.randn(1, 2, 3), torch.randn(2, 3) / 4
    unturned = torch.nn.Identity()
    ours = Mixture(
        logits.expand(20_000, 3), means.expand(20_000, 2, 3), log_stds, unturned, unturned
    )
    kinds = torch.distributions
    theirs = kinds.MixtureSameFamily(
        kinds.Categorical(logits=logits[0]),
        kinds.Independent(kinds.Normal(means[0].T, log_stds.exp().T), 1),
    )
    drawn = ours.get_actions()
    assert ours.log_prob(drawn) == pytest.approx(theirs.log_prob(drawn), abs=1e-4)
    assert drawn.mean(dim=0) == pytest.approx(theirs.mean, abs=0.04)
    assert drawn.var(dim=0) == pytest.approx(theirs.variance, rel=0.05)
