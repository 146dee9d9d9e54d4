"""Run whatever a suite still lacks, and write its scorecard."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from uavgym._errors import InputError, integer, known_keywords
from uavgym.evaluation.scoring import MAX_STEPS
from uavgym.suite.folder import (
    SCORECARD_STEM,
    SUITE_FILE,
    Suite,
    read_index,
    save_index,
    save_tables,
)
from uavgym.suite.jobs import AgentRequest, BaselinesRequest, SuiteJob
from uavgym.suite.scorecard import MEAN, policies_in
from uavgym.suite.tasks import TASKS, SuiteTask
from uavgym.suite.trainers import Trainer, named
from uavgym.sweep.engine import engine_for, reusable_result
from uavgym.sweep.settings import MAX_JOBS, checked_seeds
from uavgym.sweep.work import JobRequest

DEFAULT_STEPS = 100_000  # the leaderboard's


def run_suite(
    trainers: Any = "ppo",
    out: str | os.PathLike[str] = "runs/suite",
    *,
    tasks: str | Sequence[str] | None = None,
    seeds: Sequence[int] = (0, 1, 2),
    steps: int = DEFAULT_STEPS,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Suite:
    """Train agents on the suite's tasks, and score them beside the baselines.

    Args:
        trainers: One trainer, a list of them, a dict of them by name, or None for the baselines
            alone. A trainer is a function of `(env_id, keywords, steps, seed)` that returns
            anything that `evaluate` takes as a policy, or a policy and the env to score it on. It
            may also be "FILE.py:FUNCTION", "ppo" for uavgym's recipe, or "sb3-ppo" for
            stable-baselines3's defaults.
        out: A new or empty folder, or an earlier suite's, whose finished jobs are reused.
        tasks: Names from `TASKS`. The default is all of them.
        seeds: Training seeds.
        steps: Each agent's budget of env steps. It is on trust: nothing counts them.
        workers: The number of local processes. The default is one a core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        progress: Show progress on standard error.

    Returns:
        The suite, which prints as its scorecard. A job that fails is listed in its `failures`,
        and does not stop the others.

    Raises:
        InputError: An argument is wrong, or `out` holds something else or is in use.
    """
    entries, seeds = _chosen(tasks), checked_seeds(seeds)
    steps, folder = integer("steps", steps, 1, MAX_STEPS), Path(out)
    by_name = named([] if trainers is None else trainers)
    if (count := len(entries) * (1 + len(by_name) * len(seeds))) > MAX_JOBS:
        raise InputError(f"this suite has {count:,} jobs, and the limit is {MAX_JOBS:,}: split it")

    with engine_for(folder / SUITE_FILE, read_index, workers, scheduler) as engine:
        jobs, requests = _plan(entries, by_name, steps, seeds)
        jobs = [replace(j, comparison=reusable_result(folder, j.name, j.policies)) for j in jobs]
        missing = [requests[job.name] for job in jobs if job.comparison is None]
        given = {n: {"source": t.source, "steps": _share(t, steps)} for n, t in by_name.items()}
        suite = Suite(folder, entries, steps, given, jobs, len(jobs) - len(missing))
        save_index(suite)
        engine.run(missing, jobs, "Suite", progress, lambda: _report(suite))
    return suite


def _report(suite: Suite) -> None:
    save_index(suite)
    save_tables(suite)
    draw(suite, *(suite.folder / f"{SCORECARD_STEM}.{kind}" for kind in ("png", "pdf")))


def _chosen(tasks: Any) -> list[SuiteTask]:
    """In the suite's own order."""
    names = list(TASKS) if tasks is None else [tasks] if isinstance(tasks, str) else tasks
    if not isinstance(names, list | tuple | set) or not names:
        raise InputError(f"tasks must list some of {', '.join(TASKS)}; got {tasks!r:.80}")
    known_keywords(map(str, names), TASKS, "task")
    return [task for name, task in TASKS.items() if name in names]


def _share(trainer: Trainer, budget: int) -> int:
    return max(1, budget // trainer.queries)


def _plan(
    entries: list[SuiteTask], trainers: dict[str, Trainer], steps: int, seeds: list[int]
) -> tuple[list[SuiteJob], dict[str, JobRequest]]:
    """Baselines go first, so that each task's reference is in the cache when its agents need it."""
    jobs, requests = [], dict[str, JobRequest]()
    for baselines in map(BaselinesRequest.of, entries):
        jobs.append(SuiteJob(baselines.name, baselines.entry.name, None, None))
        requests[baselines.name] = baselines
    for name, trainer in trainers.items():
        for entry in entries:
            for request in AgentRequest.of(entry, trainer, _share(trainer, steps), seeds):
                if request.name in requests:
                    raise InputError(f"the trainer {name} is the same as another: drop one")
                jobs.append(SuiteJob(request.name, entry.name, name, request.seed))
                requests[request.name] = request
    return jobs, requests


def draw(suite: Suite, *paths: Path) -> None:
    """Save the scorecard's figure."""
    from uavgym.figures.scorecard import Bar, Panel, scorecard_figure
    from uavgym.figures.style import save_figure

    scores, panels = suite.scores, []
    order = policies_in(scores)

    def bars(task: str) -> list[Bar]:
        own = sorted((s for s in scores if s.task == task), key=lambda s: order.index(s.policy))
        return [Bar(s.policy, s.score, s.ci95, s.text, s.planned is not None) for s in own]

    for task in suite.to_dict()["tasks"]:
        title = f"{task['name']} v{task['version']}: {task['optimum'] or 'unfinished'}"
        panels.append(Panel(title, bars(task["name"]), task["score_bound"]))
    if bars(MEAN):
        panels.append(Panel(f"mean of the {len(suite.tasks)} tasks", bars(MEAN)))
    save_figure(scorecard_figure(panels, suite.notes), *paths)
