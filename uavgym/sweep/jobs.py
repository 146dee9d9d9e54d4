"""One job: what identifies it, and the work that a worker does for it."""

import hashlib
import json
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uavgym._errors import InputError
from uavgym._version import __version__
from uavgym.evaluation import Comparison, compare, lineup
from uavgym.sweep.settings import Grid
from uavgym.tasks import Task
from uavgym.tasks.stored import stored_task
from uavgym.world.versions import PHYSICS_VERSIONS

EVALUATION_SEED = 0
AGENT_FILES = ("model.zip", "curve.csv", "agent.json")
# stable-baselines3 draws from the global generators of torch and NumPy, which threads share.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """One agent to train and score. It has a `comparison` once finished, or else maybe an `error`.

    `name` is its folder under jobs/. `axes` holds the settings that vary in the sweep, and
    `keywords` all of the env's.
    """

    name: str
    env: str
    axes: dict[str, Any]
    keywords: dict[str, Any]
    algorithm: str
    seed: int
    steps: int
    eval_steps: int
    comparison: Comparison | None = None
    error: str | None = None


@dataclass(frozen=True)
class Product:
    """All that a finished job sends back, since its worker may share no disk with the sweep."""

    comparison: Comparison
    files: dict[str, bytes]


Outcome = Product | str  # the text says why the job failed


def plan(grid: Grid) -> list[Job]:
    from uavgym.training.recipe import default_steps

    jobs = []
    for axes, task in grid.scenarios:
        env, keywords = task.env_id, task.description()
        eval_steps = grid.eval_steps or task.scoring_steps
        for algorithm in grid.algorithms:
            steps = grid.steps or default_steps(task, algorithm)
            for seed in grid.seeds:
                name = _name(task, algorithm, seed, steps, eval_steps)
                jobs.append(Job(name, env, axes, keywords, algorithm, seed, steps, eval_steps))
    if len({job.name for job in jobs}) < len(jobs):
        axes = grid.scenarios[0][0]
        raise InputError(f"two values of {' or '.join(axes)} give the same scenario: drop one")
    return jobs


def _name(task: Task, algorithm: str, seed: int, steps: int, eval_steps: int) -> str:
    """It ends in a hash of everything that shapes the result."""
    from uavgym.training.recipe import recipe

    identity = {
        "env": task.env_id,
        "keywords": task.description(),
        "algorithm": algorithm,
        "recipe": recipe(task, algorithm, steps),
        "steps": steps,
        "seed": seed,
        "evaluation": {"steps": eval_steps, "seed": EVALUATION_SEED},
        "uavgym": "0.1.0",  # never changes: saved jobs have it in their names
    }
    if (physics := PHYSICS_VERSIONS[task.env_id]) > 1:  # likewise, they have no physics in them
        identity["physics"] = physics
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    return f"{algorithm}-seed{seed}-{digest[:16]}"


def attempt(job: Job, scratch: str) -> Outcome:
    """Do a job, in a folder of its own under `scratch`."""
    try:
        with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(dir=scratch) as folder:
            return _perform(job, Path(folder))
    except Exception as error:
        return reason(error)


def _perform(job: Job, folder: Path) -> Product:
    from uavgym.training.loop import one_thread, train

    task = stored_task({"env": job.env, "keywords": job.keywords})
    if _name(task, job.algorithm, job.seed, job.steps, job.eval_steps) != job.name:
        raise InputError(
            f"the worker's uavgym ({__version__}) has another version of the physics or the "
            "recipe than the sweep's"
        )
    with one_thread():
        model = train(task, folder, steps=job.steps, seed=job.seed, algorithm=job.algorithm)
        policies = lineup.chosen(task, None) | {job.algorithm: model}
        comparison = compare(policies, task, job.eval_steps, EVALUATION_SEED)
    return Product(comparison, {name: (folder / name).read_bytes() for name in AGENT_FILES})


def reason(error: BaseException) -> str:
    """An error as one line."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:400]


def label(axes: dict[str, Any]) -> str:
    """A scenario's place on the axes, in few characters."""

    def part(key: str, value: Any) -> str:
        if key in ("env", "objective", "channel", "action_mode"):  # their values name themselves
            return str(value).removeprefix("UAV").removesuffix("-v0")
        return f"{'mu' if key == 'mean_users' else key}={str(value).removesuffix('.0')}"

    return ", ".join(part(key, value) for key, value in axes.items())
