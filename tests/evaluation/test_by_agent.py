"""Policies by agent earn what they do in a plain PettingZoo loop."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces
from helpers import squares_of
from pettingzoo.utils import BaseParallelWrapper, parallel_to_aec

import uavgym
from uavgym import InputError, compare, evaluate
from uavgym.baselines import Center, Random
from uavgym.evaluation.episodes import episodes
from uavgym.evaluation.rollouts import Schedule
from uavgym.suite.returned import score_returned
from uavgym.suite.tasks import SuiteTask

FLIGHT = {"uavs": 3, "crowd": "gauss-markov", "mean_users": 6, "objective": "fairness"}
flight = partial(uavgym.parallel_env, "UAVFlight3D-v0", **FLIGHT)
ENVS = [
    flight,
    partial(flight, sensing_radius=300),
    partial(flight, observation="positions", sensing_radius=250, battery=12_000),
    partial(uavgym.fleet_env, 1, 3, mean_users=2),
    partial(uavgym.fleet_env, 2, 3, mean_users=2, observe_neighbors=True),
]


def action_for(space, level):
    if isinstance(space, spaces.Discrete):
        return int(level * 31) % space.n
    return np.float32(0.9 * np.sin(level * np.arange(1, 1 + space.shape[0])))


def level_of(seen):
    return float(seen @ np.sqrt(np.arange(2, 2 + len(seen))))


class Recurrent:
    """Its state is a fading sum of the episode's observations."""

    def __init__(self, space):
        self.space = space

    def predict(self, seen, state=None, episode_start=None, deterministic=True):
        levels = np.array([level_of(row) for row in seen])
        levels += 0 if state is None else state / 2 * ~episode_start
        return np.array([action_for(self.space, level) for level in levels]), levels


def remembering(space):
    """A function whose memory outlasts its episodes."""
    total = [0.0]

    def act(seen):
        total[0] = total[0] / 2 + level_of(seen)
        return action_for(space, total[0])

    return act


def policies_for(env, seed):
    """Some agents share one model, and still need a state each."""
    space, rng = env.action_space("uav_0"), np.random.default_rng(seed)
    shared = Recurrent(space)
    return {a: shared if rng.random() < 0.6 else remembering(space) for a in env.possible_agents}


def plain_loop(env, policies, schedule):
    """The mean reward a slot, with the schedule's users put before the env."""

    def meet(users):
        env.simulator.users = users
        return env._observe()

    total = served = 0
    for episode in episodes(schedule):
        env.reset(seed=0)
        states = dict.fromkeys(policies)
        for step in range(episode.length):
            actions = {}
            for agent, seen in meet(episode.slots[step]).items():
                if callable(policy := policies[agent]):
                    actions[agent] = policy(seen)
                else:
                    start = np.array([step == 0])
                    (actions[agent],), states[agent] = policy.predict(
                        seen[None], states[agent], start
                    )
            _, rewards, *_, infos = env.step(actions)
            total += rewards["uav_0"] if env.task.episodic else sum(rewards.values())
            served += sum(info["num_users"] > 0 for info in infos.values())
            if not env.agents:
                break
    return total / (schedule.steps if env.task.episodic else served)  # a fleet skips empty cells


@pytest.mark.parametrize("seed", range(15))
def test_a_dict_of_policies_with_memories_scores_what_a_plain_loop_earns(seed):
    make = partial(ENVS[seed % 5], max_cycles=(limit := [3, 8, 1][seed // 5]))
    env = make()
    expected = plain_loop(make(), policies_for(env, seed), Schedule(env.task, 45, seed, limit))
    passed = parallel_to_aec(env) if seed % 2 else env
    result = evaluate(policies_for(env, seed), passed, 45, seed, exact=seed < 5)
    assert result.mean == pytest.approx(expected) and not result.sees_more


@pytest.mark.parametrize("make", [ENVS[1], ENVS[3]])
def test_a_function_of_dicts_scores_as_its_dict_of_policies_does(make):
    env = make(max_cycles=5)
    first, second, third = (
        {agent: remembering(env.action_space(agent)) for agent in env.possible_agents}
        for _ in range(3)
    )
    calls = []

    def annotated(seen: dict[str, np.ndarray]):
        calls.append(seen)
        return {agent: third[agent](seen[agent]) for agent in reversed(seen)}

    policies = {
        "dict": first,
        "function": lambda seen: {agent: second[agent](own) for agent, own in seen.items()},
        "annotated": annotated,
    }
    table = compare(policies, env, 30)
    assert [result.difference for result in table.results] == [None, 0, 0]
    assert all(isinstance(seen, dict) for seen in calls)


def test_the_suite_and_a_gymnasium_env_take_policies_by_agent():
    each = {f"uav_{i}": lambda seen, i=i: (i + int(seen[:16].argmax())) % 7 for i in range(3)}
    entry = SuiteTask("small", 1, "UAVFlight3D-v0", FLIGHT, 200, 3)
    expected = evaluate(each, flight(), 200, 3).mean
    assert evaluate(each, gym.make("UAVFlight3D-v0", **FLIGHT), 200, 3).mean == expected
    for policy in (each, lambda seen: {agent: each[agent](seen[agent]) for agent in seen}):
        assert score_returned(policy, entry).results[0].mean == expected


def test_a_module_dict_of_networks_takes_each_agents_best_move():
    env = flight(max_cycles=5)
    torch.manual_seed(0)
    size = env.observation_space("uav_0").shape[0]
    networks = torch.nn.ModuleDict({a: torch.nn.Linear(size, 7) for a in env.possible_agents})
    by_hand = {a: lambda s, n=n: int(n(torch.tensor(s)).argmax()) for a, n in networks.items()}
    assert evaluate(networks, env, 20).mean == evaluate(by_hand, env, 20).mean


def test_a_teams_policies_of_the_counts_keep_exact():
    keywords = {"grid": 2, "mean_users": 0.1, "altitude": 100}
    east = evaluate(lambda seen: [0.5, 0, 0], gym.make("UAVDeploy3D-v0", **keywords), 50)
    env = uavgym.parallel_env("UAVDeploy3D-v0", **keywords)
    result = evaluate({"uav_0": lambda seen: [0.5, 0, 0]}, env, 50)
    assert (result.mean, result.exact) == pytest.approx((east.mean, east.exact)) and east.exact


def test_random_agents_draw_apart_and_baselines_may_be_mixed_in():
    class Watches(BaseParallelWrapper):
        def step(self, actions):
            alike.append(np.array_equal(actions["uav_0"], actions["uav_1"]))
            return self.env.step(actions)

    fleet, alike = uavgym.fleet_env(1, 3), []
    policies = {"uav_0": Random(fleet), "uav_1": Random(fleet), "uav_2": Center(fleet)}
    evaluate(policies, Watches(fleet), 30, exact=False)
    assert alike and not any(alike)


def hover(seen):
    return 0


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ({"uav_0": hover, "uav_1": hover}, "missing agent uav_2"),
        ({"uav_0": hover, "uav_1": hover, "agent_2": hover}, "unknown agent 'agent_2'"),
        ({"uav_0": hover, "uav_1": 3, "uav_2": hover}, "uav_1: a policy is"),
        ({"uav_0": hover, "uav_1": lambda seen: [0, 0], "uav_2": hover}, "uav_1: .*shape"),
        ({"uav_0": hover, "uav_1": hover, "uav_2": lambda seen: 9}, "uav_2: "),
        (lambda seen: {"uav_0": 0, "uav_2": 0}, "missing agent uav_1"),
        (lambda seen: {f"{agent}!": 0 for agent in seen.keys()}, "unknown agent 'uav_0!'"),  # noqa: SIM118
        (
            lambda seen: {a: [0] * 3 if a == "uav_2" else 0 for a, _ in seen.items()},
            "uav_2: .*shape",
        ),
        (lambda seen: [0 for _ in seen.values()], "needs a dict of actions"),
    ],
)
def test_a_wrong_name_or_shape_is_named(policy, words):
    with pytest.raises(InputError, match=words):
        evaluate(policy, flight(max_cycles=2), 4)


def test_a_function_of_dicts_on_an_env_without_agents_is_told_what_to_pass():
    with pytest.raises(AttributeError, match=r"needs uavgym\.parallel_env"):
        evaluate(
            lambda seen: dict.fromkeys(seen.keys(), 0), gym.make("UAVFlight3D-v0", **FLIGHT), 2
        )


def test_each_agent_sees_its_own_neighbourhood_and_the_state_has_everyone():
    env, whole = flight(sensing_radius=200, mean_users=30), flight(mean_users=30)
    start = {"start": [[-400, -400, 100], [0, 0, 100], [400, 400, 100]]}
    seen, _ = env.reset(seed=0, options=start)
    everyone = whole.reset(seed=0, options=start)[0]["uav_0"][:-3]
    assert np.array_equal(env.state(), everyone) and env.state() in env.state_space
    for number, (agent, own) in enumerate(seen.items()):
        distances = np.linalg.norm(env.user_positions - start["start"][number][:2], axis=1)
        assert own[:16].tolist() == squares_of(env.user_positions[distances <= 200])
        assert np.array_equal(own[16:], [*everyone[16:], *np.eye(3)[number]])
        assert own in env.observation_space(agent)
    assert len({own[:16].tobytes() for own in seen.values()}) > 1


@pytest.mark.parametrize(("radius", "sees_more"), [(None, False), (200, True)])
def test_acting_on_the_state_is_seeing_more_only_under_a_radius(radius, sees_more):
    env = flight(max_cycles=5, sensing_radius=radius)
    result = evaluate(lambda seen: int(env.state()[:16].argmax()) % 7, env, 20)
    assert result.sees_more is sees_more
