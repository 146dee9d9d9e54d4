"""Files written by each release open whole. The fixtures are never regenerated."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import uavgym
from uavgym.training.saving import read_curve

FIXTURES = Path(__file__).parent / "fixtures" / "format-1"


def stored(path):
    document = json.loads((FIXTURES / path).read_text(encoding="utf-8"))
    assert document.pop("format") == 1
    return document


def assert_whole(comparison, document):
    """Every stored field is as it was, and the later ones say no more than the file implies."""
    unknown = dict.fromkeys(["score_ci95", "rate", "fairness", "jain", "sees_more"])
    rows = [row | unknown for row in document["results"]]
    later = {"optimum": "exact", "score_bound": None, "notes": [], "results": rows}
    assert comparison.to_dict() == document | later


def test_an_agent_opens_with_the_value_that_it_was_saved_with_and_resumes(tmp_path):
    from stable_baselines3 import PPO

    env, folder = gym.make("UAVDeploy2D-v0"), FIXTURES / "benchmark" / "agent"
    value = stored("benchmark/results.json")["results"][-1]["exact"]
    for model in (uavgym.load_agent(folder), PPO.load(folder / "model.zip")):
        assert uavgym.evaluate(model, env, 100).exact == pytest.approx(value, abs=1e-6)
    steps = stored("benchmark/agent/agent.json")["steps"]
    assert read_curve(folder)[-1]["steps"] == steps
    copy = shutil.copytree(folder, tmp_path / "agent")
    assert uavgym.train(env, copy, steps=steps + 100, resume=True).num_timesteps > steps


def test_a_benchmark_result_opens_with_every_field():
    assert_whole(uavgym.load_results(FIXTURES / "benchmark"), stored("benchmark/results.json"))


def test_a_sweep_opens_with_every_job_agent_and_row():
    sweep = uavgym.sweep.load_sweep(FIXTURES / "sweep")
    assert [job.name for job in sweep.jobs] == [
        j["name"] for j in stored("sweep/sweep.json")["jobs"]
    ]
    values = {record["policy"]: record["value"] for record in sweep.table().records}
    for job in sweep.jobs:
        assert_whole(job.comparison, stored(f"sweep/jobs/{job.name}/results.json"))
        agent = uavgym.load_agent(sweep.folder / "jobs" / job.name)
        result = uavgym.evaluate(agent, gym.make(job.env, **job.keywords), 100)
        assert result.exact == pytest.approx(values[job.algorithm], abs=1e-6)


@pytest.mark.parametrize("name", ["team", "city", "flight", "dqn", "wrapped"])
def test_a_3d_or_wrapped_agent_acts_as_it_did(name):
    recorded = json.loads((FIXTURES / "3d" / "actions.json").read_text(encoding="utf-8"))[name]
    model, state = uavgym.load_agent(FIXTURES / "3d" / name), None
    for seen, expected in zip(recorded["observations"], recorded["actions"], strict=True):
        action, state = model.predict(np.float32(seen), state, deterministic=True)
        assert action == pytest.approx(expected, abs=1e-4)


def test_a_3d_result_opens_with_its_bound_and_notes():
    comparison, document = uavgym.load_results(FIXTURES / "3d"), stored("3d/results.json")
    assert comparison.to_dict() == document
    assert comparison.score_bound > 1 and comparison.notes and comparison["ppo"].score_ci95


@pytest.mark.parametrize(
    ("file", "load"),
    [
        ("benchmark/agent/agent.json", uavgym.load_agent),
        ("benchmark/results.json", uavgym.load_results),
        ("sweep/sweep.json", uavgym.sweep.load_sweep),
    ],
)
def test_a_newer_format_asks_for_an_upgrade(file, load, tmp_path):
    (tmp_path / Path(file).name).write_text(json.dumps({"format": 2, **stored(file)}))
    with pytest.raises(ValueError, match=r"format 2.*upgrade uavgym"):
        load(tmp_path)
