"""Makes workers stall or die at a known job, so that tests need not race against them.

As a script it runs a sweep, whose workers import it. Dask workers preload it.
RIG, in the environment, is JSON with these keys:

    marks    a folder; `started` lists the jobs begun, and `stalled` appears when one stalls
    stall    never finish the job after this many
    die      kill the worker that gets a job with this [mean_users, seed]
    pause    seconds to wait before dying, in which other jobs queue behind
    copy     a finished sweep to take jobs and results from, which spares the import of torch
    train    take only the jobs from it, and really do them
"""

import json
import os
import signal
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

from uavgym import load_results
from uavgym.sweep import jobs, load_sweep, local, run, run_sweep, work

RIG = json.loads(os.environ["RIG"])
MARKS = Path(RIG["marks"])
perform, serve, begun = jobs.SweepRequest.perform, local._serve, []


def rigged(request, folder):
    job = request.job
    with (MARKS / "started").open("a") as log:
        log.write(job.name + "\n")
    if len(begun) == RIG.get("stall"):
        (MARKS / "stalled").touch()
        threading.Event().wait()
    begun.append(job)
    if [job.keywords["mean_users"], job.seed] == RIG.get("die"):
        time.sleep(RIG.get("pause", 0))
        os.kill(os.getpid(), signal.SIGKILL)
    if "copy" not in RIG or RIG.get("train"):
        return perform(request, folder)
    home = Path(RIG["copy"], "jobs", job.name)
    return work.JobOutput(load_results(home), work.agent_files(home))


def dask_setup(worker):
    """Dask imports a preload more than once, and calls this once."""
    jobs.SweepRequest.perform = rigged


def rigged_serve(*arguments):
    jobs.SweepRequest.perform = rigged
    serve(*arguments)


if __name__ == "__main__":
    from rigged import rigged_serve as importable

    local._serve = importable
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
    if "copy" in RIG:
        copied = [replace(job, comparison=None) for job in load_sweep(RIG["copy"]).jobs]
        run.plan = lambda _: [jobs.SweepRequest(job, job.axes) for job in copied]
    try:
        run_sweep(json.loads(sys.argv[1]), sys.argv[2], workers=1)
    except SystemExit:  # SIGTERM, which brings its own status
        raise
    except KeyboardInterrupt:
        sys.exit(130)
