"""Run whatever a sweep still lacks."""

import os
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from uavgym._claims import claim_folder
from uavgym._errors import InputError, integer
from uavgym._progress import progress_bar
from uavgym._signals import deferred_stop, stoppable
from uavgym.sweep.cluster import connect, run_on_cluster
from uavgym.sweep.folder import (
    TABLE_STEM,
    Sweep,
    clear_scratch,
    require_sweep_or_empty,
    save_index,
    save_job,
    with_result,
)
from uavgym.sweep.jobs import Job, plan
from uavgym.sweep.local import cores, run_locally
from uavgym.sweep.settings import grid_of

MAX_WORKERS = 1024


def run_sweep(
    settings: Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Sweep:
    """Train and score scenarios x algorithms x seeds, reusing the jobs that `out` already holds.

    `settings` is as `read_settings` returns it. Jobs run in `workers` local processes, by default
    one a core, or on the Dask `scheduler`. A script must call this under
    `if __name__ == "__main__":`, because each local worker imports the script.
    """
    grid, folder = grid_of(settings), Path(out)
    if workers is not None and scheduler is not None:
        raise InputError("--workers is for local processes: give it or --scheduler, not both")
    workers = cores() if workers is None else integer("workers", workers, 1, MAX_WORKERS)

    with stoppable(), claim_folder(folder), ExitStack() as stack:
        require_sweep_or_empty(folder)
        client = None if scheduler is None else stack.enter_context(closing(connect(scheduler)))
        # Planning imports torch, which takes seconds, so every quick refusal comes before it.
        jobs = [_resumed(folder, job) for job in plan(grid)]
        missing = [job for job in jobs if job.comparison is None]
        sweep = Sweep(folder, jobs, len(jobs) - len(missing))
        clear_scratch(sweep)
        save_index(sweep)
        stack.callback(_conclude, sweep)  # also on Ctrl-C and SIGTERM

        ends = run_locally(missing, workers) if client is None else run_on_cluster(missing, client)
        stack.enter_context(closing(ends))
        title = f"Sweep: {len(missing):,} to run, {sweep.reused:,} reused"
        show = stack.enter_context(progress_bar(title, len(missing) or None, progress))
        places = {job.name: place for place, job in enumerate(jobs)}
        for done, (job, outcome) in enumerate(ends, 1):
            if isinstance(outcome, str):
                jobs[places[job.name]] = replace(job, error=outcome)
            else:
                with deferred_stop():
                    save_job(folder, job, outcome)
                    jobs[places[job.name]] = replace(job, comparison=outcome.comparison)
            show(done)
    return sweep


def _resumed(folder: Path, job: Job) -> Job:
    try:
        return with_result(folder, job)
    except InputError:  # a damaged result is as good as missing
        return job


def _conclude(sweep: Sweep) -> None:
    with deferred_stop():
        save_index(sweep)
        sweep.table().save(sweep.folder / TABLE_STEM)
