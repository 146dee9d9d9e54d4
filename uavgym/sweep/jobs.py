"""One job: what identifies it, and the work that a worker does for it."""

import hashlib
import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from uavgym._errors import InputError
from uavgym._version import __version__
from uavgym.cities import City
from uavgym.evaluation import Comparison, compare, lineup
from uavgym.evaluation.rollouts import Schedule
from uavgym.radio_maps import RadioMap
from uavgym.sweep.scenarios import ScenarioGrid
from uavgym.sweep.user_code import UserCode, code_in, opened_in
from uavgym.sweep.work import JobOutput, agent_files
from uavgym.tasks import Task, make_task
from uavgym.traces import Trace
from uavgym.world.versions import PHYSICS_VERSIONS

EVALUATION_SEED = 0
_SELF_NAMING = ("objective", "channel", "action_mode", "observation")  # by their values


@dataclass(frozen=True)
class SweepJob:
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
class SweepRequest:
    """A job as its worker gets it. `given` makes its task, and so what was derived stays so."""

    job: SweepJob
    given: dict[str, Any]

    @property
    def name(self) -> str:
        return self.job.name

    @property
    def payloads(self) -> list[Any]:
        large = Trace | City | RadioMap | UserCode
        return [value for value in self.given.values() if isinstance(value, large)]

    def perform(self, folder: Path) -> JobOutput:
        with opened_in(self.given, folder) as given:
            return self._train_and_score(make_task(self.job.env, given), folder / "agent")

    def _train_and_score(self, task: Task, folder: Path) -> JobOutput:
        from uavgym.training.loop import one_thread, train

        job, code = self.job, code_in(self.given)
        if _name(task, code, job.algorithm, job.seed, job.steps, job.eval_steps) != job.name:
            raise InputError(
                f"the worker's uavgym ({__version__}) has another version of the physics or the "
                "recipe than the sweep's"
            )
        with one_thread():
            model = train(task, folder, steps=job.steps, seed=job.seed, algorithm=job.algorithm)
            policies = lineup.chosen(task, None) | {job.algorithm: model}
            comparison = compare(policies, task, job.eval_steps, EVALUATION_SEED)
        return JobOutput(comparison, agent_files(folder))


def plan(grid: ScenarioGrid) -> list[SweepRequest]:
    from uavgym.training.recipe import default_steps

    requests = []
    for axes, task, code in grid.scenarios:
        env, keywords = task.env_id, task.description()
        eval_steps = grid.eval_steps or task.scoring_steps
        Schedule(task, eval_steps, EVALUATION_SEED)  # refuses what cannot be scored
        for algorithm in grid.algorithms:
            steps = grid.steps or default_steps(task, algorithm)
            for seed in grid.seeds:
                name = _name(task, code, algorithm, seed, steps, eval_steps)
                job = SweepJob(name, env, axes, keywords, algorithm, seed, steps, eval_steps)
                requests.append(SweepRequest(job, task.given | code))
    if len({request.name for request in requests}) < len(requests):
        axes = grid.scenarios[0].axes
        raise InputError(f"two values of {' or '.join(axes)} give the same scenario: drop one")
    return requests


def _name(
    task: Task, code: dict[str, UserCode], algorithm: str, seed: int, steps: int, eval_steps: int
) -> str:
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
    if code:  # of which the keywords have only the names
        identity["code"] = {name: each.identity for name, each in code.items()}
    if task.trace is not None:
        identity["trace"] = _whole(task.trace)
    return f"{algorithm}-seed{seed}-{key_of(identity)}"


def key_of(identity: Any) -> str:
    """The hash that ends a job's name."""
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]


@lru_cache(1)
def _whole(trace: Trace) -> str:
    """A task's description covers a trace's training part. A result depends on the rest too."""
    digest = hashlib.sha256()
    for array in (trace.slot_numbers, trace.sizes, np.rint(trace.positions * 1000)):
        digest.update(array.astype("<i8").tobytes())
    return digest.hexdigest()


def label(axes: dict[str, Any]) -> str:
    """A scenario's place on the axes, in few characters."""

    def part(key: str, value: Any) -> str:
        if key == "env":
            return str(value).removeprefix("UAV").removesuffix("-v0")
        if key in _SELF_NAMING:
            return str(value)
        return f"{'mu' if key == 'mean_users' else key}={str(value).removesuffix('.0')}"

    return ", ".join(part(key, value) for key, value in axes.items())
