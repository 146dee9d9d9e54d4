"""Training with a reward, a radio or an observation of the user's own."""

import base64
import json
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from helpers import FixedUsers
from plain_model import Tilted, mixed

import uavgym
from uavgym.scenario.geometry import symmetries
from uavgym.tasks import make_task
from uavgym.training.memory import memory_of
from uavgym.training.positions import soft_counts
from uavgym.training.recipe import recipe
from uavgym.training.shaping import TrainingEnv

DEPLOY, FLIGHT = "UAVDeploy3D-v0", "UAVFlight3D-v0"
SET = {"observation": "positions", "uavs": 2}


def small_map():
    gain = 1e-10 * np.random.default_rng(0).uniform(0.1, 1, (3, 3, 2, 4, 4))
    return uavgym.RadioMap(gain, 100, 100, (100, 200), name="small")


@pytest.mark.parametrize(
    ("keywords", "turns"),
    [
        ({"objective": "min-rate", "beamwidth_deg": 80, "sensing_radius": 200} | SET, 8),
        ({"objective": mixed}, 1),
        ({"channel": Tilted()}, 1),
        ({"ground_stations": [(100, 0, 30)]}, 1),
        ({"radio_map": small_map()}, 1),
    ],
)
def test_a_symmetry_is_used_only_where_every_part_has_it(keywords, turns):
    assert recipe(make_task(FLIGHT, keywords), "ppo", 1000)["network"]["turns"] == turns


@pytest.mark.parametrize(
    ("env_id", "keywords", "algorithm"),
    [
        (DEPLOY, {"objective": lambda s: s.rates.min(axis=-1) + 0.987654321, "uavs": 2}, "ppo"),
        (DEPLOY, {"radio_map": small_map(), "action_mode": "flat", "objective": "success"}, "dqn"),
        (DEPLOY, {"channel": Tilted(), "ground_stations": [(0, 50, 30)]} | SET, "sac"),
        (FLIGHT, {"observation": "positions", "sensing_radius": 300, "beamwidth_deg": 90}, "dqn"),
    ],
)
def test_an_agent_opens_without_its_parts_and_holds_none_of_their_code(
    env_id, keywords, algorithm, tmp_path
):
    env = gym.make(env_id, **keywords)
    model = uavgym.train(env, tmp_path, steps=64, algorithm=algorithm)
    seen = np.array([env.reset(seed=seed)[0] for seed in range(5)])
    for opened in (uavgym.load_agent(tmp_path), type(model).load(tmp_path / "model.zip")):
        assert opened.uavgym_keywords == env.unwrapped.task.description()
        assert opened.predict(seen, deterministic=True)[0] == pytest.approx(
            model.predict(seen, deterministic=True)[0]
        )
    with zipfile.ZipFile(tmp_path / "model.zip") as archive:
        fields = [
            field for field in json.loads(archive.read("data")).values() if type(field) is dict
        ]
    pickled = b"".join(base64.b64decode(field.get(":serialized:", "")) for field in fields)
    assert pickled and not any(
        sign in pickled
        for sign in (b"test_own_parts", b"plain_model", b"RadioMap", b"uavgym.tasks")
    )
    assert uavgym.train(env, tmp_path, steps=128, resume=True).num_timesteps >= 128


def test_the_command_asks_for_an_agents_function_and_radio_map_again(run):
    Path("mine.py").write_text("def least(service): return service.rates.min(axis=-1)")
    small_map().save("map.npz")
    reward, radio_map = ("--objective", "mine.py:least"), ("--radio-map", "map.npz")
    record = json.loads(run("train", *reward, *radio_map, "--steps", 64, "--out", "a", "--json")[1])
    assert record["keywords"]["objective"] == {"function": "least"}
    assert (
        record["keywords"]["radio_map"]["radio_map"]["sha256"] == small_map().describe()["sha256"]
    )
    for command in (["benchmark", "--agent", "a"], ["train", "--out", "a", "--resume"]):
        for given, missing in ((reward, radio_map), (radio_map, reward)):
            status, _, errors = run(*command, *given)
            assert status == 2 and missing[0] in errors
    assert run("train", "--out", "a", "--resume", "--steps", 128, *reward, *radio_map)[0] == 0


@pytest.mark.parametrize(
    "keywords",
    [
        {"objective": mixed, "energy_weight": 1e-4, "ground_stations": [(0, 50, 30)]},
        {"objective": "min-rate", "rician_k_db": 3, "channel": Tilted()},
    ],
)
def test_the_yardstick_pays_what_a_step_pays(keywords):
    venv, rng = TrainingEnv(make_task(FLIGHT, keywords | {"uavs": 2}), 16), np.random.default_rng(0)
    venv.reset()
    for moves in rng.integers(7, size=(10, 16, 2)):
        venv.greedy = lambda _, moves=moves: moves
        assert venv.step(moves)[1] == pytest.approx(np.zeros(16), abs=1e-5)


def test_what_the_yardstick_sees_and_remembers_does_not_depend_on_the_agents_moves():
    task, views = make_task(FLIGHT, {"sensing_radius": 200}), {1: [], 2: []}
    for move, seen in views.items():
        venv = TrainingEnv(task, 8, memory_of(recipe(task, "ppo", 1000)["network"]), 4)
        venv.greedy = lambda view, seen=seen: seen.append(view) or np.full(8, 3)
        venv.seed(0)
        venv.reset()
        for _ in range(6):
            venv.step(np.full(8, move))
    assert np.array_equal(views[1], views[2]) and np.any(np.array(views[1])[..., 20:])


def test_the_size_of_a_users_reward_does_not_change_what_is_learned():
    seen, actions = np.random.default_rng(0).poisson(0.3, (20, 16)), []
    for size in (2.0**-30, 2.0**30):
        env = gym.make(DEPLOY, objective=lambda s, size=size: size * s.rates.mean(axis=-1))
        actions.append(uavgym.train(env, steps=256).predict(seen, deterministic=True)[0])
    assert actions[0] == pytest.approx(actions[1], abs=1e-3)


def test_soft_counts_keep_the_number_of_users_and_their_middle():
    places = np.random.default_rng(0).uniform(-1, 1, (5, 2))
    rows = np.vstack([np.c_[places, np.ones(5)], np.zeros((3, 3))])
    counts = soft_counts(torch.tensor(rows, dtype=torch.float32).reshape(1, -1), 7).numpy()
    by_row, line = counts.reshape(7, 7), np.linspace(-1, 1, 7)
    assert counts.sum() == pytest.approx(5)
    moments = by_row.sum(axis=0) @ line, by_row.sum(axis=1) @ -line
    assert moments == pytest.approx(places.sum(axis=0), abs=1e-5)


def test_a_placement_ignores_the_order_of_the_users_and_turns_with_them():
    rng, model = np.random.default_rng(0), uavgym.train(gym.make(DEPLOY, **SET), steps=256)
    users, places = rng.uniform(-500, 500, (6, 2)), []
    for turn in symmetries(2):
        env = gym.make(DEPLOY, users=FixedUsers(*rng.permutation(users) @ turn.T), **SET)
        action, _ = model.predict(env.reset()[0], deterministic=True)
        places.append(env.step(action)[4]["position"][:, :2])
    turned = np.einsum("tij,uj->tui", symmetries(2), places[0])
    assert np.array(places) == pytest.approx(turned, abs=0.01)


def test_a_memory_of_positions_turns_as_the_positions_do():
    task = make_task(FLIGHT, SET)
    memory = memory_of(recipe(task, "ppo", 1000)["network"])
    seen, (order, sign) = gym.make(FLIGHT, **SET).reset(seed=0)[0], task.sensor.images()
    turned = seen[order] * sign
    joined = memory.joined(turned, memory.updated(memory.blank(8), turned))
    order, sign = memory.joined_images(order, sign)
    assert joined[0][order] * sign == pytest.approx(joined, abs=1e-5)


def test_a_short_run_learns_to_use_positions():
    envs = gym.make_vec(DEPLOY, 4000, observation="positions")
    model = uavgym.train(envs, steps=2**14)
    actions, _ = model.predict(envs.reset(seed=1)[0], deterministic=True)
    assert envs.step(actions)[1].mean() > 5.8  # staying put earns at most 5.5
