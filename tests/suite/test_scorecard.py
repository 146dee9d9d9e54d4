import csv
import json
import math
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import uavgym
from uavgym import Comparison, InputError, Result
from uavgym.suite import TASKS, Suite, jobs, load_suite, run_suite
from uavgym.suite.run import draw

STORED = Path(__file__).parents[1] / "fixtures" / "suite"


def invented(scores, noise=None, trainer="mine"):
    """A suite with these scores for each seed of each task. None is a failed job."""
    made = []
    for task, values in scores.items():
        for seed, value in enumerate(values):
            results = [Result(jobs.AGENT, 5.0, 0.1, score=value, score_ci95=noise, sees_more=False)]
            comparison = Comparison("", {}, 0, 2, jobs.AGENT, results, "searched")
            made.append(
                jobs.SuiteJob("", task, trainer, seed, None if value is None else comparison)
            )
    given = {trainer: {"source": "", "steps": 10}}
    return Suite(Path(), [TASKS[task] for task in scores], 10, given, made, 0)


def test_a_score_is_the_mean_over_seeds_with_students_interval_and_the_users_noise():
    values = [0.5, 0.6, 0.85]
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    for noise in (None, 0.2):
        (score,) = invented({"team": values}, noise).scores
        assert (score.score, score.seeds) == (pytest.approx(0.65), 3)
        assert score.ci95 == pytest.approx(math.hypot((high - low) / 2, noise or 0))


def test_the_interval_of_the_mean_over_tasks_holds_the_truth_nineteen_times_in_twenty():
    draws = np.random.default_rng(0).normal([[0.2], [0.5], [0.8]], 0.1, (300, 3, 10)).tolist()
    means = [invented(dict(zip(TASKS, draw, strict=False))).scores[-1] for draw in draws]
    assert 0.93 <= np.mean([abs(mean.score - 0.5) <= mean.ci95 for mean in means]) < 1


def test_a_policy_that_lacks_a_task_has_no_mean_and_one_that_lacks_a_seed_says_so():
    suite = invented({"team": [0.9, 0.9], "city": [None, None]})
    assert suite.to_dict()["mean"]["scores"] == {}
    assert list(suite.table().rows[0].values()) == ["mine", "0.900", "none"]
    suite = invented({"team": [0.9, 0.9], "city": [0.5, None]})
    assert suite.table().rows[0]["mean"] == "0.700 (3 of 4)"


def test_a_trainers_name_stays_text(tmp_path):
    suite = invented({"team": [-2.0], "city": [None]}, trainer=r"=$\oops|_")
    table = suite.table()
    assert r"'=$\oops|_" in table.to_csv() and r"=\$\\oops\|\_" in str(suite)
    assert r"\oops" not in table.to_latex()
    draw(suite, tmp_path / "scorecard.png")


def test_baselines_score_as_theory_says_and_are_played_once(short, run, in_process, monkeypatch):
    status, printed, _ = run("suite", "--no-ppo", "--tasks", "paper,paper-success")
    assert (status, len(in_process)) == (0, 2) and "exact" in printed
    with Path("runs/suite/scorecard.csv").open() as file:
        rows = {(row["task"], row["policy"]): row for row in csv.DictReader(file)}
    best = uavgym.theory.count_optimum(uavgym.Scenario(objective="success"))
    assert float(rows["paper-success", "count-optimal"]["value"]) == pytest.approx(best, rel=1e-5)
    for policy, score in (("center", 0), ("count-optimal", 1)):
        assert float(rows["mean", policy]["score"]) == pytest.approx(score, abs=1e-4)
    for kind in ("md", "tex", "png", "pdf"):
        assert Path(f"runs/suite/scorecard.{kind}").stat().st_size

    monkeypatch.setattr(jobs, "compare", None)
    monkeypatch.setattr("uavgym.suite.run.draw", lambda *_: None)
    elsewhere = run_suite(None, "elsewhere", tasks=["paper-success", "paper"])
    assert (elsewhere.ran, elsewhere.scores) == (2, load_suite("runs/suite").scores)


@pytest.mark.usefixtures("rough_baselines")
def test_a_score_is_what_evaluate_gives_with_the_tasks_seed_and_steps(
    short, tmp_path, in_process, monkeypatch
):
    monkeypatch.setattr("uavgym.suite.run.draw", lambda *_: None)

    def train(env_id, keywords, steps, seed):
        return uavgym.baselines.MajorityVote(gym.make(env_id, **keywords))

    suite, task = run_suite(train, tmp_path / "out", tasks="altitude", seeds=[0]), TASKS["altitude"]
    env = gym.make(task.env, **task.keywords)
    result = uavgym.evaluate(train(task.env, {}, 1, 0), env, task.eval_steps, task.eval_seed)
    scores = suite.to_dict()["tasks"][0]["scores"]
    assert scores["train"] == scores["majority-vote"] == result.score
    assert load_suite(tmp_path / "out") == suite


def test_each_seeds_score_is_in_the_csv_and_the_json_as_runs_by_tasks():
    suite = invented({"team": [0.1, 0.2, 0.3], "city": [0.5, None, 0.7]})
    document = json.loads(json.dumps(suite.to_dict(), allow_nan=False))
    assert document["seed_scores"] == {"mine": [[0.1, 0.5], [0.2, None], [0.3, 0.7]]}
    assert (document["seeds"], document["mean"]["tasks"]) == ([0, 1, 2], ["team", "city"])
    assert np.isnan(suite.seed_scores["mine"][1, 1])
    rows = list(csv.DictReader(suite.table().to_csv().splitlines()))
    assert [row["seed_1"] for row in rows] == ["0.2", "", ""]
    assert [float(row["seed_2"]) for row in rows] == pytest.approx([0.3, 0.7, 0.5])
    assert rows[-1]["mean_over"] == "team city"


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"format": 2}, "upgrade uavgym"), ({"jobs": []}, "damaged"), ({"trainers": 1}, "damaged")],
)
def test_a_newer_or_damaged_suite_is_named_and_left_alone(changes, message, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "suite")
    text = json.dumps(json.loads((folder / "suite.json").read_text()) | changes)
    (folder / "suite.json").write_text(text)
    for call in (load_suite, lambda out: run_suite(None, out)):
        with pytest.raises(InputError, match=message):
            call(folder)
    assert (folder / "suite.json").read_text() == text


def test_the_mean_over_one_task_is_that_tasks_score():
    assert invented({"team": [0.5, 0.7]}).to_dict()["mean"]["scores"] == {
        "mine": pytest.approx(0.6)
    }
