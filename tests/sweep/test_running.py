import csv
import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium
import pytest

import uavgym
from uavgym import InputError
from uavgym.sweep import jobs, load_sweep, run_sweep, work
from uavgym.sweep.scenarios import grid_of


def contents(folder):
    return {path: path.read_bytes() for path in (folder / "jobs").glob("*/*")}


def test_a_saved_agent_earns_what_its_job_reports(local):
    assert (local.ran, local.reused, local.failures) == (4, 0, [])
    job = local.jobs[-1]
    agent = uavgym.load_agent(local.folder / "jobs" / job.name)
    again = uavgym.evaluate(agent, gymnasium.make(job.env, mean_users=2), steps=500, seed=0)
    reported = job.comparison["ppo"]
    assert (again.mean, again.exact) == pytest.approx((reported.mean, reported.exact), rel=1e-6)


def test_seeds_give_different_agents_that_meet_the_same_users(local):
    first, second = (job.comparison for job in local.jobs[:2])
    assert first["ppo"].mean != second["ppo"].mean
    assert first.results[:-1] == second.results[:-1]
    assert [r.policy for r in first.results] == ["center", "majority-vote", "count-optimal", "ppo"]


def test_the_saved_tables_agree_with_theory(local):
    with (local.folder / "table.csv").open() as file:
        rows = {(row["mean_users"], row["policy"]): row for row in csv.DictReader(file)}
    best = uavgym.theory.count_optimum(uavgym.Scenario(mean_users=2))
    assert float(rows["2.0", "count-optimal"]["value"]) == pytest.approx(best, rel=1e-5)
    for name in ("table.md", "table.tex"):
        assert f"{best:.4f}" in (local.folder / name).read_text()


def test_a_sweep_reopens_whole_and_neither_it_nor_a_suite_needs_heavy_imports(local):
    suite = Path(__file__).parents[1] / "fixtures" / "suite"
    code = (
        "import json, sys, uavgym.suite, uavgym.sweep\n"
        "print(json.dumps(uavgym.sweep.load_sweep(sys.argv[1]).to_dict()))\n"
        "uavgym.suite.load_suite(sys.argv[2]).table()\n"
        "assert not {'torch', 'dask', 'distributed', 'matplotlib'} & set(sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, local.folder, suite])
    assert json.loads(printed) == local.to_dict()


def test_a_rerun_does_nothing(local, copied, settings, in_process):
    again = run_sweep(settings | {"mean_users": [1.0, 2.0], "altitude": 100}, copied)
    assert (again.ran, again.reused, in_process) == (0, 4, [])
    assert again.table() == local.table()


def test_a_changed_setting_neither_reuses_nor_deletes_a_result(copied, settings, in_process):
    before = contents(copied)
    changed = run_sweep(settings | {"mean_users": 1, "seeds": [0], "altitude": 150}, copied)
    assert (changed.ran, changed.reused) == (1, 0)
    assert changed.jobs[0].comparison.scenario["altitude"] == 150
    assert load_sweep(copied) == changed
    assert before.items() < contents(copied).items()
    assert run_sweep(settings, copied).reused == 4


def test_everything_that_shapes_a_result_changes_its_key(monkeypatch):
    from uavgym.training import recipe

    def key(**changes):
        (job,) = jobs.plan(grid_of({"seeds": [0], "steps": 256} | changes))
        return job.name.rpartition("-")[2]

    changes = {
        "dim": 1, "mean_users": 4.000001, "objective": "success", "action_mode": "discrete",
        "cells": 2, "algorithms": "a2c", "seeds": [1], "steps": 257, "eval_steps": 99,
    }  # fmt: skip
    keys = [key(), *(key(**{name: value}) for name, value in changes.items())]
    original = recipe.recipe
    for target, name, value in [
        (jobs, "PHYSICS_VERSIONS", {"UAVDeploy2D-v0": 999}),
        (jobs, "EVALUATION_SEED", 1),
        (recipe, "recipe", lambda *given: original(*given) | {"learning_rate": 0.123}),
    ]:
        monkeypatch.setattr(target, name, value)
        keys.append(key())
    assert len(set(keys)) == len(keys)


def test_a_worker_with_other_physics_refuses_the_job(local, monkeypatch, tmp_path):
    monkeypatch.setattr(jobs, "__version__", "999")
    monkeypatch.setitem(jobs.PHYSICS_VERSIONS, "UAVDeploy2D-v0", 999)
    request = jobs.SweepRequest(local.jobs[0], {"mean_users": 1})
    assert "(999) has another version" in work.attempt(request, str(tmp_path))


def test_released_jobs_are_reused_by_any_later_package_with_the_same_physics(
    tmp_path, monkeypatch, in_process
):
    released = Path(__file__).parents[1] / "fixtures" / "format-1" / "sweep"
    folder = shutil.copytree(released, tmp_path / "sweep")
    settings = {"dim": 1, "algorithms": ["ppo", "sac"], "seeds": [0]}
    settings |= {"steps": 256, "eval_steps": 500}
    monkeypatch.setattr(jobs, "__version__", "999")
    monkeypatch.setitem(jobs.PHYSICS_VERSIONS, "UAVFlight2D-v0", 999)
    sweep = run_sweep(settings, folder)
    assert (sweep.reused, in_process, sweep.jobs) == (2, [], load_sweep(released).jobs)

    monkeypatch.setitem(jobs.PHYSICS_VERSIONS, "UAVDeploy1D-v0", 999)
    assert run_sweep(settings | {"algorithms": "ppo"}, folder).reused == 0


def test_a_failed_job_is_reported_and_retried_while_the_others_go_on(tmp_path, in_process):
    # A fleet that never has a user cannot be scored.
    settings = {"dim": 1, "cells": 2, "mean_users": [1e-12, 2], "seeds": [0]}
    settings |= {"steps": 64, "eval_steps": 100}
    sweep = run_sweep(settings, tmp_path / "out")
    (failure,) = sweep.failures
    assert failure.startswith("ppo, seed 0, mu=1e-12: no cell had a user")
    assert [row["seeds"] for row in sweep.table().rows if row["policy"] == "ppo"] == ["0 of 1", "1"]
    assert load_sweep(tmp_path / "out") == sweep
    assert run_sweep(settings, tmp_path / "out").reused == 1
    assert in_process == [sweep.jobs[i].name for i in (0, 1, 0)]


def test_flight_is_summarised_by_its_mean(tmp_path, in_process):
    settings = {"env": "UAVFlight2D-v0", "max_speed": [20, math.inf], "algorithms": "sac"}
    sweep = run_sweep(settings | {"seeds": [0], "steps": 32, "eval_steps": 200}, tmp_path / "out")
    assert sweep.failures == []
    last = sweep.table().records[-1]
    assert (last["max_speed"], last["policy"], last["basis"]) == ("inf", "sac", "mean")
    assert last["value"] == sweep.jobs[1].comparison["sac"].mean
    assert load_sweep(tmp_path / "out") == sweep


@pytest.mark.parametrize(
    ("settings", "optimum"),
    [
        ({"env": "UAVDeploy3D-v0", "action_mode": "flat"}, "exact"),
        ({"env": "UAVFlight3D-v0", "position_step": 250}, "bounded"),
    ],
)
@pytest.mark.usefixtures("rough_baselines")
def test_dqn_is_scored_on_each_3d_id(settings, optimum, tmp_path, in_process):
    settings = settings | {"altitude": 100, "grid": 2, "algorithms": "dqn", "seeds": [0]}
    sweep = run_sweep(settings | {"steps": 64, "eval_steps": 500}, tmp_path / "out")
    assert sweep.failures == []
    (job,), last = sweep.jobs, sweep.table().records[-1]
    agent = uavgym.load_agent(sweep.folder / "jobs" / job.name)
    again = uavgym.evaluate(agent, gymnasium.make(job.env, **job.keywords), 500)
    assert (last["policy"], last["optimum"]) == ("dqn", optimum)
    assert last["score"] == pytest.approx(again.score)


def test_a_damaged_result_is_named_on_loading_and_redone_on_a_rerun(
    local, copied, settings, in_process
):
    name = local.jobs[0].name
    (copied / "jobs" / name / "results.json").write_text('{"format": 1, "res')
    with pytest.raises(InputError, match=f"{name}.*damaged"):
        load_sweep(copied)
    assert run_sweep(settings, copied).jobs == local.jobs
    assert in_process == [name]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("thesis.tex", "", "not a sweep's"),
        ("sweep.json", '{"format": 1, "method": "bayes"}', "holds no sweep"),
        ("sweep.json", '{"format": 2}', "upgrade uavgym"),
    ],
)
def test_a_folder_that_holds_something_else_is_left_alone(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        run_sweep({}, tmp_path)
    with pytest.raises(InputError, match=message if name == "sweep.json" else "does not exist"):
        load_sweep(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: text}
