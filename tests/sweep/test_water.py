"""0.2.0 put users on a map's water. What it stored of such a map stays as it was."""

import shutil
from pathlib import Path

import pytest

import uavgym
from uavgym.cli.tasks import task_from
from uavgym.sweep import load_sweep, read_settings, run_sweep
from uavgym.sweep.scenarios import grid_of

pytest.importorskip("pyogrio")
STORED = Path(__file__).parents[1] / "fixtures" / "water-0.2.0"
SETTINGS = read_settings(STORED / "sweep.toml")
(JOB,) = load_sweep(STORED / "sweep").jobs


@pytest.mark.parametrize("given", [{}, {"water": "open"}])
def test_an_earlier_sweep_goes_on_as_it_began(given, tmp_path, in_process, caplog):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    assert (run_sweep(SETTINGS | given, folder).jobs, in_process) == ([JOB], [])
    assert ("--water no-users" in caplog.text) == (not given) and "not the city" not in caplog.text


def test_a_map_whose_buildings_have_changed_keeps_its_water_open_and_is_named(caplog):
    (point,) = grid_of(SETTINGS | {"height_unit": "ft"}, earlier=[JOB.keywords]).scenarios
    assert not point.task.city.water and "not the city that this sweep last ran on" in caplog.text


@pytest.mark.parametrize(("given", "earlier"), [({}, []), ({"water": "no-users"}, [JOB.keywords])])
def test_a_new_sweep_or_one_that_is_told_to_keeps_users_off_the_water(given, earlier):
    (point,) = grid_of(SETTINGS | given, earlier=earlier).scenarios
    assert point.task.city.water


def test_an_earlier_agent_earns_what_it_did_and_resumes(tmp_path):
    folder = shutil.copytree(STORED / "sweep" / "jobs" / JOB.name, tmp_path / "agent")
    task = task_from({"buildings": SETTINGS["buildings"]}, folder)
    assert task.description() == JOB.keywords
    now, then = uavgym.evaluate(uavgym.load_agent(folder), task, 200), JOB.comparison["dqn"]
    assert (now.mean, now.score) == pytest.approx((then.mean, then.score), abs=1e-4)
    assert uavgym.train(task, folder, steps=128, resume=True).num_timesteps >= 128
