"""Training that is ended from outside, in real processes."""

import json
import os
import signal
import sys
from itertools import count

import gymnasium as gym
import pytest
from forking import needs_fork, status_of_fork
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import ConvertCallback

import uavgym
from uavgym.training.saving import read_curve

pytestmark = needs_fork
STEPS = 128


def train(out, **keywords):
    return uavgym.train(gym.make("UAVDeploy1D-v0"), out, **{"steps": STEPS} | keywords)


def weights(model):
    return model.policy.parameters_to_vector().tolist()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """It also warms the imports for every fork."""
    return train(tmp_path_factory.mktemp("unbroken"))


def train_until_rename(out, nth):
    calls, replace = count(1), os.replace

    def fatal(*paths):
        if next(calls) == nth:
            os.kill(os.getpid(), signal.SIGKILL)
        replace(*paths)

    os.replace = fatal
    train(out)


def test_after_a_kill_at_any_rename_exactly_one_of_restart_and_resume_works(unbroken, tmp_path):
    seen = set()
    for nth in count(1):
        out = tmp_path / str(nth)
        if (status := status_of_fork(train_until_rename, out, nth)) == 0:
            break
        assert status == -signal.SIGKILL
        try:
            left = uavgym.load_agent(out)
        except uavgym.InputError:
            seen.add(None)
            with pytest.raises(uavgym.InputError, match=r"agent\.json does not exist"):
                train(out, resume=True)
            train(out)
        else:
            seen.add(left.num_timesteps)
            assert (weights(left) == weights(unbroken)) == (left.num_timesteps == STEPS)
            assert max((p["steps"] for p in read_curve(out)), default=0) == left.num_timesteps
            with pytest.raises(uavgym.InputError, match="continue it with --resume"):
                train(out)
            train(out, resume=True)

        assert weights(PPO.load(out / "model.zip")) == weights(unbroken)
        assert json.loads((out / "agent.json").read_text())["steps"] == STEPS
        steps = [point["steps"] for point in read_curve(out)]
        assert steps == sorted(set(steps)) and steps[-1] == STEPS
        assert not list(out.rglob(".*"))
    assert seen == {None, 0, STEPS}


def test_a_curve_that_is_ahead_of_its_record_is_cut_back_on_resuming(tmp_path):
    train(tmp_path)
    record = json.loads((tmp_path / "agent.json").read_text())
    (tmp_path / "agent.json").write_text(json.dumps(record | {"steps": STEPS // 2}))
    train(tmp_path, resume=True, steps=STEPS * 3 // 4)
    steps = [point["steps"] for point in read_curve(tmp_path)]
    assert steps == sorted(set(steps)) and steps[-1] == uavgym.load_agent(tmp_path).num_timesteps


@pytest.mark.parametrize("name", ["model.zip", "curve.csv", ".notes", "agent/.partial.zip"])
def test_a_restart_takes_no_file_of_a_users_for_a_killed_runs(name, tmp_path):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(uavgym.InputError, match=r"no agent\.json for --resume"):
        train(tmp_path)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


@pytest.mark.parametrize(
    ("handler", "status", "finishes"),
    [
        (signal.SIG_DFL, 143, False),
        (lambda *_: sys.exit(7), 7, False),
        (lambda *_: None, 0, True),
        (signal.SIG_IGN, 0, True),
    ],
)
def test_sigterm_saves_first_and_respects_a_programs_own_handler(
    handler, status, finishes, unbroken, tmp_path
):
    def terminate_halfway(names, _):
        if names["self"].num_timesteps >= STEPS // 2:
            signal.raise_signal(signal.SIGTERM)
        return True

    def program():
        signal.signal(signal.SIGTERM, handler)
        try:
            train(tmp_path, callback=ConvertCallback(terminate_halfway))
        finally:
            assert signal.getsignal(signal.SIGTERM) == handler

    assert status_of_fork(program) == status
    steps = uavgym.load_agent(tmp_path).num_timesteps
    assert steps >= STEPS // 2 and (steps == STEPS) == finishes
