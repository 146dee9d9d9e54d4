"""Run whatever a sweep still lacks."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from uavgym.sweep.engine import engine_for, reusable_result
from uavgym.sweep.folder import SWEEP_FILE, TABLE_STEM, Sweep, read_index, save_index
from uavgym.sweep.jobs import plan
from uavgym.sweep.scenarios import grid_of


def run_sweep(
    settings: Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Sweep:
    """Train and score an agent for every scenario, algorithm and seed.

    Args:
        settings: As `read_settings` returns them. A list of values makes an axis. From Python they
            may also hold loaded traces, cities and radio maps, reward functions and channels.
        out: A new or empty folder, or an earlier sweep's, whose finished jobs are reused.
        workers: The number of local processes. The default is one a core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        progress: Show progress on standard error.

    Returns:
        The sweep. A job that fails is listed in its `failures`, and does not stop the others.

    Raises:
        InputError: A setting or a file is wrong, or `out` holds something else or is in use.
    """
    folder = Path(out)
    with engine_for(folder / SWEEP_FILE, read_index, workers, scheduler) as engine:
        # Reading files and planning take seconds, so every quick refusal comes before them.
        earlier = read_index(folder).jobs if (folder / SWEEP_FILE).exists() else []
        requests = plan(grid_of(settings, progress, [job.keywords for job in earlier]))
        jobs = [
            replace(
                request.job,
                comparison=reusable_result(folder, request.name, [request.job.algorithm]),
            )
            for request in requests
        ]
        missing = [
            request for request, job in zip(requests, jobs, strict=True) if not job.comparison
        ]
        sweep = Sweep(folder, jobs, len(jobs) - len(missing))
        save_index(sweep)
        engine.run(missing, jobs, "Sweep", progress, lambda: _report(sweep))
    return sweep


def _report(sweep: Sweep) -> None:
    save_index(sweep)
    sweep.table().save(sweep.folder / TABLE_STEM)
