"""A sweep's results, and the folder that keeps them."""

import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from uavgym._errors import InputError
from uavgym._files import atomic, read_json, remove_scratch, write_json
from uavgym.evaluation import load_results
from uavgym.evaluation.results import REFERENCE, RESULTS_FILE
from uavgym.evaluation.tables import Table
from uavgym.sweep.jobs import AGENT_FILES, Job, Product, label
from uavgym.sweep.summary import summarise, table_of

SWEEP_FILE, JOBS_FOLDER, TABLE_STEM = "sweep.json", "jobs", "table"


@dataclass(frozen=True)
class Sweep:
    """Every job of a sweep, finished or not. A job's agent is in `folder / "jobs" / job.name`."""

    folder: Path
    jobs: list[Job]
    reused: int  # jobs that the latest run found already finished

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

    def table(self) -> Table:
        """A row for each scenario and policy, summarised across training seeds."""
        return table_of(self.jobs)

    def to_dict(self) -> dict[str, Any]:
        return {
            "folder": str(self.folder),
            "ran": self.ran,
            "reused": self.reused,
            "failures": self.failures,
            "results": [row.record() for row in summarise(self.jobs)],
            "jobs": [asdict(job) for job in self.jobs],
        }


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Reopen the sweep that last ran in `folder`, with the jobs that have finished so far."""
    sweep = _read_index(Path(folder))
    return replace(sweep, jobs=[with_result(sweep.folder, job) for job in sweep.jobs])


def _read_index(folder: Path) -> Sweep:
    path = folder / SWEEP_FILE
    document = read_json(path)
    try:
        jobs = [Job(**fields) for fields in document["jobs"]]
        for job in jobs:
            if Path(job.name).name != job.name or not isinstance(job.axes, dict):
                raise ValueError(f"malformed job {job.name!r}")
        if not jobs:
            raise ValueError("no jobs")
        return Sweep(folder, jobs, int(document["reused"]))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged or holds no sweep: {error!r}") from None


def require_sweep_or_empty(folder: Path) -> None:
    if (folder / SWEEP_FILE).exists():
        _read_index(folder)
    # Hidden files do not count: the claim is one, and a kill in the first write leaves another.
    elif folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(f"{folder} holds files that are not a sweep's: choose another --out")


def clear_scratch(sweep: Sweep) -> None:
    """Remove the half-written files of a run that was killed."""
    for folder in (sweep.folder, *sweep.folder.glob(f"{JOBS_FOLDER}/*/")):
        remove_scratch(folder)


def with_result(folder: Path, job: Job) -> Job:
    """`job` with its saved comparison, if it has one."""
    path = folder / JOBS_FOLDER / job.name / RESULTS_FILE
    if not path.exists():
        return job
    comparison = load_results(path)
    if not {job.algorithm, REFERENCE} <= {result.policy for result in comparison.results}:
        raise InputError(f"{path} is damaged: it lacks {job.algorithm} or {REFERENCE}")
    return replace(job, comparison=comparison, error=None)


def save_index(sweep: Sweep) -> None:
    """Comparisons stay out of it: each is saved with its agent."""
    jobs = [{k: v for k, v in vars(job).items() if k != "comparison"} for job in sweep.jobs]
    write_json(sweep.folder / SWEEP_FILE, {"reused": sweep.reused, "jobs": jobs})


def save_job(folder: Path, job: Job, product: Product) -> None:
    """results.json goes last, so a job that has it has the rest."""
    home = folder / JOBS_FOLDER / job.name
    for name in AGENT_FILES:
        with atomic(home / name) as scratch:
            scratch.write_bytes(product.files[name])
    write_json(home / RESULTS_FILE, product.comparison.to_dict())
