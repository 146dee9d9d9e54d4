import json
import os
import signal

import psutil
import pytest

from uavgym.sweep import load_sweep, run_sweep

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def finished(folder):
    return [job.name for job in load_sweep(folder).jobs if job.comparison]


def test_a_killed_sweep_resumes_with_nothing_lost_and_nothing_done_twice(
    local, settings, launch, rigged, until, in_process, tmp_path
):
    out, names = tmp_path / "out", [job.name for job in local.jobs]
    parent = launch(rigged, json.dumps(settings), out, stall=2)
    until(lambda: (tmp_path / "stalled").exists() or parent.poll() is not None)
    children = psutil.Process(parent.pid).children(recursive=True)
    parent.kill()
    until(lambda: all(map(gone, children)))
    assert children
    assert not list(parent.home.glob("tmp/uavgym-*"))
    assert finished(out) == names[:2]

    resumed = run_sweep(settings, out)
    assert in_process == names[2:]
    assert (resumed.ran, resumed.reused) == (2, 2)
    assert resumed.jobs == local.jobs


def test_ctrl_c_stops_a_busy_worker_quietly_and_keeps_finished_jobs(
    local, settings, launch, rigged, until, tmp_path
):
    out = tmp_path / "out"
    parent = launch(rigged, json.dumps(settings), out, stall=1, copy=str(local.folder))
    until(lambda: (tmp_path / "stalled").exists() or parent.poll() is not None)
    children = psutil.Process(parent.pid).children(recursive=True)
    os.killpg(parent.pid, signal.SIGINT)  # as a terminal does
    until(lambda: parent.poll() is not None and all(map(gone, children)))
    assert (parent.returncode, (parent.home / "log").read_text()) == (130, "")
    assert finished(out) == [local.jobs[0].name]
    assert "1 of 2" in (out / "table.md").read_text()


def test_a_worker_that_dies_fails_only_its_job(local, settings, launch, rigged, until, tmp_path):
    out = tmp_path / "out"
    parent = launch(rigged, json.dumps(settings), out, die=[1, 1], copy=str(local.folder))
    until(lambda: parent.poll() is not None)
    (failure,) = load_sweep(out).failures
    assert failure.startswith("ppo, seed 1, mu=1: its worker was killed by signal 9")
    assert finished(out) == [local.jobs[i].name for i in (0, 2, 3)]
