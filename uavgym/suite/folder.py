"""A suite's results, and the folder that keeps them."""

import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from uavgym._errors import InputError
from uavgym._files import read_json, write_json, write_text
from uavgym.evaluation import Comparison
from uavgym.evaluation.tables import Table, figure
from uavgym.suite.jobs import Job
from uavgym.suite.scorecard import MEAN, Score, policies_in, scores_of
from uavgym.suite.tasks import SuiteTask
from uavgym.sweep.engine import saved_result

SUITE_FILE, SCORECARD_STEM = "suite.json", "scorecard"
_OPTIMA = {
    "exact": "1 is the best that the counts allow",
    "searched": "1 is the best that a search found, so a score may pass it",
    "bounded": "1 is the planner, and no policy can expect to pass the bound",
}


@dataclass(frozen=True)
class Suite:
    """Every job of a run of the suite, finished or not."""

    folder: Path
    tasks: list[SuiteTask]
    steps: int  # the budget of one agent
    trainers: dict[str, dict[str, Any]]  # by name: its `source`, and the `steps` that it was given
    jobs: list[Job]
    reused: int  # jobs that the latest run found already finished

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
    def notes(self) -> list[str]:
        """What a reader of the scorecard needs to know."""
        scores, kinds = self.scores, {self._about(task)["optimum"] for task in self.tasks}
        notes = ["A score of 0 is never moving: the centre in 2D, the best fixed placement in 3D."]
        notes += [f"{kind.title()}: {text}." for kind, text in _OPTIMA.items() if kind in kinds]
        seeds = len({job.seed for job in self.jobs if job.trainer})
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

    def table(self) -> Table:
        """A row for each policy and a column for each task. Its records have a row a score."""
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
        records = []
        for score in scores:
            known, trainer = about.get(score.task, {}), self.trainers.get(score.policy, {})
            record = asdict(score) | {
                k: known.get(k) for k in ("version", "optimum", "score_bound")
            }
            records.append(record | {"steps_on_trust": trainer.get("steps")})
        return Table.from_columns(columns, records)

    def to_dict(self) -> dict[str, Any]:
        scored = [score for score in self.scores if score.score is not None]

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
            "mean": on(self.tasks[0].name if len(self.tasks) == 1 else MEAN),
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


def load_suite(folder: str | os.PathLike[str]) -> Suite:
    """Reopen the suite that last ran in `folder`, with the jobs that have finished so far."""
    suite = read_index(Path(folder))
    for place, job in enumerate(suite.jobs):
        if comparison := saved_result(suite.folder, job.name, job.policies):
            suite.jobs[place] = replace(job, comparison=comparison, error=None)
    return suite


def read_index(folder: Path) -> Suite:
    document = read_json(folder / SUITE_FILE)
    try:
        tasks = [SuiteTask(**fields) for fields in document["tasks"]]
        jobs = [Job(**fields) for fields in document["jobs"]]
        trainers = {
            name: {"source": trainer["source"], "steps": int(trainer["steps"])}
            for name, trainer in document["trainers"].items()
        }
        if not tasks or {job.task for job in jobs} != {task.name for task in tasks}:
            raise ValueError("its jobs are not those of its tasks")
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
    }
    write_json(suite.folder / SUITE_FILE, document)


def save_tables(suite: Suite) -> None:
    table, stem = suite.table(), suite.folder / SCORECARD_STEM
    caption = "".join(f"% {note}\n" for note in suite.notes)
    texts = {".csv": table.to_csv(), ".md": str(suite), ".tex": table.to_latex() + caption}
    for suffix, text in texts.items():
        write_text(stem.with_suffix(suffix), text)
