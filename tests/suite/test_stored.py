"""Scorecards that a release stored open whole, and today's code gives their numbers again."""

import json
from dataclasses import asdict
from pathlib import Path

import pytest
from engines import assert_as_in_csv, assert_holds

from uavgym.suite import load_suite
from uavgym.suite.returned import AGENT, score_returned
from uavgym.suite.tasks import task_for
from uavgym.suite.trainers import named

FIXTURES = Path(__file__).parents[1] / "fixtures"
# What 0.2.0 gave for steady.py on every task, each cut to 200 scored steps.
RELEASED = load_suite(FIXTURES / "suite-0.2.0")


@pytest.mark.parametrize("name", ["suite", "suite-0.2.0"])
def test_a_stored_suite_reopens_whole(name):
    folder = FIXTURES / name
    suite = load_suite(folder)
    assert_as_in_csv(suite.table().records, folder / "scorecard.csv")
    assert_holds(suite.to_dict() | asdict(suite), json.loads((folder / "suite.json").read_text()))
    for job in (job for job in suite.jobs if not job.error):
        stored = (folder / "jobs" / job.name / "results.json").read_text()
        assert_holds(job.comparison.to_dict(), json.loads(stored))


def test_a_stored_failure_is_still_reported():
    (failure,) = load_suite(FIXTURES / "suite").failures
    assert failure.startswith("flight, still, seed 1: ")


def test_an_earlier_scorecards_mean_is_over_its_own_eight_tasks():
    tasks = RELEASED.to_dict()["mean"]["tasks"]
    assert len(tasks) == 8 and "team-flight" not in tasks
    assert f"The mean is over these 8 tasks: {', '.join(tasks)}." in RELEASED.notes


@pytest.mark.parametrize("entry", RELEASED.tasks, ids=lambda entry: entry.name)
def test_a_policy_earns_and_scores_what_it_did(entry, tmp_path, monkeypatch):
    """A team's or a flight's scale takes seconds, so test_tasks.py holds its ends instead."""
    (then,) = (j.comparison[AGENT] for j in RELEASED.jobs if j.task == entry.name and j.trainer)
    task = task_for(entry)
    if not (scaled := task.uavs == 1 and not task.episodic):
        monkeypatch.setattr(type(task), "scale", None)
    trainer = named(f"{Path(__file__).with_name('steady.py')}:steady")["steady"]
    with trainer.opened(tmp_path) as steady:
        now = score_returned(steady(entry.env, entry.keywords, 1, 0), entry)[AGENT]
    assert now.mean == pytest.approx(then.mean, rel=1e-5)
    if scaled or task.episodic:  # or only the scale could show that the steps are independent
        assert now.ci95 == pytest.approx(then.ci95, rel=1e-5)
    assert now.score == (pytest.approx(then.score, abs=1e-4) if scaled else None)
