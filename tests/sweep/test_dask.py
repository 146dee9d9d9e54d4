import json
import os
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import uavgym
from uavgym import InputError
from uavgym.sweep import run_sweep

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

# Dask's commands open an HTTP port even without a dashboard, so it too is kept on 127.0.0.1.
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.mark.skipif(os.name != "posix", reason="uses process groups")
def test_dask_gives_the_local_results_though_a_worker_is_killed(
    local, settings, launch, rigged, until, tmp_path
):
    out = tmp_path / "out"
    with (
        ThreadPoolExecutor(1) as thread,
        distributed.LocalCluster(
            n_workers=0, threads_per_worker=3, processes=False, protocol="tcp://",
            host="127.0.0.1", scheduler_port=0, scheduler_kwargs={"dashboard": False},
            dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path),
        ) as cluster,
    ):  # fmt: skip
        address = cluster.scheduler_address
        worker = ("-m", "distributed.cli.dask_worker", address, *LOOPBACK, "--no-nanny")
        victim = launch(*worker, "--preload", rigged, "--nthreads", 1, stall=0)
        running = thread.submit(run_sweep, settings, out, scheduler=address)
        until(lambda: running.done() or (tmp_path / "stalled").exists())
        cluster.scale(1)  # with three threads, jobs that shared a global seed would differ
        until(lambda: running.done() or any(out.glob("jobs/*/results.json")))
        assert not running.done()
        victim.kill()
        until(running.done)
        sweep = running.result()

    assert (sweep.ran, sweep.failures) == (4, [])
    assert sweep.jobs == local.jobs
    assert sweep.table() == local.table()
    assert len((tmp_path / "started").read_text().split()) == 1  # by the victim, and then again
    for job in sweep.jobs:
        theirs, ours = (uavgym.load_agent(f / "jobs" / job.name) for f in (out, local.folder))
        assert (theirs.policy.parameters_to_vector() == ours.policy.parameters_to_vector()).all()


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_job_queued_behind_one_that_kills_its_worker_does_not_fail(
    local, settings, rigged, monkeypatch, tmp_path
):
    rig = {"marks": str(tmp_path), "die": [1, 0], "pause": 0.2, "copy": str(local.folder)}
    monkeypatch.setenv("RIG", json.dumps(rig))
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),  # each death costs seconds
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", scheduler_port=0,
            dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False}, preload=[rigged], local_directory=str(tmp_path),
        ) as cluster,
    ):  # fmt: skip
        out, address = tmp_path / "out", cluster.scheduler_address
        sweep = run_sweep(settings | {"seeds": [0]}, out, scheduler=address)
    assert sweep.failures == ["ppo, seed 0, mu=1: every worker that tried it died"]
    assert sweep.jobs[1] == local.jobs[2]


def test_an_unreachable_scheduler_is_named(settings, tmp_path, monkeypatch):
    monkeypatch.setattr("uavgym.sweep.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # held but not listening, so nothing else can take the port
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            run_sweep(settings, tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("address", ["", "127.0.0.1", "http://127.0.0.1:0", 8786])
def test_a_malformed_address_is_named(address, settings, tmp_path):
    with pytest.raises(InputError, match=f"such as tcp://host:8786, got {address!r}"):
        run_sweep(settings, tmp_path / "out", scheduler=address)


def test_without_dask_the_message_names_the_extra(settings, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[dask\]"):
        run_sweep(settings, tmp_path / "out", scheduler="tcp://127.0.0.1:0")


def test_workers_and_a_scheduler_contradict_each_other(settings, tmp_path):
    with pytest.raises(InputError, match="not both"):
        run_sweep(settings, tmp_path / "out", workers=2, scheduler="tcp://127.0.0.1:0")
