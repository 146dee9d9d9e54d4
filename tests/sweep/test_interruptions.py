import json
import os
import signal
import time

import psutil
import pytest

from uavgym import InputError
from uavgym._files import scratch_in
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
    parent = launch(rigged, json.dumps(settings), out, stall=2, copy=str(local.folder), train=True)
    until(lambda: (tmp_path / "stalled").exists() or parent.poll() is not None)
    children = psutil.Process(parent.pid).children(recursive=True)
    parent.kill()
    until(lambda: all(map(gone, children)))
    assert children
    assert not list(parent.home.glob("tmp/uavgym-*"))
    assert finished(out) == names[:2]

    scratch_in(out / "jobs" / names[0], ".zip").touch()
    resumed = run_sweep(settings, out)
    assert not list(out.rglob(".*"))
    assert in_process == names[2:]
    assert (resumed.ran, resumed.reused) == (2, 2)
    assert resumed.jobs == local.jobs


def signal_workers_first(pid, number):
    """As a scheduler may, going through a job's processes one by one."""
    for child in psutil.Process(pid).children(recursive=True):
        child.send_signal(number)
    time.sleep(0.3)  # long enough for a worker's death to show
    os.kill(pid, number)


@pytest.mark.parametrize(
    ("send", "number"),
    [
        ("killpg", signal.SIGINT),  # as a terminal does
        ("killpg", signal.SIGTERM),
        ("workers first", signal.SIGTERM),
    ],
)
def test_a_signal_stops_a_busy_worker_quietly_and_keeps_finished_jobs(
    send, number, local, settings, launch, rigged, until, tmp_path
):
    out = tmp_path / "out"
    parent = launch(rigged, json.dumps(settings), out, stall=1, copy=str(local.folder))
    until(lambda: (tmp_path / "stalled").exists() or parent.poll() is not None)
    children = psutil.Process(parent.pid).children(recursive=True)
    with pytest.raises(InputError, match="in use by another run"):
        run_sweep(settings, out)
    getattr(os, send, signal_workers_first)(parent.pid, number)
    until(lambda: parent.poll() is not None and all(map(gone, children)))
    assert (parent.returncode, (parent.home / "log").read_text()) == (128 + number, "")
    assert finished(out) == [local.jobs[0].name]
    assert "1 of 2" in (out / "table.md").read_text()
    assert load_sweep(out).failures == []
    assert not [*out.rglob(".*"), *parent.home.glob("tmp/uavgym-*")]


def test_a_worker_that_dies_fails_only_its_job(local, settings, launch, rigged, until, tmp_path):
    out = tmp_path / "out"
    parent = launch(rigged, json.dumps(settings), out, die=[1, 1], copy=str(local.folder))
    until(lambda: parent.poll() is not None)
    (failure,) = load_sweep(out).failures
    assert failure.startswith("ppo, seed 1, mu=1: its worker was killed by signal 9")
    assert finished(out) == [local.jobs[i].name for i in (0, 2, 3)]
