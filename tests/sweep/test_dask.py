import os
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import uavgym
from uavgym import InputError
from uavgym.sweep import run_sweep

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
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_port=0,
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
    ):  # fmt: skip
        address = cluster.scheduler_address
        worker = ("-m", "distributed.cli.dask_worker", address, *LOOPBACK, "--no-nanny")
        victim = launch(*worker, "--preload", rigged, "--nthreads", 1, stall=0)
        # With three threads, jobs that shared a global seed would give other results.
        launch(*worker, "--preload", rigged, "--nthreads", 3, follow=True)
        until(lambda: len(cluster.scheduler.running) == 2)
        running = thread.submit(run_sweep, settings, out, scheduler=address)
        until(lambda: running.done() or any(out.glob("jobs/*/results.json")))
        assert not running.done()
        victim.kill()
        until(running.done)
        sweep = running.result()

    assert (sweep.ran, sweep.failures) == (4, [])
    assert sweep.jobs == local.jobs
    assert sweep.table() == local.table()
    assert len((tmp_path / "started").read_text().split()) == 5  # the victim's job began twice
    for job in sweep.jobs:
        theirs, ours = (uavgym.load_agent(f / "jobs" / job.name) for f in (out, local.folder))
        assert (theirs.policy.parameters_to_vector() == ours.policy.parameters_to_vector()).all()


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
