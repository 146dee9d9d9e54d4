"""Sweeps over a user's rewards, channels, ground stations and radio maps."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from plain_model import Tilted

import uavgym
from uavgym import InputError
from uavgym.baselines import Center
from uavgym.sweep import jobs, load_sweep, read_settings, run_sweep, work
from uavgym.sweep.scenarios import grid_of

SHORT = {"seeds": [0], "steps": 64, "eval_steps": 100}
REWARD = """
from weights import WEIGHT

def weighted(service):
    return WEIGHT * service.rates.min(axis=-1)
"""


def names(**settings):
    return [request.name for request in jobs.plan(grid_of(SHORT | settings))]


def write_reward(folder, weight, comment=""):
    (folder / "weights.py").write_text(f"WEIGHT = {weight}")
    (folder / "reward.py").write_text(REWARD + comment)
    return f"{folder / 'reward.py'}:weighted"


def write_radio_map(path, level=1e-10):
    gain = level * np.random.default_rng(0).uniform(0.1, 1, (3, 3, 1, 4, 4))
    uavgym.RadioMap(gain, 100, 100, (100,)).save(path, overwrite=True)
    return str(path)


def test_the_key_covers_a_rewards_file_and_the_modules_beside_it(tmp_path):
    edits = [(1, ""), (1, ""), (2, ""), (1, "# an edit")]
    first, same, *others = (names(objective=write_reward(tmp_path, *edit))[0] for edit in edits)
    assert first == same and len({first, *others}) == 3


def test_the_key_covers_a_lambda_a_channels_state_and_a_maps_gains(tmp_path):
    def reward(weight):
        return names(objective=lambda service: weight * service.rates.min(axis=-1))

    def channel(tilt):
        model = Tilted()
        model.tilt = tilt
        return names(channel=model, env="UAVDeploy3D-v0")

    def radio_map(level):
        return names(radio_map=write_radio_map(tmp_path / "m.npz", level * 1e-10))

    for key in (reward, channel, radio_map):
        assert key(1) == key(1) != key(2)


@pytest.mark.parametrize(
    ("value", "axis"),
    [
        ([[0, 0, 30], [90, 0, 30, 20]], [2]),
        (((0.0, 0.0, 30.0),), [1]),
        (["none", [[0, 0, 30]]], [0, 1]),
        ([[], [[0, 0, 30], [90, 0, 30]]], [0, 2]),
    ],
)
def test_a_list_of_ground_stations_is_one_value_and_a_list_of_those_an_axis(value, axis):
    points = grid_of({"ground_stations": value}).scenarios
    assert [len(point.task.scenario.ground_stations) for point in points] == axis


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("objective = 'absent.py:f'", "absent.py"),
        ("objective = 'broken.py:g'", "it defines f"),
        ("objective = 'broken.py:f'", "cannot load the objective broken.py:f: ZeroDivisionError"),
        ("ground-stations = [0, 0, 30]", r"list of \[x, y, height\]"),
        ("radio-map = 'absent.npz'", "absent.npz"),
    ],
)
def test_a_mistake_in_a_part_is_named(text, named, tmp_path):
    (tmp_path / "broken.py").write_text("def f(service): pass\n1 / 0")
    (tmp_path / "sweep.toml").write_text(text)
    with pytest.raises(InputError, match=named):
        grid_of(read_settings(tmp_path / "sweep.toml"))


def test_a_reward_travels_without_its_file_and_is_recorded_by_name(
    tmp_path, in_process, monkeypatch
):
    home = tmp_path / "code"
    home.mkdir()
    write_reward(home, 3)
    write_radio_map(home / "map.npz")
    text = "objective = ['reward.py:weighted', 'min-rate']\nradio-map = 'map.npz'\ngrid = 1"
    (home / "sweep.toml").write_text(text)
    settings = SHORT | read_settings(home / "sweep.toml")
    settings["objective"] += [lambda service: 5 * service.rates.min(axis=-1)]

    def plan_and_remove_the_files(grid):
        home.rename(tmp_path / "gone")
        return jobs.plan(grid)

    monkeypatch.setattr("uavgym.sweep.run.plan", plan_and_remove_the_files)
    # The searches behind the other baselines and the score take seconds for each reward.
    monkeypatch.setattr(jobs.lineup, "chosen", lambda task, _: {"center": Center(task)})
    monkeypatch.setattr("uavgym.tasks.deploy_3d.Deploy3D.scale", None)
    sweep = run_sweep(settings, tmp_path / "out")
    assert sweep.failures == [] and load_sweep(tmp_path / "out") == sweep
    rows = {r["objective"]: r["value"] for r in sweep.table().records if r["policy"] == "center"}
    least = rows["min-rate"]
    assert rows == pytest.approx({"weighted": 3 * least, "min-rate": least, "lambda": 5 * least})
    record = json.loads((sweep.folder / "jobs" / sweep.jobs[0].name / "agent.json").read_text())
    assert record["keywords"]["objective"] == {"function": "weighted"}


def test_a_job_keeps_its_searches_to_one_core(tmp_path, monkeypatch):
    class Asks:
        def perform(self, folder: Path):
            return os.environ["UAVGYM_CORES"]

    monkeypatch.setenv("UAVGYM_CORES", "8")
    assert (work.attempt(Asks(), str(tmp_path)), os.environ["UAVGYM_CORES"]) == ("1", "8")
