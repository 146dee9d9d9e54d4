import copy
import math
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from helpers import MODES, FixedUsers, counts_of, snr
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

import uavgym
from uavgym import fleet_env


def sample(env, seed=0):
    rng = np.random.default_rng(seed)
    return {agent: rng.uniform(-1, 1, env.scenario.dim + 1) for agent in env.agents}


@pytest.mark.parametrize(("dim", "cells"), [(1, 21), (2, 3)])
@pytest.mark.parametrize("mode", MODES)
def test_pettingzoos_own_tests_pass(dim, cells, mode):
    def make():
        return fleet_env(dim, cells, action_mode=mode, max_cycles=6)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(make(), num_cycles=20)
        parallel_seed_test(make, num_cycles=20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it remarks on all-zero observations: empty cells
        api_test(parallel_to_aec(make()), num_cycles=20)


def test_max_cycles_is_settable_and_spaces_are_the_same_objects():
    env = fleet_env()
    assert env.possible_agents == [f"uav_{i}" for i in range(21)]
    assert env.action_space("uav_3") is env.action_space("uav_3")
    assert env.observation_space("uav_3") is env.observation_space("uav_3")
    env.max_cycles = 2
    env.reset(seed=0, options={"unknown": 1})
    assert not any(env.step(sample(env))[3].values())
    _, _, terminated, truncated, _ = env.step(sample(env))
    assert all(truncated.values()) and not any(terminated.values()) and env.agents == []


@pytest.mark.parametrize(
    ("dim", "cells", "centres"),
    [
        (1, 3, [[-2000], [0], [2000]]),
        (2, 2, [[-1000, 1000], [1000, 1000], [-1000, -1000], [1000, -1000]]),
    ],
)
def test_rewards_are_the_mean_rate_at_each_users_sinr(dim, cells, centres):
    own, shared = (fleet_env(dim, cells, mean_users=1, reward=r) for r in ("own", "fleet"))
    own.reset(seed=0)
    shared.reset(seed=0)
    sizes = []
    for step in range(20):
        users, actions = list(own.user_positions.values()), sample(own, step)
        _, rewards, _, _, infos = own.step(actions)
        uavs = np.array([info["position"] for info in infos.values()]) + centres
        expected = []
        for i, cell in enumerate(users):
            powers = [[snr(user + centres[i], uav) for uav in uavs] for user in cell]
            rates = [math.log2(1 + p[i] / (1 + sum(p) - p[i])) for p in powers]
            expected.append(np.mean(rates) if rates else 0)
        assert list(rewards.values()) == pytest.approx(expected)
        assert [info["num_users"] for info in infos.values()] == [len(cell) for cell in users]
        mean = sum(expected) / max(1, np.count_nonzero(expected))
        assert list(shared.step(actions)[1].values()) == pytest.approx([mean] * len(users))
        sizes += [len(cell) for cell in users]
    assert 0.2 < sizes.count(0) / len(sizes) < 0.55  # exp(-1) of the cells are empty


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("objective", ["throughput", "success"])
def test_one_cell_pays_what_the_single_uav_env_pays(dim, objective):
    keywords = {"objective": objective, "channel": "suburban"}
    fleet = fleet_env(dim, 1, mean_users=8, **keywords)
    fleet.reset(seed=0)
    for step in range(10):
        users, actions = FixedUsers(*fleet.user_positions["uav_0"]), sample(fleet, step)
        single = gym.make(f"UAVDeploy{dim}D-v0", users=users, **keywords)
        single.reset()
        assert fleet.step(actions)[1]["uav_0"] == pytest.approx(single.step(actions["uav_0"])[1])


def test_neighbours_follow_own_counts_in_reading_order_and_state_holds_all():
    env = fleet_env(2, 3, observe_neighbors=True, mean_users=20)
    observations, _ = env.reset(seed=0)
    counts = [*map(counts_of, env.user_positions.values()), [0] * 4]
    assert env.state() in env.state_space and env.state().reshape(9, 4).tolist() == counts[:9]
    for agent, cells in [
        ("uav_4", [4, 0, 1, 2, 3, 5, 6, 7, 8]),
        ("uav_2", [2, 9, 9, 9, 1, 9, 4, 5, 9]),
    ]:
        assert observations[agent].reshape(9, 4).tolist() == [counts[cell] for cell in cells]


def test_bad_actions_raise_and_change_nothing():
    env = fleet_env(1, 3, rician_k_db=3)
    env.reset(seed=0)
    twin, good = copy.deepcopy(env), sample(env)
    for actions, named in [
        ({"uav_0": [0, 0], "uav_1": [0, 0]}, "missing agent uav_2"),
        (good | {"uav_9": [0, 0]}, "unknown agent 'uav_9'"),
        (good | {"uav_1": [0, np.nan]}, "uav_1.*NaN"),
        (good | {"uav_2": [0, 0, 0]}, "uav_2.*shape"),
    ]:
        with pytest.raises(ValueError, match=named):
            env.step(actions)
    assert env.step(good)[1] == twin.step(good)[1]


@pytest.mark.parametrize(("dim", "cells"), [(1, 4097), (2, 65), (1, 0), (1, 2.5), (2, 10**9)])
def test_cells_past_the_limit_are_refused(dim, cells):
    with pytest.raises(ValueError, match="cells"):
        fleet_env(dim, cells)


def test_a_large_fleet_steps_in_bounded_memory():
    import tracemalloc

    env = fleet_env(2, 45)
    env.reset(seed=0)
    tracemalloc.start()
    rewards = env.step(sample(env))[1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(rewards) == 2025 and peak < 20e6  # all its links at once would take 130 MB


def test_the_frame_shows_every_cell():
    env = fleet_env(2, 3, render_mode="rgb_array")
    env.reset(seed=0)
    uav = (env.render() == (0xD5, 0x5E, 0x00)).all(axis=2)[32:-16, 16:-16]
    assert all(cell.any() for row in np.array_split(uav, 3) for cell in np.array_split(row, 3, 1))


def test_a_baseline_takes_the_dict_of_observations():
    env = fleet_env(1, 5)
    observations, _ = env.reset(seed=0)
    infos = env.step(uavgym.baselines.MajorityVote(env, 0.3).predict(observations)[0])[4]
    for agent, (left, right) in observations.items():
        assert infos[agent]["position"] == pytest.approx([300 * np.sign(right - left)], abs=1e-3)


def test_the_longest_fleet_renders_though_its_cells_are_narrower_than_a_pixel():
    env = fleet_env(1, 4096, render_mode="rgb_array")
    env.reset(seed=0)
    assert env.render().shape == (144, 1280, 3)


@pytest.mark.parametrize("seeded", [False, True])
def test_copies_made_before_any_step_meet_users_of_their_own(seeded):
    env = fleet_env(1, 9)
    if seeded:  # as PettingZoo's tutorial does before SuperSuit copies the env
        env.reset(seed=0)
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(4)]
    assert len({str(one.reset()[0]) for one in copies}) == 4
    assert len({str(one.reset(seed=1)[0]) for one in copies}) == 1
    copies[0].step(sample(copies[0]))
    assert str(copy.deepcopy(copies[0]).reset()[0]) == str(copies[0].reset()[0])
