"""Files written by 0.3.0 open whole. The fixtures are never regenerated."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from engines import assert_as_in_csv, assert_holds

import uavgym
from uavgym.cli.tasks import task_from
from uavgym.suite import load_suite
from uavgym.sweep import load_sweep

FIXTURES = Path(__file__).parent / "fixtures" / "0.3.0"


def stored(path):
    return json.loads((FIXTURES / path).read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["agent", "shipped:flight-memory", "shipped:team-flight"])
def test_an_agent_acts_as_it_did(name):
    recorded = stored("actions.json")[name]
    model, state = uavgym.load_agent(FIXTURES / name if name == "agent" else name), None
    for seen, expected in zip(recorded["observations"], recorded["actions"], strict=True):
        action, state = model.predict(np.float32(seen), state, deterministic=True)
        assert action == pytest.approx(np.array(expected), abs=1e-4)


def test_an_agent_with_the_new_parts_brings_its_task_back_and_resumes(tmp_path):
    folder = shutil.copytree(FIXTURES / "agent", tmp_path / "agent")
    task, saved = task_from({}, folder), stored("agent/agent.json")
    assert_holds(json.loads(json.dumps(task.description())), saved["keywords"])
    assert uavgym.train(task, folder, steps=2 * saved["steps"], resume=True).num_timesteps == 128


def test_a_result_opens_with_every_field():
    document = stored("results.json")
    assert document.pop("format") == 1
    assert_holds(json.loads(json.dumps(uavgym.load_results(FIXTURES).to_dict())), document)


def test_a_sweep_on_a_radio_map_and_a_function_opens_and_its_agent_earns_as_before(monkeypatch):
    sweep = load_sweep(FIXTURES / "sweep")
    assert_as_in_csv(sweep.table().records, FIXTURES / "sweep" / "table.csv")
    (job,) = sweep.jobs
    folder = sweep.folder / "jobs" / job.name
    parts = {"radio_map": str(FIXTURES / "map.npz"), "objective": f"{FIXTURES}/reward.py:blend"}
    task = task_from(parts, folder)
    monkeypatch.setattr(type(task), "scale", None)  # whose search would take seconds
    now = uavgym.evaluate(uavgym.load_agent(folder), task, 200)
    assert now.mean == pytest.approx(job.comparison["dqn"].mean, rel=1e-5)


def test_a_suite_opens_with_every_field():
    suite = load_suite(FIXTURES / "suite")
    assert_as_in_csv(suite.table().records, FIXTURES / "suite" / "scorecard.csv")
    assert_holds(suite.to_dict() | asdict(suite), stored("suite/suite.json"))
    assert suite.seed_scores["steady"].shape == (2, 2)
