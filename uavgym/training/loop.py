"""The training run: progress, learning curve, checkpoints, stopping and resuming."""

import importlib.util
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, configure

from uavgym._claims import claim_folder
from uavgym._errors import InputError, integer
from uavgym._files import require_empty
from uavgym._progress import progress_bar
from uavgym._signals import deferred_stop, stoppable
from uavgym.tasks import Task, task_of
from uavgym.training.callbacks import one_callback, paced
from uavgym.training.models import build
from uavgym.training.plain_networks import fit_scaling
from uavgym.training.progress import ProgressCallback
from uavgym.training.recipe import OFF_POLICY
from uavgym.training.records import new_record, resumed_record
from uavgym.training.saving import (
    Curve,
    holds_agent,
    load_weights,
    read_curve,
    read_record,
    recover,
    save_agent,
)
from uavgym.training.shipped import located
from uavgym.training.wrapped import Passed, WrappedEnv, examine, unwatched

MAX_STEPS = 10**11


def train(
    env: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    steps: int | None = None,
    seed: int | None = None,
    algorithm: str | None = None,
    resume: bool = False,
    progress: bool = False,
    callback: BaseCallback | list[BaseCallback] | Callable[..., bool] | None = None,
) -> Any:
    """Train an agent on many copies of an env, from the reward alone.

    Args:
        env: A uavgym env in any form. Training goes through its wrappers where it can, and warns
            of those that it leaves out.
        out: A new or empty folder, in which the agent is saved every 30 seconds, on Ctrl-C or
            SIGTERM, and at the end. With None, nothing is saved.
        steps: Env steps in all, those before a resume included. The default depends on the task.
        seed: Fixes the first weights and the users. The default is 0.
        algorithm: "ppo" (the default), "a2c", "sac" or "dqn".
        resume: Continue the run in `out`, with its own algorithm and seed.
        progress: Show progress on standard error.
        callback: Anything that stable-baselines3's `learn` takes as one.

    Returns:
        The stable-baselines3 model, with no env attached. An agent for flight has a memory, so
        pass the state that its `predict` returns back to the next call.

    Raises:
        InputError: The algorithm does not suit the actions, `out` holds something else, or the
            run to resume was made for another task.
    """
    task, folder = task_of(env), None if out is None else Path(out)
    passed, callback = examine(env), one_callback(callback)
    if steps is not None:
        steps = integer("steps", steps, 1, MAX_STEPS)
    if resume:
        if folder is None:
            raise InputError("resume needs out, the folder of the run to continue")
        if (home := located(folder)) != folder:
            raise InputError(f"{folder} cannot be changed: copy {home}, and resume the copy")
        read_record(folder)  # refuses a missing folder, which the claim would make

    with stoppable(), unwatched(env), nullcontext() if folder is None else claim_folder(folder):
        if resume and folder is not None:
            record = resumed_record(folder, task, passed, algorithm, steps, seed)
            # Points past the record belong to steps that the run is about to take again.
            curve = [point for point in read_curve(folder) if point["steps"] <= record["steps"]]
        else:
            if folder is not None:
                _require_no_run(folder)
            record, curve = new_record(task, passed, algorithm or "ppo", steps, seed or 0), []
        if folder is not None:
            recover(folder)
        model = _learn(task, passed, folder, record, curve, progress, callback)
    model.env = None  # the shaped env is no place to score or to go on learning
    return model


def _require_no_run(folder: Path) -> None:
    if holds_agent(folder):
        require_empty(folder, "choose another --out, or continue it with --resume")
    require_empty(folder, "choose another --out, as it has no agent.json for --resume to continue")


def _learn(
    task: Task,
    passed: Passed,
    folder: Path | None,
    record: dict[str, Any],
    curve: Curve,
    progress: bool,
    callback: BaseCallback | None,
) -> Any:
    """Take the steps that `record` still lacks, from the weights in `folder` if it has any."""
    with one_thread():
        model = _model(task, passed, record)
        if folder is not None and holds_agent(folder):
            load_weights(folder, model)
            model.num_timesteps = record["steps"]
        if record["steps"] >= record["planned_steps"]:
            return model

        def save() -> None:
            if folder is not None:
                save_agent(folder, model, record, curve)

        label, planned = f"Training {record['algorithm'].upper()}", record["planned_steps"]
        left, venv = planned - record["steps"], model.env
        episodes = task.episodic or bool(passed.wrappers)
        with (
            paced(
                None if passed.as_it_is else callback, passed.lanes, venv.num_envs, left, episodes
            ),
            progress_bar(label, planned, progress) as show,
            deferred_stop() as stopping,  # so that a stop cannot land inside an update or a save
        ):
            save()
            model.set_logger(_logger(folder))
            tally = None if passed.as_it_is else venv.tally
            follower = ProgressCallback(tally, curve, planned, show, save, stopping)
            callbacks = [follower, *([callback] if callback else [])]
            model.learn(left, callback=callbacks, reset_num_timesteps=False)
            model.logger.close()
            model.set_logger(Logger(None, []))
            save()
    return model


def _model(task: Task, passed: Passed, record: dict[str, Any]) -> Any:
    # A resumed run gets a seed of its own, or it would meet the same users again.
    seed = int(np.random.SeedSequence([record["seed"], record["steps"]]).generate_state(1)[0]) // 2
    n_envs = record["hyperparameters"]["n_envs"]
    wrapped = WrappedEnv(passed.env, n_envs, task.episodic) if passed.wrappers else None
    model = build(task, record, seed, wrapped)
    if wrapped is not None:
        fit_scaling(model.policy, wrapped.sample())
        wrapped.seed(seed)
    if hasattr(model.policy, "adopt_symmetries"):
        model.policy.adopt_symmetries(task)
    if record["algorithm"] not in OFF_POLICY:  # which replay old rewards, so need a still yardstick
        (wrapped or model.env).greedy = lambda seen: model.predict(seen, deterministic=True)[0]
    if passed.as_it_is:  # EvalCallback pairs its layers with those of its own env
        model.env = passed.env
    return model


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
