"""Any agent: from a file or from Python, well behaved or not."""

import json
import os
import random
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import uavgym
from uavgym import InputError
from uavgym.suite import TASKS, jobs, run_suite
from uavgym.suite.returned import score_returned
from uavgym.suite.tasks import task_for
from uavgym.suite.trainers import named

pytestmark = pytest.mark.usefixtures("short")
ONE = {"tasks": "paper", "seeds": [0]}
VOTER = """
import gymnasium as gym
from uavgym.baselines import MajorityVote
from knobs.values import BETA

def train(env_id, keywords, steps, seed):
    return MajorityVote(gym.make(env_id, **keywords), BETA)
"""
UNRULY = """
import multiprocessing, os, sys, time
import gymnasium as gym
from uavgym.baselines import Center

print("imported")

def train(env_id, keywords, steps, seed):
    print("training")
    os.write(1, b"from C")
    if seed == 0:
        raise RuntimeError("no luck")
    if seed == 1:
        sys.exit(3)
    if seed == 2:
        return 42
    if seed == 3:
        os._exit(7)
    if seed == 4:
        return lambda observation: "north"
    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(600,))
    child.start()
    child.terminate()
    child.join()
    return Center(gym.make(env_id, **keywords))
"""


@pytest.fixture(autouse=True)
def no_figure(monkeypatch):
    monkeypatch.setattr("uavgym.suite.run.draw", lambda *_: None)


def write_voter(folder, beta):
    (folder / "knobs").mkdir(parents=True, exist_ok=True)
    (folder / "knobs" / "values.py").write_text(f"BETA = {beta}")
    (folder / "mine.py").write_text(VOTER)
    return f"{folder / 'mine.py'}:train"


def vote_score(beta):
    env = gym.make("UAVDeploy2D-v0")
    return uavgym.evaluate(uavgym.baselines.MajorityVote(env, beta), env, 100).score


def scores(suite):
    return suite.to_dict()["tasks"][0]["scores"]


@pytest.mark.skipif(os.name != "posix", reason="forks")
def test_an_unruly_trainer_is_reported_and_the_rest_go_on(tmp_path, capfd, monkeypatch):
    from uavgym.cli import main

    monkeypatch.chdir(tmp_path)
    Path("unruly.py").write_text(UNRULY)
    flags = "--trainer unruly.py:train --tasks paper --seeds 0,1,2,3,4,5 --workers 1 --json"
    with pytest.raises(SystemExit) as stopped:
        main(["suite", *flags.split()])
    printed, errors = capfd.readouterr()
    document = json.loads(printed)
    (task,) = document["tasks"]
    assert (stopped.value.code, task["name"], task["optimum"]) == (1, "paper", "exact")
    assert (task["scores"]["train"], task["seeds"]) == (pytest.approx(0, abs=1e-6), {"train": 1})
    causes = ["no luck (unruly.py, line 12)", "SystemExit: 3", "got 42", "status 7", "action"]
    for seed, (failure, cause) in enumerate(zip(document["failures"], causes, strict=True)):
        assert failure.startswith(f"paper, train, seed {seed}: ") and cause in failure
        assert failure in errors
    assert "from C" in errors and "(1 of 6)" in Path("runs/suite/scorecard.md").read_text()


def test_a_change_to_a_module_beside_the_trainer_is_a_new_job(tmp_path, in_process):
    for beta, ran in ((0.1, 2), (0.3, 1), (0.1, 0)):
        suite = run_suite(write_voter(tmp_path / "code", beta), tmp_path / "out", **ONE)
        assert (suite.ran, scores(suite)["train"]) == (ran, pytest.approx(vote_score(beta)))
    assert not list(tmp_path.rglob("__pycache__")) and "knobs" not in sys.modules


def test_trainers_with_modules_of_one_name_share_a_scorecard(tmp_path, in_process):
    first, second = write_voter(tmp_path / "a", 0.1), write_voter(tmp_path / "b", 0.3)
    with pytest.raises(InputError, match="two rows would be called"):
        run_suite([first, second], tmp_path / "out", **ONE)
    found = scores(run_suite([first, f"bold={second}"], tmp_path / "out", **ONE))
    assert (found["train"], found["bold"]) == pytest.approx((vote_score(0.1), vote_score(0.3)))
    assert run_suite({"renamed": second}, tmp_path / "out", **ONE).ran == 0


def test_a_trainer_never_takes_the_name_of_one_of_ours(tmp_path):
    (tmp_path / "mine.py").write_text("def ppo(): pass\ndef random(): pass")
    given = [f"{tmp_path}/mine.py:{name}" for name in ("ppo", "random")]
    assert list(named([*given, "ppo"])) == ["mine:ppo", "mine:random", "ppo"]
    with pytest.raises(InputError, match="'center'"):
        named({"center": given[0]})


def test_the_source_travels_to_dask_workers(cluster, tmp_path, monkeypatch):
    text = write_voter(tmp_path / "code", 0.2)
    trainers = named(text)
    (tmp_path / "code").rename(tmp_path / "gone")
    monkeypatch.setattr("uavgym.suite.run.named", lambda _: trainers)
    suite = run_suite(text, tmp_path / "out", scheduler=cluster.scheduler_address, **ONE)
    assert (suite.failures, scores(suite)["train"]) == ([], pytest.approx(vote_score(0.2)))


def test_a_dask_worker_leaves_the_global_generator_to_the_job(cluster, tmp_path):
    def train(env_id, keywords, steps, seed):
        from dask.sizeof import sizeof

        sizeof(list(range(100)))  # as each heartbeat does
        assert random.random() == random.Random(seed).random()
        return uavgym.baselines.Center(gym.make(env_id))

    # The baselines first: this scheduler shares the process, and draws as it fetches a result.
    run_suite(None, tmp_path / "out", scheduler=cluster.scheduler_address, **ONE)
    suite = run_suite(train, tmp_path / "out", scheduler=cluster.scheduler_address, **ONE)
    assert (suite.ran, suite.reused, suite.failures) == (1, 1, [])


def test_a_closure_runs_in_a_worker_and_its_values_are_in_its_key(tmp_path):
    def voter(beta):
        return lambda env_id, keywords, *_: uavgym.baselines.MajorityVote(gym.make(env_id), beta)

    suite = run_suite({"a": voter(0.1), "b": voter(0.3)}, tmp_path, workers=1, **ONE)
    found = scores(suite)
    assert (found["a"], found["b"]) == pytest.approx((vote_score(0.1), vote_score(0.3)))
    assert run_suite(voter(0.3), tmp_path, **ONE).ran == 0


def test_a_notebooks_function_keeps_its_key_between_sessions_until_what_it_uses_changes():
    code = """
import sys
from uavgym.sweep.functions import packed
CELL = '''
class Policy:
    def predict(self, seen): return helper(seen) if seen in {"a", "b", "c"} else Policy()
def helper(seen): return seen * RATE
def train(*_): return Policy()
'''
for RATE, cell in ((1, CELL), (2, CELL), (1, CELL.replace("*", "+", 1))):
    exec(compile("\\n" * int(sys.argv[1]) + cell, f"<cell {sys.argv[1]}>", "exec"))
    print(packed(train)[1])
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code, session], env=os.environ | {"PYTHONHASHSEED": session}
        ).split()
        for session in "12"
    )
    assert first == second and len(set(first)) == 3


def test_a_function_that_cannot_travel_is_refused(tmp_path):
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent to a worker.*lock"):
        run_suite(lambda *_: lock, tmp_path / "out")


class Peek(gym.Wrapper):
    def reset(self, **options):
        self.env.reset(**options)
        return self.unwrapped.user_positions.mean(axis=0).repeat(2), {}

    def step(self, action):
        return self.unwrapped.user_positions.mean(axis=0).repeat(2), *self.env.step(action)[1:]


class Crowding(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options={"mean_users": 1})


class HeadStart(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options={"start": [[500, 0, 100]]})


def outcome(make, tmp_path, task="paper"):
    def train(env_id, keywords, steps, seed):
        env = make(env_id)
        space = env.action_space
        still = getattr(space, "low", np.zeros(space.shape, space.dtype))  # β = 0, or a hover
        return lambda seen: (still + 1e-7 * seen[0]).astype(still.dtype), env

    return run_suite(train, tmp_path / "out", tasks=task, seeds=[0])


@pytest.mark.parametrize(
    ("make", "marked"),
    [
        (lambda name: gym.make(name, action_mode="discrete", render_mode="rgb_array"), False),
        (lambda name: wrappers.NormalizeObservation(gym.make(name, density=1e-6)), False),
        (lambda name: wrappers.TransformReward(gym.make(name), lambda r: 100 * r), False),
        (lambda name: Peek(gym.make(name)), True),
    ],
)
def test_wrappers_are_scored_through_and_marked_if_they_may_see_more(
    make, marked, tmp_path, in_process
):
    suite = outcome(make, tmp_path)
    assert suite.failures == []
    score = suite.scores[-1]
    assert abs(score.score) <= 2 * (score.ci95 or 1e-5)
    assert (score.marked, "*" in score.text, "star" in str(suite)) == (marked,) * 3


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda name: gym.make(name, mean_users=2), "mean_users=2"),
        (lambda name: gym.make(name, objective="success"), "objective='success'"),
        (lambda name: gym.make(name, max_episode_steps=10), "max_episode_steps=10"),
        (lambda name: wrappers.TimeLimit(gym.make(name), 7), "max_episode_steps=7"),
        (lambda name: gym.make("UAVDeploy1D-v0"), "UAVDeploy1D-v0"),
        (lambda name: gym.make("CartPole-v1"), "expected a uavgym env"),
        (lambda name: Crowding(gym.make(name)), "mean_users"),
    ],
)
def test_an_env_that_is_not_the_task_gets_no_score(make, named, tmp_path, in_process):
    suite = outcome(make, tmp_path)
    (failure,) = suite.failures
    assert named in failure and "train" not in scores(suite)


@pytest.mark.usefixtures("rough_baselines")
def test_a_discrete_mode_is_scored_from_the_tasks_own_zero(tmp_path, in_process, monkeypatch):
    keywords = {"grid": 2, "altitude_step": 150}  # the hover points end 100 m below the ceiling
    monkeypatch.setitem(TASKS, "altitude", replace(TASKS["altitude"], keywords=keywords))

    def train(env_id, keywords, steps, seed):
        env = gym.make(env_id, action_mode="discrete", **keywords)
        return uavgym.baselines.MajorityVote(env), env

    suite = run_suite(train, tmp_path / "out", tasks="altitude", seeds=[0])
    value = {score.policy: score.value for score in suite.scores}
    low, high = value["best-fixed"], value["count-optimal"]
    assert scores(suite)["train"] == pytest.approx((value["train"] - low) / (high - low))
    on_its_own = uavgym.evaluate(*train(TASKS["altitude"].env, keywords, 1, 0), 200)
    assert on_its_own.score > scores(suite)["train"] + 0.01


@pytest.mark.usefixtures("rough_baselines")
def test_a_flight_from_another_start_gets_no_score(tmp_path, in_process, monkeypatch):
    # Few hover points make the reference cheap.
    cheap = replace(TASKS["flight"], keywords={"position_step": 500, "altitude": 100, "grid": 1})
    monkeypatch.setitem(TASKS, "flight", cheap)
    suite = outcome(lambda name: HeadStart(gym.make(name, **cheap.keywords)), tmp_path, "flight")
    (failure,) = suite.failures
    assert "is not the task" in failure and "start" in failure


def test_policies_by_agent_earn_what_the_same_joint_policy_does(monkeypatch):
    entry = TASKS["team-flight"]
    monkeypatch.setattr(type(task_for(entry)), "scale", None)  # which takes seconds
    env = uavgym.parallel_env(entry.env, **entry.keywords)
    moves = dict(zip(env.possible_agents, (1, 0, 4), strict=True))
    joint, each, together = (
        score_returned(returned, entry)[jobs.AGENT].mean
        for returned in (
            lambda seen: np.array([1, 0, 4]),
            {agent: lambda seen, move=move: move for agent, move in moves.items()},
            (lambda seen: moves, env),
        )
    )
    assert (each, together) == pytest.approx((joint, joint))
    with pytest.raises(InputError, match="drone"):
        score_returned({"drone": lambda seen: 0}, entry)


def test_the_built_in_trainers_keep_to_the_budget_and_the_recipe_gets_half(tmp_path, in_process):
    example = f"{Path(__file__).parents[2] / 'agents' / 'trainer.py'}:my_ppo"
    # The example needs 1,024 steps for an update.
    assert run_suite(example, tmp_path / "out", steps=1100, **ONE).failures == []
    suite = run_suite(["ppo", "sb3-ppo"], tmp_path / "out", steps=300, **ONE)
    assert suite.failures == [] and "half the budget, 150 steps" in str(suite)
    assert [trainer["steps"] for trainer in suite.trainers.values()] == [150, 300]
    folder, task = suite.folder / "jobs" / suite.jobs[1].name, TASKS["paper"]
    assert json.loads((folder / "agent.json").read_text())["planned_steps"] == 150
    again = uavgym.evaluate(uavgym.load_agent(folder), gym.make(task.env), 200, task.eval_seed)
    assert again.mean == suite.jobs[1].comparison[jobs.AGENT].mean

    from uavgym.training.budgeted import default_ppo

    model = default_ppo(task.env, {}, 100, 0)
    assert (model.num_timesteps, model._n_updates) == (101, 0)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--trainer absent.py:train", "absent.py"),
        ("--trainer mine.py", "FILE.py:FUNCTION"),
        ("--trainer mine.py:trian", "it defines train"),
        ("--trainer broken.py:train", "line 1"),
        ("--trainer ppo --no-ppo", "contradict"),
        ("--tasks papre", "did you mean 'paper'"),
        ("--seeds 1,1", "twice"),
        ("--steps 0", "steps"),
        ("--workers 0", "workers"),
        ("--out .", "not a suite's"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(arguments, named, run):
    Path("mine.py").write_text("def train(): pass")
    Path("broken.py").write_text("def train(:")
    status, printed, errors = run("suite", *arguments.split())
    assert (status, printed, errors.count("\n")) == (2, "", 1) and named in errors
    assert sorted(path.name for path in Path().iterdir()) == ["broken.py", "mine.py"]
