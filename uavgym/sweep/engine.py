"""The engine of sweeps and of the suite: it runs jobs, and keeps each one's result in a folder."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from uavgym._claims import claim_folder
from uavgym._cores import cores
from uavgym._errors import InputError, integer
from uavgym._files import atomic, remove_scratch, write_json
from uavgym._progress import progress_bar
from uavgym._signals import deferred_stop, stoppable
from uavgym.evaluation import Comparison, load_results
from uavgym.evaluation.results import RESULTS_FILE
from uavgym.sweep.cluster import connect, run_on_cluster
from uavgym.sweep.local import run_locally
from uavgym.sweep.work import JobOutput, JobRequest

JOBS_FOLDER = "jobs"
MAX_WORKERS = 1024


@dataclass(frozen=True)
class JobRunner:
    folder: Path
    workers: int
    client: Any  # Dask's, or None for local processes

    def run(
        self,
        requests: Sequence[JobRequest],
        jobs: list[Any],
        what: str,
        progress: bool,
        report: Callable[[], None],
    ) -> None:
        """Save each request's output, and give the job of its name a `comparison` or an `error`.

        `report` is called at the end, also after Ctrl-C or SIGTERM.
        """
        title = f"{what}: {len(requests):,} to run, {len(jobs) - len(requests):,} reused"
        try:
            self._run(requests, jobs, title, progress)
        finally:
            with deferred_stop():
                report()

    def _run(
        self, requests: Sequence[JobRequest], jobs: list[Any], title: str, progress: bool
    ) -> None:
        places = {job.name: place for place, job in enumerate(jobs)}
        for folder in (self.folder, *self.folder.glob(f"{JOBS_FOLDER}/*/")):
            remove_scratch(folder)  # the half-written files of a run that was killed
        if self.client is None:
            ends = run_locally(requests, self.workers)
        else:
            ends = run_on_cluster(requests, self.client)
        with closing(ends), progress_bar(title, len(requests) or None, progress) as show:
            for done, (request, outcome) in enumerate(ends, 1):
                place = places[request.name]
                if isinstance(outcome, str):
                    jobs[place] = replace(jobs[place], error=outcome)
                else:
                    with deferred_stop():
                        _save(self.folder / JOBS_FOLDER / request.name, outcome)
                        jobs[place] = replace(jobs[place], comparison=outcome.comparison)
                show(done)


@contextmanager
def engine_for(
    index: Path, read: Callable[[Path], Any], workers: int | None, scheduler: str | None
) -> Iterator[JobRunner]:
    """Claim the folder of the file `index`. It must be new, empty, or one that `read` opens."""
    if workers is not None and scheduler is not None:
        raise InputError("--workers is for local processes: give it or --scheduler, not both")
    workers = cores() if workers is None else integer("workers", workers, 1, MAX_WORKERS)
    folder = index.parent
    with stoppable(), claim_folder(folder), ExitStack() as stack:
        if index.exists():
            read(folder)
        # Hidden files do not count: the claim is one, and a kill in the first write leaves another.
        elif any(not path.name.startswith(".") for path in folder.iterdir()):
            raise InputError(
                f"{folder} holds files that are not a {index.stem}'s: choose another --out"
            )
        client = None if scheduler is None else stack.enter_context(closing(connect(scheduler)))
        yield JobRunner(folder, workers, client)


def saved_result(folder: Path, name: str, policies: Collection[str]) -> Comparison | None:
    """The comparison of the job `name`, which must hold `policies`; None until it has finished."""
    if Path(name).name != name:
        raise InputError(f"{folder} is damaged: {name!r} is not the name of a job")
    path = folder / JOBS_FOLDER / name / RESULTS_FILE
    if not path.exists():
        return None
    comparison = load_results(path)
    held = {result.policy for result in comparison.results}
    if lacking := sorted({*policies, comparison.reference} - held):
        raise InputError(f"{path} is damaged: it lacks {' and '.join(lacking)}")
    return comparison


def reusable_result(folder: Path, name: str, policies: Collection[str]) -> Comparison | None:
    """`saved_result`, for which a damaged result is as good as missing."""
    try:
        return saved_result(folder, name, policies)
    except InputError:
        return None


def _save(home: Path, output: JobOutput) -> None:
    """results.json goes last, so a job that has it has the rest."""
    for name, data in output.files.items():
        with atomic(home / Path(name).name) as scratch:
            scratch.write_bytes(data)
    write_json(home / RESULTS_FILE, output.comparison.to_dict())
