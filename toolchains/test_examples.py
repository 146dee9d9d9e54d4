"""Runs each example of docs/toolchains.md as printed, and checks its score by a second route."""

import os
import re
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch

import uavgym
from uavgym import evaluate

PAGE = (Path(__file__).parents[1] / "docs" / "toolchains.md").read_text(encoding="utf-8")
LINE = "UAVDeploy1D-v0"
# Before any library imports Ray: it must fail rather than start, and look up no address.
os.environ |= {"RAY_ENABLE_AUTO_CONNECT": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def example(title):
    """The names that a section's code leaves behind."""
    opening, *sections = PAGE.split("\n## ")
    (section,) = (text for text in sections if text.startswith(f"{title}\n"))
    code = "\n".join(re.findall("```py\n(.*?)```", opening + section, re.DOTALL))
    names = {"__name__": "__main__"}
    torch.set_num_threads(1)
    torch.manual_seed(0)
    exec(compile(code, title, "exec"), names)
    print(title, names.get("result", ""))
    return SimpleNamespace(**names)


def numbers(result):
    return pytest.approx((result.mean, result.exact, result.score), abs=1e-4)


def beats_random(result, env):
    return result.mean > evaluate(uavgym.baselines.Random(env), env).mean


def test_sb3_contrib_is_scored_with_its_state_carried():
    ran, memory = example("sb3-contrib"), SimpleNamespace(steps=0, state=None)

    def carried(seen):
        start = np.array([memory.steps % 100 == 0])
        action, memory.state = ran.model.predict(seen, memory.state, start, deterministic=True)
        memory.steps += 1
        return action

    by_hand = evaluate(carried, gym.make(LINE), 2000)
    assert (ran.result.mean, None, ran.result.score) == numbers(by_hand)
    assert ran.result.exact is None and beats_random(ran.result, gym.make(LINE))


def test_maskable_ppo_is_scored_with_the_envs_masks():
    ran, env = example("Action masks"), gym.make("UAVFlight3D-v0")

    def masked(seen):
        masks = env.unwrapped.action_masks()
        return ran.model.predict(seen, deterministic=True, action_masks=masks)[0]

    assert not ran.model.rollout_buffer.action_masks.all()
    assert (ran.result.mean, None, ran.result.score) == numbers(evaluate(masked, env, 2000))
    ran.model.policy.action_net.bias.data[1] += 100  # now only its masks stop it at a wall
    blind = evaluate(lambda seen: ran.model.predict(seen, deterministic=True)[0], env, 500)
    scored = evaluate(ran.model, env, 500)
    assert scored.mean == pytest.approx(evaluate(masked, env, 500).mean) != blind.mean


def plain_team_loop(env, act, episodes=40):
    """The mean reward a slot on users of its own, and the half-width of its 95% interval."""
    means = []
    for seed in range(episodes):
        (seen, _), rewards = env.reset(seed=seed), []
        while env.agents:
            seen, paid, *_ = env.step({agent: int(move) for agent, move in act(seen).items()})
            rewards.append(paid["uav_0"])
        means.append(np.mean(rewards))
    return np.mean(means), 2 * np.std(means, ddof=1) / np.sqrt(episodes)


def agrees(result, mean, ci95):
    return abs(result.mean - mean) < 1.5 * np.hypot(result.ci95, ci95)


def test_mappo_learns_team_flight_and_is_scored_as_a_plain_loop_pays_it():
    ran = example("MAPPO in TorchRL")
    assert agrees(ran.result, *plain_team_loop(ran.env, ran.team))
    shared = evaluate(ran.net, ran.env, 2000)
    assert (ran.result.mean, None, ran.result.score) == numbers(shared)
    policies = {"random": uavgym.baselines.Random(ran.env), "mappo": ran.team}
    table = uavgym.compare(policies, ran.env, 2000)
    print(table)
    assert table.optimum == "planned" and table["mappo"].verdict == "better"


def test_rllibs_policies_by_agent_are_scored_with_no_server_started(monkeypatch):
    import ray

    monkeypatch.setattr(ray, "put", lambda value: value)  # only remote workers would read it
    ran = example("RLlib")

    def team(observations):
        return {agent: ran.policies[agent](seen) for agent, seen in observations.items()}

    assert not ray.is_initialized()
    assert agrees(ran.result, *plain_team_loop(ran.env, team)) and ran.result.score is not None
    assert evaluate(team, ran.env, 2000).mean == ran.result.mean


def test_tianshou_is_scored_as_its_network_acts():
    ran = example("Tianshou")
    by_hand = evaluate(lambda seen: int(ran.net(seen[None])[0].argmax()), ran.env, 500)
    assert (ran.result.mean, ran.result.exact, ran.result.score) == numbers(by_hand)
    assert ran.result.exact is not None
    with pytest.raises(uavgym.InputError, match=r"pass (one of its envs|the Gymnasium)"):
        evaluate(ran.policy.compute_action, ran.collector.env, 500)


def test_torchrl_is_scored_through_its_transforms():
    ran, bare = example("TorchRL"), gym.make(LINE, action_mode="flat", mean_users=2)
    by_hand = evaluate(lambda seen: int(ran.net(torch.tensor(seen) - 1).argmax()), bare, 200)
    assert (ran.result.mean, ran.result.exact, ran.result.score) == numbers(by_hand)
    assert ran.result.exact is not None


def test_torchrls_multi_agent_env_gives_way_to_the_one_beneath():
    from torchrl.envs import PettingZooWrapper

    fleet = uavgym.fleet_env(1, 3)
    with pytest.raises(uavgym.InputError, match="PettingZoo env"):
        evaluate(lambda seen: [0, 0], PettingZooWrapper(fleet), 30)
    centre = evaluate(uavgym.baselines.Center(fleet), fleet, 30)
    assert evaluate(lambda seen: [0, 0], fleet, 30).mean == pytest.approx(centre.mean)


def test_supersuit_is_scored_through_its_wrappers_and_its_copies_differ():
    ran = example("SuperSuit")
    by_hand = evaluate(
        lambda seen: ran.model.predict(seen / 2 - 1, deterministic=True)[0],
        uavgym.fleet_env(dim=1, cells=3),
        600,
    )
    assert ran.result.mean == pytest.approx(by_hand.mean, abs=1e-4)
    assert evaluate(ran.model, ran.copies, 600).mean == pytest.approx(by_hand.mean, abs=1e-4)
    seen = ran.model.rollout_buffer.observations.reshape(8, -1)
    assert len(np.unique(seen, axis=0)) == 8


def test_minari_records_infos(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = example("Minari").dataset
    assert (dataset.total_episodes, dataset.total_steps) == (3, 300)
    for episode in dataset:
        assert episode.infos["throughput"].tolist() == [0, *episode.rewards]


def test_skrl_is_scored_through_the_wrappers_beneath_it():
    result = example("skrl").result
    by_hand = evaluate(lambda seen: [2 * (seen[1] > seen[0]) - 1, -0.6], gym.make(LINE), 200)
    assert (result.mean, result.exact, result.score) == numbers(by_hand)
    assert result.exact is not None
