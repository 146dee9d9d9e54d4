"""A sweep's results, and the folder that keeps them."""

import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from uavgym._errors import InputError
from uavgym._files import read_json, write_json
from uavgym.evaluation.tables import ResultTable
from uavgym.sweep.engine import saved_result
from uavgym.sweep.jobs import SweepJob, label
from uavgym.sweep.summary import notes_of, summarise, table_of

SWEEP_FILE, TABLE_STEM = "sweep.json", "table"


@dataclass(frozen=True)
class Sweep:
    """Every job of a sweep, finished or not.

    Attributes:
        folder: Where it is saved. A job's agent is in `folder / "jobs" / job.name`.
        jobs: One for each scenario, algorithm and seed. Each has a `name`, `env`, `axes`,
            `keywords`, `algorithm`, `seed`, `steps` and `eval_steps`, and a `comparison` or
            perhaps an `error`.
        reused: The number of jobs that the latest run found already finished.
    """

    folder: Path
    jobs: list[SweepJob]
    reused: int

    @property
    def ran(self) -> int:
        """Jobs that the latest run finished."""
        return max(0, sum(job.comparison is not None for job in self.jobs) - self.reused)

    @property
    def failures(self) -> list[str]:
        """One line for each job that failed in the latest run."""
        return [
            f"{job.algorithm}, seed {job.seed}, {label(job.axes) or job.env}: {job.error}"
            for job in self.jobs
            if job.error is not None
        ]

    def table(self) -> ResultTable:
        """A row for each scenario and policy, summarised across training seeds."""
        return table_of(self.jobs)

    def to_dict(self) -> dict[str, Any]:
        """The results and the jobs, ready for JSON: what `uavgym sweep --json` prints."""
        return {
            "folder": str(self.folder),
            "ran": self.ran,
            "reused": self.reused,
            "failures": self.failures,
            "results": [row.record() for row in summarise(self.jobs)],
            "notes": notes_of(self.jobs),
            "jobs": [asdict(job) for job in self.jobs],
        }


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Reopen the sweep that last ran in a folder, even while it runs.

    Args:
        folder: What `run_sweep` was given as `out`.

    Returns:
        The sweep, with the jobs that have finished so far.

    Raises:
        InputError: The folder holds no sweep, a damaged one, or one from a newer uavgym.
    """
    sweep = read_index(Path(folder))
    return replace(sweep, jobs=[_with_result(sweep.folder, job) for job in sweep.jobs])


def read_index(folder: Path) -> Sweep:
    path = folder / SWEEP_FILE
    document = read_json(path)
    try:
        jobs = [SweepJob(**fields) for fields in document["jobs"]]
        for job in jobs:
            tables = isinstance(job.axes, dict) and isinstance(job.keywords, dict)
            if Path(job.name).name != job.name or not tables:
                raise ValueError(f"malformed job {job.name!r}")
        if not jobs:
            raise ValueError("no jobs")
        return Sweep(folder, jobs, int(document["reused"]))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged or holds no sweep: {error!r}") from None


def _with_result(folder: Path, job: SweepJob) -> SweepJob:
    comparison = saved_result(folder, job.name, [job.algorithm])
    return job if comparison is None else replace(job, comparison=comparison, error=None)


def save_index(sweep: Sweep) -> None:
    """Comparisons stay out of it: each is saved with its agent."""
    jobs = [{k: v for k, v in vars(job).items() if k != "comparison"} for job in sweep.jobs]
    write_json(sweep.folder / SWEEP_FILE, {"reused": sweep.reused, "jobs": jobs})
