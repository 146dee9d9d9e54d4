"""The agents that come with uavgym."""

import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import uavgym
from uavgym.baselines import Follow
from uavgym.suite import TASKS
from uavgym.training.saving import task_for
from uavgym.training.shipped import shipped_agents

ROOT = Path(__file__).parents[2]


def earnings(policy, envs, steps=100):
    """(envs,) the mean reward of each, on users that are the same for every policy."""
    (seen, _), state, total = envs.reset(seed=0), None, 0
    for _ in range(steps):
        actions, state = policy.predict(seen, state, deterministic=True)
        seen, rewards, *_ = envs.step(actions)
        total += rewards
    return total / steps


def test_a_name_stands_for_the_folder_in_python_and_in_the_command(run):
    by_name, by_path = map(uavgym.load_agent, ("shipped:team", shipped_agents()["team"]))
    assert (by_name.policy.parameters_to_vector() == by_path.policy.parameters_to_vector()).all()
    status, printed, _ = run("watch", "--agent", "shipped:1d-success", "--frames", 1, "--json")
    assert status == 0 and '"ppo"' in printed


def test_an_unknown_name_gets_the_list_and_a_shipped_agent_is_never_changed(run, tmp_path):
    with pytest.raises(uavgym.InputError, match=r"'team'.*'teem'"):
        uavgym.load_agent("shipped:teem")
    status, _, errors = run("train", "--out", "shipped:team", "--resume", "--steps", 10**7)
    assert status == 2 and "resume the copy" in errors and not list(tmp_path.iterdir())


def test_a_build_puts_every_agent_where_the_installed_package_looks(tmp_path, monkeypatch):
    pytest.importorskip("setuptools")
    build = ["setup.py", "egg_info", "--egg-base", tmp_path, "build_py", "--build-lib", tmp_path]
    subprocess.run([sys.executable, *build], cwd=ROOT, check=True, capture_output=True)
    in_a_clone = shipped_agents()
    monkeypatch.setattr("uavgym.training.shipped._PACKAGE", tmp_path / "uavgym")
    assert shipped_agents().keys() == in_a_clone.keys()
    assert uavgym.load_agent("shipped:team").num_timesteps
    (sources,) = tmp_path.glob("*.egg-info/SOURCES.txt")  # what an sdist holds
    assert sources.read_text().count("model.zip") == len(in_a_clone)
    assert (tmp_path / "uavgym" / "py.typed").exists()


@pytest.mark.parametrize("name", shipped_agents())
def test_an_agent_is_small_and_samples_on_the_device_that_it_is_on(name, monkeypatch):
    """Torch's meta device stands in for a GPU: it refuses to mix with tensors on the CPU."""
    assert sum(file.stat().st_size for file in shipped_agents()[name].iterdir()) < 1e6
    monkeypatch.setattr(torch.distributions.Distribution, "_validate_args", False)
    policy = uavgym.load_agent(f"shipped:{name}").policy.to("meta")
    seen = torch.zeros(2, *policy.observation_space.shape, device="meta")
    actions = policy(seen)[0]
    assert all(part.is_meta for part in (actions, *policy.evaluate_actions(seen, actions)))


def test_the_agent_with_a_memory_beats_follow():
    envs = gym.make_vec("UAVFlight2D-v0", 200)
    gain = earnings(uavgym.load_agent("shipped:flight-memory"), envs) - earnings(Follow(envs), envs)
    assert gain.mean() > 3 * gain.std() / np.sqrt(len(gain))


def test_the_team_in_flight_is_for_its_suite_task_and_earns_more_than_the_simple_rules():
    entry = TASKS["team-flight"]
    envs = gym.make_vec(entry.env, 20, **entry.keywords)
    assert task_for(shipped_agents()["team-flight"], None, {}) == envs.task
    # k-means earns 0.66 Mbit/s, and count-optimal 0.69.
    assert earnings(uavgym.load_agent("shipped:team-flight"), envs).mean() > 0.76
