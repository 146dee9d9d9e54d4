import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import pytest
from engines import cluster, in_process  # noqa: F401

from uavgym.evaluation import Comparison, Result
from uavgym.sweep import Sweep, engine, jobs, run_sweep, work

SETTINGS = {"mean_users": [1, 2], "seeds": [0, 1], "steps": 128, "eval_steps": 500}


@pytest.fixture
def settings():
    return dict(SETTINGS)


@pytest.fixture(scope="session")
def local(tmp_path_factory):
    """An undisturbed sweep of four jobs. Tests that change it take `copied`."""
    scratch = str(tmp_path_factory.mktemp("scratch"))
    with pytest.MonkeyPatch.context() as patch:  # in this process, which has torch loaded already
        patch.setattr(
            engine,
            "run_locally",
            lambda requests, _: ((o, work.attempt(o, scratch)) for o in requests),
        )
        return run_sweep(SETTINGS, tmp_path_factory.mktemp("local"))


@pytest.fixture
def copied(local, tmp_path):
    return Path(shutil.copytree(local.folder, tmp_path / "copied"))


@pytest.fixture
def rigged():
    return str(Path(__file__).with_name("rigged.py"))


@pytest.fixture
def launch(tmp_path):
    """Start Python in a process group and a folder of its own, with `rig` for rigged.py."""
    started = []

    def start(*arguments, **rig):
        home = tmp_path / f"process-{len(started)}"
        (home / "tmp").mkdir(parents=True)
        extra = {"RIG": json.dumps({"marks": str(tmp_path), **rig}), "TMPDIR": str(home / "tmp")}
        with (home / "log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=home,
                env=os.environ | extra | {"OMP_NUM_THREADS": "1"},
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        process.home = home
        started.append(process)
        return process

    yield start
    for process in started:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture
def until():
    """Wait for a condition. The deadline only keeps a broken build from hanging."""

    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.05)

    return wait


@pytest.fixture
def invented():
    """A sweep with given PPO values at each point of the axes. Majority vote's value is 5."""

    def invent(values, *, noise=None, points=({},)):
        """`noise` is the paired half-width; without it the values are exact."""

        def result(policy, value):
            fields = {"exact": value, "score": value - 4} if noise is None else {}
            if policy != "majority-vote":
                fields |= {"difference": value - 5, "difference_ci95": noise or 0.5}
                fields["verdict"] = "tie"
            return Result(policy, value, 2 * (noise or 0.5), **fields)

        made = []
        for axes in points:
            keywords = {"objective": "throughput", "mean_users": 4.0} | axes
            for seed, value in enumerate(values):
                job = jobs.SweepJob(
                    f"job{len(made)}", "UAVDeploy2D-v0", axes, keywords, "ppo", seed, 1, 2
                )
                if value is not None:
                    levels = {"center": 4.0, "majority-vote": 5.0, "ppo": value}
                    results = [result(*level) for level in levels.items()]
                    comparison = Comparison(job.env, keywords, 0, 2, "majority-vote", results)
                    job = jobs.SweepJob(**asdict(job) | {"comparison": comparison})
                made.append(job)
        return Sweep(Path("invented"), made, 0)

    return invent
