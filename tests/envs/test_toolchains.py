"""What other libraries rely on. `make toolchains` runs the libraries themselves."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import uavgym
from uavgym.baselines import CountOptimal, MajorityVote

IDS = sorted(name for name in gym.registry if name.startswith("UAV"))


@pytest.mark.parametrize("env_id", ["UAVDeploy1D-v0", "UAVDeploy2D-v0", "UAVFlight2D-v0"])
def test_flat_is_the_discrete_mode_ravelled_and_scores_alike(env_id):
    flat, grid = (gym.make(env_id, action_mode=m, mean_users=1) for m in ("flat", "discrete"))
    sizes = grid.action_space.nvec
    assert flat.action_space == gym.spaces.Discrete(sizes.prod())
    for env in (flat, grid):
        env.reset(seed=0)
    for action in range(0, sizes.prod(), 7):
        assert flat.step(action)[1] == grid.step(np.unravel_index(action, sizes))[1]
    for make in (MajorityVote, CountOptimal):
        assert uavgym.evaluate(make(flat), flat, 200) == uavgym.evaluate(make(grid), grid, 200)


@pytest.mark.parametrize("seed", [None, 0])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_of_an_unplayed_fleet_meet_different_users(clone, seed):
    fleet = uavgym.fleet_env(1, 9, mean_users=20)
    fleet.reset(seed=seed)  # as SuperSuit's wrappers do
    firsts = {np.array([*clone(fleet).reset()[0].values()]).tobytes() for _ in range(8)}
    assert len(firsts) == 8


@pytest.mark.parametrize("env_id", IDS)
def test_an_unknown_keyword_is_refused_in_pythons_words(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(env_id, frameskip=1)


@pytest.mark.parametrize("env_id", IDS)
def test_reset_and_step_give_infos_of_one_form(env_id):
    def form(info):
        return {key: (type(value), np.shape(value)) for key, value in info.items()}

    env = gym.make(env_id)
    assert form(env.reset(seed=0)[1]) == form(env.step(env.action_space.sample())[4])


@pytest.mark.parametrize("env_id", IDS)
def test_a_batch_answers_for_each_of_its_envs(env_id):
    single, native, sb3 = gym.make(env_id), gym.make_vec(env_id, 3), uavgym.make_sb3_env(env_id, 3)
    areas = single.unwrapped.task.areas.size
    for envs, call, seen in (
        (native, native.call, native.reset(seed=0)[0]),
        (sb3, sb3.env_method, sb3.reset()),
    ):
        assert list(envs.get_attr("observation_space")) == [single.observation_space] * 3
        assert list(envs.get_attr("action_space")) == [single.action_space] * 3
        assert [spec.id for spec in envs.get_attr("spec")] == [env_id] * 3
        assert list(call("get_wrapper_attr", "scenario")) == [single.unwrapped.scenario] * 3
        users = envs.get_attr("user_positions")
        assert [len(each) for each in users] == seen[:, :areas].sum(axis=1).tolist()
