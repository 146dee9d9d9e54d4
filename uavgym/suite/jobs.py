"""The suite's two kinds of job: scoring a task's baselines, and training and scoring one agent."""

import contextlib
import copy
import functools
import hashlib
import json
import os
import random
import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uavgym._cache import cached_arrays
from uavgym._errors import InputError
from uavgym._version import __version__
from uavgym.baselines import PerfectKnowledge
from uavgym.evaluation import Comparison, compare
from uavgym.evaluation.lineup import chosen
from uavgym.evaluation.results import from_dict
from uavgym.suite.returned import AGENT, score_returned
from uavgym.suite.tasks import SuiteTask, identity, task_for
from uavgym.suite.trainers import Trainer
from uavgym.sweep.functions import is_library
from uavgym.sweep.jobs import key_of
from uavgym.sweep.work import JobOutput, agent_files, reason
from uavgym.tasks import Task


@dataclass(frozen=True)
class SuiteJob:
    """It has a `comparison` once finished, or else maybe an `error`. `name` is its folder."""

    name: str
    task: str
    trainer: str | None  # None for the task's baselines
    seed: int | None
    comparison: Comparison | None = None
    error: str | None = None

    @property
    def policies(self) -> list[str]:
        """Those that its comparison must hold."""
        return [] if self.trainer is None else [AGENT]


@dataclass(frozen=True)
class BaselinesRequest:
    name: str
    entry: SuiteTask
    payloads = ()

    @classmethod
    def of(cls, entry: SuiteTask) -> "BaselinesRequest":
        key = key_of([identity(entry), _baselines(task_for(entry)), __version__])
        return cls(f"{entry.name}-baselines-{key}", entry)

    def perform(self, folder: Path) -> JobOutput:
        _require_same(self.name, BaselinesRequest.of(self.entry).name)

        def score() -> dict[str, Any]:
            task = task_for(self.entry)
            scored = compare(
                chosen(task, _baselines(task)), task, self.entry.eval_steps, self.entry.eval_seed
            )
            return {"json": np.frombuffer(json.dumps(scored.to_dict()).encode(), np.uint8)}

        kept = cached_arrays("baselines", self.name + _code(), score)
        return JobOutput(from_dict(json.loads(kept["json"].tobytes())))


@dataclass(frozen=True)
class AgentRequest:
    name: str
    entry: SuiteTask
    trainer: Trainer
    steps: int  # that the trainer may take
    seed: int

    @classmethod
    def of(
        cls, entry: SuiteTask, trainer: Trainer, steps: int, seeds: list[int]
    ) -> "list[AgentRequest]":
        shared = [identity(entry), trainer.identity(task_for(entry), steps), steps]
        return [
            cls(f"{entry.name}-seed{seed}-{key_of([*shared, seed])}", entry, trainer, steps, seed)
            for seed in seeds
        ]

    @property
    def payloads(self) -> list[Any]:
        return [self.trainer]

    def perform(self, folder: Path) -> JobOutput:
        entry = self.entry
        _require_same(
            self.name, AgentRequest.of(entry, self.trainer, self.steps, [self.seed])[0].name
        )
        # So that a trainer that draws from these does not depend on its worker's earlier jobs.
        random.seed(self.seed)
        np.random.seed(self.seed)  # noqa: NPY002
        try:
            with contextlib.chdir(os.getcwd()), self.trainer.opened(folder) as train:
                returned = train(entry.env, copy.deepcopy(entry.keywords), self.steps, self.seed)
                scored = score_returned(returned, entry)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # sys.exit() too
            raise InputError(reason(error)[:300] + _place_of(error)) from None
        return JobOutput(scored, agent_files(folder))


def _baselines(task: Task) -> list[str]:
    """Those that see what an agent sees."""
    return [name for name in task.baselines if name != PerfectKnowledge.name]


def _require_same(asked: str, ours: str) -> None:
    if asked != ours:
        raise InputError(
            f"the worker's uavgym ({__version__}) has another version of this task or of the "
            "trainer than the suite's"
        )


def _place_of(error: BaseException) -> str:
    """The last line of the user's own code that an error passed through."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        file = Path(frame.f_code.co_filename)
        if not is_library(frame.f_globals.get("__name__", ""), file):
            return f" ({file.name}, line {line})"
    return ""


@functools.cache
def _code() -> str:
    """A hash of uavgym's source. A baseline has no version, so its cached rows go by this."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
