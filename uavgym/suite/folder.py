"""A suite's results, and the folder that keeps them."""

import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym._files import read_json, write_json, write_text
from uavgym.evaluation import Comparison
from uavgym.evaluation.tables import ResultTable, figure
from uavgym.scenario.geometry import Array
from uavgym.suite.jobs import SuiteJob
from uavgym.suite.returned import AGENT
from uavgym.suite.scorecard import MEAN, Score, policies_in, scores_of
from uavgym.suite.tasks import SuiteTask
from uavgym.sweep.engine import saved_result

SUITE_FILE, SCORECARD_STEM = "suite.json", "scorecard"
_OPTIMA = {
    "exact": "1 is the best that the counts allow",
    "searched": "1 is the best that a search found, so a score may pass it",
    "bounded": "1 is the planner, and no policy can expect to pass the bound",
    "planned": "1 is the planner, the best policy that we know, so a score may pass it",
}


@dataclass(frozen=True)
class Suite:
    """A run of the suite: every job, finished or not. It prints as its scorecard.

    Attributes:
        folder: Where the jobs and the scorecard are saved.
        tasks: Those that were run, at the versions that they had then.
        steps: The budget of one agent, in env steps.
        trainers: By name, each trainer's `source` and the `steps` that it was given.
        jobs: One for each task's baselines, and one for each trainer, task and seed. Each has a
            `name`, `task`, `trainer` and `seed`, and a `comparison` or perhaps an `error`.
        reused: The number of jobs that the latest run found already finished.
    """

    folder: Path
    tasks: list[SuiteTask]
    steps: int
    trainers: dict[str, dict[str, Any]]
    jobs: list[SuiteJob]
    reused: int

    def __str__(self) -> str:
        return self.table().to_markdown() + "".join(f"\n- {n}" for n in self.notes) + "\n"

    @property
    def ran(self) -> int:
        """Jobs that the latest run finished."""
        return max(0, len([job for job in self.jobs if job.comparison]) - self.reused)

    @property
    def failures(self) -> list[str]:
        """One line for each job that failed in the latest run."""
        lines = []
        for job in (job for job in self.jobs if job.error is not None):
            who = "baselines" if job.trainer is None else f"{job.trainer}, seed {job.seed}"
            lines.append(f"{job.task}, {who}: {job.error}")
        return lines

    @property
    def scores(self) -> list[Score]:
        """Each policy on each task, and then on the task "mean"."""
        return scores_of(self.jobs, [task.name for task in self.tasks])

    @property
    def seeds(self) -> list[int]:
        """The training seeds, in the order of the rows of `seed_scores`."""
        return list(dict.fromkeys(job.seed for job in self.jobs if job.seed is not None))

    @property
    def seed_scores(self) -> dict[str, Array]:
        """Each trainer's (seeds, tasks) scores, as rliable takes them. A missing one is NaN."""
        seeds, tasks = self.seeds, [task.name for task in self.tasks]
        matrices = {name: np.full((len(seeds), len(tasks)), np.nan) for name in self.trainers}
        for job in self.jobs:
            if job.trainer is not None and job.seed is not None and job.comparison is not None:
                place = seeds.index(job.seed), tasks.index(job.task)
                matrices[job.trainer][place] = job.comparison[AGENT].score
        return matrices

    @property
    def notes(self) -> list[str]:
        """What a reader of the scorecard needs to know."""
        scores, kinds = self.scores, {self._about(task)["optimum"] for task in self.tasks}
        notes = ["A score of 0 is never moving: the centre in 2D, the best fixed placement in 3D."]
        notes += [f"{kind.title()}: {text}." for kind, text in _OPTIMA.items() if kind in kinds]
        if len(self.tasks) > 1:
            names = ", ".join(task.name for task in self.tasks)
            notes.append(f"The mean is over these {len(self.tasks)} tasks: {names}.")
        seeds = len(self.seeds)
        over = f"{seeds} training seeds and the scored users" if seeds > 1 else "the scored users"
        notes.append(f"Intervals are 95%, over {over}{', for one seed' * (seeds == 1)}.")
        if self.trainers:
            notes.append(
                f"The budget is {self.steps:,} steps an agent. It is on trust: nothing counts a "
                "trainer's steps."
            )
        if any(trainer["steps"] != self.steps for trainer in self.trainers.values()):
            notes.append(
                "The yardstick of uavgym's recipe asks the simulator twice a step, so the recipe "
                f"gets half the budget, {self.steps // 2:,} steps."
            )
        if any(score.marked for score in scores):
            notes.append("A star marks a policy that may see more than the counts.")
        if any(score.is_partial for score in scores):
            notes.append("Some agents are missing: brackets count those scored, if there are any.")
        return notes

    def table(self) -> ResultTable:
        """The scorecard.

        Returns:
            A table with a row for each policy and a column for each task. Its `records`, which
            are the rows of the CSV, have one for each task and policy, with each seed's score.
        """
        scores, about = self.scores, {task.name: self._about(task) for task in self.tasks}
        policies, texts = policies_in(scores), {(s.task, s.policy): s.text for s in scores}
        columns = {"policy": [*policies, "optimum", "bound"]}
        for task in (*about, MEAN):
            known = about.get(task, {})
            title = f"{task} v{known['version']}" if known else task
            cells = [texts.get((task, policy), "-") for policy in policies]
            bound = figure(known.get("score_bound"))  # in full, as rounding down would break it
            columns[title] = [*cells, known.get("optimum") or "-", bound]
        if not any(known["score_bound"] for known in about.values()):
            columns = {title: cells[:-1] for title, cells in columns.items()}
        return ResultTable.from_columns(columns, self._records(scores, about))

    def _records(self, scores: list[Score], about: dict[str, Any]) -> list[dict[str, Any]]:
        by_seed, seeds = {}, self.seeds
        for trainer, matrix in self.seed_scores.items():
            columns = _listed(np.vstack([matrix.T, matrix.mean(axis=1)]))
            by_seed[trainer] = dict(zip((*about, MEAN), columns, strict=True))
        records = []
        for score in scores:
            known = about.get(score.task, {})
            record = asdict(score)
            record |= {name: known.get(name) for name in ("version", "optimum", "score_bound")}
            record["steps_on_trust"] = self.trainers.get(score.policy, {}).get("steps")
            record["mean_over"] = " ".join(about) if score.task == MEAN else None
            own = by_seed.get(score.policy, {}).get(score.task, [None] * len(seeds))
            records.append(record | {f"seed_{s}": x for s, x in zip(seeds, own, strict=True)})
        return records

    def to_dict(self) -> dict[str, Any]:
        """Everything in the scorecard, ready for JSON: what `uavgym suite --json` prints."""
        scored = [score for score in self.scores if score.score is not None]
        names = [task.name for task in self.tasks]

        def on(task: str) -> dict[str, Any]:
            own = [score for score in scored if score.task == task]
            return {
                "scores": {score.policy: score.score for score in own},
                "ci95": {score.policy: score.ci95 for score in own},
                "seeds": {score.policy: score.seeds for score in own if score.seeds},
                "marked": [score.policy for score in own if score.marked],
            }

        return {
            "folder": str(self.folder),
            "steps": self.steps,
            "trainers": self.trainers,
            "tasks": [self._about(task) | on(task.name) for task in self.tasks],
            "mean": on(names[0] if len(names) == 1 else MEAN) | {"tasks": names},
            **_by_seed(self),
            "notes": self.notes,
            "ran": self.ran,
            "reused": self.reused,
            "failures": self.failures,
        }

    def _about(self, task: SuiteTask) -> dict[str, Any]:
        """The task with what is known of its optimum. The baselines' job comes first."""
        runs: list[Comparison] = [
            j.comparison for j in self.jobs if j.task == task.name and j.comparison
        ]
        known = {
            name: getattr(runs[0], name) if runs else None for name in ("optimum", "score_bound")
        }
        return asdict(task) | known


def _listed(matrix: Array) -> list[list[float | None]]:
    """With None for NaN, which JSON lacks."""
    return [[None if np.isnan(score) else score for score in row] for row in matrix.tolist()]


def _by_seed(suite: Suite) -> dict[str, Any]:
    matrices = {name: _listed(matrix) for name, matrix in suite.seed_scores.items()}
    return {"seeds": suite.seeds, "seed_scores": matrices}


def load_suite(folder: str | os.PathLike[str]) -> Suite:
    """Reopen the suite that last ran in a folder, even while it runs.

    Args:
        folder: What `run_suite` was given as `out`.

    Returns:
        The suite, with the tasks that it had then and the jobs that have finished so far.

    Raises:
        InputError: The folder holds no suite, a damaged one, or one from a newer uavgym.
    """
    suite = read_index(Path(folder))
    for place, job in enumerate(suite.jobs):
        if comparison := saved_result(suite.folder, job.name, job.policies):
            suite.jobs[place] = replace(job, comparison=comparison, error=None)
    return suite


def read_index(folder: Path) -> Suite:
    document = read_json(folder / SUITE_FILE)
    try:
        tasks = [SuiteTask(**fields) for fields in document["tasks"]]
        jobs = [SuiteJob(**fields) for fields in document["jobs"]]
        trainers = {
            name: {"source": trainer["source"], "steps": int(trainer["steps"])}
            for name, trainer in document["trainers"].items()
        }
        if not tasks or {job.task for job in jobs} != {task.name for task in tasks}:
            raise ValueError("its jobs are not those of its tasks")
        if not {job.trainer for job in jobs} <= {None, *trainers}:
            raise ValueError("its jobs are not those of its trainers")
        return Suite(folder, tasks, int(document["steps"]), trainers, jobs, int(document["reused"]))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / SUITE_FILE} is damaged or holds no suite: {error!r}") from None


def save_index(suite: Suite) -> None:
    """Comparisons stay out of it: each is saved in its job's folder."""
    document = {
        "steps": suite.steps,
        "reused": suite.reused,
        "tasks": [asdict(task) for task in suite.tasks],
        "trainers": suite.trainers,
        "jobs": [{k: v for k, v in vars(job).items() if k != "comparison"} for job in suite.jobs],
        **_by_seed(suite),
    }
    write_json(suite.folder / SUITE_FILE, document)


def save_tables(suite: Suite) -> None:
    table, stem = suite.table(), suite.folder / SCORECARD_STEM
    caption = "".join(f"% {note}\n" for note in suite.notes)
    texts = {".csv": table.to_csv(), ".md": str(suite), ".tex": table.to_latex() + caption}
    for suffix, text in texts.items():
        write_text(stem.with_suffix(suffix), text)
