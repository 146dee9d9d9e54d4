"""A reward, a channel, an antenna and ground stations of the user's own pay what they should."""

import copy
import pickle
import random
from functools import partial

import gymnasium as gym
import numpy as np
import plain_model
import pytest
from plain_model import Tilted, mixed

import uavgym
from uavgym import InputError

DEPLOY, FLIGHT = "UAVDeploy3D-v0", "UAVFlight3D-v0"
TOWER = [[(100, 100), (300, 100), (300, 200), (100, 200)]]
CITY = uavgym.City.from_footprints([(TOWER, 120), ([np.negative(TOWER[0])], 40)], 500)


def some_parts(seed):
    pick = random.Random(seed).choice
    keywords = {
        "objective": pick(["throughput", "success", "rate", "fairness", "min-rate", mixed, mixed]),
        "uavs": pick([1, 2, 3]),
        "mean_users": pick([1, 5]),
        "spectrum": pick(["shared", "separate"]),
        "channel": pick(["urban", "free-space", Tilted()]),
        "beamwidth_deg": pick([None, 60, 180]),
        "ground_stations": pick([(), [(0, -300, 25)], [(-430, 50, 30, 3), (200, 150, 130, 20)]]),
        "rician_k_db": pick([None, None, 4]),
        "observation": pick(["counts", "positions"]),
    }
    if keywords["channel"] != "free-space" and pick([False, True]):
        keywords |= {"buildings": CITY, "position_step": 125, "ground_step": 40}
    return pick([DEPLOY, FLIGHT]), keywords


@pytest.mark.parametrize("seed", range(60))
def test_any_combination_of_parts_pays_what_a_plain_model_does(seed):
    env_id, keywords = some_parts(seed)
    plain = partial(plain_model.reward, keywords, keywords.get("buildings"))
    env, envs = gym.make(env_id, **keywords), gym.make_vec(env_id, 4, **keywords)
    for each in (env, envs):
        each.reset(seed=seed)
        each.action_space.seed(seed)
        for _ in range(3):
            users = each.unwrapped.simulator.users.grouped()
            _, paid, _, _, info = each.step(each.action_space.sample())
            uavs = np.reshape(info["position"], (users.cells, -1, 3))
            energy = np.broadcast_to(info.get("energy", 0.0), users.cells)
            for row, places in enumerate(users.split()):
                fades = None if users.fades is None else users.fades[:, users.owner == row]
                expected = plain(uavs[row], places, energy[row], fades)
                assert np.ravel(paid)[row] == pytest.approx(expected, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_a_search_is_paid_what_a_step_is(seed):
    env_id, keywords = some_parts(seed)
    task, rng = gym.make(env_id, **keywords).unwrapped.task, np.random.default_rng(seed)
    users, points = task.draw(rng, 40), task.hover.points[task.hover.free]
    uavs, energy = rng.choice(points, (40, task.uavs)), rng.uniform(0, 1e3, 40)
    stepped = task.radio.worth(users, uavs, energy)
    for rows, members in users.by_size():
        ground = users.coordinates[:, members]
        snr = task.radio.mean_snr(uavs[rows].T[..., None], ground)
        fades = None if users.fades is None else users.fades[:, members]
        places = np.moveaxis(ground, 0, -1)
        searched = task.radio.dense_worth(snr, fades, places, uavs[rows], energy[rows])
        assert searched == pytest.approx(stepped[rows])


def play(env, steps=80):
    env.reset(seed=1)
    env.action_space.seed(1)
    return [env.step(env.action_space.sample())[1] for _ in range(steps)]


@pytest.mark.parametrize(
    ("name", "function"),
    [("rate", lambda s: s.rates.mean(axis=-1)), ("min-rate", lambda s: s.rates.min(axis=-1))],
)
@pytest.mark.parametrize("env_id", [DEPLOY, FLIGHT])
def test_a_built_in_given_as_a_function_pays_the_same(env_id, name, function):
    ours, theirs = (gym.make(env_id, uavs=2, mean_users=2, objective=o) for o in (name, function))
    assert play(theirs) == pytest.approx(play(ours))


def test_every_form_of_env_takes_the_parts_and_survives_a_copy():
    keywords = {"objective": mixed, "uavs": 2, "channel": Tilted(), "beamwidth_deg": 90}
    keywords |= {"ground_stations": np.array([[0, 0, 20.0]]), "observation": "positions"}
    env = gym.make(FLIGHT, **keywords)
    play(env, 3)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    assert len({each.step([1, 3])[1] for each in copies}) == 1

    team = uavgym.parallel_env(FLIGHT, **keywords)
    team.reset(seed=0)
    users = team.user_positions
    _, paid, _, _, infos = team.step({"uav_0": 1, "uav_1": 3})
    info = infos["uav_0"]
    expected = plain_model.reward(keywords, None, info["position"], users, info["energy"])
    assert paid["uav_1"] == pytest.approx(expected)

    envs = uavgym.make_sb3_env(DEPLOY, 2, **keywords)
    envs.reset()
    users = envs.get_attr("user_positions")[1]
    _, paid, _, infos = envs.step(np.linspace(-1, 1, 12).reshape(2, 6))
    assert paid[1] == pytest.approx(plain_model.reward(keywords, None, infos[1]["position"], users))


def test_an_empty_slot_pays_0_without_a_call():
    def one_over_k(service):
        return np.full(len(service.rates), 1 / service.rates.shape[1])

    envs = gym.make_vec(FLIGHT, 50, mean_users=1, objective=one_over_k)
    envs.reset(seed=0)
    _, paid, _, _, info = envs.step(np.zeros(50, int))
    k = info["num_users"]
    assert (k == 0).any()
    assert paid == pytest.approx((k > 0) / np.maximum(k, 1))


def raises(service):
    return service.rate


def one_for_each_user(service):
    return service.rates


def one_in_all(service):
    return service.rates.min()


def forgets_to_return(service):
    service.rates.min(axis=-1)


def not_a_number(service):
    return service.energy * np.nan


def infinite(service):
    return service.energy - np.inf


def sorts_in_place(service):
    service.rates.sort()
    return service.rates[:, 0]


def noisy(service):
    return service.rates.min(axis=-1) + np.random.default_rng().random(len(service.rates))


def relative_to_the_batch(service):
    return service.rates.sum(axis=-1) / service.rates.mean()


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (raises, "raised AttributeError"),
        (one_for_each_user, "one number for each slot"),
        (one_in_all, "one number for each slot"),
        (forgets_to_return, "one number for each slot"),
        (not_a_number, "NaN"),
        (infinite, "infinity"),
        (sorts_in_place, "changes its input"),
        (noisy, "random"),
        (relative_to_the_batch, "mix one slot with another"),
    ],
)
def test_a_faulty_reward_is_refused_by_name(function, words):
    with pytest.raises(InputError, match=f"{function.__name__}.*{words}"):
        play(gym.make_vec(DEPLOY, 30, objective=function), 1)


@pytest.mark.parametrize(
    ("gain", "words"),
    [
        (lambda uavs, users: -80 + 0 * uavs[..., 2], "not dB"),
        (lambda uavs, users: np.nan * uavs[..., 2], "NaN"),
        (lambda uavs, users: users, "one number for each link"),
        (lambda uavs, users: np.random.default_rng().random(users.shape[:-1]), "random"),
    ],
)
def test_a_faulty_gain_is_refused_by_name(gain, words):
    channel = type("Mine", (), {"link_gain": staticmethod(gain)})()
    with pytest.raises(InputError, match=f"Mine.link_gain.*{words}"):
        play(gym.make(DEPLOY, channel=channel), 1)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"ground_stations": [(501, 0, 20)]}, "outside the cell"),
        ({"ground_stations": [(200, 150, 120)], "buildings": CITY}, "inside a building"),
        ({"ground_stations": (0, 0, 20)}, "a list of"),
        ({"ground_stations": "0,0,20"}, "a list of"),
        ({"ground_stations": [(0, 0, 0)]}, "height"),
        ({"ground_stations": [(0, np.nan, 20)]}, "x or y"),
        ({"ground_stations": [(0, 0, 20)] * 65}, "limit is 64"),
        ({"beamwidth_deg": 0}, "beamwidth_deg"),
        ({"beamwidth_deg": 181}, "beamwidth_deg"),
        ({"objective": "max-rate"}, "'min-rate', or a function"),
        ({"channel": Tilted(), "altitude": 80, "coverage_radius": 90}, "link_gain"),
        ({"max_users": 5}, "observation='positions'"),
        ({"sensing_radius": 5}, "sensing_radius"),
    ],
)
def test_parts_that_cannot_be_are_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        gym.make(DEPLOY, **keywords)


@pytest.mark.parametrize("keywords", [{"objective": mixed}, {"channel": Tilted()}])
def test_the_papers_task_says_that_a_part_needs_3d(keywords):
    with pytest.raises(InputError, match="3D"):
        gym.make("UAVDeploy2D-v0", **keywords)


@pytest.mark.parametrize(
    ("keywords", "symmetric"),
    [
        ({"objective": "min-rate", "beamwidth_deg": 80, "observation": "positions"}, True),
        ({"objective": mixed}, False),
        ({"channel": Tilted()}, False),
        ({"ground_stations": [(100, 0, 20)]}, False),
    ],
)
def test_a_symmetry_is_claimed_only_where_every_part_has_it(keywords, symmetric):
    assert gym.make(DEPLOY, **keywords).unwrapped.task.symmetric is symmetric


def test_a_description_names_a_function_and_a_reset_can_swap_it():
    env = gym.make(DEPLOY, objective=partial(mixed))
    assert env.unwrapped.task.description()["objective"] == {"function": "mixed"}
    env.reset(seed=0, options={"objective": "rate", "ground_stations": [(1, 2, 30)]})
    _, paid, _, _, info = env.step([0, 0, 0])
    assert paid == info["rate"]
    assert env.unwrapped.task.description()["ground_stations"] == [[1, 2, 30]]
