"""The training run: progress, learning curve, checkpoints, stopping and resuming."""

import importlib.util
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, configure

from uavgym._claims import claim_folder
from uavgym._errors import InputError, integer, valid_seed
from uavgym._files import require_empty
from uavgym._progress import progress_bar
from uavgym._signals import deferred_stop, stoppable
from uavgym.tasks import Task, task_of
from uavgym.training.networks import SymmetricPolicy
from uavgym.training.recipe import build, default_steps, recipe
from uavgym.training.saving import (
    Curve,
    holds_agent,
    load_agent,
    load_weights,
    read_curve,
    read_record,
    recover,
    save_agent,
)
from uavgym.training.shaping import TrainingEnv

MAX_STEPS = 10**11
CHECKPOINT_SECONDS = 30
_CURVE_POINTS = 100


def train(
    env: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    steps: int | None = None,
    seed: int | None = None,
    algorithm: str | None = None,
    resume: bool = False,
    progress: bool = False,
    callback: BaseCallback | None = None,
) -> Any:
    """Train on a batched copy of `env`, without its wrappers, and return the SB3 model.

    `algorithm` is "ppo" (the default), "a2c" or "sac", and `seed` defaults to 0. The agent is saved
    in `out` every 30 seconds, on Ctrl-C or SIGTERM, and at the end. `resume` continues it, up to
    `steps` in all if that is given.
    """
    task, folder = task_of(env), None if out is None else Path(out)
    if steps is not None:
        steps = integer("steps", steps, 1, MAX_STEPS)
    if resume:
        if folder is None:
            raise InputError("resume needs out, the folder of the run to continue")
        read_record(folder)  # refuses a missing folder, which the claim would make

    with stoppable(), nullcontext() if folder is None else claim_folder(folder):
        if resume and folder is not None:
            record = _resumed_record(folder, task, algorithm, steps, seed)
            # Points past the record belong to steps that the run is about to take again.
            curve = [point for point in read_curve(folder) if point["steps"] <= record["steps"]]
        else:
            if folder is not None:
                _require_no_run(folder)
            record, curve = _new_record(task, algorithm or "ppo", steps, seed or 0), []
        if folder is not None:
            recover(folder)
        model = _learn(task, folder, record, curve, progress, callback)
    model.env = None  # the shaped env is no place to score or to go on learning
    return model


def _require_no_run(folder: Path) -> None:
    if holds_agent(folder):
        require_empty(folder, "choose another --out, or continue it with --resume")
    require_empty(folder, "choose another --out, as it has no agent.json for --resume to continue")


def _learn(
    task: Task,
    folder: Path | None,
    record: dict[str, Any],
    curve: Curve,
    progress: bool,
    callback: BaseCallback | None,
) -> Any:
    """Take the steps that `record` still lacks, from the weights in `folder` if it has any."""
    # A resumed run gets a seed of its own, or it would meet the same users again.
    run_seed = int(np.random.SeedSequence([record["seed"], record["steps"]]).generate_state(1)[0])
    with one_thread():
        model = build(task, record["algorithm"], record["hyperparameters"], run_seed // 2)
        venv = model.env
        if isinstance(model.policy, SymmetricPolicy):
            model.policy.adopt_symmetries(task)
            # SAC replays old rewards, so its yardstick has to stay still.
            venv.greedy = lambda seen: model.predict(seen, deterministic=True)[0]
        if folder is not None and holds_agent(folder):
            load_weights(folder, model)
            model.num_timesteps = record["steps"]
        if record["steps"] >= record["planned_steps"]:
            return model

        def save() -> None:
            if folder is not None:
                save_agent(folder, model, record, curve)

        label, planned = f"Training {record['algorithm'].upper()}", record["planned_steps"]
        # A stop waits, so that it cannot land inside an update or a save.
        with progress_bar(label, planned, progress) as show, deferred_stop() as stopping:
            save()
            model.set_logger(_logger(folder))
            watcher = _Watcher(venv, curve, planned, show, save, stopping)
            model.learn(
                planned - record["steps"],
                callback=[watcher, *([callback] if callback else [])],
                reset_num_timesteps=False,
            )
            model.logger.close()
            model.set_logger(Logger(None, []))
            save()
    return model


def _new_record(task: Task, algorithm: str, steps: int | None, seed: int) -> dict[str, Any]:
    steps = steps or default_steps(task, algorithm)
    return {
        "env": task.env_id,
        "keywords": task.description(),
        "given": sorted(name for name, value in task.given.items() if value is not None),
        "algorithm": algorithm,
        "hyperparameters": recipe(task, algorithm, steps),
        "seed": valid_seed(seed),
        "steps": 0,
        "planned_steps": steps,
    }


def _resumed_record(
    folder: Path, task: Task, algorithm: str | None, steps: int | None, seed: int | None
) -> dict[str, Any]:
    record = read_record(folder)
    asked = {"env": task.env_id, "algorithm": algorithm, "seed": seed, **task.description()}
    saved = record | record["keywords"]
    for name in [*asked, *record["keywords"]]:
        unsaid = name in ("algorithm", "seed") and asked[name] is None
        if not unsaid and asked.get(name) != saved.get(name):
            raise InputError(
                f"cannot resume {folder}: it has {name}={saved.get(name)!r}, "
                f"not {asked.get(name)!r}"
            )
    load_agent(folder)  # refuses a damaged folder before anything in it changes
    return record | {"planned_steps": steps or record["planned_steps"]}


def _logger(folder: Path | None) -> Logger:
    if folder is None or importlib.util.find_spec("tensorboard") is None:
        return Logger(None, [])
    return configure(str(folder / "tensorboard"), ["tensorboard"])


@contextmanager
def one_thread() -> Iterator[None]:
    """More threads gain little on networks this small, and would make results depend on them."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class _Watcher(BaseCallback):
    """Keeps the curve, the bar and the checkpoint up to date, and stops when asked to."""

    def __init__(
        self,
        venv: TrainingEnv,
        curve: Curve,
        planned: int,
        show: Callable[[float], None],
        save: Callable[[], None],
        stopping: Callable[[], bool],
    ) -> None:
        super().__init__()
        self._venv, self._curve, self._planned = venv, curve, planned
        self._show, self._save, self._stopping = show, save, stopping
        self._saved_at = time.monotonic()
        self._began = self._saved_at - (curve[-1]["seconds"] if curve else 0)

    def _on_step(self) -> bool:
        last = self._curve[-1]["steps"] if self._curve else 0
        # Points start close together, where the curve is steep.
        if self.num_timesteps - last >= min(self._planned / _CURVE_POINTS, max(2048, last / 4)):
            self._add_point()
        if time.monotonic() - self._saved_at > CHECKPOINT_SECONDS:
            self._save()
            self._saved_at = time.monotonic()
        self._show(self.num_timesteps)
        return not self._stopping()

    def _on_training_end(self) -> None:
        self._add_point()

    def _add_point(self) -> None:
        reward, greedy = self._venv.drain()
        if reward is None:
            return
        point = {"reward": reward, "greedy_reward": greedy}
        seconds = round(time.monotonic() - self._began, 2)
        self._curve.append({"steps": self.num_timesteps, "seconds": seconds, **point})
        for name, value in point.items():
            if value is not None:
                self.logger.record(f"rollout/{name}", value)
        self.logger.dump(self.num_timesteps)
